"""Geolocating a legacy image by its orbit, and holding that against the vendor's RPC, GCPs and corners."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from sar_drivers.errors import SarError, warn
from sar_drivers.formats.common import control_points
from sar_drivers.formats.common.annotation import Annotation, usable
from sar_drivers.formats.common.control_points import ControlPoints
from sar_drivers.formats.common.locating import radar_grid
from sar_drivers.formats.common.tiff import Tiff
from sar_drivers.formats.iceye.radiometry import Profile
from sar_drivers.geometry import (
    Floats,
    GeometryError,
    LookSide,
    Orbit,
    Rpc,
    SensorModel,
    ZeroDopplerModel,
    to_ecef,
)
from sar_drivers.geometry.arrays import dot, unit
from sar_drivers.model import Grid, Instant

# An RPC stored as float32 is itself off by up to a metre.
_RPC_TOLERANCE_M = 3.0
# The corners lie on terrain of unknown height, which moves them far in range and a little along track.
_CORNER_TOLERANCE_M = 30.0
_CORNERS = ("coord_first_near", "coord_first_far", "coord_last_near", "coord_last_far")


@dataclass(frozen=True, kw_only=True)
class Axes:
    """How azimuth lines and range samples lie in the stored image."""

    rows: int
    cols: int
    side: LookSide
    first_line: Instant
    line_interval_s: float
    rows_are_range: bool
    latest_first: bool

    @property
    def lines(self) -> int:
        return self.cols if self.rows_are_range else self.rows

    @property
    def samples(self) -> int:
        return self.rows if self.rows_are_range else self.cols

    @property
    def layout(self) -> dict[str, object]:
        return {
            "azimuth_axis": "columns" if self.rows_are_range else "rows",
            "latest_first": self.latest_first,
        }

    def time_and_range(self, slant_range_m: Profile) -> Callable[[Floats, Floats], tuple[Floats, Floats]]:
        def time_and_range(row: Floats, col: Floats) -> tuple[Floats, Floats]:
            line, sample = (col, row) if self.rows_are_range else (row, col)
            line = self.lines - 1 - line if self.latest_first else line
            return line * self.line_interval_s, slant_range_m(sample)

        return time_and_range

    def model(self, orbit: Orbit, slant_range_m: Profile) -> ZeroDopplerModel:
        track = orbit.track(0.0, (self.lines - 1) * self.line_interval_s)
        return ZeroDopplerModel(track, self.side, self.time_and_range(slant_range_m))


def geolocate(
    header: Annotation,
    axes: Axes,
    orbit: Orbit | SarError,
    slant_range_m: Profile | SarError,
    read_vendor_rpc: Callable[[], Rpc | None],
    tiff: Tiff | None = None,
) -> tuple[Grid, Axes]:
    """The grid, and the axes as the product's own positions confirm them.

    The orbit comes first: the vendor's RPC may be float32, and may drift away from the scene's height.
    """
    file, height_m = header.file, header.optional(header.number, "avg_scene_height")
    rpc = usable(read_vendor_rpc, "the vendor's RPC is not used")
    gcps = control_points.from_gcps(tiff, height_m or 0.0, _RPC_TOLERANCE_M) if tiff else None

    def by_orbit() -> SensorModel:
        nonlocal axes
        if isinstance(orbit, SarError):
            raise orbit
        if isinstance(slant_range_m, SarError):
            raise slant_range_m
        # No real product shows which way time runs in a transposed legacy image, so try both.
        trials = [axes, replace(axes, latest_first=not axes.latest_first)][: 1 + axes.rows_are_range]
        models = [trial.model(orbit, slant_range_m) for trial in trials]
        what, tolerance_m, misses = _misses_m(header, axes, models, rpc, height_m or 0.0)
        if misses[0] <= tolerance_m:
            return models[0]
        if misses[-1] <= tolerance_m:
            warn(f"{file}: by its {what}, time runs against the shadows-down convention; that is followed")
            axes = trials[-1]
            return models[-1]
        gcps_side_with_orbit = gcps is not None and _within_a_pixel(gcps, models[0]).agree_with(models[0])
        follows_rpc = rpc is not None and what == "RPC" and not gcps_side_with_orbit
        used = "the RPC" if follows_rpc else "the orbit"
        if follows_rpc or gcps is None or gcps_side_with_orbit:  # else the GCPs have the last word
            problem = f"its orbit and its {what} disagree by {misses[0]:.1f} m"
            warn(f"{file}: {problem}; the image is placed by {used}")
        return rpc if rpc and follows_rpc else models[0]

    def by_annotation() -> SensorModel:
        try:
            return by_orbit()
        except SarError as error:
            if rpc is None:
                raise
            named = f"{file}: {error}" if isinstance(error, GeometryError) else error
            warn(f"{named}; the image is placed by the vendor's RPC")
            return rpc

    def model() -> SensorModel:
        annotated = by_annotation()
        if gcps is None and rpc is None:  # the corners have been heard
            return annotated
        witnesses = [gcps and _within_a_pixel(gcps, annotated), _corner_points(header, axes, height_m or 0.0)]
        name = "its RPC" if annotated is rpc else "its orbit"
        return control_points.best_model(file, annotated, name, witnesses)

    grid = radar_grid(file, model, rows=axes.rows, cols=axes.cols, height_m=height_m)
    return grid, axes


def _within_a_pixel(gcps: ControlPoints, model: SensorModel) -> ControlPoints:
    pixel_m = control_points.pixel_diagonal_m(model, float(np.mean(gcps.height_m)))
    return replace(gcps, tolerance_m=max(gcps.tolerance_m, pixel_m))


def _corner_points(header: Annotation, axes: Axes, height_m: float) -> ControlPoints | None:
    corners = usable(lambda: _corners(header, axes), "the position is not checked against the corners")
    if corners is None:
        return None
    col, row, lat, lon = corners.T
    return ControlPoints(
        name="its corners",
        row=row,
        col=col,
        lon=lon,
        lat=lat,
        height_m=height_m,
        tolerance_m=_CORNER_TOLERANCE_M,
        has_heights=False,
        can_place=False,
    )


def _misses_m(
    header: Annotation, axes: Axes, models: list[ZeroDopplerModel], rpc: Rpc | None, height_m: float
) -> tuple[str, float, list[float]]:
    """What the models were held against, how far off they may be, and how far off each is."""
    row, col = np.meshgrid([0.0, axes.rows - 1], [0.0, axes.cols - 1])
    found = [to_ecef(*model.to_ground(row, col, height_m), height_m) for model in models]
    if rpc is not None:
        try:
            listed = to_ecef(*rpc.to_ground(row, col, height_m), height_m)
            return "RPC", _RPC_TOLERANCE_M, [float(np.linalg.norm(f - listed, axis=-1).max()) for f in found]
        except GeometryError as error:
            warn(f"{header.file}: {error}; the vendor's RPC is not used")
    corners = usable(lambda: _corners(header, axes), "the position is not checked against the corners")
    misses = [0.0 if corners is None else _along_track_m(model, corners, height_m) for model in models]
    return "corners", _CORNER_TOLERANCE_M, misses


def _corners(header: Annotation, axes: Axes) -> Floats | None:
    """Column, row, latitude and longitude; none where they do not count in this image's pixels."""
    if not all(header.has(key) for key in _CORNERS):
        return None
    # The column comes first, whatever the specification's prose says, and both count from 1.
    corners = np.array([header.array(key, 4) for key in _CORNERS]) - (1, 1, 0, 0)
    return corners if (corners[:, :2].max(axis=0) == (axes.cols - 1, axes.rows - 1)).all() else None


def _along_track_m(model: ZeroDopplerModel, corners: Floats, height_m: float) -> float:
    col, row, lat, lon = corners.T
    look = model.look(row, col)
    return float(np.abs(dot(to_ecef(lon, lat, height_m) - look.position_m, unit(look.velocity_m_s))).max())
