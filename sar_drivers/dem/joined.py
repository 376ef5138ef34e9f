"""Tiles as one surface, on the posts of the finest."""

import os
import threading
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cache
from itertools import combinations, islice
from math import ceil, prod
from typing import Any

import numpy as np

from sar_drivers.dem.source import Singles, files_of, open_with_edits, read_values, reading
from sar_drivers.dem.tiles import Tile
from sar_drivers.errors import SarError, warn
from sar_drivers.files import Location, is_virtual, locate
from sar_drivers.files.closing import close_after_the_task
from sar_drivers.geometry import Floats, GeometryError
from sar_drivers.raster.crs import WGS84, is_geographic, reproject
from sar_drivers.raster.geobox import GeoBox
from sar_drivers.raster.interpolate import bilinear
from sar_drivers.raster.table import from_lattice
from sar_drivers.raster.window import Shape, Window

# These mark voids in many files that do not say so.
_USUAL_NODATA = (-32768, -32767, -9999, -999)
_MOST_OPEN_FILES = 16
_OVERVIEW_SIDE = 1500
_LATTICE_STEPS = (16, 16)
_COMPARED_PAIRS = 64
_COMPARED_SHAPE = (32, 32)
#: Two DEMs of one place differ by less than this, at the median. Their datums or units may differ by more.
_SAME_GROUND_M = 10


class _OpenFiles:
    """They open when they are read, and serve any thread. A copy starts with none."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._datasets: dict[str, Any] = {}
        self._process = os.getpid()
        close_after_the_task(self)

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return _OpenFiles, ()

    def read(self, tile: Tile, part: Window, shape: Shape | None = None) -> Singles:
        """In metres, with NaN at voids."""
        with self._lock, reading(tile.name):
            dataset = self._open(tile.name)
            if tile.window.intersection(Window(0, 0, *dataset.shape)) != tile.window:
                raise SarError(f"{tile.name}: has changed, or is smaller than the mosaic that names it says")
            values = read_values(dataset, part.shifted(tile.window.row, tile.window.col), shape)
        with np.errstate(over="ignore"):
            for void in np.array([*tile.nodata, *(() if tile.offset else _USUAL_NODATA)], np.float32):
                values[values == void] = np.nan
            values *= tile.scale * (tile.unit_m or 1)
        values += tile.offset * (tile.unit_m or 1)
        return values

    def _open(self, name: str) -> Any:
        if self._process != os.getpid():  # it would share each file's position with its parent
            self._datasets, self._process = {}, os.getpid()
        self._datasets[name] = dataset = self._datasets.pop(name, None) or open_with_edits(name)
        if len(self._datasets) > _MOST_OPEN_FILES:
            self._datasets.pop(next(iter(self._datasets))).close()
        return dataset

    def close(self) -> None:
        with self._lock:
            while self._datasets:
                self._datasets.popitem()[1].close()


@dataclass(frozen=True, eq=False)
class Overview:
    """Some ground in memory, in cells of several posts if it is large."""

    geobox: GeoBox
    values: Singles
    #: The posts along a cell's side.
    looks: int

    def at(self, lon: Floats, lat: Floats) -> Floats:
        """Bilinear, and level beyond its edges."""
        return bilinear(self.values, *self.geobox.to_pixels(lon, lat))


@dataclass(frozen=True, eq=False)
class Joined:
    """It pickles, and any thread may read it. Where tiles overlap, the finer counts, and else the later."""

    #: Tiles that share their posts, from the coarsest to the finest. They are joined before any
    #: interpolation, so that their seams do not show.
    sheets: Sequence[Sequence[Tile]]
    #: Rows and columns count from its corner, and run on beyond it.
    geobox: GeoBox
    _files: _OpenFiles = field(default_factory=_OpenFiles, repr=False)

    @classmethod
    def near(cls, tiles: Sequence[Tile], lon: Floats, lat: Floats) -> "Joined | None":
        """Of the tiles that lie among these points, whose longitudes run on across 180 degrees."""
        sheets: list[list[Tile]] = []
        for tile in _among(tiles, lon, lat):
            alike = (sheet for sheet in sheets if _lies_on(tile.geobox, sheet[0].geobox))
            if sheet := next(alike, None):
                sheet.append(tile)
            else:
                sheets.append([tile])
        sheets.sort(key=lambda sheet: -round(prod(sheet[0].geobox.pixel_m), 3))
        return cls(sheets, sheets[-1][0].geobox) if sheets else None

    @property
    def tiles(self) -> list[Tile]:
        return [tile for sheet in self.sheets for tile in sheet]

    def window_around(self, lon: Floats, lat: Floats) -> Window | None:
        """The posts around some points, as far as the tiles reach."""
        extent = Window.union(self.geobox.window_of(tile.geobox) for tile in self.tiles)
        x, y = reproject(WGS84, self.geobox.crs, lon, lat)
        row, col = self.geobox.from_xy(x, y)
        is_known = np.isfinite(row) & np.isfinite(col)
        return Window.around(row[is_known], col[is_known]).grown(2).intersection(extent)

    def overview(self, window: Window) -> Overview:
        looks = ceil(max(window.shape) / _OVERVIEW_SIDE)
        cells = window.in_cells((looks, looks))
        geobox = self.geobox.cropped(cells.in_pixels((looks, looks)), cells.shape)
        return Overview(geobox, self.read(geobox), looks)

    def read(self, geobox: GeoBox) -> Singles:
        """Metres, with NaN at voids and where no tile lies."""
        values = np.full(geobox.shape, np.nan, np.float32)
        for sheet in reversed(self.sheets):
            if (is_missing := np.isnan(values)).any():
                np.copyto(values, self._sheet_on(sheet, geobox), where=is_missing)
        return values

    def files_under(self, window: Window) -> list[Location]:
        """The tiles of a mosaic count only if they are local, since each of the others takes a request."""
        files: list[Location] = []
        for tile in self.tiles:
            if self.geobox.window_of(tile.geobox).grown(1).intersection(window):
                with suppress(SarError):
                    files += [locate(tile.mosaic)] if tile.mosaic else []
                files += [] if tile.mosaic and is_virtual(tile.source) else files_of(tile.source)
        return list(dict.fromkeys(files))

    def warn_of_overlaps(self) -> None:
        for one, other in islice(_overlapping(self.tiles), _COMPARED_PAIRS):
            here, there = (
                self._files.read(tile, _shared(tile, peer), _COMPARED_SHAPE)
                for tile, peer in ((one, other), (other, one))
            )
            differences = (here - there)[np.isfinite(here - there) & (here * there != 0)]
            if differences.size and (gap_m := abs(float(np.median(differences)))) > _SAME_GROUND_M:
                warn(
                    f"{other.source}: lies {gap_m:.0f} m above or below {os.path.basename(one.source)} where "
                    "they overlap, and counts there; give only tiles of one datum and one unit"
                )
                return

    def _sheet_on(self, sheet: Sequence[Tile], target: GeoBox) -> Singles:
        posts = sheet[0].geobox
        looks = max(1, int(min(np.divide(target.pixel_m, posts.pixel_m)) + 1e-6))
        cells = posts.cropped(Window(0, 0, looks, looks), (1, 1))
        window = cells.window_of(target)
        if _lies_on(target, cells):
            return self._pasted(sheet, window, looks)
        window = window.grown(1)
        values = self._pasted(sheet, window, looks)

        def in_sheet(row: Floats, col: Floats) -> Floats:
            return np.array(cells.cropped(window).places_of(target, row, col))

        places = from_lattice(in_sheet, *target.window.centres(), _LATTICE_STEPS)
        # The known posts alone count, so that a sheet reaches up to its neighbour.
        weights = bilinear(np.isfinite(values).astype(np.float32), *places)
        sums = bilinear(np.nan_to_num(values), *places)
        return np.asarray(sums / np.where(weights > 0.01, weights, np.nan), np.float32)

    def _pasted(self, sheet: Sequence[Tile], cells: Window, looks: int) -> Singles:
        """One post stands for each cell."""
        values = np.full(cells.shape, np.nan, np.float32)
        for tile in sheet:
            place = sheet[0].geobox.window_of(tile.geobox)
            if posts := place.intersection(cells.in_pixels((looks, looks))):
                own = posts.in_cells((looks, looks))
                found = self._files.read(tile, posts.relative_to(place), own.shape)
                np.copyto(values[own.slices_in(cells)], found, where=np.isfinite(found))
        return values


def _among(tiles: Sequence[Tile], lon: Floats, lat: Floats) -> Iterator[Tile]:
    """Tiles in degrees are turned round the Earth to the points, so a global one may come twice."""

    @cache
    def corners(crs: str) -> Floats | None:
        try:
            points = np.reshape(reproject(WGS84, crs, lon, lat), (2, -1))
        except GeometryError:
            return None
        x, y = points[:, np.isfinite(points).all(axis=0)]
        return np.array(np.meshgrid([x.min(), x.max()], [y.min(), y.max()])) if x.size else None

    for tile in tiles:
        if (around := corners(tile.geobox.crs)) is None:
            continue
        west, *rest = tile.geobox.geotransform
        for turn in (0, -360, 360) if is_geographic(tile.geobox.crs) else (0,):
            turned = replace(tile.geobox, geotransform=(west + turn, *rest))
            if Window.around(*turned.from_xy(*around)).grown(2).intersection(turned.window):
                yield replace(tile, geobox=turned)


def _lies_on(one: GeoBox, other: GeoBox) -> bool:
    return one.shares_pixels_with(other) and bool((np.sign(one.steps) == np.sign(other.steps)).all())


def _shared(tile: Tile, other: Tile) -> Window:
    return tile.geobox.window_of(other.geobox).overlap(tile.geobox.window)


def _overlapping(tiles: Sequence[Tile]) -> Iterator[tuple[Tile, Tile]]:
    """Pairs of different files that share more than a rim, on grids that run the same way."""
    for one, other in combinations(tiles[: 4 * _COMPARED_PAIRS], 2):
        is_alike = one.geobox.crs == other.geobox.crs and one.geobox.steps[1] * other.geobox.steps[1] > 0
        if one.mosaic or one.name == other.name or not is_alike:
            continue
        if min(_shared(one, other).shape) > 0 and min(_shared(other, one).shape) >= _COMPARED_SHAPE[0]:
            yield one, other
