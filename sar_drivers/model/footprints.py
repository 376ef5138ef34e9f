"""The outlines of images and scenes on the ground, and the same as GeoJSON."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from sar_drivers.geometry import Floats, GeometryError, to_ecef, to_geodetic, unwrap_longitude
from sar_drivers.model.grid import Grid, MapGrid, RadarGrid


def outline(grid: Grid, rows: int, cols: int, steps: int = 1) -> Floats | None:
    """Longitudes and latitudes around the image's edge, `steps` to a side; longitudes are continuous."""
    return on_ground(grid, frame_corners(rows, cols), steps)


def frame_corners(rows: int, cols: int) -> Floats:
    return np.array([(0, 0), (0, cols), (rows, cols), (rows, 0)], np.float64)


def on_ground(grid: Grid, corners: Floats, steps: int) -> Floats | None:
    """The same for a polygon of lines and pixels, which count from the image's corner."""
    line, pixel = _subdivided(corners, steps).T
    if isinstance(grid, RadarGrid):
        lon, lat = grid.model.to_ground(line - 0.5, pixel - 0.5, grid.scene_height_m)
    elif isinstance(grid, MapGrid):
        x, y = np.reshape(grid.geotransform, (2, 3)) @ np.array([np.ones_like(line), pixel, line])
        lon, lat = reproject(grid.crs, "EPSG:4326", x, y)
    else:
        return None
    return np.column_stack([np.unwrap(lon, period=360), lat])


def reproject(source: str, target: str, x: Floats, y: Floats) -> Floats:
    from rasterio.warp import transform

    try:
        return np.array(transform(source, target, x, y))
    except Exception as error:  # rasterio raises GDAL's errors under private classes
        raise GeometryError(f"the map grid lies nowhere on the Earth ({error})") from error


def geojson_polygon(ring: Floats) -> dict[str, Any]:
    """A ring of continuous longitudes as RFC 7946 wants it: anticlockwise, and cut at 180 degrees."""
    if abs(ring[-1, 0] - ring[0, 0]) > 180:  # it goes round a pole: close it over the top
        pole, seam = np.copysign(90, ring[0, 1]), np.interp(180, ring[:, 0], ring[:, 1], period=360)
        wrapped = sorted(zip(unwrap_longitude(ring[:, 0], 0).tolist(), ring[:, 1].tolist(), strict=True))
        ring = np.array([(-180, seam), *wrapped, (180, seam), (180, pole), (-180, pole)])
    lon, lat = (ring - ring[0]).T
    if (lon * np.roll(lat, -1) - np.roll(lon, -1) * lat).sum() < 0:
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


def joint_outline(polygons: Iterable[tuple[Grid, Floats]], steps: int) -> Floats | None:
    """The outline of a polygon in an image, given as grid and corners; of several, their convex hull."""
    rings = [ring for polygon in polygons if (ring := on_ground(*polygon, steps)) is not None]
    if len(rings) <= 1:
        return rings[0] if rings else None
    lon, lat = np.vstack(rings).T
    return convex_hull(unwrap_longitude(lon, lon[0]), lat)


def convex_hull(x: Floats, y: Floats) -> Floats:
    points = sorted(zip(x.tolist(), y.tolist(), strict=True))
    return np.array(_half_hull(points) + _half_hull(points[::-1]))


def along_sides(corners: Floats, steps: int) -> Floats:
    """`steps` points to a side, which is straight on the ground and so curved in degrees."""
    lon, lat, _ = to_geodetic(_subdivided(to_ecef(corners[:, 0], corners[:, 1], 0), steps))
    return np.column_stack([np.unwrap(lon, period=360), lat])


def _subdivided(corners: Floats, steps: int) -> Floats:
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
