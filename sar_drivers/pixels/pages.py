"""Pages of pixels straight from their file, which spares GDAL's two copies through its block cache."""

import os
import threading
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sar_drivers.errors import SarError, cause
from sar_drivers.files import Location
from sar_drivers.model import PagedRaster
from sar_drivers.raster.raster import NUMBERS, Array
from sar_drivers.raster.window import Window

#: Streams over a server or an archive share caches that serve one thread at a time.
STREAM_LOCK = threading.RLock()
Bytes = NDArray[np.uint8]
#: Fills an array with the bytes from an offset on.
Fill = Callable[[Bytes, int], None]


@contextmanager
def byte_reader(file: Location) -> Iterator[Fill]:
    """Serves any thread. A read that fails or comes short is a SarError."""
    is_local = file.local_path is not None
    lock: Any = threading.Lock() if is_local else STREAM_LOCK

    def read_some(target: Bytes, offset: int) -> int:
        if is_local and hasattr(os, "preadv"):
            return os.preadv(stream.fileno(), [target.data], offset)
        with lock:
            stream.seek(offset)
            return int(stream.readinto(target.data))

    def fill(target: Bytes, offset: int) -> None:
        while target.size:
            try:
                count = read_some(target, offset)
            except OSError as error:
                raise SarError(f"{file}: cannot be read: {cause(error)}") from error
            if not count:
                raise SarError(f"{file}: ends before its pixels do; was it changed while being read?")
            target, offset = target[count:], offset + count

    with ExitStack() as stack:
        try:
            with lock:
                stream: Any = stack.enter_context(file.open())
        except OSError as error:
            raise SarError(f"{file}: cannot be read: {cause(error)}") from error
        yield fill


class PageReader:
    """Gives a block as (rows, cols, numbers). A pixel's numbers are its bands, or its I and Q."""

    def __init__(self, raster: PagedRaster, fill: Fill) -> None:
        self._raster = raster
        self._fill = fill
        byte_order = ">" if raster.big_endian else "<"
        self._number = np.dtype(byte_order + NUMBERS[raster.dtype.removeprefix("C")])
        self._depth = raster.bands * (2 if raster.dtype.startswith("C") else 1)
        self._pixel_bytes = self._depth * self._number.itemsize
        self._index = raster.index.reshape(-1, -(-raster.cols // raster.page_cols), 2)

    def __call__(self, block: Window) -> Array:
        if not self._raster.has_line_bounds:
            return self._stored(block)
        lines = self._stored(Window(block.row, 0, block.rows, self._raster.cols))
        first, last = lines[:, :2].reshape(-1, 4).view(">i4").T[..., None]
        samples = np.arange(*block.spans[1]) - 1
        values = lines[:, slice(*block.spans[1])]
        values[(samples < first) | (samples > last)] = 0
        return values

    def _stored(self, block: Window) -> Array:
        height, width = self._raster.page_rows, self._raster.page_cols
        (top, bottom), (left, right) = block.spans
        wanted = self._index[top // height : -(-bottom // height), left // width : -(-right // width)]
        offsets, sizes = wanted.reshape(-1, 2).astype(np.int64).T
        first_row, first_col = top % height, left % width
        if not self._raster.deflated:
            # Of a single row of pages only the wanted lines, and of lines only the wanted part.
            if len(wanted) == 1:
                offsets = offsets + first_row * width * self._pixel_bytes
                height, first_row = block.rows, 0
            if height == wanted.shape[1] == 1 and 4 * block.cols < 3 * width:
                offsets = offsets + first_col * self._pixel_bytes
                width, first_col = block.cols, 0
        pages = np.empty((*wanted.shape[:2], height, width, self._depth), self._number)
        read = self._inflate if self._raster.deflated else self._copy
        page_bytes = pages.reshape(len(offsets), -1).view(np.uint8)
        counts = sizes if self._raster.deflated else np.where(sizes, page_bytes.shape[1], 0)
        with self._raster.file.reading_ahead(zip(map(int, offsets), map(int, counts), strict=True)):
            read(page_bytes, offsets, sizes)
        whole = pages.transpose(0, 2, 1, 3, 4).reshape(-1, wanted.shape[1] * width, self._depth)
        return whole[first_row : first_row + block.rows, first_col : first_col + block.cols]

    def _copy(self, pages: Bytes, offsets: Array, sizes: Array) -> None:
        for first, last in _runs(offsets, np.where(sizes, pages.shape[1], 0)):
            if sizes[first]:
                self._fill(pages[first:last].ravel(), int(offsets[first]))
            else:
                pages[first:last] = 0

    def _inflate(self, pages: Bytes, offsets: Array, sizes: Array) -> None:
        for first, last in _runs(offsets, sizes):
            if not sizes[first]:
                pages[first:last] = 0
                continue
            packed = np.empty(sizes[first:last].sum(), np.uint8)
            self._fill(packed, int(offsets[first]))
            for number in range(first, last):
                start = offsets[number] - offsets[first]
                pages[number] = self._inflated(packed[start : start + sizes[number]], pages.shape[1])

    def _inflated(self, packed: Bytes, size: int) -> Bytes:
        problem = (
            f"{self._raster.file}: a compressed chunk of its pixels is damaged; download or copy it again"
        )
        inflater = zlib.decompressobj()
        try:
            page = inflater.decompress(packed.data, size + 1)
        except zlib.error as error:
            raise SarError(problem) from error
        if len(page) != size or not inflater.eof:
            raise SarError(problem)
        return np.frombuffer(page, np.uint8)


def _runs(offsets: Array, sizes: Array) -> Iterator[tuple[int, int]]:
    """Pages that follow each other in the file are read in one call: each hands over the interpreter."""
    is_apart = np.diff(offsets) != sizes[:-1]
    is_unwritten = (sizes[1:] == 0) | (sizes[:-1] == 0)
    breaks = np.flatnonzero(is_apart | is_unwritten) + 1
    return pairwise([0, *breaks.tolist(), len(offsets)])
