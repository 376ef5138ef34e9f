"""Each view as a chain of GDAL's built-in pixel functions. Every link costs time, so chains are short."""

from collections.abc import Sequence
from dataclasses import replace
from math import isnan, nan, prod

from sar_drivers.model import Area, Cartesian, Channel, Layer, Polar, Quantity
from sar_drivers.model.pixels import PagedRaster, channels_of, may_hold_nan, sample_dtype
from sar_drivers.pixels.valid_area.blocks import blocks_of
from sar_drivers.pixels.valid_area.dark import dark_amplitude, dark_power
from sar_drivers.pixels.valid_area.imaged_area import imaged_area
from sar_drivers.planning.images import Band
from sar_drivers.planning.recipes import Recipe, is_made_from_power, recipe_of
from sar_drivers.radiometry.flattening.layers import layer_cells, terrain_cells
from sar_drivers.vrt.document import VrtBand, VrtSource
from sar_drivers.vrt.image.cells import Averager, Cells
from sar_drivers.vrt.image.mask_tiff import mask_tiff
from sar_drivers.vrt.image.strips import PANSHARPENED_DTYPE, in_strips, is_large, joined, times_table
from sar_drivers.vrt.storage import channel_source
from sar_drivers.vrt.support import SupportFiles

# From GDAL 3.12, `mul` otherwise skips a factor that is nodata, and returns the other one.
_KEEP_NODATA = {"propagateNoData": "true"}
_AT_LEAST_ONE = ((0, 0), (1e-30, 1), (1, 1), (1e30, 1e30))


def lut_file(support: SupportFiles, layer: Layer, name: str) -> str:
    lut = layer.tables.luts[name]
    return support.deferred(lut, f"{layer.name}_{name}_lut.tif", lut.geotiff)


def multilook_file(band: Band, looks: int) -> str:
    """The stored power that a band's overview is made from."""
    flattened = f"_by_{terrain_cells(band.terrain, 'factor').name}" if band.recipe.is_flattened else ""
    return f"{band.layer.name}_power_{looks}{flattened}.tif"


def decibel_band(power: VrtSource) -> VrtBand:
    return VrtBand("Float32", (power,), nan, "dB", arguments={"fact": 10})


def vrt_band(support: SupportFiles, band: Band) -> VrtBand:
    """At full resolution."""
    last = _Chain(support, band).last_link()
    is_computed = last.function or last.sources[0].element != "SimpleSource" or is_made_from_power(band.view)
    if is_computed and is_large(band.layer.shape):
        return in_strips(support, f"{band.layer.name}_{band.view}", band.layer.shape, last.in_own_type())
    return last.in_own_type()


def reduced_band(support: SupportFiles, band: Band, cells: Cells) -> VrtBand:
    """A view that is made from power has the mean of each cell, and any other one pixel of it."""
    return _Chain(support, band, cells if is_made_from_power(band.view) else None).last_link().in_own_type()


def quickly_averaged_area(band: Band) -> Area | None:
    """Where a cell's mean power is that of all its samples."""
    imaged, valid = imaged_area(band.layer), band.layer.valid_area
    if band.recipe.is_flattened or imaged is None:
        return None
    return imaged & valid if valid else imaged


def _can_be_joined(layer: Layer) -> bool:
    """Not a remote image, of which whole blocks would fetch more than is asked for."""
    parts = channels_of(layer.pixels)
    are_alike = isinstance(layer.pixels, Cartesian) and all(part.dtype == "Int16" for part in parts)
    return are_alike and is_large(layer.shape) and all(file.seeks_cheaply for file in layer.files)


class _Chain:
    def __init__(
        self, support: SupportFiles, band: Band, cells: Cells | None = None, *, is_picked: bool = False
    ) -> None:
        """`is_picked` is for a chain of all the pixels, of which only some lines will be read."""
        self._support = support
        self._band = band
        self._layer = band.layer
        self._cells = cells
        self._shape = cells.shape if cells else band.layer.shape
        self._dtype = sample_dtype(self._layer.pixels)
        self._is_joined = _can_be_joined(self._layer) and not is_picked
        self._suffix = f"_{cells.label}" if cells else "_picked" * (is_picked and _can_be_joined(self._layer))
        # Linear views have 0 as nodata, so a stored NaN must become 0.
        self._nan = nan if may_hold_nan(self._layer.pixels) else None

    def last_link(self) -> VrtBand:
        recipe = self._band.recipe
        if recipe.start == "samples":
            return self._valid_samples(recipe)
        if recipe.start == "table":
            return VrtBand(recipe.dtype, (self._table(recipe.times[0]),), recipe.nodata)
        if recipe.shown_as == "amplitude":
            return self._amplitude(recipe)
        if recipe.nodata == 0:
            return self._product(recipe)
        # Under a band whose nodata is NaN, a zero stays NaN. One -inf turns QGIS's map white.
        product = self._product_without_zeros(recipe)
        if recipe.shown_as == "decibels":
            return decibel_band(product)
        if recipe.minus:
            return VrtBand(recipe.dtype, (product, self._table(recipe.minus)), recipe.nodata, "diff")
        return VrtBand(recipe.dtype, (product,), recipe.nodata)

    def _channel(self, name: str, channel: Channel, blank: float | None = None) -> VrtSource:
        layer = self._layer
        if self._band.quantity:
            return self._support.stretched(layer_cells(self._band), layer.grid)
        return channel_source(self._support, f"{layer.name}_{name}", channel, layer.rows, layer.cols, blank)

    def _node(self, name: str, band: VrtBand) -> VrtSource:
        return self._support.node(f"{self._layer.name}_{name}{self._suffix}", *self._shape, band)

    def _table(self, name: str) -> VrtSource:
        """A name of a recipe's `times` or `minus`, stretched over the image."""
        file = lut_file(self._support, self._layer, name)
        return VrtSource(file, self._band.luts[name].window, resampling="bilinear")

    def _samples(self, dtype: str, nodata: float | None) -> VrtBand:
        pixels = self._layer.pixels
        if self._is_joined:
            return VrtBand(dtype, (self._magnitude()[0],), nodata)
        if isinstance(pixels, Cartesian):
            return VrtBand(dtype, tuple(self._parts()), nodata, "complex", self._dtype.removeprefix("C"))
        if isinstance(pixels, Polar):
            parts = self._channel("modulus", pixels.amplitude), self._channel("phase", pixels.phase)
            return VrtBand(dtype, parts, nodata, "polar")
        blank = self._layer.meaning.nodata if isinstance(self._layer.meaning, Quantity) else None
        return VrtBand(dtype, (self._channel("samples", pixels, blank),), nodata)

    def _valid_samples(self, recipe: Recipe) -> VrtBand:
        samples = self._samples(recipe.dtype, recipe.nodata)
        if self._layer.valid_area is None:
            return samples
        # GDAL 3.6 cannot paint a mask over complex samples: it ignores a source's nodata there.
        factors = self._node("stored", samples), self._mask("valid", self._layer.valid_area)
        return VrtBand(recipe.dtype, factors, recipe.nodata, "mul", "CFloat32", _KEEP_NODATA)

    def _valid(self, name: str, source: VrtSource, dtype: str, dark: float, blank: float = 0) -> VrtSource:
        """`source` with `dark` for its zeros inside the image, and with `blank` where there is no data.

        Sources are painted over each other, which costs a fraction of a pixel function.
        """
        layer = self._layer
        imaged = imaged_area(layer)
        if not (imaged or layer.valid_area or blank):
            return source
        sources = [replace(source, nodata=0)]
        if imaged:
            outside = self._outside("imaged", imaged, blank)
            # A zoomed-out read strays beyond a region, onto samples that may hold anything.
            sources = [*sources, *outside] if self._is_cut_out() else [*outside, *sources]
        if layer.valid_area:
            sources += self._outside("valid", layer.valid_area, blank)
        background = dark * source.scale if imaged else blank
        return self._node(f"valid_{name}", VrtBand(dtype, tuple(sources), background=background))

    def _outside(self, name: str, area: Area, blank: float) -> list[VrtSource]:
        """What paints `blank` around an area. Its mask is read only near its edge."""
        rim = blocks_of(area, self._layer.shape).rim
        return [replace(self._mask(name, area), nodata=1, offset=blank).part(block) for block in rim]

    def _is_cut_out(self) -> bool:
        """Whether the image is pieced together from regions that its imaged area follows exactly."""
        channel = channels_of(self._layer.pixels)[0]
        if not (channel.imaged and channel.regions):
            return False
        # Where GDAL's driver masks skewed lines, the area holds only what all of them share.
        is_skewed = any(region.stored_row_shift for region in channel.regions)
        return isinstance(channel.raster, PagedRaster) or not is_skewed

    def _mask(self, name: str, area: Area) -> VrtSource:
        file = self._support.once(area, f"{self._layer.name}_{name}_area.tif", lambda: mask_tiff(area))
        return VrtSource(file, (0, 0, area.rows, area.cols))

    def _magnitude(self) -> tuple[VrtSource, str]:
        """The cheapest source whose modulus is the amplitude, and its type."""
        pixels = self._layer.pixels
        if isinstance(pixels, Polar):
            return self._channel("modulus", pixels.amplitude), pixels.amplitude.dtype
        if self._is_joined:
            return joined(self._support, self._layer.name, self._shape, *self._parts()), "CInt16"
        if isinstance(pixels, Cartesian):
            # Rounding to CInt16 and back would cost as much as a further function.
            samples = self._samples("CFloat32", recipe_of(self._layer, "complex").nodata)
            return self._node("samples", samples), "CFloat32"
        return self._channel("samples", pixels), self._dtype

    def _parts(self) -> list[VrtSource]:
        """The real numbers whose squares add up to the power."""
        pixels = self._layer.pixels
        if isinstance(pixels, Cartesian):
            return [self._channel("i", pixels.i), self._channel("q", pixels.q)]
        source, dtype = self._magnitude()
        if not dtype.startswith("C"):
            return [source]
        # These two functions copy in bulk. GDAL's `rms` of complex numbers would take twice as long.
        parts = [VrtBand("Float32", (source,), None, part, dtype) for part in ("real", "imag")]
        return self._support.nodes(f"{self._layer.name}_parts", *self._shape, parts)

    def _power(self, constants: Sequence[str] = (), blank: float = 0, dtype: str = "Float32") -> VrtSource:
        """Times the tables of these names, which are constant. That takes no pass of its own."""
        gain = prod(self._band.luts[name].constant or 1 for name in constants)
        if self._cells:
            return replace(self._mean_power(self._cells), scale=gain)
        source, stored = self._magnitude()
        power = self._node("power", VrtBand("Float32", (source,), None, "intensity", stored))
        name = "_".join(constants or ["power"]) + "_or_nan" * isnan(blank) + "_double" * (dtype == "Float64")
        return self._valid(name, replace(power, scale=gain), dtype, dark_power(self._layer), blank)

    def _mean_power(self, cells: Cells) -> VrtSource:
        """Flattened, if the view is."""
        layer, is_flattened = self._layer, self._band.recipe.is_flattened
        if cells.stored:
            return VrtSource(multilook_file(self._band, cells.stored), (0, 0, *cells.shape))
        pixels = _Chain(self._support, self._band, is_picked=True)
        averager = Averager(self._support, layer.name + "_flattened" * is_flattened, layer.shape, cells)
        inner, rim = blocks_of(quickly_averaged_area(self._band), cells.shape)
        sources = averager.of_parts(pixels._parts(), inner, dark_power(layer)) if inner else []
        if rim:
            power = pixels._power()
            if is_flattened:
                factors = power, *pixels._flattening()
                power = pixels._node("power_flattened", VrtBand("Float32", factors, None, "mul"))
            sources += averager.of_power(power, rim, self._nan is not None)
        return averager.node("power", VrtBand("Float32", tuple(sources)))

    def _amplitude(self, recipe: Recipe) -> VrtBand:
        if self._cells:
            # Rounding must not turn a dark cell into nodata.
            table = () if "Float" in recipe.dtype else _AT_LEAST_ONE
            return VrtBand(recipe.dtype, (replace(self._power(), table=table, nodata=self._nan),), 0, "sqrt")
        source, stored = self._magnitude()
        if stored.startswith("C"):
            source = self._node("amplitude", VrtBand(recipe.dtype, (source,), None, "mod", stored))
        source = self._valid("amplitude", source, recipe.dtype, dark_amplitude(self._layer, recipe.dtype))
        return VrtBand(recipe.dtype, (replace(source, nodata=self._nan),), 0)

    def _flattening(self) -> list[VrtSource]:
        """The mask is a source of its own: as zeros in the factor, it would be interpolated."""
        terrain, grid = self._band.terrain, self._layer.grid
        factor = self._support.stretched(terrain_cells(terrain, "factor"), grid, "bilinear")
        return [factor, self._support.stretched(terrain_cells(terrain, "valid"), grid)]

    def _factors(self, recipe: Recipe, blank: float = 0) -> tuple[VrtSource, ...]:
        """Power, scaled by the tables that are constant, and then the other tables."""
        constants = [name for name in recipe.times if self._band.luts[name].constant is not None]
        tables = [self._table(name) for name in recipe.times if name not in constants]
        is_whole = not (recipe.is_flattened or self._cells)
        is_pansharpened = is_whole and len(tables) == 1 and is_large(self._shape)
        power = self._power(constants, blank, PANSHARPENED_DTYPE if is_pansharpened else "Float32")
        if recipe.nodata == 0:
            power = replace(power, nodata=self._nan)
        if recipe.is_flattened and not self._cells:
            return power, *self._flattening(), *tables
        if is_pansharpened:
            name = f"{self._layer.name}_{self._band.view}"
            return (times_table(self._support, name, self._shape, power, *tables),)
        return power, *tables

    def _product(self, recipe: Recipe) -> VrtBand:
        factors = self._factors(recipe)
        if len(factors) == 1:
            return VrtBand("Float32", factors, 0)
        return VrtBand("Float32", factors, 0, "mul", arguments=_KEEP_NODATA)

    def _product_without_zeros(self, recipe: Recipe) -> VrtSource:
        # Zeros cost a pass to leave out. Only a mask, a cell or a tiny float can make one of valid power.
        has_zeros = recipe.is_flattened or self._cells or self._nan is not None
        product, *tables = self._factors(recipe, 0 if has_zeros else nan)
        if tables:
            name = "_".join(recipe.times) + "_flattened" * recipe.is_flattened
            product = self._node(name, VrtBand("Float32", (product, *tables), None, "mul"))
        return replace(product, nodata=0) if has_zeros else product
