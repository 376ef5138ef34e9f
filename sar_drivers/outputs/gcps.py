"""A radar grid as GDAL takes it: an RPC, and GCPs that agree with it."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from sar_drivers.errors import warn
from sar_drivers.files import Location
from sar_drivers.geometry import Floats, GeometryError, RpcFit, unwrap_longitude
from sar_drivers.geometry.projections import UPS_NORTH, UPS_SOUTH, to_utm
from sar_drivers.model import Grid, RadarGrid
from sar_drivers.model.footprints import reproject

Georef = Literal["both", "rpc", "gcp"]
_GCPS_A_SIDE = 9
_WARN_PX = 0.01
_USELESS_PX = 1.0
_POLAR_LATITUDE = 80


@dataclass(frozen=True, eq=False)
class RadarGeoreference:
    #: None around a pole, where no ratio of cubics in longitude and latitude follows the image.
    fit: RpcFit | None
    gcp_crs: str
    #: Rows of pixel, line, x, y and height, with pixel and line counted from the image's corner.
    gcps: Floats


def georeference(grid: RadarGrid, file: Location) -> RadarGeoreference:
    """`file` is named in warnings. Raises GeometryError if not even GCPs can be had."""
    pixel, line = (
        axis.ravel()
        for axis in np.meshgrid(
            np.linspace(0, grid.cols, _GCPS_A_SIDE), np.linspace(0, grid.rows, _GCPS_A_SIDE)
        )
    )
    height = np.full(pixel.shape, grid.scene_height_m)
    lon, lat = grid.model.to_ground(line - 0.5, pixel - 0.5, height)
    try:
        fit = grid.fit
        if not fit.worst_error_px <= _USELESS_PX:
            raise GeometryError(f"the best RPC is {fit.worst_error_px:.3g} px off")
    except GeometryError as error:
        crs, x, y = _in_gcp_crs(lon, lat, is_polar=np.abs(lat).min() > _POLAR_LATITUDE)
        warn(f"{file}: {error}, so the image is placed by GCPs alone, in {crs}")
        return RadarGeoreference(None, crs, np.column_stack([pixel, line, x, y, height]))
    if fit.worst_error_px > _WARN_PX:
        warn(f"{file}: the RPC departs from the sensor model by up to {fit.worst_error_px:.2g} px")
    crs, x, y = _in_gcp_crs(lon, lat, is_polar=False)
    return RadarGeoreference(fit, crs, np.column_stack([pixel, line, x, y, height]))


def _in_gcp_crs(lon: Floats, lat: Floats, is_polar: bool) -> tuple[str, Floats, Floats]:
    """Degrees, except at a pole or across 180 degrees, where GDAL would drop the part beyond the line."""
    if is_polar:
        crs = f"EPSG:{UPS_NORTH if lat[0] > 0 else UPS_SOUTH}"
        x, y = reproject("EPSG:4326", crs, lon, lat)
        return crs, x, y
    middle = len(lon) // 2
    centre_lon = (lon[middle] + 180) % 360 - 180
    lon = unwrap_longitude(lon, centre_lon)
    if np.abs(lon).max() <= 180:
        return "EPSG:4326", lon, lat
    if np.abs(lat).min() > _POLAR_LATITUDE:
        return _in_gcp_crs(lon, lat, is_polar=True)
    epsg = (32600 if lat[middle] >= 0 else 32700) + (60 if centre_lon > 0 else 1)
    return f"EPSG:{epsg}", *to_utm(epsg, lon, lat)


def warn_if_at_no_height(file: Location, grids: Iterable[Grid]) -> None:
    if any(isinstance(grid, RadarGrid) and grid.height_m is None for grid in grids):
        warn(
            f"{file}: tells no terrain height, so positions and incidence are those at 0 m; "
            "give --height, or make a map with --dem"
        )
