"""From map coordinates to longitude and latitude. UTM is done here, which spares the import of GDAL."""

import re

import numpy as np

from sar_drivers.geometry import Floats, GeometryError
from sar_drivers.geometry.wgs84 import SEMI_MAJOR_M

_N = 1 / (2 * 298.257223563 - 1)  # the third flattening
_RADIUS_M = 0.9996 * SEMI_MAJOR_M / (1 + _N) * (1 + _N**2 / 4)
# Krüger's series to the third order in n, which is good to a millimetre.
_TO_SPHERE = (_N / 2 - 2 * _N**2 / 3 + 37 * _N**3 / 96, _N**2 / 48 + _N**3 / 15, 17 * _N**3 / 480)
_TO_LATITUDE = (2 * _N - 2 * _N**2 / 3 - 2 * _N**3, 7 * _N**2 / 3 - 8 * _N**3 / 5, 56 * _N**3 / 15)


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
    if utm := re.fullmatch(r"EPSG:32([67])(0[1-9]|[1-5]\d|60)", crs):
        grid = (y - (1e7 if utm[1] == "7" else 0) + 1j * (x - 500e3)) / _RADIUS_M
        sphere = grid - sum(term * np.sin(2 * j * grid) for j, term in enumerate(_TO_SPHERE, 1))
        conformal = np.arcsin(np.sin(sphere.real) / np.cosh(sphere.imag))
        lat = conformal + sum(term * np.sin(2 * j * conformal) for j, term in enumerate(_TO_LATITUDE, 1))
        from_meridian = np.arctan2(np.sinh(sphere.imag), np.cos(sphere.real))
        return 6 * int(utm[2]) - 183 + np.degrees(from_meridian), np.degrees(lat)
    import rasterio.warp

    try:
        with rasterio.Env():
            lon, lat = rasterio.warp.transform(crs, "EPSG:4326", x.ravel(), y.ravel())
    except Exception as error:  # rasterio raises GDAL's errors under private classes
        raise GeometryError(f"the map grid lies nowhere on the Earth ({error})") from error
    return np.reshape(lon, x.shape), np.reshape(lat, x.shape)
