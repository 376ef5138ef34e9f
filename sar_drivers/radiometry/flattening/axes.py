"""An image as azimuth and range, whichever way it is stored."""

from dataclasses import dataclass
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike

from sar_drivers.geometry import Floats, SensorModel, to_ecef
from sar_drivers.geometry.arrays import broadcast, dot, unit

T = TypeVar("T")
_STEP_PX = 5


@dataclass(frozen=True, eq=False)
class RadarAxes:
    """`line` counts pixels along azimuth, and `sample` along the axis that is nearer the line of sight."""

    model: SensorModel
    rows_are_range: bool
    #: The height at which the layout of the sweep is measured.
    height_m: float

    @classmethod
    def of(cls, model: SensorModel, rows: int, cols: int, height_m: float) -> "RadarAxes":
        upright = cls(model, False, height_m)
        along_m, across_m = upright.slant_steps(rows / 2, cols / 2)
        sight = unit(upright.to_antenna(rows / 2, cols / 2, height_m))
        return cls(model, bool(abs(dot(unit(along_m), sight)) > abs(dot(unit(across_m), sight))), height_m)

    def ordered(self, first: T, second: T) -> tuple[T, T]:
        """From rows and columns to lines and samples, or back."""
        return (second, first) if self.rows_are_range else (first, second)

    def to_ground(self, line: ArrayLike, sample: ArrayLike, height_m: ArrayLike) -> tuple[Floats, Floats]:
        return self.model.to_ground(*self.ordered(line, sample), height_m)

    def to_ecef(self, line: ArrayLike, sample: ArrayLike, height_m: ArrayLike) -> Floats:
        return to_ecef(*self.to_ground(line, sample, height_m), height_m)

    def to_antenna(self, line: ArrayLike, sample: ArrayLike, height_m: ArrayLike) -> Floats:
        return self.model.to_antenna(*self.ordered(line, sample), height_m)

    def arc_direction(self, line: ArrayLike, sample: ArrayLike) -> Floats:
        return self.model.arc_direction(*self.ordered(line, sample), self.height_m)

    def ground_steps(self, line: ArrayLike, sample: ArrayLike) -> Floats:
        """Earth-fixed metres to the next line, and to the next sample, along a new first axis."""
        line, sample = broadcast(line, sample)
        lines = np.stack([line + _STEP_PX, line, line - _STEP_PX, line])
        samples = np.stack([sample, sample + _STEP_PX, sample, sample - _STEP_PX])
        points = self.to_ecef(lines, samples, self.height_m)
        return np.asarray((points[:2] - points[2:]) / (2 * _STEP_PX))

    def slant_steps(self, line: ArrayLike, sample: ArrayLike) -> Floats:
        """The same steps, as they lie in the slant plane."""
        steps, arc = self.ground_steps(line, sample), self.arc_direction(line, sample)
        return np.asarray(steps - dot(steps, arc)[..., None] * arc)

    def shear(self, line: ArrayLike, sample: ArrayLike) -> Floats:
        """The lines that a ray from the antenna crosses for each sample. Without squint, none."""
        along, across = self.slant_steps(line, sample)
        aside = np.cross(self.to_antenna(line, sample, self.height_m), np.cross(along, across))
        return np.asarray(-dot(across, aside) / dot(along, aside))
