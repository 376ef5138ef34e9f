"""An area as a TIFF of one bit a pixel. Tiles that are alike share their bytes, so only the edge costs."""

import struct
import zlib

import numpy as np
from numpy.typing import NDArray

from sar_drivers.model.area import Area
from sar_drivers.raster.window import Window

_TILE = 256
_SHORT, _LONG = 3, 4
_HEADER_BYTES = 8


def mask_tiff(area: Area) -> bytes:
    """1 inside the area and 0 outside it. tifffile cannot share a tile, and takes ten times as long."""
    body = bytearray()
    places: dict[bytes, tuple[int, int]] = {}

    def place_of(mask: NDArray[np.bool_]) -> tuple[int, int]:
        bits = np.packbits(mask).tobytes()
        if bits not in places:
            packed = zlib.compress(bits, 1)
            places[bits] = _HEADER_BYTES + len(body), len(packed)
            body.extend(packed)
        return places[bits]

    counts = _pixels_in_each_tile(area)
    index = np.empty((*counts.shape, 2), "<u4")
    index[:] = place_of(np.zeros((_TILE, _TILE), bool))
    index[counts == _TILE**2] = place_of(np.ones((_TILE, _TILE), bool))
    for down, across in np.argwhere(counts % _TILE**2).tolist():
        index[down, across] = place_of(
            np.asarray(area.mask(Window(down * _TILE, across * _TILE, _TILE, _TILE)))
        )
    return _tiff(area, bytes(body) + b"\0" * (len(body) % 2), index.reshape(-1, 2))


def _pixels_in_each_tile(area: Area) -> NDArray[np.int64]:
    width = -(-area.cols // _TILE) * _TILE
    counts = []
    for top in range(0, area.rows, _TILE):
        _, starts, stops = area.runs(Window(top, 0, _TILE, width))
        changes = np.bincount(starts, minlength=width + 1) - np.bincount(stops, minlength=width + 1)
        counts.append(changes[:-1].cumsum().reshape(-1, _TILE).sum(axis=1))
    return np.array(counts)


def _tiff(area: Area, body: bytes, index: NDArray[np.uint32]) -> bytes:
    count, arrays_at = len(index), _HEADER_BYTES + len(body)
    # A tag holds a single value itself, and points to several.
    offsets, sizes = index[0].tolist() if count == 1 else (arrays_at, arrays_at + 4 * count)
    tags = [
        (256, _LONG, 1, area.cols),  # ImageWidth
        (257, _LONG, 1, area.rows),  # ImageLength
        (258, _SHORT, 1, 1),  # BitsPerSample
        (259, _SHORT, 1, 8),  # Compression: deflate
        (262, _SHORT, 1, 1),  # PhotometricInterpretation: 0 is black
        (322, _LONG, 1, _TILE),  # TileWidth
        (323, _LONG, 1, _TILE),  # TileLength
        (324, _LONG, count, offsets),  # TileOffsets
        (325, _LONG, count, sizes),  # TileByteCounts
    ]
    header = struct.pack("<2sHI", b"II", 42, arrays_at + 8 * count)
    directory = struct.pack("<H", len(tags)) + b"".join(struct.pack("<HHII", *tag) for tag in tags) + bytes(4)
    return header + body + index.T.tobytes() + directory
