"""Complex samples at scattered points between them, as a long sinc would give them.

Such a sinc would gather hundreds of samples for each point. Here the samples are first doubled both ways, by
products of matrices, and after that 4 x 4 of them suffice.
"""

from functools import cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from sar_drivers.geometry import Floats
from sar_drivers.raster.raster import Array

#: The samples that a point needs on either side.
RIM = 10
_TAPS, _KAISER_BETA = 16, 3.6
_LINES_A_PRODUCT = 16
#: Of the doubled samples: the widest spectrum that is expected, in cycles a sample.
_BANDWIDTH = 0.44
_FRACTIONS = 1024


class BandLimited:
    """For samples whose spectrum is centred on zero."""

    def __init__(self, samples: Array) -> None:
        doubled = _doubled(_doubled(samples.T).T)
        self._width = doubled.shape[1]
        self._flat = doubled.reshape(-1)

    def __call__(self, row: Floats, col: Floats) -> Array:
        """The points are flat arrays, and lie at least `RIM` inside the samples."""
        top, down = _located(row)
        first, across = _located(col)
        first += top * self._width
        total = np.zeros(2 * len(row), np.float32)
        for offset, row_weight in enumerate(down):
            line, *others = (
                self._flat[offset * self._width + step :].take(first, mode="wrap").view(np.float32)
                for step in range(4)
            )
            line *= across[0]
            for samples, weight in zip(others, across[1:], strict=True):
                samples *= weight
                line += samples
            line *= row_weight
            total += line
        return total.view(np.complex64)


def _located(places: Floats) -> tuple[Array, list[Array]]:
    """The first of the four doubled samples around each place, and their weights, for I and Q alike."""
    steps = ((places - _TAPS // 2) * (2 * _FRACTIONS) + (_FRACTIONS + 0.5)).astype(np.intp)
    fractions = steps & (_FRACTIONS - 1)
    steps >>= _FRACTIONS.bit_length() - 1
    return steps, [weights.take(fractions, mode="wrap").view(np.float32) for weights in _short_weights()]


@cache
def _short_weights() -> Array:
    """Those that miss least over the band."""
    taps = np.arange(-1, 3)
    alike = np.sinc(_BANDWIDTH * (taps[:, None] - taps))
    wanted = np.sinc(_BANDWIDTH * (taps[:, None] - np.arange(_FRACTIONS) / _FRACTIONS))
    return np.ascontiguousarray(np.linalg.solve(alike, wanted) * (1 + 1j), np.complex64)


@cache
def _doubling() -> Array:
    """The matrix that gives some lines, and those halfway between them."""
    places = np.arange(2 * _LINES_A_PRODUCT) / 2 + _TAPS // 2 - 1
    distances = places[:, None] - np.arange(_LINES_A_PRODUCT + _TAPS - 1)
    semicircle = np.sqrt(np.maximum(0, 1 - (2 * distances / _TAPS) ** 2))
    taper = np.i0(_KAISER_BETA * semicircle) / np.i0(_KAISER_BETA)
    return np.asarray(np.sinc(distances) * taper * (np.abs(distances) < _TAPS / 2), np.float32)


def _doubled(samples: Array) -> Array:
    """Twice the lines, of which the first is line `_TAPS // 2 - 1`."""
    products = -(-(len(samples) - _TAPS + 1) // _LINES_A_PRODUCT)
    lines = np.empty((products * _LINES_A_PRODUCT + _TAPS - 1, samples.shape[1]), np.complex64)
    lines[: len(samples)] = samples
    lines[len(samples) :] = 0
    taken = sliding_window_view(lines.view(np.float32), _doubling().shape[1], axis=0)[::_LINES_A_PRODUCT]
    return np.asarray(
        (_doubling() @ taken.swapaxes(1, 2)).reshape(-1, 2 * samples.shape[1]).view(np.complex64)
    )


def turned(cycles: Floats) -> Array:
    """exp(2 pi j cycles). Single precision serves once the whole cycles are gone."""
    angles = (cycles - np.rint(cycles)).astype(np.float32)
    angles *= np.float32(2 * np.pi)
    phasors = np.empty(angles.shape, np.complex64)
    phasors.real, phasors.imag = np.cos(angles), np.sin(angles)
    return phasors
