"""A DEM at the scale at which its slopes are the ground's, and not those of its steps or its noise."""

from dataclasses import dataclass
from functools import cached_property
from math import ceil, comb, pi, sqrt
from typing import NamedTuple

import numpy as np

from sar_drivers.dem.heights import Dem, Posts
from sar_drivers.dem.source import Singles
from sar_drivers.dem.voids import Patch
from sar_drivers.geometry import Floats
from sar_drivers.raster.averaging import cell_sums
from sar_drivers.raster.window import Looks, Window, power_of_two

#: Flattening works in cells of this size, and finer slopes are mostly noise.
_FINEST_M = 5.0
_SAMPLES_A_SIDE = 4
_SAMPLE_POSTS = 64
_FEWEST_DIFFERENCES = 100
#: A slope that is off by this much puts a flattened pixel about 0.1 dB off.
_SLOPE_ERROR = 0.01
#: Heights that are rounded to a step are smoothed over so many times that step. SRTM's need nothing.
_WIDTH_A_STEP = 15
#: Of the length of a tread. A Gaussian of this width leaves a quarter of a percent of the stairs.
_WIDTH_A_TREAD = 0.55
#: In posts. A narrower filter changes next to nothing.
_NARROWEST = 0.7
_WIDEST = 2


class Roughness(NamedTuple):
    """What a DEM's posts hold besides the ground."""

    #: What the heights are rounded to.
    step_m: float
    #: The standard deviation of noise that is independent from post to post.
    noise_m: float
    #: How many posts in a row repeat one height, if it was resampled by nearest pixel. Else 0.
    tread: float

    @classmethod
    def of(cls, dem: Dem) -> "Roughness":
        """From a few squares all over it."""
        shape = np.minimum(dem.geobox.shape, _SAMPLE_POSTS)
        corners = np.linspace(0, dem.geobox.shape - shape, _SAMPLES_A_SIDE + 2)[1:-1].astype(int)
        windows = {Window(row, col, *shape.tolist()) for row in corners[:, 0] for col in corners[:, 1]}
        squares = np.array([dem.as_stored(window) for window in sorted(windows)], np.float64)
        gaps = np.diff(np.unique(squares[np.isfinite(squares)]))
        step_m = min(float(gaps.min()), 1.0) if gaps.size else 0.0
        both_ways = squares, squares.swapaxes(1, 2)
        noise_m = min(map(_noise_m, both_ways))
        return cls(step_m, noise_m, max(_tread(lines, step_m) for lines in both_ways))

    def widths(self, posts_m: Floats) -> Floats:
        """Those of the Gaussian that takes it out, in posts down and across."""
        of_noise = np.sqrt(self.noise_m / (posts_m.mean() * _SLOPE_ERROR * sqrt(8 * pi)))
        widths = np.maximum(_WIDTH_A_STEP * self.step_m / posts_m.mean(), of_noise) * posts_m.mean() / posts_m
        return np.asarray(np.maximum(widths, max(_WIDTH_A_TREAD * self.tread, _NARROWEST * bool(self.tread))))


def _noise_m(lines: Floats) -> float:
    """Differences of every order give the same figure for noise. For ground it falls with the order."""
    figures = []
    for order in (2, 4):
        sizes = np.abs(np.diff(lines, order))
        sizes = sizes[np.isfinite(sizes)]
        if sizes.size < _FEWEST_DIFFERENCES:
            return 0.0
        figures.append(1.48 * float(np.median(sizes)) / sqrt(comb(2 * order, order)))
    return figures[1] if figures[1] > 0.9 * figures[0] else 0.0


def _tread(lines: Floats, step_m: float) -> float:
    """The mean distance between two rises in the same direction that rounding cannot explain."""
    rises = np.diff(lines).reshape(-1, lines.shape[-1] - 1)
    line, post = np.nonzero(rises)
    sizes = rises[line, post]
    is_high = np.abs(sizes) > 2.5 * step_m
    is_stair = (np.diff(line) == 0) & is_high[:-1] & is_high[1:] & (sizes[:-1] * sizes[1:] > 0)
    if is_stair.sum() < _FEWEST_DIFFERENCES:
        return 0.0
    tread = float(np.diff(post)[is_stair].mean())
    # Rounded heights repeat by chance too.
    return tread if tread > (1.2 if step_m > 1e-3 else 1.02) else 0.0


@dataclass(frozen=True, eq=False, kw_only=True)
class Smoothed(Posts):
    """The means of cells of posts, smoothed as far as their errors allow, so that true cliffs stay."""

    dem: Dem
    looks: Looks
    #: The posts of `dem` under the cells, which start where those of the whole DEM would.
    posts: Window
    #: Of the Gaussian, in cells squared, down and across.
    variances: tuple[float, float]
    #: How far smoothing may move a height.
    slack_m: float

    def _tile(self, tile: Window) -> Patch:
        rounds = ceil(2 * max(self.variances))
        wider = tile.grown(rounds)
        posts = wider.in_pixels(self.looks).shifted(self.posts.row, self.posts.col)
        heights, is_guessed = self.dem.patch(posts)
        count = self.looks.rows * self.looks.cols
        means = (cell_sums(heights, self.looks, np.float64) / count).astype(np.float32)
        inner = tile.slices_in(wider)
        if is_guessed is not None:
            is_guessed = cell_sums(is_guessed, self.looks, np.uint32)[inner] > count / 2
        return Patch(self._smoothed(means, rounds)[inner], is_guessed)

    def _smoothed(self, means: Singles, rounds: int) -> Singles:
        """By taking out curvature, which leaves a plane as it is, up to its edges."""
        heights = means.copy()
        for _ in range(rounds):
            for lines, variance in zip((heights, heights.T), self.variances, strict=True):
                lines[1:-1] += np.nan_to_num(np.diff(lines, 2, axis=0)) * np.float32(variance / rounds / 2)
            np.clip(heights, means - self.slack_m, means + self.slack_m, out=heights)
        return heights


@dataclass(frozen=True, eq=False)
class Slopes:
    """The DEM is looked at only if a view needs its slopes."""

    dem: Dem

    @cached_property
    def roughness(self) -> Roughness:
        return Roughness.of(self.dem)

    @cached_property
    def posts(self) -> Posts:
        """Most DEMs serve as they are."""
        return _smoothed(self.dem, self.roughness)


def _smoothed(dem: Dem, roughness: Roughness) -> Posts:
    posts_m = np.array(dem.posts_m)
    widths = roughness.widths(posts_m)
    looks = Looks(*np.maximum(1.01 * _FINEST_M // posts_m, widths // _WIDEST).clip(1).astype(int).tolist())
    # In steps, so that the heights seldom depend on which squares were sampled.
    variances = np.round(4 * (widths / looks) ** 2) / 4 * (widths / looks >= _NARROWEST)
    if looks == (1, 1) and not variances.any():
        return dem
    cells = dem.window.in_cells(looks)
    posts = cells.in_pixels(looks).relative_to(dem.window)
    slack_m = max(roughness.step_m / 2, 3 * roughness.noise_m / min(looks))
    return Smoothed(
        geobox=dem.geobox.cropped(posts, cells.shape),
        tile_side=power_of_two(1024 / max(looks), 16, 256),
        dem=dem,
        looks=looks,
        posts=posts,
        variances=(float(variances[0]), float(variances[1])),
        slack_m=np.inf if roughness.tread else slack_m,
    )
