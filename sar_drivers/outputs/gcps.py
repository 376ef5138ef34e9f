"""A radar grid as GDAL takes it: an RPC, and GCPs that agree with it."""

from dataclasses import dataclass

import numpy as np

from sar_drivers.errors import warn
from sar_drivers.files import Location
from sar_drivers.geometry import Floats, GeometryError, RpcFit, unwrap_longitude
from sar_drivers.geometry.arrays import geometry_errors
from sar_drivers.geometry.projections import UPS_NORTH, UPS_SOUTH, to_utm
from sar_drivers.model import RadarGrid
from sar_drivers.planning.images import usable_fit
from sar_drivers.raster.crs import WGS84, reproject

_GCPS_A_SIDE = 9
_POLAR_LATITUDE = 80


@dataclass(frozen=True, eq=False)
class Gcps:
    crs: str
    #: Rows of pixel, line, x, y and height, with pixel and line counted from the image's corner.
    points: Floats


def georeference(grid: RadarGrid, file: Location) -> tuple[RpcFit | None, Gcps]:
    """There is no RPC around a pole. `file` is named in warnings and errors."""
    sides = np.linspace(0, grid.cols, _GCPS_A_SIDE), np.linspace(0, grid.rows, _GCPS_A_SIDE)
    pixel, line = (axis.ravel() for axis in np.meshgrid(*sides))
    height = np.full(pixel.shape, grid.scene_height_m)
    with geometry_errors(file):
        lon, lat = grid.model.to_ground(line - 0.5, pixel - 0.5, height)
    try:
        fit = usable_fit(grid, file)
        crs, x, y = _in_gcp_crs(lon, lat, is_polar=False)
    except GeometryError as error:
        fit = None
        crs, x, y = _in_gcp_crs(lon, lat, is_polar=np.abs(lat).min() > _POLAR_LATITUDE)
        warn(f"{file}: {error}, so the image is placed by GCPs alone, in {crs}")
    return fit, Gcps(crs, np.column_stack([pixel, line, x, y, height]))


def _in_gcp_crs(lon: Floats, lat: Floats, is_polar: bool) -> tuple[str, Floats, Floats]:
    """Degrees, except at a pole or across 180 degrees, where GDAL would drop the part beyond the line."""
    if is_polar:
        crs = f"EPSG:{UPS_NORTH if lat[0] > 0 else UPS_SOUTH}"
        x, y = reproject(WGS84, crs, lon, lat)
        return crs, x, y
    middle = len(lon) // 2
    centre_lon = (lon[middle] + 180) % 360 - 180
    lon = unwrap_longitude(lon, centre_lon)
    if np.abs(lon).max() <= 180:
        return WGS84, lon, lat
    if np.abs(lat).min() > _POLAR_LATITUDE:
        return _in_gcp_crs(lon, lat, is_polar=True)
    epsg = (32600 if lat[middle] >= 0 else 32700) + (60 if centre_lon > 0 else 1)
    return f"EPSG:{epsg}", *to_utm(epsg, lon, lat)
