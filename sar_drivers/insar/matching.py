"""What the pixels of two dates say of each other: how far one is shifted, and which sign their phase has."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from sar_drivers.geocoding.slc import Slc
from sar_drivers.geometry import Floats
from sar_drivers.insar.viewing import Viewing
from sar_drivers.parallel import in_order
from sar_drivers.raster.averaging import cell_sums
from sar_drivers.raster.raster import Array, Raster
from sar_drivers.raster.sinc import turned
from sar_drivers.raster.window import Looks, Window

_PATCH_PX = 192
_PATCHES_A_SIDE = 3
_FURTHEST_PX = 64
#: Amplitudes count against the mean of such a cell, so that speckle decides, and not a field or a ship.
_LEVEL_CELL = Looks(16, 16)
#: In standard deviations of the correlation at other shifts.
_CLEAR_PEAK = 8
#: The standard deviation of normal noise, over the median of its sizes.
_SIGMAS_A_MEDIAN = 1.48
_MOST_ROUNDS = 6
#: A smaller shift is within its own error. It would add more phase than it mends, since the carrier turns.
_LEAST_SHIFT_PX = 0.015
_FRINGE_CELL = Looks(32, 32)
#: Another sign is followed if it gives at least this coherence, and so many times that of the annotated one.
_CLEAR_COHERENCE, _CLEAR_GAIN = 0.15, 1.3


class Match(NamedTuple):
    #: With its shift, and with its sign as the first date has it.
    slc: Slc
    #: False if a shift was sought in vain.
    is_found: bool
    #: Whether the fringes show that both dates then have the wrong sign.
    are_conjugate: bool


@dataclass(frozen=True, eq=False)
class Matcher:
    """Holds a date against some patches of the first."""

    patches: dict[Window, Array]
    heights: Raster
    first: Viewing
    #: Gives a date on the same grid.
    geocoded: Callable[[Slc], Raster]

    @classmethod
    def of(
        cls,
        first: Raster,
        heights: Raster,
        viewing: Viewing,
        geocoded: Callable[[Slc], Raster],
        shared: Window,
    ) -> "Matcher":
        """`shared` is the part of the grid that both dates may show."""
        count = np.clip(np.array(shared.shape) // _PATCH_PX, 1, _PATCHES_A_SIDE + 1)
        windows = [
            Window(int(row), int(col), _PATCH_PX, _PATCH_PX).overlap(shared)
            for row in shared.row + (np.arange(count[0]) + 0.5) * shared.rows / count[0] - _PATCH_PX / 2
            for col in shared.col + (np.arange(count[1]) + 0.5) * shared.cols / count[1] - _PATCH_PX / 2
        ]
        read = {
            window: values[0] for window, values in zip(windows, in_order(first.read, windows), strict=True)
        }
        fullest = sorted(read, key=lambda window: -np.isfinite(read[window]).sum())[: _PATCHES_A_SIDE**2]
        return cls({window: read[window] for window in fullest}, heights, viewing, geocoded)

    def match(self, slc: Slc, viewing: Viewing, refine: bool) -> Match:
        shifted = self._shifted(slc, viewing) if refine else slc
        slc = shifted or slc
        doubled = 2 * (viewing.fringes - self.first.fringes)
        as_given = self._coherences(slc, doubled)
        if max(as_given) < _CLEAR_COHERENCE:  # the two may differ in their sign
            otherwise = self._coherences(slc.with_other_sign(), doubled)
            if max(otherwise) > max(_CLEAR_COHERENCE, _CLEAR_GAIN * max(as_given)):
                slc, as_given = slc.with_other_sign(), otherwise
        plain, conjugate = as_given
        return Match(slc, shifted is not None, conjugate > max(_CLEAR_COHERENCE, _CLEAR_GAIN * plain))

    def _read(self, slc: Slc) -> list[Array]:
        return [values[0] for values in in_order(self.geocoded(slc).read, self.patches)]

    def _shifted(self, slc: Slc, viewing: Viewing) -> Slc | None:
        """Aliased amplitudes pull a peak towards whole pixels, so it is sought again until it lies at 0."""
        if not self.patches:
            return None
        first = [np.fft.rfft2(_speckle(values), (_PATCH_PX,) * 2).conj() for values in self.patches.values()]
        total_px, moved = np.zeros(2), slc
        for _ in range(_MOST_ROUNDS):
            second = [np.fft.rfft2(_speckle(values), (_PATCH_PX,) * 2) for values in self._read(moved)]
            if (steps := _peak(np.fft.irfft2(np.sum(np.multiply(first, second), axis=0)))) is None:
                return None
            further_px = viewing.pixels_a_step @ steps
            total_px += further_px
            moved = replace(slc, shift_px=(float(total_px[0]), float(total_px[1])))
            if np.abs(further_px).max() < _LEAST_SHIFT_PX / 2:
                break
        down, across = np.where(np.abs(total_px) < _LEAST_SHIFT_PX, 0, total_px).tolist()
        return replace(slc, shift_px=(down, across))

    def _coherences(self, slc: Slc, doubled: Floats) -> tuple[float, float]:
        """As it is, and without twice the fringes of the geometry, which the wrong sign leaves."""
        sums, weights = np.zeros(2), 0.0
        for (window, first), second in zip(self.patches.items(), self._read(slc), strict=True):
            product = np.nan_to_num(first * second.conj())
            product /= np.maximum(np.abs(product), np.finfo(np.float32).tiny)
            rows, cols = window.centres()
            cycles = (
                doubled[0] * rows[:, None]
                + doubled[1] * cols
                + doubled[2] * np.nan_to_num(self.heights.read(window)[0])
            )
            sums += [
                np.abs(cell_sums(each, _FRINGE_CELL)).sum() for each in (product, product * turned(cycles))
            ]
            weights += np.count_nonzero(product)
        plain, conjugate = (sums / max(weights, 1)).tolist()
        return plain, conjugate


def _speckle(values: Array) -> Array:
    """Around 0, and 0 where there is no data."""
    is_valid = np.isfinite(values)
    amplitudes = np.where(is_valid, np.abs(values), 0)
    means = cell_sums(amplitudes, _LEVEL_CELL) / np.maximum(1, cell_sums(is_valid, _LEVEL_CELL, np.float32))
    levels = means.repeat(_LEVEL_CELL.rows, 0).repeat(_LEVEL_CELL.cols, 1)[: len(values), : values.shape[1]]
    ratios = np.divide(amplitudes, levels, out=np.ones_like(amplitudes), where=is_valid & (levels > 0))
    return np.asarray(np.minimum(ratios, 4) - 1)


def _peak(correlations: Floats) -> Floats | None:
    """The steps down and across at which they are highest, if that is clear."""
    lags = np.arange(-_FURTHEST_PX, _FURTHEST_PX + 1)
    near = correlations[np.ix_(lags, lags)]
    if not near.any():
        return None
    row, col = np.add(np.unravel_index(near[1:-1, 1:-1].argmax(), (len(lags) - 2,) * 2), 1)
    deviation = _SIGMAS_A_MEDIAN * np.median(np.abs(near[near != 0]))
    if near[row, col] <= _CLEAR_PEAK * deviation:
        return None
    # A paraboloid through nine, since the peak lies askew on the map.
    nine = near[row - 1 : row + 2, col - 1 : col + 2]
    slopes = np.array([nine[2, 1] - nine[0, 1], nine[1, 2] - nine[1, 0]]) / 2
    mixed = (nine[2, 2] + nine[0, 0] - nine[2, 0] - nine[0, 2]) / 4
    curves = [[np.diff(nine[:, 1], 2)[0], mixed], [mixed, np.diff(nine[1], 2)[0]]]
    return np.asarray(lags[[row, col]] - np.linalg.lstsq(curves, slopes)[0].clip(-1, 1))
