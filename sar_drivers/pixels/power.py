"""A layer as a raster of its samples, or of their power."""

from collections.abc import Iterable

import numpy as np

from sar_drivers.model import Cartesian, Layer, Polar, Quantity
from sar_drivers.pixels.decode import parts_reader, sample_reader
from sar_drivers.pixels.stored import OpenFiles
from sar_drivers.pixels.valid_area.dark import dark_amplitude, dark_power
from sar_drivers.pixels.valid_area.imaged_area import imaged_area
from sar_drivers.raster.raster import Array, Raster, numpy_dtype
from sar_drivers.raster.window import Window

# The steps from stored numbers to power stay in the processor's cache for so many pixels.
_STRIP_PIXELS = 1 << 17


def verify_pixels(layers: Iterable[Layer]) -> None:
    """For those who read every pixel anyway. GDAL passes over the checksum that a zip holds for a file."""
    for file in dict.fromkeys(file for layer in layers for file in layer.files):
        if file.container.local_path:
            file.verify()


def read_power(layer: Layer, files: OpenFiles) -> Raster:
    """|DN|^2, with 0 for no data and a tiny power for a dark sample."""
    read_parts = parts_reader(
        layer.pixels.amplitude if isinstance(layer.pixels, Polar) else layer.pixels, files
    )
    dark = dark_power(layer)

    def read(block: Window) -> Array:
        parts = read_parts(block)
        power = np.empty(block.shape, np.float32)
        height = max(1, _STRIP_PIXELS // block.cols)
        for top in range(0, block.rows, height):
            _sum_squares([part[top : top + height] for part in parts], power[top : top + height])
        return _keep_valid(layer, block, power, dark)[None]

    return Raster(layer.shape, read, nodata=0, domain="power")


def read_samples(layer: Layer, files: OpenFiles, dtype: str) -> Raster:
    """As they are stored, decoded, in one of GDAL's types."""
    is_quantity = isinstance(layer.meaning, Quantity)
    blank = layer.meaning.nodata if isinstance(layer.meaning, Quantity) else None
    dark = None if is_quantity or layer.is_complex else dark_amplitude(layer, dtype)
    read_stored = sample_reader(layer.pixels, files, blank or 0)
    wanted = numpy_dtype(dtype)

    def read(block: Window) -> Array:
        samples = _keep_valid(layer, block, read_stored(block), dark)
        if wanted.kind in "iu" and not np.can_cast(samples.dtype, wanted):
            limits = np.iinfo(wanted.name)
            samples = np.clip(np.floor(samples + 0.5), limits.min, limits.max)
        return np.ascontiguousarray(samples, wanted)[None]

    return Raster(layer.shape, read, dtype)


def read_complex(layer: Layer, files: OpenFiles) -> Raster:
    """With NaN for no data, and 0 for a dark sample."""

    def mark(samples: Array, block: Window) -> Array:
        if not samples.all():
            imaged = imaged_area(layer, at_length=True)
            is_dark = (imaged.mask(block) if imaged else False) & (
                not layer.valid_area or layer.valid_area.mask(block)
            )
            samples[(samples == 0) & np.logical_not(is_dark)] = np.nan
        return samples

    return read_samples(layer, files, "CFloat32").then(mark, nodata=np.nan, domain="none")


def is_plain_cartesian(layer: Layer) -> bool:
    """Whether its samples are just its I and Q, with nothing masked."""
    return isinstance(layer.pixels, Cartesian) and not (
        layer.valid_area or isinstance(layer.meaning, Quantity)
    )


def paste_samples(layer: Layer, files: OpenFiles, outer: Window, target: Array, block: Window) -> None:
    """Those of a block of a plain Cartesian layer, straight into the complex array of a larger window."""
    assert isinstance(layer.pixels, Cartesian)
    parts = parts_reader(layer.pixels, files)(block)
    samples = target[block.slices_in(outer)]
    samples.real, samples.imag = parts[0][..., 0], parts[-1][..., -1]


def _keep_valid(layer: Layer, block: Window, values: Array, dark: float | None) -> Array:
    """In place: `dark` for zeros inside the image, and 0 for NaN and all outside the valid area."""
    # One quick pass spares most blocks the rest. A NaN makes the minimum NaN.
    if dark and not (least := values.min()) > 0:
        imaged = imaged_area(layer, at_length=True)
        if (is_imaged := imaged.mask(block) if imaged else False) is not False:
            is_dark = values == 0
            np.copyto(values, dark, "unsafe", is_dark if is_imaged is True else is_dark & is_imaged)
        if np.isnan(least):
            np.copyto(values, 0, where=np.isnan(values))
    if layer.valid_area and (is_valid := layer.valid_area.mask(block)) is not True:
        if values.dtype.kind == "c":
            values *= is_valid  # as the VRT does, so that a NaN stays one
        else:
            np.copyto(values, 0, where=np.logical_not(is_valid))
    return values


def _sum_squares(parts: list[Array], total: Array) -> None:
    """Of one number or two for each pixel, which lie along the parts' last axes. It may overwrite them."""
    terms = []
    for numbers in parts:
        squares = numbers.astype(np.float32, copy=False)
        np.square(squares, out=squares)
        terms += [squares[..., index] for index in range(squares.shape[2])]
    if len(terms) == 1:
        total[:] = terms[0]
    else:
        np.add(terms[0], terms[1], out=total)
