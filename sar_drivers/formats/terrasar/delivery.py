"""Which product a file belongs to, and where the files that a product lists are."""

import re
from contextlib import suppress
from functools import lru_cache

from sar_drivers.errors import SarError, UnsupportedProductError
from sar_drivers.files import Location
from sar_drivers.formats.common.documents import Xml, decode
from sar_drivers.formats.probe import Probe

_LEVEL_1B, _PAIR = "level1Product", "cossc_product"
_RASTER_FOLDERS = ("IMAGEDATA", "AUXRASTER", "PREVIEW")


def claim(probe: Probe) -> Location | None:
    file = probe.file
    if probe.xml_root == _PAIR:
        return file
    if probe.xml_root == _LEVEL_1B:
        return _pair_of(file) or file
    folder = file.parent.name.upper()
    if probe.container == "cosar":
        main = _owner(file, file.parent.parent) or _owner(file, file.parent)
        if main is None and folder == "IMAGEDATA":
            _refuse_damaged_main(file.parent.parent)
        return (_pair_of(main) or main) if main else file
    if probe.container == "tiff" and folder in _RASTER_FOLDERS and (main := _owner(file, file.parent.parent)):
        if folder == "PREVIEW":
            raise UnsupportedProductError(f"{file}: is a quick look; open {main.name} instead")
        return _pair_of(main) or main
    return None


def root(main_file: Location) -> Location:
    return main_file if Probe(main_file).container == "cosar" else main_file.parent


def named_polarisation(image: Location) -> str | None:
    """The polarisation in the vendor's name for an image file."""
    named = re.match(r"IMAGE_([HV]{2})_", image.name.upper())
    return named[1] if named else None


def listed_path(component: Xml) -> str:
    """The path of an entry of `productComponents`, below the product's folder."""
    folder = component.optional(component.text, "file/location/path") or "."
    return f"{folder}/{component.text('file/location/filename')}"


def find_listed(component: Xml) -> Location | None:
    """Files that were downloaded one by one often end up beside the main annotation."""
    folder = component.file.parent
    for path in (listed_path(component), component.text("file/location/filename")):
        if (found := folder.find(path)) and found.is_file():
            return found
    return None


def image_file(entry: Xml, *, is_only_image: bool) -> Location:
    if found := find_listed(entry):
        return found
    folder, path = entry.file.parent, listed_path(entry)
    if is_only_image and (images := folder.find("IMAGEDATA")) and (renamed := _renamed_image(images)):
        return renamed
    return folder.require(path, "image file")


def pair_members(pair: Xml) -> list[Location]:
    """The main annotation of each half of a CoSSC."""
    members = []
    for component in pair.each("productComponents/component"):
        if (component.optional(component.word, "name") or "").startswith("COSSC_ANNOTATION"):
            path = component.text("file/location/name")
            if (prefix := component.optional(component.text, "file/location/path")) and "/" not in path:
                path = f"{prefix}/{path}"
            found = pair.file.parent.find(path)
            # The listed file name is not always the delivered one.
            if not found and (folder := pair.file.parent.find(path.rpartition("/")[0])):
                found = next(iter(_documents(folder, _LEVEL_1B)), None)
            members.append(found or pair.file.parent.require(path, "annotation of one image"))
    return members


def _renamed_image(folder: Location) -> Location | None:
    """It can be told only if it is alone. Under another of the vendor's names, it is another image."""
    files = [entry for entry in folder.children() if not entry.name.startswith(".") and entry.is_file()]
    images = [file for file in files if Probe(file).container in ("cosar", "tiff")]
    return images[0] if len(images) == 1 and not named_polarisation(images[0]) else None


def _documents(folder: Location, root_element: str) -> list[Location]:
    # A web server lists nothing, but there the main annotation is still named after its folder.
    entries = folder.children() or [folder.child(f"{folder.name}.xml")]
    return [
        entry
        for entry in entries
        if entry.suffix == ".xml"
        and not entry.name.startswith(".")
        and entry.is_file()
        and Probe(entry).xml_root == root_element
    ]


def _owner(raster: Location, folder: Location) -> Location | None:
    """The main annotation in `folder` that a raster belongs to."""
    mains, subfolder = _documents(folder, _LEVEL_1B), raster.parent.name.upper()
    for main in mains:
        if raster.name.casefold() in decode(main.read_annotation()).casefold():
            return main
    if len(mains) != 1 or raster.parent == folder or subfolder not in _RASTER_FOLDERS:
        return None
    if subfolder == "IMAGEDATA" and _renamed_image(raster.parent) != raster:
        raise UnsupportedProductError(f"{raster}: is not among the images that {mains[0].name} lists")
    return mains[0]


def _refuse_damaged_main(folder: Location) -> None:
    """The main annotation is named after its folder. A failed download of it makes no image a bare one."""
    main = folder.find(f"{folder.name}.xml")
    if main and main.is_file() and Probe(main).xml_root != _LEVEL_1B:
        raise SarError(f"{main}: is damaged: it does not hold the annotation of a Level 1b product")


def _pair_of(main: Location) -> Location | None:
    """The CoSSC of which a product is one half. Half of an incomplete one still opens by itself."""
    above = main.parent.parent
    with suppress(SarError):
        for pair in _pairs_in(above, above.version()) if above.local_path else _documents(above, _PAIR):
            if main in pair_members(Xml.read(pair)):
                return pair
    return None


@lru_cache(maxsize=8)
def _pairs_in(folder: Location, version: str) -> list[Location]:
    """Remembered while the folder is unchanged: each of a thousand products in it asks."""
    return _documents(folder, _PAIR)
