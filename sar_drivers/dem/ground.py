"""Where the pixels of some images meet the ground, and how much of that ground the DEM knows."""

from collections.abc import Sequence
from math import ceil
from typing import NamedTuple

import numpy as np

from sar_drivers.dem.arcs import RangeArcs
from sar_drivers.dem.read import uncovered
from sar_drivers.dem.window import DemOverview, shown_in
from sar_drivers.errors import warn
from sar_drivers.geometry import Floats, unwrap_longitude
from sar_drivers.raster.averaging import cell_sums
from sar_drivers.raster.geobox import GeoBox, RpcBox
from sar_drivers.raster.window import Looks

_ARCS_A_SIDE = 41
_FEWEST_ARCS_A_SIDE = 11
_IMAGES_WITH_ALL_ARCS = 4
_ARC_STEPS = 96
# A mosaic's arcs would take hundreds of megabytes at once.
_ARC_BATCHES = 8
_COUNTED_CELLS_A_SIDE = 250


class Ground(NamedTuple):
    #: For each image, rows of longitude, latitude and height at which pixels all over it meet the ground.
    points: list[Floats]
    #: The lowest and the highest ground that is wanted.
    relief_m: tuple[float, float]
    #: Its mean.
    height_m: float
    #: The DEM's grid, if it covers only a part of that ground.
    covered: GeoBox | None


def ground_under(heights: DemOverview, images: Sequence[RpcBox], area: GeoBox | None = None) -> Ground:
    """Raises SarError unless the DEM covers some of the images, or of their part in `area`."""
    dem = heights.dem
    share = min(1, _IMAGES_WITH_ALL_ARCS / len(images))
    arcs = RangeArcs.of(images, max(_FEWEST_ARCS_A_SIDE, round(_ARCS_A_SIDE * share**0.5)))
    points = _meeting_points(heights, arcs)
    wanted = _in_area(points, area, heights, images) if area else points
    wanted = wanted if wanted.size else points
    is_covered = heights.covers(wanted[:, 0], wanted[:, 1])
    if not is_covered.all():
        wanted = _in_area(wanted, dem.geobox, heights, images)
        wanted = wanted[area.holds(wanted[:, 0], wanted[:, 1])] if area else wanted
        if not wanted.size:
            raise uncovered(dem.shown, images)
        covered = f"{_percent(min(is_covered.mean(), 0.99))} of the {'box' if area else 'scene'}"
        warn(f"{dem.shown}: covers only {covered}, and the rest stays blank")
    _warn_of_voids(heights, images, area)
    height_m = wanted[:, 2]
    return Ground(
        points=np.split(points, len(images)),
        relief_m=(float(height_m.min()), float(height_m.max())),
        height_m=float(height_m.mean()),
        covered=None if is_covered.all() else dem.geobox,
    )


def _meeting_points(heights: DemOverview, arcs: RangeArcs) -> Floats:
    """In layover a pixel meets the ground several times, so each arc has two: its lowest and its highest."""
    levels, step_m = np.linspace(*heights.dem.span_m, _ARC_STEPS, retstep=True)
    batches = np.split(levels[:, None], _ARC_BATCHES)
    clearance = levels[:, None] - np.vstack([heights.heights_at(*arcs.at(batch)) for batch in batches])
    is_above = clearance > 0
    first_above = is_above.argmax(axis=0)
    above_for_good = _ARC_STEPS - (~is_above)[::-1].argmax(axis=0)
    steps = np.clip([first_above, above_for_good], 1, _ARC_STEPS - 1)
    before = np.take_along_axis(clearance, steps - 1, axis=0)
    after = np.take_along_axis(clearance, steps, axis=0)
    fraction = np.clip(np.nan_to_num(before / (before - after)), 0, 1)
    met_m = levels[steps - 1] + fraction * step_m
    return np.column_stack([values.T.ravel() for values in (*arcs.at(met_m), met_m)])


def _in_area(points: Floats, area: GeoBox, heights: DemOverview, images: Sequence[RpcBox]) -> Floats:
    """The ground in both: the images' points that lie in the area, and the area's that the images show."""
    lon, lat = area.points()
    lon = unwrap_longitude(lon, points[0, 0])
    own = np.column_stack([lon, lat, heights.heights_at(lon, lat)])
    return np.vstack([points[area.holds(points[:, 0], points[:, 1])], own[shown_in(images, *own.T)]])


def _warn_of_voids(heights: DemOverview, images: Sequence[RpcBox], area: GeoBox | None) -> None:
    if heights.dem.voids is None:
        return
    overview, filling = heights.dem.voids
    side = ceil(max(overview.geobox.shape) / _COUNTED_CELLS_A_SIDE)
    cells = overview.geobox.window.in_cells((side, side))
    rows, cols = cells.centres()
    geobox = overview.geobox.cropped(cells.in_pixels((side, side)), cells.shape)
    lon, lat = geobox.to_lon_lat(rows[:, None], cols)
    is_wanted = shown_in(images, lon, lat, heights.heights_at(lon, lat))
    is_wanted &= area.holds(lon, lat) if area else True

    def share(flags: np.ndarray) -> float:
        counts = cell_sums(flags, Looks(side, side), np.uint32)[is_wanted]
        return float(counts.sum() / max(1, counts.size * side**2))

    if not (void := share(filling.is_void)):
        return
    if void == 1 and not filling.is_water.any():
        raise uncovered(heights.dem.shown, images)
    # The slope between two posts rests on both, and on the next one either way.
    is_masked = filling.is_guessed.copy()
    for _ in range(3 if overview.looks == 1 else 0):
        is_masked[:-1] |= is_masked[1:]
        is_masked[:, :-1] |= is_masked[:, 1:]
    result = "filled level with their shores" if share(filling.is_water) == void else "filled from their rims"
    if masked := share(is_masked):
        result += f"; places may be off there, and terrain views are blank on {_percent(masked)}"
    warn(f"{heights.dem.shown}: has voids under {_percent(void)} of the scene, which are {result}")


def _percent(share: float) -> str:
    return f"{share:.0%}" if share >= 0.1 else f"{share:.1%}" if share >= 0.001 else "less than 0.1%"
