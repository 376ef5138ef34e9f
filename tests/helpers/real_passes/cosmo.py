"""Real annotation of COSMO-SkyMed."""

import h5py
import numpy as np

from sar_drivers.geometry import SPEED_OF_LIGHT, to_ecef
from sar_drivers.simulate.focusing import Passband
from tests.helpers.real_passes.common import (
    Orbit,
    Pass,
    builder,
    built,
    redated,
    turned,
)


class Cosmo(Pass):
    """A sliding spotlight. The sample has no Doppler, so a sweep that fills its total bandwidth is added."""

    _DRIFT_HZ_S = -11_800.0
    wavelength_m = SPEED_OF_LIGHT / 9.6e9

    def __init__(self, source):
        lines = (line.split(":", 1) for line in source.read_text().splitlines())
        self.source, self.entries = (
            source,
            {key.removeprefix("support_data."): value.strip() for key, value in lines},
        )
        clock_s = builder("cosmo").since_midnight
        self.first_s, self.line_s = (
            clock_s(self.entries["first_line_time"]),
            self._number("line_time_interval"),
        )
        self.middle_s = self._number("number_lines") / 2 * self.line_s
        states = [f"orbitList.orbit[{index}]." for index in range(int(self._number("orbitList.nb_orbits")))]
        times_s = np.round([clock_s(self.entries[f"{state}time"]) for state in states]) - self.first_s
        self.orbit = Orbit(
            times_s, [[self._number(f"{state}{axis}_pos") for axis in "xyz"] for state in states], 7
        )
        self.bands = (
            Passband(0.8, 0.75),
            Passband(self._number("range_bandwidth") / self._number("range_sampling_rate"), 0.75),
        )
        lon, lat = (
            0.7 * self._number(f"ul_{axis}") + 0.3 * self._number(f"lr_{axis}") for axis in ("lon", "lat")
        )
        self.centre = lon, lat, 190.0

    def _number(self, key):
        return float(self.entries[key])

    def locate(self, points):
        time_s, range_m = self.orbit.closest(points)
        delay_s = 2 * range_m / SPEED_OF_LIGHT - self._number("slant_range_to_first_pixel")
        return time_s / self.line_s, delay_s * self._number("range_sampling_rate"), range_m

    def carrier(self, row, col):
        return self._DRIFT_HZ_S / 2 * (row * self.line_s - self.middle_s) ** 2

    def write(self, folder, window, east_deg):
        path = built("cosmo", "build", self.source, folder, window)
        point = to_ecef(*self.centre)
        (time_s,), (range_m,) = self.orbit.closest(point[None])
        speeds = self.orbit(time_s, 1) @ self.orbit(time_s, 1) + (self.orbit(time_s) - point) @ self.orbit(
            time_s, 2
        )
        rate_hz_s, delay_s = -2 * speeds / (self.wavelength_m * range_m), 2 * range_m / SPEED_OF_LIGHT
        with h5py.File(path, "r+") as file:
            file.attrs.update({
                "Azimuth Polynomial Reference Time": self.first_s + self.middle_s,
                "Range Polynomial Reference Time": delay_s,
                "Centroid vs Azimuth Time Polynomial": [0, self._DRIFT_HZ_S, 0, 0, 0, 0],
                "Centroid vs Range Time Polynomial": np.zeros(6),
                "Doppler Rate vs Azimuth Time Polynomial": [rate_hz_s, 0, 0, 0, 0, 0],
                "Doppler Rate vs Range Time Polynomial": [rate_hz_s, -rate_hz_s / delay_s, 0, 0, 0, 0],
            })  # fmt: skip
            for axis, band in zip(("Azimuth", "Range"), self.bands, strict=True):
                file.attrs[f"{axis} Focusing Weighting Function"] = np.bytes_("HAMMING")
                file.attrs[f"{axis} Focusing Weighting Coefficient"] = band.hamming
            file["S01"].attrs.update({
                "Range Focusing Bandwidth": self._number("range_bandwidth"),
                "Azimuth Focusing Bandwidth": self._number("azimuth_bandwidth"),
                "Azimuth Focusing Transition Bandwidth": self.bands[0].share / self.line_s,
            })  # fmt: skip
            for attributes in (file.attrs, file["S01/SBI"].attrs) if east_deg else ():
                for key, value in list(attributes.items()):
                    if key.startswith("ECEF"):
                        attributes[key] = turned(value, east_deg)
                    elif key.endswith("Geodetic Coordinates"):
                        attributes[key] = np.add(value, [0, east_deg, 0])
                    elif isinstance(value, bytes):
                        attributes[key] = np.bytes_(redated(value.decode(), "2011-04-18"))
            name = file.attrs["Product Filename"].decode()
        return path.rename(path.with_name(name))
