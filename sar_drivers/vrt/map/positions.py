"""Tables of where the ground lies in the image, by which GDAL's warper corrects for terrain without a DEM.

GDAL takes the path of an RPC's DEM as relative to the working directory, so such a map cannot be moved. It
finds geolocation arrays beside the warped image, and it interpolates them as it would the DEM: bilinearly.
So a table with a node on each of the DEM's posts gives the same positions, as does one on the map's pixels.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from sar_drivers.dem.heights import Dem
from sar_drivers.geometry import Floats, unwrap_longitude
from sar_drivers.raster.crs import parsed
from sar_drivers.raster.geobox import GeoBox, Geolocation
from sar_drivers.raster.table import from_lattice
from sar_drivers.raster.window import Window, power_of_two

#: Beyond these, tables would take too long to write, and the map names its DEM instead.
MOST_NODES = 8_000_000
_MOST_POSTS = 64_000_000
# GDAL inverts a table whenever it opens one, at 0.5 microseconds a node, so a large map is warped in tiles.
_MOST_NODES_A_TILE = 250_000
# A level that is only seen in parts has smaller ones. GDAL keeps too few files open for a view of all those.
_PARTS, _LEAST_NODES_A_PART = 16, 40_000
#: A screen shows most of a level that is no longer than this.
SCREENFUL_PX = 3072
_SMALLEST_TILE = 32
# Over this much ground, a projection departs from a straight line by a millimetre.
_LATTICE_STEP_M = 200
_NODES_AT_ONCE = 128
_FURTHEST_PX = 1e7


@dataclass(frozen=True, eq=False, kw_only=True)
class PositionTable:
    #: Pixel and line in the whole image, from its corner, at each node. NaN where the DEM has no height.
    values: NDArray[np.float32]
    #: Its pixels' centres are the nodes. None if they are the map's own, with one more all around.
    geobox: GeoBox | None


class PositionTables:
    """Those of one image on a map and on its overviews."""

    def __init__(self, image: Geolocation, dem: Dem, geobox: GeoBox) -> None:
        self._image, self._dem, self._geobox = image, dem, geobox
        self._posts = self._posts_under(geobox)

    @property
    def are_affordable(self) -> bool:
        nodes = self._posts if self._follows_the_dem(self._geobox) else self._geobox.window
        return nodes.size <= MOST_NODES and self._posts.size <= _MOST_POSTS

    def table(self, geobox: GeoBox) -> PositionTable:
        """For the map or one of its overviews. Those that are finer than the DEM share one."""
        return self._on_posts if self._follows_the_dem(geobox) else self._on_pixels(geobox)

    def tiles(self, geobox: GeoBox, table: PositionTable) -> list[tuple[Window, Window]]:
        """The parts of the map that show any of the image, each with the nodes of the table that it needs."""
        tiles = self._split(geobox, table, geobox.window)
        return [(block, nodes) for block, nodes in tiles if self._shows_image(table, nodes)]

    def _follows_the_dem(self, geobox: GeoBox) -> bool:
        return self._posts_can_be_nodes and self._posts.size < geobox.window.size

    @cached_property
    def _posts_can_be_nodes(self) -> bool:
        """With another datum, the reader's PROJ might shift the whole map by other metres than ours."""
        posts = self._dem.geobox
        return posts.is_north_up and parsed(posts.crs).to_dict().get("datum") == "WGS84"

    @cached_property
    def _on_posts(self) -> PositionTable:
        values = np.empty((2, *self._posts.shape), np.float32)
        for block in self._posts.split(_NODES_AT_ONCE, _NODES_AT_ONCE):
            lon, lat, _, _ = self._places(self._dem.geobox, block)
            block.paste(self._in_image(lon, lat, self._dem.read_to_edges(block)), self._posts, values)
        return PositionTable(values=values, geobox=self._dem.geobox.cropped(self._posts))

    def _on_pixels(self, geobox: GeoBox) -> PositionTable:
        nodes = geobox.window.grown(1)
        values = np.empty((2, *nodes.shape), np.float32)
        for block in nodes.split(_NODES_AT_ONCE, _NODES_AT_ONCE):
            lon, lat, dem_row, dem_col = self._places(geobox, block)
            block.paste(self._in_image(lon, lat, self._dem.heights_at(dem_row, dem_col)), nodes, values)
        return PositionTable(values=values, geobox=None)

    def _places(self, geobox: GeoBox, block: Window) -> Floats:
        """The longitude and latitude of each pixel, and its row and column in the DEM."""

        def at_nodes(row: Floats, col: Floats) -> Floats:
            lon, lat = geobox.to_lon_lat(row, col)
            return np.array([unwrap_longitude(lon, lon.flat[0]), lat, *self._dem.to_pixels(lon, lat)])

        step = max(1, int(_LATTICE_STEP_M / max(geobox.pixel_m)))
        return from_lattice(at_nodes, *block.centres(), (step, step))

    def _in_image(self, lon: Floats, lat: Floats, heights: NDArray[np.floating]) -> Floats:
        with np.errstate(all="ignore"):
            places = np.array(self._image.to_pixels(lon, lat, heights)[::-1]) + 0.5
        return np.where((np.abs(places) < _FURTHEST_PX).all(axis=0), places, np.nan)

    def _posts_under(self, geobox: GeoBox) -> Window:
        """One post beyond the DEM repeats its edge, and the next is void."""
        return self._dem.posts_around(*self._dem.to_pixels(*geobox.points()))

    def _split(self, geobox: GeoBox, table: PositionTable, block: Window) -> Iterator[tuple[Window, Window]]:
        if table.geobox:
            nodes = self._posts_under(geobox.cropped(block)).overlap(self._posts).relative_to(self._posts)
        else:
            nodes = block.grown(1).shifted(1, 1)
        longer = max(block.shape)
        most = _MOST_NODES_A_TILE
        if max(geobox.shape) > SCREENFUL_PX:
            most = min(most, max(table.values[0].size // _PARTS, _LEAST_NODES_A_PART))
        if nodes.size <= most or longer <= _SMALLEST_TILE:
            yield block, nodes
            return
        # A power of two, so that the warper's blocks lie as a reader's do.
        side = power_of_two(longer - 1)
        halves = block.split(side, block.cols) if block.rows == longer else block.split(block.rows, side)
        for half in halves:
            yield from self._split(geobox, table, half)

    def _shows_image(self, table: PositionTable, nodes: Window) -> bool:
        values = table.values[:, nodes.row :, nodes.col :][:, : max(0, nodes.rows), : max(0, nodes.cols)]
        is_known = np.isfinite(values[0])
        if not (is_known[1:, 1:] & is_known[1:, :-1] & is_known[:-1, 1:] & is_known[:-1, :-1]).any():
            return False
        first = np.nanmin(values, axis=(1, 2))
        last = np.nanmax(values, axis=(1, 2))
        return bool((last >= 0).all() and (first <= self._image.shape[::-1]).all())
