"""The orbit, and when and from where it saw a point."""

import numpy as np

from sar_drivers.formats.common.annotation import Annotation
from sar_drivers.formats.common.locating import read_orbit
from sar_drivers.formats.cosmo.delivery import corner_points, valid_number
from sar_drivers.geometry import Floats, GeometryError, Orbit
from sar_drivers.geometry.arrays import dot


def of_master(fields: Annotation, key: str) -> str:
    """An interferometric product has the geometry of its master image, and says so in its keys."""
    return f"Master {key}" if not fields.has(key) and fields.has(f"Master {key}") else key


def annotated_orbit(fields: Annotation) -> Orbit:
    times = fields.array(of_master(fields, "State Vectors Times"), finite=False)
    positions = fields.array(of_master(fields, "ECEF Satellite Position"), -1, 3, finite=False)
    velocities = fields.array(of_master(fields, "ECEF Satellite Velocity"), -1, 3, finite=False)
    return read_orbit(fields.file, times, positions, velocities)


def closest_approach(orbit: Orbit, points_m: Floats) -> tuple[Floats, Floats]:
    """The zero-Doppler time of Earth-fixed points, and the vector from each to the antenna."""
    if not len(orbit.times_s) == len(orbit.positions_m) == len(orbit.velocities_m_s) > 0:
        raise GeometryError("the orbit's times, positions and velocities are absent or differ in number")
    nearest = np.linalg.norm(orbit.positions_m - points_m.reshape(-1, 3).mean(axis=0), axis=1).argmin()
    position, velocity = orbit.positions_m[nearest], orbit.velocities_m_s[nearest]
    time_s = orbit.times_s[nearest] + dot(points_m - position, velocity) / dot(velocity, velocity)
    track = orbit.track(float(time_s.min()), float(time_s.max()))
    for _ in range(10):  # each round gains a digit: the step leaves out only the orbit's curvature
        position, velocity = track.state(time_s)
        time_s = time_s + dot(points_m - position, velocity) / dot(velocity, velocity)
    return time_s, track.state(time_s)[0] - points_m


def terrain_height_m(fields: Annotation) -> float | None:
    """None where the annotated points lie on the ellipsoid, which says nothing of the terrain."""
    if (mean := valid_number(fields, "Terrain Mean Elevation")) is not None:
        return mean
    key, corners = "Scene Centre Geodetic Coordinates", corner_points(fields)
    centre = float(fields.array(key, 3, finite=False)[2]) if fields.has(key) else 0.0
    heights = (centre, 0.0 if corners is None else float(corners[2].mean()))
    return next((height for height in heights if 0.01 < abs(height) < 10_000), None)
