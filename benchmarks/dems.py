"""A hilly DEM under a scene."""

import numpy as np
import rasterio
from rasterio.transform import from_origin

import sar_drivers

_STEP_DEG = 1 / 3600
_MARGIN_DEG = 0.05
# Wavelengths and amplitudes in metres: slopes reach about 30 degrees.
_HILLS = ((9000, 350), (2300, 80), (610, 14))


def hilly_dem(product):
    """Posts of one arc second, in a file that is kept beside the product's folder."""
    path = product.parent.with_name(f"{product.parent.name}_hills.tif")
    if path.exists():
        return path
    ring = sar_drivers.read_product(product).ring()
    west, south = ring.min(axis=0) - _MARGIN_DEG
    east, north = ring.max(axis=0) + _MARGIN_DEG
    x_m = np.arange(0, east - west, _STEP_DEG) * 111_320 * np.cos(np.radians(south))
    y_m = np.arange(0, north - south, _STEP_DEG)[:, None] * 111_320
    heights = 500 + sum(
        height * np.sin(2 * np.pi * (x_m + 0.3 * y_m) / length) * np.cos(2 * np.pi * y_m / (1.3 * length))
        for length, height in _HILLS
    )
    corner = from_origin(west, north, _STEP_DEG, _STEP_DEG)
    with rasterio.open(
        path, "w", "GTiff", x_m.size, y_m.size, 1, "EPSG:4979", corner, "float32", tiled=True
    ) as dem:
        dem.write(heights, 1)
    return path


def surface_model(product):
    """Hills and houses, 10 by 10 km in posts of 0.5 m, under the middle of a scene."""
    path = product.parent.with_name(f"{product.parent.name}_surface.tif")
    if path.exists():
        return path
    lon, lat = sar_drivers.read_product(product).ring().mean(axis=0)
    crs = f"+proj=tmerc +lon_0={lon} +lat_0={lat} +ellps=WGS84"
    side, corner = 20_000, from_origin(-5000, 5000, 0.5, 0.5)
    x_m = np.arange(side, dtype=np.float32) / 2
    with rasterio.open(path, "w", "GTiff", side, side, 1, crs, corner, "float32", tiled=True) as dem:
        for row in range(0, side, 256):
            y_m = x_m[row : row + 256, None]
            houses = np.float32(8) * ((x_m % 90 < 15) & (y_m % 70 < 12))
            heights = 200 + 80 * np.sin(x_m / 400) * np.cos(y_m / 500) + houses
            dem.write(heights, 1, window=((row, row + len(y_m)), (0, side)))
    return path
