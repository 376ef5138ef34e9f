"""A result and its overviews in scratch files, from which a COG is then written in its own order."""

from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from sar_drivers.parallel import in_order
from sar_drivers.progress import tracked
from sar_drivers.radiometry.calibrate import numpy_dtype
from sar_drivers.raster.geotiff import TILE, Array, Layout
from sar_drivers.raster.overviews import half_layout, halved_reader
from sar_drivers.raster.window import Window
from sar_drivers.rendering import Renderer
from sar_drivers.vrt.image.compose import overview_factors

_OVERVIEW_BLOCK = (TILE, 2 * TILE)


class ScratchBand:
    """One band in a file of raw blocks. It serves any thread, and keeps no file open."""

    def __init__(self, path: Path, layout: Layout, block_shape: tuple[int, int]) -> None:
        self.layout = replace(layout, bands=1)
        self.whole = Window(0, 0, layout.rows, layout.cols)
        self.blocks = self.whole.split(*block_shape)
        self._path = path
        self._block_shape = block_shape
        self._dtype = numpy_dtype(layout.dtype)
        self._blank = np.array(layout.nodata or 0).astype(self._dtype)
        #: Blocks with no data take no room.
        self._written: set[Window] = set()
        path.touch()

    def write(self, block: Window, values: Array) -> None:
        """`block` is one of `blocks`."""
        if self._is_blank(values[:1, :1]) and self._is_blank(values):
            return
        with self._path.open("r+b") as file:
            file.seek(self._offset(block))
            file.write(np.ascontiguousarray(values, self._dtype).data)
        self._written.add(block)

    def has_data(self, window: Window) -> bool:
        return not self._written.isdisjoint(self.whole.tiles_over(window, *self._block_shape))

    def read(self, window: Window) -> Array:
        values = np.empty((window.rows, window.cols), self._dtype)
        with self._path.open("rb") as file:
            for block in self.whole.tiles_over(window, *self._block_shape):
                shared = block.overlap(window)
                if block not in self._written:
                    values[shared.slices_in(window)] = self._blank
                    continue
                lines = np.empty((shared.rows, block.cols), self._dtype)
                file.seek(self._offset(block) + (shared.row - block.row) * lines[0].nbytes)
                if file.readinto(lines.data) < lines.nbytes:
                    raise OSError("a scratch file came out short; is the disk full?")
                values[shared.slices_in(window)] = lines[:, shared.slices_in(block)[1]]
        return values

    def _offset(self, block: Window) -> int:
        return (block.row * self.whole.cols + block.col * block.rows) * self._dtype.itemsize

    def _is_blank(self, values: Array) -> bool:
        return bool((np.isnan(values) if np.isnan(self._blank) else values == self._blank).all())


@dataclass(frozen=True)
class Pyramid:
    """One band, in its linear view, at full size and then at each half of that."""

    levels: list[ScratchBand]
    #: From the linear view to the one that was asked for.
    shown: Callable[[Array], Array]


def render_pyramids(renderer: Renderer, folder: Path) -> list[Pyramid]:
    """One for each band. `folder` is made, as scratch space."""
    folder.mkdir()
    layout = renderer.linear_layout
    bands = [ScratchBand(folder / f"{band}_1", layout, renderer.block_shape) for band in range(layout.bands)]

    def render(block: Window) -> None:
        for band, values in zip(bands, renderer.read_linear(block), strict=True):
            band.write(block, values)

    _for_each(render, bands[0].blocks, renderer.activity)
    pyramids = [Pyramid([band], renderer.shown) for band in bands]
    for number, pyramid in enumerate(pyramids):
        for factor in overview_factors(layout.rows, layout.cols):
            pyramid.levels.append(_halved(pyramid.levels[-1], renderer, folder / f"{number}_{factor}"))
    return pyramids


def _halved(finer: ScratchBand, renderer: Renderer, path: Path) -> ScratchBand:
    coarser = ScratchBand(path, half_layout(finer.layout), _OVERVIEW_BLOCK)
    read = halved_reader(finer.read, finer.layout, renderer.domain)

    def halve(block: Window) -> None:
        under = Window(2 * block.row - 1, 2 * block.col - 1, 2 * block.rows + 1, 2 * block.cols + 1)
        if finer.has_data(under):
            coarser.write(block, read(block))

    _for_each(halve, coarser.blocks, "Overviews")
    return coarser


def _for_each(work: Callable[[Window], None], blocks: list[Window], description: str) -> None:
    with closing(in_order(work, blocks)) as done, closing(tracked(done, description, len(blocks))) as steps:
        for _ in steps:
            pass
