"""Where the points of a map lie in an image.

Row and column are smooth in x, y and height, and so are a point's coordinates in the DEM. They are solved on
a coarse lattice, at three heights, and interpolated. Only the height itself is looked up for every point.
"""

from math import ceil, floor

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from sar_drivers.dem.heights import MOST_POSTS_AT_ONCE, Dem
from sar_drivers.geometry import Floats
from sar_drivers.planning.plans import Placement
from sar_drivers.raster.geobox import GeoBox
from sar_drivers.raster.interpolate import Bilinear, linear_weights, strips
from sar_drivers.raster.raster import Array
from sar_drivers.raster.subset import Subset
from sar_drivers.raster.window import Shape, Window, power_of_two

# Range from orbit departs from a straight line by under 1 cm over this much ground.
_WIDEST_STEP_M = 200
_WIDEST_STEP_PX = 128
_LEAST_RELIEF_M = 100
# An image's share of a block is found in squares of the map that are this wide.
_SQUARE_PX = 32
_MARGIN_MAP_PX = 2


class Geo2Rdr:
    """From the pixels of a map to the cells of an image."""

    def __init__(self, geobox: GeoBox, placement: Placement, cells: Subset) -> None:
        self._geobox = geobox
        self._image = placement.image.geolocation
        self._terrain = placement.image.terrain
        self._cells = cells
        # A power of two, so that interpolating whole numbers is exact.
        self._step = power_of_two(
            min(_WIDEST_STEP_M / max(geobox.pixel_m), _WIDEST_STEP_PX * min(placement.scales))
        )

    def at(self, lon: Floats, lat: Floats, height_m: float | None = None) -> Floats:
        """Row and column, along a new first axis. The height is by default the scene's."""
        return np.array(self._cells.from_source(*self._image.to_pixels(lon, lat, height_m)))

    def over(self, block: Window) -> "Positions":
        """The lattice is anchored to the whole map, so no point depends on the block that holds it."""
        squares = block.in_cells((self._step, self._step))
        lon, lat = _corners(self._geobox, squares, self._step)
        in_lattice = block.relative_to(squares.in_pixels((self._step, self._step)))
        if self._terrain is None:
            return Positions(in_lattice, self._step, self.at(lon, lat)[None])
        lowest, highest = self._terrain.relief_m
        middle_m, reach_m = (lowest + highest) / 2, max(highest - lowest, _LEAST_RELIEF_M)
        below, level, above = (self.at(lon, lat, middle_m + side * reach_m) for side in (-1, 0, 1))
        slope = (above - below) / (2 * reach_m)
        curve = (above + below - 2 * level) / (2 * reach_m**2)
        heights = _LatticeHeights(self._terrain.dem, lon, lat, middle_m)
        return Positions(in_lattice, self._step, np.array([level, slope, curve]), heights)


def reach_of(placement: Placement, geobox: GeoBox, block: Window) -> Window | None:
    """The part of a block that an image may reach. A burst lies askew, and fills little of its extent."""
    image = placement.image
    squares = block.in_cells((_SQUARE_PX, _SQUARE_PX))
    lon, lat = _corners(geobox, squares, _SQUARE_PX)
    heights = image.terrain.dem.span_m if image.terrain else (None,)
    places = np.array([image.geolocation.to_pixels(lon, lat, height) for height in heights])
    # Heights, the image's two axes, the squares down and across, and each square's 2 x 2 corners.
    corners = sliding_window_view(places, (2, 2), axis=(2, 3))
    margins = _MARGIN_MAP_PX / np.array(placement.scales) + placement.subset.looks
    starts, stops = np.transpose(placement.subset.window.spans)
    is_before = (corners < (starts - margins).reshape(2, 1, 1, 1, 1)).all(axis=(0, 4, 5))
    is_beyond = (corners > (stops + margins).reshape(2, 1, 1, 1, 1)).all(axis=(0, 4, 5))
    rows, cols = np.nonzero(~(is_before | is_beyond).any(axis=0))
    if not rows.size:
        return None
    reached = Window.around(rows, cols).shifted(squares.row, squares.col)
    return reached.in_pixels((_SQUARE_PX, _SQUARE_PX)).overlap(block)


def _corners(geobox: GeoBox, squares: Window, side: int) -> tuple[Floats, Floats]:
    """The longitudes and latitudes of the corners of squares of so many pixels a side."""
    down, across = (side * np.arange(start, stop + 1) - 0.5 for start, stop in squares.spans)
    return geobox.to_lon_lat(down[:, None], across)


class _LatticeHeights:
    """The DEM under a lattice, less a middle height."""

    def __init__(self, dem: Dem, lon: Floats, lat: Floats, middle_m: float) -> None:
        self._dem, self._middle_m = dem, np.float32(middle_m)
        row, col = np.nan_to_num(dem.to_pixels(lon, lat), nan=-2, posinf=-2, neginf=-2)
        self._window = window = Window.around(row, col).grown(1)
        #: The lattice's places in that window.
        self.nodes = np.array([row - window.row, col - window.col])
        self._posts = (
            dem.read_to_edges(window) - self._middle_m if window.size <= MOST_POSTS_AT_ONCE else None
        )

    @property
    def extremes(self) -> Array:
        if self._posts is None:
            return np.subtract(self._dem.span_m, self._middle_m)
        return np.array([np.fmin.reduce(self._posts, None), np.fmax.reduce(self._posts, None)])

    def at(self, row: Array, col: Array) -> Array:
        if self._posts is None:
            places = row + np.float64(self._window.row), col + np.float64(self._window.col)
            return self._dem.heights_at(*places) - self._middle_m
        return Bilinear(row, col, self._window.cols)(self._posts)


class Positions:
    """Where the points in one block of the map lie, relative to the cell `origin`."""

    def __init__(
        self, block: Window, step: int, terms: Floats, heights: _LatticeHeights | None = None
    ) -> None:
        """`terms` has, for each power of height, the row and the column at each node of the lattice.

        `block` counts from the lattice's first node.
        """
        self._block = block
        self._step = step
        self._heights = heights
        self._terms = terms.copy()
        # Float32 holds small numbers to a ten-thousandth of a pixel.
        self.origin = np.nan_to_num(terms[0].mean(axis=(1, 2))).clip(-1e9, 1e9).round().astype(int)
        self._terms[0] -= self.origin[:, None, None]

    def may_touch(self, shape: Shape) -> bool:
        """Whether a point may lie in an image of this shape, judged by the lattice alone."""
        places = self._terms[0][None]
        if self._heights:
            ends = self._heights.extremes[:, None, None, None]
            places = self._terms[0] + ends * (self._terms[1] + ends * self._terms[2])
        first = places.min(axis=(0, 2, 3)) + self.origin
        last = places.max(axis=(0, 2, 3)) + self.origin
        return bool((last > -2).all() and (first < np.add(shape, 1)).all())

    def centres(self) -> Array:
        """Rows and columns, as an array of (2, rows, cols). They are NaN over a void of the DEM."""
        down, across = self._block.centres()
        return self._at((down + 0.5) / self._step, (across + 0.5) / self._step)

    def corners(self) -> Array:
        """The same for the pixels' corners, of which there is one more each way."""
        return self._at(*(np.arange(start, stop + 1) / self._step for start, stop in self._block.spans))

    def _at(self, down: Floats, across: Floats) -> Array:
        """Places count the lattice's nodes."""
        fields = self._terms.reshape(-1, *self._terms.shape[2:])
        if self._heights:
            fields = np.concatenate([fields, self._heights.nodes])
        before = np.minimum(across.astype(int), fields.shape[2] - 2)
        node_rows = (fields[..., before] + np.diff(fields)[..., before] * (across - before)).astype(
            np.float32
        )
        places = np.empty((2, len(down), len(across)), np.float32)
        for strip in strips(len(down), 3 * len(across)):
            first = floor(down[strip.start])
            near = node_rows[:, first : ceil(down[strip.stop - 1]) + 1]
            spread = linear_weights(down[strip] - first, near.shape[1]) @ near
            places[:, strip] = self._on_the_ground(spread, self._heights) if self._heights else spread
        return places

    @staticmethod
    def _on_the_ground(fields: Array, heights: _LatticeHeights) -> Array:
        level, slope, place, in_dem = fields.reshape(4, 2, *fields.shape[1:])
        height = heights.at(*in_dem)
        place *= height
        place += slope
        place *= height
        place += level
        return np.asarray(place)
