"""A view's recipe as operations on rasters: the same numbers as its VRT gives, several times faster."""

from dataclasses import replace
from functools import partial

from sar_drivers.model import Layer
from sar_drivers.pixels.power import read_power, read_samples
from sar_drivers.pixels.stored import OpenFiles, storage_chunks
from sar_drivers.planning.images import Band
from sar_drivers.radiometry.calibrate import calibrate, denoise, shown_as, tabulated
from sar_drivers.radiometry.despeckle import LeeFilter, despeckle
from sar_drivers.radiometry.flattening.layers import flatten, terrain_layer
from sar_drivers.radiometry.multilook import multilook
from sar_drivers.raster.raster import Raster
from sar_drivers.raster.subset import Subset
from sar_drivers.raster.window import Looks, Shape, Window

# What one step reads, of an image stored in tiles and in lines. It stays in the processor's cache.
_TILED_STEP, _LINED_STEP = (128, 4096), (64, 8192)
#: Lines that are not averaged are worked on in strips anyway, and cost least in few, whole reads.
UNAVERAGED_STEP_PIXELS = 1 << 21


def view_raster(band: Band, cells: Subset, files: OpenFiles, lee: LeeFilter | None = None) -> Raster:
    """A band in the image's own geometry. With a filter, its view is one that is made from power."""
    recipe = band.recipe
    step_for = partial(_step, band.layer, cells.looks)
    if recipe.start == "table":
        return tabulated(band.luts[recipe.times[0]], cells)
    # Amplitudes that are stored as integers stay as they are, unless they are averaged.
    if recipe.start == "samples" or (recipe.dtype != "Float32" and cells.looks == (1, 1)):
        samples = terrain_layer(band) if band.quantity else read_samples(band.layer, files, recipe.dtype)
        return multilook(replace(samples, nodata=recipe.nodata, domain=recipe.domain), cells).in_steps(
            step_for
        )
    if lee is None:
        return _finished(_backscatter(band, cells, files), band, cells).in_steps(step_for)
    # The filter sees the image around the cells too, so that a part is filtered as the whole is.
    all_cells, ours = cells.continued(band.layer.shape)
    filtered = despeckle(_backscatter(band, all_cells, files).in_steps(step_for), lee)
    return _finished(filtered.cropped(ours), band, cells)


def _backscatter(band: Band, cells: Subset, files: OpenFiles) -> Raster:
    power = read_power(band.layer, files)
    if band.recipe.is_flattened:
        power = flatten(power, band.terrain)
    power = multilook(power, cells)
    for name in band.recipe.times:
        power = calibrate(power, band.luts[name], cells)
    return power


def _finished(backscatter: Raster, band: Band, cells: Subset) -> Raster:
    """Speckle multiplies the noise too, so the noise is taken off after any filter."""
    recipe = band.recipe
    if recipe.nodata != 0 and recipe.shown_as == "linear":
        return denoise(backscatter, tabulated(band.luts[recipe.minus], cells) if recipe.minus else None)
    return shown_as(backscatter, recipe)


def _step(layer: Layer, looks: Looks, cells: Window) -> Shape:
    """The cells that are worked on together, which suit how the layer is stored."""
    is_lined = storage_chunks(layer)[0] == 1
    rows, cols = _LINED_STEP if is_lined else _TILED_STEP
    if is_lined and looks == (1, 1):
        rows, cols = UNAVERAGED_STEP_PIXELS // cells.cols, cells.cols
    return max(1, rows // looks.rows), max(1, cols // looks.cols)
