"""The grid that `like` stands for."""

import os
from typing import Any

import numpy as np

from sar_drivers.dem.source import open_map
from sar_drivers.errors import ArgumentError
from sar_drivers.raster.crs import crs_text
from sar_drivers.raster.geobox import GeoBox


def geobox_like(raster: Any) -> GeoBox:
    """The grid of a file, a rasterio dataset, an xarray object or an odc-geo GeoBox."""
    if isinstance(raster, GeoBox):
        return raster
    if isinstance(raster, str | os.PathLike):
        with open_map(os.fsdecode(raster), "map for --like") as dataset:
            return geobox_like(dataset)
    if hasattr(raster, "coords") and hasattr(raster, "attrs"):
        return _geobox_of_xarray(raster)
    crs, affine = getattr(raster, "crs", None), getattr(raster, "transform", None)
    if not crs or not hasattr(affine, "to_gdal") or affine is None or affine.is_identity:
        raise ArgumentError(
            "--like takes a map: the path of a raster with a CRS and a geotransform, such a rasterio dataset "
            f"or xarray object, or a GeoBox; not {raster!r:.80}"
        )
    rows, cols = raster.shape
    return GeoBox(crs_text(crs), tuple(map(float, affine.to_gdal())), int(rows), int(cols))


def _geobox_of_xarray(data: Any) -> GeoBox:
    """From the coordinates, since the stored geotransform is stale in a slice."""
    crs = _crs_of_xarray(data)
    pairs = ("y", "x"), ("latitude", "longitude")
    names = next((pair for pair in pairs if set(pair) <= set(data.dims)), ())
    axes = [np.asarray(data.coords[name], np.float64) for name in names if name in data.coords]
    steps = [(axis[-1] - axis[0]) / (len(axis) - 1) for axis in axes if len(axis) > 1]
    if len(steps) < 2 or not all(np.allclose(np.diff(a), s) for a, s in zip(axes, steps, strict=True)):
        raise ArgumentError(
            "--like takes an xarray object only with evenly spaced x and y, two or more of each"
        )
    (y, x), (dy, dx) = axes, steps
    geotransform = tuple(map(float, (x[0] - dx / 2, dx, 0, y[0] - dy / 2, 0, dy)))
    return GeoBox(crs, geotransform, len(y), len(x))


def _crs_of_xarray(data: Any) -> str:
    """That of its grid mapping, as the CF conventions have it, under any name."""
    variables = data.variables if hasattr(data, "data_vars") else data.coords
    texts = {each.attrs.get("crs_wkt") or each.attrs.get("spatial_ref") for each in variables.values()}
    found = {crs_text(text) for text in texts if text}
    if len(found) != 1:
        raise ArgumentError(
            "--like takes an xarray object only if it is a map with one CRS, as `rio.write_crs` records it, "
            "and its x and y are the centres of its pixels"
        )
    return found.pop()
