"""Values that are worked out on demand, one for each cell of a few pixels."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sar_drivers.raster.table import upsampled
from sar_drivers.raster.window import Shape, Window


@dataclass(frozen=True)
class CellLayout:
    """Cell (0, 0) starts at the image's corner. A rim of one cell around the image serves interpolation."""

    image_shape: Shape
    #: The pixels in a cell, down and across.
    looks: Shape
    #: The cells that are computed together.
    tile_shape: Shape

    @property
    def shape(self) -> Shape:
        """Without the rim."""
        return Window(0, 0, *self.image_shape).in_cells(self.looks).shape

    def tiles_under(self, cells: Window) -> list[Window]:
        """Tiles count from the rim's corner, and the last ones take in the far rim and any narrow rest."""
        spans = []
        for (first, last), size, step in zip(cells.spans, self.shape, self.tile_shape, strict=True):
            starts = range(-1, max(size - step // 4, 0), step)
            ends = [*starts[1:], size + 1]
            spans.append([(a, b - a) for a, b in zip(starts, ends, strict=True) if a < last and b > first])
        return [Window(row, col, rows, cols) for row, rows in spans[0] for col, cols in spans[1]]


@dataclass(frozen=True, eq=False, kw_only=True)
class TerrainCells:
    layout: CellLayout
    read: Callable[[Window], NDArray[Any]]
    #: GDAL's name.
    dtype: str
    #: What stands where nothing was computed. GDAL leaves it out of its interpolation, unless it is 0.
    blank: float
    #: A file name without its suffix, which is another for other values.
    name: str
    #: Cells of one origin come out of one computation, and are best read together.
    origin: Hashable

    def nearest(self, pixels: Window) -> NDArray[Any]:
        return self.stretched(self.read(pixels.in_cells(self.layout.looks)), pixels)

    def stretched(self, values: NDArray[Any], pixels: Window) -> NDArray[Any]:
        """From the cells under some pixels to those pixels."""
        down, across = self.layout.looks
        lines = values.repeat(across, axis=1)[:, pixels.col % across :][:, : pixels.cols]
        return lines[(pixels.row % down + np.arange(pixels.rows)) // down]

    def bilinear(self, pixels: Window) -> NDArray[np.float32]:
        cells = pixels.in_cells(self.layout.looks).grown(1)
        return upsampled(self.read(cells), cells, self.layout.looks, pixels)
