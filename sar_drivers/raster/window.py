"""A rectangle of pixels, with all its arithmetic."""

from collections.abc import Iterable
from math import ceil, floor
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from sar_drivers.geometry import Floats

#: Rows and columns.
Shape = tuple[int, int]
#: A point that lies within this fraction of a pixel from an edge is on it.
SNAP_PX = 1e-3


class Looks(NamedTuple):
    """The pixels that make up a cell."""

    rows: int = 1
    cols: int = 1


class Window(NamedTuple):
    row: int
    col: int
    rows: int
    cols: int

    @classmethod
    def of_edges(cls, top: int, bottom: int, left: int, right: int) -> "Window":
        return cls(int(top), int(left), int(bottom - top), int(right - left))

    @classmethod
    def around(cls, row: ArrayLike, col: ArrayLike) -> "Window":
        """The pixels between whose centres some points lie, as interpolation needs them."""
        return cls.of_edges(
            floor(np.min(row)), ceil(np.max(row)) + 1, floor(np.min(col)), ceil(np.max(col)) + 1
        )

    @classmethod
    def holding(cls, row: ArrayLike, col: ArrayLike) -> "Window":
        """The pixels that some points lie in."""
        top, left = (floor(np.min(axis) + 0.5 + SNAP_PX) for axis in (row, col))
        bottom, right = (ceil(np.max(axis) + 0.5 - SNAP_PX) for axis in (row, col))
        return cls.of_edges(top, bottom, left, right)

    @classmethod
    def union(cls, windows: Iterable["Window"]) -> "Window":
        edges = np.array([window.spans for window in windows])
        top, left = edges[:, :, 0].min(axis=0)
        bottom, right = edges[:, :, 1].max(axis=0)
        return cls.of_edges(top, bottom, left, right)

    @property
    def shape(self) -> Shape:
        return self.rows, self.cols

    @property
    def size(self) -> int:
        return self.rows * self.cols

    @property
    def spans(self) -> tuple[tuple[int, int], tuple[int, int]]:
        """The start and stop of its rows and of its columns, which rasterio takes for a window."""
        return (self.row, self.row + self.rows), (self.col, self.col + self.cols)

    def centres(self) -> tuple[Floats, Floats]:
        """The numbers of its rows and of its columns."""
        down, across = (np.arange(*span, dtype=np.float64) for span in self.spans)
        return down, across

    def holds(self, row: Floats, col: Floats) -> np.ndarray:
        """For each point, whether it lies in one of the pixels."""
        (top, bottom), (left, right) = self.spans
        return (row >= top - 0.5) & (row <= bottom - 0.5) & (col >= left - 0.5) & (col <= right - 0.5)

    def shifted(self, down: int, across: int) -> "Window":
        return Window(self.row + down, self.col + across, self.rows, self.cols)

    def relative_to(self, outer: "Window") -> "Window":
        return self.shifted(-outer.row, -outer.col)

    def grown(self, down: int, across: int | None = None) -> "Window":
        across = down if across is None else across
        return Window(self.row - down, self.col - across, self.rows + 2 * down, self.cols + 2 * across)

    def in_cells(self, looks: Shape) -> "Window":
        """The cells that these pixels lie in."""
        return self.rescaled(looks, (1, 1))

    def in_pixels(self, looks: Shape) -> "Window":
        """The pixels of these cells."""
        down, across = looks
        return Window(self.row * down, self.col * across, self.rows * down, self.cols * across)

    def rescaled(self, old: Shape, new: Shape) -> "Window":
        """What covers it when a raster of one shape is shown in another."""
        (top, bottom), (left, right) = (
            (start * after // before, -(-stop * after // before))
            for (start, stop), before, after in zip(self.spans, old, new, strict=True)
        )
        return Window.of_edges(top, bottom, left, right)

    def overlap(self, other: "Window") -> "Window":
        """Its sides are 0 or less where there is none."""
        top = max(self.row, other.row)
        left = max(self.col, other.col)
        bottom = min(self.row + self.rows, other.row + other.rows)
        right = min(self.col + self.cols, other.col + other.cols)
        return Window(top, left, bottom - top, right - left)

    def intersection(self, other: "Window") -> "Window | None":
        """The overlap, if there is one."""
        shared = self.overlap(other)
        return shared if shared.rows > 0 and shared.cols > 0 else None

    def cut(self, axis: int, at: int) -> tuple["Window", "Window"]:
        """What lies before a row (axis 0) or a column, and what lies from there on."""
        start, stop = self.spans[axis]
        at = min(max(at, start), stop)
        if axis == 0:
            return self._replace(rows=at - start), self._replace(row=at, rows=stop - at)
        return self._replace(cols=at - start), self._replace(col=at, cols=stop - at)

    def split(self, rows: int, cols: int) -> list["Window"]:
        return self.tiles_over(self, rows, cols)

    def tiles_over(self, window: "Window", rows: int, cols: int) -> list["Window"]:
        """Of the tiles that split this one from its corner on, those that another window touches."""
        if (inside := self.intersection(window)) is None:
            return []
        top = inside.row - (inside.row - self.row) % rows
        left = inside.col - (inside.col - self.col) % cols
        return [
            Window(row, col, min(rows, self.row + self.rows - row), min(cols, self.col + self.cols - col))
            for row in range(top, inside.row + inside.rows, rows)
            for col in range(left, inside.col + inside.cols, cols)
        ]

    def slices_in(self, outer: "Window") -> tuple[slice, slice]:
        """Where this window lies in the array of one that holds it."""
        top = self.row - outer.row
        left = self.col - outer.col
        return slice(top, top + self.rows), slice(left, left + self.cols)

    def paste(self, values: np.ndarray, outer: "Window", target: np.ndarray) -> None:
        """Copy this window's values into the array of another, as far as the two overlap."""
        shared = self.overlap(outer)
        target[..., *shared.slices_in(outer)] = values[..., *shared.slices_in(self)]


def reduced_shape(shape: Shape, factor: int) -> Shape:
    """That of an overview."""
    return ceil(shape[0] / factor), ceil(shape[1] / factor)


def overview_factors(shape: Shape) -> list[int]:
    """The smallest overview is at least 256 pixels long."""
    return [1 << level for level in range(1, 24) if max(shape) >> level >= 256]


def power_of_two(size: float, least: int = 1, most: float = np.inf) -> int:
    """The largest that is no larger than `size`, within these bounds."""
    return 1 << (int(min(max(size, least), most)).bit_length() - 1)
