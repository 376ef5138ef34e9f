"""Where the pixels of some images meet the ground."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sar_drivers.dem.arcs import RangeArcs
from sar_drivers.dem.read import uncovered
from sar_drivers.dem.window import POSSIBLE_M, DemOverview
from sar_drivers.errors import SarError, warn
from sar_drivers.geometry import Floats, unwrap_longitude
from sar_drivers.raster.geobox import GeoBox, RpcBox

_ARCS_A_SIDE = 41
_FEWEST_ARCS_A_SIDE = 11
_IMAGES_WITH_ALL_ARCS = 4
_ARC_STEPS = 96
# A mosaic's arcs would take hundreds of megabytes at once.
_ARC_BATCHES = 8
_TOLERATED_VOIDS = 0.02


class Ground(NamedTuple):
    #: For each image, rows of longitude, latitude and height at which pixels all over it meet the ground.
    points: list[Floats]
    #: The lowest and the highest ground that is wanted.
    relief_m: tuple[float, float]
    #: Its mean.
    height_m: float


def ground_under(heights: DemOverview, images: Sequence[RpcBox], area: GeoBox | None = None) -> Ground:
    """Raises SarError unless the DEM covers the images, or their part in `area`."""
    name = heights.dem.shown
    share = min(1, _IMAGES_WITH_ALL_ARCS / len(images))
    arcs = RangeArcs.of(images, max(_FEWEST_ARCS_A_SIDE, round(_ARCS_A_SIDE * share**0.5)))
    points, is_void = _meeting_points(heights, arcs, images)
    wanted = np.column_stack([points[:, :2], np.where(is_void, np.nan, points[:, 2])])
    if area:
        wanted = _in_area(wanted, area, heights, images)
    lon, lat, height_m = wanted.T
    if not heights.covers(lon, lat):
        raise uncovered(name, images)
    _require_few_voids(name, height_m)
    relief_m = float(np.nanmin(height_m)), float(np.nanmax(height_m))
    return Ground(np.split(points, len(images)), relief_m, float(np.nanmean(height_m)))


def _meeting_points(heights: DemOverview, arcs: RangeArcs, images: Sequence[RpcBox]) -> tuple[Floats, Floats]:
    """Where each arc meets the ground, and whether the DEM has a void there.

    In layover a pixel meets the ground several times, so each arc has two points: its lowest and its highest.
    """
    levels, step_m = np.linspace(*heights.dem.span_m, _ARC_STEPS, retstep=True)
    batches = np.split(levels[:, None], _ARC_BATCHES)
    ground = np.vstack([heights.heights_at(*arcs.at(batch)) for batch in batches])
    is_void = np.isnan(ground)
    if is_void.all():
        raise uncovered(heights.dem.shown, images)
    _require_possible(heights.dem.shown, ground)
    clearance = levels[:, None] - np.where(is_void, np.nanmedian(ground), ground)
    is_above = clearance > 0
    first_above = is_above.argmax(axis=0)
    above_for_good = _ARC_STEPS - (~is_above)[::-1].argmax(axis=0)
    steps = np.clip([first_above, above_for_good], 1, _ARC_STEPS - 1)
    before = np.take_along_axis(clearance, steps - 1, axis=0)
    after = np.take_along_axis(clearance, steps, axis=0)
    fraction = np.clip(np.nan_to_num(before / (before - after)), 0, 1)
    met_m = levels[steps - 1] + fraction * step_m
    points = np.column_stack([values.T.ravel() for values in (*arcs.at(met_m), met_m)])
    return points, np.take_along_axis(is_void, steps, axis=0).T.ravel()


def _require_possible(name: str, heights: Floats) -> None:
    lowest, highest = np.nanmin(heights), np.nanmax(heights)
    if lowest < POSSIBLE_M[0] or highest > POSSIBLE_M[1]:
        raise SarError(
            f"{name}: has heights from {lowest:.0f} to {highest:.0f} m, which are not on the Earth; "
            "declare its nodata value or its unit"
        )


def _require_few_voids(name: str, heights: Floats) -> None:
    voids = np.isnan(heights).mean()
    if voids > _TOLERATED_VOIDS:
        raise SarError(f"{name}: the DEM does not cover the scene: it has no data under {voids:.0%} of it")
    if voids:
        warn(f"{name}: the DEM has voids under {voids:.1%} of the scene, which stay blank")


def _in_area(points: Floats, area: GeoBox, heights: DemOverview, images: Sequence[RpcBox]) -> Floats:
    """The ground in both: the images' points that lie in the area, and the area's that the images show."""
    lon, lat = area.points()
    lon = unwrap_longitude(lon, points[0, 0])
    own = np.column_stack([lon, lat, heights.heights_at(lon, lat)])
    is_shown = np.zeros(len(own), bool)
    for image, under in zip(images, np.split(points[:, :2], len(images)), strict=True):
        is_near = (np.abs(own[:, :2] - under.mean(axis=0)) <= np.ptp(under, axis=0)).all(axis=1)
        is_shown |= is_near & image.holds(lon, lat, np.nan_to_num(own[:, 2], nan=image.rpc.height_off))
    both = np.vstack([points[area.holds(points[:, 0], points[:, 1])], own[is_shown]])
    return both if both.size else points
