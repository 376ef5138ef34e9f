"""State vectors, and the smooth track through them."""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial import chebyshev
from numpy.typing import ArrayLike

from sar_drivers.geometry.arrays import Floats, GeometryError

_FEWEST_VECTORS = 4
_FITTED_VECTORS = 10
_MARGIN_S = 4.0
_DEGREE = 7
_EXTRAPOLATION_S = 1.0
_WORST_POSITION_M = 0.5
_WORST_VELOCITY_M_S = 0.5


@dataclass(frozen=True, eq=False)
class Track:
    """Earth-fixed position and velocity as Chebyshev series in time."""

    middle_s: float
    half_span_s: float
    position_terms: Floats
    velocity_terms: Floats

    def state(self, time_s: ArrayLike) -> tuple[Floats, Floats]:
        x = (np.asarray(time_s, dtype=np.float64) - self.middle_s) / self.half_span_s
        position, velocity = (
            np.moveaxis(chebyshev.chebval(x, terms), 0, -1)
            for terms in (self.position_terms, self.velocity_terms)
        )
        return np.asarray(position), np.asarray(velocity)

    @np.errstate(all="ignore")
    def closest_approach(self, points: Floats, near_s: float) -> tuple[Floats, Floats]:
        """The zero-Doppler time and the slant range of Earth-fixed points. `near_s` is a first guess."""
        time_s = np.full(points.shape[:-1], near_s)
        for _ in range(12):  # each round leaves a tenth of the error
            position, velocity = self.state(time_s)
            step_s = ((points - position) * velocity).sum(axis=-1) / (velocity**2).sum(axis=-1)
            time_s = time_s + step_s
            if (np.abs(step_s) < 1e-7).all():
                return time_s, np.linalg.norm(points - position, axis=-1)
        raise GeometryError("the orbit does not pass the scene")


@dataclass(frozen=True, eq=False)
class Orbit:
    """Earth-fixed state vectors as annotated, in any order. Times are seconds after the product's epoch."""

    times_s: Floats
    positions_m: Floats
    velocities_m_s: Floats

    def track(self, first_s: float, last_s: float, *, listed_velocities: bool = False) -> Track:
        """Fit the vectors around an interval.

        Velocity is the derivative of the fitted positions, since annotated velocities are often rounded.
        `listed_velocities` fits them on their own instead, for processors that focused with them.
        """
        times, positions, velocities = self._around(min(first_s, last_s), max(first_s, last_s))
        middle, half_span = float(times[0] + times[-1]) / 2, float(times[-1] - times[0]) / 2
        x = (times - middle) / half_span
        # Over a few seconds, high orders would follow only the rounding of the numbers.
        degree = _DEGREE if half_span > 15 else 5
        basis = chebyshev.chebvander(x, degree)
        slopes = chebyshev.chebval(x, chebyshev.chebder(np.eye(degree + 1))).T
        system, known = basis, positions
        if len(times) <= degree:  # too few positions for the degree: velocities make up for them
            system, known = np.vstack([basis, slopes]), np.vstack([positions, velocities * half_span])
        position_terms = np.asarray(np.linalg.lstsq(system, known)[0])
        velocity_terms: Floats = np.asarray(chebyshev.chebder(position_terms) / half_span)
        for what, miss, worst in (
            ("positions", basis @ position_terms - positions, _WORST_POSITION_M),
            ("velocities", slopes @ position_terms / half_span - velocities, _WORST_VELOCITY_M_S),
        ):
            if not (largest := np.abs(miss).max()) <= worst:
                raise GeometryError(f"the orbit's {what} lie on no smooth track (off by {largest:.3g})")
        if listed_velocities:
            velocity_terms = np.asarray(np.linalg.lstsq(basis[:, : len(times)], velocities)[0])
        return Track(middle, half_span, position_terms, velocity_terms)

    def _around(self, first_s: float, last_s: float) -> tuple[Floats, Floats, Floats]:
        count = self.times_s.size
        if not self.positions_m.shape == self.velocities_m_s.shape == (count, 3):
            raise GeometryError("the orbit's times, positions and velocities differ in number")
        states = np.column_stack([self.times_s, self.positions_m, self.velocities_m_s])
        if not (np.abs(states) < 1e12).all():
            raise GeometryError("the orbit holds numbers that are not finite")
        states = states[np.unique(self.times_s, return_index=True)[1]]
        times = states[:, 0]
        if len(times) < _FEWEST_VECTORS:
            raise GeometryError(
                f"the orbit is too short: {len(times)} state vectors, of {_FEWEST_VECTORS} needed"
            )
        gap_s = max(times[0] - first_s, last_s - times[-1])
        if not gap_s <= _EXTRAPOLATION_S:
            raise GeometryError(f"the orbit is too short: it misses the image's times by {gap_s:.3g} s")
        distance = np.maximum(first_s - times, times - last_s)
        reach = max(_MARGIN_S, np.sort(distance)[:_FITTED_VECTORS][-1])
        states = states[distance <= reach]
        return states[:, 0], states[:, 1:4], states[:, 4:]
