"""Holding a DEM against the height that a product states.

That height is a mean in some products, and the centre's in others, so it is only expected to lie among the
DEM's. Within them, a known mistake must explain it far better than the DEM does.
"""

from collections.abc import Sequence

import numpy as np

from sar_drivers.dem.datum import HIGHEST_GEOID_M
from sar_drivers.dem.tiles import FOOT_M
from sar_drivers.dem.window import DemOverview
from sar_drivers.errors import warn
from sar_drivers.geometry import Floats
from sar_drivers.raster.geobox import RpcBox

#: Vendors take their heights from DEMs that are good to about this.
_TOLERATED_M = 30.0
_POINTS_A_SIDE, _FEWEST_POINTS_A_SIDE = 41, 5
#: A mistake explains a gap if it leaves no more of it than this.
_EXPLAINED = 0.25
#: Polders and most mines lie higher, or fill less of a scene.
_SEA_FLOOR_M, _SEA_FLOOR_SHARE = -30.0, 0.02
#: West, south, east and north of the land that lies lower.
_DEPRESSIONS = (
    (35.0, 30.0, 36.0, 33.2),  # the Jordan valley
    (39.5, 11.0, 43.0, 15.0),  # Afar
    (24.0, 28.5, 31.5, 30.7),  # Qattara and Faiyum
    (5.5, 33.5, 8.0, 35.0),  # Chott Melrhir
    (-13.3, 27.0, -12.5, 28.0),  # Sebkha Tah
    (46.0, 36.5, 59.0, 48.0),  # around the Caspian Sea
    (88.0, 42.0, 90.5, 43.2),  # Turpan
    (-117.5, 32.3, -115.0, 37.0),  # Death Valley and the Salton Sea
    (-72.0, 18.2, -71.3, 18.7),  # Lake Enriquillo
    (-69.5, -50.0, -63.5, -39.5),  # the basins of Patagonia
)


def warn_of_disagreement(heights: DemOverview, images: Sequence[RpcBox], stated_m: float | None) -> None:
    """The scene is taken where the product puts it, since wrong heights would put it elsewhere."""
    dem = heights.dem
    a_side = max(_FEWEST_POINTS_A_SIDE, round(_POINTS_A_SIDE / len(images) ** 0.5))
    lon, lat = np.hstack([image.points(a_side) for image in images])
    is_covered = heights.covers(lon, lat)
    if dem.attribution or not is_covered.any():
        return
    lon, lat = lon[is_covered], lat[is_covered]
    ground_m = heights.heights_at(lon, lat)
    geoid_m = float(np.mean(heights.undulations_at(lon, lat)))
    # Products that know no height state 0, and one that lies mostly beside the DEM states another ground's.
    stated_m = stated_m if stated_m and is_covered.mean() > 0.5 else None
    if stated_m and (cause := _mistake(ground_m, _near_the_middle(lon, lat), geoid_m, stated_m)):
        warn(
            f"{dem.shown}: has the scene {ground_m.mean():.0f} m above the ellipsoid, where the product "
            f"states {stated_m:.0f} m, so the map may be shifted by more than the difference; {cause}"
        )
    elif _has_sea_floor(lon, lat, ground_m, geoid_m, stated_m):
        warn(
            f"{dem.shown}: goes down to {ground_m.min() - geoid_m:.0f} m under the scene; if that is the "
            "sea floor, whatever floats is out of place, so mark the sea as nodata"
        )


def _near_the_middle(lon: Floats, lat: Floats) -> np.ndarray:
    distances = np.hypot((lon - lon.mean()) / (np.ptp(lon) or 1), (lat - lat.mean()) / (np.ptp(lat) or 1))
    return np.asarray(distances <= np.percentile(distances, 1))


def _mistake(ground_m: Floats, is_middle: np.ndarray, geoid_m: float, stated_m: float) -> str | None:
    def gap_m(heights_m: Floats) -> float:
        return min(
            abs(float(typical) - stated_m) for typical in (heights_m.mean(), heights_m[is_middle].mean())
        )

    found_m = gap_m(ground_m)
    is_among = ground_m.min() - _TOLERATED_M <= stated_m <= ground_m.max() + _TOLERATED_M
    if found_m <= _TOLERATED_M:
        return None
    if gap_m(ground_m - geoid_m) < _EXPLAINED * found_m and ground_m.std() < abs(geoid_m):
        return "its heights seem to be on the ellipsoid already, so give --geoid none"
    in_feet_m = (ground_m - geoid_m) * FOOT_M + geoid_m
    slack_m = min(_EXPLAINED * found_m, HIGHEST_GEOID_M + float(in_feet_m.std()))
    is_feet = abs(in_feet_m.mean() - stated_m) < slack_m and found_m > HIGHEST_GEOID_M
    if is_feet and (not is_among or found_m > ground_m.std()):
        return "its heights seem to be in feet, which `gdal_edit -units ft` would declare"
    if is_among:
        return None
    if ground_m.max() - geoid_m < _SEA_FLOOR_M < stated_m - geoid_m:
        return "if it shows the sea floor, mark the sea as nodata"
    return "check its unit, and its datum with --geoid"


def _has_sea_floor(
    lon: Floats, lat: Floats, ground_m: Floats, geoid_m: float, stated_m: float | None
) -> bool:
    floor_m = _SEA_FLOOR_M + (geoid_m or -HIGHEST_GEOID_M)
    if stated_m and stated_m - geoid_m < _SEA_FLOOR_M / 2:
        return False
    west, south, east, north = np.transpose(_DEPRESSIONS)[:, :, None]
    is_low_land = ((west <= lon) & (lon <= east) & (south <= lat) & (lat <= north)).any(axis=0)
    return bool(((ground_m < floor_m) & ~is_low_land).mean() > _SEA_FLOOR_SHARE)
