"""The grid that `like` stands for."""

import os
from typing import Any

import numpy as np

from sar_drivers.dem.source import open_map
from sar_drivers.errors import ArgumentError
from sar_drivers.raster.crs import WGS84, crs_text
from sar_drivers.raster.geobox import GeoBox
from sar_drivers.raster.window import SNAP_PX

_AXES = ("y", "x"), ("latitude", "longitude"), ("lat", "lon"), ("northing", "easting")


def geobox_like(raster: Any) -> GeoBox:
    """The grid of a file, a rasterio dataset, an xarray object or an odc-geo GeoBox."""
    if isinstance(raster, GeoBox):
        return raster
    if isinstance(raster, str | os.PathLike):
        with open_map(os.fsdecode(raster), "map for --like") as dataset:
            return geobox_like(dataset)
    if hasattr(raster, "coords") and hasattr(raster, "attrs"):
        return geobox_of_xarray(raster, "like")
    crs, affine = getattr(raster, "crs", None), getattr(raster, "transform", None)
    if not crs or not hasattr(affine, "to_gdal") or affine is None or affine.is_identity:
        raise ArgumentError(
            "--like takes a map: the path of a raster with a CRS and a geotransform, such a rasterio dataset "
            f"or xarray object, or a GeoBox; not {raster!r:.80}"
        )
    rows, cols = raster.shape
    return GeoBox(crs_text(crs), tuple(map(float, affine.to_gdal())), int(rows), int(cols))


def xarray_axes(data: Any) -> tuple[Any, Any] | None:
    """The coordinates along the rows and the columns of an xarray object that is a map."""
    dims = {str(name).lower(): name for name in getattr(data, "indexes", ())}
    return next(((data.coords[dims[y]], data.coords[dims[x]]) for y, x in _AXES if {y, x} <= set(dims)), None)


def geobox_of_xarray(data: Any, keyword: str) -> GeoBox:
    """From the coordinates, since the stored geotransform is stale in a slice."""
    axes = xarray_axes(data)
    crs = crs_text(crs_of_xarray(data, keyword))
    if not axes or not all(lines := [_even_line(np.asarray(axis)) for axis in axes]):
        raise ArgumentError(
            f"--{keyword} takes an xarray object only with evenly spaced x and y, two or more of each"
        )
    (north, down), (west, across) = filter(None, lines)
    return GeoBox(crs, (west, across, 0, north, 0, down), len(axes[0]), len(axes[1]))


def _even_line(centres: np.ndarray) -> tuple[float, float] | None:
    """The outer edge and the step, if the centres are even as far as their type can tell."""
    if len(centres) < 2:
        return None
    numbers, exact = np.arange(len(centres)), centres.astype(np.float64)
    first, step = exact[0], (exact[-1] - exact[0]) / numbers[-1]
    rounding = np.spacing(np.abs(centres).max()) if centres.dtype == np.float32 else 0
    if rounding:  # which moves the two ends as much as any other
        step, first = np.polyfit(numbers, exact, 1)
    is_even = (
        np.abs(first + step * numbers - exact).max() <= max(rounding, SNAP_PX * abs(step)) < abs(step) / 2
    )
    return (float(first - step / 2), float(step)) if is_even else None


def crs_of_xarray(data: Any, keyword: str) -> str:
    """That of its grid mapping under any name, as the CF conventions have it. Degrees need none."""
    variables = data.variables if hasattr(data, "data_vars") else data.coords
    texts = {each.attrs.get("crs_wkt") or each.attrs.get("spatial_ref") for each in variables.values()}
    found = {crs_text(text): str(text) for text in texts if text}
    if not found and (axes := xarray_axes(data)) and str(axes[0].name).lower().startswith("lat"):
        return WGS84
    if len(found) != 1:
        raise ArgumentError(
            f"--{keyword} takes an xarray object only if it is a map with one CRS, as `rio.write_crs` "
            "records it, and its x and y are the centres of its pixels"
        )
    return found.popitem()[1]
