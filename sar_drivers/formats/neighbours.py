"""The other files of a folder that holds products: leftovers, the user's copies, and damaged files."""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from sar_drivers.errors import SarError
from sar_drivers.files import ARCHIVE_SUFFIXES, Location
from sar_drivers.formats import marks
from sar_drivers.formats.common.documents import Json
from sar_drivers.formats.probe import Probe

IMAGE_SUFFIXES = {".h5", ".hdf5", ".tif", ".tiff", ".cos", ".ntf", ".nitf", *ARCHIVE_SUFFIXES}
_TIFF_SUFFIXES = {".tif", ".tiff"}
# What browsers, editors and GDAL leave beside a file.
_LEFTOVER = re.compile(
    r"(\.(part|partial|filepart|crdownload|opdownload|download|tmp|bak\d*|backup|orig|old|ovr|msk)|~)$", re.I
)
NEVER_READ = re.compile(r"(?<![A-Z])(PREVIEW|THUMB|QUICKLOOK|QLK|CSI|VID|SIDD)(?![A-Z])", re.I)
_CAPELLA_NAME = re.compile(r"CAPELLA_\w+_\d{14}_\d{14}", re.I)
_ICEYE_ITEMS = ("ICEYE_PROPERTIES", "PRODUCT_FILE", "PRODUCT_NAME")


def is_leftover(file: Location) -> bool:
    return bool(_LEFTOVER.search(file.name))


class TaggedImage(NamedTuple):
    """A TIFF that is a product by its tags, which GDAL's tools hand on to every crop and copy."""

    file: Location
    tags_hash: int
    has_delivered_name: bool
    pixels: int

    @classmethod
    def of(cls, probe: Probe) -> "TaggedImage | None":
        if probe.container != "tiff":
            return None
        file, tiff = probe.file, probe.tiff
        items = tiff.items()
        tags = [items.text(key) for key in _ICEYE_ITEMS if items.has(key)]
        if '"collect"' in tiff.description:
            tags.append(tiff.description)
        if not tags:
            return None
        own_name = re.compile(rf"(?<![\w-]){re.escape(file.stem)}\.tif", re.I)
        has_delivered_name = bool(_CAPELLA_NAME.fullmatch(file.stem) or any(map(own_name.search, tags)))
        return cls(file, hash(tuple(tags)), has_delivered_name, tiff.rows * tiff.cols)

    def likeness_to_delivery(self) -> tuple[bool, bool, int]:
        endings = (".xml", ".json", "_extended.json")
        has_sidecar = any(self.file.parent.find(self.file.stem + ending) for ending in endings)
        return has_sidecar, self.has_delivered_name, self.pixels


def copies_among(images: Iterable[TaggedImage]) -> set[Location]:
    """Those of a folder's images that have another's tags, no sidecar, and a worse name or fewer pixels."""
    alike = defaultdict(list)
    for image in images:
        alike[image.tags_hash].append(image)
    copies = set()
    for group in (group for group in alike.values() if len(group) > 1):
        likenesses = {image.file: image.likeness_to_delivery() for image in group}
        best = max(likenesses.values())
        for file, likeness in likenesses.items():
            has_sidecar = likeness[0]
            if likeness < best and not has_sidecar:
                copies.add(file)
    return copies


class Surroundings:
    """Judges a damaged file by the products that were found around it."""

    def __init__(self, main_files: Sequence[Location], roots: Sequence[Location]) -> None:
        self._is_batch = len(main_files) > 1
        self._product_folders = {root for root in roots if root.is_dir()}
        self._scenes: dict[Location, set[str]] = defaultdict(set)
        for main in main_files:
            scene = main.name.partition(".")[0].casefold()
            for folder in {main.parent, main.container.parent}:
                self._scenes[folder].add(scene)
        for folder in self._product_folders:
            self._scenes[folder.parent].add(folder.name.casefold())

    def is_left_to_a_reader(self, file: Location) -> bool:
        """A part of a product, of whose damage the reader tells if it needs the file."""
        is_raster = file.suffix in (*_TIFF_SUFFIXES, ".cos")
        return is_raster and (self._is_inside_a_product(file) or self.is_named_after_a_product(file))

    def is_named_after_a_product(self, file: Location) -> bool:
        name = file.name.casefold()
        beginnings = {name[: separator.start()] for separator in re.finditer(r"[\W_]|$", name)}
        return bool(beginnings & self._beside(file))

    def is_a_failed_product(self, file: Location) -> bool:
        """Whether it seems to be a product of its own, which a run over the folder must count as failed."""
        if self.is_named_after_a_product(file) or NEVER_READ.search(file.stem):
            return False
        if self._is_inside_a_product(file):
            return False
        has_vendors_name = file.name.upper().startswith(marks.NAME_PREFIXES) or "_SICD" in file.name.upper()
        if self._beside(file):
            return has_vendors_name and file.suffix in IMAGE_SUFFIXES
        return has_vendors_name or (self._is_batch and file.suffix in IMAGE_SUFFIXES - _TIFF_SUFFIXES)

    def _is_inside_a_product(self, file: Location) -> bool:
        folder = file.parent
        return bool(self._product_folders & {folder, folder.parent, folder.parent.parent})

    def _beside(self, file: Location) -> set[str]:
        return self._scenes.get(file.parent, set())


def damage_of_json(file: Location) -> SarError | None:
    """Why a JSON file does not parse. One that is cut short may not show whose it is."""
    try:
        Json.read(file)
    except SarError as error:
        return error
    return None
