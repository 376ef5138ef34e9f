"""Opening and reading a raster that the user names, such as a DEM or a geoid."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import rasterio
from lxml import etree
from numpy.typing import NDArray

from sar_drivers.errors import SarError, cause
from sar_drivers.files import Location, is_virtual, locate
from sar_drivers.files.remote.vsicurl import with_side_files
from sar_drivers.files.side_files import unlisted_side_files
from sar_drivers.geometry import Floats
from sar_drivers.raster.gdal import quiet_gdal
from sar_drivers.raster.geobox import GeoBox
from sar_drivers.raster.interpolate import bilinear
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
        with quiet_gdal():
            dataset = open_with_edits(name)
    except rasterio.RasterioIOError as error:
        problem = cause(error) if is_virtual(name) or os.path.exists(name) else "no such file"
        if _SUBDATASET.match(address):
            problem = "it is a subdataset; save it as a GeoTIFF, or run `gdal_translate -of VRT` on it"
        raise SarError(f"{address}: cannot be opened as a {role}: {problem}") from None
    if not dataset.count or not dataset.crs or dataset.transform.is_identity:
        dataset.close()
        raise SarError(f"{address}: is no {role}: it has no CRS or no geotransform")
    return dataset


def open_with_edits(name: str) -> Any:
    """QGIS and `gdal_edit` may put a raster's CRS, place or nodata value into an `.aux.xml` beside it."""
    with rasterio.Env(GDAL_PAM_ENABLED=is_virtual(name) or os.path.exists(f"{name}.aux.xml")):
        dataset = rasterio.open(name)
        _ = dataset.crs, dataset.nodatavals  # GDAL reads that file when it is first asked
    return dataset


def files_of(dataset: Any, window: Window | None = None) -> list[Location]:
    """A raster's own file, and the local ones that it needs under a window: a mosaic's tiles, say."""
    files = []
    with suppress(SarError):  # not all of GDAL's names are ours
        files.append(locate(dataset.name))
    is_mosaic = window and dataset.driver == "VRT" and os.path.isfile(dataset.name)
    for name in _tiles_under(dataset, window) if window and is_mosaic else dataset.files:
        # Overviews change no height, and an `.aux.xml` seldom does.
        if name == dataset.name or name.endswith((".aux.xml", ".ovr")) or not os.path.isfile(name):
            continue
        files.append(locate(name))
        if name.lower().endswith(".vrt"):
            with suppress(rasterio.RasterioIOError), rasterio.open(name) as inner:
                files += files_of(inner)
    return list(dict.fromkeys([*files, *unlisted_side_files(files[:1])]))


def _tiles_under(mosaic: Any, window: Window) -> list[str]:
    """A mosaic of the world has tens of thousands, too many to look at on each use."""
    beside, needed = set[str](), set[str]()
    for source in etree.fromstring(mosaic.tags(ns="xml:VRT")["xml:VRT"]).iterfind(".//*[SourceFilename]"):
        rectangle = source.find("DstRect")
        sides = () if rectangle is None else map(rectangle.attrib.get, ("yOff", "xOff", "ySize", "xSize"))
        place = [round(float(side)) for side in sides if side]
        is_beside = len(place) == 4 and not Window(*place).grown(1).intersection(window)
        (beside if is_beside else needed).add(os.path.basename(source.findtext("SourceFilename", "")))
    return [name for name in mosaic.files if os.path.basename(name) not in beside - needed]


def window_around(geobox: GeoBox, row: Floats, col: Floats) -> Window | None:
    """The part of a raster around some of its pixels."""
    is_known = np.isfinite(row) & np.isfinite(col)
    if not is_known.any():
        return None
    return Window.around(row[is_known], col[is_known]).grown(2).intersection(geobox.window)


@contextmanager
def reading(name: str) -> Iterator[None]:
    try:
        yield
    except rasterio.RasterioIOError as error:
        problem = cause(error.__cause__ or error)
        raise SarError(f"{name}: cannot be read; it may be cut short or damaged: {problem}") from None


def read_values(dataset: Any, window: Window, shape: tuple[int, int] | None = None) -> NDArray[np.float32]:
    """Stored values, with NaN at voids."""
    stored = dataset.read(1, window=window.spans, out_shape=shape, masked=True)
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
        return self.values.shape != self.window.shape

    def at(self, row: Floats, col: Floats) -> Floats:
        """At pixels of the whole raster: bilinear, and level beyond the window."""
        top, left, rows, cols = self.window
        down = (row - top + 0.5) * self.values.shape[0] / rows - 0.5
        across = (col - left + 0.5) * self.values.shape[1] / cols - 0.5
        return bilinear(self.values, down, across)
