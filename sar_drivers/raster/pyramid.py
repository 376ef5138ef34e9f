"""A raster and its overviews in scratch files, from which a GeoTIFF is then written in its own order."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from sar_drivers.parallel import for_each
from sar_drivers.raster.overviews import halved
from sar_drivers.raster.raster import TILE, Array, Domain, Raster, is_data, numpy_dtype
from sar_drivers.raster.window import Shape, Window

#: One band at full size, and then at each half of that.
Pyramid = list[Raster]


def overviews_to_one_tile(shape: Shape) -> int:
    """OGC's standard for a COG asks for overviews until one fits a single tile."""
    return ((max(shape) - 1) // TILE).bit_length()


def pyramids(
    raster: Raster, overviews: int, folder: Path, description: str, domains: Sequence[Domain] = ()
) -> list[Pyramid]:
    """One for each band, which may have its own domain. They hold on to nothing but the new `folder`."""
    folder.mkdir()
    stored = _stored(raster, folder / "0", description)
    bands = [
        [replace(band, domain=domain)]
        for band, domain in zip(stored, domains or [raster.domain] * len(stored), strict=True)
    ]
    for number, levels in enumerate(bands):
        for level in range(1, overviews + 1):
            levels += _stored(halved(levels[-1]), folder / f"{level}_{number}", "Overviews")
    return bands


def _stored(raster: Raster, stem: Path, description: str) -> list[Raster]:
    """Each band, after one pass over all of them."""
    files = [_ScratchFile(Path(f"{stem}_{band}"), raster) for band in range(raster.bands)]

    def store(block: Window) -> None:
        if raster.may_have_data(block):
            for file, values in zip(files, raster.read(block), strict=True):
                file.write(block, values)

    for_each(store, raster.blocks, description)
    return [replace(raster, bands=1, read=file.read, may_have_data=file.has_data) for file in files]


class _ScratchFile:
    """One band in raw blocks. It serves any thread, and keeps no file open."""

    def __init__(self, path: Path, raster: Raster) -> None:
        self._path = path
        self._whole = raster.window
        self._block_shape = raster.block_shape
        self._dtype = numpy_dtype(raster.dtype)
        self._blank = raster.nodata or 0
        #: Blocks with no data take no room.
        self._written: set[Window] = set()
        path.touch()

    def write(self, block: Window, values: Array) -> None:
        if is_data(values[:1, :1], self._blank).any() or is_data(values, self._blank).any():
            with self._path.open("r+b") as file:
                file.seek(self._offset(block))
                file.write(np.ascontiguousarray(values, self._dtype).data)
            self._written.add(block)

    def has_data(self, window: Window) -> bool:
        return not self._written.isdisjoint(self._whole.tiles_over(window, *self._block_shape))

    def read(self, window: Window) -> Array:
        values = np.empty(window.shape, self._dtype)
        with self._path.open("rb") as file:
            for block in self._whole.tiles_over(window, *self._block_shape):
                shared = block.overlap(window)
                if block not in self._written:
                    values[shared.slices_in(window)] = self._blank
                    continue
                wanted = block._replace(row=shared.row, rows=shared.rows)
                lines = np.empty(wanted.shape, self._dtype)
                file.seek(self._offset(block) + (shared.row - block.row) * lines[0].nbytes)
                if file.readinto(lines.data) < lines.nbytes:
                    raise OSError("a scratch file came out short; is the disk full?")
                wanted.paste(lines, window, values)
        return values[None]

    def _offset(self, block: Window) -> int:
        return (block.row * self._whole.cols + block.col * block.rows) * self._dtype.itemsize
