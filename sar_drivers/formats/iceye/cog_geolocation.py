"""Geolocating a COG by its RPC, held against the TIFF's own RPC and GCPs and against the footprint.

A crop keeps the annotation of the whole frame: SNAP leaves the RPC as it was, and GDAL the properties.
"""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from sar_drivers.errors import SarError
from sar_drivers.formats.common import control_points
from sar_drivers.formats.common.annotation import Annotation
from sar_drivers.formats.common.control_points import ControlPoints, CorrectedModel
from sar_drivers.formats.common.tiff import Tiff
from sar_drivers.geometry import Floats, GeometryError, Rpc, SensorModel, to_ecef

# Each on top of a pixel's diagonal. The footprints of real items lie within 2 m of their RPCs.
_GCP_TOLERANCE_M = 1.0
_FOOTPRINT_TOLERANCE_M = 10.0
# proj:transform is affine, which a real stripmap is to a third of this share of its diagonal.
_TRANSFORM_TOLERANCE = 0.01
_WHOLE_PIXEL = 0.1


@dataclass(frozen=True)
class FramePart:
    """Where an image lies in the frame that its annotation describes, and how large its pixels are there."""

    row: float = 0.0
    col: float = 0.0
    row_step: float = 1.0
    col_step: float = 1.0

    @classmethod
    def fit(cls, frame: Rpc, points: ControlPoints) -> "FramePart | None":
        """The crop, or failing that the resampled crop, in which the points lie as they say."""
        with np.errstate(all="ignore"):
            row, col = frame.to_image(points.lon, points.lat, points.height_m)
        if not (np.isfinite([row, col]).all() and np.ptp(points.row) and np.ptp(points.col)):
            return None
        stretch = float(np.ptp(row) / np.ptp(points.row)), float(np.ptp(col) / np.ptp(points.col))
        for row_step, col_step in ((1.0, 1.0), stretch):
            top = np.mean(row + 0.5 - (points.row + 0.5) * row_step)
            left = np.mean(col + 0.5 - (points.col + 0.5) * col_step)
            window = cls(_snapped(float(top)), _snapped(float(left)), row_step, col_step)
            if min(row_step, col_step) > 0 and points.agree_with(window.crop(frame)):
                return window
        return None

    def crop(self, frame: Rpc) -> Rpc:
        moved = replace(frame, line_off=frame.line_off - self.row, samp_off=frame.samp_off - self.col)
        return moved.cropped(0, 0, self.row_step, self.col_step)

    def frame_row(self, row: Floats) -> Floats:
        return self.row + (row + 0.5) * self.row_step - 0.5

    def frame_col(self, col: Floats) -> Floats:
        return self.col + (col + 0.5) * self.col_step - 0.5


def _snapped(offset: float) -> float:
    return float(round(offset) if abs(offset - round(offset)) < _WHOLE_PIXEL else offset)


def checked_model(
    tiff: Tiff, rpc: Rpc, height_m: float, properties: Annotation | None, footprint: Floats | None
) -> SensorModel:
    """`properties` and `footprint` are None where they describe an image of another size."""
    pixel_m = control_points.pixel_diagonal_m(rpc, height_m)
    outline = None
    if footprint is not None:
        outline = _from_footprint(tiff, rpc, footprint, height_m, pixel_m + _FOOTPRINT_TOLERANCE_M)
    if outline is None and properties is not None:
        with suppress(SarError):  # nothing depends on it
            outline = _from_transform(tiff, properties, height_m)
    if outline and _is_centred(rpc, tiff):  # a footprint drawn at another height must not move the image
        outline = replace(outline, can_place=False)
    witnesses = [
        control_points.from_rpc(tiff, height_m, pixel_m / 4),
        control_points.from_gcps(tiff, height_m, pixel_m + _GCP_TOLERANCE_M),
        outline,
    ]
    return control_points.best_model(tiff.file, rpc, "its annotated RPC", witnesses, refit=_refit)


def window_in_frame(tiff: Tiff, frame: Rpc, model: SensorModel, height_m: float) -> FramePart | None:
    """None if the model's image is no rectangle of the frame."""
    if model is frame:
        return FramePart()
    row, col = np.array([0.0, 0, tiff.rows, tiff.rows]), np.array([0.0, tiff.cols, 0, tiff.cols])
    try:
        lon, lat = model.to_ground(row, col, height_m)
        tolerance_m = control_points.pixel_diagonal_m(frame, height_m) / 4
    except GeometryError:
        return None
    corners = ControlPoints(
        name="", row=row, col=col, lon=lon, lat=lat, height_m=height_m, tolerance_m=tolerance_m
    )
    return FramePart.fit(frame, corners)


def _refit(model: SensorModel, points: ControlPoints) -> SensorModel:
    if isinstance(model, Rpc) and points.rpc is None and (window := FramePart.fit(model, points)):
        return window.crop(model)
    return CorrectedModel.fit(model, points)


def _is_centred(rpc: Rpc, tiff: Tiff) -> bool:
    """The vendor's RPC has its offsets near the middle of the image for which it was made."""
    return abs(rpc.line_off / tiff.rows - 0.5) < 0.1 and abs(rpc.samp_off / tiff.cols - 0.5) < 0.1


def _from_footprint(
    tiff: Tiff, rpc: Rpc, ring: Floats, height_m: float, tolerance_m: float
) -> ControlPoints | None:
    if (pixels := control_points.corner_pixels(ring, rpc, tiff.rows, tiff.cols, height_m)) is None:
        return None
    return ControlPoints(
        name="its footprint",
        row=pixels[0],
        col=pixels[1],
        lon=ring[:, 0],
        lat=ring[:, 1],
        height_m=height_m,
        tolerance_m=tolerance_m,
    )


def _from_transform(tiff: Tiff, properties: Annotation, height_m: float) -> ControlPoints | None:
    """The footprint as the TIFF's own properties have it."""
    if properties.optional(properties.word, "proj:code") not in (None, "EPSG:4326"):
        return None
    terms = properties.array("proj:transform")[:6].reshape(2, -1)
    if terms.shape != (2, 3):
        return None
    if np.abs(terms[:, 2]).sum() > np.abs(terms[:, 0]).sum():  # in STAC's order; real items have GDAL's
        terms = np.roll(terms, 1, axis=1)
    row, col = np.array([0.0, 0, tiff.rows, tiff.rows]), np.array([0.0, tiff.cols, 0, tiff.cols])
    lon, lat = terms @ np.array([np.ones(4), col, row])
    if np.ptp(lon) > 180 or np.abs(lat).max() > 90:
        return None
    first, *_, last = to_ecef(lon, lat, height_m)
    return ControlPoints(
        name="its footprint",
        row=row - 0.5,
        col=col - 0.5,
        lon=lon,
        lat=lat,
        height_m=height_m,
        tolerance_m=_FOOTPRINT_TOLERANCE_M + _TRANSFORM_TOLERANCE * float(np.linalg.norm(last - first)),
    )
