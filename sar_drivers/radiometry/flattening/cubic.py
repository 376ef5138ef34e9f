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

    def patch(self, block: Window) -> tuple[Singles, Flags | None]:
        """Metres above the ellipsoid, with NaN beyond the edges, and which of them are guesses."""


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
        heights, is_guessed = dem.patch(block)
        heights = heights - np.float32(base_m)
        is_beyond = ~np.isfinite(heights)
        self._shape = heights.shape
        self._heights = _continued(heights, is_beyond).ravel()
        is_spoiled = _among_the_next(is_beyond if is_guessed is None else is_beyond | is_guessed, 4)
        self.has_voids = bool(is_spoiled.any())
        self._is_spoiled = is_spoiled.ravel()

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
        """Where the slope rests on a guess, or on ground beyond the DEM."""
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


def _continued(heights: Singles, is_beyond: Flags) -> Singles:
    """Level beyond the edges, so that they cast no shadow of their own."""
    if is_beyond.all():
        return np.zeros_like(heights)
    known = Window.around(*(np.flatnonzero(~is_beyond.all(axis=axis)) for axis in (1, 0)))
    rims = [(start, size - stop) for (start, stop), size in zip(known.spans, heights.shape, strict=True)]
    return np.pad(heights[known.slices_in(Window(0, 0, *heights.shape))], rims, "edge")


def _among_the_next(flags: Flags, side: int) -> Flags:
    """In place: whether any is set in the square of so many posts that starts at each post."""
    for _ in range(side - 1):
        flags[:-1] |= flags[1:]
        flags[:, :-1] |= flags[:, 1:]
    return flags
