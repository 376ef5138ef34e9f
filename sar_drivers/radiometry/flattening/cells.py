"""Values that are worked out on demand, one for each cell of a few pixels."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from math import ceil
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sar_drivers.raster.window import Window


@dataclass(frozen=True)
class CellLayout:
    """Cell (0, 0) starts at the image's corner. A rim of one cell around the image serves interpolation."""

    image_shape: tuple[int, int]
    #: The pixels in a cell, down and across.
    looks: tuple[int, int]
    #: The cells that are computed together.
    tile_shape: tuple[int, int]

    @property
    def shape(self) -> tuple[int, int]:
        """Without the rim."""
        return ceil(self.image_shape[0] / self.looks[0]), ceil(self.image_shape[1] / self.looks[1])

    def cells_under(self, pixels: Window) -> Window:
        (top, bottom), (left, right) = (
            (first // looks, ceil(last / looks))
            for (first, last), looks in zip(pixels.window, self.looks, strict=True)
        )
        return Window(top, left, bottom - top, right - left)

    def tiles_under(self, cells: Window) -> list[Window]:
        """Tiles count from the rim's corner, and the last ones take in the far rim and any narrow rest."""
        spans = []
        for (first, last), size, step in zip(cells.window, self.shape, self.tile_shape, strict=True):
            starts = range(-1, max(size - step // 4, 0), step)
            ends = [*starts[1:], size + 1]
            spans.append([(a, b - a) for a, b in zip(starts, ends, strict=True) if a < last and b > first])
        return [Window(row, col, rows, cols) for row, rows in spans[0] for col, cols in spans[1]]


@dataclass(frozen=True, eq=False, kw_only=True)
class Cells:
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
        cells = self.layout.cells_under(pixels)
        return self.stretched(self.read(cells), pixels)

    def stretched(self, values: NDArray[Any], pixels: Window) -> NDArray[Any]:
        """From the cells under some pixels to those pixels."""
        down, across = self.layout.looks
        lines = values.repeat(across, axis=1)[:, pixels.col % across :][:, : pixels.cols]
        return lines[(pixels.row % down + np.arange(pixels.rows)) // down]

    def bilinear(self, pixels: Window) -> NDArray[np.float32]:
        cells = self.layout.cells_under(pixels).grown(1)
        step, across = self.layout.looks
        lines = _widened(self.read(cells), across)
        lines = lines[:, pixels.col - cells.col * across - across // 2 :][:, : pixels.cols]
        rises = np.diff(lines, axis=0)
        result = np.empty(pixels[2:], np.float32)
        # Rows that are one cell apart have the same weight, so slices do without a copy of the lines.
        for row in range(min(step, pixels.rows)):
            above, down = divmod((pixels.row + row + 0.5) / step - 0.5 - cells.row, 1)
            alike = result[row::step]
            np.multiply(rises[int(above) :][: len(alike)], np.float32(down), out=alike)
            alike += lines[int(above) :][: len(alike)]
        return result


def _widened(values: NDArray[np.float32], looks: int) -> NDArray[np.float32]:
    """A value for each pixel between the centres of a row's first and last cells."""
    shares = (looks // 2 + np.arange(looks) + 0.5) / looks - 0.5
    weights = np.array([1 - shares, shares], np.float32)
    # As a product of matrices, which is several times as fast as picking each pixel's cells.
    neighbours = np.stack([values[:, :-1], values[:, 1:]], axis=-1)
    return (neighbours @ weights).reshape(len(values), -1)
