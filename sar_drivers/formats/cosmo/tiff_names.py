"""Which files of a GeoTIFF delivery belong together. The TIFFs bear no mark, so their names must tell."""

import re

from sar_drivers.errors import SarError
from sar_drivers.files import Location
from sar_drivers.formats.probe import Probe

_ANNOTATION = ".attribs.xml"
_IMAGE = re.compile(r"(.*?)(?:[._](S\d\d))?[._](SBI|MBI2?|IMG|QLK2?|GIM|DPH|HEM|LRHM)\.tiff?", re.IGNORECASE)


def annotation_of(tiff: Location) -> Location | None:
    if not (match := _IMAGE.fullmatch(tiff.name)):
        return None
    folder = tiff.parent
    named = folder.find(match[1] + _ANNOTATION)
    if named and named.is_file():
        if Probe(named).xml_root != "HDF5Attributes":
            raise SarError(f"{named}: is damaged: it does not hold the attributes of a COSMO-SkyMed product")
        return named
    if _stems(folder) == {match[1].casefold()} and len(renamed := _annotations(folder)) == 1:
        return renamed[0]
    if tiff.name.upper().startswith(("CSKS", "CSG_")):
        raise SarError(f"{folder}/{match[1]}{_ANNOTATION}: the annotation of this GeoTIFF is missing")
    return None


def image_of(annotation: Location, path: str, *, is_only_one: bool, is_main: bool) -> Location:
    """The TIFF of a dataset. `is_only_one` says that no other group has a dataset of that name."""
    folder, name = annotation.parent, path.rpartition("/")[2]
    stem = re.sub(r"(?i)\.attribs$", "", annotation.stem)
    labels = [path.replace("/", "."), path.replace("/", "_")]
    if is_only_one:
        labels = [*labels, name, *("SBI", "MBI", "IMG") * is_main]
    for label in dict.fromkeys(labels):
        for suffix in ("tif", "tiff"):
            if found := folder.find(f"{stem}.{label}.{suffix}"):
                return found
    # Renamed files can still be told apart where the folder holds one product.
    if len(_stems(folder)) <= 1 and len(_annotations(folder)) == 1:
        tiffs = [(f, _IMAGE.fullmatch(f.name)) for f in _visible(folder) if f.suffix in (".tif", ".tiff")]
        alike = [f for f, m in tiffs if m and ".".join(filter(None, m.groups()[1:])).upper() in labels]
        unlabelled = [f for f, m in tiffs if not m and is_main and is_only_one]
        if len(candidates := alike or unlabelled) == 1:
            return candidates[0]
    raise SarError(f"{folder}/{stem}.{labels[0]}.tif: the image is missing")


def _visible(folder: Location) -> list[Location]:
    return [entry for entry in folder.children() if not entry.name.startswith(".")]


def _stems(folder: Location) -> set[str]:
    return {match[1].casefold() for file in _visible(folder) if (match := _IMAGE.fullmatch(file.name))}


def _annotations(folder: Location) -> list[Location]:
    return [
        file
        for file in _visible(folder)
        if file.suffix == ".xml" and file.is_file() and Probe(file).xml_root == "HDF5Attributes"
    ]
