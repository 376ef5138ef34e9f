"""The head of a Cloud Optimized GeoTIFF: the directories of all its levels, before any tile."""

import logging
import struct
from collections.abc import Sequence
from math import ceil
from pathlib import Path
from typing import NamedTuple

import numpy as np
import tifffile

from sar_drivers.raster.geotiff import TILE

_SUBFILE_TYPE, _WIDTH, _LENGTH, _TILE_OFFSETS, _TILE_BYTE_COUNTS = 254, 256, 257, 324, 325
_NODATA = 42113
# From here on, tags hold georeferencing and metadata, which an overview takes from the full image.
_FIRST_PRIVATE_TAG = 32768
_LONG, _LONG8 = 4, 16
# What tells GDAL that it may count on the layout.
_PROMISES = (
    b"LAYOUT=IFDS_BEFORE_DATA\nBLOCK_ORDER=ROW_MAJOR\nBLOCK_LEADER=SIZE_AS_UINT4\n"
    b"BLOCK_TRAILER=LAST_4_BYTES_REPEATED\nKNOWN_INCOMPATIBLE_EDITION=NO\n "
)
_GHOST = b"GDAL_STRUCTURAL_METADATA_SIZE=%06d bytes\n%s" % (len(_PROMISES), _PROMISES)
# It would print a complaint about the NaN that is a complex band's nodata.
logging.getLogger("tifffile").addHandler(logging.NullHandler())


class _Tag(NamedTuple):
    kind: int
    items: int
    content: bytes


def _numbers(values: Sequence[int], kind: int = _LONG) -> _Tag:
    return _Tag(kind, len(values), np.array(values, "<u8" if kind == _LONG8 else "<u4").tobytes())


def _even(content: bytes) -> bytes:
    return content + b"\0" * (len(content) % 2)


class Directories:
    def __init__(self, template: Path, shapes: Sequence[tuple[int, int]], bands: int) -> None:
        """`template` is a little-endian TIFF with the right tags, but for its size. Full size comes first."""
        content = template.read_bytes()
        with tifffile.TiffFile(template) as tiff:
            self._is_big = tiff.is_bigtiff
            self._tags = {
                tag.code: _Tag(int(tag.dtype), tag.count, content[tag.valueoffset :][: tag.valuebytecount])
                for tag in tiff.pages.first.tags
            }
        self._shapes = shapes
        self._counts = [bands * ceil(rows / TILE) * ceil(cols / TILE) for rows, cols in shapes]
        self._offsets: list[list[int]] = [[] for _ in shapes]
        self._sizes: list[list[int]] = [[] for _ in shapes]
        #: It does not depend on where the tiles lie.
        self.size = len(self.encoded())

    def add_tile(self, level: int, offset: int, size: int) -> None:
        """Band by band, and row by row."""
        self._offsets[level].append(offset)
        self._sizes[level].append(size)

    def encoded(self) -> bytes:
        word = "Q" if self._is_big else "I"
        count_format = "<Q" if self._is_big else "<H"
        entry = struct.Struct(f"<HH{word}{struct.calcsize(word)}s")
        signature = b"II+\0\x08\0\0\0" if self._is_big else b"II*\0"
        ghost = _even(_GHOST)
        levels = [self._level(level) for level in range(len(self._shapes))]
        lengths = [struct.calcsize(count_format + word) + entry.size * len(tags) for tags in levels]
        first = len(signature) + struct.calcsize(word) + len(ghost)
        starts = [first + sum(lengths[:level]) for level in range(len(levels))]
        head = bytearray(signature + struct.pack(f"<{word}", first) + ghost)
        values = bytearray()
        for tags, following in zip(levels, [*starts[1:], 0], strict=True):
            head += struct.pack(count_format, len(tags))
            for code, tag in sorted(tags.items()):
                field = tag.content
                if len(field) > struct.calcsize(word):
                    field = struct.pack(f"<{word}", first + sum(lengths) + len(values))
                    values += _even(tag.content)
                head += entry.pack(code, tag.kind, tag.items, field)
            head += struct.pack(f"<{word}", following)
        return bytes(head + values)

    def _level(self, level: int) -> dict[int, _Tag]:
        tags = dict(self._tags)
        if level:
            tags = {code: tag for code, tag in tags.items() if code < _FIRST_PRIVATE_TAG or code == _NODATA}
            tags[_SUBFILE_TYPE] = _numbers([1])
        rows, cols = self._shapes[level]
        unknown = [0] * self._counts[level]
        tags[_WIDTH] = _numbers([cols])
        tags[_LENGTH] = _numbers([rows])
        tags[_TILE_OFFSETS] = _numbers(self._offsets[level] or unknown, _LONG8 if self._is_big else _LONG)
        tags[_TILE_BYTE_COUNTS] = _numbers(self._sizes[level] or unknown)
        return tags
