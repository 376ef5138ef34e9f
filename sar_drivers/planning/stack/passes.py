"""Which products are frames of one pass, and which passes see the same ground."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sar_drivers.errors import warn
from sar_drivers.geometry import Floats, up_vector
from sar_drivers.model import Instant, Product
from sar_drivers.planning.plans import Selection, is_crossed

#: The frames whose images join into the same bands, in order of time.
Pass = list[Selection]

# A satellite is over one place for a few minutes, and comes round again after 90.
_LONGEST_GAP_S = 300
# An agile satellite can look at one place twice in a pass. Frames and bursts that overlap are closer in time.
_LEAST_REVISIT_S = 5
_BEARINGS = np.linspace(0, np.pi, 36, endpoint=False)
_BULGE_RADII = 0.01
_RING_STEPS = 4


class Sensor(NamedTuple):
    """What the frames of one pass have in common."""

    mission: str
    satellite: str | None
    product_type: str
    direction: str | None
    look_side: str | None

    @classmethod
    def of(cls, product: Product) -> "Sensor":
        return cls(
            product.mission,
            product.satellite,
            product.product_type,
            product.orbit_direction,
            product.look_side,
        )


def times_of(frame: Selection) -> tuple[Instant, Instant]:
    """Its start and its stop. A stack takes no product that tells none."""
    start = frame.product.start
    assert start
    return start, frame.product.stop or start


def polarisations_of(frame: Selection) -> tuple[str | None, ...]:
    return tuple(layer.polarisation for layer in frame.layers)


class Footprints:
    """Each frame's reach along many bearings. Two overlap unless some bearing sets them apart."""

    def __init__(self, frames: Sequence[Selection]) -> None:
        rings = [np.asarray(frame.product.ring(_RING_STEPS)) for frame in frames]
        lon, lat = rings[0][0]
        up = up_vector(lon, lat)
        east = up_vector(lon + 90, 0)
        north = np.cross(up, east)
        bearings = np.outer(east, np.sin(_BEARINGS)) + np.outer(north, np.cos(_BEARINGS))
        axes = np.column_stack([bearings, up])
        self._along = {frame: up_vector(*ring.T) @ axes for frame, ring in zip(frames, rings, strict=True)}

    def reach(self, frames: Sequence[Selection]) -> Floats:
        """The lowest and the highest value along each bearing, and along the vertical."""
        along = np.concatenate([self._along[frame] for frame in frames])
        # The vertical only sets the far side of the Earth apart, and allows for the bulge inside an outline.
        slack = np.append(np.zeros(len(_BEARINGS)), _BULGE_RADII)
        return np.array([along.min(axis=0) - slack, along.max(axis=0) + slack])

    def holds_middle_of(self, one: Selection, other: Selection) -> bool:
        low, high = self.reach([one])
        middle = self.reach([other]).mean(axis=0)
        return bool(((low < middle) & (middle < high)).all())

    def stray_passes(self, passes: Sequence[Pass]) -> list[Pass]:
        """Those that no chain of overlaps links to the largest group."""
        lows, highs = np.swapaxes([self.reach(frames) for frames in passes], 0, 1)
        groups = np.arange(len(passes))
        for index, (low, high) in enumerate(zip(lows, highs, strict=True)):
            touched = groups[((lows < high) & (low < highs)).all(axis=1)]
            groups[np.isin(groups, touched)] = touched.min(initial=groups[index])
        largest = np.bincount(groups).argmax()
        return [frames for frames, group in zip(passes, groups, strict=True) if group != largest]

    def first_without_common_ground(self, passes: Sequence[Pass]) -> Pass | None:
        """The first pass that misses the ground that all before it share."""
        lows, highs = np.swapaxes([self.reach(frames) for frames in passes], 0, 1)
        is_shared = (np.maximum.accumulate(lows) < np.minimum.accumulate(highs)).all(axis=1)
        return None if is_shared.all() else passes[int(is_shared.argmin())]


def join_passes(frames: Sequence[Selection], footprints: Footprints) -> list[Pass]:
    """In order of time, and at one time with like polarisations before crossed ones."""
    passes: list[Pass] = []
    latest: dict[object, Pass] = {}
    for frame in sorted(frames, key=lambda each: (times_of(each)[0], is_crossed(polarisations_of(each)[0]))):
        kind = Sensor.of(frame.product), polarisations_of(frame)
        if kind in latest and _continues(latest[kind], frame, footprints):
            latest[kind].append(frame)
        else:
            latest[kind] = [frame]
            passes.append(latest[kind])
    return passes


def _continues(earlier: Pass, frame: Selection, footprints: Footprints) -> bool:
    start, _ = times_of(frame)
    if start - times_of(earlier[-1])[1] > _LONGEST_GAP_S:
        return False
    for other in (other for other in earlier if footprints.holds_middle_of(other, frame)):
        if _is_same_take(other, frame):
            warn(
                f"{frame.file}: shows the same ground at the same time as {other.file.name}, so each gets "
                "bands of its own; leave one out unless you compare the deliveries"
            )
            return False
        if start - times_of(other)[1] > _LEAST_REVISIT_S:
            return False
    return True


def _is_same_take(earlier: Selection, later: Selection) -> bool:
    """Whether the earlier one lasts until the middle of the later. Frames follow each other."""
    start, stop = times_of(later)
    return times_of(earlier)[1] - start >= (stop - start) / 2
