"""A piece of a DEM in memory, as a smooth surface."""

from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from sar_drivers.geometry import Floats, to_ecef, to_geodetic
from sar_drivers.geometry.wgs84 import east_north_up
from sar_drivers.raster.window import Window

Singles = NDArray[np.float32]
Reals = NDArray[Any]
Flags = NDArray[np.bool_]
#: The posts that a cubic needs on either side of a point, and one to spare.
_RIM = 3


class Heights(Protocol):
    """What flattening needs of a DEM."""

    def to_pixels(self, lon: Floats, lat: Floats) -> tuple[Floats, Floats]:
        """Rows and columns, counting posts from 0."""

    def read(self, block: Window) -> Singles:
        """Metres above the ellipsoid, with NaN at voids and beyond the edges."""


def posts_around(row: Floats, col: Floats) -> Window:
    return Window.around(row, col).grown(_RIM)


def posts_per_metre(dem: Heights, lon: float, lat: float) -> Floats:
    """How the DEM's row (first line) and column (second line) change with a metre east and north."""
    east_and_north = east_north_up(np.eye(3), lon, lat).T[:2]
    points = to_ecef(lon, lat, 0) + np.vstack([east_and_north, -east_and_north])
    posts = np.array(dem.to_pixels(*to_geodetic(points)[:2]))
    return np.asarray((posts[:, :2] - posts[:, 2:]) / 2)


def post_spacing_m(dem: Heights, lon: float, lat: float) -> float:
    """The finer of its two."""
    return float(1 / np.hypot(*posts_per_metre(dem, lon, lat).T).max())


class CubicSurface:
    """Interpolates with the Catmull-Rom cubic, since the facets of a bilinear surface show in the image.

    Rows and columns count from the block's corner, and heights from `base_m`, which keeps Float32 exact
    enough for slopes.
    """

    def __init__(self, dem: Heights, block: Window, base_m: float) -> None:
        heights = dem.read(block) - np.float32(base_m)
        is_void = ~np.isfinite(heights)
        self._shape = heights.shape
        self._heights = _filled(heights, is_void).ravel()
        self.has_voids = bool(is_void.any())
        self._is_spoiled = _reaches_a_void(is_void).ravel()

    def height(self, row: Reals, col: Reals) -> Singles:
        first, down, across = self._locate(row, col)
        return self._weighted(first, _cubic(down), _cubic(across))

    def rough_height(self, row: Reals, col: Reals) -> Singles:
        """Bilinear, at a quarter of the cost."""
        first, down, across = self._locate(row, col)
        return self._weighted(first + self._shape[1] + 1, (1 - down, down), (1 - across, across))

    def slopes(self, row: Reals, col: Reals) -> tuple[Singles, Singles]:
        """Metres a row, and metres a column."""
        first, down, across = self._locate(row, col)
        return (
            self._weighted(first, _cubic_slope(down), _cubic(across)),
            self._weighted(first, _cubic(down), _cubic_slope(across)),
        )

    def is_void(self, row: Reals, col: Reals) -> Flags:
        """Where the height rests on a post that was filled in."""
        return self._is_spoiled.take(self._locate(row, col)[0])

    def _locate(self, row: Reals, col: Reals) -> tuple[NDArray[np.intp], Singles, Singles]:
        """The first of the 16 posts around each point, and the point's place between the middle four."""
        rows, cols = self._shape
        row, col = np.clip(row, 1, rows - 2.01), np.clip(col, 1, cols - 2.01)
        above, left = np.floor(row), np.floor(col)
        first = above.astype(np.intp)
        first *= cols
        first += (left - (cols + 1)).astype(np.intp)
        return first, np.asarray(row - above, np.float32), np.asarray(col - left, np.float32)

    def _weighted(
        self, first: NDArray[np.intp], down: tuple[Singles, ...], across: tuple[Singles, ...]
    ) -> Singles:
        total = np.zeros(first.shape, np.float32)
        for row, row_weight in enumerate(down):
            line, *others = (
                self._heights[row * self._shape[1] + col :].take(first) for col in range(len(across))
            )
            line *= across[0]
            for posts, weight in zip(others, across[1:], strict=True):
                posts *= weight
                line += posts
            line *= row_weight
            total += line
        return total


def _cubic(t: Singles) -> tuple[Singles, ...]:
    rest = 1 - t
    bulge = -0.5 * t * rest
    before, after = bulge * rest, bulge * t
    return before, rest - 2 * before + after, t - 2 * after + before, after


def _cubic_slope(t: Singles) -> tuple[Singles, ...]:
    before, after = (2 - 1.5 * t) * t - 0.5, (1.5 * t - 1) * t
    return before, after - 2 * before - 1, before - 2 * after + 1, after


def _filled(heights: Singles, is_void: Flags) -> Singles:
    """Straight across voids and level beyond the edges, so that neither casts a shadow of its own."""
    if is_void.all():
        return np.zeros_like(heights)
    for lines in (heights, heights.T):
        is_known = np.isfinite(lines)
        posts = np.arange(lines.shape[1])
        for number in np.flatnonzero(is_known.any(axis=1) & ~is_known.all(axis=1)):
            known = is_known[number]
            lines[number] = np.interp(posts, posts[known], lines[number, known])
    return heights


def _reaches_a_void(is_void: Flags) -> Flags:
    """Whether there is one among the 4 x 4 posts that start at each post."""
    for _ in range(3):
        is_void[:-1] |= is_void[1:]
        is_void[:, :-1] |= is_void[:, 1:]
    return is_void
