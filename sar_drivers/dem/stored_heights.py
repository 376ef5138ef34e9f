"""A DEM's stored heights as one raster in which the scene lies whole, with its voids marked."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any
from xml.etree.ElementTree import Element, SubElement, tostring

import numpy as np
import rasterio
from rasterio.enums import MaskFlags

from sar_drivers.geometry import Floats
from sar_drivers.raster.crs import is_geographic
from sar_drivers.raster.geobox import GeoBox


@dataclass(frozen=True, kw_only=True)
class StoredHeights:
    #: The name by which GDAL opens the DEM.
    name: str
    #: The VRT through which it is read, where GDAL's RPC transformer could not use the DEM itself.
    #: The fields below are then that VRT's.
    vrt: bytes | None
    geobox: GeoBox
    nodata: float | None

    @property
    def opened_as(self) -> str:
        return self.vrt.decode() if self.vrt else self.name

    @property
    def wrapped_around(self) -> float | None:
        """The middle longitude of a geographic DEM that runs past 180 degrees."""
        middle = self.geobox.middle_x
        reach = abs(middle - self.geobox.origin[0])
        runs_past = abs(middle) + reach > 180 and abs(middle) > 90
        return middle if runs_past and is_geographic(self.geobox.crs) else None


@contextmanager
def stored_heights(file: Any, lon: Floats, lat: Floats) -> Iterator[tuple[StoredHeights, Any]]:
    """The heights around these points, and their open dataset."""
    vrt = _vrt_for(file, lon, lat)
    if vrt is None:
        yield _described(file, file.name, None), file
        return
    with rasterio.open(vrt.decode()) as dataset:
        yield _described(dataset, file.name, vrt), dataset


def _described(dataset: Any, name: str, vrt: bytes | None) -> StoredHeights:
    return StoredHeights(name=name, vrt=vrt, geobox=GeoBox.of_dataset(dataset), nodata=dataset.nodata)


def _vrt_for(file: Any, lon: Floats, lat: Floats) -> bytes | None:
    """The transformer knows voids by nodata alone, and takes a global DEM's two edges for far apart."""
    geobox = GeoBox.of_dataset(file)
    (west, north), (step, down) = geobox.origin, geobox.steps
    is_global = is_geographic(geobox.crs) and geobox.is_north_up and (file.width + 0.5) * step >= 360
    if is_global and np.ptp(geobox.to_pixels(lon, lat)[1]) > file.width / 2:
        cols = round(360 / step)
        half = cols // 2
        west += half * step - 360 * (west > -90)
        eastern_half_first = [(half, cols - half), (0, half)]
        return _vrt(file, (west, step, 0, north, 0, down), eastern_half_first)
    if _is_masked(file):
        return _vrt(file, file.transform.to_gdal(), [(0, file.width)])
    return None


def _is_masked(file: Any) -> bool:
    return MaskFlags.per_dataset in file.mask_flag_enums[0]


def _vrt(file: Any, geotransform: tuple[float, ...], strips: list[tuple[int, int]]) -> bytes:
    """Strips of the file side by side, each given by its first column and its width. Voids are NaN."""
    rows = str(file.height)
    root = Element("VRTDataset", rasterXSize=str(sum(cols for _, cols in strips)), rasterYSize=rows)
    SubElement(root, "SRS").text = GeoBox.of_dataset(file).crs
    SubElement(root, "GeoTransform").text = ", ".join(map(str, geotransform))
    band = SubElement(root, "VRTRasterBand", dataType="Float32", band="1")
    SubElement(band, "NoDataValue").text = "nan"
    placed = 0
    for first, cols in strips:
        source = SubElement(band, "ComplexSource")
        SubElement(source, "SourceFilename", relativeToVRT="0").text = file.name
        SubElement(source, "SourceBand").text = "1"
        SubElement(source, "SrcRect", xOff=str(first), yOff="0", xSize=str(cols), ySize=rows)
        SubElement(source, "DstRect", xOff=str(placed), yOff="0", xSize=str(cols), ySize=rows)
        if _is_masked(file):
            SubElement(source, "UseMaskBand").text = "true"
        elif file.nodata is not None:
            SubElement(source, "NODATA").text = str(file.nodata)
        placed += cols
    return tostring(root, encoding="unicode").encode()
