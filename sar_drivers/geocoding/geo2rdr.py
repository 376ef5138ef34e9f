"""Where the points of a map lie in an image.

Row and column are smooth in x, y and height, and so are a point's coordinates in the DEM. They are solved on
a coarse lattice, at three heights, and interpolated. Only the height itself is looked up for every point.
"""

from math import ceil, floor, log2

import numpy as np
from rasterio.warp import transform

from sar_drivers.dem.heights import Dem
from sar_drivers.geometry import Floats, unwrap_longitude
from sar_drivers.planning.plans import MapPlan
from sar_drivers.raster.geotiff import Array
from sar_drivers.raster.interpolate import Bilinear, linear_weights, strips
from sar_drivers.raster.subset import Subset
from sar_drivers.raster.window import Window

# Range from orbit departs from a straight line by under 1 cm over this much ground.
_WIDEST_STEP_M = 200
_WIDEST_STEP_PX = 128
_LEAST_RELIEF_M = 100


class ImageCoordinates:
    """Gives the cells of a subset, counting their centres from 0."""

    def __init__(self, plan: MapPlan, subset: Subset) -> None:
        self._plan = plan
        self._subset = subset
        widest = min(_WIDEST_STEP_M / max(plan.frame.pixel_m), _WIDEST_STEP_PX * min(plan.scales))
        # A power of two, so that interpolating whole numbers is exact.
        self._step = 1 << max(0, floor(log2(widest)))
        lowest, highest = plan.terrain.relief_m if plan.terrain else (0.0, 0.0)
        self._middle_m = (lowest + highest) / 2
        self._reach_m = max(highest - lowest, _LEAST_RELIEF_M)

    def over(self, block: Window) -> "Patch":
        """The lattice is anchored to the whole map, so no point depends on the block that holds it."""
        (top, bottom), (left, right) = block.window
        lines = np.arange(top // self._step, ceil(bottom / self._step) + 1) * self._step
        pixels = np.arange(left // self._step, ceil(right / self._step) + 1) * self._step
        line, pixel = np.meshgrid(lines.astype(float), pixels.astype(float), indexing="ij")
        lon, lat = self._plan.frame.to_lon_lat(line, pixel)
        corner = int(lines[0]), int(pixels[0])
        if self._plan.terrain is None:
            return Patch(block, corner, self._step, self.at(lon, lat)[None])
        below, level, above = (
            self.at(lon, lat, self._middle_m + side * self._reach_m) for side in (-1, 0, 1)
        )
        slope = (above - below) / (2 * self._reach_m)
        curve = (above + below - 2 * level) / (2 * self._reach_m**2)
        heights = _Heights(self._plan.terrain.dem, lon, lat, self._middle_m)
        return Patch(block, corner, self._step, np.array([level, slope, curve]), heights)

    def at(self, lon: Floats, lat: Floats, height_m: float | None = None) -> Floats:
        """Row and column, along a new first axis. The height is by default the scene's."""
        rpc, grid = self._plan.rpc, self._plan.source_grid
        if rpc:
            row, col = rpc.to_image(lon, lat, rpc.height_off if height_m is None else height_m)
        else:
            assert grid
            affine = np.reshape(grid.geotransform, (2, 3))
            points = np.array(transform("EPSG:4326", grid.crs, lon.ravel(), lat.ravel()))
            if self._plan.source_is_geographic:
                points[0] = unwrap_longitude(points[0], affine[0, 0])
            col, row = np.linalg.solve(affine[:, 1:], points - affine[:, :1]).reshape(2, *lon.shape) - 0.5
        window, looks = self._subset.window, self._subset.looks
        return np.array([(row + 0.5 - window.row) / looks.rows, (col + 0.5 - window.col) / looks.cols]) - 0.5


class _Heights:
    """The DEM under a lattice, less a middle height."""

    def __init__(self, dem: Dem, lon: Floats, lat: Floats, middle_m: float) -> None:
        row, col = np.nan_to_num(dem.pixels_at(lon, lat), nan=-2, posinf=-2, neginf=-2)
        top = floor(row.min()) - 1
        left = floor(col.min()) - 1
        block = Window(top, left, ceil(row.max()) + 2 - top, ceil(col.max()) + 2 - left)
        self.posts = dem.read(block) - np.float32(middle_m)
        _repeat_edges(self.posts, -top, dem.rows - 1 - top)
        _repeat_edges(self.posts.T, -left, dem.cols - 1 - left)
        #: The lattice's rows and columns in `posts`.
        self.nodes = np.array([row - top, col - left])


def _repeat_edges(posts: Array, first: int, last: int) -> None:
    """A DEM covers the whole of its outer pixels, and not only the ground between their centres."""
    if 0 < first < len(posts):
        posts[first - 1] = posts[first]
    if 0 <= last < len(posts) - 1:
        posts[last + 1] = posts[last]


class Patch:
    """The coordinates of the points in one block of the map, relative to the cell `origin`."""

    def __init__(
        self,
        block: Window,
        corner: tuple[int, int],
        step: int,
        terms: Floats,
        heights: _Heights | None = None,
    ) -> None:
        """`terms` has, for each power of height, the row and the column at each node of the lattice."""
        self._block = block
        self._corner = corner
        self._step = step
        self._heights = heights
        self._terms = terms.copy()
        # Float32 holds small numbers to a ten-thousandth of a pixel.
        self.origin = np.nan_to_num(terms[0].mean(axis=(1, 2))).clip(-1e9, 1e9).round().astype(int)
        self._terms[0] -= self.origin[:, None, None]

    def may_touch(self, rows: int, cols: int) -> bool:
        """Whether a point may lie in an image of this size, judged by the lattice alone."""
        places = self._terms[0][None]
        if self._heights:
            posts = self._heights.posts
            ends = np.array([np.fmin.reduce(posts, None), np.fmax.reduce(posts, None)])[:, None, None, None]
            places = self._terms[0] + ends * (self._terms[1] + ends * self._terms[2])
        first = places.min(axis=(0, 2, 3)) + self.origin
        last = places.max(axis=(0, 2, 3)) + self.origin
        return bool((last > -2).all() and (first < (rows + 1, cols + 1)).all())

    def centres(self) -> Array:
        """Rows and columns, as an array of (2, rows, cols). They are NaN over a void of the DEM."""
        return self._at(np.arange(self._block.rows) + 0.5, np.arange(self._block.cols) + 0.5)

    def corners(self) -> Array:
        """The same for the pixels' corners, of which there is one more each way."""
        return self._at(np.arange(self._block.rows + 1.0), np.arange(self._block.cols + 1.0))

    def _at(self, lines: Array, pixels: Array) -> Array:
        down = (lines + self._block.row - self._corner[0]) / self._step
        across = (pixels + self._block.col - self._corner[1]) / self._step
        fields = self._terms.reshape(-1, *self._terms.shape[2:])
        if self._heights:
            fields = np.concatenate([fields, self._heights.nodes])
        before = np.minimum(across.astype(int), fields.shape[2] - 2)
        node_rows = (fields[..., before] + np.diff(fields)[..., before] * (across - before)).astype(
            np.float32
        )
        places = np.empty((2, len(lines), len(pixels)), np.float32)
        for strip in strips(len(lines), 3 * len(pixels)):
            first = floor(down[strip.start])
            near = node_rows[:, first : ceil(down[strip.stop - 1]) + 1]
            spread = linear_weights(down[strip] - first, near.shape[1]) @ near
            places[:, strip] = self._on_the_ground(spread) if self._heights else spread
        return places

    def _on_the_ground(self, fields: Array) -> Array:
        assert self._heights
        level, slope, place, in_dem = fields.reshape(4, 2, *fields.shape[1:])
        posts = self._heights.posts
        height = Bilinear(in_dem[0], in_dem[1], posts.shape[1])(posts)
        place *= height
        place += slope
        place *= height
        place += level
        return np.asarray(place)
