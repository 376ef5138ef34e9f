"""Making maps and DEMs, and comparing maps."""

import numpy as np
import rasterio

from helpers.checks import assert_valid_vrt, read, tags
from helpers.gdals import other_gdals, read_elsewhere
from sar_drivers import geocode
from sar_drivers.simulate.scene import Scene

HILLS = Scene(height_m=900, hills_m=90)


def mapped(product, path, view=None, **options):
    geocode(product, path, view=view, **options)
    for vrt in [path, *path.with_name(f"{path.stem}_support").rglob("*.vrt")]:
        assert_valid_vrt(vrt)
    return path


def write_grid(path, values, transform, crs="EPSG:4326", **profile):
    rows, cols = values.shape
    with rasterio.open(path, "w", "GTiff", cols, rows, 1, crs, transform, values.dtype, **profile) as grid:
        grid.write(values, 1)
    return path


def as_power(values, view):
    """With 0 for no data."""
    values = values.astype(float)
    if view.endswith("_db"):
        values = 10 ** (values / 10)
    return np.nan_to_num(values**2 if view == "amplitude" else values)


def shift_px(values, reference):
    """How far one picture lies from another, by least squares on the gradient. NaN is left out."""
    gradients = np.array(np.gradient(reference)).reshape(2, -1).T
    differences = (values - reference).ravel()
    is_known = np.isfinite(gradients.sum(axis=1) + differences)
    return np.linalg.lstsq(gradients[is_known], differences[is_known])[0]


def assert_same_map(found, expected, vrt, gdal, rtol=1e-4, share=1.0):
    """The bands that another GDAL read from a lazy map, against those read here, in this share of pixels."""
    floor = 1e-3 if tags(vrt)["SAR_VIEW"].endswith("_db") else 0
    is_close = np.isclose(found, expected, rtol=rtol, atol=floor, equal_nan=True)
    assert is_close.mean() >= share, f"{gdal}: {vrt}"


def assert_same_map_on_every_gdal(vrt, **tolerances):
    expected = read(vrt, None)
    for gdal in other_gdals():
        assert_same_map(*read_elsewhere(gdal, [vrt]), expected, vrt, gdal, **tolerances)
