"""An area as a TIFF of one bit a pixel. Tiles that are alike share their bytes, so only the edge costs."""

import zlib

import numpy as np
from numpy.typing import NDArray

from sar_drivers.model.area import Area
from sar_drivers.raster.tiff_directories import SHORT, Directory, Tag, tiff_head
from sar_drivers.raster.window import Window

_TILE = 256
_TAGS = {
    258: Tag.of(1, SHORT),  # BitsPerSample
    259: Tag.of(8, SHORT),  # Compression: deflate
    262: Tag.of(1, SHORT),  # PhotometricInterpretation: 0 is black
    322: Tag.of(_TILE),  # TileWidth
    323: Tag.of(_TILE),  # TileLength
}


def mask_tiff(area: Area) -> bytes:
    """1 inside the area and 0 outside it. tifffile cannot share a tile, and takes ten times as long."""
    body = bytearray()
    places: dict[bytes, tuple[int, int]] = {}

    def place_of(mask: NDArray[np.bool_]) -> tuple[int, int]:
        bits = np.packbits(mask).tobytes()
        if bits not in places:
            packed = zlib.compress(bits, 1)
            places[bits] = len(body), len(packed)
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
    return tiff_head([Directory(_TAGS, (area.rows, area.cols), index.reshape(-1, 2))]) + body


def _pixels_in_each_tile(area: Area) -> NDArray[np.int64]:
    width = -(-area.cols // _TILE) * _TILE
    counts = []
    for top in range(0, area.rows, _TILE):
        _, starts, stops = area.runs(Window(top, 0, _TILE, width))
        changes = np.bincount(starts, minlength=width + 1) - np.bincount(stops, minlength=width + 1)
        counts.append(changes[:-1].cumsum().reshape(-1, _TILE).sum(axis=1))
    return np.array(counts)
