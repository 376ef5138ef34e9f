"""Simulated SICDs, in a NITF container that sarkit writes."""

from sar_drivers.simulate.sicd.grids import GridKind
from sar_drivers.simulate.sicd.product import NOISE_DB, PixelType, write

__all__ = ["NOISE_DB", "GridKind", "PixelType", "write"]
