"""An image's cells for the resampler, each read once although a map's tiles lie askew."""

from math import ceil
from typing import NamedTuple

import numpy as np

from sar_drivers.raster.raster import Array, Raster, is_data
from sar_drivers.raster.subset import Subset
from sar_drivers.raster.tile_cache import TileCache
from sar_drivers.raster.window import Shape, Window

# Enough for the band of a large image that lies under one row of a map's tiles.
_KEPT_BYTES = 160 << 20
_CHUNK_PX = 128
_WIDEST_LINE_PX = 8192
_RIMS_A_BLOCK = 8
_LONGEST_FILTERED = 512


class Masked(NamedTuple):
    """Bands, rows and columns."""

    #: 0 where there is no data.
    values: Array
    #: None if all are valid.
    is_valid: Array | None


class KeptCells:
    """It serves any thread, and all the images of a map."""

    def __init__(self, needed_bytes: int | None = None) -> None:
        most_bytes = min(_KEPT_BYTES, needed_bytes or _KEPT_BYTES)
        self._blocks = TileCache[tuple[Raster, Window], Masked](most_bytes, lambda block: block.values.nbytes)

    def read(self, cells: Raster, window: Window, dtype: np.dtype[np.generic]) -> Masked:
        """The window may reach beyond the raster, which is always to be asked for in the same type."""

        def load(key: tuple[Raster, Window]) -> Masked:
            values = cells.read(key[1])
            is_valid = is_data(values, cells.nodata)
            values = values.astype(dtype, copy=False)
            if is_valid.all():
                return Masked(values, None)
            values[~is_valid] = 0
            return Masked(values, is_valid)

        is_inside = window.intersection(cells.window) == window
        values = (np.empty if is_inside else np.zeros)((cells.bands, *window.shape), dtype)
        keys = [(cells, block) for block in cells.window.tiles_over(window, *cells.block_shape)]
        pieces = []
        for (_, block), kept in self._blocks.each(keys, load):
            block.paste(kept.values, window, values)
            shared = block.overlap(window)
            pieces.append(
                (shared, None if kept.is_valid is None else kept.is_valid[:, *shared.slices_in(block)])
            )
        if is_inside and all(is_valid is None or is_valid.all() for _, is_valid in pieces):
            return Masked(values, None)
        joined = np.zeros(values.shape, bool)
        for shared, is_valid in pieces:
            joined[:, *shared.slices_in(window)] = True if is_valid is None else is_valid
        return Masked(values, joined)


def kept_shape(cells: Subset, stored_rows: int, rim: Shape = (0, 0)) -> Shape:
    """The cells that are read together: whole chunks of the usual size, or long parts of lines.

    They are so many that the `rim` which a filter reads around them costs little.
    """
    down, across = cells.looks
    if stored_rows < _CHUNK_PX // 2:
        shape = ceil(_CHUNK_PX / down), ceil(cells.shape[1] / ceil(cells.window.cols / _WIDEST_LINE_PX))
    else:
        shape = _whole_chunks(2 * _CHUNK_PX, down), _whole_chunks(16 * _CHUNK_PX, across)
    rows, cols = (
        side * max(1, ceil(min(_RIMS_A_BLOCK * width, _LONGEST_FILTERED) / side))
        for side, width in zip(shape, rim, strict=True)
    )
    return rows, cols


def _whole_chunks(pixels: int, looks: int) -> int:
    """A number of cells that span about so many pixels, and whole chunks unless the cells are large."""
    cells = max(1, pixels // _CHUNK_PX // looks) * _CHUNK_PX
    return min(cells, ceil(4 * pixels / looks))
