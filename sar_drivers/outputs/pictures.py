"""Pictures, as arrays of red, green, blue and alpha: of a product, and of a stack in its style's colours."""

import os
from collections.abc import Mapping
from math import ceil
from pathlib import Path

import numpy as np
import rasterio
from rasterio.io import MemoryFile

from sar_drivers.errors import SarError, warn
from sar_drivers.model import Quantity
from sar_drivers.outputs.ownership import COLOUR_BANDS, head_of
from sar_drivers.outputs.stack_metadata import DATE_COUNT
from sar_drivers.outputs.styles import STRETCH_DB
from sar_drivers.planning.plans import Selection
from sar_drivers.planning.recipes import RECIPES
from sar_drivers.raster.averaging import in_cells
from sar_drivers.raster.raster import Array, is_data
from sar_drivers.raster.window import Looks, reduced_shape

# Of the values that are shown as black and as white, where a view has no fixed stretch.
_PERCENTILES = (2, 99.5)
_DARKEST = float(np.finfo(np.float32).tiny)


def grey_levels(shown: Array, stretch: tuple[float, float] | None = None) -> Array:
    """From 0 to 255, and 0 for NaN."""
    is_valid = np.isfinite(shown)
    if not is_valid.any():
        return np.zeros(shown.shape, np.uint8)
    low, high = stretch or np.percentile(shown[is_valid], _PERCENTILES)
    return np.asarray(np.interp(np.where(is_valid, shown, low), (low, high), (0, 255)).round(), np.uint8)


def product_colours(selection: Selection, values: Array) -> Array:
    """Each band has a stretch of its own."""
    meaning, recipe = selection.layers[0].meaning, selection.recipe
    if isinstance(meaning, Quantity) and meaning.categories:
        palette = np.zeros((256, 4), np.uint8)
        palette[list(meaning.categories)] = [category.rgba for category in meaning.categories.values()]
        return np.asarray(np.moveaxis(palette[values[0]], -1, 0))
    shown = _as_shown(values, recipe.nodata, selection.view)
    is_valid = np.isfinite(shown).any(axis=0)
    if not is_valid.any():
        raise SarError(f"{selection.file}: holds no valid pixel to show")
    # Flattened land is so even that its percentiles would draw it all white.
    levels = [grey_levels(band, STRETCH_DB if recipe.is_flattened else None) for band in shown]
    return np.array([*(levels[band - 1] for band in selection.rgb or (1, 1, 1)), 255 * is_valid], np.uint8)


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
        shape = len(bands), *reduced_shape(dataset.shape, factor)
        values, nodata = dataset.read(bands, out_shape=shape), dataset.nodata
    if (dates := int(items[DATE_COUNT])) > 3:
        warn(f"the picture shows only the first of {dates} dates; two or three are shown in colour")
    shown = _as_shown(values, nodata, view, cell_px=ceil(max(shape[1:]) / size), floor=_DARKEST)
    # Ground that one date lacks would look as if it had changed.
    is_valid = np.isfinite(shown).all(axis=0)
    if not is_valid.any():
        raise SarError("the stack has no valid pixel that its dates share")
    levels = grey_levels(
        np.where(is_valid, shown, np.nan), STRETCH_DB if RECIPES[view].is_calibrated else None
    )
    return np.array([*levels, 255 * is_valid], np.uint8)


def _colour_bands(items: dict[str, str], count: int, path: Path) -> list[int]:
    """GDAL copies the metadata into whatever a user makes of a stack."""
    bands = [int(word) for word in items.get(COLOUR_BANDS, "").split() if word.isdecimal()]
    is_described = items.get("SAR_VIEW") in RECIPES and items.get(DATE_COUNT, "").isdecimal()
    if not (is_described and len(bands) == 3 and 1 <= min(bands) <= max(bands) <= count):
        raise SarError(f"{path}: is not a stack as `sar-drivers stack` wrote it")
    return bands


def _as_shown(values: Array, nodata: float | None, view: str, cell_px: int = 1, floor: float = 0) -> Array:
    """Backscatter in decibels, averaged in power. It is not finite where there is no data.

    Less its noise, a dark pixel can be negative, and then has the power `floor`.
    """
    numbers: Array = (abs(values) if values.dtype.kind == "c" else values).astype(np.float32)
    numbers[~is_data(values, nodata)] = np.nan
    if view in ("data", "incidence"):
        return np.asarray(numbers[:, ::cell_px, ::cell_px])
    if RECIPES[view].shown_as == "decibels":
        numbers = 10 ** (numbers / 10)
    elif view in ("amplitude", "complex"):
        numbers **= 2
    power = in_cells(numbers, Looks(cell_px, cell_px), "linear", np.nan)
    with np.errstate(divide="ignore"):
        return np.asarray(10 * np.log10(np.maximum(power, floor)))


def png(bands: Array, tags: Mapping[str, str]) -> bytes:
    count, rows, cols = bands.shape
    with MemoryFile() as memory:
        profile = {"height": rows, "width": cols, "count": count, "dtype": "uint8"}
        with memory.open(driver="PNG", write_metadata_as_text=True, **profile) as picture:
            picture.update_tags(**tags)
            picture.write(bands)
        return bytes(memory.read())
