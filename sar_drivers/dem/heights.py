"""A window of a DEM, as heights above the ellipsoid."""

import os
import threading
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sar_drivers.dem.source import open_with_edits, read_values, reading
from sar_drivers.dem.stored_heights import StoredHeights
from sar_drivers.errors import redacted
from sar_drivers.files import Location
from sar_drivers.files.closing import close_after_the_task
from sar_drivers.geometry import Floats
from sar_drivers.model.lookup_table import LookupTable
from sar_drivers.raster.geobox import GeoBox
from sar_drivers.raster.interpolate import bilinear
from sar_drivers.raster.tile_cache import TileCache
from sar_drivers.raster.window import Window

#: No more are read into one array. A coarse map over a fine DEM needs few of all those that lie under it.
MOST_POSTS_AT_ONCE = 1 << 22
_TILE = 256
_KEPT_BYTES = 32 << 20


class Credit(NamedTuple):
    title: str
    attribution: str


class _OpenFile:
    """It opens when it is read, and serves any thread. A copy of it starts closed."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._dataset: Any = None
        self._process = os.getpid()
        close_after_the_task(self)

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return _OpenFile, ()

    def read(self, stored: StoredHeights, window: Window) -> NDArray[np.float32]:
        with self._lock, reading(stored.name):
            # A forked process would share the file's position with its parent.
            if self._dataset is None or self._process != os.getpid():
                self._dataset = open_with_edits(stored.opened_as)
                self._process = os.getpid()
            return read_values(self._dataset, window)

    def close(self) -> None:
        with self._lock:
            if self._dataset is not None:
                self._dataset.close()
            self._dataset = None


@dataclass(frozen=True, eq=False, kw_only=True)
class Dem:
    """It may be far larger than memory: read it in windows. It pickles, and any thread may read it."""

    stored: StoredHeights
    #: The part of `stored` that this is: as far around the images as layover and shadow reach.
    window: Window
    #: Stored values times this, plus `offsets`, are metres above the ellipsoid.
    scale: float
    offsets: LookupTable | None
    #: What the heights were taken for.
    datum: str
    #: Heights below and above all the ground in it, with a few hundred metres to spare.
    span_m: tuple[float, float]
    #: Changes whenever the heights or their grid do.
    identity: str
    #: The user's files that the heights come from, the geoid's among them.
    files: tuple[Location, ...] = ()
    #: For a DEM that was fetched, whose file lies in the cache and will not last.
    fetched: Credit | None = None
    _file: _OpenFile = field(default_factory=_OpenFile, repr=False)
    _tiles: TileCache[Window, Any] = field(default_factory=lambda: TileCache(_KEPT_BYTES), repr=False)

    @cached_property
    def geobox(self) -> GeoBox:
        return self.stored.geobox.cropped(self.window)

    @property
    def shown(self) -> str:
        return self.fetched.title if self.fetched else redacted(self.stored.name)

    @property
    def metadata(self) -> dict[str, str]:
        """The items by which an output names its DEM."""
        items = {"DEM": self.shown, "DEM_HEIGHTS": self.datum}
        return items | ({"DEM_ATTRIBUTION": self.fetched.attribution} if self.fetched else {})

    @property
    def holds_secret(self) -> bool:
        return redacted(self.stored.name) != self.stored.name

    def to_pixels(self, lon: ArrayLike, lat: ArrayLike) -> tuple[Floats, Floats]:
        return self.geobox.to_pixels(lon, lat)

    def read(self, window: Window) -> NDArray[np.float32]:
        """A new array, with NaN at voids and beyond the DEM."""
        heights = np.full(window.shape, np.nan, np.float32)
        for tile, values in self._tiles.each(self.geobox.window.tiles_over(window, _TILE, _TILE), self._tile):
            tile.paste(values, window, heights)
        return heights

    def read_to_edges(self, window: Window) -> NDArray[np.float32]:
        """The same, but the posts just beyond the DEM repeat its edge: it covers its outer pixels whole."""
        wider = window.grown(1)
        heights = self.read(wider)
        for lines, start, size in zip((heights, heights.T), wider[:2], self.geobox.shape, strict=True):
            for edge, beyond in ((-start, -start - 1), (size - 1 - start, size - start)):
                if 0 < beyond < len(lines) - 1:
                    lines[beyond] = lines[edge]
        return np.ascontiguousarray(heights[1:-1, 1:-1])

    def posts_around(self, row: Floats, col: Floats) -> Window:
        """What interpolation at these places needs. Those far beyond the DEM count as just beyond it."""
        row, col = (
            np.clip(np.nan_to_num(axis), -2, size + 1)
            for axis, size in zip((row, col), self.geobox.shape, strict=True)
        )
        return Window.around(row, col).grown(1).overlap(self.geobox.window.grown(2))

    def heights_at(self, row: Floats, col: Floats) -> Floats:
        """Bilinear, at places that may lie far apart."""
        posts = self.posts_around(row, col)
        if posts.size <= MOST_POSTS_AT_ONCE:
            return bilinear(self.read_to_edges(posts), row - posts.row, col - posts.col)
        longer, start, length = (
            (row, posts.row, posts.rows) if posts.rows > posts.cols else (col, *posts[1::2])
        )
        is_first = np.nan_to_num(longer) < start + length / 2
        heights = np.empty(row.shape)
        for half in (is_first, ~is_first):
            heights[half] = self.heights_at(row[half], col[half])
        return heights

    def _tile(self, tile: Window) -> NDArray[np.float32]:
        heights = self._file.read(self.stored, tile.shifted(self.window.row, self.window.col))
        heights *= self.scale
        if self.offsets is not None:
            heights += self.offsets.float32(*tile.centres())
        return heights
