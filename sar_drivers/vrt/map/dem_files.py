"""The copy of a DEM that a map keeps: if it was fetched, or if GDAL's warper must read it."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from sar_drivers.dem.heights import Dem
from sar_drivers.raster.crs import WGS84, is_same
from sar_drivers.raster.geotiff import DEFLATED, write_geotiffs
from sar_drivers.raster.raster import Raster

DEM_NAME = "dem.tif"


def write_dem(dem: Dem, path: Path) -> None:
    """Above the ellipsoid, and with its voids filled."""
    heights = Raster(dem.geobox.shape, lambda window: np.asarray(dem.read(window)[None]))
    geobox = replace(dem.geobox, crs="EPSG:4979") if is_same(dem.geobox.crs, WGS84) else dem.geobox
    tags = dem.metadata | {"DEM_HEIGHTS": "ellipsoidal"}
    write_geotiffs({path: heights}, "Storing the DEM", geobox=geobox, tags=tags, **DEFLATED)
