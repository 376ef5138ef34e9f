"""A file that `stack` wrote, with its time axis."""

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import rasterio
from xarray import Dataset

from sar_drivers.errors import ArgumentError, SarError
from sar_drivers.files.cache_folder import absolute
from sar_drivers.hosts.cache.entry import stamp
from sar_drivers.hosts.xarray_engine.coordinates import Acquisition
from sar_drivers.hosts.xarray_engine.dataset import doubts_among
from sar_drivers.hosts.xarray_engine.dates import DateBand, DatedVariable, dated_dataset
from sar_drivers.hosts.xarray_engine.pixels import RasterPixels
from sar_drivers.model import Instant
from sar_drivers.outputs.ownership import COLOUR_BANDS, MARK_ITEM, marked_head
from sar_drivers.planning.request import Request
from sar_drivers.planning.stack.dates import bands_by_date
from sar_drivers.raster.gdal import gdal_errors
from sar_drivers.raster.geobox import GeoBox
from sar_drivers.raster.raster import TILE, Array, Raster
from sar_drivers.raster.window import Window

_CHUNK = (2048, 2048)
_OF_A_SENSOR = ("MISSION", "SATELLITE_IDENTIFIER", "PRODUCT_TYPE", "ORBIT_DIRECTION", "ANTENNA_POINTING")


def is_stack(given: object) -> bool:
    return COLOUR_BANDS.encode() in marked_head(given)


class StoredPixels(RasterPixels):
    def __init__(self, path: str, stack: Any, is_mask: bool) -> None:
        self._path = path
        self.nodata = stack.nodata
        self.grain = TILE, TILE
        self.shape = (stack.count, *stack.shape)
        stored = np.dtype(np.complex64 if stack.dtypes[0] == "complex_int16" else stack.dtypes[0])
        self.dtype = stored if is_mask else np.result_type(stored, np.float32)

    @contextmanager
    def opened(self, bands: list[int]) -> Iterator[Raster]:
        lock = threading.Lock()

        def read(window: Window) -> Array:
            with lock, gdal_errors(self._path):
                return np.asarray(stack.read([band + 1 for band in bands], window=window.spans))

        with gdal_errors(self._path), rasterio.open(self._path) as stack:
            yield Raster(stack.shape, read, block_shape=_CHUNK)


def open_stack(given: Any, request: Request) -> Dataset:
    path = absolute(os.fsdecode(given))
    if request != Request():
        raise ArgumentError(
            f"{path}: has its view and its grid already, so it takes no keyword that sets them"
        )
    with gdal_errors(path), rasterio.open(path) as stack:
        items, geobox = stack.tags(), GeoBox.of_dataset(stack)
        bands = [stack.tags(number) for number in stack.indexes]
        view = items.get("SAR_VIEW", "data")
        is_mask = view == "data" and stack.dtypes[0] == "uint8"
        pixels = StoredPixels(path, stack, is_mask)
        # A band's description starts with its time and its polarisation.
        words = (stack.descriptions[0] or "").split()[1 + ("POLARIZATION" in bands[0]) :]
        attrs: dict[str, Any] = {"long_name": " ".join(words), "units": stack.units[0] or "1"}
        if is_mask and stack.nodata is not None:
            attrs["nodata"] = int(stack.nodata)
    if not all("ACQUISITION_START_TIME" in band for band in bands):
        raise SarError(f"{path}: is not a stack as `sar-drivers stack` wrote it")
    starts = [Instant.parse(band["ACQUISITION_START_TIME"]) for band in bands]
    dates = bands_by_date(
        ([band.get(key) for key in _OF_A_SENSOR], start, band.get("POLARIZATION"))
        for band, start in zip(bands, starts, strict=True)
    )
    acquisitions = [
        Acquisition(
            starts[first], bands[first].get("MISSION", ""), bands[first].get("ORBIT_DIRECTION", "").lower()
        )
        for first in (min(date.values()) - 1 for date in dates)
    ]
    by_date = [{name: DateBand(pixels, number - 1) for name, number in date.items()} for date in dates]
    for band in bands:
        attrs |= doubts_among(band)
    dataset = dated_dataset({view: DatedVariable(by_date, attrs)}, acquisitions, geobox, _CHUNK, stamp(path))
    dataset.encoding["source"] = path
    return dataset.assign_attrs(
        {key.lower(): text for key, text in items.items() if key not in (MARK_ITEM, COLOUR_BANDS)}
    )
