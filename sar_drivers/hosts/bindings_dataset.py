"""A product as a dataset of GDAL's Python bindings."""

import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache, cached_property
from typing import Any

from sar_drivers.hosts.cache.holding import HeldVrt
from sar_drivers.hosts.vendor_metadata import merged_items


def as_product(dataset: Any, held: HeldVrt, open_vendors: Callable[[], Any] | None = None) -> Any:
    """`dataset` is the open VRT. `open_vendors` opens the name that the user gave, as GDAL alone does."""
    if dataset is not None:
        dataset.__class__ = _product_class()
        dataset._held = held
        dataset._open_vendors = open_vendors
    return dataset


@cache
def _product_class() -> type:
    return type("Dataset", (_VendorsSide, sys.modules["osgeo.gdal"].Dataset), {})


def _bands(dataset: Any) -> tuple[int, int, list[int]]:
    types = [dataset.GetRasterBand(number + 1).DataType for number in range(dataset.RasterCount)]
    return dataset.RasterYSize, dataset.RasterXSize, types


class _VendorsSide:
    """Lets code that was written for the vendor's file find that file's name, driver and metadata."""

    _open_vendors: Callable[[], Any] | None

    @property
    def _vrt(self) -> Any:
        return super()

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
