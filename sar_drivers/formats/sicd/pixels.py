"""Where a SICD's samples lie, over all its image segments, and how they decode."""

from typing import NamedTuple

import numpy as np

from sar_drivers.errors import SarError, UnsupportedProductError
from sar_drivers.formats.common.documents import Xml
from sar_drivers.formats.sicd.nitf import ImageSegment, Nitf
from sar_drivers.model import Cartesian, Channel, PagedRaster, Polar


class _Storage(NamedTuple):
    dtype: str
    value_type: str
    bits: int
    subcategories: tuple[str, str]


_PIXEL_TYPES = {
    "RE32F_IM32F": _Storage("Float32", "R", 32, ("I", "Q")),
    "RE16I_IM16I": _Storage("Int16", "SI", 16, ("I", "Q")),
    "AMP8I_PHS8I": _Storage("Byte", "INT", 8, ("M", "P")),
}
_CODES = 256


def read_pixels(nitf: Nitf, image_data: Xml, rows: int, cols: int) -> Cartesian | Polar:
    file, storage = nitf.file, image_data.choice("PixelType", _PIXEL_TYPES)
    segments = [nitf.image(segment) for segment in nitf.images]
    # Other images, such as a legend, may stand beside the SICD's own.
    segments = sorted((s for s in segments if s.name.startswith("SICD")), key=lambda s: s.name) or segments
    stored_rows = sum(segment.rows for segment in segments)
    if stored_rows != rows or any(segment.cols != cols for segment in segments):
        size = f"{stored_rows} x {segments[0].cols}" if segments else "no"
        raise SarError(f"{file}: holds {size} pixels, but its XML describes {rows} x {cols}")
    pixel_bytes = 2 * storage.bits // 8
    for segment in segments:
        _check(nitf, segment, storage, pixel_bytes)
    offsets = [s.data_at + np.arange(s.rows, dtype=np.int64) * s.block_cols * pixel_bytes for s in segments]
    raster = PagedRaster.of_lines(
        file,
        storage.dtype,
        np.concatenate(offsets),
        cols=cols,
        line_bytes=cols * pixel_bytes,
        bands=2,
        big_endian=storage.bits > 8,
    )
    first, second = (2, 1) if segments[0].subcategories == storage.subcategories[::-1] else (1, 2)
    if storage.dtype != "Byte":
        return Cartesian(Channel(raster, first), Channel(raster, second))
    return Polar(
        Channel(raster, first, table=_amplitudes(image_data)),
        Channel(raster, second, scale=2 * np.pi / _CODES),
    )


def _check(nitf: Nitf, segment: ImageSegment, storage: _Storage, pixel_bytes: int) -> None:
    if (segment.value_type, segment.bits, len(segment.subcategories)) != (
        storage.value_type,
        storage.bits,
        2,
    ):
        raise SarError(
            f"{nitf.file}: holds {len(segment.subcategories)} band(s) of {segment.bits}-bit "
            f"{segment.value_type} samples, which is not the PixelType that its XML gives"
        )
    for is_so, how in (
        (segment.compression != "NC", f"compressed or masked (IC {segment.compression})"),
        (segment.interleave != "P", f"not interleaved by pixel (IMODE {segment.interleave})"),
        (segment.blocks_across != 1, "tiled"),
    ):
        if is_so:
            raise UnsupportedProductError(f"{nitf.file}: its image is {how}, which the SICD standard forbids")
    if (
        segment.block_cols < segment.cols
        or segment.data_bytes < segment.rows * segment.block_cols * pixel_bytes
    ):
        raise SarError(f"{nitf.file}: damaged NITF: the segment {segment.name} is too small for its pixels")


def _amplitudes(image_data: Xml) -> tuple[tuple[float, float], ...]:
    """Without a table, the code is the amplitude."""
    if not image_data.has("AmpTable"):
        return ()
    entries = image_data.each("AmpTable/Amplitude")
    table = {entry.integer("@index"): entry.number(".") for entry in entries[: _CODES + 1]}
    if len(entries) != _CODES or sorted(table) != list(range(_CODES)) or min(table.values()) < 0:
        raise image_data.error("AmpTable", "should give an amplitude for each code from 0 to 255")
    return tuple(sorted(table.items()))
