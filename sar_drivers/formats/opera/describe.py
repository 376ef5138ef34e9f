"""What a granule says about its burst, orbit and quality. None of it places or calibrates a pixel."""

from collections.abc import Callable, Iterable
from typing import Any, TypeVar

import h5py
import numpy as np

from sar_drivers import limits
from sar_drivers.formats.common.annotation import descriptive
from sar_drivers.formats.common.hdf5 import Datasets, member
from sar_drivers.formats.common.locating import read_orbit, slant_range_timing
from sar_drivers.geometry import Orbit
from sar_drivers.model import Instant

T = TypeVar("T")
BURST = "metadata/processing_information/input_burst_metadata"
_ORBIT = "metadata/orbit"
_TEXTS = {
    "BURST_ID": "identification/burst_id",
    "TRACK_NUMBER": "identification/track_number",
    "INSTRUMENT": "identification/instrument_name",
    "PRODUCT_LEVEL": "identification/product_level",
    "PRODUCT_VERSION": "identification/product_version",
    "PRODUCT_SPECIFICATION_VERSION": "identification/product_specification_version",
    "PROCESSING_CENTER": "identification/processing_center",
    "PROCESSING_TIME": "identification/processing_date_time",
    "BOUNDING_POLYGON": "identification/bounding_polygon",
    "ORBIT_PRECISION": f"{_ORBIT}/orbit_type",
    "PROCESSOR_VERSION": "metadata/processing_information/algorithms/COMPASS_version",
    "SOURCE_PRODUCT": "metadata/processing_information/inputs/l1_slc_files",
}
_PIXEL_CLASSES = ("land", "valid", "layover", "shadow", "combined")


class Description:
    """A field that is absent gives None; so does a malformed one, with a warning."""

    def __init__(self, root: Datasets) -> None:
        self.root = root

    def get(self, getter: Callable[[str], T], key: str) -> T | None:
        return descriptive(self.root, getter, key)

    def texts(self) -> dict[str, str]:
        return {name: text for name, key in _TEXTS.items() if (text := self.get(self.root.text, key))}

    def orbit(self) -> tuple[Orbit | None, Instant | None]:
        root = self.root
        if isinstance(times := member(root.file, root.group, f"{_ORBIT}/time"), h5py.Dataset):
            limits.STATE_VECTORS.check(times.size or 0, root.file)

        def read(key: str) -> tuple[Orbit, Instant]:
            times_s = root.array(key)
            positions, velocities = (
                np.column_stack([root.array(f"{_ORBIT}/{name}_{axis}", len(times_s)) for axis in "xyz"])
                for name in ("position", "velocity")
            )
            return read_orbit(root.file, times_s, positions, velocities), root.time(
                f"{_ORBIT}/reference_epoch"
            )

        return self.get(read, f"{_ORBIT}/time") or (None, None)

    def details(self, statistics: Iterable[str]) -> dict[str, Any]:
        """TIMING and DOPPLER are those of the burst before it was geocoded."""
        items = {
            "TIMING": self.get(self._timing, f"{BURST}/sensing_start"),
            "DOPPLER": self._doppler(),
            "QUALITY": self._quality(statistics),
        }
        return {key: value for key, value in items.items() if value}

    def _timing(self, start_key: str) -> dict[str, Any] | None:
        keys = ("azimuth_time_interval", "starting_range", "range_pixel_spacing")
        numbers = [number for key in keys if (number := self.get(self.root.positive, f"{BURST}/{key}"))]
        if len(numbers) < len(keys):
            return None
        return {"describes": "the burst before geocoding"} | slant_range_timing(
            self.root.time(start_key), *numbers
        )

    def _doppler(self) -> dict[str, Any]:
        """Polynomials in (slant range - origin) / scale, lowest power first."""
        items: dict[str, Any] = {}
        for name, unit, group in (("centroid", "hz", "doppler"), ("rate", "hz_s", "azimuth_fm_rate")):
            if (terms := self.get(self.root.polynomial, f"{BURST}/{group}/coeffs")) is not None:
                items[f"{name}_polynomial_{unit}"] = terms
                items[f"{name}_range_origin_m"] = self.get(self.root.number, f"{BURST}/{group}/mean")
                items[f"{name}_range_scale_m"] = self.get(self.root.number, f"{BURST}/{group}/std")
        return items

    def _quality(self, statistics: Iterable[str]) -> dict[str, Any]:
        root = self.root
        # Granules have the group at the root, and the XML specifications below /metadata.
        at_root = member(root.file, root.group, "quality_assurance") is not None
        group = "quality_assurance" if at_root else "metadata/quality_assurance"

        def numbers(path: str, names: Iterable[str]) -> dict[str, float]:
            found = {
                n: self.get(lambda key: root.number(key, finite=False), f"{group}/{path}/{n}") for n in names
            }
            return {name: value for name, value in found.items() if value is not None}

        items: dict[str, Any] = numbers(
            "pixel_classification", (f"percent_{c}_pixels" for c in _PIXEL_CLASSES)
        )
        if orbit_type := self.get(root.text, f"{group}/orbit_information/orbit_type"):
            items["orbit_type"] = orbit_type
        for path in statistics:
            if found := numbers(f"statistics/{path}", ("min", "max", "mean", "std")):
                items[path.partition("/")[2].replace("/", "_")] = found
        return items
