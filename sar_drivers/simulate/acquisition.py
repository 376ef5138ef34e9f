"""A satellite's pass over the scene.

The orbit is a circle, so that its geometry has closed forms and shares no code with the sensor models.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.polynomial import polynomial
from numpy.typing import ArrayLike

from sar_drivers.geometry import Floats, LookSide, to_ecef, to_geodetic, up_vector
from sar_drivers.geometry.arrays import broadcast, dot, unit
from sar_drivers.model import Instant
from sar_drivers.simulate.scatterers import Scatterers
from sar_drivers.simulate.scene import Scene

_ALTITUDE_M = 560e3
_SPEED_M_S = 7600.0


@dataclass(frozen=True)
class Doppler:
    """Where the beam points."""

    #: At the centre's range and time 0. For a staring beam, the centre's Doppler at the aperture's middle.
    centroid_hz: float = 0.0
    #: Its change with slant range, unless the beam stares.
    slope_hz_m: float = 0.0
    #: How fast the beam turns backwards: 0 in a stripmap, 1 where it stares, and between where it slides.
    steering: float = 0.0

    @property
    def is_staring(self) -> bool:
        return self.steering == 1


@dataclass(frozen=True)
class Acquisition:
    """Times are seconds after `centre_time`, at which the scene's centre is broadside.

    `rows`, `cols` and the two steps lay out a slant-range image around that centre.
    """

    scene: Scene = field(default_factory=Scene)
    ascending: bool = True
    side: LookSide = "right"
    centre_incidence_deg: float = 35.0
    centre_time: Instant = field(default_factory=lambda: Instant.parse("2024-05-17T05:31:12.25"))
    rows: int = 520
    cols: int = 500
    line_interval_s: float = 4e-4
    range_spacing_m: float = 1.7
    wavelength_m: float = 0.031
    #: With these, single-beam complex products have true phase, and their writers' `seed` does nothing.
    #: The two fields below count only then.
    scatterers: Scatterers | None = None
    doppler: Doppler = Doppler()
    #: How many lines and range samples further on each echo lies than the annotation says.
    timing_error_px: tuple[float, float] = (0.0, 0.0)

    @cached_property
    def _circle(self) -> tuple[float, Floats, Floats]:
        """The orbit's radius, and the directions of position and velocity at time 0."""
        east, north, up = self.scene.axes
        heading = np.radians(-11.0 if self.ascending else 191.0)
        towards = heading + (-np.pi / 2 if self.side == "right" else np.pi / 2)
        tilt, centre = np.radians(self.centre_incidence_deg), self.scene.centre
        sight = np.cos(tilt) * up + np.sin(tilt) * (np.sin(towards) * east + np.cos(towards) * north)
        radius = float(np.linalg.norm(centre)) + _ALTITUDE_M
        distance = np.sqrt((centre @ sight) ** 2 + radius**2 - centre @ centre) - centre @ sight
        outward = unit(centre + distance * sight)
        forward = unit(np.cross(outward, sight))
        return (
            radius,
            outward,
            forward * np.sign(forward @ (np.sin(heading) * east + np.cos(heading) * north)),
        )

    def state(self, time_s: ArrayLike) -> tuple[Floats, Floats]:
        """Earth-fixed position and velocity."""
        radius, outward, forward = self._circle
        angle = np.asarray(time_s, dtype=np.float64)[..., None] * _SPEED_M_S / radius
        cos, sin = np.cos(angle), np.sin(angle)
        return radius * (cos * outward + sin * forward), _SPEED_M_S * (cos * forward - sin * outward)

    def time_and_range(self, lon: ArrayLike, lat: ArrayLike, height_m: ArrayLike) -> tuple[Floats, Floats]:
        """When a point is broadside, and how far away it then is."""
        radius, outward, forward = self._circle
        point = to_ecef(lon, lat, height_m)
        time_s = np.arctan2(point @ forward, point @ outward) * radius / _SPEED_M_S
        return time_s, np.linalg.norm(point - self.state(time_s)[0], axis=-1)

    def ground(self, time_s: ArrayLike, range_m: ArrayLike, height_m: ArrayLike) -> tuple[Floats, Floats]:
        """The longitude and latitude seen at a time and range."""
        time_s, distance, height = broadcast(time_s, range_m, height_m)
        position, velocity = self.state(time_s)
        radius = self._circle[0]
        aside = unit(np.cross(velocity, position)) * (1 if self.side == "right" else -1)
        earth = np.full(height.shape, np.linalg.norm(self.scene.centre))
        for _ in range(8):  # the law of cosines, on a sphere that is adjusted until the height is right
            inward = (radius**2 + distance**2 - earth**2) / (2 * radius)
            across = np.sqrt(distance**2 - inward**2)
            lon, lat, found = to_geodetic(
                position * (1 - inward / radius)[..., None] + aside * across[..., None]
            )
            earth = earth + height - found
        return lon, lat

    def incidence_deg(self, time_s: ArrayLike, range_m: ArrayLike, height_m: ArrayLike) -> Floats:
        lon, lat = self.ground(time_s, range_m, height_m)
        sight = unit(self.state(time_s)[0] - to_ecef(lon, lat, height_m))
        return np.asarray(np.degrees(np.arccos(dot(sight, up_vector(lon, lat)))))

    @cached_property
    def centre_range_m(self) -> float:
        return float(np.linalg.norm(self.state(0.0)[0] - self.scene.centre))

    @property
    def line_spacing_m(self) -> float:
        """The distance on the ground from one line to the next."""
        lon, lat = self.ground([0, self.line_interval_s], self.centre_range_m, self.scene.height_m)
        return float(np.linalg.norm(np.diff(to_ecef(lon, lat, self.scene.height_m), axis=0)))

    def fm_rate_hz_s(self, range_m: ArrayLike) -> Floats:
        """How fast a point's Doppler changes as it passes, which is negative."""
        radius, outward, _ = self._circle
        speeds = _SPEED_M_S**2 * (self.scene.centre @ outward) / radius
        return np.asarray(-2 * speeds / (self.wavelength_m * np.asarray(range_m)))

    def beam_doppler_hz(self, pulse_time_s: ArrayLike, range_m: ArrayLike) -> Floats:
        """The centroid of the raw echoes."""
        doppler, (time_s, range_m) = self.doppler, broadcast(pulse_time_s, range_m)
        turned_hz = doppler.steering * self.fm_rate_hz_s(self.centre_range_m) * time_s
        if doppler.is_staring:
            return turned_hz
        return doppler.centroid_hz + doppler.slope_hz_m * (range_m - self.centre_range_m) + turned_hz

    def aperture_middle_s(self, time_s: ArrayLike, range_m: ArrayLike) -> Floats:
        """When the point that is broadside at `time_s` is half way through the pulses that see it."""
        later_s = self.centroid_hz(time_s, range_m) / self.fm_rate_hz_s(range_m)
        return np.asarray(np.add(time_s, later_s))

    def centroid_hz(self, time_s: ArrayLike, range_m: ArrayLike) -> Floats:
        """The centroid of the focused image: a point's Doppler at the middle of its aperture."""
        doppler, rate_hz_s = self.doppler, self.fm_rate_hz_s(range_m)
        centre_rate_hz_s = self.fm_rate_hz_s(self.centre_range_m)
        if doppler.is_staring:
            return np.asarray(rate_hz_s * (doppler.centroid_hz / centre_rate_hz_s - np.asarray(time_s)))
        # Where the point's falling Doppler meets the beam's.
        return self.beam_doppler_hz(time_s, range_m) / (1 - doppler.steering * centre_rate_hz_s / rate_hz_s)

    def pulse_span_s(self, bandwidth_hz: float) -> tuple[float, float]:
        """The first and the last pulse that an image of this azimuth bandwidth needs."""
        first, last = self.aperture_middle_s(self.line_time_s([0, self.rows - 1]), self.centre_range_m)
        half_s = bandwidth_hz / abs(self.fm_rate_hz_s(self.centre_range_m)) / 2
        return float(first - half_s), float(last + half_s)

    def range_series(self, smooth: Callable[[Floats], Floats], about_m: float, per_metre: float) -> Floats:
        """A function of slant range as a quadratic in (range - `about_m`) * `per_metre`, lowest first."""
        range_m = self.column_range_m(np.linspace(0, self.cols, 5))
        return np.asarray(polynomial.polyfit((range_m - about_m) * per_metre, smooth(range_m), 2))

    def line_time_s(self, row: ArrayLike) -> Floats:
        return (np.asarray(row, dtype=np.float64) - self.rows // 2) * self.line_interval_s

    def column_range_m(self, col: ArrayLike) -> Floats:
        return (
            self.centre_range_m + (np.asarray(col, dtype=np.float64) - self.cols // 2) * self.range_spacing_m
        )

    def pixel_ground(self, row: ArrayLike, col: ArrayLike, height_m: ArrayLike) -> tuple[Floats, Floats]:
        """Longitude and latitude of a pixel centre of the slant-range image."""
        return self.ground(self.line_time_s(row), self.column_range_m(col), height_m)

    def pixel_incidence_deg(self, row: ArrayLike, col: ArrayLike) -> Floats:
        return self.incidence_deg(self.line_time_s(row), self.column_range_m(col), self.scene.height_m)
