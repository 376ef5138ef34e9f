"""Which product a file belongs to, and where the files that a product lists are."""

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
        return (_pair_of(main) or main) if main else file
    if probe.container == "tiff" and folder in _RASTER_FOLDERS and (main := _owner(file, file.parent.parent)):
        if folder == "PREVIEW":
            raise UnsupportedProductError(f"{file}: is a quick look; open {main.name} instead")
        return _pair_of(main) or main
    return None


def root(main_file: Location) -> Location:
    return main_file if Probe(main_file).container == "cosar" else main_file.parent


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
    # A renamed image can be told only where there is no other that it could be.
    if is_only_image and (images := folder.find("IMAGEDATA")):
        others = [file for file in _files(images) if Probe(file).container in ("cosar", "tiff")]
        if len(others) == 1:
            return others[0]
    return folder.require(path, "image file")


def pair_members(pair: Xml) -> list[tuple[Xml, Location]]:
    """The entry and the main annotation of each half of a CoSSC."""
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
            members.append((component, found or pair.file.parent.require(path, "annotation of one image")))
    return members


def _files(folder: Location) -> list[Location]:
    return [entry for entry in folder.children() if not entry.name.startswith(".") and entry.is_file()]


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
    mains = _documents(folder, _LEVEL_1B)
    if len(mains) == 1 and raster.parent != folder and raster.parent.name.upper() in _RASTER_FOLDERS:
        return mains[0]
    name = raster.name.casefold()
    return next((main for main in mains if name in decode(main.read_annotation()).casefold()), None)


def _pair_of(main: Location) -> Location | None:
    """The CoSSC of which a product is one half. Half of an incomplete one still opens by itself."""
    above = main.parent.parent
    with suppress(SarError):
        for pair in _pairs_in(above, above.version()) if above.local_path else _documents(above, _PAIR):
            if main in (file for _, file in pair_members(Xml.read(pair))):
                return pair
    return None


@lru_cache(maxsize=8)
def _pairs_in(folder: Location, version: str) -> list[Location]:
    """Remembered while the folder is unchanged: each of a thousand products in it asks."""
    return _documents(folder, _PAIR)
