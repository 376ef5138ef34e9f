"""Simulated COSMO-SkyMed products, of both generations and in both containers."""

from sar_drivers.simulate.cosmo.geocoded import write_geocoded
from sar_drivers.simulate.cosmo.higher_level import write_height_model, write_interferometric, write_mosaic
from sar_drivers.simulate.cosmo.radar import write, write_ground_range, write_raw

__all__ = [
    "write",
    "write_geocoded",
    "write_ground_range",
    "write_height_model",
    "write_interferometric",
    "write_mosaic",
    "write_raw",
]
