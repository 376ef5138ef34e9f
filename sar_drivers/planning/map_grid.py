"""The one grid of a stack."""

from collections.abc import Sequence
from typing import Literal

import numpy as np
from rasterio.crs import CRS

from sar_drivers.errors import SarError
from sar_drivers.geometry import Floats
from sar_drivers.model import MapGrid
from sar_drivers.planning.request import Request
from sar_drivers.planning.stack.members import Member
from sar_drivers.planning.stack.passes import Pass
from sar_drivers.raster.geobox import Lattice, MapFrame, extent_of, longest_side_m, zone_of

Extent = Literal["union", "intersection"]
_SAME_PX = 1e-3


def common_frame(passes: Sequence[Pass], request: Request, extent: Extent) -> MapFrame:
    if request.like:
        return request.like
    members = [member for each in passes for member in each.members]
    crs = _common_crs(members)
    near_x = members[0].frame.grid.geotransform[0] if crs.is_geographic else None
    corners = np.array([_corners(each.members, crs, near_x) for each in passes])
    if extent == "union":
        low = corners[:, 0].min(axis=0)
        high = corners[:, 1].max(axis=0)
    else:
        low = corners[:, 0].max(axis=0)
        high = corners[:, 1].min(axis=0)
    if (high <= low).any():
        raise SarError("the products share no ground; give --extent union, or another --bbox")
    first = members[0].frame.grid
    if not request.longest_side and all(shares_pixels(member.frame.grid, first) for member in members):
        return Lattice.of_grid(first).frame(low, high, "the stack")
    coarsest_m = float(f"{max(max(member.frame.pixel_m) for member in members):.3g}")
    # Snapping the extent outwards adds up to two pixels.
    fitting_m = longest_side_m(crs, low, high) / (request.longest_side - 2) if request.longest_side else 0
    pixel_m = request.resolution_m or max(coarsest_m, fitting_m)
    return Lattice.square(crs, pixel_m).frame(low, high, "the stack")


def shares_pixels(one: MapGrid, other: MapGrid) -> bool:
    """Whether the two grids differ by whole pixels only."""
    if one.crs != other.crs and CRS.from_user_input(one.crs) != CRS.from_user_input(other.crs):
        return False
    ours = np.reshape(one.geotransform, (2, 3))
    theirs = np.reshape(other.geotransform, (2, 3))
    offset_px = np.linalg.solve(ours[:, 1:], theirs[:, 0] - ours[:, 0])
    has_same_steps = np.allclose(ours[:, 1:], theirs[:, 1:], rtol=1e-9, atol=0)
    return has_same_steps and np.allclose(offset_px, offset_px.round(), rtol=0, atol=_SAME_PX)


def _common_crs(members: Sequence[Member]) -> CRS:
    own = {member.frame.grid.crs for member in members}
    if len(own) == 1:
        return CRS.from_user_input(own.pop())
    lon, lat = np.concatenate([member.ring for member in members]).T
    return zone_of(lon, lat)


def _corners(members: Sequence[Member], crs: CRS, near_x: float | None) -> Floats:
    """The lowest and the highest x and y of the members' own maps."""
    points: list[Floats] = []
    for member in members:
        frame = member.frame
        line, pixel = np.meshgrid(np.linspace(0, frame.rows, 5), np.linspace(0, frame.cols, 5))
        points += extent_of(crs, *frame.to_lon_lat(line.ravel(), pixel.ravel()), near_x)
    return np.array([np.min(points, axis=0), np.max(points, axis=0)])
