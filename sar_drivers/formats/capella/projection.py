"""From map coordinates to longitude and latitude. Only a CRS other than UTM and UPS costs GDAL's import."""

import re

import numpy as np

from sar_drivers.geometry import Floats, GeometryError, projections


def short_crs(wkt: str) -> str:
    """`EPSG:<code>` where the WKT ends with its code, else the WKT once GDAL has accepted it."""
    if found := re.search(r'(?:AUTHORITY|ID)\[\s*"EPSG"\s*,\s*"?(\d+)"?\s*\]\s*\]$', wkt, re.IGNORECASE):
        return f"EPSG:{found[1]}"
    import rasterio

    try:
        with rasterio.Env():  # keeps GDAL's complaint off the terminal
            return str(rasterio.CRS.from_wkt(wkt).to_wkt())
    except ValueError as error:
        raise GeometryError("the coordinate system is no valid WKT") from error


def to_lon_lat(crs: str, x: Floats, y: Floats) -> tuple[Floats, Floats]:
    if re.fullmatch(r"EPSG:32[67](0[1-9]|[1-5]\d|6[01])", crs):
        return projections.to_lon_lat(int(crs[5:]), x, y)
    import rasterio.warp

    try:
        with rasterio.Env():
            lon, lat = rasterio.warp.transform(crs, "EPSG:4326", x.ravel(), y.ravel())
    except Exception as error:  # rasterio raises GDAL's errors under private classes
        raise GeometryError(f"the map grid lies nowhere on the Earth ({error})") from error
    return np.reshape(lon, x.shape), np.reshape(lat, x.shape)
