"""Which products are frames of one pass, and which passes see the same ground."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sar_drivers.errors import OutsideError
from sar_drivers.geometry import Floats, up_vector
from sar_drivers.model import Instant
from sar_drivers.planning.plan import Resolved
from sar_drivers.planning.stack.members import Member, Sensor
from sar_drivers.raster.geobox import MapFrame

# A satellite is over one place for a few minutes, and comes round again after 90.
_LONGEST_GAP_S = 300
# An agile satellite can look at one place twice in a pass. Frames and bursts that overlap are closer in time.
_LEAST_REVISIT_S = 5
_BEARINGS = np.linspace(0, np.pi, 36, endpoint=False)
_BULGE_RADII = 0.01


@dataclass(frozen=True, eq=False)
class Pass:
    """Products whose images join into the same bands, in order of time."""

    members: list[Member]

    @property
    def first(self) -> Member:
        return self.members[0]

    def is_at(self, sensor: Sensor, time: Instant) -> bool:
        """Whether that sensor was on this pass at that time."""
        is_near = self.first.start - time <= _LONGEST_GAP_S and time - self.members[-1].stop <= _LONGEST_GAP_S
        return is_near and sensor == self.first.sensor

    def resolved_on(self, frame: MapFrame) -> list[Resolved]:
        """The members that reach the map. Raises OutsideError if none does."""
        found = []
        for member in self.members:
            try:
                found.append(member.resolved_on(frame))
            except OutsideError:
                continue
        if not found:
            raise OutsideError(f"{self.first.file}: lies outside the stack's grid")
        return found


class Outlines:
    """Each product's reach along many bearings. Two overlap unless some bearing sets them apart."""

    def __init__(self, members: Sequence[Member]) -> None:
        lon, lat = members[0].ring[0]
        up = up_vector(lon, lat)
        east = up_vector(lon + 90, 0)
        north = np.cross(up, east)
        bearings = np.outer(east, np.sin(_BEARINGS)) + np.outer(north, np.cos(_BEARINGS))
        self._axes = np.column_stack([bearings, up])

    def reach(self, members: Sequence[Member]) -> Floats:
        """The lowest and the highest value along each bearing, and along the vertical."""
        points = up_vector(*np.concatenate([member.ring for member in members]).T)
        along = points @ self._axes
        # The vertical only sets the far side of the Earth apart, and allows for the bulge inside an outline.
        slack = np.append(np.zeros(len(_BEARINGS)), _BULGE_RADII)
        return np.array([along.min(axis=0) - slack, along.max(axis=0) + slack])

    def holds_middle_of(self, one: Member, other: Member) -> bool:
        low, high = self.reach([one])
        middle = self.reach([other]).mean(axis=0)
        return bool(((low < middle) & (middle < high)).all())


def join_passes(members: Sequence[Member]) -> list[Pass]:
    """In order of time, and at one time with like polarisations before crossed ones."""
    outlines = Outlines(members)
    passes: list[Pass] = []
    latest: dict[object, Pass] = {}
    for member in sorted(members, key=_place_in_order):
        kind = member.sensor, member.polarisations
        if kind in latest and _continues(latest[kind], member, outlines):
            latest[kind].members.append(member)
        else:
            latest[kind] = Pass([member])
            passes.append(latest[kind])
    return passes


def is_crossed(polarisation: str | None) -> bool:
    return polarisation is not None and polarisation[:1] != polarisation[1:2]


def _place_in_order(member: Member) -> tuple[Instant, bool]:
    return member.start, is_crossed(member.polarisations[0])


def _continues(earlier: Pass, member: Member, outlines: Outlines) -> bool:
    if not earlier.is_at(member.sensor, member.start):
        return False
    return not any(
        member.start - other.stop > _LEAST_REVISIT_S and outlines.holds_middle_of(other, member)
        for other in earlier.members
    )


def stray_passes(passes: Sequence[Pass]) -> list[Pass]:
    """Those that no chain of overlaps links to the largest group."""
    outlines = Outlines(passes[0].members)
    reaches = np.array([outlines.reach(each.members) for each in passes])
    lows = reaches[:, 0]
    highs = reaches[:, 1]
    groups = np.arange(len(passes))
    for index, (low, high) in enumerate(reaches):
        touched = groups[((lows < high) & (low < highs)).all(axis=1)]
        groups[np.isin(groups, touched)] = touched.min(initial=groups[index])
    largest = np.bincount(groups).argmax()
    return [each for each, group in zip(passes, groups, strict=True) if group != largest]


def first_without_common_ground(passes: Sequence[Pass]) -> Pass | None:
    """The first pass that misses the ground that all before it share."""
    outlines = Outlines(passes[0].members)
    reaches = np.array([outlines.reach(each.members) for each in passes])
    is_shared = (np.maximum.accumulate(reaches[:, 0]) < np.minimum.accumulate(reaches[:, 1])).all(axis=1)
    return None if is_shared.all() else passes[int(is_shared.argmin())]
