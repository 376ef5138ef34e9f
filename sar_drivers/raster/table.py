"""Interpolating at each crossing of some rows and columns, which can be done one axis at a time."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sar_drivers.geometry import Floats
from sar_drivers.raster.raster import Array
from sar_drivers.raster.window import Shape, Window

_STRIP_PIXELS = 1 << 17


@dataclass(frozen=True, eq=False)
class Table:
    """Values at nodes on increasing rows and columns: bilinear between them, linear beyond."""

    rows: Floats
    cols: Floats
    #: Further axes may come before the rows and columns.
    values: Array

    def __call__(self, rows: Floats, cols: Floats) -> Floats:
        lines = _along(self.values.swapaxes(-1, -2), self.cols, cols.ravel()).swapaxes(-1, -2)
        return _along(lines, self.rows, rows.ravel())

    def float32(self, rows: Floats, cols: Floats) -> NDArray[np.float32]:
        """The values at many pixels, quickly. `rows` must increase, and `cols` lie between the nodes."""
        values = np.empty((len(rows), len(cols)), np.float32)
        for strip, part in self.strips(rows, cols):
            values[strip] = part
        return values

    def strips(self, rows: Floats, cols: Floats) -> Iterator[tuple[slice, NDArray[np.float32]]]:
        """As `float32`, a few rows at a time, which stay in the processor's cache. Alike rows come as one."""
        if (self.values == self.values[0]).all():
            yield slice(None), np.interp(cols, self.cols, self.values[0]).astype(np.float32)
            return
        lower = np.clip(np.searchsorted(self.rows, rows, "right") - 1, 0, len(self.rows) - 2)
        shares = ((rows - self.rows[lower]) / np.diff(self.rows)[lower]).astype(np.float32)[:, None]
        height = max(1, _STRIP_PIXELS // len(cols))
        for first, last in pairwise([0, *(np.flatnonzero(np.diff(lower)) + 1).tolist(), len(rows)]):
            above, below = self.values[lower[first] : lower[first] + 2].astype(np.float64)
            line = np.interp(cols, self.cols, above).astype(np.float32)
            rise = np.interp(cols, self.cols, below - above).astype(np.float32)
            for top in range(first, last, height):
                strip = slice(top, min(top + height, last))
                part = shares[strip] * rise
                part += line
                yield strip, part


def _along(values: Array, nodes: Floats, at: Floats) -> Floats:
    """Along the second last axis. A point on a node has its value, even beside one that is not finite."""
    if len(nodes) == 1:
        return values
    near = np.clip(np.searchsorted(nodes, at, "right") - 1, 0, len(nodes) - 1)
    other = np.where(near < len(nodes) - 1, near + 1, near - 1)
    weight = ((at - nodes[near]) / (nodes[other] - nodes[near]))[:, None]
    result: Floats = values.take(near, axis=-2) * (1 - weight)
    is_between = True if np.isfinite(values).all() else weight != 0  # a mask takes three times as long
    with np.errstate(invalid="ignore"):
        np.add(result, values.take(other, axis=-2) * weight, out=result, where=is_between)
    return result


def from_lattice(
    function: Callable[[Floats, Floats], ArrayLike], rows: Floats, cols: Floats, steps: Shape
) -> Floats:
    """Smooth fields that are costly to work out, from their values on a lattice.

    The lattice starts at pixel 0, so that no value depends on which others are asked for.
    """
    before = (axis // step * step for axis, step in zip((rows, cols), steps, strict=True))
    down, across = (np.union1d(nodes, nodes + step) for nodes, step in zip(before, steps, strict=True))
    values = np.asarray(function(*np.meshgrid(down, across, indexing="ij")))
    return Table(down, across, values)(rows, cols)


def upsampled(
    values: NDArray[np.float32], cells: Window, looks: Shape, pixels: Window
) -> NDArray[np.float32]:
    """A table with a node in the middle of each cell, tuned for cells of a few pixels.

    `values` are those of `cells`, which reach one further than the pixels on every side.
    """
    step, across = looks
    shares = (across // 2 + np.arange(across) + 0.5) / across - 0.5
    weights = np.array([1 - shares, shares], np.float32)
    # As a product of matrices, which is several times as fast as picking each pixel's cells.
    lines = (np.stack([values[:, :-1], values[:, 1:]], axis=-1) @ weights).reshape(len(values), -1)
    lines = lines[:, pixels.col - cells.col * across - across // 2 :][:, : pixels.cols]
    rises = np.diff(lines, axis=0)
    result = np.empty(pixels.shape, np.float32)
    # Rows that are one cell apart have the same weight, so slices do without a copy of the lines.
    for row in range(min(step, pixels.rows)):
        above, down = divmod((pixels.row + row + 0.5) / step - 0.5 - cells.row, 1)
        alike = result[row::step]
        np.multiply(rises[int(above) :][: len(alike)], np.float32(down), out=alike)
        alike += lines[int(above) :][: len(alike)]
    return result
