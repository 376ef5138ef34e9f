"""Pyramids of properly averaged pixels.

GDAL stretches an overview over exactly the image. Along an odd side its cells are therefore a little less
than two pixels wide. Cells of two would put the far end of the image up to a whole cell out of place.
"""

from dataclasses import replace
from math import ceil

import numpy as np

from sar_drivers.raster.averaging import averaged
from sar_drivers.raster.raster import TILE, Array, Raster
from sar_drivers.raster.window import Window, reduced_shape


def halved(raster: Raster) -> Raster:
    """The next overview."""
    rows, cols = raster.shape

    def read(cells: Window) -> Array:
        down, across = _Span(cells.row, cells.rows, rows), _Span(cells.col, cells.cols, cols)
        values = raster.read(Window(down.start, across.start, down.length, across.length))
        if raster.domain == "none":
            return values[..., down.middles[:, None], across.middles]

        def sums(terms: Array) -> Array:
            return across.sums(down.sums(terms).swapaxes(-1, -2)).swapaxes(-1, -2)

        def mean_of(terms: Array, is_valid: Array) -> Array:
            area = down.width * across.width if is_valid.all() else sums(is_valid.astype(np.float32))
            with np.errstate(invalid="ignore"):
                return np.asarray(sums(terms) / area)

        return averaged(values, raster.domain, raster.nodata, mean_of)

    return replace(
        raster,
        shape=reduced_shape(raster.shape, 2),
        read=read,
        block_shape=(TILE, 2 * TILE),
        may_have_data=lambda cells: raster.may_have_data(cells.in_pixels((2, 2)).grown(1)),
    )


class _Span:
    """The pixels under `count` cells from the `first`, along a side of `size` pixels."""

    def __init__(self, first: int, count: int, size: int) -> None:
        cells, numbers = ceil(size / 2), np.arange(first, first + count + 1)
        self.width = size / cells
        self.start = first * size // cells
        self.length = -(-(first + count) * size // cells) - self.start
        self.middles = (2 * numbers[:-1] + 1) * size // (2 * cells) - self.start
        # Along an odd side, cell k has this share of pixel 2k - 1, and the cell before it the rest.
        self._shares = (numbers / cells).astype(np.float32)[:, None] if size % 2 else None
        self._lead, self._count = 2 * first - self.start, count

    def sums(self, values: Array) -> Array:
        """Along the second last axis, each pixel weighted by its share in the cell."""
        if self._shares is None:
            return np.asarray(values[..., ::2, :] + values[..., 1::2, :])
        lead, shares = self._lead, self._shares
        total = values[..., lead::2, :].copy(order="K")
        before, after = values[..., 1 - lead :: 2, :], values[..., lead + 1 :: 2, :]
        # The image's first cell has no pixel before it, and its last none after.
        total[..., 1 - lead :, :] += before[..., : self._count - 1 + lead, :] * shares[1 - lead : -1]
        total[..., : after.shape[-2], :] += after * (1 - shares[1 : after.shape[-2] + 1])
        return total
