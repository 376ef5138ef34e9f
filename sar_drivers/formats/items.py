"""From a STAC Item to the product that its assets name."""

import posixpath
import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Protocol, TypeGuard

from sar_drivers.errors import NotAProductError, SarError, UnsupportedProductError, warn
from sar_drivers.files import Location
from sar_drivers.files.links import follow
from sar_drivers.formats.common.documents import Json
from sar_drivers.formats.neighbours import IMAGE_SUFFIXES, NEVER_READ
from sar_drivers.formats.probe import Probe

if TYPE_CHECKING:
    from sar_drivers.formats.registry import Found

_PICTURE_ROLES = ("thumbnail", "overview", "graphic", "visual")
# Each costs a few requests. A vendor's Item has up to four.
_MOST_ASSETS_TRIED = 16
_UMBRA_ENDING = ".stac.v2.json"


class PystacItem(Protocol):
    """pystac is optional, so its Items are told by their shape."""

    assets: Any

    def to_dict(self, include_self_link: bool = ..., transform_hrefs: bool = ...) -> dict[str, Any]: ...


ItemLike = Mapping[str, Any] | PystacItem


def is_item_like(given: object) -> TypeGuard[ItemLike]:
    if isinstance(given, Mapping):
        return "assets" in given or "stac_version" in given
    return hasattr(given, "assets") and hasattr(given, "to_dict")


@dataclass(frozen=True)
class Item:
    assets: Mapping[str, Mapping[str, Any]]
    #: Where it lies, which one that the user has built may not tell.
    file: Location | None
    shown: str
    #: What the user writes to pick an asset, with {key} for its key.
    choice: str

    @classmethod
    def read(cls, file: Location) -> "Item | None":
        """None for a file that is no STAC document."""
        document = None
        with suppress(SarError):
            document = Json.read(file).value if file.is_file() and Probe(file).container == "json" else None
        if not (isinstance(document, Mapping) and _is_stac(document)):
            return None
        return cls(_assets_of(document, str(file)), file, str(file), "add #{key} to its name")

    @classmethod
    def in_memory(cls, given: ItemLike) -> "Item":
        # To transform its links, pystac would fetch the catalogue's root.
        document = given if isinstance(given, Mapping) else given.to_dict(transform_hrefs=False)
        shown = f"the STAC Item {document.get('id', 'without an id')}"
        links = document.get("links")
        links = [link for link in links if isinstance(link, Mapping)] if isinstance(links, list) else []
        own = next((link.get("href") for link in links if link.get("rel") == "self"), None)
        file = follow(own, None) if own and isinstance(own, str) else None
        return cls(_assets_of(document, shown), file, shown, "pass the href of one, such as {key}")

    def product(
        self, find: "Callable[[Location], Found]", key: str = "", error_beside: SarError | None = None
    ) -> "Found":
        """Its one product, or that of the asset `key`. `error_beside` is why none was found beside it."""
        if key:
            if key not in self.assets:
                raise SarError(f"{self.shown}: has no asset {key!r}; it has {', '.join(self.assets)}")
            return find(self._file_of(key))
        if sicd := self._umbras_open_sicd():
            return find(sicd)
        if error_beside and not isinstance(error_beside, NotAProductError) and self._lies_with_its_images():
            raise error_beside
        # Some products have an annotation for their main file, and their images are not always listed.
        found, errors = self._search(find, self._keys({*IMAGE_SUFFIXES, ""}))
        if not (found or errors):
            found, errors = self._search(find, self._keys({".xml"}))
        if not found:
            if isinstance(error_beside, UnsupportedProductError):
                raise error_beside
            raise errors[0] if errors else self._no_product()
        if len(found) > 1:
            raise self._several(list(found.values()))
        for error in errors:
            warn(f"{error}; it is passed over")
        return next(iter(found))

    def _search(
        self, find: "Callable[[Location], Found]", keys: list[str]
    ) -> "tuple[dict[Found, str], list[SarError]]":
        """Each product with its first key, and the errors of the assets that might have been one."""
        if len(keys) > _MOST_ASSETS_TRIED:
            raise self._several(keys)
        found: dict[Found, str] = {}
        errors = []
        for key in keys:
            try:
                found.setdefault(find(self._file_of(key)), key)
            except (NotAProductError, UnsupportedProductError):
                continue
            except SarError as error:
                errors.append(error)
        return found, errors

    def _keys(self, suffixes: set[str]) -> list[str]:
        keys = []
        for key, asset in self.assets.items():
            name, roles = self._name_of(key), str(asset.get("roles"))
            is_picture = "data" not in roles and any(role in roles for role in _PICTURE_ROLES)
            suffix = posixpath.splitext(name)[1].lower()
            is_page = not suffix and re.search("json|html", str(asset.get("type")))
            if suffix in suffixes and not (is_picture or is_page or NEVER_READ.search(name)):
                keys.append(key)
        return keys

    def _href_of(self, key: str) -> str:
        """Umbra leaves it empty, and has the file's name for a key."""
        href = self.assets[key].get("href")
        return href if href and isinstance(href, str) else key

    def _name_of(self, key: str) -> str:
        return re.split(r"[/\\]", self._href_of(key).partition("?")[0])[-1]

    def _file_of(self, key: str) -> Location:
        return follow(self._href_of(key), self.file)

    def _lies_with_its_images(self) -> bool:
        """Then it is part of a delivery, of which the vendor's reader has said all there is to say."""
        return self.file is not None and all(
            self._href_of(key) == self._name_of(key) or self.file.parent.child(self._name_of(key)).is_file()
            for key in self._keys(IMAGE_SUFFIXES)
        )

    def _umbras_open_sicd(self) -> Location | None:
        """Umbra's open Items name its private files. The public SICD lies beside them, named as they are."""
        if self.file is None or not self.file.name.endswith(_UMBRA_ENDING):
            return None
        sicd = self.file.parent.child(f"{self.file.name.removesuffix(_UMBRA_ENDING)}_SICD.nitf")
        return sicd if sicd.is_file() else None

    def _several(self, keys: list[str]) -> SarError:
        remedy = self.choice.format(key=keys[0])
        return SarError(f"{self.shown}: names several products ({', '.join(keys)}); to choose, {remedy}")

    def _no_product(self) -> SarError:
        assets = ", ".join(self.assets) or "none"
        return NotAProductError(
            f"{self.shown}: names no SAR product that sar-drivers reads (assets: {assets})"
        )


def _is_stac(document: Mapping[str, Any]) -> bool:
    return "stac_version" in document or (document.get("type") == "Feature" and "assets" in document)


def _assets_of(document: Mapping[str, Any], shown: str) -> dict[str, Mapping[str, Any]]:
    if (kind := document.get("type", "Feature")) != "Feature":
        raise NotAProductError(f"{shown}: is a STAC {kind!s:.30}, and no SAR product; name one of its Items")
    assets = document.get("assets")
    pairs = assets.items() if isinstance(assets, Mapping) else ()
    return {str(key): asset for key, asset in pairs if isinstance(asset, Mapping)}
