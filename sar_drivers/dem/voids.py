"""Finding the voids that a DEM does not declare, and filling all voids from their rims."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from rasterio import features

from sar_drivers.dem.source import Flags, Singles
from sar_drivers.geometry import Floats
from sar_drivers.raster.averaging import in_cells
from sar_drivers.raster.interpolate import bilinear
from sar_drivers.raster.raster import Array
from sar_drivers.raster.window import Looks

#: Some DEMs go on down the sea floor.
POSSIBLE_M = (-9000.0, 9500.0)
#: Hardly a shore lacks ground that is lower than this.
_LOWEST_CLIFF_M = 10.0
#: Where the slopes around a void differ by more, a guess at those inside may be 0.2 dB wrong.
_EVEN_SLOPES = 0.02
_LEAST_WATER_POSTS = 400
#: So much of a rim must come down to one level, to within so many metres, or so much of the void's width.
_SHORE_SHARE, _SHORE_M, _SHORE_SLOPE = 0.75, 5.0, 0.005
_ROUNDS_FOR_HEIGHTS, _ROUNDS_FOR_SLOPES = 40, 6


class Patch(NamedTuple):
    heights: Singles
    #: Where a height was filled in, and the slope may be far from the truth. None if nowhere.
    is_guessed: Flags | None = None


def blanked(heights: Singles, zero_is_void: bool) -> Singles:
    """In place, with NaN for what cannot be ground."""
    heights[(heights < POSSIBLE_M[0]) | (heights > POSSIBLE_M[1])] = np.nan
    if zero_is_void:
        heights[heights == 0] = np.nan
    return heights


def takes_zero_for_void(heights: Singles, post_m: float) -> bool:
    """Whether ground at 0 m ends in a cliff all around, as in a mosaic that lacks a tile. A sea does not."""
    is_zero = heights == 0
    is_beside = _over_nine(np.logical_or, is_zero) if is_zero.any() else True
    around = heights[is_beside & ~is_zero & np.isfinite(heights)]
    return bool(around.size and np.percentile(np.abs(around), 5) > max(_LOWEST_CLIFF_M, post_m / 2))


@dataclass(frozen=True, eq=False)
class Filling:
    """All of a DEM's window, filled at the scale of its overview. Each tile follows it."""

    heights: Singles
    is_void: Flags
    is_water: Flags
    is_guessed: Flags

    @classmethod
    def of(cls, heights: Singles, posts_m: tuple[float, float], is_reduced: bool) -> "Filling":
        levels = _water_levels(heights, max(posts_m))
        is_water = np.isfinite(levels)
        with_water = np.where(is_water, levels, heights)
        is_guessed = np.isnan(with_water)
        if not is_reduced:  # or its heights lie too far from their places for slopes
            is_guessed &= _is_uneven(heights, posts_m, is_guessed)
        return cls(_filled(with_water, _ROUNDS_FOR_HEIGHTS), np.isnan(heights), is_water, is_guessed)

    def refined(self, heights: Singles, row: Floats, col: Floats, posts_m: tuple[float, float]) -> Patch:
        """Posts that lie at these places of the overview. Deep in a void they take its heights."""

        def share(flags: Flags) -> Floats:
            return bilinear(flags.view(np.uint8).astype(np.float32, copy=False), row, col)

        is_void = np.isnan(heights)
        is_deep = is_void & (share(self.is_void) > 0.999) if not is_void.all() else is_void
        patch = filled_patch(np.where(is_deep, bilinear(self.heights, row, col), heights), posts_m)
        is_guessed = is_deep & (share(self.is_guessed) > 0.5)
        if patch.is_guessed is not None:
            is_guessed |= patch.is_guessed & (share(self.is_water) == 0)
        return Patch(patch.heights, is_guessed)


def filled_patch(heights: Array, posts_m: tuple[float, float]) -> Patch:
    """For voids that are small. Some of the heights must be known."""
    heights = heights.astype(np.float32, copy=False)
    if not (is_void := np.isnan(heights)).any():
        return Patch(heights)
    return Patch(_filled(heights, _ROUNDS_FOR_HEIGHTS), is_void & _is_uneven(heights, posts_m, is_void))


def _filled(planes: Singles, rounds: int) -> Singles:
    """Each void post becomes the mean of its neighbours, so that a plane runs on through a void.

    Relaxing reaches only a few posts far, so it starts from the same done at half the size.
    """
    rows, cols = planes.shape[-2:]
    row, col = np.nonzero(np.isnan(planes.reshape(-1, rows, cols)[0]))
    if not row.size or rows * cols == 1:
        return planes
    result = planes.copy()
    halved = _filled(in_cells(planes, Looks(2, 2), "linear", np.nan), rounds)
    result[..., row, col] = halved[..., row // 2, col // 2]
    steps = (0, 0), (-1, 0), (1, 0), (0, -1), (0, 1)
    around = [
        (row + down).clip(0, rows - 1) * cols + (col + across).clip(0, cols - 1) for down, across in steps
    ]
    for plane in result.reshape(-1, rows * cols):
        for _ in range(rounds):
            plane[around[0]] = sum(plane.take(posts) for posts in around) / len(around)
    return result


def _is_uneven(heights: Singles, posts_m: tuple[float, float], is_wanted: Flags) -> Flags:
    """For each post of a void, whether the slopes on the rim around it differ."""
    if min(heights.shape) < 2 or not is_wanted.any():
        return is_wanted
    down, across = np.gradient(heights, *posts_m)
    squares = down**2 + across**2
    moments = np.where(np.isnan(squares + heights), np.nan, np.array([down, across, squares], np.float32))
    down, across, squares = _filled(moments, _ROUNDS_FOR_SLOPES)
    return np.asarray(~(squares - down**2 - across**2 < _EVEN_SLOPES**2))


def _water_levels(heights: Singles, post_m: float) -> Singles:
    """In each large void whose rim is a shore, the level of that. NaN elsewhere."""
    numbers = _numbered_large(np.isnan(heights))
    levels = np.full(numbers.max() + 1, np.nan, np.float32)
    beside = _over_nine(np.maximum, numbers)
    is_rim = (beside > 0) & np.isfinite(heights)
    lowest, highest = (_over_nine(extreme, heights)[is_rim] for extreme in (np.fmin, np.fmax))
    rim, owners = heights[is_rim], beside[is_rim]
    sizes = np.bincount(numbers.ravel())
    # A summit that lies in a void may have a level rim too.
    lowland_m = float(np.nanpercentile(heights, 10)) if rim.size else 0
    for number in np.unique(owners):
        is_ours = owners == number
        level = np.percentile(rim[is_ours], 10)
        slack_m = min(_SHORE_M, _SHORE_SLOPE * post_m * float(sizes[number]) ** 0.5)
        # A steep coast meets the water up to a post beyond its last one.
        foot = rim[is_ours] - 1.5 * (highest - lowest)[is_ours]
        is_shore = (foot <= level + slack_m) & (lowest[is_ours] >= level - slack_m)
        if is_shore.mean() >= _SHORE_SHARE and level <= lowland_m + slack_m:
            levels[number] = level
    return np.asarray(levels[numbers])


def _numbered_large(is_void: Flags) -> Array:
    """Each large void has a number from 1 on. All else is 0."""
    if is_void.sum() <= _LEAST_WATER_POSTS:
        return np.zeros(is_void.shape, np.int32)
    is_large = is_void & (features.sieve(is_void.view(np.uint8), _LEAST_WATER_POSTS) > 0)
    outlines = [outline for outline, _ in features.shapes(is_large.view(np.uint8), is_large)]
    numbered = [(outline, number) for number, outline in enumerate(outlines, 1)]
    return np.asarray(
        features.rasterize(numbered, is_void.shape, dtype="int32") if numbered else is_large * 0
    )


def _over_nine(extreme: Callable[[Array, Array], Array], values: Array) -> Array:
    """Of each post and its eight neighbours."""
    padded = np.pad(values, 1, "edge")
    down = extreme(extreme(padded[:-2], padded[1:-1]), padded[2:])
    return extreme(extreme(down[:, :-2], down[:, 1:-1]), down[:, 2:])
