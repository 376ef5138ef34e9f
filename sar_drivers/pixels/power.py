"""Reading |DN|^2 block by block."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager

import numpy as np

from sar_drivers.model import Layer, Polar
from sar_drivers.pixels.decode import parts_reader
from sar_drivers.pixels.stored import Reader
from sar_drivers.planning.recipes import dark_power
from sar_drivers.raster.geotiff import Array
from sar_drivers.raster.window import Window

# The steps from stored numbers to power stay in the processor's cache for so many pixels.
_STRIP_PIXELS = 1 << 17


def verify_pixels(layers: Iterable[Layer]) -> None:
    """For those who read every pixel anyway. GDAL passes over the checksum that a zip holds for a file."""
    for file in dict.fromkeys(file for layer in layers for file in layer.files):
        if file.container.local_path:
            file.verify()


@contextmanager
def power_reader(layer: Layer) -> Iterator[Reader]:
    """Gives Float32, with 0 for no data and a tiny power for a dark sample."""
    pixels = layer.pixels.amplitude if isinstance(layer.pixels, Polar) else layer.pixels
    dark = dark_power(layer)

    def read(block: Window) -> Array:
        parts = read_parts(block)
        power = np.empty((block.rows, block.cols), np.float32)
        height = max(1, _STRIP_PIXELS // block.cols)
        for top in range(0, block.rows, height):
            _sum_squares([part[top : top + height] for part in parts], power[top : top + height])
        return keep_valid(layer, block, power, dark)

    with parts_reader(pixels) as read_parts:
        yield read


def keep_valid(layer: Layer, block: Window, values: Array, dark: float | None) -> Array:
    """In place: `dark` for zeros inside the image, and 0 for NaN and all outside the valid area."""
    # One quick pass spares most blocks the rest. A NaN makes the minimum NaN.
    if dark and not (least := values.min()) > 0:
        if (is_imaged := layer.probed_area.mask(block) if layer.probed_area else False) is not False:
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
