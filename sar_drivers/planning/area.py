"""The ground that `--bbox` or `--like` asks for, and the pixels of an image that see some ground."""

from collections.abc import Sequence

import numpy as np

from sar_drivers.errors import OutsideError
from sar_drivers.geometry import Floats, unwrap_longitude
from sar_drivers.planning.request import BoundingBox, Request
from sar_drivers.raster.crs import WGS84
from sar_drivers.raster.geobox import GeoBox, Geolocation
from sar_drivers.raster.window import Looks, Window

# More than any terrain displaces a scene.
_NEAR_DEG = 0.5


def outside(file: object) -> OutsideError:
    return OutsideError(f"{file}: lies outside the bounding box")


def asked_area(request: Request, images: Sequence[Geolocation], file: object) -> GeoBox | None:
    """Without its parts far from the images, which the map's CRS or the Earth may not reach."""
    if not (request.like or request.bbox):
        return None
    ring = together([image.outline for image in images])
    middle = ring.mean(axis=0)
    reach = np.ptp(ring, axis=0) + _NEAR_DEG / np.array([np.cos(np.radians(middle[1])), 1])
    near = _in_degrees(np.maximum(middle - reach, (-np.inf, -90)), np.minimum(middle + reach, (np.inf, 90)))
    area = _like_near(request.like, near) if request.like else request.bbox and _box_near(request.bbox, near)
    if not area:
        raise outside(file)
    return area


def _in_degrees(low: Floats, high: Floats) -> GeoBox:
    """Of one pixel."""
    (west, south), (east, north) = low.tolist(), high.tolist()
    return GeoBox(WGS84, (west, east - west, 0, north, 0, south - north), 1, 1)


def _box_near(box: BoundingBox, near: GeoBox) -> GeoBox | None:
    west, south, east, north = box
    east += 360 * (east < west)
    middle = (west + east) / 2
    shift = float(near.middle_x if east - west >= 360 else unwrap_longitude(middle, near.middle_x)) - middle
    low = np.maximum([west + shift, south], near.to_xy(0.5, -0.5))
    high = np.minimum([east + shift, north], near.to_xy(-0.5, 0.5))
    return _in_degrees(low, high) if (low < high).all() else None


def is_whole_box(area: GeoBox, box: BoundingBox) -> bool:
    west, south, east, north = box
    return bool(np.allclose(area.steps, (east + 360 * (east < west) - west, south - north)))


def _like_near(like: GeoBox, near: GeoBox) -> GeoBox | None:
    row, col = like.to_pixels(*near.points())
    is_known = np.isfinite(row) & np.isfinite(col)
    window = is_known.any() and Window.holding(row[is_known], col[is_known]).intersection(like.window)
    return like.cropped(window) if window else None


def together(grounds: Sequence[Floats]) -> Floats:
    """All their rows of longitude and latitude, with longitudes that run on across 180 degrees."""
    first_lon = grounds[0][0, 0]
    turns = [np.round((unwrap_longitude(ground[0, 0], first_lon) - ground[0, 0]) / 360) for ground in grounds]
    return np.vstack(
        [ground + np.array([360 * turn, 0]) for ground, turn in zip(grounds, turns, strict=True)]
    )


def points_near(area: GeoBox, ground: Floats) -> tuple[Floats, Floats] | None:
    """Points all over an area, drawn in to an image's ground: further out, its RPC means nothing.

    None if the area lies to one side.
    """
    lon, lat = area.points()
    lon = unwrap_longitude(lon, ground[:, 0].mean())
    slack = 0.01 * np.ptp(ground, axis=0)
    west, south = ground.min(axis=0) - slack
    east, north = ground.max(axis=0) + slack
    if lon.max() < west or lat.max() < south or lon.min() > east or lat.min() > north:
        return None
    return np.clip(lon, west, east), np.clip(lat, south, north)


def window_seeing(image: Geolocation, pixels: tuple[Floats, Floats], looks: Looks) -> Window | None:
    """Around some of an image's pixels, in whole cells that are the same as in the whole image."""
    return Window.holding(*pixels).in_cells(looks).in_pixels(looks).intersection(image.window)
