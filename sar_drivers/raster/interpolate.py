"""Values of an array at scattered points between its pixels."""

from copy import copy

import numpy as np

from sar_drivers.geometry import Floats
from sar_drivers.raster.raster import Array

#: Float32 counts the pixels of an array of up to this size exactly.
LARGEST_ARRAY = 1 << 24
#: Arrays of about this many numbers stay in the processor's cache, yet keep threads from queueing.
STRIP_SIZE = 1 << 16


def bilinear(values: Array, row: Floats, col: Floats) -> Floats:
    """In double precision, and level beyond the array's edges."""
    rows, cols = values.shape
    # Unlike `clip`, these also turn a NaN into 0.
    row = np.fmin(np.fmax(row, 0, dtype=float), rows - 1)
    col = np.fmin(np.fmax(col, 0, dtype=float), cols - 1)
    top, left = np.floor(row), np.floor(col)
    first = (top * cols + left).astype(np.intp)
    down, across = np.where(top < rows - 1, cols, 0), left < cols - 1
    flat, share = values.reshape(-1), col - left

    def along_row(index: Array) -> Floats:
        near = flat.take(index)
        return np.asarray(near + share * (flat.take(index + across) - near))

    upper, lower = along_row(first), along_row(first + down)
    return np.asarray(upper + (row - top) * (lower - upper))


class Bilinear:
    """The same, tuned for every pixel of a map: points in arrays of one width, short of their last pixels."""

    def __init__(self, row: Array, col: Array, width: int) -> None:
        """`row` and `col` are Float32, and are overwritten."""
        top = np.floor(row)
        left = np.floor(col)
        self._down = np.subtract(row, top, out=row)
        self._across = np.subtract(col, left, out=col)
        top *= width
        top += left
        self._index = top.astype(np.int32).astype(np.intp)
        self._width = width

    def __call__(self, values: Array) -> Array:
        flat = values.reshape(-1)
        upper = self._along_row(flat)
        lower = self._along_row(flat[self._width :])
        return _blended(upper, lower, self._down)

    def only(self, is_wanted: Array) -> "Bilinear":
        """The points that a mask picks along their last axes."""
        picked = copy(self)
        picked._index = self._index[..., is_wanted]
        picked._down = self._down[..., is_wanted]
        picked._across = self._across[..., is_wanted]
        return picked

    def _along_row(self, flat: Array) -> Array:
        # With a mode, `take` spares the check and the copy that raising an IndexError needs.
        left = flat.take(self._index, mode="wrap")
        right = flat[1:].take(self._index, mode="wrap")
        return _blended(left, right, self._across)


def _blended(start: Array, end: Array, share: Array) -> Array:
    end -= start
    end *= share
    end += start
    return end


def nearest_index(points: Array, width: int) -> Array:
    """Into a flattened array, for rows and columns (the first axis) that count its pixel centres from 0."""
    row, col = (points + 0.5).astype(np.int32)
    return np.asarray(row * width + col, np.intp)


def linear_weights(places: Array, count: int) -> Array:
    """The matrix that interpolates `count` nodes, one apart, at these places."""
    distance = np.abs(places[:, None] - np.arange(count))
    return np.asarray(np.maximum(1 - distance, 0), np.float32)


def strips(rows: int, numbers_a_row: int) -> list[slice]:
    height = max(1, STRIP_SIZE // numbers_a_row)
    return [slice(top, min(rows, top + height)) for top in range(0, rows, height)]
