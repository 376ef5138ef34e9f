"""Simulated Capella deliveries: a TIFF, its extended metadata and a STAC item."""

from sar_drivers.simulate.capella.metadata import nesz_db
from sar_drivers.simulate.capella.products import write, write_geocoded, write_pfa, write_surface

__all__ = ["nesz_db", "write", "write_geocoded", "write_pfa", "write_surface"]
