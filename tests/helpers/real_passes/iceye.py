"""Real annotation of ICEYE."""

import h5py
import numpy as np

from sar_drivers.geometry import SPEED_OF_LIGHT
from sar_drivers.simulate.focusing import Passband
from tests.helpers.real_passes.common import (
    Orbit,
    Pass,
    built,
    redated,
    seconds,
    turned,
)


class Iceye(Pass):
    """A legacy spotlight, which stares."""

    def __init__(self, source):
        self.source = source
        with h5py.File(source) as file:
            header = {key: file[key][()] for key in file if key != "RPC"}
        self.start = header["zerodoppler_start_utc"].decode()
        times_s = np.array(
            [seconds(time.decode(), self.start) for (time,) in header["state_vector_time_utc"]]
        )
        self.orbit = Orbit(times_s, np.transpose([header[f"pos{axis}"] for axis in "XYZ"]), 5)
        self.line_s, self.sample_m = header["azimuth_time_interval"], header["slant_range_spacing"]
        self.near_m = header["first_pixel_time"] * SPEED_OF_LIGHT / 2
        self.wavelength_m = SPEED_OF_LIGHT / header["carrier_frequency"]
        in_range = header["chirp_bandwidth"] / header["range_sampling_rate"]
        self.bands = Passband(header["total_processed_bandwidth_azimuth"] * self.line_s), Passband(in_range)
        # The published header has the right time of day on the wrong date.
        self.end = self.start[:10] + header["acquisition_end_utc"].decode()[10:]
        self.middle_s = np.mean(
            [seconds(time, self.start) for time in (header["acquisition_start_utc"].decode(), self.end)]
        )
        self.rate_hz_s = header["doppler_rate_coeffs"][0]
        _, _, lat, lon = 0.7 * header["coord_first_near"] + 0.3 * header["coord_last_far"]
        self.centre = lon, lat, header["avg_scene_height"]

    def locate(self, points):
        time_s, range_m = self.orbit.closest(points)
        return time_s / self.line_s, (range_m - self.near_m) / self.sample_m, range_m

    def carrier(self, row, col):
        return -self.rate_hz_s / 2 * (row * self.line_s - self.middle_s) ** 2

    def write(self, folder, window, east_deg):
        path = built("iceye", "build_slc", self.source, folder, window)
        with h5py.File(path, "r+") as file:
            file["acquisition_end_utc"][()] = self.end
            for kind in ("pos", "vel"):
                names = [kind + axis for axis in "XYZ"]
                for name, values in zip(
                    names, turned(np.transpose([file[n] for n in names]), east_deg).T, strict=True
                ):
                    file[name][:] = values
            file["RPC/LONG_OFF"][()] += east_deg
            for key, item in file.items() if east_deg else ():
                if key.startswith("coord_"):
                    item[3] += east_deg
                elif key != "RPC" and item.dtype.kind in "SO":
                    texts = [redated(text.decode(), self.start[:10]).encode() for text in np.ravel(item[()])]
                    item[()] = np.reshape(texts, item.shape) if item.shape else texts[0]
            name = file["product_file"][()].decode()
        return path.rename(path.with_name(name))
