"""The points, at every height, that a lattice of pixels in some images can show."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sar_drivers.geometry import Floats, Rpc, to_ecef, unwrap_longitude

METRES_A_DEGREE = 111_320.0
_RAYS_A_SIDE = 41
_FEWEST_RAYS_A_SIDE = 11
_IMAGES_WITH_ALL_RAYS = 4


class RadarImage(NamedTuple):
    rpc: Rpc
    rows: int
    cols: int

    def shows(self, lon: Floats, lat: Floats, height_m: ArrayLike) -> NDArray[np.bool_]:
        row, col = self.rpc.to_image(lon, lat, height_m)
        is_inside = (np.abs(row - self.rows / 2) <= self.rows / 2) & (
            np.abs(col - self.cols / 2) <= self.cols / 2
        )
        return np.asarray(is_inside)


@dataclass(frozen=True, eq=False)
class RangeArcs:
    """Longitude and latitude as quadratics in height, with a column for each ray, image after image."""

    lon: Floats
    lat: Floats

    @classmethod
    def of(cls, images: Sequence[RadarImage]) -> "RangeArcs":
        share = min(1, _IMAGES_WITH_ALL_RAYS / len(images))
        a_side = max(_FEWEST_RAYS_A_SIDE, round(_RAYS_A_SIDE * share**0.5))
        arcs = [_arcs(image, a_side, images[0].rpc.long_off) for image in images]
        return cls(*np.concatenate(arcs, axis=-1))

    def at(self, height_m: ArrayLike) -> tuple[Floats, Floats]:
        """Longitudes, which run on across 180 degrees, and latitudes."""
        height = np.asarray(height_m, float)
        lon, lat = ((a * height + b) * height + c for a, b, c in (self.lon, self.lat))
        return lon, lat

    def cotangents(self, height_m: float) -> Floats:
        """Of the incidence angle: how far each point moves over the ground as it rises by a metre."""
        lower, upper = (to_ecef(*self.at(height_m + rise), 0) for rise in (0, 1))
        return np.asarray(np.linalg.norm(upper - lower, axis=-1))

    def reach(self, lowest_m: float, highest_m: float, margin_m: float) -> tuple[Floats, Floats]:
        """Points that span all the ground between these heights that the images show, and a margin."""
        return widened(*self.at([[lowest_m], [highest_m]]), margin_m)


def widened(lon: Floats, lat: Floats, margin_m: float) -> tuple[Floats, Floats]:
    """The corners of a square around each point."""
    north = margin_m / METRES_A_DEGREE
    east = np.minimum(north / np.cos(np.radians(lat)), 90)
    lons = np.stack([lon - east, lon + east, lon - east, lon + east])
    lats = np.stack([lat - north, lat - north, lat + north, lat + north])
    return lons, lats.clip(-90, 90)


def _arcs(image: RadarImage, a_side: int, near_lon: float) -> Floats:
    rpc = image.rpc
    down = np.linspace(-0.5, image.rows - 0.5, a_side)
    across = np.linspace(-0.5, image.cols - 0.5, a_side)
    row, col = np.meshgrid(down, across)
    # A pixel's points lie on an arc, which three heights near the scene's own describe well enough here.
    heights = rpc.height_off + np.array([-1, 0, 1]) * min(abs(rpc.height_scale), 1500)
    lon, lat = rpc.to_ground(row.ravel(), col.ravel(), heights[:, None])
    lon = lon + 360 * np.round((unwrap_longitude(rpc.long_off, near_lon) - rpc.long_off) / 360)
    return np.array([np.polyfit(heights, lon, 2), np.polyfit(heights, lat, 2)])
