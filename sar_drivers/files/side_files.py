"""The files beside a user's raster from which GDAL takes its place, its unit or its voids."""

import re
from collections.abc import Collection

from sar_drivers.files.location import Location

# Statistics come and go in an `.aux.xml`, and change no value.
_EDIT = re.compile(rb"<(SRS|GeoTransform|NoDataValue|Offset|Scale|UnitType)\b")
_SEARCHED_BYTES = 1 << 20


def possible_side_files(raster: Location) -> list[Location]:
    suffixes = (".aux.xml", ".msk") if raster.local_path else ()
    return [raster.parent.child(raster.name + suffix) for suffix in suffixes]


def unlisted_side_files(files: Collection[Location]) -> list[Location]:
    """Those that are there and change what one of these files means, but are not among them."""
    found = [
        side for file in files for side in possible_side_files(file) if side not in files and side.is_file()
    ]
    return [
        side
        for side in found
        if side.name.endswith(".msk") or _EDIT.search(side.read(0, min(side.size(), _SEARCHED_BYTES)))
    ]
