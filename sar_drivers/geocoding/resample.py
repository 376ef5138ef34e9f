"""Resampling one image onto a map.

A map pixel is the mean of bilinear samples spread evenly over its own quadrilateral in the image. It
therefore averages few pixels on a slope that faces the radar, and many on one that faces away. Where map
pixels are large, the image is multilooked first, so that the samples stay few. Where they are as small as the
image's, there is one sample, at the centre.
"""

from math import ceil, floor, sqrt
from typing import NamedTuple

import numpy as np

from sar_drivers.geocoding.geo2rdr import ImageCoordinates, Patch
from sar_drivers.geocoding.kept_cells import CellCache, Cells, CellSource
from sar_drivers.geometry import Floats
from sar_drivers.model.footprints import outline
from sar_drivers.planning.images import range_runs_down
from sar_drivers.planning.plan import Part
from sar_drivers.planning.recipes import domain_of
from sar_drivers.radiometry.calibrate import layout_of, numpy_dtype
from sar_drivers.radiometry.despeckle import LeeFilter
from sar_drivers.raster.geotiff import Array
from sar_drivers.raster.interpolate import LARGEST_ARRAY, Bilinear, nearest_index, strips
from sar_drivers.raster.subset import Looks, Subset
from sar_drivers.raster.window import Window

# Bilinear samples this far apart, in cells, still give every cell some weight.
_SAMPLE_SPACING = 1.5
# How much a slope that faces away stretches a map pixel in range, short of the steepest.
_SLOPE_STRETCH = 1.4
# Multilooking leaves at least so many cells across a map pixel: more in range, where slopes shrink it.
_CELLS_ACROSS = 3.5
_CELLS_ACROSS_RANGE = 6
_TILE_SIDES_PX = (512, 256, 128, 64, 32, 16, 8)
_TILE_CELLS = 1100
_TILE_SOURCE_PX = 8192
# Around the image, so that a point which is clipped to the window finds no data.
_RIM = 2


class Resampled(NamedTuple):
    #: Bands, rows and columns, with 0 where there is no data.
    values: Array
    #: Of the same shape.
    is_valid: Array
    #: Each pixel's row and column in the whole image, if they were asked for.
    places: Array | None


class Geocoder:
    """It serves any thread."""

    def __init__(self, part: Part, view: str, bands: list[int], cache: CellCache) -> None:
        """`view` is a linear one, and `bands` count the part's layers from 0."""
        assert part.plan
        self._cache = cache
        self._takes_nearest = domain_of(part.group.layers[0], view) in ("none", "phase")
        stretch = np.ones(2)
        if part.plan.terrain:
            stretch[0 if range_runs_down(part.group.bands[0]) else 1] = _SLOPE_STRETCH
        steps = _map_steps(part)
        looks = np.ones(2, int) if self._takes_nearest else _further_looks(steps, stretch > 1)
        steps = steps / looks
        self._subset = _coarsened(part.subset, looks)
        self._coordinates = ImageCoordinates(part.plan, self._subset)
        counts = np.ceil(np.linalg.norm(steps * stretch, axis=1) / _SAMPLE_SPACING).astype(int)
        #: Samples down and across a map pixel.
        self._samples = (1, 1) if self._takes_nearest else (int(counts[0]), int(counts[1]))
        stored = numpy_dtype(layout_of(part.group, view, self._subset).dtype)
        self.dtype = stored if self._takes_nearest else np.result_type(stored, np.float32)
        self._sources = []
        for band in bands:
            lee = LeeFilter.of(part, band, self._subset, _cells_a_pixel(steps))
            self._sources.append(CellSource(part.group.bands[band], view, self._subset, self.dtype, lee))
        widest = min(
            _TILE_CELLS / np.abs(steps).max(), _TILE_SOURCE_PX / np.abs(steps * self._subset.looks).max()
        )
        #: The side of the blocks in which it works best.
        self.tile_px = next((side for side in _TILE_SIDES_PX if side <= widest), _TILE_SIDES_PX[-1])

    def resample(self, block: Window, *, with_places: bool = False) -> Resampled | None:
        """A block of at most `tile_px` a side, or None if it misses the image."""
        patch = self._coordinates.over(block)
        if not patch.may_touch(self._subset.rows, self._subset.cols):
            return None
        points = patch.centres() if self._samples == (1, 1) else patch.corners()
        found = self._window_of(points, patch)
        if found is None:
            return None
        window, is_clipped = found
        if window.rows * window.cols > LARGEST_ARRAY // 4 and max(block.rows, block.cols) > 1:
            return self._in_quarters(block, with_places)  # a cliff can spread a block far over the image
        cells = [self._cache.read(source, window) for source in self._sources]
        shift = (patch.origin - (window.row, window.col)).astype(np.float32)[:, None, None]
        points += shift
        is_whole = not is_clipped and all(band.is_valid is None for band in cells)
        centres = points
        if self._samples != (1, 1) and (with_places or not is_whole):
            centres = patch.centres() + shift
        places = self._in_the_image(centres, window) if with_places else None
        is_valid = np.ones((len(cells), block.rows, block.cols), bool)
        if is_whole and not self._takes_nearest:
            return Resampled(self._means(points, cells, is_valid, None), is_valid, places)
        # A pixel has data if its centre has, as in GDAL's warper.
        is_valid &= np.isfinite(centres[0])
        nearest = nearest_index(_clipped(centres.copy(), window), window.cols)
        for band, has_data in zip(cells, is_valid, strict=True):
            if band.is_valid is not None:
                has_data &= band.is_valid.take(nearest)
        if self._takes_nearest:
            values = np.array([band.values.take(nearest) for band in cells])
        else:
            values = self._means(points, cells, is_valid, window if is_clipped else None)
            is_valid &= np.isfinite(values)
        values[~is_valid] = 0
        return Resampled(values, is_valid, places)

    def _window_of(self, points: Array, patch: Patch) -> tuple[Window, bool] | None:
        """The cells around the points, and whether some point lies beyond them or nowhere."""
        lowest = points.min(axis=(1, 2))
        has_voids = bool(np.isnan(lowest).any())
        if has_voids:
            lowest = np.fmin.reduce(points, axis=(1, 2))
        highest = np.fmax.reduce(points, axis=(1, 2)) if has_voids else points.max(axis=(1, 2))
        if not np.isfinite([lowest, highest]).all():
            return None
        top, left = (floor(edge) - 1 for edge in lowest + patch.origin)
        bottom, right = (ceil(edge) + 2 for edge in highest + patch.origin)
        wanted = Window(top, left, bottom - top, right - left)
        rimmed = Window(-_RIM, -_RIM, self._subset.rows + 2 * _RIM, self._subset.cols + 2 * _RIM)
        window = wanted.intersection(rimmed)
        if window is None or min(window.rows, window.cols) <= _RIM:
            return None
        return window, has_voids or window != wanted

    def _means(self, points: Array, cells: list[Cells], is_wanted: Array, clip_to: Window | None) -> Array:
        """Over each wanted pixel's valid samples. NaN where it has none, or lies partly over a DEM's void."""
        count = self._samples[0] * self._samples[1]
        _, rows, cols = is_wanted.shape
        averagers = [_Averager(band) for band in cells]
        means = np.empty(is_wanted.shape, self.dtype)
        for strip in strips(rows, cols * count):
            if count == 1:
                samples = points[:, None, strip]
            else:
                samples = _spread(points[:, strip.start : strip.stop + 1], *self._samples)
            over_void = np.isnan(samples[0, 0]) if clip_to else None
            if clip_to:
                _clipped(samples, clip_to)
            interpolate = Bilinear(samples[0], samples[1], cells[0].values.shape[1])
            for averager, wanted, mean in zip(averagers, is_wanted[:, strip], means[:, strip], strict=True):
                averager.fill(mean, interpolate, wanted)
                if over_void is not None:
                    mean[over_void] = np.nan
        return means

    def _in_the_image(self, centres: Array, window: Window) -> Array:
        rows, cols = self._subset.to_source(centres[0] + window.row, centres[1] + window.col)
        return np.array([rows, cols])

    def _in_quarters(self, block: Window, with_places: bool) -> Resampled:
        shape = len(self._sources), block.rows, block.cols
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

    def __init__(self, cells: Cells) -> None:
        self._values = cells.values
        self._marked = cells.values
        self._weights = None
        if cells.is_valid is not None:
            self._weights = cells.is_valid.astype(np.float32)
            with np.errstate(invalid="ignore"):
                self._marked = cells.values / self._weights  # 0 / 0 where there is no data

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


def _map_steps(part: Part) -> Floats:
    """The subset's rows and columns (last axis) that a map pixel spans down and across, on level ground."""
    assert part.plan
    # In the middle of the whole image, so that a box of a map is sampled as the whole map is.
    lon, lat = np.asarray(outline(part.group.grid, part.group.rows, part.group.cols)).T
    middle = part.plan.frame.from_lon_lat(lon, lat).mean(axis=1)
    line, pixel = middle[:, None] + np.array([[0, 1, 0], [0, 0, 1]])
    places = ImageCoordinates(part.plan, part.subset).at(*part.plan.frame.to_lon_lat(line, pixel))
    return np.asarray((places[:, 1:] - places[:, :1]).T)


def _cells_a_pixel(steps: Floats) -> Looks:
    """The rectangle of cells that is about as large as a map pixel."""
    return Looks(*(max(1, round(cells)) for cells in np.linalg.norm(steps, axis=0).tolist()))


def _further_looks(steps: Floats, follows_slopes: Array) -> Array:
    looks = []
    for cells, is_range in zip(np.linalg.norm(steps, axis=0), follows_slopes, strict=True):
        # Large pixels are cheap, so they can afford the many cells that steep slopes need.
        most = min(cells / _CELLS_ACROSS_RANGE, sqrt(cells / 2)) if is_range else cells / _CELLS_ACROSS
        looks.append(max(1, floor(most)))
    return np.array(looks)


def _coarsened(subset: Subset, further_looks: Array) -> Subset:
    """With cells that start where the whole image's do, so that a box of a map is a part of the whole map."""
    window = subset.window
    size = np.array([window.rows, window.cols])
    skipped = -(np.array([window.row, window.col]) // subset.looks) % further_looks * subset.looks
    down, across = np.where(skipped < size, skipped, 0).tolist()
    row_looks, col_looks = (further_looks * subset.looks).tolist()
    return Subset(
        Window(window.row + down, window.col + across, window.rows - down, window.cols - across),
        Looks(row_looks, col_looks),
    )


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
