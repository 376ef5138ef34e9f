"""Real annotation of Capella."""

import json
import re

import numpy as np

from sar_drivers.geometry import SPEED_OF_LIGHT, to_geodetic
from sar_drivers.simulate.focusing import Passband
from tests.helpers.real_passes.common import (
    Orbit,
    Pass,
    builder,
    built,
    redated,
    seconds,
    turned,
)


class Capella(Pass):
    def __init__(self, source):
        self.source, self.document = source, json.loads(source.read_text())
        self.collect = self.document["collect"]
        image = self.image = self.collect["image"]
        geometry = self.geometry = image["image_geometry"]
        self.wavelength_m = SPEED_OF_LIGHT / self.collect["radar"]["center_frequency"]
        lon, lat, height = to_geodetic(np.array(image["center_pixel"]["target_position"]))
        if geometry["type"] == "pfa":
            steps_m = geometry["col_sample_spacing"], geometry["row_sample_spacing"]
            resolutions_m = image["azimuth_resolution"], image["range_resolution"]
            self.bands = [
                Passband(0.8845 * step / width) for step, width in zip(steps_m, resolutions_m, strict=True)
            ]
        elif self.collect["mode"] == "stripmap":
            in_range = (
                2 * image["processed_range_bandwidth"] * geometry["delta_range_sample"] / SPEED_OF_LIGHT
            )
            self.bands = (
                Passband(image["processed_azimuth_bandwidth"] * geometry["delta_line_time"], 0.8),
                Passband(in_range),
            )
            lon, lat, height = to_geodetic(np.array(image["reference_target_position"]))
        else:
            self.bands = Passband(0.77), Passband(0.83, 0.75)  # about what its resolutions say
            self._name_references()
        self.centre = lon, lat, height

    def _name_references(self):
        """The one spotlight in the slant plane is older than these two entries."""
        states, middle = self.collect["state"]["state_vectors"], self.image["center_pixel"]["center_time"]
        times_s = np.array([seconds(state["time"], middle) for state in states])
        orbit = Orbit(times_s, [state["position"] for state in states], 5)
        self.image["reference_antenna_position"] = orbit(0.0).tolist()
        self.image["reference_target_position"] = self.image["center_pixel"]["target_position"]

    def locate(self, points):
        if self.geometry["type"] == "pfa":
            col, row = builder("capella").polar_format(self.collect, points)
            antenna = self.geometry["center_of_aperture"]["antenna_reference_point"]
            target = self.geometry["scene_reference_point_ecef"]
        else:
            col, row = builder("capella").zero_doppler(self.collect, points)
            antenna, target = (self.image[f"reference_{end}_position"] for end in ("antenna", "target"))
        if self.collect["mode"] == "stripmap":
            return (
                row,
                col,
                self.geometry["range_to_first_sample"] + col * self.geometry["delta_range_sample"],
            )
        return (
            row,
            col,
            np.linalg.norm(points - antenna, axis=-1) - np.linalg.norm(np.subtract(target, antenna)),
        )

    def write(self, folder, window, east_deg):
        def turn(key, value):
            if isinstance(value, dict) and set(value) == set("xyz"):
                terms = turned(np.transpose([value[axis]["coefficients"] for axis in "xyz"]), east_deg).T
                return {
                    axis: value[axis] | {"coefficients": terms[n].tolist()} for n, axis in enumerate("xyz")
                }
            is_vector = re.search("(position|velocity|ecef|direction|normal|reference_point)$", key)
            return turned(value, east_deg).tolist() if is_vector and np.shape(value) == (3,) else value

        text = json.dumps(self.document)
        text = json.dumps(json.loads(text, object_hook=lambda node: {k: turn(k, v) for k, v in node.items()}))
        name, date = self.source.name, self.collect["start_timestamp"][:10]
        if east_deg:
            name, text = redated(name, date), redated(text, date)
        (source := folder / name).write_text(text)
        return built("capella", "build", source, folder / "delivery", window)
