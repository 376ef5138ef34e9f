"""The attributes of the root and of the groups below it (ASI-CSM-PMG-NT-001, appendix 2)."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sar_drivers.geometry import SPEED_OF_LIGHT
from sar_drivers.model import Instant
from sar_drivers.simulate.acquisition import Acquisition
from sar_drivers.simulate.cosmo.tree import Node, Tree
from sar_drivers.simulate.focusing import Passband

CORNERS = {"Top Left": (0, 0), "Top Right": (0, 1), "Bottom Left": (1, 0), "Bottom Right": (1, 1)}
QUICK_LOOK_STEP = 10
#: In both axes.
BAND = Passband(0.8, hamming=0.75)
_REFERENCE_RANGE_M, _EXPONENT, _REFERENCE_ANGLE_DEG, _RESCALING = 780e3, 1.5, 40.0, 0.8
# Each polarisation has a gain of its own, so that a reader which mixes up the constants shows.
_DN_PER_AMPLITUDE = {"HH": 250.0, "VV": 200.0, "HV": 280.0, "VH": 220.0}


@dataclass(frozen=True)
class Take:
    """An acquisition, as one of the two generations annotates it."""

    acquisition: Acquisition
    #: The polarisation of each `S<mm>` group. ScanSAR repeats one.
    groups: tuple[str, ...] = ("HH",)
    is_second_generation: bool = False
    is_spotlight: bool = False
    has_one_gain: bool = False

    @property
    def is_scansar(self) -> bool:
        return len(set(self.groups)) < len(self.groups)

    @property
    def midnight(self) -> Instant:
        return Instant.parse(f"{str(self.acquisition.centre_time + -self.half_duration_s)[:10]} 00:00:00")

    @property
    def half_duration_s(self) -> float:
        return self.acquisition.rows * self.acquisition.line_interval_s / 2 + 0.5

    def clock_s(self, time_s: ArrayLike) -> Any:
        """From the acquisition's times to seconds after `Reference UTC`."""
        return np.asarray(time_s) + (self.acquisition.centre_time - self.midnight)

    def utc(self, time_s: float) -> str:
        return str(self.acquisition.centre_time + time_s).replace("T", " ").removesuffix("Z")

    def dn_per_amplitude(self, polarisation: str) -> float:
        return _DN_PER_AMPLITUDE["HH" if self.has_one_gain else polarisation]

    def image_path(self, number: int) -> str:
        return f"S{number:02}/{'IMG' if self.is_second_generation else 'SBI'}"

    def tree(self, product_type: str, projection: str) -> Tree:
        """All but the rasters."""
        tree = {"": Node(self._root(product_type, projection))}
        burst = "B0001" if self.is_second_generation else "B001"
        for number, polarisation in enumerate(self.groups, 1):
            tree[f"S{number:02}"] = Node(self._swath(number, polarisation))
            tree[f"S{number:02}/{burst}"] = Node({
                "Azimuth First Time": self.clock_s(-self.half_duration_s),
                "Azimuth Last Time": self.clock_s(self.half_duration_s),
                "Range First Times": [2 * self.acquisition.column_range_m(0) / SPEED_OF_LIGHT],
            })  # fmt: skip
        return tree

    def _mode(self) -> tuple[str, str]:
        if self.is_scansar:
            return ("SCANSAR-1", "SC1") if self.is_second_generation else ("WIDEREGION", "WR")
        if self.is_spotlight:
            return ("SPOTLIGHT-2B", "S2B") if self.is_second_generation else ("ENHANCED SPOTLIGHT", "S2")
        if self.is_second_generation:
            return "STRIPMAP", "STR"
        return ("PINGPONG", "PP") if len(self.groups) > 1 else ("HIMAGE", "HI")

    def _root(self, product_type: str, projection: str) -> dict[str, Any]:
        acquisition, (mode, code) = self.acquisition, self._mode()
        direction = "ASCENDING" if acquisition.ascending else "DESCENDING"
        start, stop = self.utc(-self.half_duration_s), self.utc(self.half_duration_s)
        pair = {"HHVV": "CO", "HHHV": "CH", "VVVH": "CV"}.get("".join(self.groups), self.groups[0])
        name = (
            "CSG_SSAR1" if self.is_second_generation else "CSKS2",
            f"{product_type}_{code}_05_{pair}_{acquisition.side[0].upper()}{direction[0]}_SF",
            *("".join(filter(str.isdigit, time[:19])) for time in (start, stop)),
        )
        times = 10 * (np.round(self.clock_s(0) / 10) + np.arange(-7, 8))
        positions, velocities = acquisition.state(times - self.clock_s(0))
        root = {
            "Mission ID": "CSG" if self.is_second_generation else "CSK",
            "Satellite ID": "SSAR1" if self.is_second_generation else "CSKS2",
            "Product Type": product_type,
            "Product Filename": "_".join(name) + ".h5",
            "Processing Centre": "SIMULATED",
            "Product Generation UTC": self.utc(3600),
            "Acquisition Mode": mode,
            "Multi-Beam ID": f"{code}-05",
            "Subswaths Number": np.uint8(len(self.groups) if self.is_scansar else 1),
            "Look Side": acquisition.side.upper(),
            "Orbit Direction": direction,
            "Orbit Number": np.uint32(61234),
            "Projection ID": projection,
            "Lines Order": "EARLY-LATE",
            "Columns Order": "NEAR-FAR",
            "Image Scale": "LINEAR",
            "Ellipsoid Designator": "WGS84",
            "Reference UTC": self.utc(-self.clock_s(0)),
            "Scene Sensing Start UTC": start,
            "Scene Sensing Stop UTC": stop,
            "Number of State Vectors": np.uint16(len(times)),
            "State Vectors Times": times,
            "ECEF Satellite Position": positions,
            "ECEF Satellite Velocity": velocities,
            "Radar Frequency": SPEED_OF_LIGHT / acquisition.wavelength_m,
            "Radar Wavelength": acquisition.wavelength_m,
            "Scene Centre Geodetic Coordinates": self._centre(),
            "Range Spreading Loss Compensation Geometry": "ZERO DOPPLER",
            "Range Antenna Pattern Compensation Geometry": "ZERO DOPPLER",
            "Azimuth Antenna Pattern Compensation Geometry": "ELLIPSOID",
            "Incidence Angle Compensation Geometry": "ZERO DOPPLER",
            "Product Error Flag": np.uint8(0),
            "POD Quality Flag": "PASS",
            "Reference Slant Range": _REFERENCE_RANGE_M,
            "Reference Slant Range Exponent": _EXPONENT,
            "Reference Incidence Angle": _REFERENCE_ANGLE_DEG,
            "Calibration Constant Compensation Flag": np.uint8(self.is_second_generation),
        }
        for axis in ("Range", "Azimuth"):
            root[f"{axis} Focusing Weighting Function"] = "HAMMING"
            root[f"{axis} Focusing Weighting Coefficient"] = BAND.hamming
        if self.is_second_generation:
            return root | {"Polarization": self.groups[0]}
        return root | {"Rescaling Factor": _RESCALING} | self._doppler()

    @property
    def annotated_height_m(self) -> float:
        """The first generation puts its corners on the ellipsoid, whatever the terrain."""
        return self.acquisition.scene.height_m if self.is_second_generation else 0.0

    def _centre(self) -> list[float]:
        lon, lat = self.acquisition.ground(0.0, self.acquisition.centre_range_m, self.annotated_height_m)
        return [float(lat), float(lon), self.annotated_height_m]

    def _doppler(self) -> dict[str, Any]:
        acquisition, range_m = self.acquisition, self.acquisition.centre_range_m
        speeds = (
            np.linalg.norm(acquisition.state(0.0)[1])
            * acquisition.line_spacing_m
            / acquisition.line_interval_s
        )
        rate, range_time_s = -2 * speeds / (acquisition.wavelength_m * range_m), 2 * range_m / SPEED_OF_LIGHT
        common = {
            "Azimuth Polynomial Reference Time": self.clock_s(0),
            "Range Polynomial Reference Time": range_time_s,
            "Doppler Rate vs Range Time Polynomial": [rate, -rate / range_time_s, 0, 0, 0, 0],
            "Doppler Rate vs Azimuth Time Polynomial": [rate, 0, 0, 0, 0, 0],
        }
        if acquisition.scatterers:
            return common | self._true_centroid()
        if not self.is_second_generation:
            return common | {
                f"Centroid vs {axis} Time Polynomial": np.zeros(6) for axis in ("Range", "Azimuth")
            }
        return common | {
            "Azimuth Polynomial Reference Time - ZD": self.clock_s(0),
            "Doppler Centroid vs Range Time Polynomial": np.zeros(6),
            "Doppler Centroid vs Azimuth Time Polynomial - RAW": np.zeros(6),
        }

    def _true_centroid(self) -> dict[str, Any]:
        """The two polynomials share their constant. The second generation's counts the pulses' time."""
        a, range_m = self.acquisition, self.acquisition.centre_range_m
        across = a.range_series(lambda at_m: a.centroid_hz(0.0, at_m), range_m, 2 / SPEED_OF_LIGHT)
        in_range = np.pad(across, (0, 3))
        if not self.is_second_generation:
            (drift_hz_s,) = np.diff(a.centroid_hz([0.0, 1.0], range_m))
            return {
                "Centroid vs Range Time Polynomial": in_range,
                "Centroid vs Azimuth Time Polynomial": [across[0], drift_hz_s, 0, 0, 0, 0],
            }
        (drift_hz_s,) = np.diff(a.beam_doppler_hz([0.0, 1.0], range_m))
        return {
            "Azimuth Polynomial Reference Time": self.clock_s(a.aperture_middle_s(0.0, range_m)),
            "Azimuth Polynomial Reference Time - ZD": self.clock_s(0),
            "Doppler Centroid vs Range Time Polynomial": in_range,
            "Doppler Centroid vs Azimuth Time Polynomial - RAW": [across[0], drift_hz_s, 0, 0, 0, 0],
        }

    def _swath(self, number: int, polarisation: str) -> dict[str, Any]:
        prf_hz = 1 / self.acquisition.line_interval_s
        sampling_hz = SPEED_OF_LIGHT / (2 * self.acquisition.range_spacing_m)
        swath = {
            "Beam ID": f"{self._mode()[1]}-{4 + number if self.is_scansar else 5:02}",
            "Centre Geodetic Coordinates": self._centre(),
            "PRF": prf_hz / 3 if self.is_spotlight else prf_hz,  # spotlight lines are denser than its pulses
            "Sampling Rate": sampling_hz,
            "Rank": np.uint8(20),
            "Echo Sampling Window Length": np.uint32(self.acquisition.cols),
            "Range Chirp Length": 4e-5,
            "Range Chirp Rate": 0.8 * sampling_hz / 4e-5,
            "Range Focusing Bandwidth": BAND.share * sampling_hz,
            "Azimuth Focusing Bandwidth": BAND.share * prf_hz,
            "Azimuth Focusing Transition Bandwidth": 0.8 * prf_hz,
        }
        if self.is_second_generation:
            return swath | self._doppler()
        references = _REFERENCE_RANGE_M ** (2 * _EXPONENT) * np.sin(np.radians(_REFERENCE_ANGLE_DEG))
        constant = references * (self.dn_per_amplitude(polarisation) / _RESCALING) ** 2
        return swath | {"Polarisation": polarisation, "Calibration Constant": constant}

    def image_attributes(self, polarisation: str) -> dict[str, Any]:
        own = {"Rescaling Factor": self.dn_per_amplitude(polarisation)} if self.is_second_generation else {}
        return {"Equivalent Number of Looks": 1.0} | own


def quick_look(image: Node, root: Node) -> Node:
    """The image's magnitude, averaged over blocks and stretched to bytes."""
    assert image.data is not None
    step = min(QUICK_LOOK_STEP, *image.data.shape[:2])
    rows, cols = (side // step for side in image.data.shape[:2])
    cells: NDArray[Any] = np.nan_to_num(np.abs(image.data[: rows * step, : cols * step].astype(np.float64)))
    mean = cells.reshape(rows, step, cols, step, -1).mean(axis=(1, 3, 4))
    attributes = {
        f"Quick Look {key}": root.attributes[key] for key in ("Projection ID", "Lines Order", "Columns Order")
    }
    attributes |= {
        f"Quick Look {key}": step * image.attributes[key] for key in ("Line Spacing", "Column Spacing")
    }
    on_map = (*image.on_map[:3], image.on_map[3] * step) if image.on_map else None
    return Node(attributes, np.ceil(255 * np.sqrt(mean / (mean.max() or 1))).astype(np.uint8), on_map)
