"""Point scatterers that are fixed to the ground, so that every pass and mission meets the same ones."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sar_drivers.geometry import Floats
from sar_drivers.simulate.landscape import Landscape
from sar_drivers.simulate.scene import MEADOW_SIGMA0, REFLECTORS_M, Scene, coast_north_m

REFLECTOR_CROSS_SECTION_M2 = 1000.0
_TILE_SIDE = 96
_PLACES, _LASTING, _PASSING, _PATCH = range(4)


@dataclass(frozen=True)
class Bowl:
    """Ground that has sunk, by a Gaussian whose standard deviation is `radius_m`."""

    depth_m: float
    radius_m: float = 100.0
    east_m: float = 0.0
    north_m: float = 0.0
    #: Otherwise the ground moves straight away from the sensor.
    is_vertical: bool = False

    def sunk_m(self, east: Floats, north: Floats) -> Floats:
        distance2 = (east - self.east_m) ** 2 + (north - self.north_m) ** 2
        return np.asarray(self.depth_m * np.exp(-0.5 * distance2 / self.radius_m**2))


@dataclass(frozen=True)
class Patch:
    """Ground with new scatterers and its old brightness: a disc around one point, or a track along many."""

    #: East and north.
    points_m: tuple[tuple[float, float], ...]
    reach_m: float

    def holds(self, east: Floats, north: Floats) -> NDArray[np.bool_]:
        place, points = east + 1j * north, [complex(*point) for point in self.points_m]
        is_near = np.zeros(np.shape(place), bool)
        for start, end in zip(points, [*points[1:], points[-1]], strict=True):
            share = np.clip(((place - start) / (end - start)).real, 0, 1) if end != start else 0
            is_near |= np.abs(place - start - share * (end - start)) <= self.reach_m
        return is_near


class Points(NamedTuple):
    east_m: Floats
    north_m: Floats
    height_m: Floats
    #: Its squared magnitude is the radar cross section, in square metres.
    echo: NDArray[np.complex128]


@dataclass(frozen=True)
class Scatterers:
    """The ground on one date. Those of one `scene`, `seed` and `spacing_m` interfere."""

    scene: Scene
    seed: int = 0
    #: One lies somewhere in each square of this side. A resolution cell should hold several.
    spacing_m: float = 1.5
    #: Each date has a sea of its own.
    date: int = 0
    #: The share of the land's power that lasts from one date to another.
    coherence: float = 1.0
    bowl: Bowl = Bowl(0.0)
    patches: tuple[Patch, ...] = ()
    #: Meadow all over the hills: no fields, sea or reflectors, whose sidelobes disturb the phase near them.
    is_bare: bool = False

    @property
    def tile_m(self) -> float:
        return _TILE_SIDE * self.spacing_m

    def tile(self, east_index: int, north_index: int, to_sensor: Floats) -> Points:
        """Those in one square, before the bowl. `to_sensor` is a unit vector of east, north and up."""

        def random(*purpose: int) -> np.random.Generator:
            return np.random.default_rng([self.seed, east_index % 2**32, north_index % 2**32, *purpose])

        def speckle(*purpose: int) -> NDArray[np.complex128]:
            return random(*purpose).normal(0, np.sqrt(0.5), 2 * _TILE_SIDE**2).view(np.complex128)

        squares = np.indices((_TILE_SIDE, _TILE_SIDE)).reshape(2, -1)
        east, north = (squares + random(_PLACES).random(squares.shape)) * self.spacing_m
        east += east_index * self.tile_m
        north += north_index * self.tile_m
        height = self.scene.elevation_m(east, north)

        echo = speckle(_LASTING)
        for number, patch in enumerate(self.patches):
            if (is_changed := patch.holds(east, north)).any():
                echo = np.where(is_changed, speckle(_PATCH, number), echo)
        lasting = np.where(self.is_bare or north >= coast_north_m(east), self.coherence, 0)
        if np.any(lasting < 1):
            echo = np.sqrt(lasting) * echo + np.sqrt(1 - lasting) * speckle(_PASSING, self.date)
        sigma0 = self._sigma0(east, north, height, to_sensor)
        return Points(east, north, height, echo * np.sqrt(sigma0) * self.spacing_m)

    @property
    def reflectors(self) -> Points:
        """They add no phase of their own."""
        east, north = np.array(REFLECTORS_M)[: 0 if self.is_bare else None].T
        echo = np.full(east.shape, np.sqrt(REFLECTOR_CROSS_SECTION_M2), np.complex128)
        return Points(east, north, self.scene.elevation_m(east, north), echo)

    def _sigma0(self, east: Floats, north: Floats, height: Floats, to_sensor: Floats) -> Floats:
        """For each square metre of the map. A slope that is turned away is dark, but casts no shadow."""
        if self.is_bare:
            return np.full(east.shape, MEADOW_SIGMA0)
        if not isinstance(self.scene, Landscape):
            return self.scene.sigma0(east, north)
        rise = self.scene.elevation_m(east + to_sensor[0], north + to_sensor[1]) - height
        shown = np.maximum(1 - rise / to_sensor[2], 0)
        return np.asarray(self.scene.level_sigma0(east, north, to_sensor[2]) * shown)
