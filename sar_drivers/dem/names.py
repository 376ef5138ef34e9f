"""What `--dem` and `--geoid` may name: a word, a raster, or a folder or an archive of tiles."""

import os
import re

from sar_drivers.files import Location, locate
from sar_drivers.files.locate import ARCHIVE_SUFFIXES, enter

COPERNICUS = "copernicus"
#: As `--geoid`, for heights that are above the ellipsoid already.
NO_GEOID = "none"
#: PROJ's names for the grid of each geoid. The first is that of its server.
GEOID_FILES = {
    "egm96": ("us_nga_egm96_15.tif", "egm96_15.gtx"),
    "egm2008": ("us_nga_egm08_25.tif", "egm08_25.gtx"),
}
WORDS = (COPERNICUS, NO_GEOID, *GEOID_FILES)
#: What heights are taken for if neither the DEM nor `--geoid` tells.
ASSUMED_DATUM = "ellipsoidal (assumed)"

_TILE_SUFFIXES = (
    *(".tif", ".tiff", ".hgt", ".dt0", ".dt1", ".dt2", ".asc", ".bil", ".flt", ".img", ".dem", ".grd"),
    *(".nc", ".nc4"),
)
# What the makers of DEMs deliver beside the heights: masks, counts, errors and pictures.
_NO_HEIGHTS = re.compile(
    r"^\.|[_.-](acm|am2|amp|aspect|com|cov|edm|flm|hem|hillshade|ipm|lsm|msk|num|ql|slope|src|stk|wam|wbm)\.\w+$",
    re.IGNORECASE,
)
_DEEPEST = 8


def holds_tiles(address: str) -> bool:
    """Whether it is a folder or an archive."""
    return os.path.isdir(address) or address.lower().endswith((*ARCHIVE_SUFFIXES, "/"))


def tile_files(address: str) -> list[Location]:
    """The rasters below a folder or in an archive, which may hold further archives."""
    return _below(locate(address), _DEEPEST)


def _below(folder: Location, depth: int) -> list[Location]:
    files = []
    for entry in enter(folder).children():
        if _NO_HEIGHTS.search(entry.name):
            continue
        if entry.is_dir() or entry.suffix in ARCHIVE_SUFFIXES:
            files += _below(entry, depth - 1) if depth else []
        elif entry.suffix in _TILE_SUFFIXES:
            files.append(entry)
    return files
