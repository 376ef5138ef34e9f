"""Simulated TerraSAR-X, TanDEM-X and PAZ Level 1b products."""

from sar_drivers.simulate.terrasar.complex import write, write_cossc, write_scansar
from sar_drivers.simulate.terrasar.detected import write_geocoded, write_mgd

__all__ = ["write", "write_cossc", "write_geocoded", "write_mgd", "write_scansar"]
