"""What a stack says of itself and of each band, as a VRT and as a GeoTIFF."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sar_drivers.outputs import metadata
from sar_drivers.outputs.header import Header, Label, band_labels
from sar_drivers.outputs.ownership import COLOUR_BANDS
from sar_drivers.planning.plans import MapPlan
from sar_drivers.planning.stack.dates import StackPlan, incidence_angles_deg
from sar_drivers.planning.stack.passes import times_of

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
_OF_ALL = ("DEM", "DEM_HEIGHTS", "DEM_ATTRIBUTION", "TERRAIN_METHOD", "SPECKLE_FILTER")


def stack_labels(stack: StackPlan) -> list[Label]:
    labels = []
    for frames in stack.passes:
        items = _pass_metadata(frames)
        start, _ = times_of(frames[0])
        for layer, label in zip(frames[0].layers, band_labels(frames[0]), strict=True):
            # A burst's name does not hold for a band that joins many.
            what = label.description.replace(layer.name, layer.polarisation or layer.name, 1)
            description = f"{start.to_datetime():%Y-%m-%dT%H:%M:%SZ} {what}"
            labels.append(replace(label, description=description, metadata={**items, **label.metadata}))
    return labels


def stack_header(stack: StackPlan, labels: Sequence[Label]) -> Header:
    items = {
        "SAR_DRIVERS_FORMAT": str(metadata.FORMAT_VERSION),
        "SAR_VIEW": stack.first.view,
        DATE_COUNT: str(len(stack.dates())),
        COLOUR_BANDS: " ".join(map(str, stack.change_bands() or (1, 1, 1))),
        **metadata.spacing_metadata(stack.first),
    }
    for label in labels:
        items |= {key: label.metadata[key] for key in _OF_ALL if key in label.metadata}
    return Header({"": items}, stack.first.geobox)


def _pass_metadata(frames: Sequence[MapPlan]) -> dict[str, str]:
    described = metadata.image_metadata(frames[0])
    items = {key: described[key] for key in _OF_A_PASS if key in described}
    items["SAR_PRODUCT"] = " ".join(frame.product.name for frame in frames)
    if stops := [frame.product.stop for frame in frames if frame.product.stop]:
        items["ACQUISITION_STOP_TIME"] = str(max(stops))
    if angles := incidence_angles_deg(frames):
        items["INCIDENCE_ANGLE"] = f"{np.mean(angles):.2f}"
    for frame in frames:
        items |= metadata.view_metadata(frame)
    return items | metadata.height_metadata(frames[0])
