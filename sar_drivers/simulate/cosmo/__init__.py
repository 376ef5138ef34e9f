"""Simulated COSMO-SkyMed products, of both generations and in both containers."""

from sar_drivers.simulate.cosmo.radar import write, write_ground_range, write_raw

__all__ = ["write", "write_ground_range", "write_raw"]
