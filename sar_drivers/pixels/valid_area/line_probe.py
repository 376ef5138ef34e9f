"""Where one line of an image holds data, found with a few small reads and without GDAL."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from itertools import pairwise
from math import prod
from typing import Any, BinaryIO, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sar_drivers.model.pixels import Channel, Hdf5Raster, Tiling, tiling_of
from sar_drivers.pixels.valid_area.partial_decoding import inflated, lzw_decoded
from sar_drivers.raster.raster import NUMBERS, sample_bytes

Flags = NDArray[np.bool_]

# So many zeros in a row are fill. Water on which half the samples are zero has such a run in 1 of 1e14.
_SHORTEST_FILL = 48
_TILES_ACROSS_A_LINE = 7
# A line deep inside compressed tiles costs all the lines above it.
_TILES_ACROSS_A_DEEP_LINE = 3
_DEEP_PIXELS = 32 << 10
#: Work counts in bytes that are inflated, at 100 MB or so a second. This is the most for one tile.
_MOST_WORK_ON_A_TILE = 2 << 20
_WIDEST_TILE = 1 << 16
_PACKED_AT_A_TIME = 8 << 10


class _Codec(NamedTuple):
    decode: Callable[[Iterable[bytes]], Iterator[bytes]]
    #: The work of a byte.
    cost: int


_CODECS = {None: _Codec(iter, 1), "deflate": _Codec(inflated, 1), "lzw": _Codec(lzw_decoded, 16)}


class LineProbe(ABC):
    """Lines of an image that is stored in tiles of `tile_rows` by `tile_cols`."""

    def __init__(self, cols: int, tile_rows: int, tile_cols: int, is_compressed: bool) -> None:
        self._cols = cols
        self._tile_cols = tile_cols
        #: Lines whose number is a multiple of this cost the least.
        self.cheap_step = tile_rows if is_compressed else 1
        #: What decompressing has cost so far.
        self.work = 0

    def affordable(self, row: int) -> int:
        """This line, or the last one before it that does not lie too deep in its tiles."""
        return row

    @abstractmethod
    def _has_data(self, row: int, tile_col: int) -> Flags:
        """For each pixel of a line in one tile, whether it is neither zero nor NaN."""

    def span(self, row: int) -> tuple[int, int]:
        """The start and stop of the longest stretch of the line that has no fill. (0, 0) if there is none."""
        places = np.flatnonzero(self._line(row))
        if not len(places):
            return 0, 0
        gaps = np.flatnonzero(np.diff(places) > _SHORTEST_FILL)
        starts = places[np.append(0, gaps + 1)]
        stops = places[np.append(gaps, -1)] + 1
        longest = np.argmax(stops - starts)
        return int(starts[longest]), int(stops[longest])

    def _line(self, row: int) -> Flags:
        """Tiles between two that hold data, or two that are blank, are taken to be like them."""
        count = -(-self._cols // self._tile_cols)
        line = np.zeros((count, self._tile_cols), bool)

        def read(tile_col: int) -> None:
            has_data = self._has_data(row, tile_col)
            line[tile_col, : len(has_data)] = has_data

        def fill_between(left: int, right: int) -> None:
            if right - left < 2:
                return
            if line[left].any() == line[right].any():
                line[left + 1 : right] = line[left].any()
                return
            read(middle := (left + right) // 2)
            fill_between(left, middle)
            fill_between(middle, right)

        is_deep = row % self.cheap_step * self._tile_cols > _DEEP_PIXELS
        steps = (_TILES_ACROSS_A_DEEP_LINE if is_deep else _TILES_ACROSS_A_LINE) - 1
        spread = sorted({step * (count - 1) // steps for step in range(steps + 1)})
        for tile_col in spread:
            read(tile_col)
        for left, right in pairwise(spread):
            fill_between(left, right)
        return line.ravel()[: self._cols]


@contextmanager
def line_probe(channel: Channel, cols: int) -> Iterator[LineProbe | None]:
    """None for storage that only GDAL decodes."""
    raster, tiles = channel.raster, tiling_of(channel.raster)
    with ExitStack() as stack:
        if isinstance(raster, Hdf5Raster):
            import h5py

            hdf5 = stack.enter_context(h5py.File(stack.enter_context(raster.file.open())))
            dataset = hdf5[raster.dataset]
            is_affordable = prod(dataset.chunks or ()) * dataset.dtype.itemsize <= _MOST_WORK_ON_A_TILE
            yield _Hdf5Probe(dataset, channel, cols) if is_affordable else None
        elif tiles and _is_decodable(tiles, raster.dtype, cols):
            yield _TileProbe(stack.enter_context(raster.file.open()), channel, tiles, cols)
        else:
            yield None


def _is_decodable(tiles: Tiling, dtype: str, cols: int) -> bool:
    predictors = {"Float32": (1, 2, 3), "Float64": (1, 2, 3), "CFloat64": (1,)}.get(dtype, (1, 2))
    has_sane_lines = tiles.cols * tiles.bands <= max(4 * cols, _WIDEST_TILE)
    return tiles.compression in _CODECS and tiles.predictor in predictors and has_sane_lines


def _holds_data(channel: Channel, stored: NDArray[Any]) -> Flags:
    """From (pixels, one or two numbers of a pixel)."""
    values = channel.decode(stored)
    is_data: Flags = (stored != 0) & (values != 0) & ~np.isnan(values)
    return is_data[:, 0] | is_data[:, -1]


class _Hdf5Probe(LineProbe):
    def __init__(self, dataset: Any, channel: Channel, cols: int) -> None:
        self._channel = channel
        self._dataset = dataset
        self._tile_rows: int = dataset.chunks[0] if dataset.chunks else 1
        tile_cols = dataset.chunks[1] if dataset.chunks else cols
        self._tiles: dict[tuple[int, int], NDArray[Any]] = {}
        super().__init__(cols, self._tile_rows, tile_cols, is_compressed=True)

    def _has_data(self, row: int, tile_col: int) -> Flags:
        top, left = row - row % self._tile_rows, tile_col * self._tile_cols
        if (top, left) not in self._tiles:
            self._tiles[top, left] = self._dataset[top : top + self._tile_rows, left : left + self._tile_cols]
            self.work += self._tiles[top, left].nbytes
        line = self._tiles[top, left][row - top]
        return _holds_data(self._channel, line.reshape(len(line), -1))


class _TileProbe(LineProbe):
    def __init__(self, stream: BinaryIO, channel: Channel, tiles: Tiling, cols: int) -> None:
        super().__init__(cols, tiles.rows, tiles.cols, tiles.compression is not None)
        dtype = channel.raster.dtype
        self._stream = stream
        self._channel = channel
        self._tiles = tiles
        self._number = np.dtype((">" if tiles.big_endian else "<") + NUMBERS[dtype.removeprefix("C")])
        parts = 2 if dtype.startswith("C") else 1
        self._sample_bytes = sample_bytes(dtype)
        self._line_bytes = tiles.cols * tiles.bands * self._sample_bytes
        band = min(channel.band, tiles.bands)
        self._wanted = slice((band - 1) * parts, band * parts)
        self._index = tiles.index.reshape(-1, -(-cols // tiles.cols), 2)
        self._decoding: dict[int, tuple[Iterator[bytes], bytearray]] = {}
        self._codec = _CODECS[tiles.compression]

    def affordable(self, row: int) -> int:
        deepest = _MOST_WORK_ON_A_TILE // (self._codec.cost * self._line_bytes)
        return row - max(0, row % self.cheap_step - deepest)

    def _has_data(self, row: int, tile_col: int) -> Flags:
        offset, size = self._index[row // self._tiles.rows, tile_col].tolist()
        start = row % self._tiles.rows * self._line_bytes
        if not size:
            return np.zeros(0, bool)
        if self._tiles.compression:
            line = self._decoded(offset, size, start + self._line_bytes)[start : start + self._line_bytes]
        else:
            self._stream.seek(offset + start)
            line = bytearray(self._stream.read(self._line_bytes))
        if len(line) < self._line_bytes:
            raise EOFError
        return _holds_data(self._channel, self._numbers(line).reshape(self._tiles.cols, -1)[:, self._wanted])

    def _numbers(self, line: bytearray) -> NDArray[Any]:
        """Undoes TIFF's predictors, which store the difference from the pixel before."""
        bands, size = self._tiles.bands, self._sample_bytes
        if self._tiles.predictor == 2:
            differences = np.frombuffer(line, f"{self._number.str[0]}u{size}").reshape(-1, bands)
            return differences.cumsum(axis=0, dtype=f"u{size}").astype(differences.dtype).view(self._number)
        if self._tiles.predictor == 3:
            planes = np.frombuffer(line, np.uint8).reshape(-1, bands).cumsum(axis=0, dtype=np.uint8)
            return planes.reshape(size, -1).T.copy().view(self._number.newbyteorder(">"))
        return np.frombuffer(line, self._number)

    def _decoded(self, offset: int, size: int, count: int) -> bytearray:
        """At least `count` bytes of a tile, if it has so many."""
        if offset not in self._decoding:
            self._decoding[offset] = self._codec.decode(self._packets(offset, size)), bytearray()
        pieces, done = self._decoding[offset]
        if len(done) < count:
            for piece in pieces:
                done += piece
                if len(done) >= count:
                    break
        return done

    def _packets(self, offset: int, size: int) -> Iterator[bytes]:
        step = _PACKED_AT_A_TIME // self._codec.cost
        for start in range(offset, offset + size, step):
            self._stream.seek(start)
            packed = self._stream.read(min(step, offset + size - start))
            self.work += self._codec.cost * len(packed)
            yield packed
