"""Values of a georeferenced raster, such as a DEM or a geoid, at longitudes and latitudes."""

import json
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
import rasterio
from numpy.typing import NDArray
from rasterio.crs import CRS
from rasterio.warp import transform

from sar_drivers.errors import SarError, cause
from sar_drivers.files import is_virtual, locate
from sar_drivers.files.remote.vsicurl import with_side_files
from sar_drivers.geometry import Floats, unwrap_longitude
from sar_drivers.model import MapGrid
from sar_drivers.raster.window import Window

_READ_PIXELS_A_SIDE = 1500
_RELATIVE_ARCHIVE = re.compile(r"(/vsi(zip|tar|gzip|7z|rar)/\{?)+(?![/{]|vsi)")
_SUBDATASET = re.compile(r"[A-Z0-9_]{2,}:(?!//)")


def open_map(address: str, role: str) -> Any:
    if archive := _RELATIVE_ARCHIVE.match(address):  # a map must open from any working directory
        name = archive[0] + os.path.join(os.getcwd(), address[archive.end() :])
    else:
        name = address if address.startswith("/vsi") else with_side_files(locate(address).gdal_name)
    try:
        dataset = rasterio.open(name)
    except rasterio.RasterioIOError as error:
        problem = cause(error) if is_virtual(name) or os.path.exists(name) else "no such file"
        if _SUBDATASET.match(address):
            problem = "it is a subdataset; save it as a GeoTIFF, or run `gdal_translate -of VRT` on it"
        raise SarError(f"{address}: cannot be opened as a {role}: {problem}") from None
    if not dataset.count or not dataset.crs or dataset.transform.is_identity:
        dataset.close()
        raise SarError(f"{address}: is no {role}: it has no CRS or no geotransform")
    return dataset


def horizontal_crs(crs: CRS) -> CRS:
    description = crs.to_dict(projjson=True)
    if description["type"] == "CompoundCRS":
        return CRS.from_user_input(json.dumps(description["components"][0]))
    return CRS.from_epsg(4326) if crs.to_epsg() == 4979 else crs


def grid_of(dataset: Any) -> MapGrid:
    return MapGrid(horizontal_crs(dataset.crs).to_wkt(), dataset.transform.to_gdal())


@lru_cache(maxsize=16)
def _parsed(crs: str) -> tuple[CRS, bool]:
    """With whether it is WGS 84's longitude and latitude, for which PROJ would only take time."""
    parsed = CRS.from_user_input(crs)
    return parsed, parsed.is_geographic and parsed == CRS.from_epsg(4326)


def pixels_on(grid: MapGrid, rows: int, cols: int, lon: Floats, lat: Floats) -> tuple[Floats, Floats]:
    """Rows and columns, counting pixel centres from 0."""
    crs, is_wgs84 = _parsed(grid.crs)
    x, y = lon.ravel(), lat.ravel()
    if not is_wgs84:
        x, y = np.array(transform(_parsed("EPSG:4326")[0], crs, x, y))
    west, x_by_col, x_by_row, north, y_by_col, y_by_row = grid.geotransform
    if is_wgs84 or crs.is_geographic:
        x = unwrap_longitude(x, west + (cols * x_by_col + rows * x_by_row) / 2)
    area = x_by_col * y_by_row - x_by_row * y_by_col
    row = ((y - north) * x_by_col - (x - west) * y_by_col) / area
    col = ((x - west) * y_by_row - (y - north) * x_by_row) / area
    return row.reshape(lon.shape) - 0.5, col.reshape(lon.shape) - 0.5


def pixels_at(dataset: Any, lon: Floats, lat: Floats) -> tuple[Floats, Floats]:
    return pixels_on(grid_of(dataset), dataset.height, dataset.width, lon, lat)


def places_of(grid: MapGrid, row: Floats, col: Floats) -> tuple[Floats, Floats]:
    """The longitudes and latitudes of pixel centres."""
    crs, is_wgs84 = _parsed(grid.crs)
    x, y = (
        origin + (col + 0.5) * by_col + (row + 0.5) * by_row
        for origin, by_col, by_row in np.reshape(grid.geotransform, (2, 3))
    )
    if is_wgs84:
        return x, y
    lon, lat = np.reshape(transform(crs, "EPSG:4326", x.ravel(), y.ravel()), (2, *x.shape))
    return lon, lat


def window_around(dataset: Any, row: Floats, col: Floats) -> Window | None:
    """The part of a raster around some pixels."""
    finite = np.isfinite(row) & np.isfinite(col)
    if not finite.any():
        return None
    top = int(max(0, np.floor(row[finite].min()) - 2))
    left = int(max(0, np.floor(col[finite].min()) - 2))
    bottom = int(min(dataset.height, np.ceil(row[finite].max()) + 3))
    right = int(min(dataset.width, np.ceil(col[finite].max()) + 3))
    return Window(top, left, bottom - top, right - left) if bottom > top and right > left else None


@contextmanager
def reading(name: str) -> Iterator[None]:
    try:
        yield
    except rasterio.RasterioIOError as error:
        problem = cause(error.__cause__ or error)
        raise SarError(f"{name}: cannot be read; it may be cut short or damaged: {problem}") from None


def read_values(dataset: Any, window: Window, shape: tuple[int, int] | None = None) -> NDArray[np.float32]:
    """Stored values, with NaN at voids."""
    stored = dataset.read(1, window=window.window, out_shape=shape, masked=True)
    with np.errstate(over="ignore"):  # the nodata value of a Float64 file
        values: NDArray[np.float32] = stored.astype(np.float32).filled(np.nan)
    values[np.isinf(values)] = np.nan
    return values


@dataclass(frozen=True, eq=False)
class Overview:
    """A window of a raster, reduced if it is large."""

    window: Window
    #: Stored values, with NaN at voids.
    values: NDArray[np.float32]

    @classmethod
    def read(cls, dataset: Any, window: Window) -> "Overview":
        shape = min(window.rows, _READ_PIXELS_A_SIDE), min(window.cols, _READ_PIXELS_A_SIDE)
        return cls(window, read_values(dataset, window, shape))

    @property
    def is_reduced(self) -> bool:
        return self.values.shape != (self.window.rows, self.window.cols)

    def at(self, row: Floats, col: Floats) -> Floats:
        """At pixels of the whole raster: bilinear, and level beyond the window."""
        top, left, rows, cols = self.window
        down = (row - top + 0.5) * self.values.shape[0] / rows - 0.5
        across = (col - left + 0.5) * self.values.shape[1] / cols - 0.5
        return bilinear(self.values, down, across)


def bilinear(values: NDArray[Any], row: Floats, col: Floats) -> Floats:
    """Level beyond the array's edges."""
    last_row, last_col = values.shape[0] - 1, values.shape[1] - 1
    row = np.clip(np.nan_to_num(row), 0, last_row)
    col = np.clip(np.nan_to_num(col), 0, last_col)
    top, left = row.astype(int), col.astype(int)
    bottom, right = np.minimum(top + 1, last_row), np.minimum(left + 1, last_col)
    upper = values[top, left] + (col - left) * (values[top, right] - values[top, left])
    lower = values[bottom, left] + (col - left) * (values[bottom, right] - values[bottom, left])
    return np.asarray(upper + (row - top) * (lower - upper))


def is_inside(dataset: Any, row: Floats, col: Floats) -> Any:
    return (np.abs(row + 0.5 - dataset.height / 2) <= dataset.height / 2 + 0.5) & (
        np.abs(col + 0.5 - dataset.width / 2) <= dataset.width / 2 + 0.5
    )
