"""Reading interferograms and complex maps."""

import numpy as np
import rasterio
from pyproj import Transformer


def read_bands(path):
    with rasterio.open(path) as raster:
        return raster.read()


def lon_lat(path):
    with rasterio.open(path) as raster:
        x, y = raster.transform @ np.meshgrid(np.arange(raster.width) + 0.5, np.arange(raster.height) + 0.5)
        return Transformer.from_crs(raster.crs, 4326, always_xy=True).transform(x, y)


def measured_bowl_m(path, range_change_m):
    """The depth that fits an interferogram best, what is left all over it, and the scatter around both."""
    with rasterio.open(path) as raster:
        moved_m = raster.read(2) * float(raster.tags()["WAVELENGTH"]) / (4 * np.pi)
    is_valid = np.isfinite(moved_m)
    true_m = range_change_m(*lon_lat(path))[is_valid]
    scale, offset_m = np.polyfit(true_m, moved_m[is_valid], 1)
    return scale * 0.005, offset_m, np.std(moved_m[is_valid] - scale * true_m)


def likeness(first, second):
    """The complex coherence of all the samples that both have."""
    both = np.isfinite(first * second)
    first, second = first[both].astype(complex), second[both].astype(complex)
    return np.vdot(second, first) / np.sqrt(np.vdot(first, first).real * np.vdot(second, second).real)
