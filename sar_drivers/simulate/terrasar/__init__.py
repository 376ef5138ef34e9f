"""Simulated TerraSAR-X, TanDEM-X and PAZ Level 1b products."""

from sar_drivers.simulate.terrasar.complex import write, write_cossc, write_scansar

__all__ = ["write", "write_cossc", "write_scansar"]
