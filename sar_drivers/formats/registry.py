"""Finding the products in a file or folder, and handing each to its reader."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cache
from importlib import import_module
from itertools import islice
from typing import Protocol, cast

import numpy as np

from sar_drivers import limits
from sar_drivers.errors import NotAProductError, SarError, UnsupportedProductError, cause, recording
from sar_drivers.files import ARCHIVE_SUFFIXES, Address, Location, enter, locate
from sar_drivers.files.location import recording_misses
from sar_drivers.formats.probe import Probe
from sar_drivers.model import Product

_BUILT_IN = ("cosmo", "terrasar", "iceye", "capella", "sicd", "opera")
_IMAGE_SUFFIXES = {".h5", ".hdf5", ".tif", ".tiff", ".cos", ".ntf", ".nitf", *ARCHIVE_SUFFIXES}


class Format(Protocol):
    """A module with these two functions is a format.

    One whose products are folders adds `root(main_file)`, which gives the folder: VRTs then go beside it.
    """

    def claim(self, probe: Probe) -> Location | None:
        """The main file of the product to which this file belongs, or None if it is not of this format."""

    def read(self, main_file: Location) -> Product: ...


@dataclass(frozen=True)
class Found:
    """A product that is recognised and not yet read. `format` is the module that reads it."""

    format: str
    main_file: Location

    def read(self) -> Product:
        with recording() as heard, recording_misses() as misses, _blaming(self.main_file):
            product = _load(self.format).read(self.main_file)
        return replace(_checked(product), warnings=tuple(heard), absent_files=tuple(dict.fromkeys(misses)))

    @property
    def root(self) -> Location:
        """The file, folder or archive that a user thinks of as the product."""
        root: Location = getattr(_load(self.format), "root", lambda file: file)(self.main_file)
        return root.container


def read_product(path: Address) -> Product:
    """Read the annotation of the one product at `path`: its folder, its archive or any main file of it."""
    return find_product(path).read()


def find_product(path: Address) -> Found:
    found = list(islice(find_products(path), 3))
    products = [item for item in found if isinstance(item, Found)]
    if errors := [item for item in found if isinstance(item, SarError)]:
        raise errors[0]
    if len(products) > 1:
        names = ", ".join(product.main_file.name for product in products)
        raise SarError(f"{locate(path)}: holds several products ({names}); name one of them")
    return products[0]


def find_products(path: Address) -> Iterator[Found | SarError]:
    """Each product at or below `path`, and an error for each that is damaged. There is at least one item."""
    try:
        start = enter(locate(path))
        if start.is_file() or not start.is_dir():
            yield _recognise(start)
            return
    except SarError as error:
        yield error
        return
    seen: set[object] = set()
    refusal: SarError = NotAProductError(f"{start}: holds no SAR product that sar-drivers reads")
    for item in _search(start, 1):
        if isinstance(item, UnsupportedProductError):
            refusal = item
        elif isinstance(item, Found):
            # An archive that has been unpacked beside itself is not a second product.
            main = item.main_file
            if main not in seen and not (main.container != main and (main.name, main.size()) in seen):
                seen |= {main, (main.name, main.size())}
                yield item
        elif not isinstance(item, NotAProductError) and str(item) not in seen:
            seen.add(str(item))
            yield item
    if not seen:
        yield refusal


def _search(folder: Location, archive_depth: int) -> Iterator[Found | SarError]:
    """What each file below a folder is, with archives last."""
    try:
        files = sorted(_walk(folder, set(), 0), key=lambda file: file.suffix in ARCHIVE_SUFFIXES)
    except SarError as error:
        yield error
        return
    for file in files:
        try:
            if file.suffix in ARCHIVE_SUFFIXES and (inside := enter(file)) != file:
                limits.ARCHIVE_DEPTH.check(archive_depth, file)
                yield from _search(inside, archive_depth + 1)
            else:
                yield _recognise(file)
        except SarError as error:
            yield error


def _walk(folder: Location, visited: set[str], depth: int) -> Iterator[Location]:
    identity = str(folder.local_path.resolve()) if folder.local_path else folder.address
    if identity in visited or depth > limits.NESTING.most:
        return
    visited.add(identity)
    for entry in folder.children():
        if entry.name.startswith(".") or entry.name == "__MACOSX" or entry.suffix in (".vrt", ".qml"):
            continue
        if entry.is_file():
            yield entry
        elif entry.is_dir() and not entry.child("sar-drivers.json").is_file():  # not our own support files
            yield from _walk(entry, visited, depth + 1)


def _recognise(file: Location) -> Found:
    if not file.is_file():
        raise SarError(f"{file}: no such file or folder")
    probe = Probe(file)
    with _blaming(file):
        if probe.container == "tiff" and probe.tiff.items().has("SAR_VIEW"):
            raise NotAProductError(f"{file}: was made from a product by sar-drivers, and is none itself")
        for name in _format_names():
            if main_file := _load(name).claim(probe):
                return Found(name, main_file)
    if file.suffix in _IMAGE_SUFFIXES and probe.container in ("html", "xml", "json"):
        raise SarError(f"{file}: is a web page or a server's message, not a product; the download failed")
    if file.suffix in _IMAGE_SUFFIXES and not probe.head.strip(b"\0"):
        raise SarError(f"{file}: is empty; the download failed")
    raise NotAProductError(f"{file}: is no SAR product that sar-drivers reads")


def _format_names() -> Iterator[str]:
    yield from (f"{__package__}.{name}" for name in _BUILT_IN)
    yield from _outside_formats()


@cache
def _outside_formats() -> list[str]:
    from importlib.metadata import entry_points

    return sorted(entry.module for entry in entry_points(group="sar_drivers.formats"))


def _load(module: str) -> Format:
    return cast(Format, import_module(module))


@contextmanager
def _blaming(file: Location) -> Iterator[None]:
    """The last line of defence: annotation can be wrong in more ways than a reader names."""
    try:
        with np.errstate(all="ignore"):
            yield
    except (OSError, ValueError, ArithmeticError, LookupError, TypeError, RecursionError) as error:
        raise SarError(f"{file}: cannot be read as a product: {cause(error)}") from error


def _checked(product: Product) -> Product:
    """Layer names come from annotation and become file names."""
    names = [layer.name for layer in product.layers]
    limits.LAYERS.check(len(names), product.main_file)
    if not names:
        raise SarError(f"{product.main_file}: holds no image")
    if bad := [name for name in names if not re.fullmatch(r"\w[\w-]{0,63}", name, re.ASCII)]:
        raise SarError(f"{product.main_file}: {bad[0][:60]!r} is no name of a polarisation, beam or layer")
    if len({name.casefold() for name in names}) < len(names):
        raise SarError(f"{product.main_file}: lists the same polarisation, beam or layer twice")
    return product
