"""Deciding whether a name given to rasterio or GDAL is a product, at next to no cost if it is not."""

import os
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from sar_drivers.errors import NotAProductError, SarError, warn
from sar_drivers.files import ARCHIVE_SUFFIXES, is_virtual
from sar_drivers.files.cache_folder import absolute
from sar_drivers.formats import marks
from sar_drivers.hosts.asking import entry_for
from sar_drivers.hosts.cache.entry import OWN_LAYER, Entry, stamp
from sar_drivers.hosts.cache.holding import HeldVrt, hold, hold_if_made
from sar_drivers.hosts.names import PREFIX, DatasetName
from sar_drivers.hosts.open_options import keywords_of

_NEVER_PRODUCTS = (".vrt", ".png", ".jpg", ".jp2")
_IMAGE_FILES = (".tif", ".tiff", ".cos")
_REMEMBERED = 4096
#: The stamp of each file that the readers were asked about and did not know.
_strangers: dict[str, str] = {}


class RasterLibrary(NamedTuple):
    """A library that opens rasters."""

    #: Opens a name as the library would without us. It raises, or returns None, if it cannot.
    open: Callable[[str], Any]
    #: The same, with no message printed.
    open_quietly: Callable[[str], Any]
    #: Opens a product's VRT. The name, if there is one, is what the library might have opened in its place.
    open_product: Callable[[HeldVrt, str | None], Any]
    driver_of: Callable[[Any], str]
    item_of: Callable[[Any, str], str | None]
    #: Whether a product's dataset is to list the views as subdatasets.
    lists_views: bool = True


def open_natively(name: str, library: RasterLibrary) -> Any:
    """Raises SarError only for a product that the library cannot open either."""
    if name.startswith(PREFIX):
        return library.open_product(hold(Entry.of(DatasetName.parse(name), listing=False)), None)
    if name.endswith(_NEVER_PRODUCTS):
        return library.open(name)
    is_likely = _is_named_like_a_product(name)
    if not is_likely and name.endswith((".tif", ".tiff")):  # the usual case: no look of our own first
        return _library_first(name, library, b"II*")
    if not (head := _head(name)):
        return library.open(name)
    if held := hold_if_made(_entry(name, library)):
        return library.open_product(held, name)
    if is_likely or head.startswith(b"\x89HDF"):
        return _follow(_ask(name, library), name, library)
    return _library_first(name, library, head)


def open_with_options(name: str, options: Mapping[str, str], library: RasterLibrary) -> Any:
    """`options` are open options of the SAR driver, though other drivers have some of those names too."""
    if name.startswith(PREFIX) or _ask(name, library):
        return library.open_product(hold(entry_for(name, **keywords_of(options))), None)
    return library.open(name)


def _entry(name: str, library: RasterLibrary) -> Entry:
    is_image_file = _last_part(name).lower().endswith(_IMAGE_FILES)
    return Entry.of(DatasetName("", OWN_LAYER if is_image_file else "", name), library.lists_views)


def _library_first(name: str, library: RasterLibrary, head: bytes) -> Any:
    """The readers are asked only if the library fails, or finds a mission's mark."""
    # It fails on most products that are folders, archives or side files.
    may_fail = head[:1] in b"/<{\xef\xff\xfe" or name.lower().endswith(ARCHIVE_SUFFIXES)
    try:
        dataset = library.open_quietly(name) if may_fail else library.open(name)
    except Exception:
        if (answer := _ask(name, library)) is None:
            raise
        return _follow(answer, name, library)
    if (dataset is None or _is_marked(dataset, library, head)) and (answer := _ask(name, library)):
        return _follow(answer, name, library)
    return (
        library.open(name) if dataset is None and may_fail else dataset
    )  # again, for the library's own message


def _follow(answer: HeldVrt | SarError | None, name: str, library: RasterLibrary) -> Any:
    if answer is None:
        return library.open(name)
    if isinstance(answer, HeldVrt):
        return library.open_product(answer, name)
    try:
        dataset = library.open_quietly(name)
    except Exception:
        dataset = None
    if dataset is None:
        raise answer
    # Perhaps a user's own crop of a product, which must open as it always has.
    warn(f"{answer}; opened as a plain raster, without calibration")
    return dataset


def _head(name: str) -> bytes:
    """The first bytes of a file; `/` for a folder, `?` for a remote name, and nothing for what is neither."""
    if is_virtual(name):
        return b"" if name.startswith(("/vsimem/", "/vsistdin", "vrt://")) else b"?"
    try:
        if not os.path.isfile(name):
            return b"/" if os.path.isdir(name) else b""
        with open(name, "rb", buffering=0) as file:
            return file.read(8)
    except OSError:
        return b""


def _is_named_like_a_product(name: str) -> bool:
    return _last_part(name).upper().startswith(marks.NAME_PREFIXES)


def _last_part(name: str) -> str:
    path = name.partition("?")[0] if is_virtual(name) else name
    return os.path.basename(path.rstrip("/" + os.sep))


def _is_marked(dataset: Any, library: RasterLibrary, head: bytes) -> bool:
    if (driver := library.driver_of(dataset)) == "GTiff":
        return any(
            (value := library.item_of(dataset, key)) and text in value for key, text in marks.TIFF_ITEMS
        )
    return driver in marks.GDAL_DRIVERS or (head == b"?" and driver.startswith("HDF5"))


def _ask(name: str, library: RasterLibrary) -> HeldVrt | SarError | None:
    """The VRT, the reason why this product has none, or None if it is no product."""
    if not _head(name):
        return None
    address = absolute(name)
    version = stamp(address) if os.path.isfile(address) else None
    if version and _strangers.get(address) == version:
        return None
    try:
        return hold(_entry(name, library))
    except NotAProductError:
        # A side file may yet make a product of a file that is named like one.
        if version and not _is_named_like_a_product(name):
            if len(_strangers) >= _REMEMBERED:
                _strangers.clear()
            _strangers[address] = version
        return None
    except SarError as error:
        # The library's own words serve for an unreachable file that has nothing to do with us.
        return error if _is_named_like_a_product(name) or not is_virtual(name) or stamp(name) else None
