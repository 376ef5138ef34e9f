"""A folder of coregistered dates. Its files are its state, so an interrupted run loses no finished one."""

import csv
import io
import json
from collections.abc import Mapping
from dataclasses import dataclass, replace
from math import nan
from pathlib import Path

import rasterio

from sar_drivers.errors import SarError
from sar_drivers.files import locate
from sar_drivers.files.staging import in_turn, put_in_place, staging
from sar_drivers.insar.dates import CommonGround, First, choose_cslc
from sar_drivers.insar.looks import Grain
from sar_drivers.insar.viewing import Point, Viewing
from sar_drivers.model import DriverRaster, Instant, Product
from sar_drivers.outputs.header import Header, Label
from sar_drivers.outputs.metadata import FORMAT_VERSION
from sar_drivers.outputs.ownership import MARK_ITEM, head_of, marked_head
from sar_drivers.pixels.stored import OpenFiles
from sar_drivers.planning.plans import Selection
from sar_drivers.planning.request import Request
from sar_drivers.raster.gdal import gdal_errors
from sar_drivers.raster.geobox import GeoBox
from sar_drivers.raster.raster import Array, Raster, numpy_dtype
from sar_drivers.raster.window import Window
from sar_drivers.vrt.document import VrtBand, VrtSource, render_vrt

#: All but the dates lie in here, so that `*.tif` names the dates alone.
GEOMETRY = "geometry"
HEIGHTS_NAME = f"{GEOMETRY}/heights.tif"
MASK_NAME = f"{GEOMETRY}/layover_shadow_mask.tif"
#: The items of `heights.tif` that say how the folder was made, and the same in each date.
RECORD_ITEM, HEIGHTS_ITEM = "COREGISTRATION", "HEIGHTS_ID"
VIEWING_ITEM, GRAIN_ITEM = "VIEWING", "SPECKLE"
_VRT_NAME, _TABLE_NAME = "dates.vrt", "baselines.csv"
_COLUMNS = (
    "ACQUISITION_START_TIME", "POLARIZATION", "TEMPORAL_BASELINE_DAYS", "PERPENDICULAR_BASELINE",
    "PARALLEL_BASELINE", "HEIGHT_OF_AMBIGUITY", "AZIMUTH_SHIFT_PX", "RANGE_SHIFT_PX", "SHIFT", "SAR_PRODUCT",
)  # fmt: skip


def stored_raster(path: Path, geobox: GeoBox, dtype: str, files: OpenFiles) -> Raster:
    stored = DriverRaster(locate(path), dtype)

    def read(window: Window) -> Array:
        return files.read(stored, (1,), window).view(numpy_dtype(dtype))[None, ..., 0]

    return Raster(geobox.shape, read, dtype, nan)


def _head(path: Path) -> tuple[GeoBox, dict[str, str]]:
    with gdal_errors(path), rasterio.open(path) as file:
        return GeoBox.of_dataset(file), file.tags() | file.tags(1)


def day_of(time: Instant) -> str:
    return f"{time.to_datetime():%Y%m%d}"


@dataclass(frozen=True, eq=False)
class StoredDate:
    """One polarisation of one date."""

    path: Path
    geobox: GeoBox
    items: Mapping[str, str]

    @classmethod
    def read(cls, path: Path) -> "StoredDate":
        date = cls(path, *_head(path))
        if not {HEIGHTS_ITEM, VIEWING_ITEM, GRAIN_ITEM} <= date.items.keys():
            raise SarError(
                f"{path}: is no date of a folder that `sar-drivers coregister` wrote, so its heights are not "
                "known; give the product itself"
            )
        return date

    @property
    def heights_id(self) -> str:
        return self.items[HEIGHTS_ITEM]

    @property
    def product(self) -> str:
        return self.items["SAR_PRODUCT"]

    @property
    def start(self) -> Instant:
        return Instant.parse(self.items["ACQUISITION_START_TIME"])

    @property
    def polarisation(self) -> str:
        return self.items.get("POLARIZATION") or self.items["SAR_LAYER"]

    @property
    def viewing(self) -> Viewing:
        return Viewing.parse(self.items[VIEWING_ITEM])

    @property
    def grain(self) -> Grain:
        return Grain.parse(self.items[GRAIN_ITEM])

    def raster(self, files: OpenFiles) -> Raster:
        return stored_raster(self.path, self.geobox, "CFloat32", files)


@dataclass(frozen=True, kw_only=True)
class Record:
    """How a folder was made."""

    #: As YYYYMMDD.
    reference: str
    #: A digest of the options that gave its grid and heights.
    options: str
    layer: str | None
    relief_m: tuple[float, float]
    middle: Point

    def __str__(self) -> str:
        return json.dumps(vars(self))


@dataclass(frozen=True, eq=False)
class Folder:
    path: Path
    geobox: GeoBox
    record: Record
    #: What each date repeats: which heights it lies on.
    items: Mapping[str, str]

    @classmethod
    def read(cls, path: Path) -> "Folder | None":
        """None if it has not been begun."""
        if not (path / HEIGHTS_NAME).is_file():
            return None
        geobox, items = _head(path / HEIGHTS_NAME)
        try:
            record = Record(**json.loads(items[RECORD_ITEM]))
        except (KeyError, TypeError, ValueError):
            raise SarError(f"{path / HEIGHTS_NAME}: is not as `sar-drivers coregister` wrote it") from None
        own = {
            key: text for key, text in items.items() if key.startswith(("DEM", "GEOCODED_AT", HEIGHTS_ITEM))
        }
        return cls(path, geobox, replace(record, middle=Point(*record.middle)), own)

    def ground(self, files: OpenFiles) -> CommonGround:
        heights = stored_raster(self.path / HEIGHTS_NAME, self.geobox, "Float32", files)
        return CommonGround(
            geobox=self.geobox, heights=heights, relief_m=self.record.relief_m, middle=self.record.middle
        )

    def selection_of(self, product: Product) -> Selection:
        """The layers that it holds of each date."""
        return choose_cslc(product, Request(layer=self.record.layer))

    def file_of(self, day: str, polarisation: str) -> Path:
        return self.path / f"{day}_{polarisation}.tif"

    def dates(self, day: str = "[0-9]" * 8) -> list[StoredDate]:
        """In order of time. What a user has made of them, or has brought from elsewhere, does not count."""
        ours = [
            path
            for path in sorted(self.path.glob(f"{day}_*.tif"))
            if HEIGHTS_ITEM.encode() in marked_head(path)
        ]
        dates = map(StoredDate.read, ours)
        return [
            date
            for date in dates
            if date.heights_id == self.items[HEIGHTS_ITEM]
            and date.path == self.file_of(day_of(date.start), date.polarisation)
        ]

    def reference(self, files: OpenFiles) -> tuple[First, Instant]:
        if not (dates := self.dates(self.record.reference)):
            raise SarError(
                f"{self.path}: lacks its reference date, {self.record.reference}; give that product too"
            )
        rasters = {date.polarisation: date.raster(files) for date in dates}
        return First(dates[0].path.name, rasters, dates[0].viewing, self.geobox.window), dates[0].start

    def write_lists(self) -> None:
        """The VRT of all dates, and the table of their baselines. A user's own files of these names stay."""
        with staging(self.path, self.path / _VRT_NAME) as stage, in_turn(self.path):
            if not (dates := self.dates()):
                return
            for name, content, mark in (
                (_VRT_NAME, self._vrt(dates), MARK_ITEM),
                (_TABLE_NAME, _table(dates), "file,acq"),
            ):
                if not (self.path / name).exists() or mark.encode() in head_of(self.path / name):
                    (stage / name).write_bytes(content)
                    put_in_place(stage / name, self.path / name)

    def _vrt(self, dates: list[StoredDate]) -> bytes:
        bands = [VrtBand("CFloat32", (VrtSource(date.path.name, self.geobox.window),), nan) for date in dates]
        labels = [
            Label(
                f"{date.start.to_datetime():%Y-%m-%dT%H:%M:%SZ} {date.polarisation} cslc",
                "",
                {key: date.items[key] for key in _COLUMNS if key in date.items},
            )
            for date in dates
        ]
        items = {
            "SAR_DRIVERS_FORMAT": str(FORMAT_VERSION),
            "SAR_VIEW": "cslc",
            MARK_ITEM: "dates",
            **self.items,
        }
        return render_vrt(self.geobox.shape, bands, header=Header({"": items}, self.geobox), labels=labels)


def _table(dates: list[StoredDate]) -> bytes:
    rows = [["file", *map(str.lower, _COLUMNS)]]
    rows += [[date.path.name, *(date.items.get(key, "") for key in _COLUMNS)] for date in dates]
    csv.writer(text := io.StringIO(), lineterminator="\n").writerows(rows)
    return text.getvalue().encode(errors="replace")
