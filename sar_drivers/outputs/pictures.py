"""A stack as a picture, in the colours of its QGIS style."""

import os
from math import ceil
from pathlib import Path

import numpy as np
import rasterio

from sar_drivers.errors import SarError, warn
from sar_drivers.files.staging import head_of
from sar_drivers.outputs.stack_metadata import COLOUR_BANDS, DATE_COUNT
from sar_drivers.planning.recipes import RECIPES, is_in_decibels
from sar_drivers.raster.geotiff import Array
from sar_drivers.vrt.image.compose import stretch_of

#: Of the values that are shown as black and as white, where a view has no fixed stretch.
PERCENTILES = (2, 99.5)


def is_stack(given: object) -> bool:
    if not isinstance(given, str | os.PathLike):
        return False
    path = Path(os.fsdecode(given))
    return path.suffix.lower() in (".vrt", ".tif", ".tiff") and COLOUR_BANDS.encode() in head_of(path)


def stack_colours(path: Path, size: int) -> Array:
    """Red, green, blue and alpha, of at most `size` pixels a side. All dates get one stretch."""
    with rasterio.open(path) as dataset:
        items = dataset.tags()
        bands = _colour_bands(items, dataset.count, path)
        view = items["SAR_VIEW"]
        # An overview is read as it is, since GDAL would average decibels.
        wanted = ceil(max(dataset.shape) / size)
        stored = [1, *dataset.overviews(1)]
        # Complex samples have no overviews, and one of them stands for its cell.
        factor = wanted if view == "complex" else max(each for each in stored if each <= wanted)
        shape = len(bands), ceil(dataset.height / factor), ceil(dataset.width / factor)
        values = dataset.read(bands, out_shape=shape, masked=True)
    if (dates := int(items[DATE_COUNT])) > 3:
        warn(f"the picture shows only the first of {dates} dates; two or three are shown in colour")
    shown = _as_shown(values, view, cell_px=ceil(max(shape[1:]) / size))
    # Ground that one date lacks would look as if it had changed.
    is_valid = np.isfinite(shown).all(axis=0)
    if not is_valid.any():
        raise SarError("the stack has no valid pixel that its dates share")
    is_calibrated = RECIPES[view].is_calibrated
    stretch = stretch_of("sigma0_db") if is_calibrated else np.percentile(shown[:, is_valid], PERCENTILES)
    levels = np.interp(np.where(is_valid, shown, stretch[0]), stretch, (0, 255)).round()
    return np.array([*levels, 255 * is_valid], np.uint8)


def _colour_bands(items: dict[str, str], count: int, path: Path) -> list[int]:
    """GDAL copies the metadata into whatever a user makes of a stack."""
    bands = [int(word) for word in items.get(COLOUR_BANDS, "").split() if word.isdecimal()]
    is_described = items.get("SAR_VIEW") in RECIPES and items.get(DATE_COUNT, "").isdecimal()
    if not (is_described and len(bands) == 3 and 1 <= min(bands) <= max(bands) <= count):
        raise SarError(f"{path}: is not a stack as `sar-drivers stack` wrote it")
    return bands


def _as_shown(values: Array, view: str, cell_px: int) -> Array:
    """Backscatter in decibels, averaged in power. It is NaN where there is no data."""
    stored = np.ma.getdata(values)
    numbers: Array = (abs(stored) if view == "complex" else stored).astype(np.float32)
    numbers[np.ma.getmaskarray(values)] = np.nan
    if view in ("data", "incidence"):
        return np.asarray(numbers[:, ::cell_px, ::cell_px])
    if is_in_decibels(view):
        numbers = 10 ** (numbers / 10)
    elif view in ("amplitude", "complex"):
        numbers **= 2
    power = _cell_means(numbers, cell_px)
    # Less its noise, a dark pixel can be negative.
    return np.asarray(10 * np.log10(np.maximum(power, np.finfo(np.float32).tiny)))


def _cell_means(values: Array, cell_px: int) -> Array:
    bands, rows, cols = values.shape
    whole = np.pad(values, ((0, 0), (0, -rows % cell_px), (0, -cols % cell_px)), "edge")
    return np.asarray(whole.reshape(bands, -1, cell_px, whole.shape[2] // cell_px, cell_px).mean(axis=(2, 4)))
