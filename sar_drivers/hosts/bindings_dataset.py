"""A product as a dataset of GDAL's Python bindings."""

import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache, cached_property, partial
from typing import Any

from sar_drivers.hosts.cache.holding import HeldVrt
from sar_drivers.hosts.quick_reads import QuickReads
from sar_drivers.hosts.vendor_metadata import merged_items
from sar_drivers.raster.window import Shape, Window


def as_product(dataset: Any, held: HeldVrt, open_vendors: Callable[[], Any] | None = None) -> Any:
    """`dataset` is the open VRT. `open_vendors` opens the name that the user gave, as GDAL alone does."""
    if dataset is not None:
        dataset.__class__ = _product_class()
        dataset._held = held
        item_of = partial(sys.modules["osgeo.gdal"].Dataset.GetMetadataItem, dataset)
        dataset._quick = QuickReads(held, item_of, (dataset.RasterYSize, dataset.RasterXSize))
        dataset._open_vendors = open_vendors
    return dataset


@cache
def _product_class() -> type:
    return type("Dataset", (_VendorsSide, sys.modules["osgeo.gdal"].Dataset), {})


@cache
def _band_class() -> type:
    return type("Band", (_QuickBand, sys.modules["osgeo.gdal"].Band), {})


def _read_quickly(quick: QuickReads, bands: list[int], size: Shape, numbers: list[Any]) -> Any:
    """`numbers` are a window's column, row, width and height. Floats are for GDAL to interpret."""
    col, row, cols, rows = numbers
    window = Window(row, col, size[0] if rows is None else rows, size[1] if cols is None else cols)
    if not all(isinstance(number, int) for number in window):
        return None
    values = quick.read(bands, window)
    return values[0] if values is not None and len(bands) == 1 else values


def _window_among(args: tuple[Any, ...], options: dict[str, Any], *sides: str) -> list[Any] | None:
    """The arguments of `ReadAsArray`, if they are no more than a window."""
    defaults = {"xoff": 0, "yoff": 0, **dict.fromkeys(sides)}
    given = defaults | dict(zip(defaults, args, strict=False)) | options
    return list(given.values()) if len(args) <= len(given) == len(defaults) else None


class _QuickBand:
    _quick: QuickReads

    def ReadAsArray(self, *args: Any, **options: Any) -> Any:
        band: Any = self
        window = _window_among(args, options, "win_xsize", "win_ysize")
        values = window and _read_quickly(self._quick, [band.GetBand() - 1], (band.YSize, band.XSize), window)
        return super().ReadAsArray(*args, **options) if values is None else values  # type: ignore[misc]


def _bands(dataset: Any) -> tuple[int, int, list[int]]:
    types = [dataset.GetRasterBand(number + 1).DataType for number in range(dataset.RasterCount)]
    return dataset.RasterYSize, dataset.RasterXSize, types


class _VendorsSide:
    """Lets code that was written for the vendor's file find that file's name, driver and metadata."""

    _open_vendors: Callable[[], Any] | None
    _quick: QuickReads

    @property
    def _vrt(self) -> Any:
        return super()

    def GetRasterBand(self, number: int) -> Any:
        if (band := self._vrt.GetRasterBand(number)) is not None:
            band.__class__ = _band_class()
            band._quick = self._quick
        return band

    def ReadAsArray(self, *args: Any, **options: Any) -> Any:
        vrt, window = self._vrt, _window_among(args, options, "xsize", "ysize")
        bands, size = list(range(vrt.RasterCount)), (vrt.RasterYSize, vrt.RasterXSize)
        values = window and _read_quickly(self._quick, bands, size, window)
        return vrt.ReadAsArray(*args, **options) if values is None else values

    @cached_property
    def _vendors(self) -> Any:
        """The file as GDAL alone shows it, if it can. Most uses never ask, so it is opened late."""
        with suppress(RuntimeError):
            return self._open_vendors() if self._open_vendors else None
        return None

    @cached_property
    def _twin(self) -> Any:
        """The same, if it has our bands."""
        return self._vendors if self._vendors is not None and _bands(self._vendors) == _bands(self) else None

    def GetDriver(self) -> Any:
        """Programs write their results with it, so it is the vendor's wherever GDAL shows an image."""
        has_image = self._vendors is not None and self._vendors.RasterCount
        return (self._vendors if has_image else self._vrt).GetDriver()

    def GetDescription(self) -> Any:
        return (self._vrt if self._twin is None else self._twin).GetDescription()

    def GetFileList(self) -> Any:
        return (self._vrt if self._twin is None else self._twin).GetFileList()

    def GetMetadataDomainList(self) -> Any:
        vendors = None if self._vendors is None else self._vendors.GetMetadataDomainList()
        return list(dict.fromkeys([*self._vrt.GetMetadataDomainList(), *(vendors or ())]))

    def GetMetadata_Dict(self, domain: str = "") -> Any:
        ours = self._vrt.GetMetadata_Dict(domain)
        if self._vendors is None:
            return ours
        return merged_items(domain, ours or {}, self._vendors.GetMetadata_Dict(domain) or {})

    def GetMetadata_List(self, domain: str = "") -> Any:
        if not (domain or "").startswith(("xml:", "json:")):
            return [f"{key}={value}" for key, value in self.GetMetadata_Dict(domain).items()] or None
        ours = self._vrt.GetMetadata_List(domain)
        return ours if ours or self._vendors is None else self._vendors.GetMetadata_List(domain)

    def GetMetadataItem(self, key: str, domain: str = "") -> Any:
        if domain in ("SUBDATASETS", "RPC"):
            return self.GetMetadata_Dict(domain).get(key)
        vendors = None if self._vendors is None else self._vendors.GetMetadataItem(key, domain)
        return self._vrt.GetMetadataItem(key, domain) if vendors is None else vendors
