"""A window of a DEM, as heights above the ellipsoid."""

import os
import threading
from collections import OrderedDict
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import rasterio
from numpy.typing import ArrayLike, NDArray

from sar_drivers.dem.source import pixels_on, read_values, reading
from sar_drivers.dem.stored_heights import StoredHeights
from sar_drivers.files.closing import close_after_the_task
from sar_drivers.geometry import Floats
from sar_drivers.geometry.arrays import broadcast
from sar_drivers.model import MapGrid
from sar_drivers.model.lookup_table import LookupTable
from sar_drivers.raster.window import Window

Heights = NDArray[np.float32]

_TILE = 256
_MOST_TILES = 128  # 32 MiB


class _Tiles:
    """The open file and the tiles that were read last. A copy of it starts empty."""

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.kept: OrderedDict[tuple[int, int], Heights] = OrderedDict()
        self._dataset: Any = None
        self._process = os.getpid()
        close_after_the_task(self)

    def close(self) -> None:
        with self.lock:
            if self._dataset is not None:
                self._dataset.close()
            self._dataset = None

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return _Tiles, ()

    def dataset(self, name: str) -> Any:
        # A forked process would share the file's position with its parent.
        if self._dataset is None or self._process != os.getpid():
            self._dataset = rasterio.open(name)
            self._process = os.getpid()
        return self._dataset


@dataclass(frozen=True, eq=False, kw_only=True)
class Dem:
    """It may be far larger than memory: read it in blocks. It pickles, and any thread may read it."""

    stored: StoredHeights
    #: The part of `stored` that this is.
    window: Window
    #: Stored values times this, plus `offsets`, are metres above the ellipsoid.
    scale: float
    offsets: LookupTable | None
    #: Changes whenever the heights or their grid do.
    identity: str
    _tiles: _Tiles = field(default_factory=_Tiles, init=False, repr=False)

    @property
    def grid(self) -> MapGrid:
        return self.stored.grid.cropped(self.window.row, self.window.col)

    @property
    def rows(self) -> int:
        return self.window.rows

    @property
    def cols(self) -> int:
        return self.window.cols

    def pixels_at(self, lon: ArrayLike, lat: ArrayLike) -> tuple[Floats, Floats]:
        """Rows and columns, counting pixel centres from 0."""
        return pixels_on(self.grid, self.rows, self.cols, *broadcast(lon, lat))

    def read(self, block: Window) -> Heights:
        """A new array, with NaN at voids and wherever the block reaches beyond the window."""
        heights = np.full((block.rows, block.cols), np.nan, np.float32)
        top, bottom = max(block.row, 0), min(block.row + block.rows, self.rows)
        left, right = max(block.col, 0), min(block.col + block.cols, self.cols)
        if top >= bottom or left >= right:
            return heights
        for row in range(top - top % _TILE, bottom, _TILE):
            rows = max(row, top), min(row + _TILE, bottom)
            for col in range(left - left % _TILE, right, _TILE):
                cols = max(col, left), min(col + _TILE, right)
                shared = self._tile(row, col)[_from(row, rows), _from(col, cols)]
                heights[_from(block.row, rows), _from(block.col, cols)] = shared
        return heights

    def _tile(self, row: int, col: int) -> Heights:
        kept = self._tiles.kept
        with self._tiles.lock:
            if (row, col) not in kept:
                kept[row, col] = self._read_tile(row, col)
                if len(kept) > _MOST_TILES:
                    kept.popitem(last=False)
            kept.move_to_end((row, col))
            return kept[row, col]

    def _read_tile(self, row: int, col: int) -> Heights:
        rows = min(_TILE, self.rows - row)
        cols = min(_TILE, self.cols - col)
        with reading(self.stored.name):
            dataset = self._tiles.dataset(self.stored.opened_as)
            heights = read_values(dataset, Window(self.window.row + row, self.window.col + col, rows, cols))
        heights *= self.scale
        if self.offsets is not None:
            heights += self.offsets.float32(np.arange(row, row + rows, 1.0), np.arange(col, col + cols, 1.0))
        return heights


def _from(origin: int, span: tuple[int, int]) -> slice:
    return slice(span[0] - origin, span[1] - origin)
