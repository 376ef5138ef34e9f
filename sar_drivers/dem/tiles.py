"""The one place that takes a DEM or a geoid in. Whatever the user names becomes a list of tiles."""

import os
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from lxml import etree
from rasterio.crs import CRS
from rasterio.enums import ColorInterp, MaskFlags

from sar_drivers.dem.names import holds_tiles, tile_files
from sar_drivers.dem.source import open_raster, open_with_edits, reading, unplaced
from sar_drivers.errors import SarError, warn
from sar_drivers.files import is_virtual
from sar_drivers.raster.crs import WGS84, horizontal, vertical
from sar_drivers.raster.geobox import GeoBox
from sar_drivers.raster.window import Window

FOOT_M = 0.3048
_UNITS = {
    "m|met(er|re)s?": 1.0,
    "dm|decimet(er|re)s?": 0.1,
    "cm|centimet(er|re)s?": 0.01,
    "mm|millimet(er|re)s?": 0.001,
    "km|kilomet(er|re)s?": 1000.0,
    "(international)?(ft|foot|feet)": FOOT_M,
    "us(survey)?(ft|foot|feet)|(ft|foot|feet)us": 1200 / 3937,
}
_HEIGHTS_VARIABLE = re.compile(r"elev|height|altitude|topo|^(z|h|d[est]m|band_?1)$", re.IGNORECASE)
_PLAIN_SOURCE = {"SourceFilename", "SourceBand", "SourceProperties", "SrcRect", "DstRect", "NODATA"}
_SIDES = ("yOff", "xOff", "ySize", "xSize")


class NoHeightsError(SarError):
    """A raster shows something else. Among the tiles in a folder, it is passed over."""


@dataclass(frozen=True, kw_only=True)
class Tile:
    #: The name by which GDAL opens it.
    name: str
    #: The part of that raster which it is, and where that lies.
    window: Window
    geobox: GeoBox
    #: As WKT, with any vertical datum.
    crs: str
    #: Stored values times `scale`, plus `offset`, are heights in its unit.
    scale: float
    offset: float
    #: The metres in that unit, if it names one.
    unit_m: float | None
    #: Values that mark voids, besides those that the raster itself declares.
    nodata: tuple[float, ...] = ()
    is_float: bool
    #: The raster that holds its values, and any mosaic that names that.
    source: str
    mosaic: str | None = None


def tiles_of(*addresses: str, role: str = "DEM") -> list[Tile]:
    return [tile for address in addresses for tile in _named_by(address, role)]


def _named_by(address: str, role: str) -> list[Tile]:
    if not holds_tiles(address):
        return _in_raster(address, role)
    with suppress(SarError):  # GDAL takes some folders and archives for one raster
        return _in_raster(address, role)
    tiles = []
    for file in tile_files(address):
        with suppress(NoHeightsError):
            tiles += _in_raster(file.address, role)
    if not tiles:
        if is_virtual(address) or os.path.exists(address):
            raise SarError(f"{address}: holds no raster of heights")
        raise SarError(f"{address}: cannot be opened as a {role}: no such file")
    return tiles


def _in_raster(address: str, role: str) -> list[Tile]:
    with open_raster(address, role) as file, reading(address):
        if file.driver == "netCDF" and not file.count:
            with open_with_edits(_heights_variable(file, address)) as variable:
                return [replace(_whole(variable, address, role), source=file.name)]
        whole = _whole(file, address, role)
        return (_in_mosaic(file, whole) if file.driver == "VRT" else []) or [whole]


def _whole(file: Any, address: str, role: str) -> Tile:
    crs = file.crs or _implied_crs(file)
    if not file.count or not crs or file.transform.is_identity:
        raise unplaced(address, role)
    if shown := _what_else(file):
        raise NoHeightsError(f"{address}: is no {role}: it is {shown}; give a raster of heights in one band")
    return Tile(
        name=file.name,
        window=Window(0, 0, *file.shape),
        geobox=GeoBox(horizontal(crs).to_wkt(), file.transform.to_gdal(), *file.shape),
        crs=crs.to_wkt(version="WKT2_2019"),
        scale=file.scales[0],
        offset=file.offsets[0],
        unit_m=_unit_m(crs, file.units[0], address),
        is_float=file.dtypes[0].startswith("float"),
        source=file.name,
    )


def _implied_crs(file: Any) -> Any:
    """By the CF conventions, longitudes and latitudes need no grid mapping."""
    units = {value for key, value in file.tags().items() if key.endswith("#units")}
    is_in_degrees = any(re.fullmatch("degrees?_?(east|E)", unit) for unit in units)
    return CRS.from_user_input(WGS84) if is_in_degrees else None


def _what_else(file: Any) -> str | None:
    is_coloured = file.colorinterp[0] in (ColorInterp.red, ColorInterp.palette)
    if is_coloured or (file.count >= 3 and file.dtypes[0] == "uint8"):
        return "a picture in colours"
    return "a radar image" if "SAR_VIEW" in file.tags() or file.dtypes[0].startswith("complex") else None


def _heights_variable(file: Any, address: str) -> str:
    names = [name for key, name in file.tags(ns="SUBDATASETS").items() if key.endswith("_NAME")]
    variables = {name.rpartition(":")[2]: name for name in names}
    likely = [name for name in variables if _HEIGHTS_VARIABLE.search(name)]
    likely = [name for name in likely if not any(other in name for other in likely if other != name)]
    if len(likely) != 1:
        raise SarError(
            f"{address}: does not tell which of {', '.join(variables)} are the heights; save those as a "
            "GeoTIFF, or give them as a DataArray"
        )
    return str(variables[likely[0]])


def _unit_m(crs: Any, band_unit: str | None, address: str) -> float | None:
    unit = (vertical(crs) or {}).get("coordinate_system", {}).get("axis", [{}])[0].get("unit")
    if isinstance(unit, dict):
        return float(unit["conversion_factor"])
    return _band_unit_m(band_unit, address) or (1.0 if unit else None)


def _band_unit_m(unit: str | None, name: str) -> float | None:
    if not unit:
        return None
    for spelling, metres in _UNITS.items():
        if re.fullmatch(spelling, re.sub(r"[^a-z]", "", unit.lower())):
            return metres
    warn(f"{name}: its heights are in '{unit}', which is no known unit; they are taken as metres")
    return 1.0


def _in_mosaic(vrt: Any, whole: Tile) -> list[Tile]:
    """The tiles of a VRT, since GDAL gives 0 m between them, and repeats posts of the coarser ones.

    There are none if it does more than place its sources.
    """
    band = etree.fromstring(vrt.tags(ns="xml:VRT")["xml:VRT"].encode()).find("VRTRasterBand")
    if band is None or band.get("subClass") or MaskFlags.per_dataset in vrt.mask_flag_enums[0]:
        return []
    sources = band.findall("*[SourceFilename]")
    sources = [source for source in sources if source.tag.endswith("Source")]
    if any(source.find(rectangle) is None for source in sources for rectangle in ("SrcRect", "DstRect")):
        return []
    return [tile for source in sources for tile in _placed(source, whole, vrt.nodata)]


def _placed(source: Any, whole: Tile, nodata: float | None) -> Iterator[Tile]:
    taken, placed = (
        np.reshape([float(source.find(name).get(side)) for side in _SIDES], (2, 2))
        for name in ("SrcRect", "DstRect")
    )
    file = source.find("SourceFilename")
    folder = os.path.dirname(whole.name) if file.get("relativeToVRT") == "1" else ""
    name = os.path.join(folder, file.text)
    edges = np.clip([placed[0], placed.sum(axis=0)], 0, whole.window.shape)
    if not (shown := Window.holding(*(edges - 0.5).T).intersection(whole.window)):
        return
    tile = replace(whole, source=name, mosaic=whole.name)
    if not (_is_plain(source) and (os.path.isfile(name) or is_virtual(name))):
        yield replace(tile, window=shown, geobox=whole.geobox.cropped(shown))
        return
    scales = placed[1] / taken[1]
    window = Window.holding(*((edges - placed[0]) / scales + taken[0] - 0.5).T)
    corner = placed[0] + (window[:2] - taken[0]) * scales
    geobox = GeoBox(whole.geobox.crs, whole.geobox.scaled(*corner.tolist(), *scales.tolist()), *window.shape)
    voids = tuple(float(value) for value in (nodata, source.findtext("NODATA")) if value is not None)
    yield replace(tile, name=name, window=window, geobox=geobox, nodata=voids)


def _is_plain(source: Any) -> bool:
    return (
        source.tag in ("SimpleSource", "ComplexSource")
        and source.get("resampling", "near").lower().startswith("near")
        and {child.tag for child in source} <= _PLAIN_SOURCE
        and source.findtext("SourceBand", "1") == "1"
    )
