"""The WGS 84 ellipsoid. Angles are degrees, and Earth-fixed vectors lie along the last axis."""

import numpy as np
from numpy.typing import ArrayLike

from sar_drivers.geometry.arrays import Floats, broadcast, dot

SPEED_OF_LIGHT = 299_792_458.0
SEMI_MAJOR_M = 6_378_137.0
#: Along the equator, and near enough along a meridian.
METRES_A_DEGREE = 111_320.0
_FLATTENING = 1 / 298.257223563
_E2 = _FLATTENING * (2 - _FLATTENING)


def up_vector(lon: ArrayLike, lat: ArrayLike) -> Floats:
    """The ellipsoid's normal."""
    lam, phi = np.radians(broadcast(lon, lat))
    return np.stack([np.cos(phi) * np.cos(lam), np.cos(phi) * np.sin(lam), np.sin(phi)], axis=-1)


def east_north_up(vectors: Floats, lon: ArrayLike, lat: ArrayLike) -> Floats:
    """Earth-fixed vectors in the local frame of these places."""
    lam, up = np.radians(broadcast(lon, lat)[0]), up_vector(lon, lat)
    east = np.stack([-np.sin(lam), np.cos(lam), np.zeros_like(lam)], axis=-1)
    return np.stack([dot(vectors, axis) for axis in (east, np.cross(up, east), up)], axis=-1)


def to_ecef(lon: ArrayLike, lat: ArrayLike, height_m: ArrayLike) -> Floats:
    lon, lat, height = broadcast(lon, lat, height_m)
    up = up_vector(lon, lat)
    normal_radius = SEMI_MAJOR_M / np.sqrt(1 - _E2 * up[..., 2] ** 2)
    point: Floats = up * (normal_radius + height)[..., None]
    point[..., 2] -= _E2 * normal_radius * up[..., 2]
    return point


def to_geodetic(ecef: ArrayLike) -> tuple[Floats, Floats, Floats]:
    """Longitude, latitude and height, by Bowring's method; two rounds reach a nanometre up to orbit."""
    x, y, z = np.moveaxis(np.asarray(ecef, dtype=np.float64), -1, 0)
    axis_distance, ratio = np.hypot(x, y), 1 - _FLATTENING
    reduced = np.arctan2(z, ratio * axis_distance)
    for _ in range(2):
        sine, cosine = np.sin(reduced), np.cos(reduced)
        # Multiplied out, since numpy takes many times as long for a cube.
        phi = np.arctan2(
            z + _E2 / ratio * SEMI_MAJOR_M * sine * sine * sine,
            axis_distance - _E2 * SEMI_MAJOR_M * cosine * cosine * cosine,
        )
        reduced = np.arctan2(ratio * np.sin(phi), np.cos(phi))
    sine = np.sin(phi)
    height = axis_distance * np.cos(phi) + z * sine - SEMI_MAJOR_M * np.sqrt(1 - _E2 * sine**2)
    return np.degrees(np.arctan2(y, x)), np.degrees(phi), height


def unwrap_longitude(lon: ArrayLike, around: float) -> Floats:
    """Longitudes within half a turn of `around`, so that they are continuous across 180 degrees."""
    degrees = np.asarray(lon, dtype=np.float64)
    return np.asarray(degrees - 360 * np.round((degrees - around) / 360))
