"""The pixel grid of a simulated ICEYE image, in slant or ground range and in either orientation."""

from dataclasses import dataclass, fields
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
from numpy.polynomial import Polynomial
from numpy.typing import ArrayLike, NDArray
from rasterio.control import GroundControlPoint
from rasterio.rpc import RPC

from sar_drivers.geometry import SPEED_OF_LIGHT, Floats, SensorModel, fit_rpc, to_ecef, up_vector
from sar_drivers.geometry.arrays import broadcast, dot, unit
from sar_drivers.model import Instant
from sar_drivers.simulate.acquisition import Acquisition
from sar_drivers.simulate.focusing import Passband
from sar_drivers.simulate.polar_format import PolarFormat
from sar_drivers.simulate.render import Complexes, over_image, render
from sar_drivers.simulate.true_phase import zero_doppler_image

SATELLITE = "ICEYE-X9"
IMAGE_ID = 4242
#: Amplitudes are stored at 200 times their calibrated value.
CALIBRATION_FACTOR = 2.5e-5
#: In azimuth and in range.
BANDS = Passband(0.7), Passband(0.85)


@dataclass(frozen=True)
class Frame(SensorModel):
    acquisition: Acquisition
    ground_range: bool
    shadows_down: bool
    #: For a spotlight, the time from which it sees the whole scene. Away from 0 the image is squinted.
    aperture_time_s: float | None = None

    @property
    def shape(self) -> tuple[int, int]:
        lines, samples = self.acquisition.rows, self.acquisition.cols
        return (samples, lines) if self.shadows_down else (lines, samples)

    @cached_property
    def _across(self) -> tuple[Floats, Floats]:
        """Distances on the ground from near range, and the slant range at each."""
        acquisition, height_m = self.acquisition, self.acquisition.scene.height_m
        slant_m = acquisition.column_range_m(np.linspace(0, acquisition.cols - 1, 33))
        points = to_ecef(*acquisition.ground(0.0, slant_m, height_m), height_m)
        return np.append(0, np.linalg.norm(np.diff(points, axis=0), axis=1).cumsum()), slant_m

    @property
    def range_spacing_m(self) -> float:
        if not self.ground_range:
            return self.acquisition.range_spacing_m
        return round(float(self._across[0][-1]) / (self.acquisition.cols - 1), 2)

    @cached_property
    def ground_to_slant(self) -> Polynomial:
        return Polynomial.fit(*self._across, 4).convert()

    def slant_range_m(self, sample: ArrayLike) -> Floats:
        if not self.ground_range:
            return self.acquisition.column_range_m(sample)
        return np.asarray(self.ground_to_slant(np.multiply(sample, self.range_spacing_m)))

    def time_and_range(self, row: ArrayLike, col: ArrayLike) -> tuple[Floats, Floats]:
        line, sample = broadcast(col, row) if self.shadows_down else broadcast(row, col)
        if self.shadows_down and self.acquisition.side == "left":  # so that the picture is not mirrored
            line = self.acquisition.rows - 1 - line
        return self.acquisition.line_time_s(line), self.slant_range_m(sample)

    def to_ground(self, row: ArrayLike, col: ArrayLike, height_m: ArrayLike) -> tuple[Floats, Floats]:
        return self._ground(*self.time_and_range(row, col), height_m)

    def _ground(self, time_s: ArrayLike, range_m: ArrayLike, height_m: ArrayLike) -> tuple[Floats, Floats]:
        acquisition = self.acquisition
        if self.aperture_time_s is None:
            return acquisition.ground(time_s, range_m, height_m)
        along_m = np.multiply(time_s, acquisition.line_spacing_m / acquisition.line_interval_s)
        polar = PolarFormat(acquisition, self.aperture_time_s)
        forward = np.sign(polar.axes[1] @ acquisition.state(self.aperture_time_s)[1])
        return polar.ground(np.subtract(range_m, acquisition.centre_range_m), forward * along_m, height_m)

    def sample_incidence_deg(self, sample: ArrayLike) -> Floats:
        height_m = self.acquisition.scene.height_m
        lon, lat = self._ground(0.0, self.slant_range_m(sample), height_m)
        antenna = self.acquisition.state(self.aperture_time_s or 0.0)[0]
        cosine = dot(unit(antenna - to_ecef(lon, lat, height_m)), up_vector(lon, lat))
        return np.asarray(np.degrees(np.arccos(cosine)))

    @property
    def squint_deg(self) -> float:
        """On the ground, from the direction of layover to that of the antenna."""
        scene, time_s = self.acquisition.scene, self.aperture_time_s or 0.0
        sight = unit(scene.axes[:2] @ (self.acquisition.state(time_s)[0] - scene.centre))
        layover = unit(scene.axes[:2] @ PolarFormat(self.acquisition, time_s).axes[2])
        return float(np.degrees(np.arccos(min(abs(float(sight @ layover)), 1.0))))

    def _ground_area_m2(self, row: Floats, col: Floats) -> Floats:
        height_m = self.acquisition.scene.height_m
        here, down, across = (
            to_ecef(*self.to_ground(row + dy, col + dx, height_m), height_m)
            for dy, dx in ((0, 0), (1, 0), (0, 1))
        )
        return np.asarray(np.linalg.norm(np.cross(down - here, across - here), axis=-1))

    def incidence_polynomial(self, step: float, degree: int) -> Floats:
        """In the range sample times `step`, lowest power first."""
        samples = np.linspace(0, self.acquisition.cols - 1, 33)
        return np.asarray(
            Polynomial.fit(samples * step, self.sample_incidence_deg(samples), degree).convert().coef
        )

    def digital_numbers(self, seed: int) -> Complexes:
        """CALIBRATION_FACTOR times their power is sigma0 in ground range, and beta0 in slant range."""
        acquisition = self.acquisition
        if acquisition.scatterers and not self.ground_range:
            return np.asarray(self._true_phase() / np.sqrt(CALIBRATION_FACTOR))
        image = render(acquisition.scene, *self.shape, self.to_ground, seed=seed)
        if not self.ground_range and self.aperture_time_s is not None:
            slant_area_m2 = acquisition.line_spacing_m * acquisition.range_spacing_m
            image *= np.sqrt(over_image(*self.shape, self._ground_area_m2) / slant_area_m2)
        elif not self.ground_range:
            angles = over_image(
                *self.shape,
                lambda row, col: acquisition.incidence_deg(
                    *self.time_and_range(row, col), acquisition.scene.height_m
                ),
            )
            image /= np.sqrt(np.sin(np.radians(angles)))
        return np.asarray(image / np.sqrt(CALIBRATION_FACTOR))

    def _true_phase(self) -> Complexes:
        if self.aperture_time_s is not None:
            raise ValueError("true phase is simulated only on ICEYE's zero-Doppler grid")
        image = zero_doppler_image(self.acquisition, BANDS)
        if not self.shadows_down:
            return image
        return image[::-1].T if self.acquisition.side == "left" else image.T

    @property
    def is_spotlight(self) -> bool:
        return self.aperture_time_s is not None or self.acquisition.doppler.steering > 0

    @property
    def pulse_span_s(self) -> tuple[float, float]:
        a, middle_s = self.acquisition, self.aperture_time_s or 0.0
        if a.scatterers:
            return a.pulse_span_s(BANDS[0].share / a.line_interval_s)
        first_s, last_s = a.line_time_s([0, a.rows - 1])
        return middle_s + first_s - 0.4, middle_s + last_s + 0.4

    def centroid_terms(self, time_s: float) -> Floats:
        """At a zero-Doppler time, in two-way range time from the middle of the swath."""
        a = self.acquisition
        middle_m = float(a.column_range_m(a.cols / 2))
        return a.range_series(lambda range_m: a.centroid_hz(time_s, range_m), middle_m, 2 / SPEED_OF_LIGHT)

    def utc(self, time_s: ArrayLike) -> str:
        """To the microsecond, without a zone."""
        return str(self.acquisition.centre_time + (float(np.asarray(time_s)) + 5e-7))[:26]

    def state_vectors(self, interval_s: float) -> tuple[list[str], Floats, Floats]:
        steps = int((self.acquisition.rows * self.acquisition.line_interval_s / 2 + 4) / interval_s)
        times = [
            self.utc((self.aperture_time_s or 0.0) + step * interval_s) for step in range(-steps, steps + 1)
        ]
        return times, *self.acquisition.state(
            [Instant.parse(t) - self.acquisition.centre_time for t in times]
        )

    @cached_property
    def rpc(self) -> dict[str, Any]:
        """Under lower-case keys. As in the vendor's, the denominators do not start with 1."""
        fitted = fit_rpc(self, *self.shape, self.acquisition.scene.height_m).rpc
        values = {field.name: np.asarray(getattr(fitted, field.name)) for field in fields(fitted)}
        return {key: (value * 922.5 if "coeff" in key else value).tolist() for key, value in values.items()}

    def write_tiff(
        self,
        path: Path,
        bands: NDArray[np.number],
        items: dict[str, str],
        *,
        rpc: bool = True,
        band_items: tuple[dict[str, str], ...] = (),
        scaling: tuple[tuple[float, float], ...] = (),
        **options: object,
    ) -> None:
        """With the vendor's GCPs, which count pixel centres from 0."""
        (rows, cols), height_m = self.shape, self.acquisition.scene.height_m
        row, col = (a.ravel() for a in np.meshgrid(np.linspace(0, rows - 1, 6), np.linspace(0, cols - 1, 6)))
        points = zip(row, col, *self.to_ground(row, col, height_m), strict=True)
        with rasterio.open(
            path,
            "w",
            driver="GTiff",
            height=rows,
            width=cols,
            count=len(bands),
            dtype=bands.dtype,
            crs="EPSG:4326",
            gcps=[GroundControlPoint(*point, height_m) for point in points],
            rpcs=RPC(**self.rpc) if rpc else None,
            **options,
        ) as tiff:
            tiff.update_tags(**items)
            for band, tags in enumerate(band_items, 1):
                tiff.update_tags(band, **tags)
            if scaling:
                tiff.scales, tiff.offsets = zip(*scaling, strict=True)
            tiff.write(bands)
