"""Seekable streams over things that are read by offset."""

import io
import zlib
from bisect import bisect_right
from collections.abc import Callable
from typing import BinaryIO, cast

from sar_drivers.raster.tile_cache import TileCache

ReadAt = Callable[[int, int], bytes]


class _Stream(io.RawIOBase):
    def __init__(self, read_at: ReadAt, size: int) -> None:
        self._read_at, self._size, self._position = read_at, size, 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        position = int(offset) + (0, self._position, self._size)[whence]
        if position < 0:
            raise OSError("seek before the start of the file")
        self._position = position
        return position

    def read(self, size: int | None = -1) -> bytes:
        left = self._size - self._position
        count = left if size is None or size < 0 else min(int(size), left)
        data = self._read_at(self._position, count) if count > 0 else b""
        self._position += len(data)
        return data

    def readinto(self, buffer: object) -> int:
        target = memoryview(cast(bytearray, buffer)).cast("B")
        data = self.read(len(target))
        target[: len(data)] = data
        return len(data)


def stream_over(read_at: ReadAt, size: int) -> BinaryIO:
    return cast(BinaryIO, _Stream(read_at, size))


class BlockCache:
    """Reads in whole blocks and keeps the latest. Neighbouring blocks that it lacks are fetched at once."""

    def __init__(self, fetch: ReadAt, block_bytes: int, most_blocks: int) -> None:
        self._fetch, self._block_bytes = fetch, block_bytes
        self._blocks = TileCache[int, bytes](most_blocks * block_bytes, len)

    def read(self, offset: int, count: int) -> bytes:
        size = self._block_bytes
        wanted = range(offset // size, (offset + count - 1) // size + 1)
        blocks = {number: self._blocks.find(number) for number in wanted}
        if lacking := [number for number, block in blocks.items() if block is None]:
            data = self._fetch(lacking[0] * size, (lacking[-1] + 1 - lacking[0]) * size)
            for number in lacking:
                start = (number - lacking[0]) * size
                blocks[number] = self._blocks.keep(number, data[start : start + size])
        return b"".join(filter(None, blocks.values()))[offset % size : offset % size + count]


class Inflater:
    """Random access to a deflate or gzip stream.

    It keeps the decompressor's state every few megabytes. The standard library starts again from the
    beginning at each step back, and HDF5 steps back hundreds of times.
    """

    _STEP, _CHECKPOINT_EVERY = 1 << 16, 16 << 20

    def __init__(self, read_packed: ReadAt, *, gzip: bool) -> None:
        self._read_packed, self._gzip = read_packed, gzip
        #: Unpacked offset, packed offset and state.
        self._checkpoints = [(0, 0, self._fresh())]
        self._cursor = (0, 0, self._fresh())
        self.read = BlockCache(self._inflate, self._STEP, 256).read

    def _fresh(self) -> "zlib._Decompress":
        return zlib.decompressobj(zlib.MAX_WBITS | 16 if self._gzip else -zlib.MAX_WBITS)

    def _inflate(self, offset: int, count: int) -> bytes:
        """Short only at the stream's proper end. Raises EOFError or zlib.error for a cut or damaged one."""
        start = self._checkpoints[bisect_right(self._checkpoints, offset, key=lambda point: point[0]) - 1]
        done, used, state = self._cursor if start[0] <= self._cursor[0] <= offset else start
        state, parts, packed = state.copy(), [], b""
        while done < offset + count:
            packed = packed or self._read_packed(used, 4 * self._STEP)
            if state.eof:
                if not (self._gzip and packed.startswith(b"\x1f\x8b")):  # gzip members may follow each other
                    break
                state = self._fresh()
            data = state.decompress(packed, min(1 << 20, offset + count - done))
            if not (packed or data or state.eof):
                raise EOFError("it ends too early")
            rest = state.unused_data if state.eof else state.unconsumed_tail
            used, packed = used + len(packed) - len(rest), rest
            parts += [data[max(0, offset - done) :]] if done + len(data) > offset else []
            done += len(data)
            if done >= self._checkpoints[-1][0] + self._CHECKPOINT_EVERY:
                self._checkpoints.append((done, used, state.copy()))
        self._cursor = done, used, state
        return b"".join(parts)
