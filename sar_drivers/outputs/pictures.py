"""Pictures, as arrays of red, green, blue and alpha: of a product, and of a file that we wrote."""

from collections.abc import Mapping, Sequence
from math import ceil
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
from rasterio.io import MemoryFile

from sar_drivers.errors import ArgumentError, SarError, warn
from sar_drivers.model import Quantity
from sar_drivers.outputs.ownership import COLOUR_BANDS, marked_head
from sar_drivers.outputs.stack_metadata import DATE_COUNT
from sar_drivers.outputs.styles import INTERFEROGRAM, PHASE_COLOURS, STRETCH_DB
from sar_drivers.planning.plans import Selection, colour_bands
from sar_drivers.planning.recipes import RECIPES
from sar_drivers.raster.averaging import in_cells
from sar_drivers.raster.raster import Array, is_data
from sar_drivers.raster.window import Looks, reduced_shape

# Of the values that are shown as black and as white, where a view has no fixed stretch.
_PERCENTILES = (2, 99.5)
_DARK_TO_BRIGHT = (0.15, 0.85)
_DARKEST = float(np.finfo(np.float32).tiny)


def grey_levels(shown: Array, stretch: tuple[float, float] | None = None) -> Array:
    """From 0 to 255, and 0 for NaN."""
    is_valid = np.isfinite(shown)
    if not is_valid.any():
        return np.zeros(shown.shape, np.uint8)
    low, high = stretch or np.percentile(shown[is_valid], _PERCENTILES)
    return np.asarray(np.interp(np.where(is_valid, shown, low), (low, high), (0, 255)).round(), np.uint8)


def product_colours(selection: Selection, values: Array) -> Array:
    meaning = selection.layers[0].meaning
    if isinstance(meaning, Quantity) and meaning.categories:
        return _in_palette(values[0], {code: category.rgba for code, category in meaning.categories.items()})
    shown = _as_shown(values, selection.recipe.nodata, selection.view)
    return _polarisation_colours(shown, selection.view, selection.rgb, selection.file)


def _in_palette(codes: Array, colours: Mapping[int, Sequence[int]]) -> Array:
    palette = np.zeros((256, 4), np.uint8)
    palette[list(colours)] = list(colours.values())
    return np.asarray(np.moveaxis(palette[codes], -1, 0))


def _polarisation_colours(shown: Array, view: str, rgb: Sequence[int] | None, file: object) -> Array:
    """Each band has a stretch of its own."""
    is_valid = np.isfinite(shown).any(axis=0)
    if not is_valid.any():
        raise SarError(f"{file}: holds no valid pixel to show")
    # Flattened land is so even that its percentiles would draw it all white.
    levels = [grey_levels(band, STRETCH_DB if RECIPES[view].is_flattened else None) for band in shown]
    return np.array([*(levels[band - 1] for band in rgb or (1, 1, 1)), 255 * is_valid], np.uint8)


def is_drawable(given: object) -> bool:
    """Whether it is a stack, an export or a map, as opposed to a product."""
    return b"SAR_VIEW" in marked_head(given)


def stored_colours(path: Path, size: int, layer: str | None = None) -> Array:
    """Of at most `size` pixels a side. Only an interferogram has layers to choose from."""
    with rasterio.open(path) as dataset:
        items = dataset.tags()
        if items.get("SAR_VIEW") == INTERFEROGRAM:
            return _interferogram_colours(dataset, size, layer or "")
        if layer:
            raise ArgumentError(f"{path.name} has its view and its grid already, so leave out --layer")
        if COLOUR_BANDS in items:
            return _change_colours(dataset, size)
        if (view := items.get("SAR_VIEW")) not in RECIPES:
            raise SarError(f"{path}: is not as sar-drivers wrote it")
        if not dataset.crs:
            warn(f"{path}: is in radar geometry, so the picture is not north-up")
        if dataset.colorinterp[0].name == "palette":
            codes = dataset.read(1, out_shape=reduced_shape(dataset.shape, ceil(max(dataset.shape) / size)))
            return _in_palette(codes, dataset.colormap(1) | {int(dataset.nodata or 255): (0, 0, 0, 0)})
        rgb = colour_bands([dataset.tags(band).get("POLARIZATION") for band in dataset.indexes])
        return _polarisation_colours(_reduced(dataset, dataset.indexes, size), view, rgb, path)


def _interferogram_colours(dataset: Any, size: int, layer: str) -> Array:
    """By default the phase in colour, darkened where it is not coherent."""
    words = layer.casefold().split()
    found = [n for n, text in enumerate(dataset.descriptions) if set(words) <= set(text.casefold().split())]
    if not found:
        raise SarError(f"{dataset.name}: has no layer '{layer}'; it has {', '.join(dataset.descriptions)}")
    first = found[0] // 2 * 2 + 1
    shape = reduced_shape(dataset.shape, ceil(max(dataset.shape) / size))
    coherence, phase = np.nan_to_num(values := dataset.read([first, first + 1], out_shape=(2, *shape)))
    ring = np.linspace(-np.pi, np.pi, len(PHASE_COLOURS))
    colours = np.array([np.interp(phase, ring, levels) for levels in np.transpose(PHASE_COLOURS)])
    if "coherence" in words:
        colours[:] = 255 * coherence
    elif "phase" not in words:
        colours *= np.interp(coherence, _DARK_TO_BRIGHT, (0, 1))
    return np.array([*colours.round(), 255 * np.isfinite(values[0])], np.uint8)


def _reduced(dataset: Any, bands: Sequence[int], size: int) -> Array:
    """As it is shown. An overview is read as it is, since GDAL would average decibels."""
    view = dataset.tags()["SAR_VIEW"]
    wanted = ceil(max(dataset.shape) / size)
    stored = [1, *dataset.overviews(1)]
    # Complex samples have no overviews, and one of them stands for its cell.
    is_complex = dataset.dtypes[0].startswith("complex")
    factor = wanted if is_complex else max(each for each in stored if each <= wanted)
    shape = reduced_shape(dataset.shape, factor)
    values = dataset.read(list(bands), out_shape=(len(bands), *shape))
    return _as_shown(values, dataset.nodata, view, cell_px=ceil(max(shape) / size), floor=_DARKEST)


def _change_colours(stack: Any, size: int) -> Array:
    """All dates get one stretch."""
    items = stack.tags()
    shown = _reduced(stack, _colour_bands(items, stack.count, stack.name), size)
    if (dates := int(items[DATE_COUNT])) > 3:
        warn(f"the picture shows only the first of {dates} dates; two or three are shown in colour")
    # Ground that one date lacks would look as if it had changed.
    is_valid = np.isfinite(shown).all(axis=0)
    if not is_valid.any():
        raise SarError("the stack has no valid pixel that its dates share")
    stretch = STRETCH_DB if RECIPES[items["SAR_VIEW"]].is_calibrated else None
    return np.array([*grey_levels(np.where(is_valid, shown, np.nan), stretch), 255 * is_valid], np.uint8)


def _colour_bands(items: dict[str, str], count: int, path: str) -> list[int]:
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
    elif view in ("amplitude", "complex", "cslc"):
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
