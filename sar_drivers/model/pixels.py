"""Where pixels are stored, and how stored numbers become samples. Data types carry GDAL's names."""

from dataclasses import dataclass, field
from math import isnan
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sar_drivers.files import Location
from sar_drivers.model.area import Area


@dataclass(frozen=True, eq=False, kw_only=True)
class Tiling:
    """How a file keeps a band in tiles or strips, for those who look at a few lines without GDAL."""

    rows: int
    cols: int
    #: The offset and the byte count of each tile, row by row.
    index: NDArray[np.uint64]
    #: Interleaved pixel by pixel.
    bands: int = 1
    big_endian: bool = False
    compression: Literal["deflate", "lzw", "other"] | None = None
    #: As TIFF numbers them.
    predictor: int = 1


@dataclass(frozen=True)
class DriverRaster:
    """A file that one of GDAL's own drivers opens by name, such as a TIFF."""

    file: Location
    dtype: str
    tiles: Tiling | None = field(default=None, compare=False)


@dataclass(frozen=True, eq=False, kw_only=True)
class PagedRaster:
    """Equal rectangles of pixels at known byte offsets: HDF5 chunks, or the lines of a raw image."""

    file: Location
    dtype: str
    rows: int
    cols: int
    page_rows: int
    page_cols: int
    #: The offset and the byte count of each page, row by row. A count of 0 means a page of zeros.
    index: NDArray[np.uint64]
    #: Interleaved pixel by pixel.
    bands: int = 1
    deflated: bool = False
    #: For real types only: describe big-endian complex samples as two bands.
    big_endian: bool = False
    #: As in COSAR, each line begins with two big-endian 32-bit words in place of its first two pixels: the
    #: first and the last valid sample, counted from 1 after them. The rest of the line reads as 0.
    has_line_bounds: bool = False

    @classmethod
    def of_lines(
        cls,
        file: Location,
        dtype: str,
        offsets: NDArray[np.integer],
        *,
        cols: int,
        line_bytes: int,
        bands: int = 1,
        big_endian: bool = False,
    ) -> "PagedRaster":
        """Uncompressed lines that start at `offsets`. Refuses a file that is too short for them."""
        file.require_size(int(offsets.max()) + line_bytes)
        index = np.column_stack([offsets, np.full(len(offsets), line_bytes)]).astype(np.uint64)
        return cls(
            file=file,
            dtype=dtype,
            rows=len(offsets),
            cols=cols,
            page_rows=1,
            page_cols=cols,
            index=index,
            bands=bands,
            big_endian=big_endian,
        )


@dataclass(frozen=True)
class Hdf5Raster:
    """An HDF5 dataset that only the HDF5 library can decode. A third axis holds bands."""

    file: Location
    dtype: str
    dataset: str
    shape: tuple[int, ...]
    #: The stored type, as numpy spells it.
    stored_as: str
    #: The rows and columns of a chunk, if it has chunks.
    chunks: tuple[int, int] | None = None


@dataclass(frozen=True)
class ComputedRaster:
    """Values that the product does not hold, but that follow from a DEM."""

    #: The product that they belong to.
    file: Location
    dtype: str
    #: One of `STATIC_LAYERS`.
    quantity: str


Storage = DriverRaster | PagedRaster | Hdf5Raster | ComputedRaster


class Region(NamedTuple):
    """A rectangle of valid samples in the layer, and how far from there the raster stores it."""

    row: int
    col: int
    rows: int
    cols: int
    stored_row_shift: int = 0
    stored_col_shift: int = 0


@dataclass(frozen=True)
class Channel:
    """One band of a raster: value = (table(stored) * scale + offset) ** exponent."""

    raster: Storage
    band: int = 1
    #: None takes the whole raster. Otherwise all that lies outside these disjoint rectangles is nodata.
    regions: tuple[Region, ...] | None = None
    #: Pairs of stored and decoded value, by increasing stored value, and linear between them.
    table: tuple[tuple[float, float], ...] = ()
    scale: float = 1.0
    offset: float = 0.0
    exponent: float = 1.0
    #: A stored value that means no data. NaN always does, and in a radar image so does 0 outside the scene.
    nodata: float | None = None
    #: Exactly the samples that hold echoes, where the vendor marks them. A zero among them is dark.
    imaged: Area | None = field(default=None, compare=False)

    @property
    def is_decoded(self) -> bool:
        return bool(self.table) or (self.scale, self.offset, self.exponent) != (1, 0, 1)

    @property
    def dtype(self) -> str:
        return "Float32" if self.is_decoded else self.raster.dtype

    def decode(self, stored: NDArray[Any]) -> NDArray[Any]:
        if not self.is_decoded:
            return stored
        values = np.interp(stored, *np.transpose(self.table)) if self.table else stored
        with np.errstate(invalid="ignore", over="ignore"):
            values = (values * np.float64(self.scale) + self.offset).astype(np.float32)
            return np.asarray(values if self.exponent == 1 else values ** np.float32(self.exponent))


@dataclass(frozen=True)
class Cartesian:
    """Complex samples stored as two real channels."""

    i: Channel
    q: Channel


@dataclass(frozen=True)
class Polar:
    """Complex samples stored as amplitude * exp(j * phase), with the phase decoded to radians."""

    amplitude: Channel
    phase: Channel


Pixels = Channel | Cartesian | Polar


def sample_dtype(pixels: Pixels) -> str:
    if isinstance(pixels, Channel):
        return pixels.dtype
    if isinstance(pixels, Cartesian) and {pixels.i.dtype, pixels.q.dtype} <= {"Byte", "Int16"}:
        return "CInt16"
    return "CFloat32"


def channels_of(pixels: Pixels) -> tuple[Channel, ...]:
    if isinstance(pixels, Cartesian):
        return pixels.i, pixels.q
    return (pixels.amplitude, pixels.phase) if isinstance(pixels, Polar) else (pixels,)


def tiling_of(raster: Storage) -> Tiling | None:
    if isinstance(raster, PagedRaster):
        return Tiling(
            rows=raster.page_rows,
            cols=raster.page_cols,
            index=raster.index,
            bands=raster.bands,
            big_endian=raster.big_endian,
            compression="deflate" if raster.deflated else None,
        )
    return raster.tiles if isinstance(raster, DriverRaster) else None


def may_hold_nan(pixels: Pixels) -> bool:
    return any(
        "Float" in channel.raster.dtype or any(isnan(value) for _, value in channel.table)
        for channel in channels_of(pixels)
    )


def _half_float_table() -> tuple[tuple[float, float], ...]:
    powers = np.append(np.arange(0, 0x7C00, 0x400), 0x7BFF).astype(np.uint16)
    positive = [
        *zip(powers.tolist(), powers.view(np.float16).tolist(), strict=True),
        (0x7C00, 0.0),
        (0x7FFF, 0.0),
    ]
    return (*positive, *((code + 0x8000, -value) for code, value in positive))


#: Decodes IEEE half floats read as UInt16, exactly: between powers of two they are linear in their code.
#: GDAL has no such type before 3.11. Infinities and NaNs become 0.
HALF_FLOAT_TABLE = _half_float_table()
