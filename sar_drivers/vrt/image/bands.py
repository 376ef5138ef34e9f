"""Each view as a chain of GDAL's built-in pixel functions. Every link costs time, so chains are short."""

from dataclasses import replace
from math import nan

from sar_drivers.model import Area, Cartesian, Channel, Layer, Polar, Quantity
from sar_drivers.model.pixels import PagedRaster, channels_of, may_hold_nan, sample_dtype
from sar_drivers.pixels.valid_area.dark import dark_amplitude, dark_power
from sar_drivers.pixels.valid_area.imaged_area import imaged_area
from sar_drivers.planning.images import Band
from sar_drivers.planning.recipes import Recipe, recipe_of
from sar_drivers.radiometry.flattening.layers import layer_cells, terrain_cells
from sar_drivers.raster.window import reduced_shape
from sar_drivers.vrt.document import VrtBand, VrtSource
from sar_drivers.vrt.image.mask_tiff import mask_tiff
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


def vrt_band(support: SupportFiles, band: Band, looks: int = 1) -> VrtBand:
    """With `looks`, it is made from stored multilooked power of that factor."""
    return _Chain(support, band, looks).last_link().in_own_type()


class _Chain:
    def __init__(self, support: SupportFiles, band: Band, looks: int) -> None:
        self._support = support
        self._band = band
        self._layer = band.layer
        self._looks = looks
        self._shape = reduced_shape(band.layer.shape, looks)
        self._dtype = sample_dtype(self._layer.pixels)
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
        layer, looks = self._layer, self._looks
        label = f"{layer.name}_{name}" if looks == 1 else f"{layer.name}_{name}_looks{looks}"
        return self._support.node(label, *self._shape, band)

    def _table(self, name: str) -> VrtSource:
        """A name of a recipe's `times` or `minus`, stretched over the image."""
        file = lut_file(self._support, self._layer, name)
        return VrtSource(file, self._band.luts[name].window, resampling="bilinear")

    def _samples(self, dtype: str, nodata: float | None) -> VrtBand:
        pixels = self._layer.pixels
        if isinstance(pixels, Cartesian):
            parts = self._channel("i", pixels.i), self._channel("q", pixels.q)
            return VrtBand(dtype, parts, nodata, "complex", self._dtype.removeprefix("C"))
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

    def _valid(self, name: str, source: VrtSource, dtype: str, dark: float) -> VrtSource:
        """`source` with `dark` for its zeros inside the image, and with 0 outside the valid area.

        Sources are painted over each other, which costs a fraction of a pixel function.
        """
        layer, sources = self._layer, [source]
        if imaged := imaged_area(layer):
            is_cut_out = self._is_cut_out() and not imaged.is_whole
            if imaged.is_whole or is_cut_out:
                ground = replace(source, scale=0, offset=dark)  # GDAL reads nothing for a scale of 0
            else:
                ground = replace(self._mask("imaged", imaged), scale=dark)
            sources = [ground, replace(source, nodata=0)]
            if is_cut_out:  # a zoomed-out read strays beyond a region, onto samples that may hold anything
                sources.append(replace(self._mask("imaged", imaged), nodata=1))
        if layer.valid_area:
            sources.append(replace(self._mask("valid", layer.valid_area), nodata=1))
        return source if len(sources) == 1 else self._node(f"valid_{name}", VrtBand(dtype, tuple(sources)))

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
        if isinstance(pixels, Cartesian):
            # Rounding to CInt16 and back would cost as much as a further function.
            samples = self._samples("CFloat32", recipe_of(self._layer, "complex").nodata)
            return self._node("samples", samples), "CFloat32"
        return self._channel("samples", pixels), self._dtype

    def _power(self) -> VrtSource:
        if self._looks > 1:
            return VrtSource(multilook_file(self._band, self._looks), (0, 0, *self._shape))
        source, dtype = self._magnitude()
        power = self._node("power", VrtBand("Float32", (source,), None, "intensity", dtype))
        return self._valid("power", power, "Float32", dark_power(self._layer))

    def _amplitude(self, recipe: Recipe) -> VrtBand:
        if self._looks > 1:
            # Rounding must not turn a dark cell into nodata.
            power = replace(self._power(), table=() if "Float" in recipe.dtype else _AT_LEAST_ONE)
            return VrtBand(recipe.dtype, (power,), 0, "sqrt")
        source, stored = self._magnitude()
        if stored.startswith("C"):
            source = self._node("amplitude", VrtBand(recipe.dtype, (source,), None, "mod", stored))
        source = self._valid("amplitude", source, recipe.dtype, dark_amplitude(self._layer, recipe.dtype))
        return VrtBand(recipe.dtype, (replace(source, nodata=self._nan),), 0)

    def _factors(self, recipe: Recipe) -> tuple[VrtSource, ...]:
        """Power, scaled by the tables that are constant, and then the other tables."""
        power, tables = self._power(), []
        if recipe.is_flattened and self._looks == 1:
            tables += self._flattening()
        for name in recipe.times:
            lut = self._band.luts.get(name)
            if lut and lut.constant is not None:
                power = replace(power, scale=power.scale * lut.constant)
            else:
                tables.append(self._table(name))
        return power, *tables

    def _flattening(self) -> list[VrtSource]:
        """The mask is a source of its own: as zeros in the factor, it would be interpolated."""
        terrain, grid = self._band.terrain, self._layer.grid
        factor = self._support.stretched(terrain_cells(terrain, "factor"), grid, "bilinear")
        return [factor, self._support.stretched(terrain_cells(terrain, "valid"), grid)]

    def _product(self, recipe: Recipe) -> VrtBand:
        power, *tables = self._factors(recipe)
        power = replace(power, nodata=self._nan)
        if not tables:
            return VrtBand("Float32", (power,), 0)
        return VrtBand("Float32", (power, *tables), 0, "mul", arguments=_KEEP_NODATA)

    def _product_without_zeros(self, recipe: Recipe) -> VrtSource:
        factors = self._factors(recipe)
        if len(factors) == 1:
            return replace(factors[0], nodata=0)
        product = VrtBand("Float32", factors, None, "mul")
        name = "_".join(recipe.times) + "_flattened" * recipe.is_flattened
        return replace(self._node(name, product), nodata=0)
