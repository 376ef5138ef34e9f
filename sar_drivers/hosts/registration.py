"""`register()`: making `rasterio.open` and GDAL's Python bindings take products."""

import os
import sys
import warnings
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import partial
from importlib import import_module
from threading import RLock
from types import FrameType, ModuleType
from typing import Any

import rasterio

from sar_drivers.errors import SarError
from sar_drivers.files.cache_folder import absolute
from sar_drivers.hosts import bindings_dataset, rasterio_dataset
from sar_drivers.hosts.cache.holding import HeldVrt
from sar_drivers.hosts.names import PREFIX
from sar_drivers.hosts.native import RasterLibrary, open_natively, open_with_options
from sar_drivers.hosts.open_options import OPEN_OPTIONS

_NO_OPEN_OPTIONS = ("sharing", "thread_safe")
_NAMES_OF_FLAGS = ("nOpenFlags", "flags", "access")
_lock = RLock()
#: What each function was before it was replaced. It stays known: others may still hold our replacement.
_originals: dict[str, Callable[..., Any]] = {"open": rasterio.open}
_replaced: list[tuple[ModuleType, str, Callable[..., Any]]] = []


class RasterioSarError(SarError, rasterio.RasterioIOError):  # type: ignore[misc]
    """Code that catches rasterio's error catches this one too."""


class GdalSarError(SarError, RuntimeError):
    """Code that catches the bindings' error catches this one too."""


class _Registration:
    def __init__(self, is_new: bool) -> None:
        self._is_new = is_new

    def __enter__(self) -> None:
        return None

    def __exit__(self, *_: object) -> None:
        if self._is_new:
            unregister()


def register() -> _Registration:
    """Let `rasterio.open`, and `osgeo.gdal.Open` and `OpenEx` where installed, open products.

    Calling it again changes nothing. As a context manager, it restores the state that it found.

    Example:
        >>> import rasterio
        >>> with sar_drivers.register(), rasterio.open("SAR:sigma0::sar-demo/cosmo") as image:
        ...     image.tags()["SAR_VIEW"]
        'sigma0'
    """
    with _lock:
        if _replaced:
            return _Registration(is_new=False)
        _replace(rasterio, "open", open_with_rasterio)
        with suppress(ImportError):
            gdal = import_module("osgeo.gdal")
            _replace(gdal, "Open", open_with_gdal)
            _replace(gdal, "OpenEx", open_ex_with_gdal)
        return _Registration(is_new=True)


def unregister() -> None:
    """Undo `register()`. Datasets that are open stay usable.

    Example:
        >>> registration = sar_drivers.register()
        >>> sar_drivers.unregister()
    """
    with _lock:
        while _replaced:
            module, name, replacement = _replaced.pop()
            if getattr(module, name) is replacement:
                setattr(module, name, _originals[name])


def _replace(module: ModuleType, name: str, replacement: Callable[..., Any]) -> None:
    if (present := getattr(module, name)) is not replacement:
        _originals[name], replacement.__doc__ = present, present.__doc__
    setattr(module, name, replacement)
    _replaced.append((module, name, replacement))


def _path_of(value: object) -> str | None:
    is_path = isinstance(value, str | os.PathLike) and not hasattr(value, "read") and not hasattr(value, "fs")
    return os.fsdecode(value) if is_path else None  # type: ignore[arg-type]


# The replacements are plain functions of this module, so that Dask can pickle them for its workers.
def open_with_rasterio(fp: Any, mode: str = "r", *args: Any, **options: Any) -> Any:
    original, name = _originals["open"], _path_of(fp)
    if name is None or mode != "r" or args or options.get("driver") or options.get("opener"):
        return original(fp, mode, *args, **options)
    caller = sys._getframe(1)
    # rioxarray takes a dataset that lists subdatasets for a mere container, and merges them by a name that
    # all of ours share. It gets the product's own bands instead.
    is_for_xarray = _is_xarrays(caller)
    if is_for_xarray and not name.startswith(PREFIX) and _asks_for_subdatasets(caller):
        return original(fp, **options)
    # In capitals only: `crs` and `height` are arguments of rasterio's own.
    ours = {key: str(value) for key, value in options.items() if key in OPEN_OPTIONS and value is not None}
    others = {key: value for key, value in options.items() if key not in OPEN_OPTIONS}

    def plainly(target: str) -> Any:
        return original(fp if target is name else target, **options)

    def open_product(held: HeldVrt, given: str | None) -> Any:
        vrt = original(held.path, **others)
        if given is None or (is_for_xarray and not given.lower().endswith((".tif", ".tiff"))):
            return rasterio_dataset.as_product(vrt, held)
        return rasterio_dataset.as_product(vrt, held, _opener(_open_unasked, given))

    if not ours and any(value is not None for key, value in others.items() if key not in _NO_OPEN_OPTIONS):
        with suppress(rasterio.RasterioIOError):  # they are meant for the driver that GDAL would choose
            if not _is_hdf5((dataset := plainly(name)).driver):
                return dataset
    library = RasterLibrary(
        open=plainly,
        open_quietly=plainly,
        open_product=open_product,
        driver_of=lambda dataset: dataset.driver,
        item_of=lambda dataset, key: dataset.get_tag_item(key),
        lists_views=not is_for_xarray,
    )
    try:
        return open_with_options(name, ours, library) if ours else open_natively(name, library)
    except SarError as error:
        raise RasterioSarError(error) from None


def _opener(open_file: Callable[[str], Any], name: str) -> Callable[[], Any]:
    """Opens a name later, by when the working directory may be another."""
    lasting = absolute(name)
    return lambda: open_file(name if absolute(name) == lasting else lasting)


def _open_unasked(name: str) -> Any:
    """The user is not to hear that the vendor's file lacks the georeferencing that the VRT has."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
        return _originals["open"](name, sharing=False)


def _is_xarrays(frame: FrameType) -> bool:
    return bool(frame.f_globals.get("__name__", "").startswith(("xarray.", "rioxarray.")))


def _asks_for_subdatasets(frame: FrameType | None) -> bool:
    """Whether rioxarray was given a `variable` or a `group`, which only GDAL's view of an HDF5 file has."""
    while frame and frame.f_globals.get("__name__", "").startswith(("xarray.", "rioxarray.", "contextlib")):
        if frame.f_code.co_name == "open_rasterio":
            return bool(frame.f_locals.get("variable") or frame.f_locals.get("group"))
        frame = frame.f_back
    return False


def _is_hdf5(driver: str) -> bool:
    """GDAL opens such a product as a container with no image, which no option makes useful."""
    return driver in ("HDF5", "netCDF")


def open_with_gdal(path: Any = None, *args: Any, **options: Any) -> Any:
    """From GDAL 3.14 it takes all that `OpenEx` does. Before, it takes only the flag for updating."""
    return _open_raster(_originals["Open"], path, args, options)


def open_ex_with_gdal(path: Any = None, *args: Any, **options: Any) -> Any:
    return _open_raster(_originals["OpenEx"], path, args, options)


def _open_raster(
    original: Callable[..., Any], path: Any, args: Sequence[Any], options: dict[str, Any]
) -> Any:
    gdal = sys.modules["osgeo.gdal"]
    path = options.pop("utf8_path", path)  # its name in older bindings
    named = [options.pop(name) for name in _NAMES_OF_FLAGS if name in options]
    flags, *args = [*named, *args] or [0]
    kinds = flags & (gdal.OF_RASTER | gdal.OF_VECTOR | gdal.OF_GNM | gdal.OF_MULTIDIM_RASTER)
    wants_raster = not kinds or (kinds & gdal.OF_RASTER and not kinds & gdal.OF_MULTIDIM_RASTER)
    drivers = args[0] if args else options.get("allowed_drivers")
    if (name := _path_of(path)) is None or flags & gdal.OF_UPDATE or not wants_raster or drivers:
        return original(path, flags, *args, **options)
    given = (args[1] if len(args) > 1 else options.get("open_options")) or []
    pairs = given.items() if isinstance(given, dict) else (text.partition("=")[::2] for text in given)
    open_options = {key.upper(): str(value) for key, value in pairs}
    ours = {key: value for key, value in open_options.items() if key in OPEN_OPTIONS}
    others = [f"{key}={value}" for key, value in open_options.items() if key not in ours]

    def plainly(target: str) -> Any:
        return original(path if target is name else target, flags, *args, **options)

    if others and not ours:  # they are meant for the driver that GDAL would choose
        with suppress(RuntimeError):
            dataset = _quietly(plainly, name)
            if dataset is not None and not _is_hdf5(dataset.GetDriver().ShortName):
                return dataset
    for_vrt = {"open_options": others} if others else {}
    return _open_with_bindings(name, plainly, lambda vrt: original(vrt, flags, **for_vrt), ours)


def _quietly(open_file: Callable[[str], Any], name: str) -> Any:
    gdal = sys.modules["osgeo.gdal"]
    gdal.PushErrorHandler("CPLQuietErrorHandler")
    try:
        return open_file(name)
    finally:
        gdal.PopErrorHandler()


def _open_with_bindings(
    name: str,
    plainly: Callable[[str], Any],
    open_vrt: Callable[[str], Any],
    ours: Mapping[str, str],
) -> Any:
    gdal = sys.modules["osgeo.gdal"]

    def open_product(held: HeldVrt, given: str | None) -> Any:
        open_vendors = None if given is None else _opener(partial(_quietly, _originals["Open"]), given)
        return bindings_dataset.as_product(open_vrt(held.path), held, open_vendors)

    library = RasterLibrary(
        open=plainly,
        open_quietly=partial(_quietly, plainly),
        open_product=open_product,
        driver_of=lambda dataset: dataset.GetDriver().ShortName,
        item_of=lambda dataset, key: dataset.GetMetadataItem(key),
    )
    try:
        return open_with_options(name, ours, library) if ours else open_natively(name, library)
    except SarError as error:
        if gdal.GetUseExceptions():
            raise GdalSarError(error) from None
        gdal.Error(gdal.CE_Failure, gdal.CPLE_OpenFailed, str(error))
        return None
