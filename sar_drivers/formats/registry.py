"""Finding the products in a file or folder, and handing each to its reader."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cache
from importlib import import_module
from typing import Protocol, cast

import numpy as np

from sar_drivers import limits
from sar_drivers.errors import NotAProductError, SarError, UnsupportedProductError, cause, recording, warn
from sar_drivers.files import ARCHIVE_SUFFIXES, Address, Location, enter, locate
from sar_drivers.files.links import split_asset
from sar_drivers.files.location import recording_misses
from sar_drivers.formats.items import Item, ItemLike, is_item_like
from sar_drivers.formats.neighbours import (
    IMAGE_SUFFIXES,
    Surroundings,
    TaggedImage,
    copies_among,
    damage_of_json,
    is_leftover,
)
from sar_drivers.formats.probe import Probe
from sar_drivers.model import Product
from sar_drivers.pixels.valid_area.data_outline import data_corners

_BUILT_IN = ("cosmo", "terrasar", "iceye", "capella", "sicd", "opera")
_SICD = f"{__package__}.sicd"
_WHAT_IS_READ = "COSMO-SkyMed, TerraSAR-X, TanDEM-X, PAZ, ICEYE, Capella, OPERA CSLC, and any vendor's SICD"
_MOST_CHIPS = 50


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
        absent = tuple(dict.fromkeys(misses))
        return replace(
            _checked(product), warnings=tuple(heard), absent_files=absent, data_corners=data_corners
        )

    @property
    def root(self) -> Location:
        """The file, folder or archive that a user thinks of as the product."""
        return _own_root(self).container


def _own_root(found: Found) -> Location:
    """The product's folder if it has one, or else its main file; within an archive too."""
    root: Location = getattr(_load(found.format), "root", lambda file: file)(found.main_file)
    return root


def read_product(path: Address | ItemLike) -> Product:
    """Read the annotation of the one product at `path`: its folder, any main file, an archive or a URL.

    `path` may also be a STAC Item: a file, a URL, a mapping or a `pystac.Item`. At most a few pixels are
    read. Raises SarError if there is no product, or a damaged one, or more than one.

    Example:
        >>> product = sar_drivers.read_product("sar-demo/capella")
        >>> product.mission, product.footprint["type"], "sigma0" in product.layers[0].views
        ('Capella', 'Polygon', True)
    """
    return find_product(path).read()


def find_product(path: Address | ItemLike) -> Found:
    """The one product at `path`. A damaged file beside it is only warned of."""
    products: list[Found] = []
    errors: list[SarError] = []
    for item in find_products(path):
        if isinstance(item, SarError):
            errors.append(item)
            continue
        products.append(item)
        if len(products) > _MOST_CHIPS or (len(products) > 2 and item.format != _SICD):
            break
    if not products:
        raise errors[0]
    product = products[0] if len(products) == 1 else _whole_beside_its_chips(products)
    if product is None:
        names = ", ".join(each.main_file.name for each in products[:3])
        raise SarError(f"{locate(cast(Address, path))}: holds several products ({names}); name one of them")
    for error in errors:
        _pass_over(error)
    return product


def find_products(path: Address | ItemLike) -> Iterator[Found | SarError]:
    """Each product at or below `path`, and an error for each that is damaged. There is at least one item.

    Where there is a product, a damaged file that seems to be none is only warned of.
    """
    try:
        if is_item_like(path):
            yield Item.in_memory(path).product(_find_in_asset)
            return
        address, asset = split_asset(cast(Address, path))
        start = enter(locate(address))
        if start.is_file() or not start.is_dir():
            yield _recognise_or_follow(start, asset)
            return
    except SarError as error:
        yield error
        return
    search = _Search()
    yield from search.products_in(start)
    if not (search.products or search.damaged):
        yield from search.products_among(search.leftovers, 1)
    if search.products:
        yield from _failed_products(search)
    else:
        nothing = NotAProductError(f"{start}: holds no SAR product that sar-drivers reads ({_WHAT_IS_READ})")
        yield from _distinct(search.damaged.values()) or [search.unsupported or nothing]


class _Search:
    """Goes through a tree folder by folder, with archives last, and keeps what is no product."""

    def __init__(self) -> None:
        self.products: dict[Location, Found] = {}
        self.damaged: dict[Location, SarError] = {}
        self.unsupported: SarError | None = None
        self.leftovers: list[Location] = []
        self.unclaimed_json: list[Location] = []
        self._names_and_sizes: set[tuple[str, int]] = set()
        self._archives_within = Counter[Location]()

    def products_in(self, folder: Location, archive_depth: int = 1) -> Iterator[Found]:
        try:
            files = list(_walk(folder, set(), 0))
        except SarError as error:
            self.damaged[folder.container] = error
            return
        self.leftovers += filter(is_leftover, files)
        yield from self.products_among([file for file in files if not is_leftover(file)], archive_depth)

    def products_among(self, files: list[Location], archive_depth: int) -> Iterator[Found]:
        by_folder = defaultdict(list)
        for file in files:
            if file.suffix not in ARCHIVE_SUFFIXES:
                by_folder[file.parent].append(file)
        archives = [file for file in files if file.suffix in ARCHIVE_SUFFIXES]
        for siblings in by_folder.values():
            yield from self._products_of(siblings)
        for archive in archives:
            try:
                if (inside := enter(archive)) == archive:
                    yield from self._products_of([archive])
                else:
                    limits.ARCHIVE_DEPTH.check(archive_depth, archive)
                    # Deep archives of many archives each multiply without end.
                    self._archives_within[archive.container] += 1
                    limits.INNER_ARCHIVES.check(self._archives_within[archive.container], archive.container)
                    yield from self.products_in(inside, archive_depth + 1)
            except SarError as error:
                self.damaged[archive] = error

    def _products_of(self, siblings: list[Location]) -> Iterator[Found]:
        claimed, tagged = [], []
        for file in siblings:
            try:
                probe = Probe(file)
                claimed.append(found := _recognise(probe))
                if found.main_file == file and (image := TaggedImage.of(probe)):
                    tagged.append(image)
            except UnsupportedProductError as error:
                self.unsupported = error
            except NotAProductError:
                if file.suffix == ".json":
                    self.unclaimed_json.append(file)
            except SarError as error:
                self.damaged[file] = error
        copies = copies_among(tagged)
        for found in claimed:
            main = found.main_file
            if main in copies or main in self.products or main in self.damaged:
                continue
            # An archive that has been unpacked beside itself is not a second product.
            name_and_size = main.name, main.size()
            if main.container == main or name_and_size not in self._names_and_sizes:
                self._names_and_sizes.add(name_and_size)
                self.products[main] = found
                yield found


def _failed_products(search: _Search) -> list[SarError]:
    """The errors of the damaged files that seem to be products. The others are warned of."""
    if not (search.damaged or search.unclaimed_json):
        return []
    around = Surroundings(list(search.products), list(map(_own_root, search.products.values())))
    failed, strays = [], []
    for file, error in search.damaged.items():
        if around.is_a_failed_product(file):
            failed.append(error)
        elif not around.is_left_to_a_reader(file):
            strays.append(error)
    sidecars = filter(around.is_named_after_a_product, search.unclaimed_json)
    strays += filter(None, map(damage_of_json, sidecars))
    told = set(map(str, failed))
    for error in _distinct(strays):
        if str(error) not in told:
            _pass_over(error)
    return _distinct(failed)


def _pass_over(error: SarError) -> None:
    warn(f"{error}; it is passed over")


def _distinct(errors: Iterable[SarError]) -> list[SarError]:
    """The files of one delivery may each report the same damage."""
    return list({str(error): error for error in errors}.values())


def _whole_beside_its_chips(products: list[Found]) -> Found | None:
    """A chip of a SICD is a product too, but not the one that is meant by its folder."""
    if len(products) > _MOST_CHIPS or any(product.format != _SICD for product in products):
        return None
    from sar_drivers.formats.sicd.beside import are_chips_of

    largest, *others = sorted(products, key=lambda product: -product.main_file.size())
    return largest if are_chips_of(largest.main_file, [other.main_file for other in others]) else None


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


def _recognise_or_follow(file: Location, asset: str) -> Found:
    """Only an Item that the user has named is followed, and only if its image does not lie beside it."""
    if asset and (item := Item.read(file)):
        return item.product(_find_in_asset, asset)
    try:
        return _recognise_named(file)
    except SarError as error:
        if (item := Item.read(file)) is None:
            raise
        return item.product(_find_in_asset, error_beside=error)


def _find_in_asset(file: Location) -> Found:
    return find_product(file) if file.suffix in ARCHIVE_SUFFIXES else _recognise_named(file)


def _recognise_named(file: Location) -> Found:
    """For a file that the user has named, and who is told what to name instead."""
    if not file.is_file():
        raise SarError(f"{file}: no such file or folder")
    probe = Probe(file)
    try:
        return _recognise(probe)
    except (NotAProductError, UnsupportedProductError) as error:
        is_of_a_scene = "UMBRA" in file.name.upper() or probe.container == "nitf"
        if is_of_a_scene or (file.local_path and probe.container == "tiff") or file.suffix == ".cphd":
            from sar_drivers.formats.sicd.beside import sicd_beside

            if sicd := sicd_beside(file):
                raise type(error)(f"{error}; the SICD beside it is {sicd.name}") from error
        raise


def _recognise(probe: Probe) -> Found:
    file = probe.file
    with _blaming(file):
        if probe.container == "tiff" and probe.tiff.items().has("SAR_VIEW"):
            raise NotAProductError(f"{file}: was made from a product by sar-drivers, and is none itself")
        for name in _format_names():
            if main_file := _load(name).claim(probe):
                return Found(name, main_file)
    if file.suffix in IMAGE_SUFFIXES and probe.container in ("html", "xml", "json"):
        raise SarError(f"{file}: is a web page or a server's message, not a product; the download failed")
    if file.suffix in IMAGE_SUFFIXES and not probe.head.strip(b"\0"):
        raise SarError(f"{file}: is empty; the download failed")
    raise NotAProductError(f"{file}: is no SAR product that sar-drivers reads ({_WHAT_IS_READ})")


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
