"""A product as a rasterio dataset."""

from collections.abc import Callable
from contextlib import suppress
from functools import cached_property, partial
from math import isnan
from typing import Any

import numpy as np
import rasterio
from rasterio.io import DatasetReader

from sar_drivers.hosts.cache.holding import HeldVrt
from sar_drivers.hosts.names import PREFIX
from sar_drivers.hosts.quick_reads import QuickReads
from sar_drivers.hosts.vendor_metadata import merged_items
from sar_drivers.raster.window import Window

_READ_ARGUMENTS = (
    "indexes", "out", "window", "masked", "out_shape", "boundless", "resampling", "fill_value", "out_dtype"
)  # fmt: skip


def as_product(dataset: Any, held: HeldVrt, open_vendors: Callable[[], Any] | None = None) -> Any:
    """`dataset` is the open VRT. `open_vendors` opens the name that the user gave, as rasterio alone does."""
    if type(dataset) is DatasetReader:  # something else may have replaced `rasterio.open` before us
        dataset.__class__ = ProductDataset
        dataset._quick = QuickReads(held, partial(DatasetReader.get_tag_item, dataset), dataset.shape)
    dataset._held = held
    dataset._open_vendors = open_vendors
    return dataset


def _as_stored(name: str) -> property:
    """The vendor's file answers if its bands are ours."""
    ours = getattr(DatasetReader, name)
    return property(lambda self: getattr(self._twin, name) if self._twin else ours.__get__(self))


class ProductDataset(DatasetReader):  # type: ignore[misc]
    """GDAL sees the VRT, with its georeferencing, masks and metadata.

    Code that was written for the vendor's file also finds that file's name, driver, storage and metadata.
    """

    _held: HeldVrt | None
    _quick: QuickReads | None = None
    _open_vendors: Callable[[], Any] | None

    name = _as_stored("name")
    files = _as_stored("files")
    driver = _as_stored("driver")
    block_shapes = _as_stored("block_shapes")
    compression = _as_stored("compression")
    interleaving = _as_stored("interleaving")
    photometric = _as_stored("photometric")
    colorinterp = _as_stored("colorinterp")

    @cached_property
    def _vendors(self) -> Any:
        """The file as GDAL alone shows it, if it can. Most uses never ask, so it is opened late."""
        if self._open_vendors and not self.closed:
            with suppress(rasterio.RasterioIOError):
                return self._open_vendors()
        return None

    @cached_property
    def _twin(self) -> Any:
        """The same, if it has our bands."""
        vendors = self._vendors
        return vendors if vendors and (vendors.shape, vendors.dtypes) == (self.shape, self.dtypes) else None

    @property
    def meta(self) -> Any:
        # It is passed on to write files with, which the VRT driver cannot do.
        return self._twin.meta if self._twin else {**super().meta, "driver": "GTiff"}

    @property
    def profile(self) -> Any:
        if self._twin:
            return self._twin.profile
        profile = super().profile
        if profile["blockxsize"] % 16 or profile["blockysize"] % 16:  # no TIFF has such tiles
            profile.update(tiled=False)
        return profile

    def overviews(self, bidx: int) -> Any:
        """The vendor's, if there are any, since those are what `overview_level` opens."""
        return (self._twin and self._twin.overviews(bidx)) or super().overviews(bidx)

    def block_size(self, bidx: int, i: int, j: int) -> Any:
        return self._twin.block_size(bidx, i, j) if self._twin else super().block_size(bidx, i, j)

    def tag_namespaces(self, bidx: int = 0) -> list[str]:
        other = self._twin if bidx else self._vendors
        return list(
            dict.fromkeys([*super().tag_namespaces(bidx), *(other.tag_namespaces(bidx) if other else ())])
        )

    def tags(self, bidx: int = 0, ns: str | None = None) -> Any:
        ours, other = super().tags(bidx, ns), self._twin if bidx else self._vendors
        return merged_items(ns, ours, other.tags(bidx, ns)) if other else ours

    def get_tag_item(self, ns: str, dm: str | None = None, bidx: int = 0, ovr: int | None = None) -> Any:
        if dm in ("SUBDATASETS", "RPC"):
            return self.tags(bidx, dm).get(ns)
        other = self._twin if bidx else self._vendors
        vendors = other.get_tag_item(ns, dm, bidx, ovr) if other else None
        return super().get_tag_item(ns, dm, bidx, ovr) if vendors is None else vendors

    @property
    def subdatasets(self) -> list[str]:
        """rasterio sorts their numbers as text, which would mix ours in among the vendor's."""
        ours = [name for name in super().subdatasets if name.startswith(PREFIX)]
        return [*(self._vendors.subdatasets if self._vendors else ()), *ours]

    # For a boundless read, rasterio opens the dataset again by its name, which would bypass the VRT.
    def read(self, *args: Any, **options: Any) -> Any:
        # The VRT tells dark samples from fill by raising them to 1, which only a masked read has a use for.
        if not options.get("masked") and self.driver == "GTiff":
            return self._twin.read(*args, **options)
        if options.get("boundless") and self._held:
            with DatasetReader(self._held.path) as vrt:
                return vrt.read(*args, **options)
        values = self._read_quickly(**dict(zip(_READ_ARGUMENTS, args, strict=False)), **options)
        return super().read(*args, **options) if values is None else values

    def _read_quickly(
        self,
        indexes: Any = None,
        out: Any = None,
        window: Any = None,
        masked: bool = False,
        out_shape: Any = None,
        out_dtype: Any = None,
        resampling: Any = None,
        **others: Any,
    ) -> Any:
        """None for all but plain reads of whole pixels, which no `resampling` changes."""
        asks_for_more = any(value is not None and value is not False for value in others.values())
        if self.closed or not self._quick or asks_for_more or not set(others) <= {"boundless", "fill_value"}:
            return None
        is_one_band = isinstance(indexes, int)
        bands = self.indexes if indexes is None else [indexes] if is_one_band else indexes
        pixels = _whole_pixels(window or ((0, self.height), (0, self.width)))
        if not (pixels and np.ndim(bands) == 1 and np.asarray(bands).dtype.kind == "i"):
            return None
        shape = pixels.shape if is_one_band else (len(bands), *pixels.shape)
        if out is not None:
            if type(out) is not np.ndarray or out.shape != shape or (out_shape, out_dtype) != (None, None):
                return None
        elif (out_shape is not None and tuple(out_shape) != shape) or str(out_dtype) == "complex_int16":
            return None
        target = out[None] if is_one_band and out is not None else out
        values = self._quick.read([band - 1 for band in bands], pixels, target, out_dtype)
        if values is None:
            return None
        values = out if out is not None else values.reshape(shape)
        return _masked(values, self.nodata) if masked else values

    def read_masks(self, *args: Any, **options: Any) -> Any:
        if options.get("boundless") and self._held:
            with DatasetReader(self._held.path) as vrt:
                return vrt.read_masks(*args, **options)
        return super().read_masks(*args, **options)

    def close(self) -> None:
        super().close()
        if vendors := self.__dict__.get("_vendors"):
            vendors.close()
        if self._quick:
            self._quick.close()
        self._held = self._quick = None


def _whole_pixels(window: Any) -> Window | None:
    """None also for what rasterio would have to interpret, such as an open or a negative end."""
    try:
        spans = np.array(window.toranges() if hasattr(window, "toranges") else window, float).reshape(4)
    except (TypeError, ValueError):
        return None
    is_plain = np.isfinite(spans).all() and (spans >= 0).all() and not (spans % 1).any()
    return Window.of_edges(*spans) if is_plain else None


def _masked(values: Any, nodata: float | None) -> Any:
    if nodata is None:
        return np.ma.array(values)
    # GDAL looks at the real part alone.
    is_blank = np.isnan(values.real) if isnan(nodata) else values.real == nodata
    return np.ma.array(values, mask=is_blank, fill_value=nodata)
