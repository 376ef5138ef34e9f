"""Images in slant or ground range: from their timing to a sensor model, checked against their corners."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.polynomial import polynomial

from sar_drivers.errors import warn
from sar_drivers.formats.common.annotation import Annotation
from sar_drivers.formats.common.locating import miss_m, radar_grid, slant_range_timing
from sar_drivers.formats.cosmo.delivery import Stored, corner_points, is_rounded, valid_number
from sar_drivers.formats.cosmo.kinds import Kind
from sar_drivers.formats.cosmo.orbits import closest_approach, of_master, terrain_height_m
from sar_drivers.geometry import (
    SPEED_OF_LIGHT,
    Floats,
    GeometryError,
    Orbit,
    ZeroDopplerModel,
    to_ecef,
    to_geodetic,
)
from sar_drivers.model import Instant, RadarGrid, Unlocated

_AZIMUTH_FIRST, _RANGE_FIRST = "Zero Doppler Azimuth First Time", "Zero Doppler Range First Time"
# It takes the column, counted from 0: the specification, `eo_products` and a real coefficient agree.
_POLYNOMIAL, _REFERENCE_RANGE = "Ground to Slant Polynomial", "Ground Projection Polynomial Reference Range"
_WORST_COUNT_PX = 2.0
_WORST_CORNER_PX = 0.3
_CORNER_ROUNDING_M = 0.2
_OTHER_SCENE_M = 2000.0


@dataclass(frozen=True)
class Timing:
    first_line_s: float
    line_interval_s: float
    #: Slant range in metres as a polynomial in the column, lowest degree first.
    range_terms_m: tuple[float, ...]

    def __call__(self, row: Floats, col: Floats) -> tuple[Floats, Floats]:
        range_m = np.asarray(polynomial.polyval(col, self.range_terms_m), dtype=np.float64)
        return self.first_line_s + row * self.line_interval_s, range_m

    def details(self, first_line: Instant) -> dict[str, Any]:
        if len(self.range_terms_m) == 2:
            return slant_range_timing(first_line, self.line_interval_s, *self.range_terms_m)
        return {
            "first_line_time": first_line,
            "line_interval_s": self.line_interval_s,
            "column_to_slant_range_polynomial_m": self.range_terms_m,
        }


class RadarGeometry:
    """The grids of one product. Images with the same size and timing get the same grid, and so stack."""

    def __init__(self, kind: Kind, orbit: Orbit | None, *, has_subswath_images: bool) -> None:
        self._kind, self._orbit, self._has_subswath_images = kind, orbit, has_subswath_images
        self._grids: dict[tuple[Timing, int, int], RadarGrid | Unlocated] = {}

    def locate(self, fields: Annotation, image: Stored) -> tuple[RadarGrid | Unlocated, Timing | None]:
        _require_same_scene(fields, image)
        try:
            if (orbit := self._orbit) is None:
                raise GeometryError("the product annotates no orbit")
            if self._kind.is_higher_level and (lacking := self._lacking(fields)):
                raise GeometryError(f"the field '{lacking}' is missing")
            timing = Timing(*self._lines(fields, image, orbit), self._columns(fields, image, orbit))
        except GeometryError as error:
            warn(f"{fields.file}: {error}; the image is left without a position")
            return Unlocated(str(error)), None
        if (key := (timing, image.rows, image.cols)) not in self._grids:
            self._grids[key] = _checked_grid(fields, image, orbit, timing)
        return self._grids[key], timing

    def _lacking(self, fields: Annotation) -> str | None:
        """A field without which there is no position, and for which the corners do not stand in."""
        keys = ["Look Side"]
        if valid_number(fields, of_master(fields, _AZIMUTH_FIRST)):
            keys.append("Line Time Interval")
        if self._kind.projection == "slant":
            keys += [_RANGE_FIRST, "Column Time Interval"]
        return next((key for key in keys if not fields.has(of_master(fields, key))), None)

    def _lines(self, fields: Annotation, image: Stored, orbit: Orbit) -> tuple[float, float]:
        # Some ground-range products lack their times, or hold 0 in their place.
        is_optional = self._kind.is_higher_level or self._kind.projection == "ground"
        if is_optional and not valid_number(fields, of_master(fields, _AZIMUTH_FIRST)):
            times = _across_corners(fields, orbit, _AZIMUTH_FIRST)[0].mean(axis=1)
            warn(f"{fields.file}: '{_AZIMUTH_FIRST}' is not set; the times are taken from the corners")
            return float(times[0]), float(times[1] - times[0]) / max(image.rows - 1, 1)
        is_reversed = _is_reversed(fields, "Lines Order", "EARLY-LATE", "LATE-EARLY")
        return self._axis(fields, image, "Azimuth", "Line", is_reversed)

    def _columns(self, fields: Annotation, image: Stored, orbit: Orbit) -> tuple[float, ...]:
        is_reversed = _is_reversed(fields, "Columns Order", "NEAR-FAR", "FAR-NEAR")
        if self._kind.projection == "ground":
            return self._ground_columns(fields, image, orbit)
        if is_rounded(fields, of_master(fields, _RANGE_FIRST)):  # a microsecond is 150 m
            first, last = _across_corners(fields, orbit, _RANGE_FIRST)[1].mean(axis=0)[[0, -1]]
            spacing_m = fields.positive("Column Spacing") * np.sign(last - first)
            self._require_count(fields, image, "columns", (last - first) / spacing_m + 1)
            return float(first + last - spacing_m * (image.cols - 1)) / 2, float(spacing_m)
        first_s, step_s = self._axis(fields, image, "Range", "Column", is_reversed)
        return first_s * SPEED_OF_LIGHT / 2, step_s * SPEED_OF_LIGHT / 2

    def _ground_columns(self, fields: Annotation, image: Stored, orbit: Orbit) -> tuple[float, ...]:
        spacing_m, corners = valid_number(fields, "Column Spacing"), corner_points(fields)
        if spacing_m and corners is not None:  # loosely: the projection's surface may not be the corners'
            width = float(np.linalg.norm(np.subtract(*to_ecef(*corners)[:2]))) / spacing_m
            self._require_count(fields, image, "columns", width + 1, 0.02 * width)
        is_absent = self._kind.is_higher_level and not valid_number(fields, _REFERENCE_RANGE)
        if not (is_absent or is_rounded(fields, _POLYNOMIAL)):
            terms = np.append(fields.polynomial(_POLYNOMIAL), [0.0] * 2)
            terms[0] += fields.number(_REFERENCE_RANGE)
            return tuple(terms[: max(3, len(terms) - 2)].tolist())
        ranges = _across_corners(fields, orbit, _POLYNOMIAL)[1].mean(axis=0)
        warn(
            f"{fields.file}: '{_POLYNOMIAL}' is {'not set' if is_absent else 'rounded beyond use'}; "
            "the columns are taken as evenly spaced on the ground between the corners"
        )
        terms = polynomial.polyfit(np.linspace(0, 1, len(ranges)), ranges, 5)
        return tuple((terms / float(max(image.cols - 1, 1)) ** np.arange(6)).tolist())

    def _axis(
        self, fields: Annotation, image: Stored, direction: str, unit: str, is_reversed: bool
    ) -> tuple[float, float]:
        """The time of the first line or column, and the signed step to the next."""
        count = image.rows if unit == "Line" else image.cols
        first_key, last_key = (
            of_master(fields, f"Zero Doppler {direction} {end} Time") for end in ("First", "Last")
        )
        step_key = f"{unit} Time Interval"
        first, last = fields.number(first_key), valid_number(fields, last_key)
        if last is None or count == 1:
            if is_rounded(fields, step_key):
                raise fields.error(last_key, "is missing")
            return first, fields.positive(step_key) * (-1 if is_reversed else 1)
        if is_reversed and first < last:
            first, last = last, first
        sign, span = np.sign(last - first) or 1.0, abs(last - first)
        if is_rounded(fields, step_key):
            listed, step = fields.positive(step_key), span / (count - 1)
            self._require_count(fields, image, f"{unit.lower()}s", span / listed + 1, 5e-7 / listed * count)
            return first, float(sign * step)
        step = fields.positive(step_key)
        self._require_count(fields, image, f"{unit.lower()}s", span / step + 1)
        if first_key.startswith("Master"):  # they span the image before multilooking
            first = (first + last - sign * step * (count - 1)) / 2
        return float(first), float(sign * step)

    def _require_count(
        self, fields: Annotation, image: Stored, what: str, annotated: float, slack: float = 0.0
    ) -> None:
        count = image.rows if what == "lines" else image.cols
        if abs(annotated - count) <= _WORST_COUNT_PX + slack:
            return
        problem = f"the image has {count} {what}, but its annotation spans {annotated:.0f}"
        if self._has_subswath_images and what == "lines":  # bursts may be stored one below the other
            raise GeometryError(problem)
        raise image.mismatch(fields, problem)


def _is_reversed(fields: Annotation, key: str, usual: str, reverse: str) -> bool:
    return fields.has(key) and fields.choice(key, {usual: False, reverse: True})


def _across_corners(fields: Annotation, orbit: Orbit, in_place_of: str) -> tuple[Floats, Floats]:
    """Times and slant ranges at even steps on the ground along the first and the last line, as (2, n)."""
    if (corners := corner_points(fields)) is None:
        raise GeometryError(f"'{in_place_of}' is unusable, and no corners stand in for it")
    left, right = to_ecef(*corners).reshape(2, 2, 1, 3).swapaxes(0, 1)
    along = np.linspace(0, 1, 17)
    # Even steps along the arc are uneven along its chord.
    arc = np.linalg.norm(right - left, axis=-1, keepdims=True) / np.linalg.norm(left, axis=-1, keepdims=True)
    on_chord = 0.5 + np.tan((along[:, None] - 0.5) * arc) / (2 * np.tan(arc / 2))
    lon, lat, _ = to_geodetic(left + on_chord * (right - left))
    heights = corners[2].reshape(2, 2) @ np.array([1 - along, along])
    time_s, sight = closest_approach(orbit, to_ecef(lon, lat, heights))
    return time_s, np.linalg.norm(sight, axis=-1)


def _checked_grid(fields: Annotation, image: Stored, orbit: Orbit, timing: Timing) -> RadarGrid | Unlocated:
    side, rows, cols = fields.look_side(of_master(fields, "Look Side")), image.rows, image.cols
    last_line_s = timing.first_line_s + (rows - 1) * timing.line_interval_s
    grid = radar_grid(
        fields.file,
        lambda: ZeroDopplerModel(orbit.track(timing.first_line_s, last_line_s), side, timing),
        rows=rows,
        cols=cols,
        height_m=terrain_height_m(fields),
    )
    if isinstance(grid, RadarGrid) and (corners := corner_points(fields)) is not None:
        miss = miss_m(grid, [0, 0, rows - 1, rows - 1], [0, cols - 1] * 2, list(corners))
        first, *next_to_it = to_ecef(*grid.model.to_ground([0, 1, 0], [0, 0, 1], grid.scene_height_m), 0)
        pixel_m = np.linalg.norm(next_to_it - first, axis=1).min()
        if miss > max(_WORST_CORNER_PX * pixel_m, _CORNER_ROUNDING_M):
            warn(f"{fields.file}: the orbit and timing put the corners {miss:.3g} m from the annotated ones")
    return grid


def _require_same_scene(fields: Annotation, image: Stored) -> None:
    """Hold a GeoTIFF's tie points against the XML's footprint."""
    corners = corner_points(fields)
    if corners is None or image.gcps is None or not len(image.gcps):
        return
    across, down, lon, lat, _ = (image.gcps / (image.cols, image.rows, 1, 1, 1)).T
    weights = np.array([(1 - down) * (1 - across), (1 - down) * across, down * (1 - across), down * across])
    expected = to_ecef(*to_geodetic(weights.T @ to_ecef(*corners))[:2], 0)
    # Tie points on high terrain lie kilometres from those on the ellipsoid.
    apart = np.linalg.norm(expected - to_ecef(lon, lat, 0), axis=1) - 3 * np.abs(image.gcps[:, 4])
    if (np.abs(lat) <= 90).all() and lon.any() and apart.min() > _OTHER_SCENE_M:
        raise image.mismatch(fields, f"lies {apart.min() / 1000:.0f} km from where its annotation puts it")
