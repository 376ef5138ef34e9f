"""A window of a DEM, as heights above the ellipsoid."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from sar_drivers.dem.joined import Joined, Overview
from sar_drivers.dem.source import Flags, Singles
from sar_drivers.dem.voids import Filling, Patch, blanked, filled_patch
from sar_drivers.files import Location
from sar_drivers.geometry import Floats
from sar_drivers.raster.geobox import GeoBox
from sar_drivers.raster.interpolate import bilinear
from sar_drivers.raster.table import Table
from sar_drivers.raster.tile_cache import TileCache
from sar_drivers.raster.window import Window

#: No more are read into one array. A coarse map over a fine DEM needs few of all those that lie under it.
MOST_POSTS_AT_ONCE = 1 << 20
_KEPT_BYTES = 32 << 20
#: A void that runs on beyond a tile is filled from so many more posts around it.
_VOID_RIM = 32


def _ends(places: Floats) -> Floats:
    """The least and the greatest. A NaN counts as 0."""
    if np.isnan(np.min(places)):
        places = np.nan_to_num(places)
    return np.array([np.min(places), np.max(places)])


def _patch_bytes(patch: Patch) -> int:
    return patch.heights.nbytes


@dataclass(frozen=True, eq=False, kw_only=True)
class Posts(ABC):
    """Heights that may be far more than memory holds. They pickle, and any thread may read them."""

    geobox: GeoBox
    tile_side: int = 256
    _tiles: TileCache[Window, Patch] = field(
        default_factory=lambda: TileCache(_KEPT_BYTES, _patch_bytes), repr=False
    )

    @abstractmethod
    def _tile(self, tile: Window) -> Patch: ...

    def to_pixels(self, lon: ArrayLike, lat: ArrayLike) -> tuple[Floats, Floats]:
        return self.geobox.to_pixels(lon, lat)

    def read(self, window: Window) -> Singles:
        """A new array, with NaN beyond the DEM."""
        return self.patch(window).heights

    def patch(self, window: Window) -> Patch:
        heights = np.full(window.shape, np.nan, np.float32)
        is_guessed: Flags | None = None
        tiles = self.geobox.window.tiles_over(window, self.tile_side, self.tile_side)
        for tile, patch in self._tiles.each(tiles, self._tile):
            tile.paste(patch.heights, window, heights)
            if patch.is_guessed is not None:
                is_guessed = np.zeros(window.shape, bool) if is_guessed is None else is_guessed
                tile.paste(patch.is_guessed, window, is_guessed)
        return Patch(heights, is_guessed)


@dataclass(frozen=True, eq=False, kw_only=True)
class Dem(Posts):
    """Its grid reaches as far around the images as layover and shadow do. It has no voids."""

    #: For messages and metadata.
    shown: str
    joined: Joined
    #: The posts of `joined` that these are.
    window: Window
    zero_is_void: bool
    #: Where the overview has voids: that, and what fills it.
    voids: tuple[Overview, Filling] | None
    #: What leads from the tiles' datum to the ellipsoid, and what that datum was taken to be.
    undulations: Table | None
    datum: str
    #: Heights below and above all the ground in it, with a few hundred metres to spare.
    span_m: tuple[float, float]
    #: Changes whenever the heights or their grid do.
    identity: str
    #: The user's files that the heights come from, the geoid's among them.
    files: tuple[Location, ...] = ()
    #: For a DEM that was fetched, whose file lies in the cache and will not last.
    attribution: str | None = None

    @property
    def metadata(self) -> dict[str, str]:
        """The items by which an output names its DEM."""
        items = {"DEM": self.shown, "DEM_HEIGHTS": self.datum}
        return items | ({"DEM_ATTRIBUTION": self.attribution} if self.attribution else {})

    @cached_property
    def posts_m(self) -> tuple[float, float]:
        """Over the ground, from one row to the next and from one column to the next."""
        down, across = self.geobox.ground_spacing_m.tolist()
        return down, across

    def read_to_edges(self, window: Window) -> Singles:
        """As `read`, but the posts just beyond the DEM repeat its edge: it covers its outer pixels whole."""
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
            np.clip(_ends(axis), -2, size + 1)
            for axis, size in zip((row, col), self.geobox.shape, strict=True)
        )
        return Window.around(row, col).grown(1).overlap(self.geobox.window.grown(2))

    def heights_at(self, row: Floats, col: Floats) -> Floats:
        """Bilinear, at places that may lie far apart."""
        posts = self.posts_around(row, col)
        if posts.size <= MOST_POSTS_AT_ONCE:
            return bilinear(self.read_to_edges(posts), row - posts.row, col - posts.col)
        if posts.rows > posts.cols:
            is_first = np.nan_to_num(row) < posts.row + posts.rows / 2
        else:
            is_first = np.nan_to_num(col) < posts.col + posts.cols / 2
        heights = np.empty(row.shape)
        for half in (is_first, ~is_first):
            heights[half] = self.heights_at(row[half], col[half])
        return heights

    def as_stored(self, window: Window) -> Singles:
        """In metres of the tiles' own datum, with NaN at voids."""
        return blanked(self.joined.read(self.geobox.cropped(window)), self.zero_is_void)

    def _tile(self, tile: Window) -> Patch:
        patch = Patch(self.as_stored(tile))
        if np.isnan(patch.heights).any():
            patch = self._filled(tile)
        if self.undulations is not None:
            patch.heights[:] += self.undulations.float32(*tile.centres())
        return patch

    def _filled(self, tile: Window) -> Patch:
        """Before the geoid is added, so that a sea follows that."""
        wider = tile.grown(_VOID_RIM).overlap(self.geobox.window)
        heights = self.as_stored(wider)
        if self.voids:
            overview, filling = self.voids
            rows, cols = wider.centres()
            row, col = np.round(overview.geobox.places_of(self.geobox, rows[:, None], cols), 4)
            filled, is_guessed = filling.refined(heights, row, col, self.posts_m)
        else:
            filled, is_guessed = filled_patch(heights, self.posts_m)
        inner = tile.slices_in(wider)
        return Patch(filled[inner].copy(), None if is_guessed is None else is_guessed[inner].copy())
