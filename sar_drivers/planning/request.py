"""What a user asks for in every tool: this view of this layer, on this grid."""

import os
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from math import isfinite
from numbers import Integral, Real
from typing import Any

from sar_drivers.dem.names import COPERNICUS, GEOID_FILES, NO_GEOID, WORDS
from sar_drivers.errors import ArgumentError, SarError
from sar_drivers.files import Location
from sar_drivers.files.cache_folder import absolute
from sar_drivers.model.view_tables import VIEWS
from sar_drivers.planning.aoi import Aoi
from sar_drivers.raster.crs import crs_text
from sar_drivers.raster.geobox import GeoBox
from sar_drivers.raster.window import Window

#: West, south, east and north, in degrees. West lies east of east across 180 degrees.
BoundingBox = tuple[float, float, float, float]
_WIDEST_FILTER = 99
# A box that leaves out less than this is a small one with its sides swapped, and none across 180 degrees.
_WIDEST_SWAPPED_DEG = 90


@dataclass(frozen=True, kw_only=True)
class Request:
    """Plain values that have been checked. `Request.of` takes them as users write them."""

    view: str | None = None
    layer: str | None = None
    height_m: float | None = None
    #: In azimuth and in range.
    looks: tuple[int, int] = (1, 1)
    #: The side of the speckle filter's window, in pixels of the result.
    despeckle: int | None = None
    window: Window | None = None
    bbox: BoundingBox | None = None
    #: Whether the grid is a map, as opposed to the image's own. The fields below the DEM's are for a map.
    is_map: bool = False
    #: Rasters, folders and archives of tiles, or one of the words.
    dem: tuple[str, ...] = ()
    geoid: str | None = None
    #: It also sets the box, unless that or the whole grid is given.
    aoi: Aoi | None = None
    crs: str | None = None
    resolution_m: float | None = None
    like: GeoBox | None = None
    #: Without a resolution, pixels grow until neither side of the map has more of them than this.
    longest_side: int | None = None

    @property
    def terrain_files(self) -> list[str]:
        """The DEM and the geoid, as far as the user names them."""
        return [name for name in (*self.dem, self.geoid) if name and name not in WORDS]

    @property
    def is_cropped(self) -> bool:
        return bool(self.window or self.bbox or self.like)

    @classmethod
    def of(
        cls,
        *,
        view: object = None,
        layer: object = None,
        height: object = None,
        looks: object = (1, 1),
        despeckle: object = None,
        window: object = None,
        bbox: object = None,
        aoi: object = None,
        geocode: object = False,
        dem: object = None,
        geoid: object = None,
        crs: object = None,
        res: object = None,
        like: object = None,
    ) -> "Request":
        """The keywords are those of the public functions. A wrong one raises SarError."""
        if isinstance(dem, tuple) and not dem:  # as the command line says that there is none
            dem = None
        _require_compatible(
            geoid=geoid, dem=dem, window=window, bbox=bbox, aoi=aoi, like=like, crs=crs, res=res
        )
        polygons = None if aoi is None else Aoi.of(aoi)
        heights = _dem(dem)
        implies_map = view == "cslc" or any(given is not None for given in (dem, crs, res, like, aoi))
        return cls(
            view=_view(view),
            layer=_layer(layer),
            height_m=_height(height),
            looks=_looks(looks),
            despeckle=_despeckle(despeckle),
            window=_window(window),
            bbox=polygons.bbox if polygons and bbox is None and like is None else _bbox(bbox),
            is_map=yes_or_no("geocode", geocode) or implies_map,
            dem=heights,
            geoid=_geoid(geoid, heights),
            aoi=polygons,
            crs=None if crs is None else crs_text(crs),
            resolution_m=_resolution(res),
            like=None if like is None else _like(like),
        )

    @classmethod
    def among(cls, arguments: Mapping[str, Any]) -> "Request":
        return cls.of(**keywords_among(arguments))


def keywords_among(arguments: Mapping[str, Any]) -> dict[str, Any]:
    """Those of a public function's arguments that make up its request, so that no route can drop one."""
    return {name: value for name, value in arguments.items() if name in (Request.of.__kwdefaults__ or ())}


def wrong_argument(keyword: str, accepted: str, value: object) -> ArgumentError:
    return ArgumentError(f"--{keyword} takes {accepted}, not {value!r:.80}")


def yes_or_no(keyword: str, value: object) -> bool:
    if value is not None and not (isinstance(value, Integral) or type(value).__name__ == "bool"):
        raise wrong_argument(keyword, "True or False", value)
    return bool(value)


def is_whole(value: Any) -> bool:
    return isinstance(value, Integral) and not isinstance(value, bool)


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def _items(value: Any) -> tuple[Any, ...]:
    try:
        return () if isinstance(value, str) else tuple(value)
    except TypeError:
        return ()


def _require_compatible(**options: object) -> None:
    given = {keyword for keyword, value in options.items() if value is not None}
    if "geoid" in given and "dem" not in given:
        raise ArgumentError("--geoid needs --dem")
    if "window" in given and (clashing := sorted(given & {"bbox", "aoi"})):
        raise ArgumentError(f"give --window or --{clashing[0]}, not both")
    if "like" in given and (clashing := sorted(given & {"crs", "res", "bbox"})):
        raise ArgumentError(f"--like sets the whole grid, so leave out --{clashing[0]}")


def _view(view: object) -> str | None:
    if view is None or view == "":
        return None
    if view not in VIEWS:
        raise ArgumentError(f"there is no view {view!r:.80}; --view takes {', '.join(VIEWS)}")
    return str(view)


def _layer(layer: object) -> str | None:
    if layer is not None and not isinstance(layer, str):
        raise wrong_argument("layer", "the name of a layer, such as 'HH'", layer)
    return layer or None


def _height(height: Any) -> float | None:
    if height is not None and not _is_number(height):
        raise wrong_argument("height", "a number of metres above the ellipsoid", height)
    return None if height is None else float(height)


def _resolution(res: Any) -> float | None:
    if res is not None and not (_is_number(res) and isfinite(res) and res > 0):
        raise wrong_argument("res", "a number of metres above zero", res)
    return None if res is None else float(res)


def _looks(looks: Any) -> tuple[int, int]:
    counts = (1, 1) if looks is None else (looks, looks) if is_whole(looks) else _items(looks)
    if isinstance(looks, str) and (spelled := re.fullmatch(r"(\d+)(?:[xX](\d+))?", looks)):
        counts = int(spelled[1]), int(spelled[2] or spelled[1])
    if len(counts) != 2 or not all(is_whole(count) and count > 0 for count in counts):
        raise wrong_argument("looks", "whole numbers of looks in azimuth and range, such as 4x4", looks)
    return int(counts[0]), int(counts[1])


def _despeckle(size: Any) -> int | None:
    if size is not None and not (is_whole(size) and size % 2 and 3 <= size <= _WIDEST_FILTER):
        raise wrong_argument("despeckle", f"an odd number of pixels from 3 to {_WIDEST_FILTER}", size)
    return None if size is None else int(size)


def _window(window: Any) -> Window | None:
    if window is None:
        return None
    # rasterio's Window has the same order, and may hold its whole numbers as floats.
    edges = _items(window.flatten() if hasattr(window, "col_off") else window)
    if len(edges) != 4 or not all(_is_number(edge) and float(edge).is_integer() for edge in edges):
        raise wrong_argument("window", "four whole numbers: column, row, width and height", window)
    col, row, width, height = map(int, edges)
    return Window(row, col, height, width)


def _bbox(bbox: Any) -> BoundingBox | None:
    if bbox is None:
        return None
    accepted = "west, south, east and north in degrees"
    edges = _numbers_in(bbox) if isinstance(bbox, str) else _items(bbox)
    if len(edges) != 4 or not all(map(_is_number, edges)):
        raise wrong_argument("bbox", accepted, bbox)
    west, south, east, north = map(float, edges)
    if not (-90 <= south < north <= 90 and west != east and abs(west) <= 360 and abs(east) <= 360):
        raise SarError(f"{west:g} {south:g} {east:g} {north:g} is no bounding box; --bbox takes {accepted}")
    if east < west < east + _WIDEST_SWAPPED_DEG:
        raise SarError(
            f"{west:g} lies east of {east:g}, so the box would go round the Earth; --bbox takes {accepted}"
        )
    return west, south, east, north


def _numbers_in(text: str) -> tuple[float, ...]:
    try:
        return tuple(map(float, re.split(r"[,\s]+", text.strip("()[] "))))
    except ValueError:
        return ()


def _dem(dem: object) -> tuple[str, ...]:
    if dem is None:
        return ()
    accepted = 'a raster of heights, tiles as a list, a folder or an archive, a DataArray, or "copernicus"'
    given = list(dem) if isinstance(dem, list | tuple | Iterator) else [dem]
    if not given:
        raise wrong_argument("dem", accepted, dem)
    # A path of this name is a file, and asks for no network.
    if not any(isinstance(each, str) and each == COPERNICUS for each in given):
        return tuple(_raster_name("dem", each, accepted) for each in given)
    if len(given) > 1:
        raise ArgumentError("--dem copernicus cannot be joined with files")
    return (COPERNICUS,)


def _geoid(geoid: object, dem: tuple[str, ...]) -> str | None:
    if geoid is None:
        return None
    word = geoid.lower() if isinstance(geoid, str) and not os.path.isfile(geoid) else None
    if word == NO_GEOID and dem == (COPERNICUS,):
        raise ArgumentError("--dem copernicus is above the EGM2008 geoid, so leave out --geoid")
    if word in (NO_GEOID, *GEOID_FILES):
        return word
    return _raster_name("geoid", geoid, '"egm96", "egm2008", "none", or a raster of undulations')


def _raster_name(keyword: str, name: object, accepted: str) -> str:
    if isinstance(name, Location):
        return name.address
    if keyword == "dem" and hasattr(name, "coords"):
        from sar_drivers.planning.dem_array import stored_array

        return stored_array(name)
    if not isinstance(name, str | os.PathLike) or not os.fspath(name):
        raise wrong_argument(keyword, accepted, name)
    # The working directory may change before a pixel is read, and a worker has another.
    path = absolute(os.fsdecode(name))
    return path if os.path.exists(path) or os.fsdecode(name) in WORDS else os.fsdecode(name)


def _like(raster: object) -> GeoBox:
    from sar_drivers.planning.like import geobox_like

    return geobox_like(raster)
