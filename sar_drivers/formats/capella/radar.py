"""The two geometries of a satellite's SLC, `slant_plane` and `pfa`. Rows are azimuth in both."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sar_drivers.errors import warn
from sar_drivers.formats.capella.height import scene_height
from sar_drivers.formats.capella.image_geometry import ImageGeometry
from sar_drivers.formats.capella.polynomial import Series
from sar_drivers.formats.capella.trajectory import viewing_angles
from sar_drivers.formats.common import control_points
from sar_drivers.formats.common.control_points import ControlPoints
from sar_drivers.formats.common.documents import Json
from sar_drivers.formats.common.locating import miss_m, radar_grid, slant_range_timing
from sar_drivers.formats.common.tiff import Tiff
from sar_drivers.geometry import (
    SPEED_OF_LIGHT,
    Floats,
    Look,
    LookSide,
    Orbit,
    RangeDopplerModel,
    SensorModel,
    Track,
    to_geodetic,
)
from sar_drivers.geometry.arrays import broadcast
from sar_drivers.model import Instant, RadarGrid, Table, Unlocated

_RPC_TOLERANCE_M = 3.0
_FOOTPRINT_TOLERANCE_M = 50.0


@dataclass(frozen=True, eq=False, kw_only=True)
class SlantPlaneModel(RangeDopplerModel):
    track: Track
    side: LookSide
    first_line_s: float
    line_interval_s: float
    near_range_m: float
    range_spacing_m: float
    #: The range rate at which the image was formed, by seconds after the first line and by range.
    range_rate: Callable[[Floats, Floats], Floats] | None

    def elapsed_and_range(self, row: Floats, col: Floats) -> tuple[Floats, Floats]:
        return row * self.line_interval_s, self.near_range_m + col * self.range_spacing_m

    def look(self, row: Floats, col: Floats) -> Look:
        elapsed_s, range_m = self.elapsed_and_range(row, col)
        rate = self.range_rate(elapsed_s, range_m) if self.range_rate else 0.0
        return Look(*self.track.state(self.first_line_s + elapsed_s), range_m, rate)


@dataclass(frozen=True, eq=False, kw_only=True)
class PolarFormatModel(RangeDopplerModel):
    """SICD's polar-format projection (NGA.STND.0024-3), with one centre of aperture for all pixels."""

    side: LookSide
    position_m: Floats
    velocity_m_s: Floats
    reference_m: Floats
    reference_row: float
    reference_col: float
    line_spacing_m: float
    range_spacing_m: float
    angle: float
    angle_per_s: float
    scale: float
    scale_per_radian: float

    def look(self, row: Floats, col: Floats) -> Look:
        row, col = broadcast(row, col)
        x = (col - self.reference_col) * self.range_spacing_m
        y = (row - self.reference_row) * self.line_spacing_m
        cos, sin = np.cos(self.angle), np.sin(self.angle)
        radial, across = x * cos + y * sin, y * cos - x * sin
        sight = self.position_m - self.reference_m
        distance = np.linalg.norm(sight)
        rate = self.velocity_m_s @ sight / distance
        return Look(
            np.broadcast_to(self.position_m, (*row.shape, 3)),
            np.broadcast_to(self.velocity_m_s, (*row.shape, 3)),
            distance + self.scale * radial,
            rate + (self.scale_per_radian * radial + self.scale * across) * self.angle_per_s,
        )


def slant_plane(
    collect: Json, tiff: Tiff, orbit: Orbit, epoch: Instant, footprint: Floats | None
) -> ImageGeometry:
    image, geometry = collect.node("image"), collect.node("image/image_geometry")
    side = collect.look_side("radar/pointing")
    first_line = geometry.time("first_line_time")
    line_interval_s = geometry.positive("delta_line_time")
    near_range_m = geometry.positive("range_to_first_sample")
    range_spacing_m = geometry.positive("delta_range_sample")
    range_rate = _range_rate(collect, geometry)

    def model() -> SensorModel:
        first_s = first_line - epoch
        # The processor focuses with the listed velocities; the slope of the positions is 0.1 line away.
        track = orbit.track(first_s, first_s + tiff.rows * line_interval_s, listed_velocities=True)
        return SlantPlaneModel(
            track=track,
            side=side,
            first_line_s=first_s,
            line_interval_s=line_interval_s,
            near_range_m=near_range_m,
            range_spacing_m=range_spacing_m,
            range_rate=range_rate,
        )

    grid = locate(image, tiff, model)
    if isinstance(grid, RadarGrid):
        grid = checked(image, tiff, grid, footprint)
    elif rpc := tiff.rpc():
        grid = locate(image, tiff, lambda: rpc)
        if isinstance(grid, RadarGrid):
            warn(f"{tiff.file}: it is placed by the TIFF's own RPC instead, which could not be checked")
    incidence, cos_slope = _angles(grid) if range_rate else (None, None)
    return ImageGeometry(
        grid=grid,
        incidence=incidence,
        cos_slope=cos_slope,
        slant_range=lambda rows, cols: near_range_m + cols * range_spacing_m,
        pixel_spacing_m=range_spacing_m,  # pixel_spacing_column is on the ground
        details={"TIMING": slant_range_timing(first_line, line_interval_s, near_range_m, range_spacing_m)},
    )


def _range_rate(collect: Json, geometry: Json) -> Callable[[Floats, Floats], Floats] | None:
    key = "doppler_centroid_polynomial"
    if not geometry.has(key) or not (doppler_hz := Series.read(geometry, key, 2)).coefficients.any():
        return None
    wavelength_m = SPEED_OF_LIGHT / collect.positive("radar/center_frequency")
    return lambda elapsed_s, range_m: -wavelength_m / 2 * doppler_hz(elapsed_s, range_m)


def polar_format(collect: Json, tiff: Tiff, footprint: Floats | None) -> ImageGeometry:
    image, geometry = collect.node("image"), collect.node("image/image_geometry")
    aperture = geometry.node("center_of_aperture")
    time_s = aperture.number("time")
    angle = Series.read(geometry, "polar_angle_polynomial")
    # center_of_aperture lists a scale factor too, but that is this polynomial at the time, not the angle.
    scale = Series.read(geometry, "spatial_frequency_scale_factor_polynomial")
    # In this block, as in SICD, "row" is range and "col" is azimuth: the transpose of the TIFF.
    reference_col, reference_row = geometry.array("scene_reference_point_row_col", 2)
    model = PolarFormatModel(
        side=collect.look_side("radar/pointing"),
        # The state vectors are some 40 m further along at this time, so they must not be mixed in.
        position_m=aperture.array("antenna_reference_point", 3),
        velocity_m_s=aperture.array("velocity_antenna_reference_point", 3),
        reference_m=geometry.array("scene_reference_point_ecef", 3),
        reference_row=reference_row,
        reference_col=reference_col,
        line_spacing_m=geometry.positive("col_sample_spacing"),
        range_spacing_m=geometry.positive("row_sample_spacing"),
        angle=float(angle(time_s)),
        angle_per_s=float(angle.derivative()(time_s)),
        scale=float(scale(angle(time_s))),
        scale_per_radian=float(scale.derivative()(angle(time_s))),
    )
    grid = locate(image, tiff, lambda: model)
    if isinstance(grid, RadarGrid):
        grid = _in_line_order_of_gcps(grid, model, tiff)
        grid = checked(image, tiff, grid, footprint)
    incidence, cos_slope = _angles(grid)
    timing: dict[str, Any] = {
        "geometry": "polar format",
        "centre_of_aperture_s": time_s,
        "antenna_position_m": model.position_m,
        "antenna_velocity_m_s": model.velocity_m_s,
        "reference_point_m": model.reference_m,
        "reference_point_row_col": [reference_row, reference_col],
    }
    return ImageGeometry(
        grid=grid,
        incidence=incidence,
        cos_slope=cos_slope,
        slant_range=lambda rows, cols: model.look(rows, cols).range_m,
        pixel_spacing_m=model.range_spacing_m,
        line_spacing_m=model.line_spacing_m,
        details={"TIMING": timing},
    )


def _in_line_order_of_gcps(grid: RadarGrid, model: PolarFormatModel, tiff: Tiff) -> RadarGrid:
    """No document says whether the lines of a left-looking image were turned to run forward in time."""
    if model.side == "right" or _gcp_miss_m(grid, tiff) <= _tolerance_m(grid):
        return grid
    turned = replace(
        model, reference_row=grid.rows - 1 - model.reference_row, line_spacing_m=-model.line_spacing_m
    )
    other = replace(grid, model=turned)
    if _gcp_miss_m(other, tiff) > _gcp_miss_m(grid, tiff) / 10:
        return grid
    warn(f"{tiff.file}: by its GCPs, the lines run against the polar-format grid; the GCPs were followed")
    return other


def locate(image: Json, tiff: Tiff, model: Callable[[], SensorModel]) -> RadarGrid | Unlocated:
    height_m, relief_m = scene_height(image, tiff.gcps())
    grid = radar_grid(image.file, model, rows=tiff.rows, cols=tiff.cols, height_m=height_m, relief_m=relief_m)
    if height_m is None and isinstance(grid, RadarGrid):
        warn(f"{image.file}: tells no scene height, so 0 m is assumed; give --height, or use a DEM")
    return grid


def checked(image: Json, tiff: Tiff, grid: RadarGrid, footprint: Floats | None = None) -> RadarGrid:
    """The grid, held against the points that the vendor located, and moved if most of those say so."""
    height_m, tolerance_m = grid.scene_height_m, _tolerance_m(grid)
    centre = _centre(image, grid, tolerance_m)
    witnesses = [
        control_points.from_gcps(tiff, height_m, tolerance_m),
        control_points.from_rpc(tiff, height_m, max(tolerance_m, _RPC_TOLERANCE_M)),
        centre,
        None if footprint is None else _corners(footprint, grid),
    ]
    # A model that meets its own centre does not give way to one witness that is a few pixels off.
    gcps = witnesses[0]
    is_near = centre is not None and centre.agree_with(grid.model)
    is_near = is_near and (gcps is None or gcps.miss_m(grid.model) < _FOOTPRINT_TOLERANCE_M)
    model = control_points.best_model(
        image.file, grid.model, "the image geometry", witnesses, outweighs=int(is_near)
    )
    return grid if model is grid.model else replace(grid, model=model)


def _centre(image: Json, grid: RadarGrid, tolerance_m: float) -> ControlPoints | None:
    if not image.has(key := "center_pixel/target_position"):
        return None
    lon, lat, height_m = to_geodetic(image.array(key, 1, 3))
    return ControlPoints(
        name="the annotated centre",
        # Real annotation puts it on this pixel's centre.
        row=np.array([grid.rows // 2]),
        col=np.array([grid.cols // 2]),
        lon=lon,
        lat=lat,
        height_m=height_m,
        tolerance_m=tolerance_m,
        can_place=False,
    )


def _corners(ring: Floats, grid: RadarGrid) -> ControlPoints | None:
    """A footprint's corners lie on the terrain."""
    pixels = control_points.corner_pixels(ring, grid.model, grid.rows, grid.cols, grid.scene_height_m)
    if pixels is None:
        return None
    return ControlPoints(
        name="its footprint",
        row=pixels[0],
        col=pixels[1],
        lon=ring[:, 0],
        lat=ring[:, 1],
        height_m=grid.scene_height_m,
        tolerance_m=_FOOTPRINT_TOLERANCE_M,
        has_heights=False,
        can_place=False,
    )


def _angles(grid: RadarGrid | Unlocated) -> tuple[Table, Table] | tuple[None, None]:
    """The incidence angle and the cosine of the slope, for an image that may be squinted."""
    if not isinstance(grid, RadarGrid) or not isinstance(grid.model, RangeDopplerModel):
        return None, None
    rows, cols = np.linspace(-0.5, grid.rows - 0.5, 9), np.linspace(-0.5, grid.cols - 0.5, 33)
    lon, lat = grid.model.to_ground(rows[:, None], cols, grid.scene_height_m)
    look = grid.model.look(*broadcast(rows[:, None], cols))
    incidence_deg, cos_slope = viewing_angles(
        look.position_m, look.velocity_m_s, lon, lat, grid.scene_height_m
    )
    return Table(rows, cols, incidence_deg), Table(rows, cols, cos_slope)


def _gcp_miss_m(grid: RadarGrid, tiff: Tiff) -> float:
    pixel, line, *ground = tiff.gcps().T
    return miss_m(grid, line, pixel, ground) if len(pixel) else 0.0


def _tolerance_m(grid: RadarGrid) -> float:
    """A pixel's diagonal: that the vendor's GCPs count from centres is confirmed for lines only."""
    return 1.1 * control_points.pixel_diagonal_m(grid.model, grid.scene_height_m)
