"""Pyramids of properly averaged pixels.

GDAL stretches an overview over exactly the image. Along an odd side its cells are therefore a little less
than two pixels wide. Cells of two would put the far end of the image up to a whole cell out of place.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from math import ceil
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from sar_drivers.model import Product
from sar_drivers.pixels.power import verify_pixels
from sar_drivers.pixels.stored import Reader
from sar_drivers.planning.images import LayerViews
from sar_drivers.planning.recipes import Domain
from sar_drivers.radiometry.calibrate import block_shape, read_in_steps, view_reader
from sar_drivers.raster.averaging import averaged
from sar_drivers.raster.geotiff import Array, Layout, gdal_session, shared_reader, write_blocks
from sar_drivers.raster.subset import Looks, Subset
from sar_drivers.raster.window import Window


def write_multilooks(product: Product, views: LayerViews, power: str, targets: Mapping[int, Path]) -> None:
    """The mean of POWER or FLATTENED_POWER for factors of 2, 4, 8 and so on, in one pass over the pixels."""
    layer = views.layer
    first, *others = (targets[factor] for factor in sorted(targets))
    verify_pixels([layer])
    full = Layout(layer.rows, layer.cols, 1, "Float32", 0)
    with gdal_session(product.main_file), TemporaryDirectory(dir=first.parent) as scratch:
        finest = Path(scratch, "power.tif")
        with view_reader(views, power, Subset(Window(0, 0, layer.rows, layer.cols), Looks())) as read:
            halved = halved_reader(read, full, "linear")
            write_blocks(
                finest,
                half_layout(full),
                lambda cells: read_in_steps(halved, layer, Looks(2, 2), cells)[None],
                "Computing power",
                block_shape(Looks(2, 2)),
            )
        _write_halves(finest.replace(first), half_layout(full), "linear", others)


def _write_halves(source: Path, layout: Layout, domain: Domain, targets: Sequence[Path]) -> None:
    """Each target is half the size of the one before."""
    for target in targets:
        with shared_reader(source) as read:
            write_blocks(
                target, half_layout(layout), halved_reader(read, layout, domain), "Overviews", (256, 512)
            )
        layout, source = half_layout(layout), target


def half_layout(layout: Layout) -> Layout:
    return replace(layout, rows=ceil(layout.rows / 2), cols=ceil(layout.cols / 2))


def halved_reader(read: Reader, layout: Layout, domain: Domain) -> Reader:
    """Reads the cells of the next level. `layout` is that of what `read` gives."""

    def read_cells(cells: Window) -> Array:
        down, across = _Span(cells.row, cells.rows, layout.rows), _Span(cells.col, cells.cols, layout.cols)
        values = read(Window(down.start, across.start, down.length, across.length))
        if domain == "none":
            return values[..., down.middles[:, None], across.middles]

        def sums(terms: Array) -> Array:
            return across.sums(down.sums(terms).swapaxes(-1, -2)).swapaxes(-1, -2)

        def mean_of(terms: Array, is_valid: Array) -> Array:
            area = down.width * across.width if is_valid.all() else sums(is_valid.astype(np.float32))
            with np.errstate(invalid="ignore"):
                return np.asarray(sums(terms) / area)

        return averaged(values, domain, layout.nodata, mean_of)

    return read_cells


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
