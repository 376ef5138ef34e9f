"""An image's multilooked cells for the geocoder, each read once although a map's tiles lie askew."""

import threading
from collections import OrderedDict
from collections.abc import Iterator
from concurrent.futures import Future
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from math import ceil, isnan
from typing import NamedTuple

import numpy as np

from sar_drivers.pixels.stored import Reader, storage_chunks
from sar_drivers.planning.images import LayerViews
from sar_drivers.planning.recipes import recipe_of
from sar_drivers.radiometry.despeckle import LeeFilter, filtered_reader
from sar_drivers.raster.geotiff import Array
from sar_drivers.raster.subset import Subset
from sar_drivers.raster.window import Window

# Enough for the band of a large image that lies under one row of a map's tiles.
_KEPT_BYTES = 160 << 20
# A mosaic has more bursts than a process may open files.
_OPEN_READERS = 16
_CHUNK_PX = 128
_WIDEST_LINE_PX = 8192
_RIMS_A_BLOCK = 8
_LONGEST_FILTERED = 512


@dataclass(frozen=True, eq=False)
class CellSource:
    """One view of one layer, in the cells of a subset."""

    views: LayerViews
    view: str
    subset: Subset
    #: What the cells are given as.
    dtype: np.dtype[np.generic]
    lee: LeeFilter | None = None

    @property
    def block_shape(self) -> tuple[int, int]:
        """With a filter, so large that the rim which it reads around each block costs little."""
        rows, cols = self._stored_shape
        if self.lee is None:
            return rows, cols
        down, across = (_RIMS_A_BLOCK * self.lee.reach * count for count in self.lee.cell)
        return rows * ceil(min(down, _LONGEST_FILTERED) / rows), cols * ceil(
            min(across, _LONGEST_FILTERED) / cols
        )

    @property
    def _stored_shape(self) -> tuple[int, int]:
        """Cells that are read together: whole chunks of the usual size, or long parts of lines."""
        down, across = self.subset.looks
        if storage_chunks(self.views.layer)[0] < _CHUNK_PX // 2:
            pieces = ceil(self.subset.window.cols / _WIDEST_LINE_PX)
            return ceil(_CHUNK_PX / down), ceil(self.subset.cols / pieces)
        return _whole_chunks(2 * _CHUNK_PX, down), _whole_chunks(16 * _CHUNK_PX, across)


def _whole_chunks(pixels: int, looks: int) -> int:
    """A number of cells that span about so many pixels, and whole chunks unless the cells are large."""
    cells = max(1, pixels // _CHUNK_PX // looks) * _CHUNK_PX
    return min(cells, ceil(4 * pixels / looks))


class Cells(NamedTuple):
    #: 0 where there is no data.
    values: Array
    #: None if all are valid.
    is_valid: Array | None


class CellCache:
    """It serves any thread, and any number of sources."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._blocks = OrderedDict[tuple[CellSource, Window], Future[Cells]]()
        self._bytes = 0
        self._idle_readers: list[tuple[CellSource, Reader, ExitStack]] = []

    def close(self) -> None:
        while self._idle_readers:
            self._idle_readers.pop()[2].close()

    def read(self, source: CellSource, window: Window) -> Cells:
        """The window may reach beyond the subset."""
        whole = Window(0, 0, source.subset.rows, source.subset.cols)
        inside = window.intersection(whole)
        values = (np.empty if inside == window else np.zeros)((window.rows, window.cols), source.dtype)
        pieces = []
        for block, cells in self._blocks_of(source, whole.tiles_over(window, *source.block_shape)):
            shared = block.overlap(window)
            values[shared.slices_in(window)] = cells.values[shared.slices_in(block)]
            pieces.append(
                (shared, None if cells.is_valid is None else cells.is_valid[shared.slices_in(block)])
            )
        if inside == window and all(is_valid is None or is_valid.all() for _, is_valid in pieces):
            return Cells(values, None)
        joined = np.zeros(values.shape, bool)
        for shared, is_valid in pieces:
            joined[shared.slices_in(window)] = True if is_valid is None else is_valid
        return Cells(values, joined)

    def _blocks_of(self, source: CellSource, blocks: list[Window]) -> Iterator[tuple[Window, Cells]]:
        """Blocks that another thread is reading come last, so that both have work."""
        awaited = []
        for block in blocks:
            future = self._fetch(source, block)
            if future.done():
                yield block, future.result()
            else:
                awaited.append((block, future))
        for block, future in awaited:
            yield block, future.result()

    def _fetch(self, source: CellSource, block: Window) -> Future[Cells]:
        key = source, block
        with self._lock:
            if key in self._blocks:
                self._blocks.move_to_end(key)
                return self._blocks[key]
            future = self._blocks[key] = Future()
            self._bytes += _size(*key)
            while self._bytes > _KEPT_BYTES and len(self._blocks) > 1:
                self._bytes -= _size(*self._blocks.popitem(last=False)[0])
        try:
            future.set_result(self._load(source, block))
        except BaseException as error:
            future.set_exception(error)
            raise
        return future

    def _load(self, source: CellSource, block: Window) -> Cells:
        with self._reader(source) as read:
            values = read(block)
        nodata = recipe_of(source.views.layer, source.view).nodata
        is_valid = np.isfinite(values)
        if nodata is not None and not isnan(nodata):
            is_valid &= values != nodata
        values = values.astype(source.dtype, copy=False)
        if is_valid.all():
            return Cells(values, None)
        values[~is_valid] = 0
        return Cells(values, is_valid)

    @contextmanager
    def _reader(self, source: CellSource) -> Iterator[Reader]:
        entry = None
        with self._lock, suppress(StopIteration):
            entry = next(idle for idle in self._idle_readers if idle[0] is source)
            self._idle_readers.remove(entry)
        if entry is None:
            stack = ExitStack()
            read = stack.enter_context(filtered_reader(source.views, source.view, source.subset, source.lee))
            entry = source, read, stack
        try:
            yield entry[1]
        finally:
            with self._lock:
                self._idle_readers.append(entry)
                surplus = self._idle_readers.pop(0) if len(self._idle_readers) > _OPEN_READERS else None
            if surplus:
                surplus[2].close()


def _size(source: CellSource, block: Window) -> int:
    return block.rows * block.cols * source.dtype.itemsize
