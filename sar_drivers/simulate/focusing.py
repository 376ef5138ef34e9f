"""A focused image of point scatterers, each with its own phase and a band-limited response.

Echoes are spread on a finer raster with a cubic spline, whose spectrum the band's filter then divides out.
This equals the sum of their responses to a few parts in a thousand. The response is the product of one in
each axis: the slight skew that squint gives it is left out.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np
from numpy.typing import NDArray

from sar_drivers.geometry import Floats, to_ecef, to_geodetic
from sar_drivers.geometry.arrays import unit
from sar_drivers.simulate.scatterers import Points, Scatterers

Complexes = NDArray[np.complex128]
_OVERSAMPLING = 2
# Scatterers beyond the image's edges throw sidelobes into it.
_MARGIN_PX = 16
# Over some kilometres, a cubic in east, north and height gives a range to some micrometres.
_POWERS = np.array([powers for powers in product(range(4), repeat=3) if sum(powers) <= 3])


@dataclass(frozen=True)
class Passband:
    #: Of the sampling rate.
    share: float
    #: The Hamming window's coefficient. With 1 the band is flat.
    hamming: float = 1.0

    def weights(self, cycles_px: Floats) -> Floats:
        window = self.hamming + (1 - self.hamming) * np.cos(2 * np.pi * cycles_px / self.share)
        return np.where(np.abs(cycles_px) <= self.share / 2, window, 0)


@dataclass(frozen=True)
class Focusing:
    """Rows are azimuth and columns range."""

    scatterers: Scatterers
    shape: tuple[int, int]
    bands: tuple[Passband, Passband]
    wavelength_m: float
    #: From Earth-fixed points to their row, their column, and the one-way path that sets their phase.
    locate: Callable[[Floats], tuple[Floats, Floats, Floats]]
    #: From row and column to the azimuth carrier's phase in cycles: the centroid's integral down the rows.
    carrier: Callable[[Floats, Floats], Floats] = lambda row, col: np.zeros(())

    def image(self) -> Complexes:
        """Its mean power is beta0."""
        rows, cols = self.shape
        fine = np.zeros([_OVERSAMPLING * _quick_size(side + 2 * _MARGIN_PX) for side in self.shape], complex)
        for points in self._points():
            self._spread(points, fine)
        lines = _filtered(fine.T, self.bands[0], rows).T
        # Between the two filters, so that a centroid that changes with range does not move the range band.
        fine_cols = np.arange(fine.shape[1]) / _OVERSAMPLING - _MARGIN_PX
        lines *= np.exp(2j * np.pi * self.carrier(np.arange(float(rows))[:, None], fine_cols))
        pixel_m2 = 1 / np.linalg.norm(np.cross(*self._slopes[:2]))
        return np.asarray(_filtered(lines, self.bands[1], cols) / np.sqrt(pixel_m2))

    def _located(self, places: Floats) -> Floats:
        """Row, column and path, from metres east, north and above the scene's centre. Both on axis 0."""
        scene = self.scatterers.scene
        level = scene.centre + places[:2].T @ scene.axes[:2]
        # Down the centre's vertical to the scene's height, which inverts `Scene.to_local`.
        lon, lat, height = to_geodetic(level)
        lon, lat, _ = to_geodetic(level - (height - scene.height_m)[:, None] * scene.axes[2])
        return np.array(self.locate(to_ecef(lon, lat, scene.height_m + places[2])))

    @cached_property
    def _slopes(self) -> Floats:
        """Of row, column and path, for each metre east, north and up."""
        return (self._located(np.eye(3)) - self._located(-np.eye(3))) / 2

    def _corners_m(self, rises_m: Floats) -> Floats:
        """East and north of the corners of the image and its margin, at these heights, roughly."""
        edges = [(-_MARGIN_PX, side + _MARGIN_PX) for side in self.shape]
        row, col, rise = np.array(list(product(*edges, rises_m))).T
        pixels = np.array([row, col]) - self._located(np.zeros((3, 1)))[:2] - self._slopes[:2, 2:] * rise
        return np.asarray(np.linalg.solve(self._slopes[:2, :2], pixels))

    @cached_property
    def _box(self) -> tuple[Floats, Floats]:
        """The least and the greatest east, north and rise of the ground that the image may show."""
        scene, rises_m = self.scatterers.scene, np.zeros(2)
        for _ in range(3):
            corners = self._corners_m(rises_m)
            low, high = corners.min(axis=1), corners.max(axis=1)
            rise = scene.elevation_m(*np.meshgrid(*np.linspace(low, high, 40).T)) - scene.height_m
            rises_m = np.array([rise.min() - 5, rise.max() + 5])
        return np.append(low, rises_m[0]), np.append(high, rises_m[1])

    def _terms(self, places: Floats) -> Floats:
        low, high = (corner[:, None] for corner in self._box)
        scaled = (2 * places - low - high) / (high - low)
        powers = np.array([np.ones_like(scaled), scaled, scaled * scaled, scaled * scaled * scaled])
        return np.array([powers[i, 0] * powers[j, 1] * powers[k, 2] for i, j, k in _POWERS])

    @cached_property
    def _cubic(self) -> Floats:
        """It stands in for `locate`, which is too slow for a million points."""
        nodes = np.array(np.meshgrid(*np.linspace(*self._box, 6).T)).reshape(3, -1)
        return np.asarray(np.linalg.lstsq(self._terms(nodes).T, self._located(nodes).T)[0].T)

    def _points(self) -> Iterator[Points]:
        scatterers, (low, high) = self.scatterers, self._box
        to_sensor = -unit(self._slopes[2])
        first, last = (
            np.floor(corner[:2] / scatterers.tile_m).astype(int).tolist() for corner in (low, high)
        )
        for east, north in product(range(first[0], last[0] + 1), range(first[1], last[1] + 1)):
            sides = (np.array([index, index + 1]) * scatterers.tile_m for index in (east, north))
            pixels = self._cubic[:2] @ self._terms(np.array(list(product(*sides, (low[2], high[2])))).T)
            if np.all((pixels.max(axis=1) > -_MARGIN_PX) & (pixels.min(axis=1) - _MARGIN_PX < self.shape)):
                yield scatterers.tile(east, north, to_sensor)
        yield scatterers.reflectors

    def _spread(self, points: Points, fine: Complexes) -> None:
        bowl = self.scatterers.bowl
        sunk_m = bowl.sunk_m(points.east_m, points.north_m)
        rise_m = points.height_m - self.scatterers.scene.height_m - sunk_m * bowl.is_vertical
        row, col, path_m = self._cubic @ self._terms(np.array([points.east_m, points.north_m, rise_m]))
        path_m += sunk_m * (not bowl.is_vertical)
        cycles = -2 * path_m / self.wavelength_m - self.carrier(row, col)
        echo = points.echo * np.exp(2j * np.pi * (cycles - np.round(cycles)))

        places = (np.array([row, col]) + _MARGIN_PX) * _OVERSAMPLING
        ends = (np.array(self.shape)[:, None] + 2 * _MARGIN_PX) * _OVERSAMPLING
        is_inside = ((places >= 1) & (places < ends - 2)).all(axis=0)
        (rows, down), (cols, across) = (_spline(place[is_inside]) for place in places)
        cells = rows[:, None] * fine.shape[1] + cols
        np.add.at(fine.reshape(-1), cells.ravel(), ((echo[is_inside] * down)[:, None] * across).ravel())


def _spline(place: Floats) -> tuple[NDArray[np.intp], Floats]:
    """The four samples around each place, and their shares by the cubic B-spline."""
    before = place.astype(np.intp)
    x = place - before
    y = 1 - x
    shares = np.array([y * y * y, 4 - 3 * x * x * (1 + y), 4 - 3 * y * y * (1 + x), x * x * x]) / 6
    return before + np.arange(-1, 3)[:, None], shares


def _filtered(fine: Complexes, band: Passband, count: int) -> Complexes:
    """Along the last axis, at the image's own samples. Each echo keeps its energy."""
    size = fine.shape[-1] // _OVERSAMPLING
    cycles_px = np.asarray(np.fft.fftfreq(size), np.float64)
    weights = band.weights(cycles_px)
    weights /= np.sqrt(np.mean(weights**2)) * np.sinc(cycles_px / _OVERSAMPLING) ** 4
    spectrum = np.fft.fft(fine)[..., np.round(cycles_px * size).astype(int)]
    return np.fft.ifft(spectrum * weights)[..., _MARGIN_PX : _MARGIN_PX + count]


def _quick_size(least: int) -> int:
    """For the FFT."""
    return -(-least // 16) * 16
