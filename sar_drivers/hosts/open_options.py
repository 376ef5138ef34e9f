"""GDAL's open options, which spell the keywords of `sar_drivers.open` as text."""

import os
from collections.abc import Mapping
from typing import Any

from sar_drivers.dem.names import WORDS
from sar_drivers.errors import ArgumentError
from sar_drivers.files.cache_folder import absolute

#: Each option's type, as GDAL names them, and its description.
OPEN_OPTIONS = {
    "VIEW": ("string", "What the pixels mean, such as sigma0. Default: as stored, and sigma0 for a map"),
    "LAYER": ("string", "One layer, such as HH. Default: the scene in all its polarisations"),
    "GEOCODE": ("boolean", "Make a north-up map. DEM, CRS, RES, BBOX, AOI and LIKE imply it"),
    "DEM": ("string", "Correct for this terrain: a raster, a folder or archive of tiles, or copernicus"),
    "GEOID": ("string", "What the heights of the DEM count from: egm96, egm2008, none or a raster"),
    "CRS": ("string", "The CRS of the map. Default: the UTM or polar zone of the scene"),
    "RES": ("float", "The pixel size of the map in metres"),
    "BBOX": ("string", "Only this box: west,south,east,north in degrees"),
    "AOI": ("string", "Only this polygon: GeoJSON or WKT, in a file or as text"),
    "LIKE": ("string", "A raster whose grid the map takes exactly"),
    "HEIGHT": ("float", "The height of the scene above the ellipsoid in metres"),
}
_FILES = ("DEM", "GEOID", "AOI", "LIKE")
_YES, _NO = ("YES", "TRUE", "ON", "1"), ("NO", "FALSE", "OFF", "0")


def option_list() -> str:
    """What `gdalinfo --format SAR` shows."""
    options = [
        f"<Option name='{name}' type='{kind}' description='{description}'/>"
        for name, (kind, description) in OPEN_OPTIONS.items()
    ]
    return f"<OpenOptionList>{''.join(options)}</OpenOptionList>"


def keywords_of(options: Mapping[str, str]) -> dict[str, Any]:
    """An empty value stands for the default."""
    return {name.lower(): _value(name, text) for name, text in options.items() if text}


def with_absolute_paths(options: Mapping[str, str]) -> dict[str, str]:
    """The same options, so that they hold in any working directory."""
    return {
        name: absolute(text) if name in _FILES and text not in WORDS and os.path.exists(text) else text
        for name, text in options.items()
    }


def _value(name: str, text: str) -> object:
    if name == "GEOCODE":
        if text.upper() not in (*_YES, *_NO):
            raise ArgumentError(f"--geocode takes YES or NO, not {text!r:.80}")
        return text.upper() in _YES
    # Text that is no number goes on as it is, to be refused with what the option takes.
    try:
        return float(text) if OPEN_OPTIONS[name][0] == "float" else text
    except ValueError:
        return text
