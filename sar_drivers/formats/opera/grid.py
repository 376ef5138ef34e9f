"""The map grid of a group, from its coordinates: they are those of pixel centres."""

from typing import NamedTuple

import numpy as np

from sar_drivers.formats.common.hdf5 import Attributes, Datasets, member
from sar_drivers.geometry import Floats

_SPECIFIED_CODES = {3031, 3413, *range(32601, 32661), *range(32701, 32761)}


class Axis(NamedTuple):
    first_centre: float
    #: Negative for northings.
    step: float
    size: int

    @property
    def edge(self) -> float:
        return self.first_centre - self.step / 2

    def centres_on(self, other: "Axis") -> Floats:
        """This axis's pixel centres, in the pixels of another."""
        return np.asarray(
            (self.first_centre + self.step * np.arange(self.size) - other.first_centre) / other.step
        )


def read_axis(group: Datasets, name: str, size: int) -> Axis:
    key = f"{name}_coordinates"
    centres = group.array(key, size)
    spacing = group.optional(group.number, f"{name}_spacing")
    step = (centres[-1] - centres[0]) / (size - 1) if size > 1 else group.number(f"{name}_spacing")
    if step == 0 or np.abs(centres - centres[0] - step * np.arange(size)).max() > 1e-3 * abs(step):
        raise group.error(key, "should rise or fall in even steps")
    if spacing is not None and abs(abs(spacing) - abs(step)) > 1e-4 * abs(step):
        raise group.error(key, f"has steps of {step:g}, but {name}_spacing is {spacing:g}")
    return Axis(float(centres[0]), float(step), size)


def read_epsg(group: Datasets) -> int:
    """The code, since `utm_zone_number` does not tell the hemisphere."""
    code = group.integer("projection")
    attributes = Attributes(group.file, member(group.file, group.group, "projection"))
    listed = attributes.optional(attributes.integer, "epsg_code")
    if code and listed and code != listed:
        raise group.error("projection", f"is {code}, but its attribute 'epsg_code' is {listed}")
    code = code or listed or 0  # CF gives the value of a grid mapping no meaning, so a rewrite may drop it
    if code not in _SPECIFIED_CODES and not _is_known(code):
        raise group.error("projection", f"should be the EPSG code of a map projection, not {code}")
    return code


def _is_known(code: int) -> bool:
    import rasterio

    try:
        with rasterio.Env():
            return bool(rasterio.CRS.from_epsg(code).is_projected)
    except (rasterio.errors.CRSError, OverflowError):
        return False
