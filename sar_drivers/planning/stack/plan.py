"""A stack before any pixel is read: its passes, its grid, and what makes its dates hard to compare."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from math import radians, tan
from typing import NamedTuple

import numpy as np

from sar_drivers.errors import OutsideError, SarError, warn
from sar_drivers.model import Instant
from sar_drivers.planning.map_grid import Extent, common_frame, shares_pixels
from sar_drivers.planning.recipes import RECIPES, is_made_from_power
from sar_drivers.planning.request import Request
from sar_drivers.planning.stack.members import Member, ProductReader, Sensor, survey
from sar_drivers.planning.stack.passes import (
    Pass,
    first_without_common_ground,
    is_crossed,
    join_passes,
    stray_passes,
)
from sar_drivers.progress import note, taking_notes
from sar_drivers.raster.geobox import MapFrame

_MOST_NAMED = 5
# Backscatter from land falls by up to a quarter of a decibel for each degree.
_SAME_INCIDENCE_DEG = 2.0
_USUAL_INCIDENCE_DEG = 35.0
# The polarisations of one date may come as separate products, which start this close together.
_SAME_DATE_S = 5


class _Outside(NamedTuple):
    sensor: Sensor
    start: Instant
    error: SarError


@dataclass(frozen=True)
class StackPlan:
    view: str
    frame: MapFrame
    passes: list[Pass]

    @property
    def is_cropped(self) -> bool:
        request = self.passes[0].first.request
        return bool(request.bbox or request.like)

    @property
    def band_count(self) -> int:
        return sum(len(each.first.polarisations) for each in self.passes)

    def dates(self) -> list[dict[str | None, int]]:
        """For each date, the band of each polarisation, counting from 1."""
        dates: list[dict[str | None, int]] = []
        earlier = None
        number = 0
        for each in self.passes:
            member = each.first
            is_same_date = (
                earlier
                and earlier.sensor == member.sensor
                and member.start - earlier.start < _SAME_DATE_S
                and dates[-1].keys().isdisjoint(member.polarisations)
            )
            if not is_same_date:
                dates.append({})
            for polarisation in member.polarisations:
                number += 1
                dates[-1][polarisation] = number
            earlier = member
        return dates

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


def plan_stack(products: Iterable[ProductReader | SarError], request: Request, extent: Extent) -> StackPlan:
    """Raises one SarError that names the products at fault, unless every one can take its place."""
    members: list[Member] = []
    outside: list[_Outside] = []
    errors: list[SarError] = []
    with taking_notes():  # those of a hundred products would drown the warnings
        for item in products:
            found = item if isinstance(item, SarError) else _surveyed(item, request)
            if isinstance(found, Member):
                members.append(found)
            elif isinstance(found, _Outside):
                outside.append(found)
            else:
                errors.append(found)
    passes = join_passes(members) if members else []
    # A frame outside the box takes nothing from a band that other frames of its pass fill.
    errors += [far.error for far in outside if not any(each.is_at(far.sensor, far.start) for each in passes)]
    _refuse(errors)
    _refuse(_of_another_quantity(members))
    _refuse(_without_overlap(passes, request, extent))
    plan = StackPlan(members[0].view, common_frame(passes, request, extent), passes)
    if plan.view == "complex":
        _refuse(_off_the_grid(members, plan.frame))
    _warn_of_heights(plan, members, request)
    _warn_of_mixing(plan)
    return plan


def _surveyed(read: ProductReader, request: Request) -> Member | _Outside | SarError:
    product = None
    try:
        product = read()
        return survey(product, read, request)
    except SarError as error:
        if product is None:
            return error
        # A fresh error, since a traceback would keep the product in memory. A DEM's names only the DEM.
        message = error.args[0]
        named = SarError(message if str(product.main_file) in message else f"{product.main_file}: {message}")
        if isinstance(error, OutsideError) and product.start:
            return _Outside(Sensor.of(product), product.start, named)
        return named


def _refuse(errors: Sequence[SarError]) -> None:
    if len(errors) == 1:
        raise errors[0]
    if errors:
        named = [error.args[0] for error in errors[:_MOST_NAMED]]
        if more := len(errors) - len(named):
            named.append(f"and {more} more")
        raise SarError(f"no stack was written, since {len(errors)} products do not fit: {' | '.join(named)}")


def _of_another_quantity(members: Sequence[Member]) -> list[SarError]:
    """A stack has one type and one nodata value, and a code must mean the same on every date."""
    first = members[0]
    return [
        SarError(
            f"{member.file}: holds other values in this layer ({member.coding or member.view}) than "
            f"{first.file.name} ({first.coding or first.view}); stack them apart, with --like"
        )
        for member in members
        if (member.view, member.coding) != (first.view, first.coding)
    ]


def _without_overlap(passes: Sequence[Pass], request: Request, extent: Extent) -> list[SarError]:
    is_placed_by_user = request.like or request.bbox
    if not is_placed_by_user and (strays := stray_passes(passes)):
        kept = next(each for each in passes if each not in strays).first.file.name
        return [SarError(f"{each.first.file}: does not overlap {kept}; leave it out") for each in strays]
    if extent == "intersection" and (apart := first_without_common_ground(passes)):
        problem = "does not overlap the ground that the earlier dates share"
        return [SarError(f"{apart.first.file}: {problem}; leave it out, or give --extent union")]
    return []


def _off_the_grid(members: Sequence[Member], frame: MapFrame) -> list[SarError]:
    problem = (
        "does not lie on the stack's grid, and resampling would spoil its phase; complex stacks are for "
        "geocoded products that share a grid, such as OPERA's, with no --res or --crs"
    )
    return [
        SarError(f"{member.file}: {problem}")
        for member in members
        if not (member.map_grid and shares_pixels(member.map_grid, frame.grid))
    ]


def _warn_of_heights(plan: StackPlan, members: Sequence[Member], request: Request) -> None:
    if request.dem or request.height_m is not None:
        geocoded = [
            member for member in members if not member.request.dem and member.request.height_m is None
        ]
        if len(geocoded) == len(members):
            flag = "--dem" if request.dem else "--height"
            warn(f"every product is geocoded already, so {flag} changes nothing")
        for member in geocoded:
            # Every vendor's name for a product that is geocoded on the ellipsoid.
            if request.dem and "GEC" in member.sensor.product_type:
                warn(f"{member.file}: was geocoded with no DEM, so hills displace it against the other dates")
        return
    placed = [[each.height_m for each in one.members if each.height_m is not None] for one in plan.passes]
    heights_m = [float(np.mean(heights)) for heights in placed if heights]
    if not heights_m:
        return
    note("heights", "each product's own, for all of it; give --dem to correct for terrain")
    steepest_deg = min(member.incidence_deg or _USUAL_INCIDENCE_DEG for member in members)
    shift_m = (max(heights_m) - min(heights_m)) / tan(radians(steepest_deg))
    if shift_m > min(plan.frame.pixel_m) / 2:
        warn(
            f"the dates are placed at heights from {min(heights_m):.0f} to {max(heights_m):.0f} m, which "
            f"shifts them against each other by up to {shift_m:.0f} m; give --dem, or one --height"
        )


def _warn_of_mixing(plan: StackPlan) -> None:
    if not is_made_from_power(plan.view) or RECIPES[plan.view].is_flattened:
        return
    if plan.view == "amplitude" and len(plan.dates()) > 1:
        warn("amplitude is not calibrated, so the dates may differ by a scale; --view sigma0 compares them")
    if mixed := _mixed_geometry(plan.passes):
        listed = ", ".join([*mixed[:-2], " and ".join(mixed[-2:])])
        warn(
            f"the stack mixes {listed}, so slopes differ between dates where nothing has "
            "changed; give --view gamma0_terrain and --dem"
        )


def _mixed_geometry(passes: Sequence[Pass]) -> list[str]:
    sensors = [each.first.sensor for each in passes]
    mixed = []
    if len({sensor.direction for sensor in sensors} - {None}) > 1:
        mixed.append("pass directions")
    if len({sensor.look_side for sensor in sensors} - {None}) > 1:
        mixed.append("look sides")
    angles = [[one.incidence_deg for one in each.members if one.incidence_deg is not None] for each in passes]
    if angles := [of_pass for of_pass in angles if of_pass]:
        # The swaths of one pass span a range, and two passes are alike if their ranges meet.
        steepest = min(map(max, angles))
        shallowest = max(map(min, angles))
        if shallowest - steepest > _SAME_INCIDENCE_DEG:
            mixed.append(f"incidence angles from {steepest:.0f} to {shallowest:.0f} degrees")
    return mixed
