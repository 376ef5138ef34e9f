"""Writing a Cloud Optimized GeoTIFF.

GDAL's own writer deflates every tile, and on speckle that takes longer than geocoding it and saves a tenth.
Here GDAL still encodes the georeferencing and the metadata, in a file of one pixel whose tags are taken over.
"""

import struct
import zlib
from collections.abc import Sequence
from contextlib import closing
from pathlib import Path
from typing import BinaryIO, NamedTuple

import numpy as np
import rasterio.shutil

from sar_drivers.parallel import in_order
from sar_drivers.progress import tracked
from sar_drivers.raster.geotiff import TILE, Array, Layout
from sar_drivers.raster.pyramid import Pyramid, ScratchBand
from sar_drivers.raster.tiff_directories import Directories
from sar_drivers.raster.window import Window
from sar_drivers.vrt.document import Header, Label, VrtBand, as_given, render_vrt

_TILES_AT_ONCE = 8
# A tile whose sample of lines does not deflate to this share is stored, inside a Deflate stream. Floats
# deflate the slowest, so they have to gain the most.
_WORTH_DEFLATING = {"f": 0.5, "c": 0.5, "i": 0.75, "u": 0.75}
_SAMPLED_LINES = slice(2, None, 50)
_LARGEST_CLASSIC_TIFF = 4_000_000_000


class _Run(NamedTuple):
    """Neighbouring tiles of one band and level."""

    level: int
    pyramid: Pyramid
    window: Window


def write_cog(
    path: Path, layout: Layout, pyramids: Sequence[Pyramid], header: Header, labels: Sequence[Label]
) -> None:
    """A band from each pyramid. A scratch file is made beside `path`."""
    # Speckle in floating point does not compress. The blank corners of a map do, and so do integers.
    deflates = header.map_grid is not None or "Float" not in layout.dtype
    shapes = [(level.layout.rows, level.layout.cols) for level in pyramids[0].levels]
    template = _template(path.with_suffix(".tags.tif"), layout, header, labels, deflates)
    directories = Directories(template, shapes, layout.bands)
    # Readers expect the coarsest level first.
    runs = [
        _Run(level, pyramid, window)
        for level in reversed(range(len(shapes)))
        for pyramid in pyramids
        for window in pyramid.levels[level].whole.split(TILE, _TILES_AT_ONCE * TILE)
    ]
    encoder = _Encoder(layout, deflates)
    with (
        path.open("wb") as file,
        closing(in_order(encoder.tiles, runs)) as encoded,
        closing(tracked(encoded, "Writing", len(runs))) as steps,
    ):
        file.seek(directories.size)
        for run, tiles in zip(runs, steps, strict=True):
            for tile in tiles:
                directories.add_tile(run.level, _append(file, tile), len(tile))
        file.seek(0)
        file.write(directories.encoded())


def _append(file: BinaryIO, tile: bytes) -> int:
    """Between its size and its own last bytes again, as GDAL lays tiles out. Returns its offset."""
    file.write(struct.pack("<I", len(tile)))
    offset = file.tell()
    file.write(tile)
    file.write(tile[-4:])
    return offset


def _template(path: Path, layout: Layout, header: Header, labels: Sequence[Label], deflates: bool) -> Path:
    bands = [VrtBand(layout.dtype, (), layout.nodata)] * layout.bands
    rasterio.shutil.copy(
        render_vrt(1, 1, bands, as_given, header, labels).decode(errors="replace"),
        path,
        driver="GTiff",
        tiled=True,
        blockxsize=TILE,
        blockysize=TILE,
        interleave="band",
        compress="deflate" if deflates else "none",
        endianness="little",
        sparse_ok=True,
        bigtiff="yes" if layout.tiled_bytes * 1.5 > _LARGEST_CLASSIC_TIFF else "no",
        copy_src_mdd="yes",
    )
    # Told to copy every domain of the dataset's metadata, GDAL copies none of its bands'.
    with rasterio.open(path, "r+") as template:
        for number, label in enumerate(labels, 1):
            template.update_tags(number, **label.metadata)
    return path


class _Encoder:
    def __init__(self, layout: Layout, deflates: bool) -> None:
        self._layout = layout
        self._deflates = deflates
        self._blank_tile: bytes | None = None

    def tiles(self, run: _Run) -> list[bytes]:
        band = run.pyramid.levels[run.level]
        values = run.pyramid.shown(band.read(run.window))
        return [
            self._tile(band, tile, values[tile.slices_in(run.window)])
            for tile in run.window.split(TILE, TILE)
        ]

    def _tile(self, band: ScratchBand, tile: Window, values: Array) -> bytes:
        if band.has_data(tile):
            return self._encoded(values)
        self._blank_tile = self._blank_tile or self._encoded(values)
        return self._blank_tile

    def _encoded(self, values: Array) -> bytes:
        if values.shape != (TILE, TILE):
            missing = [(0, TILE - size) for size in values.shape]
            values = np.pad(values, missing, constant_values=self._layout.nodata or 0)
        if self._layout.dtype in ("CInt16", "CInt32"):
            values = np.stack([values.real, values.imag], axis=-1).astype(self._layout.dtype[1:].lower())
        values = np.ascontiguousarray(values, values.dtype.newbyteorder("<"))
        if not self._deflates:
            return values.tobytes()
        sample = values[_SAMPLED_LINES].tobytes()
        shrinks = len(zlib.compress(sample, 1)) < _WORTH_DEFLATING[values.dtype.kind] * len(sample)
        return zlib.compress(values.data, 1 if shrinks else 0)
