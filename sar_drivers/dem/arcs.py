"""The points, at every height, that a lattice of pixels in some images can show."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from sar_drivers.geometry import METRES_A_DEGREE, Floats, to_ecef, unwrap_longitude
from sar_drivers.raster.geobox import RpcBox


@dataclass(frozen=True, eq=False)
class RangeArcs:
    """Longitude and latitude as quadratics in height, with a column for each pixel, image after image."""

    lon: Floats
    lat: Floats

    @classmethod
    def of(cls, images: Sequence[RpcBox], a_side: int) -> "RangeArcs":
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


def _arcs(image: RpcBox, a_side: int, near_lon: float) -> Floats:
    rpc = image.rpc
    # A pixel's points lie on an arc, which three heights near the scene's own describe well enough here.
    heights = rpc.height_off + np.array([-1, 0, 1]) * min(abs(rpc.height_scale), 1500)
    lon, lat = image.points(a_side, heights[:, None])
    lon = lon + 360 * np.round((unwrap_longitude(rpc.long_off, near_lon) - rpc.long_off) / 360)
    return np.array([np.polyfit(heights, lon, 2), np.polyfit(heights, lat, 2)])
