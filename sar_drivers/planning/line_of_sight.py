"""The line of sight of an image whose sensor model, such as a vendor's RPC, does not know its antenna."""

import re
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from sar_drivers.geometry import Floats, GeometryError, Orbit, SensorModel, Track, to_ecef
from sar_drivers.geometry.arrays import broadcast, dot, unit
from sar_drivers.model import Product, RadarGrid

_STARING_MODE = re.compile("spot|dwell|star", re.IGNORECASE)
# The line of sight is at right angles to a pixel's arc. An orbit that misses this by more is another's.
_WORST_ANGLE_DEG = 0.5


@dataclass(frozen=True, eq=False)
class SeenFromOrbit(SensorModel):
    """The positions of one model, with the antenna on a track."""

    model: SensorModel
    track: Track
    #: When a spotlight saw the whole scene. None sees each point from its closest approach.
    staring_s: float | None

    def to_ground(self, row: ArrayLike, col: ArrayLike, height_m: ArrayLike) -> tuple[Floats, Floats]:
        return self.model.to_ground(row, col, height_m)

    def to_antenna(self, row: ArrayLike, col: ArrayLike, height_m: ArrayLike) -> Floats:
        row, col, height = broadcast(row, col, height_m)
        points = to_ecef(*self.to_ground(row, col, height), height)
        if self.staring_s is not None:
            return self.track.state(self.staring_s)[0] - points
        time_s, _ = self.track.closest_approach(points, self.track.middle_s)
        return self.track.state(time_s)[0] - points


def with_line_of_sight(product: Product, grid: RadarGrid) -> tuple[SensorModel, str | None]:
    """The grid's model with the best line of sight that the product gives, and any doubt about that."""
    model = grid.model
    if type(model).to_antenna is not SensorModel.to_antenna:
        return model, None
    is_staring = product.mode is None or bool(_STARING_MODE.search(product.mode))
    try:
        return _from_orbit(product, grid, is_staring), None
    except GeometryError as error:
        doubt = (
            f"{product.main_file}: is taken as not squinted, since {error}; "
            "if it is squinted, its terrain views can be off by decibels"
        )
        return model, doubt if is_staring else None


def _from_orbit(product: Product, grid: RadarGrid, is_staring: bool) -> SeenFromOrbit:
    orbit, epoch = product.orbit, product.orbit_epoch
    if not (orbit and epoch and product.start and product.stop):
        raise GeometryError("it gives no orbit or no times")
    start_s, stop_s = product.start - epoch, product.stop - epoch
    middle_s = (start_s + stop_s) / 2
    if product.mode is None:
        is_staring = _is_shorter_than_its_flight(grid, orbit, stop_s - start_s)
    track = orbit.track(middle_s, middle_s) if is_staring else orbit.track(start_s, stop_s)
    seen = SeenFromOrbit(grid.model, track, middle_s if is_staring else None)
    centre = grid.rows / 2, grid.cols / 2, grid.scene_height_m
    miss_deg = abs(np.degrees(np.arcsin(dot(unit(seen.to_antenna(*centre)), seen.arc_direction(*centre)))))
    if not miss_deg <= _WORST_ANGLE_DEG:
        raise GeometryError(f"its orbit misses its geometry by {miss_deg:.1f} degrees")
    return seen


def _is_shorter_than_its_flight(grid: RadarGrid, orbit: Orbit, duration_s: float) -> bool:
    """A strip is nearly as long as the antenna's flight during the collection. A spotlight is far shorter."""
    height = grid.scene_height_m
    corners = to_ecef(*grid.model.to_ground([[0], [grid.rows]], [0, grid.cols], height), height)
    velocity = orbit.velocities_m_s[len(orbit.times_s) // 2]
    return bool(np.ptp(corners @ velocity) / (velocity @ velocity) < duration_s / 2)
