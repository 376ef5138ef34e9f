"""The tracks that rays from the antenna leave in a tile of an image.

Layover and shadow happen along them. Without squint they are the image's range lines.
"""

from dataclasses import dataclass

import numpy as np

from sar_drivers.geometry import Floats
from sar_drivers.radiometry.flattening.axes import RadarAxes


@dataclass(frozen=True, eq=False)
class Rays:
    """A ray is numbered by the line on which it crosses the tile's middle sample."""

    middle_line: float
    middle_sample: float
    #: Its drift in lines. The rows multiply the distance from the middle sample and its square; the
    #: columns multiply 1 and the ray's distance from the middle line.
    terms: Floats

    @classmethod
    def through(cls, axes: RadarAxes, lines: tuple[float, float], samples: tuple[float, float]) -> "Rays":
        rays = cls(sum(lines) / 2, sum(samples) / 2, np.zeros((2, 2)))
        ray, sample = (axis.ravel() for axis in np.meshgrid(lines, np.linspace(*samples, 3)))
        along, across = ray - rays.middle_line, sample - rays.middle_sample
        slopes = np.column_stack([np.ones_like(ray), along, 2 * across, 2 * across * along])
        # The second round measures the shear on the rays that the first has found.
        for _ in range(2):
            shear = axes.shear(rays.line_of(ray, sample), sample)
            terms = np.linalg.lstsq(slopes, shear)[0].reshape(2, 2)
            rays = cls(rays.middle_line, rays.middle_sample, np.asarray(terms))
            if rays.drift(lines, samples) < 1:
                break
        return rays

    def line_of(self, ray: Floats, sample: Floats) -> Floats:
        shift, stretch = self._drift_at(sample)
        return ray + shift + stretch * (ray - self.middle_line)

    def ray_of(self, line: Floats, sample: Floats) -> Floats:
        shift, stretch = self._drift_at(sample)
        return self.middle_line + (line - shift - self.middle_line) / (1 + stretch)

    def drift(self, lines: tuple[float, float], samples: tuple[float, float]) -> float:
        """The most lines by which a ray strays within these bounds."""
        ray, sample = np.meshgrid(lines, samples)
        return float(np.abs(self.line_of(ray, sample) - ray).max())

    def _drift_at(self, sample: Floats) -> tuple[Floats, Floats]:
        across = sample - self.middle_sample
        shift, stretch = (across * (linear + across * square) for linear, square in self.terms.T)
        return shift, stretch
