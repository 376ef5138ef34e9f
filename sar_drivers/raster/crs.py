"""CRSs, which pass as text: `EPSG:<code>`, or WKT. rasterio is slow to load, so it is loaded on first use."""

import json
from functools import lru_cache
from typing import Any

import numpy as np

from sar_drivers.errors import SarError
from sar_drivers.geometry import METRES_A_DEGREE, Floats, GeometryError, to_ecef, unwrap_longitude

WGS84 = "EPSG:4326"
# A step that a map stretches this many times more than the others jumps from one of its edges to the other.
_TORN_SCALE = 20


@lru_cache(maxsize=32)
def parsed(crs: str) -> Any:
    from rasterio.crs import CRS

    return CRS.from_user_input(crs)


@lru_cache(maxsize=64)
def is_same(one: str, other: str) -> bool:
    return one == other or bool(parsed(one) == parsed(other))


@lru_cache(maxsize=32)
def is_geographic(crs: str) -> bool:
    return crs == WGS84 or bool(parsed(crs).is_geographic)


def unit_m(crs: str) -> float:
    return METRES_A_DEGREE if is_geographic(crs) else float(parsed(crs).linear_units_factor[1])


def crs_text(crs: Any) -> str:
    """From anything that names a map's CRS."""
    import rasterio

    given = f"EPSG:{crs}" if str(crs).isdigit() else crs
    try:
        with rasterio.Env():  # or GDAL prints its own complaint
            found = rasterio.CRS.from_user_input(given)
    except (rasterio.errors.CRSError, ValueError, TypeError):
        found = None
    if not found or not (found.is_projected or found.is_geographic):
        raise SarError(f"{crs!s:.80} is no map CRS; --crs takes one such as EPSG:32633")
    found = horizontal(found)
    code = found.to_epsg(100)
    return f"EPSG:{code}" if code else str(found.to_wkt())


def horizontal(crs: Any) -> Any:
    """One of rasterio's CRSs, without its vertical axis."""
    description = crs.to_dict(projjson=True)
    if description["type"] == "CompoundCRS":
        return parsed(json.dumps(description["components"][0]))
    return parsed(WGS84) if crs.to_epsg() == 4979 else crs


def vertical(crs: Any) -> dict[str, Any] | None:
    """The vertical part of one of rasterio's CRSs, as PROJJSON."""
    description = crs.to_dict(projjson=True)
    return description["components"][-1] if description["type"] == "CompoundCRS" else None


def zone_of(lon: Floats, lat: Floats) -> str:
    """The UTM zone of the points' middle, or UPS beyond UTM's latitudes."""
    lon = unwrap_longitude(lon, lon.flat[0])
    east = (lon.min() + lon.max()) / 2
    north = (lat.min() + lat.max()) / 2
    zone = int((east + 180) % 360 // 6) + 1 if -80 <= north <= 84 else 61
    return f"EPSG:{(32600 if north >= 0 else 32700) + zone}"


def reproject(source: str, target: str, x: Floats, y: Floats) -> tuple[Floats, Floats]:
    """`x` and `y` have one shape, which the results keep."""
    if is_same(source, target):
        return x, y
    from rasterio.warp import transform

    try:
        x, y = np.reshape(transform(parsed(source), parsed(target), x.ravel(), y.ravel()), (2, *x.shape))
    except Exception as error:  # rasterio raises GDAL's errors under private classes
        raise GeometryError(
            f"the map grid lies nowhere on the Earth, or not at the scene ({error})"
        ) from error
    return x, y


def project_scene(crs: str, lon: Floats, lat: Floats, near_x: float | None = None) -> tuple[Floats, Floats]:
    """Points that lie together, and must do so on the map. In degrees, they come near `near_x`."""
    x, y = reproject(WGS84, crs, lon, lat)
    if not np.isfinite([x, y]).all():
        raise SarError(f"{crs}: this CRS does not reach the scene")
    if is_geographic(crs):
        x = unwrap_longitude(x, x[0])
        if np.ptp(x) > 180:
            raise SarError(f"{crs}: this CRS cannot show a scene around a pole; give another, or none")
        return x if near_x is None else x + (unwrap_longitude(x.mean(), near_x) - x.mean()), y
    ground_m = np.linalg.norm(np.diff(to_ecef(lon, lat, 0), axis=0), axis=1)
    if (is_step := ground_m > 1).any():
        scales = np.hypot(np.diff(x), np.diff(y))[is_step] / ground_m[is_step]
        if scales.max() > _TORN_SCALE * np.median(scales):
            raise SarError(f"{crs}: the edge of this CRS cuts the scene in two; give another, or none")
    return x, y
