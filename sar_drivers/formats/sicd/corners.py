"""A SICD's sensor model, held against the corners that the file also lists.

The standard puts the corners at the height of the scene centre point, and gives them no height of their own.
Capella's lie on a DEM and ICEYE's at the scene's mean height, so each corner's height is solved for.
"""

from typing import NamedTuple

import numpy as np

from sar_drivers.errors import SarError, warn
from sar_drivers.formats.common.documents import Xml
from sar_drivers.formats.sicd.vendors import vendor_of
from sar_drivers.geometry import Floats, GeometryError, to_ecef
from sar_drivers.geometry.arrays import dot
from sar_drivers.model import RadarGrid

# The standard calls the corners approximate. Real ones are within 4 m.
_WORST_MISS_M, _WORST_MISS_PX = 20.0, 3.0
_OTHER_HEIGHT_M = 10.0
_LOWEST_M, _HIGHEST_M = -1000.0, 10_000.0


class _Fit(NamedTuple):
    heights_m: Floats
    #: What no height explains, as Earth-fixed vectors.
    misses_m: Floats

    @property
    def miss_m(self) -> float:
        return float(np.linalg.norm(self.misses_m, axis=-1).max())


def annotated_corners(sicd: Xml) -> Floats | None:
    """Longitudes and latitudes, as (2, 4), from the first pixel along the first row and onwards."""
    corners = sicd.each("GeoData/ImageCorners/ICP")
    corners.sort(key=lambda corner: corner.raw("@index") or "")
    try:
        points = np.array([[corner.number(key) for corner in corners] for key in ("Lon", "Lat")])
    except SarError:
        return None  # only checks need them
    return points if len(corners) == 4 and points.any() else None


def scene_height_m(sicd: Xml, grid: RadarGrid) -> float:
    """That of the centre point, unless the corners are the better witness. Warns where they disagree."""
    centre_m = grid.scene_height_m
    if (corners := annotated_corners(sicd)) is None:
        return centre_m
    pixel_m = max(sicd.positive("Grid/Row/SS"), sicd.positive("Grid/Col/SS"))
    tolerance_m = max(_WORST_MISS_M, _WORST_MISS_PX * pixel_m)
    try:
        fit = _fit(grid, corners, (0, 0), (grid.rows, grid.cols))
        if not fit.miss_m <= tolerance_m and _full_image_miss_m(sicd, grid, corners) <= tolerance_m:
            return centre_m
    except GeometryError:
        return centre_m
    if not fit.miss_m <= tolerance_m:
        warn(f"{sicd.file}: the geometry misses its corners by {fit.miss_m:.0f} m; positions are in doubt")
        return centre_m

    height_m = float(fit.heights_m.mean())
    rise_m = height_m - centre_m
    is_level = np.ptp(fit.heights_m) < abs(rise_m) / 5
    if abs(rise_m) < _OTHER_HEIGHT_M or not is_level:
        return centre_m
    # ICEYE's corners have the scene height of its other formats. Corners on the ellipsoid tell nothing.
    is_followed = vendor_of(sicd) == "ICEYE" and abs(height_m) > 1
    warn(
        f"{sicd.file}: its corners lie at a height of {height_m:.0f} m and its centre point at "
        f"{centre_m:.0f} m; the scene height is that of the {'corners' if is_followed else 'centre'}"
    )
    return height_m if is_followed else centre_m


def corner_columns(grid: RadarGrid, corners: Floats) -> Floats:
    """The columns in which an image at zero Doppler sees its corners, whatever their heights."""
    fit = _fit(grid, corners, (0, 0), (grid.rows, grid.cols))
    rows, cols = _corner_pixels((0, 0), (grid.rows, grid.cols))
    here, onward = to_ecef(*grid.model.to_ground(rows, cols + np.array([[0], [1]]), fit.heights_m), 0)
    per_column = onward - here
    return np.asarray(cols + dot(fit.misses_m, per_column) / dot(per_column, per_column))


def _corner_pixels(first: tuple[int, int], size: tuple[int, int]) -> tuple[Floats, Floats]:
    rows = first[0] + (size[0] - 1) * np.array([0.0, 0, 1, 1])
    cols = first[1] + (size[1] - 1) * np.array([0.0, 1, 1, 0])
    return rows, cols


def _full_image_miss_m(sicd: Xml, grid: RadarGrid, corners: Floats) -> float:
    """A chip may keep the corners of the image that it was cut from."""
    try:
        size = sicd.size("ImageData/FullImage/NumRows"), sicd.size("ImageData/FullImage/NumCols")
    except SarError:
        return np.inf
    first = -sicd.integer("ImageData/FirstRow"), -sicd.integer("ImageData/FirstCol")
    return _fit(grid, corners, first, size).miss_m


def _fit(grid: RadarGrid, corners: Floats, first: tuple[int, int], size: tuple[int, int]) -> _Fit:
    rows, cols = _corner_pixels(first, size)
    annotated = to_ecef(corners[0], corners[1], 0)
    heights_m = np.full(4, grid.scene_height_m)
    for _ in range(3):  # a pixel moves almost in proportion to its height
        lon, lat = grid.model.to_ground(rows, cols, heights_m + np.array([[0.0], [1.0]]))
        found, higher = to_ecef(lon, lat, 0)
        per_metre = higher - found
        wanted_m = heights_m + dot(annotated - found, per_metre) / dot(per_metre, per_metre)
        steps_m = np.clip(wanted_m, _LOWEST_M, _HIGHEST_M) - heights_m
        heights_m = heights_m + steps_m
        if np.abs(steps_m).max() < 100:
            break
    misses = annotated - found - steps_m[:, None] * per_metre
    return _Fit(heights_m, misses)
