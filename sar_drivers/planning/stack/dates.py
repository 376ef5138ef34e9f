"""A stack's bands as dates, and what makes its dates hard to compare."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from math import radians, tan

import numpy as np

from sar_drivers.errors import warn
from sar_drivers.model import Instant
from sar_drivers.planning.plans import MapPlan, is_crossed
from sar_drivers.planning.recipes import RECIPES, is_made_from_power
from sar_drivers.planning.request import Request
from sar_drivers.planning.stack.passes import Sensor, polarisations_of, times_of
from sar_drivers.progress import note

# Backscatter from land falls by up to a quarter of a decibel for each degree.
_SAME_INCIDENCE_DEG = 2.0
_USUAL_INCIDENCE_DEG = 35.0
# The polarisations of one date may come as separate products, which start this close together.
_SAME_DATE_S = 5


@dataclass(frozen=True)
class StackPlan:
    #: The frames of each pass, all on one grid and in one view.
    passes: list[list[MapPlan]]

    @property
    def first(self) -> MapPlan:
        return self.passes[0][0]

    @property
    def frames(self) -> list[MapPlan]:
        return [frame for frames in self.passes for frame in frames]

    def dates(self) -> list[dict[str | None, int]]:
        return bands_by_date(
            (Sensor.of(frame.product), times_of(frame)[0], polarisation)
            for frame, *_ in self.passes
            for polarisation in polarisations_of(frame)
        )

    def change_bands(self) -> tuple[int, int, int] | None:
        """The bands that show change as red, green and blue. None unless there are two dates or three."""
        dates = self.dates()
        if len(dates) not in (2, 3):
            return None
        shared = [name for name in dates[0] if all(name in date for date in dates)]
        if not shared:
            note("colours", "show the difference between polarisations as well as change")
        bands = [date[min(shared or date, key=is_crossed)] for date in dates]
        return bands[0], bands[1], bands[-1]


def bands_by_date(bands: Iterable[tuple[object, Instant, str | None]]) -> list[dict[str | None, int]]:
    """From each band's sensor, start and polarisation to each date's bands, which count from 1."""
    dates: list[dict[str | None, int]] = []
    earlier: tuple[object, Instant] | None = None
    for number, (sensor, start, polarisation) in enumerate(bands, 1):
        is_same_pass = earlier and earlier[0] == sensor and start - earlier[1] < _SAME_DATE_S
        if not is_same_pass or polarisation in dates[-1]:
            dates.append({})
        dates[-1][polarisation] = number
        earlier = sensor, start
    return dates


def incidence_angles_deg(frames: Sequence[MapPlan]) -> list[float]:
    """The mean of each frame that tells any."""
    tables = [[image.layers[0].tables.luts.get("incidence") for image in frame.images] for frame in frames]
    angles = [[table.values.mean() for table in of_frame if table] for of_frame in tables]
    return [float(np.mean(of_frame)) for of_frame in angles if of_frame]


def warn_of_heights(stack: StackPlan, request: Request) -> None:
    if request.dem or request.height_m is not None:
        geocoded = [frame for frame in stack.frames if not frame.dem and frame.level_height_m is None]
        if len(geocoded) == len(stack.frames):
            flag = "--dem" if request.dem else "--height"
            warn(f"every product is geocoded already, so {flag} changes nothing")
        for frame in geocoded:
            # Every vendor's name for a product that is geocoded on the ellipsoid.
            if request.dem and "GEC" in frame.product.product_type:
                warn(f"{frame.file}: was geocoded with no DEM, so hills displace it against the other dates")
        if dem := next((frame.dem for frame in stack.frames if frame.dem), None):
            note("heights", f"from {dem.shown}, taken as {dem.datum}")
        return
    levels = [
        [each.level_height_m for each in one if each.level_height_m is not None] for one in stack.passes
    ]
    heights_m = [float(np.mean(heights)) for heights in levels if heights]
    if not heights_m:
        return
    note("heights", "each product's own, for all of it; give --dem to correct for terrain")
    steepest_deg = min(incidence_angles_deg(stack.frames), default=_USUAL_INCIDENCE_DEG)
    shift_m = (max(heights_m) - min(heights_m)) / tan(radians(steepest_deg))
    if shift_m > min(stack.first.geobox.pixel_m) / 2:
        warn(
            f"the dates are placed at heights from {min(heights_m):.0f} to {max(heights_m):.0f} m, which "
            f"shifts them against each other by up to {shift_m:.0f} m; give --dem, or one --height"
        )


def warn_of_mixing(stack: StackPlan) -> None:
    view = stack.first.view
    if view == "complex" and len(stack.passes) > 1 and len(stack.frames) > len(stack.passes):
        warn(
            "where bursts overlap, the dates may take different ones, which are not coherent; "
            "for interferometry, stack each burst apart"
        )
    if not is_made_from_power(view) or RECIPES[view].is_flattened:
        return
    if view == "amplitude" and len(stack.dates()) > 1:
        warn("amplitude is not calibrated, so the dates may differ by a scale; --view sigma0 compares them")
    if mixed := _mixed_geometry(stack.passes):
        listed = ", ".join([*mixed[:-2], " and ".join(mixed[-2:])])
        warn(
            f"the stack mixes {listed}, so slopes differ between dates where nothing has "
            "changed; give --view gamma0_terrain and --dem"
        )


def _mixed_geometry(passes: Sequence[Sequence[MapPlan]]) -> list[str]:
    sensors = [Sensor.of(frames[0].product) for frames in passes]
    mixed = []
    if len({sensor.direction for sensor in sensors} - {None}) > 1:
        mixed.append("pass directions")
    if len({sensor.look_side for sensor in sensors} - {None}) > 1:
        mixed.append("look sides")
    if angles := list(filter(None, map(incidence_angles_deg, passes))):
        # The swaths of one pass span a range, and two passes are alike if their ranges meet.
        steepest = min(map(max, angles))
        shallowest = max(map(min, angles))
        if shallowest - steepest > _SAME_INCIDENCE_DEG:
            mixed.append(f"incidence angles from {steepest:.0f} to {shallowest:.0f} degrees")
    return mixed
