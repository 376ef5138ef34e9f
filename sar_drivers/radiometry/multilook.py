"""Averaging an image's pixels in cells."""

from dataclasses import replace

from sar_drivers.raster.averaging import in_cells
from sar_drivers.raster.raster import TILE, Array, Raster
from sar_drivers.raster.subset import Subset
from sar_drivers.raster.window import Window

_BLOCK_PIXELS = 16 << 20


def multilook(image: Raster, cells: Subset) -> Raster:
    def read(window: Window) -> Array:
        values = image.read(cells.source_of(window))
        return values if cells.looks == (1, 1) else in_cells(values, cells.looks, image.domain, image.nodata)

    # Whole tiles where the looks allow, and short enough to be stopped.
    count = _BLOCK_PIXELS // (cells.looks.rows * cells.looks.cols)
    block_shape = min(TILE, max(1, count // TILE)), TILE * min(8, max(1, count // TILE**2))
    return replace(image, shape=cells.shape, read=read, block_shape=block_shape)
