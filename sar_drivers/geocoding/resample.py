"""Resampling one image onto a map."""

from math import ceil
from typing import NamedTuple

import numpy as np

from sar_drivers.geocoding.geo2rdr import Positions
from sar_drivers.geocoding.kept_cells import KeptCells, Masked
from sar_drivers.geocoding.kernel import Kernel
from sar_drivers.raster.interpolate import LARGEST_ARRAY, Bilinear, nearest_index, strips
from sar_drivers.raster.raster import Array, Raster, numpy_dtype
from sar_drivers.raster.window import Window

# Around the image, so that a point which is clipped to the window finds no data.
_RIM = 2


class Resampled(NamedTuple):
    #: Bands, rows and columns, with 0 where there is no data.
    values: Array
    #: Of the same shape.
    is_valid: Array
    #: Each pixel's row and column in the whole image, if they were asked for.
    places: Array | None


class Resampler:
    """It serves any thread."""

    def __init__(self, cells: Raster, kernel: Kernel, kept: KeptCells) -> None:
        """`cells` holds the kernel's cells of the image, in a view that is linear if it is to be averaged."""
        self.cells = cells
        self.kernel = kernel
        self._kept = kept
        self._samples = kernel.samples or (1, 1)
        stored = numpy_dtype(cells.dtype)
        self.dtype = np.result_type(stored, np.float32) if kernel.samples else stored

    def resample(self, block: Window, *, with_places: bool = False) -> Resampled | None:
        """A block of at most the kernel's `tile_px` a side, or None if it misses the image."""
        positions = self.kernel.geo2rdr.over(block)
        if not positions.may_touch(self.cells.shape):
            return None
        points = positions.centres() if self._samples == (1, 1) else positions.corners()
        found = self._window_of(points, positions)
        if found is None:
            return None
        window, is_clipped = found
        if window.size > LARGEST_ARRAY // 4 and block.size > 1:
            return self._in_quarters(block, with_places)  # a cliff can spread a block far over the image
        cells = self._kept.read(self.cells, window, self.dtype)
        shift = (positions.origin - (window.row, window.col)).astype(np.float32)[:, None, None]
        points += shift
        is_whole = not is_clipped and cells.is_valid is None
        centres = points
        if self._samples != (1, 1) and (with_places or not is_whole):
            centres = positions.centres() + shift
        places = self._in_the_image(centres, window) if with_places else None
        is_valid = np.ones((self.cells.bands, *block.shape), bool)
        if is_whole and self.kernel.samples:
            return Resampled(self._means(points, cells, is_valid, None), is_valid, places)
        # A pixel has data if its centre has, as in GDAL's warper.
        is_valid &= np.isfinite(centres[0])
        nearest = nearest_index(_clipped(centres.copy(), window), window.cols)
        if cells.is_valid is not None:
            is_valid &= cells.is_valid.reshape(self.cells.bands, -1).take(nearest, axis=1)
        if self.kernel.samples:
            values = self._means(points, cells, is_valid, window if is_clipped else None)
            is_valid &= np.isfinite(values)
        else:
            values = cells.values.reshape(self.cells.bands, -1).take(nearest, axis=1)
        values[~is_valid] = 0
        return Resampled(values, is_valid, places)

    def _window_of(self, points: Array, positions: Positions) -> tuple[Window, bool] | None:
        """The cells around the points, and whether some point lies beyond them or nowhere."""
        lowest = points.min(axis=(1, 2))
        has_voids = bool(np.isnan(lowest).any())
        if has_voids:
            lowest = np.fmin.reduce(points, axis=(1, 2))
        highest = np.fmax.reduce(points, axis=(1, 2)) if has_voids else points.max(axis=(1, 2))
        if not np.isfinite([lowest, highest]).all():
            return None
        wanted = Window.around(*(np.array([lowest, highest]) + positions.origin).T).grown(1)
        window = wanted.intersection(self.cells.window.grown(_RIM))
        if window is None or min(window.shape) <= _RIM:
            return None
        return window, has_voids or window != wanted

    def _means(self, points: Array, cells: Masked, is_wanted: Array, clip_to: Window | None) -> Array:
        """Over each wanted pixel's valid samples. NaN where it has none, or lies partly over a DEM's void."""
        count = self._samples[0] * self._samples[1]
        bands, rows, cols = is_wanted.shape
        masks = [None] * bands if cells.is_valid is None else list(cells.is_valid)
        averagers = list(map(_Averager, cells.values, masks))
        means = np.empty(is_wanted.shape, self.dtype)
        for strip in strips(rows, cols * count):
            if count == 1:
                samples = points[:, None, strip]
            else:
                samples = _spread(points[:, strip.start : strip.stop + 1], *self._samples)
            over_void = np.isnan(samples[0, 0]) if clip_to else None
            if clip_to:
                _clipped(samples, clip_to)
            interpolate = Bilinear(samples[0], samples[1], cells.values.shape[2])
            for averager, wanted, mean in zip(averagers, is_wanted[:, strip], means[:, strip], strict=True):
                averager.fill(mean, interpolate, wanted)
                if over_void is not None:
                    mean[over_void] = np.nan
        return means

    def _in_the_image(self, centres: Array, window: Window) -> Array:
        return np.array(self.kernel.cells.to_source(centres[0] + window.row, centres[1] + window.col))

    def _in_quarters(self, block: Window, with_places: bool) -> Resampled:
        shape = self.cells.bands, *block.shape
        places = np.zeros((2, *shape[1:]), np.float32) if with_places else None
        whole = Resampled(np.zeros(shape, self.dtype), np.zeros(shape, bool), places)
        for quarter in block.split(ceil(block.rows / 2), ceil(block.cols / 2)):
            for target, piece in zip(
                whole, self.resample(quarter, with_places=with_places) or (), strict=False
            ):
                if target is not None:
                    target[:, *quarter.slices_in(block)] = piece
        return whole


class _Averager:
    """Weighting every sample by its validity would double the work, so NaN finds the few that need it."""

    def __init__(self, values: Array, is_valid: Array | None) -> None:
        self._values = values
        self._marked = values
        self._weights = None
        if is_valid is not None:
            self._weights = is_valid.astype(np.float32)
            with np.errstate(invalid="ignore"):
                self._marked = values / self._weights  # 0 / 0 where there is no data

    def fill(self, means: Array, interpolate: Bilinear, is_wanted: Array) -> None:
        samples = interpolate(self._marked)
        np.divide(_summed(samples), len(samples), out=means)
        if self._weights is None:
            return
        is_partial = np.isnan(means) & is_wanted
        if is_partial.any():
            partial = interpolate.only(is_partial)
            with np.errstate(invalid="ignore", divide="ignore"):
                means[is_partial] = _summed(partial(self._values)) / _summed(partial(self._weights))


def _spread(corners: Array, down: int, across: int) -> Array:
    """From (2, rows + 1, cols + 1) corners to (2, samples, rows, cols) points within each pixel."""
    on_edges = _between(corners[..., :-1], corners[..., 1:], across)
    inside = _between(on_edges[..., :-1, :], on_edges[..., 1:, :], down)
    return inside.reshape(2, down * across, *inside.shape[-2:])


def _between(start: Array, end: Array, count: int) -> Array:
    """The middles of so many equal parts of the way, along a new second axis."""
    shares = ((np.arange(count) + 0.5) / count).astype(np.float32).reshape(-1, *[1] * (start.ndim - 1))
    points: Array = (end - start)[:, None] * shares
    points += start[:, None]
    return points


def _summed(samples: Array) -> Array:
    return np.asarray(samples[0] if len(samples) == 1 else samples.sum(axis=0))


def _clipped(points: Array, window: Window) -> Array:
    """In place, with NaN at the window's corner."""
    points[np.isnan(points)] = 0
    for axis, size in zip(points, (window.rows, window.cols), strict=True):
        np.clip(axis, 0, np.nextafter(np.float32(size - 1), np.float32(0)), out=axis)
    return points
