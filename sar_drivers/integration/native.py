"""Deciding whether a name given to rasterio or GDAL is a product, at next to no cost if it is not."""

import os
from collections.abc import Callable
from typing import Any, NamedTuple

from sar_drivers.errors import NotAProductError, SarError, warn
from sar_drivers.files import ARCHIVE_SUFFIXES, is_virtual
from sar_drivers.formats import marks
from sar_drivers.integration.cache import Entry, absolute, cached_vrt, stamp
from sar_drivers.integration.names import PREFIX, DatasetName

_NEVER_PRODUCTS = (".vrt", ".png", ".jpg", ".jp2")
_REMEMBERED = 4096
#: The stamp of each file that the readers were asked about and did not know.
_strangers: dict[str, str] = {}


class Host(NamedTuple):
    """A library that opens rasters."""

    #: Opens a name as the library would without us. It raises, or returns None, if it cannot.
    open: Callable[[str], Any]
    #: The same, with no message printed.
    open_quietly: Callable[[str], Any]
    driver_of: Callable[[Any], str]
    item_of: Callable[[Any, str], str | None]
    #: Whether a product's dataset is to list the views as subdatasets.
    lists_views: bool = True


def open_natively(name: str, host: Host) -> Any:
    """Raises SarError only for a product that the host cannot open either."""
    if name.startswith(PREFIX):
        return host.open(cached_vrt(DatasetName.parse(name)))
    if name.endswith(_NEVER_PRODUCTS):
        return host.open(name)
    asked = _is_named_like_a_product(name)
    if not asked and name.endswith((".tif", ".tiff")):  # the usual case, which gets no look of our own first
        head = b"II*"
    elif not (head := _head(name)):
        return host.open(name)
    elif vrt := Entry.of(DatasetName("", "", name), host.lists_views).lookup():
        return host.open(vrt)

    asked |= head.startswith(b"\x89HDF")
    answer = _ask(name, host) if asked else None
    if isinstance(answer, str):
        return host.open(answer)
    # The host fails on most products that are folders, archives or side files.
    may_fail = head[:1] in b"/<{\xef\xff\xfe" or name.lower().endswith(ARCHIVE_SUFFIXES)
    try:
        dataset = host.open_quietly(name) if may_fail or answer else host.open(name)
    except Exception:
        if not asked:
            answer = _ask(name, host)
        if answer is None:
            raise
        dataset = None
    else:
        if not asked and (dataset is None or _is_marked(dataset, host, head)):
            answer = _ask(name, host)
    if isinstance(answer, str):
        return host.open(answer)
    if answer is None:
        return host.open(name) if dataset is None and may_fail else dataset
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
    last = name.partition("?")[0].rstrip("/").rpartition("/")[2].upper()
    return last.startswith(marks.NAME_PREFIXES)


def _is_marked(dataset: Any, host: Host, head: bytes) -> bool:
    if (driver := host.driver_of(dataset)) == "GTiff":
        return any((value := host.item_of(dataset, key)) and text in value for key, text in marks.TIFF_ITEMS)
    return driver in marks.GDAL_DRIVERS or (head == b"?" and driver.startswith("HDF5"))


def _ask(name: str, host: Host) -> str | SarError | None:
    """The VRT, the reason why this product has none, or None if it is no product."""
    if not _head(name):
        return None
    address = absolute(name)
    version = stamp(address) if os.path.isfile(address) else None
    if version and _strangers.get(address) == version:
        return None
    try:
        return cached_vrt(DatasetName("", "", name), listing=host.lists_views)
    except NotAProductError:
        # A side file may yet make a product of a file that is named like one.
        if version and not _is_named_like_a_product(name):
            if len(_strangers) >= _REMEMBERED:
                _strangers.clear()
            _strangers[address] = version
        return None
    except SarError as error:
        # The host's own words serve for an unreachable file that has nothing to do with us.
        return error if _is_named_like_a_product(name) or not is_virtual(name) or stamp(name) else None
