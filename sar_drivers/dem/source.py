"""Opening and reading a raster that the user names, such as a DEM or a geoid."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np
import rasterio
from numpy.typing import NDArray

from sar_drivers.errors import SarError, cause
from sar_drivers.files import Location, is_virtual, locate
from sar_drivers.files.remote.vsicurl import with_side_files
from sar_drivers.files.side_files import unlisted_side_files
from sar_drivers.raster.gdal import quiet_gdal
from sar_drivers.raster.window import Shape, Window

Singles = NDArray[np.float32]
Flags = NDArray[np.bool_]
_RELATIVE_ARCHIVE = re.compile(r"(/vsi(zip|tar|gzip|7z|rar)/\{?)+(?![/{]|vsi)")
_SUBDATASET = re.compile(r"[A-Z0-9_]{2,}:(?!//)")


def open_map(address: str, role: str) -> Any:
    dataset = open_raster(address, role)
    if not dataset.count or not dataset.crs or dataset.transform.is_identity:
        dataset.close()
        raise unplaced(address, role)
    return dataset


def unplaced(address: str, role: str) -> SarError:
    return SarError(f"{address}: is no {role}: it has no CRS or no geotransform")


def open_raster(address: str, role: str) -> Any:
    if archive := _RELATIVE_ARCHIVE.match(address):  # a map must open from any working directory
        name = archive[0] + os.path.join(os.getcwd(), address[archive.end() :])
    else:
        name = address if address.startswith("/vsi") else with_side_files(locate(address).gdal_name)
    try:
        with quiet_gdal():
            return open_with_edits(name)
    except rasterio.RasterioIOError as error:
        problem = cause(error) if is_virtual(name) or os.path.exists(name) else "no such file"
        if _SUBDATASET.match(address):
            problem = "it is a subdataset; save it as a GeoTIFF, or run `gdal_translate -of VRT` on it"
        raise SarError(f"{address}: cannot be opened as a {role}: {problem}") from None


def open_with_edits(name: str) -> Any:
    """QGIS and `gdal_edit` may put a raster's CRS, place or nodata value into an `.aux.xml` beside it."""
    with rasterio.Env(GDAL_PAM_ENABLED=is_virtual(name) or os.path.exists(f"{name}.aux.xml")):
        dataset = rasterio.open(name)
        _ = dataset.crs, dataset.nodatavals  # GDAL reads that file when it is first asked
    return dataset


def files_of(name: str) -> list[Location]:
    """A raster's own file, and the local ones that it needs."""
    files = []
    with suppress(SarError):  # not all of GDAL's names are ours
        files.append(locate(name))
    if not is_virtual(name):
        with suppress(rasterio.RasterioIOError), open_with_edits(name) as dataset:
            # Overviews change no height, and an `.aux.xml` seldom does.
            others = [each for each in dataset.files if not each.endswith((".aux.xml", ".ovr"))]
            for other in (each for each in others if each != name and os.path.isfile(each)):
                files += files_of(other) if other.lower().endswith(".vrt") else [locate(other)]
    return list(dict.fromkeys([*files, *unlisted_side_files(files[:1])]))


@contextmanager
def reading(name: str) -> Iterator[None]:
    try:
        yield
    except rasterio.RasterioIOError as error:
        problem = cause(error.__cause__ or error)
        raise SarError(f"{name}: cannot be read; it may be cut short or damaged: {problem}") from None


def read_values(dataset: Any, window: Window, shape: Shape | None = None) -> Singles:
    """Stored values, with NaN at voids."""
    stored = dataset.read(1, window=window.spans, out_shape=shape, masked=True)
    with np.errstate(over="ignore"):  # the nodata value of a Float64 file
        values: Singles = stored.astype(np.float32).filled(np.nan)
    values[np.isinf(values)] = np.nan
    return values
