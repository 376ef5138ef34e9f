"""Writing a Cloud Optimized GeoTIFF.

GDAL's own writer deflates every tile, and on speckle that takes longer than geocoding it and saves a tenth.
Here GDAL still encodes the georeferencing and the metadata, in a file of one pixel whose tags are taken over.
"""

import io
import logging
import struct
import zlib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import tifffile
from rasterio.control import GroundControlPoint
from rasterio.io import MemoryFile

from sar_drivers.errors import printable
from sar_drivers.outputs.header import Header, Label
from sar_drivers.parallel import in_order
from sar_drivers.progress import tracked
from sar_drivers.raster.geotiff import create, require_room, tiled_bytes
from sar_drivers.raster.pyramid import Pyramid
from sar_drivers.raster.raster import TILE, Array, Raster
from sar_drivers.raster.tiff_directories import Directory, Tag, tiff_head
from sar_drivers.raster.window import Shape, Window

_TILES_AT_ONCE = 8
# A tile whose sample of lines does not deflate to this share is stored, inside a Deflate stream. Floats
# deflate the slowest, so they have to gain the most.
_WORTH_DEFLATING = {"f": 0.5, "c": 0.5, "i": 0.75, "u": 0.75}
_SAMPLED_LINES = slice(2, None, 50)
_LARGEST_CLASSIC_TIFF = 4_000_000_000
_SUBFILE_TYPE, _NODATA = 254, 42113
# From here on, tags hold georeferencing and metadata, which an overview takes from the full image.
_FIRST_PRIVATE_TAG = 32768
# What tells GDAL that it may count on the layout.
_PROMISES = (
    b"LAYOUT=IFDS_BEFORE_DATA\nBLOCK_ORDER=ROW_MAJOR\nBLOCK_LEADER=SIZE_AS_UINT4\n"
    b"BLOCK_TRAILER=LAST_4_BYTES_REPEATED\nKNOWN_INCOMPATIBLE_EDITION=NO\n "
)
_GHOST = b"GDAL_STRUCTURAL_METADATA_SIZE=%06d bytes\n%s" % (len(_PROMISES), _PROMISES)
# It would print a complaint about the NaN that is a complex band's nodata.
logging.getLogger("tifffile").addHandler(logging.NullHandler())


class _TileRun(NamedTuple):
    """Neighbouring tiles of one band and level."""

    level: int
    band: Raster
    window: Window


def require_room_for_cog(path: Path, shape: Shape, bands: int, dtype: str) -> None:
    require_room(path, tiled_bytes(shape, bands, dtype) * 4 // 3)


def write_cog(path: Path, pyramids: Sequence[Pyramid], header: Header, labels: Sequence[Label]) -> None:
    """A band from each pyramid."""
    first = pyramids[0][0]
    # Speckle in floating point does not compress. The blank corners of a map do, and so do integers.
    deflates = header.geobox is not None or "Float" not in first.dtype
    is_big = tiled_bytes(first.shape, len(pyramids), first.dtype) * 1.5 > _LARGEST_CLASSIC_TIFF
    tags = _tags(replace(first, shape=(1, 1), bands=len(pyramids)), header, labels, deflates)
    directories = list(_directories(tags, pyramids))
    # Readers expect the coarsest level first.
    runs = [
        _TileRun(level, pyramid[level], window)
        for level in reversed(range(len(directories)))
        for pyramid in pyramids
        for window in pyramid[level].window.split(TILE, _TILES_AT_ONCE * TILE)
    ]
    places = [iter(directory.tiles) for directory in directories]
    with (
        path.open("wb") as file,
        closing(in_order(_Encoder(first, deflates).tiles, runs)) as encoded,
        closing(tracked(encoded, "Writing", len(runs))) as steps,
    ):
        start = file.seek(len(tiff_head(directories, is_big=is_big, ghost=_GHOST)))
        for run, tiles in zip(runs, steps, strict=True):
            for tile in tiles:
                # Between its size and its own last bytes again, as GDAL lays tiles out.
                file.write(struct.pack("<I", len(tile)))
                next(places[run.level])[:] = file.tell() - start, len(tile)
                file.write(tile)
                file.write(tile[-4:])
        file.seek(0)
        file.write(tiff_head(directories, is_big=is_big, ghost=_GHOST))


def _directories(tags: Mapping[int, Tag], pyramids: Sequence[Pyramid]) -> Iterator[Directory]:
    """Full size first. Their tiles have no places yet."""
    of_overviews = {code: tag for code, tag in tags.items() if code < _FIRST_PRIVATE_TAG or code == _NODATA}
    of_overviews[_SUBFILE_TYPE] = Tag.of(1)
    for level, band in enumerate(pyramids[0]):
        count = len(pyramids) * band.window.in_cells((TILE, TILE)).size
        yield Directory(of_overviews if level else tags, band.shape, np.zeros((count, 2), np.int64))


def _tags(pixel: Raster, header: Header, labels: Sequence[Label], deflates: bool) -> dict[int, Tag]:
    options: dict[str, Any] = {"compress": "deflate" if deflates else "none", "predictor": 1}
    # A TIFF has a palette only if it has one band.
    palette = labels[0].categories if pixel.bands == 1 else ()
    options["photometric"] = "palette" if palette else "minisblack"
    if header.gcps:
        points = header.gcps.points.tolist()
        options["gcps"] = [GroundControlPoint(line, col, x, y, z) for col, line, x, y, z in points]
        options["crs"] = header.gcps.crs
    with MemoryFile() as memory:
        with create(
            memory.name, pixel, header.geobox, endianness="little", sparse_ok=True, **options
        ) as tiff:
            for domain, items in header.domains.items():
                tiff.update_tags(ns=domain or None, **_printable(items))
            for number, label in enumerate(labels, 1):
                tiff.set_band_description(number, printable(label.description))
                tiff.set_band_unit(number, printable(label.unit))
                tiff.update_tags(number, **_printable(label.metadata))
            if palette:
                tiff.write_colormap(1, dict(enumerate(category.rgba for category in palette)))
        content = bytes(memory.getbuffer())
    with tifffile.TiffFile(io.BytesIO(content)) as template:
        return {
            tag.code: Tag(int(tag.dtype), tag.count, content[tag.valueoffset :][: tag.valuebytecount])
            for tag in template.pages.first.tags
        }


def _printable(items: Mapping[str, str]) -> dict[str, str]:
    return {printable(key): printable(value) for key, value in items.items()}


class _Encoder:
    def __init__(self, like: Raster, deflates: bool) -> None:
        self._like = like
        self._deflates = deflates
        self._blank_tile: bytes | None = None

    def tiles(self, run: _TileRun) -> list[bytes]:
        (values,) = run.band.read(run.window)
        return [
            self._tile(run.band, tile, values[tile.slices_in(run.window)])
            for tile in run.window.split(TILE, TILE)
        ]

    def _tile(self, band: Raster, tile: Window, values: Array) -> bytes:
        if band.may_have_data(tile):
            return self._encoded(values)
        self._blank_tile = self._blank_tile or self._encoded(values)
        return self._blank_tile

    def _encoded(self, values: Array) -> bytes:
        if values.shape != (TILE, TILE):
            missing = [(0, TILE - size) for size in values.shape]
            values = np.pad(values, missing, constant_values=self._like.nodata or 0)
        if self._like.dtype in ("CInt16", "CInt32"):
            values = np.stack([values.real, values.imag], axis=-1).astype(self._like.dtype[1:].lower())
        values = np.ascontiguousarray(values, values.dtype.newbyteorder("<"))
        if not self._deflates:
            return values.tobytes()
        sample = values[_SAMPLED_LINES].tobytes()
        shrinks = len(zlib.compress(sample, 1)) < _WORTH_DEFLATING[values.dtype.kind] * len(sample)
        return zlib.compress(values.data, 1 if shrinks else 0)
