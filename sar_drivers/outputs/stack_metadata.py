"""What a stack says of itself and of each band, as a VRT and as a GeoTIFF, and its QGIS style."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from sar_drivers.outputs import metadata
from sar_drivers.planning.plan import Resolved
from sar_drivers.planning.recipes import RECIPES
from sar_drivers.planning.stack.members import mean_incidence_deg
from sar_drivers.planning.stack.plan import StackPlan
from sar_drivers.vrt.document import Header, Label, render
from sar_drivers.vrt.image.compose import stretch_of

#: The item by which a raster is known for a stack: the bands to show as red, green and blue.
COLOUR_BANDS = "SAR_STACK_COLOUR_BANDS"
DATE_COUNT = "SAR_STACK_DATES"
_OF_A_PASS = (
    "MISSION",
    "SATELLITE_IDENTIFIER",
    "PRODUCT_TYPE",
    "BEAM_MODE",
    "ACQUISITION_START_TIME",
    "ORBIT_DIRECTION",
    "ORBIT_NUMBER",
    "ANTENNA_POINTING",
    "SCENE_HEIGHT_IS_KNOWN",
)
_OF_THE_TERRAIN = ("DEM", "DEM_HEIGHTS", "DEM_ATTRIBUTION", "TERRAIN_METHOD")


@dataclass
class StackLabels:
    """It is filled pass by pass, and keeps nothing of their products."""

    plan: StackPlan
    bands: list[Label] = field(default_factory=list)

    def add(self, frames: Sequence[Resolved]) -> None:
        first = frames[0]
        start = first.group.product_views.product.start
        assert start
        items = _pass_metadata(frames)
        for views in first.group.bands:
            label = metadata.band_label(views, first.view, {})
            layer = views.layer
            # A burst's name does not hold for a band that joins many.
            what = label.description.replace(layer.name, layer.polarisation or layer.name, 1)
            description = f"{start.to_datetime():%Y-%m-%dT%H:%M:%SZ} {what}"
            self.bands.append(replace(label, description=description, metadata={**items, **label.metadata}))

    def header(self, mark: dict[str, str]) -> Header:
        down, across = self.plan.frame.pixel_m
        items = {
            "SAR_DRIVERS_FORMAT": str(metadata.FORMAT_VERSION),
            "SAR_VIEW": self.plan.view,
            DATE_COUNT: str(len(self.plan.dates())),
            COLOUR_BANDS: " ".join(map(str, self.plan.change_bands() or (1, 1, 1))),
            "PIXEL_SPACING": f"{across:g}",
            "LINE_SPACING": f"{down:g}",
        }
        for band in self.bands:
            items |= {key: band.metadata[key] for key in _OF_THE_TERRAIN if key in band.metadata}
        return Header({"": items | mark}, self.plan.frame.grid)


def stack_style(plan: StackPlan) -> bytes | None:
    """All dates get one stretch, so that what has not changed is grey."""
    if not RECIPES[plan.view].is_calibrated:
        return None
    darkest, brightest = stretch_of(plan.view)
    return render("style.qml.j2", rgb=plan.change_bands(), darkest=darkest, brightest=brightest)


def _pass_metadata(frames: Sequence[Resolved]) -> dict[str, str]:
    first = frames[0]
    assert first.plan
    described = metadata.image_metadata(first.group)
    products = [frame.group.product_views.product for frame in frames]
    items = {key: described[key] for key in _OF_A_PASS if key in described}
    items["SAR_PRODUCT"] = " ".join(product.name for product in products)
    if stops := [product.stop for product in products if product.stop]:
        items["ACQUISITION_STOP_TIME"] = str(max(stops))
    if angles := [angle for angle in map(mean_incidence_deg, frames) if angle is not None]:
        items["INCIDENCE_ANGLE"] = f"{np.mean(angles):.2f}"
    for frame in frames:
        items |= metadata.view_metadata(frame.group, frame.view)
    return items | first.plan.heights
