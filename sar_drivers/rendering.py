"""A resolved request as numpy blocks, in the image's own grid or on a map."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, replace

import numpy as np

from sar_drivers.geocoding.kept_cells import CellCache
from sar_drivers.geocoding.mosaic import Mosaic
from sar_drivers.parallel import in_order
from sar_drivers.pixels.stored import Reader
from sar_drivers.planning.plan import Resolved
from sar_drivers.planning.recipes import Domain, Recipe, domain_of, is_in_decibels, linear_view_of, recipe_of
from sar_drivers.progress import tracked
from sar_drivers.radiometry.calibrate import block_shape, layout_of, numpy_dtype, shown_as
from sar_drivers.radiometry.despeckle import LeeFilter, filtered_reader
from sar_drivers.raster.geotiff import Array, Layout
from sar_drivers.raster.subset import Looks
from sar_drivers.raster.window import Window

_LARGEST_KEPT_BYTES = 31 << 20


@dataclass(frozen=True)
class Renderer:
    """It serves any thread. Blocks are arrays of bands, rows and columns."""

    #: Gives the view in which pixels are averaged: sigma0 for sigma0_db, say.
    read_linear: Reader
    linear_layout: Layout
    domain: Domain
    #: The recipe that leads on from there, if the view is not its own linear one.
    finish: Recipe | None
    #: The blocks in which it works best.
    block_shape: tuple[int, int]
    #: What it does, for a progress bar.
    activity: str

    def shown(self, linear: Array) -> Array:
        """The view from the linear view, which is overwritten."""
        return shown_as(self.finish, linear) if self.finish else linear

    def read(self, block: Window) -> Array:
        return self.shown(self.read_linear(block))

    def read_all(self) -> Array:
        """The whole result, on all cores."""
        layout = self.linear_layout
        whole = Window(0, 0, layout.rows, layout.cols)
        values = np.empty((layout.bands, layout.rows, layout.cols), numpy_dtype(layout.dtype))
        blocks = whole.split(*self.block_shape)
        with closing(in_order(self.read, blocks)) as results:
            for block, result in zip(tracked(blocks, self.activity, len(blocks)), results, strict=True):
                values[:, *block.slices_in(whole)] = result
        return values


def result_layout(resolved: Resolved) -> Layout:
    """The size, type and nodata of what `Renderer.read` gives."""
    nodata = recipe_of(resolved.group.layers[0], resolved.view).nodata
    return replace(_linear_layout(resolved), nodata=nodata)


@contextmanager
def open_renderer(resolved: Resolved, bands: Sequence[int] | None = None) -> Iterator[Renderer]:
    """`bands` count from 0, and are by default all."""
    _keep_freed_memory()
    chosen = list(range(len(resolved.group.layers)) if bands is None else bands)
    view = _computed_view(resolved)
    layer = resolved.group.layers[0]
    layout = replace(_linear_layout(resolved), bands=len(chosen))
    with ExitStack() as stack:
        if resolved.plan:
            mosaic = Mosaic(resolved.parts, view, chosen, stack.enter_context(closing(CellCache())))
            read = _map_reader(mosaic, layout)
            shape = mosaic.tile_px, mosaic.tile_px
        else:
            read = stack.enter_context(_image_reader(resolved, view, chosen))
            shape = block_shape(resolved.parts[0].subset.looks)
        yield Renderer(
            read_linear=read,
            linear_layout=layout,
            domain=domain_of(layer, view),
            finish=None if view == resolved.view else recipe_of(layer, resolved.view),
            block_shape=shape,
            activity=f"{'Geocoding' if resolved.plan else 'Computing'} {resolved.view}",
        )


def _keep_freed_memory() -> None:
    """glibc gives large blocks back to the system, unless it has seen a larger one freed.

    Faulting the pages of each block's arrays in again would take a quarter of the time.
    """
    np.empty(_LARGEST_KEPT_BYTES, np.uint8)


def _computed_view(resolved: Resolved) -> str:
    """In the image's own grid, amplitudes may be stored integers, which stay as they are."""
    is_averaged = resolved.plan or resolved.parts[0].despeckle
    return linear_view_of(resolved.view) if is_averaged or is_in_decibels(resolved.view) else resolved.view


def _linear_layout(resolved: Resolved) -> Layout:
    layout = layout_of(resolved.group, _computed_view(resolved), resolved.parts[0].subset)
    return replace(layout, rows=resolved.rows, cols=resolved.cols)


@contextmanager
def _image_reader(resolved: Resolved, view: str, bands: list[int]) -> Iterator[Reader]:
    (part,) = resolved.parts

    def read(block: Window) -> Array:
        planes = [reader(block) for reader in readers]
        return planes[0][None] if len(planes) == 1 else np.array(planes)

    with ExitStack() as stack:
        readers = []
        for band in bands:
            lee = LeeFilter.of(part, band, part.subset, Looks())
            readers.append(
                stack.enter_context(filtered_reader(part.group.bands[band], view, part.subset, lee))
            )
        yield read


def _map_reader(mosaic: Mosaic, layout: Layout) -> Reader:
    dtype = numpy_dtype(layout.dtype)
    whole = Window(0, 0, layout.rows, layout.cols)

    def read(block: Window) -> Array:
        values = np.full((layout.bands, block.rows, block.cols), layout.nodata or 0, dtype)
        for tile in whole.tiles_over(block, mosaic.tile_px, mosaic.tile_px):
            shared = tile.overlap(block)
            if piece := mosaic.resample(shared):
                found = piece.values.round() if dtype.kind in "iu" else piece.values
                np.copyto(values[:, *shared.slices_in(block)], found, "unsafe", piece.is_valid)
        return values

    return read
