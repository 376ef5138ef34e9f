"""A part of an image of any shape, kept as runs of pixels along its lines."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sar_drivers.raster.window import Window

Integers = NDArray[np.int64]


@dataclass(frozen=True, eq=False)
class Area:
    rows: int
    cols: int
    #: Where runs start and stop, by turns and increasing, each as row * (cols + 1) + column.
    edges: Integers

    @classmethod
    def of_runs(cls, shape: tuple[int, int], rows: ArrayLike, starts: ArrayLike, stops: ArrayLike) -> "Area":
        """Runs may overlap, be empty or reach beyond the image. A run ends before its stop."""
        height, width = shape
        row, start, stop = (np.asarray(a, np.int64) for a in np.broadcast_arrays(rows, starts, stops))
        start, stop = start.clip(0, width), stop.clip(0, width)
        is_kept = (start < stop) & (row >= 0) & (row < height)
        origins = row[is_kept] * (width + 1)
        return cls(height, width, _covered(origins + start[is_kept], origins + stop[is_kept], times=1))

    @classmethod
    def of_blocks(cls, shape: tuple[int, int], blocks: ArrayLike) -> "Area":
        """From rows of row, column, rows and columns."""
        top, left, height, width = np.asarray(blocks, np.int64).reshape(-1, 4).T
        rows = np.repeat(top - (height.cumsum() - height), height) + np.arange(height.sum())
        return cls.of_runs(shape, rows, np.repeat(left, height), np.repeat(left + width, height))

    @classmethod
    def of_polygon(cls, shape: tuple[int, int], vertices: NDArray[Any]) -> "Area":
        """The pixels whose centres lie in a polygon of rows and columns, or on its edge."""
        # A line through a vertex meets the sides below it, and then those above it. Together they
        # take in the sides that run along a line.
        below, above = (_runs_across(vertices, shape[0], shift) for shift in (0, 1))
        return cls.of_runs(shape, *np.hstack([below, above]))

    def __and__(self, other: "Area") -> "Area":
        edges = np.concatenate([self.edges, other.edges])
        return Area(self.rows, self.cols, _covered(edges[::2], edges[1::2], times=2))

    @property
    def size(self) -> int:
        """The number of its pixels."""
        return int((self.edges[1::2] - self.edges[::2]).sum())

    @property
    def is_whole(self) -> bool:
        return self.size == self.rows * self.cols

    def runs(self, block: Window) -> tuple[Integers, Integers, Integers]:
        """The row, start and stop of each run, counted from the block's corner and cut to the block."""
        first, last = np.searchsorted(self.edges, np.multiply(block.spans[0], self.cols + 1))
        rows, cols = np.divmod(self.edges[first:last], self.cols + 1)
        cols = np.minimum(np.maximum(cols - block.col, 0), block.cols)
        return rows[::2] - block.row, cols[::2], cols[1::2]

    def mask(self, block: Window) -> NDArray[np.bool_] | bool:
        """Which of the block's pixels lie in the area: True for all, and False for none."""
        rows, starts, stops = self.runs(block)
        count = (stops - starts).sum()
        if count in (0, block.rows * block.cols):
            return bool(count)
        edges = (np.column_stack([starts, stops]) + rows[:, None] * block.cols).ravel()
        lengths = np.diff(edges, prepend=0, append=block.rows * block.cols)
        is_run = np.arange(len(lengths)) % 2 == 1
        return np.repeat(is_run, lengths).reshape(block.rows, block.cols)


def _covered(starts: Integers, stops: Integers, times: int) -> Integers:
    """The edges of what at least so many of the runs cover."""
    places = np.concatenate([starts, stops])
    order = np.argsort(places, kind="stable")
    depths = np.where(order < len(starts), 1, -1).cumsum()
    places = places[order]
    is_last_there = np.diff(places, append=-1) != 0
    is_inside = depths[is_last_there] >= times
    return np.asarray(places[is_last_there][np.diff(is_inside, prepend=False)])


def _runs_across(vertices: NDArray[Any], height: int, shift: int) -> NDArray[np.float64]:
    """Rows, starts and stops. A side counts without its last row, or with a shift of 1 without its first."""
    all_rows, all_cols = [np.empty(0)], [np.empty(0)]
    for (row, col), (next_row, next_col) in zip(vertices, np.roll(vertices, -1, axis=0), strict=True):
        if row != next_row:
            rows = np.arange(*np.clip(np.sort([row, next_row]) + shift, 0, height), dtype=np.float64)
            all_rows.append(rows)
            all_cols.append(col + (rows - row) * (next_col - col) / (next_row - row))
    rows, cols = np.concatenate(all_rows), np.concatenate(all_cols)
    order = np.lexsort([cols, rows])
    return np.array([rows[order][::2], np.ceil(cols[order][::2]), np.floor(cols[order][1::2]) + 1])
