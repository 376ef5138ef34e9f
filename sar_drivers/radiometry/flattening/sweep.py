"""Lit area, layover and shadow along rays, from near range to far.

The area is that of Small (2011), "Flattening Gamma: Radiometric Terrain Correction for SAR Imagery": lit
ground at right angles to the line of sight, over slant area. Along a ray the width cancels, and what is
left is range * d(look angle) / d(range).
"""

from typing import Literal

import numpy as np
from numpy.typing import NDArray

from sar_drivers.geometry import Floats
from sar_drivers.radiometry.flattening.cubic import Flags, Reals, Singles
from sar_drivers.radiometry.flattening.profiles import RayPoints

#: Bits. The first two are the codes of OPERA's CSLC-S1-STATIC.
SHADOW, LAYOVER, VOID = 1, 2, 4
Codes = NDArray[np.uint8]
#: The lit area, the local incidence angle, or a part of the unit vector towards the antenna.
Measure = Literal["area", "incidence", "east", "north"]
_NO_LENGTH = 1e-11
_TRACE = 1e-6


def sweep(
    ground: RayPoints, measure: Measure, first_edge: float, cell: int, cells: int
) -> tuple[Singles, Codes]:
    """The measure and the bits in `cells` cells of `cell` samples, which start at the sample `first_edge`."""
    segments = _Segments((ground["sample"] - first_edge) / cell, cells)
    look_angle = ground["look_angle"]
    # The running maximum is the horizon: only ground that raises it is lit.
    horizon = np.maximum.accumulate(look_angle, axis=1)
    is_hidden = look_angle < horizon
    outward = np.diff(ground["log_range"], axis=1)

    codes = segments.touched_by(is_hidden[:, 1:] | is_hidden[:, :-1]) * np.uint8(SHADOW)
    codes |= segments.touched_by(outward < 0) * np.uint8(LAYOVER)
    if (is_void := ground.is_void()) is not None:
        codes |= segments.touched_by(is_void[:, 1:] | is_void[:, :-1]) * np.uint8(VOID)

    if measure == "area":
        values = segments.spread(np.diff(horizon, axis=1) / np.maximum(np.abs(outward), _NO_LENGTH))
    else:
        at_points = ground.local_incidence_deg() if measure == "incidence" else ground[measure]
        layers = np.maximum(segments.spread(np.ones(outward.shape)), _TRACE)
        values = segments.spread((at_points[:, 1:] + at_points[:, :-1]) / 2) / layers
    return values.astype(np.float32), codes


class _Segments:
    """The ground between neighbouring points of each ray, and the cells that it covers."""

    def __init__(self, position: Singles, cells: int) -> None:
        self._shape = len(position), cells + 2
        self._direction = np.sign(np.diff(position, axis=1))
        inside = np.clip(position, 0, cells)
        cell = np.floor(inside)
        self._fraction = (inside - cell).ravel()
        self._cell = (cell.astype(np.intp) + self._shape[1] * np.arange(len(position))[:, None]).ravel()

    def spread(self, density: Reals) -> Floats:
        """The sum in each cell of the segments' densities, each by the share of the cell that it covers.

        A segment is a step up at one end and a step down at the other, so a running sum is exact.
        """
        steps = _steps(density * self._direction, np.float64)
        size = self._shape[0] * self._shape[1]
        late = np.bincount(self._cell, steps * self._fraction, size)
        changes = np.bincount(self._cell, steps, size)
        changes -= late
        changes[1:] += late[:-1]
        return changes.reshape(self._shape).cumsum(axis=1)[:, :-2]

    def touched_by(self, chosen: Flags) -> Codes:
        """1 in each cell that a chosen segment lies in. Such segments come in few runs."""
        steps = _steps(chosen * self._direction.astype(np.int8), np.int8)
        turns = np.flatnonzero(steps)
        # A run covers from the cell of its lower end to that of its upper end, unless it lies outside.
        cell = self._cell[turns] + ((steps[turns] < 0) & (self._fraction[turns] > 0))
        order = np.argsort(cell, kind="stable")
        is_covered = np.append(False, steps[turns][order].cumsum() > 0)
        lengths = np.diff(cell[order], prepend=0, append=self._shape[0] * self._shape[1])
        return is_covered.view(np.uint8).repeat(lengths).reshape(self._shape)[:, :-2]


def _steps(levels: Reals, dtype: type) -> Reals:
    """At each point, the rise from the segment before it to the segment after it."""
    padded = np.zeros((len(levels), levels.shape[1] + 2), dtype)
    padded[:, 1:-1] = levels
    return np.diff(padded, axis=1).ravel()
