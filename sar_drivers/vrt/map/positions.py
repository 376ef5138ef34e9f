"""Tables of where the ground lies in the image, by which GDAL's warper corrects for terrain without a DEM.

GDAL takes the path of an RPC's DEM as relative to the working directory, so such a map cannot be moved. It
finds geolocation arrays beside the warped image, and it interpolates them as it would the DEM: bilinearly.
So a table with a node on each of the DEM's posts gives the same positions, as does one on the map's pixels.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from math import ceil, floor, isqrt

import numpy as np
from numpy.typing import NDArray
from rasterio.crs import CRS

from sar_drivers.dem.heights import Dem
from sar_drivers.dem.source import bilinear, places_of
from sar_drivers.geometry import Floats, unwrap_longitude
from sar_drivers.model import MapGrid
from sar_drivers.planning.plans import MapPlan
from sar_drivers.raster.geobox import MapFrame
from sar_drivers.raster.window import Window

#: Beyond these, tables would take too long to write, and the map names its DEM instead.
MOST_NODES = 8_000_000
_MOST_POSTS = 64_000_000
# GDAL inverts a table whenever it opens one, at 0.5 microseconds a node, so a large map is warped in tiles.
_MOST_NODES_A_TILE = 250_000
_SMALLEST_TILE = 32
# Over this much ground, a projection departs from a straight line by a millimetre.
_LATTICE_STEP_M = 200
_NODES_AT_ONCE = 128
_POSTS_AT_ONCE = 1024
_FURTHEST_PX = 1e7


@dataclass(frozen=True, eq=False, kw_only=True)
class PositionTable:
    #: Pixel and line in the whole image, from its corner, at each node. NaN where the DEM has no height.
    values: NDArray[np.float32]
    #: Its pixels' centres are the nodes. None if they are the map's own, with one more all around.
    grid: MapGrid | None


@dataclass(frozen=True, eq=False, kw_only=True)
class Tile:
    #: Of the map.
    block: Window
    #: The nodes of the table that it needs.
    nodes: Window


class Positions:
    """The tables of one map and its overviews."""

    def __init__(self, plan: MapPlan, image_rows: int, image_cols: int) -> None:
        assert plan.terrain
        assert plan.rpc
        self._plan = plan
        self._rpc = plan.rpc
        self._dem = plan.terrain.dem
        self._image_size = image_cols, image_rows
        # One post beyond the DEM repeats its edge, and the next is void.
        reach = Window(-2, -2, self._dem.rows + 4, self._dem.cols + 4)
        self._posts = self._posts_under(plan.frame, Window(0, 0, plan.rows, plan.cols), reach)

    @property
    def are_affordable(self) -> bool:
        frame = self._plan.frame
        nodes = _count(self._posts) if self._follows_the_dem(frame) else frame.rows * frame.cols
        return nodes <= MOST_NODES and _count(self._posts) <= _MOST_POSTS

    def table(self, frame: MapFrame) -> PositionTable:
        """For the map or one of its overviews. Those that are finer than the DEM share one."""
        return self._on_posts if self._follows_the_dem(frame) else self._on_pixels(frame)

    def tiles(self, frame: MapFrame, table: PositionTable) -> list[Tile]:
        """Those that show any of the image."""
        tiles = self._split(frame, table, Window(0, 0, frame.rows, frame.cols))
        return [tile for tile in tiles if self._shows_image(table, tile.nodes)]

    def _follows_the_dem(self, frame: MapFrame) -> bool:
        return self._posts_can_be_nodes and _count(self._posts) < frame.rows * frame.cols

    @cached_property
    def _posts_can_be_nodes(self) -> bool:
        """With another datum, the reader's PROJ might shift the whole map by other metres than ours."""
        grid = self._dem.grid
        is_north_up = not (grid.geotransform[2] or grid.geotransform[4])
        return is_north_up and CRS.from_user_input(grid.crs).to_dict().get("datum") == "WGS84"

    @cached_property
    def _on_posts(self) -> PositionTable:
        dem, posts = self._dem, self._posts
        values = np.empty((2, posts.rows, posts.cols), np.float32)
        step = _lattice_step(MapFrame(dem.grid, dem.rows, dem.cols))
        for block in posts.split(_NODES_AT_ONCE, _NODES_AT_ONCE):
            lon, lat = _smoothly(lambda row, col: self._places(dem.grid, row, col), block, step)
            part = values[:, block.row - posts.row :, block.col - posts.col :]
            part[:, : block.rows, : block.cols] = self._in_image(lon, lat, _heights(dem, block))
        return PositionTable(values=values, grid=dem.grid.cropped(posts.row, posts.col))

    def _on_pixels(self, frame: MapFrame) -> PositionTable:
        def places(row: Floats, col: Floats) -> Floats:
            lon, lat = self._places(frame.grid, row, col)
            return np.array([lon, lat, *self._dem.pixels_at(lon, lat)])

        nodes = Window(-1, -1, frame.rows + 2, frame.cols + 2)
        values = np.empty((2, nodes.rows, nodes.cols), np.float32)
        posts_a_pixel = isqrt(_count(self._posts) // _count(nodes)) + 1
        side = int(np.clip(_POSTS_AT_ONCE // posts_a_pixel, 1, _NODES_AT_ONCE))
        step = _lattice_step(frame)
        for block in nodes.split(side, side):
            lon, lat, dem_row, dem_col = _smoothly(places, block, step)
            part = values[:, block.row + 1 :, block.col + 1 :]
            heights = _heights_at(self._dem, dem_row, dem_col)
            part[:, : block.rows, : block.cols] = self._in_image(lon, lat, heights)
        return PositionTable(values=values, grid=None)

    def _places(self, grid: MapGrid, row: Floats, col: Floats) -> Floats:
        lon, lat = places_of(grid, row, col)
        return np.array([unwrap_longitude(lon, self._rpc.long_off), lat])

    def _in_image(self, lon: Floats, lat: Floats, heights: NDArray[np.floating]) -> Floats:
        with np.errstate(all="ignore"):
            places = np.array(self._rpc.to_image(lon, lat, heights)[::-1]) + 0.5
        return np.where((np.abs(places) < _FURTHEST_PX).all(axis=0), places, np.nan)

    def _posts_under(self, frame: MapFrame, block: Window, within: Window) -> Window:
        (top, bottom), (left, right) = block.window
        row, col = np.meshgrid(np.linspace(top, bottom, 17) - 0.5, np.linspace(left, right, 17) - 0.5)
        return _around(*self._dem.pixels_at(*places_of(frame.grid, row, col)), within)

    def _split(self, frame: MapFrame, table: PositionTable, block: Window) -> Iterator[Tile]:
        if table.grid:
            posts = self._posts_under(frame, block, self._posts)
            nodes = posts._replace(row=posts.row - self._posts.row, col=posts.col - self._posts.col)
        else:
            nodes = block._replace(rows=block.rows + 2, cols=block.cols + 2)
        longer = max(block.rows, block.cols)
        if _count(nodes) <= _MOST_NODES_A_TILE or longer <= _SMALLEST_TILE:
            yield Tile(block=block, nodes=nodes)
            return
        # A power of two, so that the warper's blocks lie as a reader's do.
        side = 1 << (longer - 1).bit_length() - 1
        halves = block.split(side, block.cols) if block.rows == longer else block.split(block.rows, side)
        for half in halves:
            yield from self._split(frame, table, half)

    def _shows_image(self, table: PositionTable, nodes: Window) -> bool:
        values = table.values[:, nodes.row :, nodes.col :][:, : nodes.rows, : nodes.cols]
        is_known = np.isfinite(values[0])
        if not (is_known[1:, 1:] & is_known[1:, :-1] & is_known[:-1, 1:] & is_known[:-1, :-1]).any():
            return False
        first = np.nanmin(values, axis=(1, 2))
        last = np.nanmax(values, axis=(1, 2))
        return bool((last >= 0).all() and (first <= self._image_size).all())


def _count(block: Window) -> int:
    return block.rows * block.cols


def _around(row: Floats, col: Floats, within: Window) -> Window:
    """The pixels around these places, as far as they lie in a block. There is always one."""
    spans = []
    for places, (start, stop) in zip((row, col), within.window, strict=True):
        places = np.clip(np.nan_to_num(places), start, stop - 1)
        spans.append((max(start, floor(places.min()) - 1), min(stop, ceil(places.max()) + 2)))
    (top, bottom), (left, right) = spans
    return Window(top, left, bottom - top, right - left)


def _heights(dem: Dem, block: Window) -> NDArray[np.float32]:
    """A DEM covers the whole of its outer pixels, so the posts just beyond it repeat them."""
    rows, cols = (np.arange(*span) for span in block.window)
    rows += (rows == -1).astype(int) - (rows == dem.rows)
    cols += (cols == -1).astype(int) - (cols == dem.cols)
    wider = Window(block.row - 1, block.col - 1, block.rows + 2, block.cols + 2)
    return dem.read(wider)[np.ix_(rows - wider.row, cols - wider.col)]


def _heights_at(dem: Dem, row: Floats, col: Floats) -> Floats:
    block = _around(row, col, Window(-2, -2, dem.rows + 4, dem.cols + 4))
    return bilinear(_heights(dem, block), row - block.row, col - block.col)


def _lattice_step(frame: MapFrame) -> int:
    return max(1, int(_LATTICE_STEP_M / max(frame.pixel_m)))


def _smoothly(function: Callable[[Floats, Floats], Floats], block: Window, step: int) -> Floats:
    """Fields over a block's pixels, from their values at about every `step`th."""
    knots, weights = [], []
    for start, stop in block.window:
        knots.append(np.linspace(start, stop - 1, ceil((stop - 1 - start) / step) + 1))
        pixels = np.arange(start, stop)
        weights.append(np.array([np.interp(pixels, knots[-1], unit) for unit in np.eye(len(knots[-1]))]))
    return np.asarray(weights[0].T @ function(*np.meshgrid(*knots, indexing="ij")) @ weights[1])
