"""TIFF headers, read without GDAL: that starts faster, and works on any Location."""

import logging
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np
import tifffile
from numpy.typing import NDArray

from sar_drivers import limits
from sar_drivers.errors import SarError, cause
from sar_drivers.files import Location
from sar_drivers.formats.common.annotation import as_text
from sar_drivers.formats.common.documents import Json
from sar_drivers.formats.common.gdal_metadata import MetadataItem, parse_items
from sar_drivers.geometry import Floats, Rpc
from sar_drivers.model import Channel, DriverRaster, MapGrid
from sar_drivers.model.pixels import Tiling

# By SampleFormat and BitsPerSample.
_TYPES = {
    (1, 8): "Byte", (1, 16): "UInt16", (1, 32): "UInt32", (2, 16): "Int16", (2, 32): "Int32",
    (3, 16): "Float32", (3, 32): "Float32", (3, 64): "Float64",
    (5, 32): "CInt16", (5, 64): "CInt32", (6, 64): "CFloat32", (6, 128): "CFloat64",
}  # fmt: skip
_COMPRESSIONS: dict[int, Literal["deflate", "lzw", "other"] | None] = {
    1: None,
    5: "lzw",
    8: "deflate",
    32946: "deflate",
}
_DESCRIPTION, _PIXEL_SCALE, _TIE_POINTS, _MATRIX, _GEO_KEYS = 270, 33550, 33922, 34264, 34735
_GDAL_METADATA, _GDAL_NODATA, _RPC = 42112, 42113, 50844
_WANTED = (_DESCRIPTION, _PIXEL_SCALE, _TIE_POINTS, _MATRIX, _GEO_KEYS, _GDAL_METADATA, _GDAL_NODATA, _RPC)
_RASTER_TYPE, _GEOGRAPHIC_CRS, _PROJECTED_CRS, _USER_DEFINED = 1025, 2048, 3072, 32767

# tifffile logs what it finds odd, and Python prints a record that has no handler. We report damage ourselves.
logging.getLogger("tifffile").addHandler(logging.NullHandler())


@dataclass(frozen=True, eq=False)
class Tiff:
    """The first image of a TIFF file."""

    file: Location
    rows: int
    cols: int
    bands: int
    dtype: str | None
    _tags: dict[int, Any]
    _data_end: int | None
    is_tiled: bool = False
    is_compressed: bool = False
    software: str = ""
    #: Of each band, or one for all where they are interleaved.
    _tiles: tuple[Tiling, ...] = ()

    @classmethod
    def read(cls, file: Location) -> "Tiff":
        try:
            with file.open() as stream, tifffile.TiffFile(stream, name="image.tif") as tiff:
                page = tiff.pages.first
                for code in _WANTED:
                    if tag := page.tags.get(code):
                        limits.ANNOTATION_BYTES.check(tag.valuebytecount, file)
                tags = {code: page.tags[code].value for code in _WANTED if code in page.tags}
                offsets, counts = (
                    np.array(v, dtype=np.uint64) for v in (page.dataoffsets, page.databytecounts)
                )
                is_whole = len(offsets) == len(counts) >= np.prod(page.chunked)
                end = int((offsets + counts).max()) if is_whole else None
                dtype = _TYPES.get((int(page.sampleformat), page.bitspersample))
                size = int(page.imagelength), int(page.imagewidth), int(page.samplesperpixel)
                is_compressed = page.compression != tifffile.COMPRESSION.NONE
                tiles = _tiles_of(page, offsets, counts) if is_whole and dtype else ()
                return cls(file, *size, dtype, tags, end, page.is_tiled, is_compressed, page.software, tiles)
        except SarError:
            raise
        except Exception as error:  # tifffile meets damage with exceptions of many kinds
            raise SarError(f"{file}: truncated or damaged TIFF: {cause(error)}") from error

    def channel(self, band: int = 1) -> Channel:
        """A band as stored. Refuses a file that is not all there."""
        if self._data_end is None or not self.rows * self.cols:
            raise SarError(f"{self.file}: truncated or damaged TIFF: its table of tiles is incomplete")
        self.file.require_size(self._data_end)
        limits.IMAGE_SIDE.check(max(self.rows, self.cols), self.file)
        if self.dtype is None:
            raise SarError(f"{self.file}: its samples are of a type that is not supported")
        if band > self.bands:
            raise SarError(f"{self.file}: has {self.bands} band(s), but band {band} is needed")
        tiles = self._tiles[min(band, len(self._tiles)) - 1] if self._tiles else None
        return Channel(DriverRaster(self.file, self.dtype, tiles), band)

    def require_shape(self, rows: int, cols: int, annotation: Location) -> None:
        if (rows, cols) != (self.rows, self.cols):
            raise SarError(
                f"{self.file}: has {self.rows} x {self.cols} pixels, but {annotation.name} describes "
                f"{rows} x {cols}; are they from the same scene?"
            )

    @property
    def description(self) -> str:
        return as_text(self._tags.get(_DESCRIPTION, ""))

    @property
    def nodata(self) -> float | None:
        tags = Json(self.file, {"GDAL_NODATA": self._tags.get(_GDAL_NODATA)})
        return tags.number("GDAL_NODATA", finite=False) if tags.has("GDAL_NODATA") else None

    def items(self, band: int | None = None) -> Json:
        """GDAL's metadata items of the dataset or of a band, where they include SCALE and OFFSET."""
        sample = band and str(band - 1)
        found = {item.name.upper(): item.value for item in self._items if item.sample == sample}
        return Json(self.file, found)

    def item_values(self, name: str) -> list[str]:
        """The values of all items of this name. GDAL keeps only the last, but a vendor may repeat a name."""
        return [item.value for item in self._items if item.name == name]

    @cached_property
    def _items(self) -> list[MetadataItem]:
        return parse_items(self.file, as_text(self._tags.get(_GDAL_METADATA, "")))

    def _numbers(self, code: int, *shape: int) -> Floats | None:
        name = f"TIFF tag {code}"
        return Json(self.file, {name: self._tags[code]}).array(name, *shape) if code in self._tags else None

    def _geo_key(self, key: int) -> int | None:
        if (directory := self._numbers(_GEO_KEYS)) is None:
            return None
        entries = directory[4 : len(directory) // 4 * 4].reshape(-1, 4)  # a writer may pad the directory
        found = [value for code, location, _, value in entries if code == key and not location]
        return int(found[0]) if found else None

    @property
    def _corner_shift(self) -> float:
        return 0.5 if self._geo_key(_RASTER_TYPE) == 2 else 0.0  # RasterPixelIsPoint

    def gcps(self) -> Floats:
        """Rows of (pixel, line, x, y, z), as GDAL reports them."""
        points = self._numbers(_TIE_POINTS, -1, 6)
        if points is None or _PIXEL_SCALE in self._tags:
            return np.empty((0, 5))
        return np.column_stack([points[:, :2] + self._corner_shift, points[:, 3:]])

    def geotransform(self) -> tuple[float, ...] | None:
        """As GDAL reports it."""
        scale, points = self._numbers(_PIXEL_SCALE, 3), self._numbers(_TIE_POINTS, -1, 6)
        if scale is not None and points is not None:
            col, row, _, x, y, _ = points[0]
            affine = np.array(
                [[x - col * scale[0], scale[0], 0], [y + row * abs(scale[1]), 0, -abs(scale[1])]]
            )
        elif (matrix := self._numbers(_MATRIX, 4, 4)) is not None:
            affine = matrix[:2, [3, 0, 1]]
        else:
            return None
        affine[:, 0] -= self._corner_shift * affine[:, 1:].sum(axis=1)
        return tuple(affine.ravel().tolist())

    def map_grid(self) -> MapGrid | None:
        """The georeferencing, if there is a geotransform and its CRS has an EPSG code."""
        code = self._geo_key(_PROJECTED_CRS) or (self._geo_key(1024) == 2 and self._geo_key(_GEOGRAPHIC_CRS))
        transform = self.geotransform()
        return MapGrid(f"EPSG:{code}", transform) if transform and code and code != _USER_DEFINED else None

    def rpc(self) -> Rpc | None:
        if (numbers := self._numbers(_RPC, 92)) is None:
            return None
        values = [*numbers[2:12].tolist(), *numbers[12:].reshape(4, 20)]  # the tag has the fields' order
        return Rpc(**dict(zip(Rpc.__dataclass_fields__, values, strict=True)))


def _tiles_of(
    page: tifffile.TiffPage, offsets: NDArray[np.uint64], counts: NDArray[np.uint64]
) -> tuple[Tiling, ...]:
    is_half_float = (page.sampleformat, page.bitspersample) == (3, 16)  # which GDAL gives as Float32
    rows, cols = (page.tilelength, page.tilewidth) if page.is_tiled else (page.rowsperstrip, page.imagewidth)
    planes = page.samplesperpixel if page.planarconfig == tifffile.PLANARCONFIG.SEPARATE else 1
    if is_half_float or not rows * cols:
        return ()
    if len(offsets) != planes * -(-page.imagelength // rows) * -(-page.imagewidth // cols):
        return ()
    compression = _COMPRESSIONS.get(page.compression, "other")
    return tuple(
        Tiling(
            rows=rows,
            cols=cols,
            index=index,
            bands=page.samplesperpixel // planes,
            big_endian=page.parent.byteorder == ">",
            compression=compression,
            predictor=int(page.predictor) if compression else 1,
        )
        for index in np.split(np.column_stack([offsets, counts]), planes)
    )
