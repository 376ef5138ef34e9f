"""Lee's filter (1980), in power and in the image's own geometry, where the number of looks is true.

A cell becomes `mean + weight * (cell - mean)`, with the mean of the window around it. The weight is the share
of the window's variance that speckle does not explain.
"""

from dataclasses import dataclass, replace
from math import sqrt

import numpy as np

from sar_drivers.raster.averaging import cell_means
from sar_drivers.raster.raster import Array, Raster
from sar_drivers.raster.window import Looks, Window

# A target is held against a window at least this wide: it would fill a smaller one, and pass for its mean.
_BACKGROUND_CELLS = 15
# Speckle exceeds this many standard deviations of its cube root in one cell of a million.
_TARGET_DEVIATIONS = 4.75
# So many cells stay in the processor's cache.
_TILE_CELLS = (192, 384)
_TINY = np.finfo(np.float32).tiny


@dataclass(frozen=True)
class LeeFilter:
    #: The side of the window, in cells. It is odd.
    size: int
    #: The equivalent number of looks of a cell.
    looks: float
    #: How many of the values that are filtered make up a cell. They share its mean and its weight.
    cell: Looks

    @property
    def reach(self) -> int:
        """How many cells away a cell can change the result."""
        return 2 * (self.size // 2) + self._background // 2

    @property
    def rim(self) -> tuple[int, int]:
        """The same in values, down and across."""
        return self.reach * self.cell.rows, self.reach * self.cell.cols

    def __call__(self, power: Array) -> Array:
        """`power` has 0 for no data. The result lacks its rim of `reach` cells."""
        cells = power if self.cell == (1, 1) else np.fmax(cell_means(power, power > 0, self.cell), 0)
        mean, weight = self._means_and_weights(cells)
        rows, cols = mean.shape
        top, left = self.rim
        inner = power[top:-top, left:-left].reshape(rows, self.cell.rows, cols, self.cell.cols)
        filtered = inner * weight[:, None, :, None]
        filtered += (mean * (1 - weight))[:, None, :, None]
        filtered *= inner > 0
        return np.asarray(filtered.reshape(rows * self.cell.rows, -1))

    def _means_and_weights(self, cells: Array) -> tuple[Array, Array]:
        """Each cell gives a neighbour the same share that it takes from it, so that no power is lost.

        That share is the geometric mean of the two that Lee's filter would use. His own loses 0.2 dB of a
        scene whose power lies in a few targets.
        """
        half = self.size // 2
        is_speckle = self._is_speckle(cells)
        speckle = _without_rim(cells, self._background // 2) * is_speckle
        roots = np.sqrt(self._shares(speckle, is_speckle))
        total = _window_sums(roots, self.size)
        mean = _window_sums(roots * _without_rim(speckle, half), self.size) / np.maximum(total, _TINY)
        return mean, np.maximum(1 - _without_rim(roots, half) * total, 0)

    def _is_speckle(self, cells: Array) -> Array:
        """Point targets are not: they stay as they are, and do not count in their neighbours' windows."""
        is_valid = cells > 0
        brightest = _window_sums(cells, self._background)
        brightest *= self._target_ratio / _counts(is_valid, self._background)
        rim = self._background // 2
        return np.asarray(_without_rim(is_valid, rim) & (_without_rim(cells, rim) <= brightest))

    def _shares(self, speckle: Array, is_speckle: Array) -> Array:
        """What a cell takes from each other in its window: Lee's `1 - weight`, over their number."""
        counts = _counts(is_speckle, self.size)
        squared_mean = np.square(_window_sums(speckle, self.size) / counts)
        variance = _window_sums(np.square(speckle), self.size) / counts - squared_mean
        expected = squared_mean / np.float32(self.looks)
        shares: Array = expected / np.maximum(np.maximum(variance, expected), _TINY)
        shares *= _without_rim(is_speckle, self.size // 2)
        shares /= counts
        return shares

    @property
    def _background(self) -> int:
        return max(self.size, _BACKGROUND_CELLS)

    @property
    def _target_ratio(self) -> np.float32:
        """The most that speckle exceeds its mean, by Wilson and Hilferty's form of the gamma distribution."""
        variance = 1 / (9 * self.looks)
        return np.float32((1 - variance + _TARGET_DEVIATIONS * sqrt(variance)) ** 3)


def despeckle(power: Raster, lee: LeeFilter) -> Raster:
    def read(window: Window) -> Array:
        cells = window.in_cells(lee.cell)
        needed = cells.grown(lee.reach).in_pixels(lee.cell)
        inside = needed.overlap(power.window)
        values = np.zeros(needed.shape, np.float32)
        inside.paste(power.read(inside)[0], needed, values)
        filtered = np.empty((1, *window.shape), np.float32)
        for tile in cells.split(*_TILE_CELLS):
            around = tile.grown(lee.reach).in_pixels(lee.cell)
            tile.in_pixels(lee.cell).paste(lee(values[around.slices_in(needed)]), window, filtered)
        return filtered

    return replace(power, read=read)


def _without_rim(values: Array, rim: int) -> Array:
    return values[rim:-rim, rim:-rim]


def _counts(is_counted: Array, size: int) -> Array:
    """In each window. An empty one counts as 1, so that its mean is 0."""
    if is_counted.all():
        return np.array(size * size, np.float32)
    return np.maximum(_window_sums(is_counted.astype(np.uint16), size), 1).astype(np.float32)


def _window_sums(values: Array, size: int) -> Array:
    """Over each window that fits."""
    return _sums_down(_sums_down(values, size).T, size).T


def _sums_down(values: Array, size: int) -> Array:
    """By doubling. A running sum rounds differently in each block, and loses dark ground after a target."""
    count = len(values) - size + 1
    total = values[:count].copy(order="K")
    start = 1
    span = 1
    while 2 * span <= size:
        values = values[:-span] + values[span:]
        span *= 2
        if size & span:
            total += values[start : start + count]
            start += span
    return total
