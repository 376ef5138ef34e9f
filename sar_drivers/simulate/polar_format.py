"""A spotlight image as the polar format algorithm lays it out, from the algorithm's own definition."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial import polynomial
from numpy.typing import ArrayLike

from sar_drivers.geometry import Floats, to_ecef, to_geodetic
from sar_drivers.geometry.arrays import broadcast, unit
from sar_drivers.simulate.acquisition import Acquisition
from sar_drivers.simulate.scene import Scene


def seen_at(
    scene: Scene, place: Callable[[Floats], Floats], x: ArrayLike, y: ArrayLike, height_m: ArrayLike
) -> tuple[Floats, Floats]:
    """The longitude and latitude at a height that `place` maps from ECEF to (x, y), by Newton's method."""
    x, y, height = broadcast(x, y, height_m)
    slopes = np.linalg.inv(place(scene.centre + scene.axes[:2]) - place(scene.centre))
    point = np.broadcast_to(scene.centre, (*x.shape, 3))
    for _ in range(8):
        lon, lat, _ = to_geodetic(point)
        point = to_ecef(lon, lat, height)
        point = point + (np.stack([x, y], axis=-1) - place(point)) @ slopes @ scene.axes[:2]
    return lon, lat


@dataclass(frozen=True)
class PolarFormat:
    """Coordinates are metres from the scene's centre in the slant plane: x along range, y across it."""

    acquisition: Acquisition
    #: The centre of the aperture. Away from 0 the image is squinted.
    time_s: float = 0.0
    #: The polar angle is zero this long before the centre, so that a reader cannot take it for zero there.
    lead_s: float = 0.3

    @property
    def zero_angle_s(self) -> float:
        return self.time_s - self.lead_s

    @cached_property
    def axes(self) -> Floats:
        """The directions of x and y, and their cross product, which points away from the Earth."""
        position, velocity = self.acquisition.state(self.time_s)
        scene = self.acquisition.scene
        normal = unit(np.cross(velocity, scene.centre - position))
        normal = normal * np.sign(normal @ scene.axes[2])
        x = unit(self._in_plane(self.zero_angle_s, normal))
        return np.array([x, np.cross(normal, x), normal])

    def _in_plane(self, time_s: ArrayLike, normal: Floats) -> Floats:
        """The unit line of sight, dropped into the image plane along the vertical."""
        scene = self.acquisition.scene
        sight, up = unit(scene.centre - self.acquisition.state(time_s)[0]), scene.axes[2]
        return np.asarray(sight - (sight @ normal / (up @ normal))[..., None] * up)

    def spatial_frequency(self, time_s: ArrayLike) -> Floats:
        """Where a pulse's samples are laid in the (x, y) spectrum, for each unit of radio frequency."""
        return np.asarray(self._in_plane(time_s, self.axes[2]) @ self.axes[:2].T)

    def place(self, points: Floats) -> Floats:
        """A point focuses where a plane wave matches its ranges on both sides of the aperture's centre."""
        times = self.time_s + np.array([-0.05, 0.05])
        antenna, centre = self.acquisition.state(times)[0], self.acquisition.scene.centre
        ranges = np.linalg.norm(points[..., None, :] - antenna, axis=-1)
        delays = ranges - np.linalg.norm(centre - antenna, axis=-1)
        return np.asarray(delays @ np.linalg.inv(self.spatial_frequency(times)).T)

    def ground(self, x: ArrayLike, y: ArrayLike, height_m: ArrayLike) -> tuple[Floats, Floats]:
        return seen_at(self.acquisition.scene, self.place, x, y, height_m)

    def polynomials(self, start_s: float) -> tuple[Floats, Floats]:
        """The polar angle by seconds after `start_s`, and the spatial frequency scale factor by angle."""
        times = self.time_s + np.linspace(-2, 2, 41)
        along, across = self.spatial_frequency(times).T
        angle = np.arctan2(across, along)
        return polynomial.polyfit(times - start_s, angle, 5), polynomial.polyfit(
            angle, np.hypot(along, across), 4
        )
