"""The incidence angle of a COG, and the slope of its slant plane."""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial.polynomial import polyval

from sar_drivers.errors import warn
from sar_drivers.formats.common.annotation import Annotation, descriptive
from sar_drivers.formats.common.tiff import Tiff
from sar_drivers.formats.iceye.cog_geolocation import FramePart
from sar_drivers.geometry import Floats, GeometryError
from sar_drivers.model import Field, Grid, RadarGrid

_POLYNOMIAL = "iceye:incidence_angle_coeffs"
_ANGLE_TOLERANCE_DEG = 0.05
# The RPCs of real scenes give the slope to a tenth of this.
_SLOPE_TOLERANCE_DEG = 0.3


@dataclass(frozen=True, eq=False)
class _Incidence:
    """Unlike the legacy polynomial, this one takes the frame's range sample and not metres."""

    coefficients: Floats
    rows_are_range: bool
    window: FramePart

    def __call__(self, rows: Floats, cols: Floats) -> Floats:
        sample = self.window.frame_row(rows) if self.rows_are_range else self.window.frame_col(cols)
        return np.asarray(polyval(sample, self.coefficients))


@dataclass(frozen=True, eq=False)
class _SlopeCosine:
    """cot(slope) = tan(incidence) cos(squint), where the squint is measured on the ground."""

    incidence_deg: Field
    cos_squint: float

    def __call__(self, rows: Floats, cols: Floats) -> Floats:
        tangent = np.tan(np.radians(self.incidence_deg(rows, cols)))
        return np.asarray(np.sin(np.arctan(tangent * self.cos_squint)))


def read_incidence(
    tiff: Tiff, properties: Annotation, grid: Grid, rows_are_range: bool | None, crop: FramePart | None
) -> Field | None:
    """`crop` is where the image lies in the frame that the properties describe, if it is not that frame."""
    if rows_are_range is None:  # no axis of a north-up image follows range
        return None
    coefficients = properties.optional(properties.polynomial, _POLYNOMIAL)
    samples = tiff.rows if rows_are_range else tiff.cols
    if crop is None or _spans_frame(properties, coefficients, samples):
        crop, coefficients = None, _between_ends(properties, coefficients, samples)
    if coefficients is None:
        return None
    incidence = _Incidence(coefficients, rows_are_range, crop or FramePart())
    near, far = incidence(np.array([0.0, tiff.rows - 1]), np.array([0.0, tiff.cols - 1]))
    if not 0 < near <= far < 90:
        raise properties.error(
            _POLYNOMIAL, f"gives {near:.4g} degrees at near range and {far:.4g} at far range"
        )
    if _rise_deg(grid, rows_are_range, far - near) < (far - near) / 3:
        raise properties.error("iceye:orientation", "puts range along another axis than the RPC does")
    return incidence


def _spans_frame(properties: Annotation, coefficients: Floats | None, samples: int) -> bool:
    """Whether the image has every range sample of the frame, whatever became of its RPC."""
    far = properties.optional(properties.number, "iceye:incidence_angle_far")
    return (
        coefficients is not None and far is not None and abs(polyval(samples - 1, coefficients) - far) < 1e-3
    )


def _between_ends(properties: Annotation, coefficients: Floats | None, samples: int) -> Floats | None:
    """The polynomial if it meets the annotated near and far angles; else the line between those."""
    near, far = (
        properties.optional(properties.number, f"iceye:incidence_angle_{end}") for end in ("near", "far")
    )
    if near is None or far is None:
        return coefficients
    if coefficients is not None:
        if np.abs(polyval([0, samples - 1], coefficients) - (near, far)).max() <= _ANGLE_TOLERANCE_DEG:
            return coefficients
        problem = "misses the annotated near and far angles, so the angle is interpolated between those"
        warn(str(properties.error(_POLYNOMIAL, problem)))
    return np.array([near, (far - near) / max(samples - 1, 1)])


def _rise_deg(grid: Grid, rows_are_range: bool, unknown: float) -> float:
    """By how much the RPC's incidence angle grows along the axis that is said to be range."""
    if not isinstance(grid, RadarGrid):
        return unknown
    row, col = ([0, grid.rows - 1], grid.cols / 2) if rows_are_range else (grid.rows / 2, [0, grid.cols - 1])
    try:
        return float(np.diff(grid.model.incidence_deg(row, col, grid.scene_height_m))[0])
    except GeometryError:
        return unknown


def read_slope_cosine(properties: Annotation, grid: Grid, incidence: Field) -> Field:
    """From the annotated squint, held against the RPC, which stands in where there is none."""
    squint_deg = descriptive(properties, properties.number, key := "iceye:squint_angle")
    if squint_deg is not None and not abs(squint_deg) < 90:
        warn(str(properties.error(key, "should lie between -90 and 90 degrees; the RPC's squint is used")))
        squint_deg = None
    annotated = _SlopeCosine(incidence, float(np.cos(np.radians(squint_deg or 0.0))))
    if not isinstance(grid, RadarGrid):
        return annotated
    centre = np.array([[grid.rows / 2]]), np.array([[grid.cols / 2]])
    try:
        # Points that share a pixel lie along the slant plane's normal, so this is 90 degrees less the slope.
        by_rpc_deg = grid.model.incidence_deg(*centre, grid.scene_height_m).item()
    except GeometryError:
        return annotated
    apart_deg = np.degrees(np.arcsin(annotated(*centre))).item() - by_rpc_deg
    if abs(apart_deg) <= _SLOPE_TOLERANCE_DEG:
        return annotated
    if squint_deg is None and apart_deg > 0:
        tangents = np.tan(np.radians([by_rpc_deg, incidence(*centre).item()]))
        return _SlopeCosine(incidence, float(tangents[0] / tangents[1]))
    warn(
        f"{properties.file}: its incidence and squint angles give a slope that is {abs(apart_deg):.1f} "
        "degrees from its RPC's; the annotated angles are used"
    )
    return annotated
