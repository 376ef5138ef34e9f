"""The scene's hills as a DEM."""

from pathlib import Path

import numpy as np
import rasterio
from rasterio.transform import from_origin

from sar_drivers.simulate.scene import Scene

_STEP_M, _CELLS = 10.0, 400
_METRES_A_DEGREE = 111_320.0


def write_dem(path: Path, scene: Scene, *, crs: str = "EPSG:4979", geoid_m: float = 0.0) -> Path:
    """In longitude and latitude. The heights count from `geoid_m` above the ellipsoid."""
    north = _STEP_M / _METRES_A_DEGREE
    east = north / np.cos(np.radians(scene.lat))
    offsets = np.arange(_CELLS) + 0.5 - _CELLS / 2
    heights = scene.elevation_m(
        *scene.to_local(*np.meshgrid(scene.lon + offsets * east, scene.lat - offsets * north))
    )
    corner = from_origin(scene.lon - east * _CELLS / 2, scene.lat + north * _CELLS / 2, east, north)
    with rasterio.open(path, "w", "GTiff", _CELLS, _CELLS, 1, crs, corner, "float32", -32768) as dem:
        dem.write(heights - geoid_m, 1)
    return path
