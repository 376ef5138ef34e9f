"""The head of a tiled TIFF whose tiles we write ourselves: the directories of all its levels."""

import struct
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from sar_drivers.raster.window import Shape

SHORT, LONG, LONG8 = 3, 4, 16
_WIDTH, _LENGTH, _TILE_OFFSETS, _TILE_BYTE_COUNTS = 256, 257, 324, 325


class Tag(NamedTuple):
    kind: int
    items: int
    content: bytes

    @classmethod
    def of(cls, values: ArrayLike, kind: int = LONG) -> "Tag":
        numbers = np.asarray(values, {SHORT: "<u2", LONG: "<u4", LONG8: "<u8"}[kind])
        return cls(kind, numbers.size, numbers.tobytes())


class Directory(NamedTuple):
    """Of one level."""

    #: By their codes. Those of the size and of the tiles' places are added.
    tags: Mapping[int, Tag]
    shape: Shape
    #: For each tile, its offset from the end of the head, and its size.
    tiles: np.ndarray


def tiff_head(directories: Sequence[Directory], *, is_big: bool = False, ghost: bytes = b"") -> bytes:
    """Little-endian, with `ghost` after the signature. Its length does not depend on where the tiles lie."""

    def encoded(start: int) -> bytes:
        levels = [
            {
                **tags,
                _WIDTH: Tag.of(cols),
                _LENGTH: Tag.of(rows),
                _TILE_OFFSETS: Tag.of(tiles[:, 0] + start, LONG8 if is_big else LONG),
                _TILE_BYTE_COUNTS: Tag.of(tiles[:, 1]),
            }
            for tags, (rows, cols), tiles in directories
        ]
        return _encoded(levels, is_big, _even(ghost))

    return encoded(len(encoded(0)))


def _encoded(levels: Sequence[Mapping[int, Tag]], is_big: bool, ghost: bytes) -> bytes:
    word = "Q" if is_big else "I"
    count_format = "<Q" if is_big else "<H"
    entry = struct.Struct(f"<HH{word}{struct.calcsize(word)}s")
    signature = b"II+\0\x08\0\0\0" if is_big else b"II*\0"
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


def _even(content: bytes) -> bytes:
    return content + b"\0" * (len(content) % 2)
