"""A view's pixels by numpy: the same numbers as its VRT gives, several times faster."""

from collections.abc import Iterator
from contextlib import contextmanager
from math import nan

import numpy as np

from sar_drivers.geometry import Floats
from sar_drivers.model import Layer, Quantity
from sar_drivers.model.pixels import NUMBERS
from sar_drivers.pixels.decode import sample_reader
from sar_drivers.pixels.power import keep_valid, power_reader
from sar_drivers.pixels.stored import Reader, storage_chunks
from sar_drivers.planning.catalogue import LayerGroup
from sar_drivers.planning.images import LayerViews
from sar_drivers.planning.recipes import Recipe, dark_amplitude, recipe_of
from sar_drivers.raster.averaging import cell_means, multilook
from sar_drivers.raster.geotiff import TILE, Array, Layout
from sar_drivers.raster.subset import Looks, Subset
from sar_drivers.raster.window import Window

# What one step reads, of an image stored in tiles and in lines. It stays in the processor's cache.
_TILED_STEP, _LINED_STEP = (128, 4096), (64, 8192)
#: Lines that are not averaged are worked on in strips anyway, and cost least in few, whole reads.
UNAVERAGED_STEP_PIXELS = 1 << 21
_BLOCK_PIXELS = 16 << 20


def layout_of(group: LayerGroup, view: str, subset: Subset) -> Layout:
    """The type and nodata are those of the view's VRT, except that averaged amplitudes are Float32."""
    recipe = recipe_of(group.layers[0], view)
    return Layout(subset.rows, subset.cols, len(group.layers), _dtype(recipe, subset), recipe.nodata)


def numpy_dtype(dtype: str) -> np.dtype[np.generic]:
    """What `view_reader` gives for a layout's type. numpy has no complex integers."""
    if dtype.startswith("C"):
        return np.dtype(np.complex128 if dtype == "CFloat64" else np.complex64)
    return np.dtype(NUMBERS[dtype])


@contextmanager
def view_reader(views: LayerViews, view: str, subset: Subset) -> Iterator[Reader]:
    """Gives a block of the subset's cells as a new two-dimensional array. It serves any thread."""
    recipe = recipe_of(views.layer, view)
    if recipe.start == "table":
        table = views.luts[recipe.times[0]]
        yield lambda cells: table.float32(*_centres(subset, cells))
    elif recipe.start == "samples" or _dtype(recipe, subset) != "Float32":
        with _sample_cells(views.layer, recipe, subset) as read:
            yield read
    else:
        with _power_cells(views, recipe, subset) as read:
            yield read


def shown_as(recipe: Recipe, linear: Array) -> Array:
    """A view from its linear view, which has 0 for no data and is overwritten."""
    if recipe.shown_as == "amplitude":
        np.sqrt(linear, out=linear)
    elif recipe.shown_as == "decibels":
        linear[linear <= 0] = nan
        np.log10(linear, out=linear)
        linear *= 10
    return linear


def _dtype(recipe: Recipe, subset: Subset) -> str:
    return "Float32" if recipe.shown_as == "amplitude" and subset.looks != (1, 1) else recipe.dtype


def _centres(subset: Subset, cells: Window) -> tuple[Floats, Floats]:
    """The rows and the columns of the cells' centres in the image."""
    return subset.to_source(*(np.arange(*span, dtype=np.float64) for span in cells.window))


@contextmanager
def _power_cells(views: LayerViews, recipe: Recipe, subset: Subset) -> Iterator[Reader]:
    def read(cells: Window) -> Array:
        pixels = subset.source_of(cells)
        values = read_power(pixels)
        if recipe.is_flattened:
            assert views.topography
            views.topography.flatten(values, pixels)
        if subset.looks != (1, 1):
            values = np.fmax(cell_means(values, values > 0, subset.looks), 0)
        for name in recipe.times:
            for strip, gain in views.luts[name].strips(*_centres(subset, cells)):
                values[strip] *= gain
        if recipe.nodata != 0 and recipe.shown_as == "linear":
            values[values == 0] = nan
        if recipe.minus:
            values -= views.luts[recipe.minus].float32(*_centres(subset, cells))
        return shown_as(recipe, values)

    with power_reader(views.layer) as read_power:
        yield read


@contextmanager
def _sample_cells(layer: Layer, recipe: Recipe, subset: Subset) -> Iterator[Reader]:
    dtype = numpy_dtype(recipe.dtype)
    blank = layer.meaning.nodata if isinstance(layer.meaning, Quantity) else None
    dark = dark_amplitude(layer, recipe.dtype) if recipe.shown_as == "amplitude" else None

    def read(cells: Window) -> Array:
        block = subset.source_of(cells)
        samples = keep_valid(layer, block, read_samples(block), dark)
        if dtype.kind in "iu" and not np.can_cast(samples.dtype, dtype):
            limits = np.iinfo(dtype.name)
            samples = np.clip(np.floor(samples + 0.5), limits.min, limits.max)
        samples = np.ascontiguousarray(samples, dtype)
        if subset.looks == (1, 1):
            return samples
        return multilook(samples, subset.looks, recipe.domain, recipe.nodata)

    with sample_reader(layer.pixels, blank or 0) as read_samples:
        yield read


def read_in_steps(read: Reader, layer: Layer, looks: Looks, cells: Window) -> Array:
    """A block of any size from a reader of cells, in steps that suit how the layer is stored."""
    is_lined = storage_chunks(layer)[0] == 1
    rows, cols = _LINED_STEP if is_lined else _TILED_STEP
    if is_lined and looks == (1, 1):
        rows, cols = UNAVERAGED_STEP_PIXELS // cells.cols, cells.cols
    first, *others = cells.split(max(1, rows // looks.rows), max(1, cols // looks.cols))
    values = read(first)
    if not others:
        return values
    whole = np.empty((*values.shape[:-2], cells.rows, cells.cols), values.dtype)
    whole[..., *first.slices_in(cells)] = values
    for step in others:
        whole[..., *step.slices_in(cells)] = read(step)
    return whole


def block_shape(looks: Looks) -> tuple[int, int]:
    """The cells of a unit of work: whole tiles where the looks allow, and short enough to be stopped."""
    cells = _BLOCK_PIXELS // (looks.rows * looks.cols)
    return min(TILE, max(1, cells // TILE)), TILE * min(8, max(1, cells // TILE**2))
