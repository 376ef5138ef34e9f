"""Outlines on the ground, and the same as GeoJSON."""

from typing import Any

import numpy as np

from sar_drivers.geometry.arrays import Floats
from sar_drivers.geometry.wgs84 import to_ecef, to_geodetic, unwrap_longitude


def geojson_polygon(ring: Floats) -> dict[str, Any]:
    """A ring of continuous longitudes as RFC 7946 wants it: anticlockwise, and cut at 180 degrees."""
    if abs(ring[-1, 0] - ring[0, 0]) > 180:  # it goes round a pole: close it over the top
        pole, seam = np.copysign(90, ring[0, 1]), np.interp(180, ring[:, 0], ring[:, 1], period=360)
        wrapped = sorted(zip(unwrap_longitude(ring[:, 0], 0).tolist(), ring[:, 1].tolist(), strict=True))
        ring = np.array([(-180, seam), *wrapped, (180, seam), (180, pole), (-180, pole)])
    if signed_area(ring) < 0:
        ring = ring[::-1]
    parts = []
    for shift in (-360, 0, 360):
        part = _clip(_clip(ring + np.array([shift, 0]), -180), 180)
        if len(part) >= 3 and np.ptp(part[:, 0]) > 0:
            parts.append([np.vstack([part, part[:1]]).round(7).tolist()])
    if len(parts) == 1:
        return {"type": "Polygon", "coordinates": parts[0]}
    return {"type": "MultiPolygon", "coordinates": parts}


def _clip(ring: Floats, meridian: float) -> Floats:
    """The part on Greenwich's side of 180 degrees east or west."""
    kept = []
    for start, end in zip(ring, np.roll(ring, -1, axis=0), strict=True):
        starts_inside, ends_inside = start[0] / meridian <= 1, end[0] / meridian <= 1
        if starts_inside:
            kept.append(start)
        if starts_inside != ends_inside:
            kept.append(start + (end - start) * (meridian - start[0]) / (end[0] - start[0]))
    return np.reshape(kept, (-1, 2))


def frame_corners(rows: int, cols: int) -> Floats:
    """Lines and pixels from the outer corner of a raster."""
    return np.array([(0, 0), (0, cols), (rows, cols), (rows, 0)], np.float64)


def signed_area(ring: Floats) -> float:
    """Positive if the ring runs anticlockwise."""
    x, y = (ring - ring[0]).T
    return float((x * np.roll(y, -1) - np.roll(x, -1) * y).sum() / 2)


def is_inside(ring: Floats, x: Floats, y: Floats) -> np.ndarray:
    """For each point, whether the ring winds around it."""
    corners = (ring[:, 0, None] - x) + 1j * (ring[:, 1, None] - y)
    return np.asarray(np.abs(np.angle(np.roll(corners, -1, axis=0) * corners.conj()).sum(axis=0)) > np.pi)


def convex_hull(x: Floats, y: Floats) -> Floats:
    points = sorted(zip(x.tolist(), y.tolist(), strict=True))
    return np.array(_half_hull(points) + _half_hull(points[::-1]))


def along_sides(corners: Floats, steps: int) -> Floats:
    """`steps` points to a side, which is straight on the ground and so curved in degrees."""
    lon, lat, _ = to_geodetic(subdivided(to_ecef(corners[:, 0], corners[:, 1], 0), steps))
    return np.column_stack([np.unwrap(lon, period=360), lat])


def subdivided(corners: Floats, steps: int) -> Floats:
    starts = corners[:, None]
    ends = np.roll(starts, -1, axis=0)
    along = np.arange(steps)[:, None] / steps
    return np.reshape(starts + along * (ends - starts), (-1, corners.shape[1]))


def _half_hull(points: list[tuple[float, float]]) -> list[tuple[float, float]]:
    """One side of Andrew's monotone chain."""
    chain: list[tuple[float, float]] = []
    for x, y in points:
        while len(chain) >= 2:
            (ax, ay), (bx, by) = chain[-2:]
            if (bx - ax) * (y - ay) > (by - ay) * (x - ax):
                break
            chain.pop()
        chain.append((x, y))
    return chain[:-1]
