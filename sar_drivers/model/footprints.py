"""The outlines of images and scenes on the ground."""

from collections.abc import Iterable

import numpy as np

from sar_drivers.geometry import Floats, unwrap_longitude
from sar_drivers.geometry.footprints import convex_hull, frame_corners, subdivided
from sar_drivers.model.grid import Grid, MapGrid, RadarGrid


def outline(grid: Grid, rows: int, cols: int, steps: int = 1) -> Floats | None:
    """Longitudes and latitudes around the image's edge, `steps` to a side; longitudes are continuous."""
    return on_ground(grid, frame_corners(rows, cols), steps)


def on_ground(grid: Grid, corners: Floats, steps: int) -> Floats | None:
    """The same for a polygon of lines and pixels, which count from the image's corner."""
    line, pixel = subdivided(corners, steps).T
    if isinstance(grid, RadarGrid):
        lon, lat = grid.model.to_ground(line - 0.5, pixel - 0.5, grid.scene_height_m)
    elif isinstance(grid, MapGrid):
        lon, lat = grid.box(1, 1).to_lon_lat(line - 0.5, pixel - 0.5)
    else:
        return None
    return np.column_stack([np.unwrap(lon, period=360), lat])


def joint_outline(polygons: Iterable[tuple[Grid, Floats]], steps: int) -> Floats | None:
    """The outline of a polygon in an image, given as grid and corners; of several, their convex hull."""
    rings = [ring for polygon in polygons if (ring := on_ground(*polygon, steps)) is not None]
    if len(rings) <= 1:
        return rings[0] if rings else None
    lon, lat = np.vstack(rings).T
    return convex_hull(unwrap_longitude(lon, lon[0]), lat)
