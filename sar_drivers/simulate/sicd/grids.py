"""Each of SICD's image grids, from what defines it. x and y are metres from the scene centre point."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from sar_drivers.geometry import SPEED_OF_LIGHT, Floats, to_ecef, up_vector
from sar_drivers.geometry.arrays import broadcast, dot, unit
from sar_drivers.simulate.acquisition import Acquisition
from sar_drivers.simulate.polar_format import PolarFormat, seen_at

GridKind = Literal["RGZERO", "PFA", "RGAZCOMP", "XRGYCR", "XCTYAT", "PLANE"]
_STEP_S = 0.05


@dataclass(frozen=True)
class ImageGrid:
    acquisition: Acquisition
    kind: GridKind
    #: How long after coming broadside a point is at the centre of its aperture.
    squint_s: float
    #: How far a separate receiver trails the transmitter; 0 for a monostatic radar.
    receiver_lag_s: float

    @property
    def forward(self) -> int:
        """Whether y grows with time. Row cross column points up, so it does when looking right."""
        return 1 if self.acquisition.side == "right" else -1

    @cached_property
    def seconds_per_metre(self) -> float:
        return self.forward * self.acquisition.line_interval_s / self.acquisition.line_spacing_m

    @cached_property
    def polar(self) -> PolarFormat:
        return PolarFormat(self.acquisition, self.squint_s)

    @cached_property
    def axes(self) -> Floats:
        """The directions of x and y."""
        if self.kind == "PFA":
            return self.polar.axes[:2]
        scene = self.acquisition.scene
        position, velocity = self.acquisition.state(0 if self.kind == "RGZERO" else self.squint_s)
        sight, along = unit(scene.centre - position), self.forward * unit(velocity)
        normal = scene.axes[2] if self.kind == "PLANE" else unit(np.cross(sight, along))
        x = unit(np.cross(along, normal)) if self.kind in ("XCTYAT", "PLANE") else sight
        return np.array([x, np.cross(normal, x)])

    @property
    def azimuth_scale(self) -> float:
        """RGAZCOMP's change of the Doppler cone's cosine for each metre of y."""
        position, velocity = self.acquisition.state(self.squint_s)
        sight = self.acquisition.scene.centre - position
        return float(unit(velocity) @ self.axes[1] / np.linalg.norm(sight))

    def antennas(self, time_s: ArrayLike) -> list[Floats]:
        """Where a pulse that meets the scene's centre at this time is sent, and where it is received."""
        a, time_s = self.acquisition, np.asarray(time_s, dtype=np.float64)
        if not self.receiver_lag_s:
            return [a.state(time_s)[0]]
        places = []
        for when_s, sign in ((time_s, -1), (time_s - self.receiver_lag_s, 1)):
            flight_s = np.linalg.norm(a.state(when_s)[0] - a.scene.centre, axis=-1) / SPEED_OF_LIGHT
            places.append(a.state(when_s + sign * flight_s)[0])
        return places

    def _echo(self, points: Floats) -> Floats:
        """Range and range rate at the centre of the aperture."""
        antennas = self.antennas(self.squint_s + np.array([-_STEP_S, 0, _STEP_S]))
        ranges = np.mean([np.linalg.norm(points[..., None, :] - at, axis=-1) for at in antennas], axis=0)
        return np.stack([ranges[..., 1], (ranges[..., 2] - ranges[..., 0]) / (2 * _STEP_S)], axis=-1)

    def ground(self, x: ArrayLike, y: ArrayLike, height_m: ArrayLike) -> tuple[Floats, Floats]:
        a, (x, y) = self.acquisition, broadcast(x, y)
        if self.kind == "RGZERO":
            return a.ground(y * self.seconds_per_metre, a.centre_range_m + x, height_m)
        if self.kind == "PFA":
            return self.polar.ground(x, y, height_m)
        if self.kind == "RGAZCOMP":
            speed = np.linalg.norm(a.state(0)[1])
            echo = self._echo(a.scene.centre) + np.stack([x, -speed * self.azimuth_scale * y], axis=-1)
        else:
            echo = self._echo(a.scene.centre + np.stack([x, y], axis=-1) @ self.axes)
        return seen_at(a.scene, self._echo, echo[..., 0], echo[..., 1], height_m)

    def cos_slope(self, x: Floats, y: Floats) -> Floats:
        """sigma0 over beta0. The points that share a pixel lie along the slant plane's normal."""
        height = self.acquisition.scene.height_m
        below, above = (to_ecef(*self.ground(x, y, height + dz), height + dz) for dz in (-10, 10))
        return np.asarray(20 / np.linalg.norm(above - below, axis=-1))

    def cos_incidence(self, x: Floats, y: Floats) -> Floats:
        height = self.acquisition.scene.height_m
        lon, lat = self.ground(x, y, height)
        antennas = self.antennas(self.squint_s + (y * self.seconds_per_metre if self.kind == "RGZERO" else 0))
        sight = unit(np.sum([unit(at - to_ecef(lon, lat, height)) for at in antennas], axis=0))
        return dot(sight, up_vector(lon, lat))
