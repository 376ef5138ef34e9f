"""Taking in the DEM that a request names, for all the images that need it."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sar_drivers.dem.arcs import RangeArcs
from sar_drivers.dem.copernicus.crops import Bounds, dem_crop, geoid_crop
from sar_drivers.dem.joined import Joined
from sar_drivers.dem.names import COPERNICUS
from sar_drivers.dem.tiles import FOOT_M, Tile, tiles_of
from sar_drivers.dem.window import DemOverview, near_reach, read_window, widest_reach
from sar_drivers.errors import SarError, redacted, warn
from sar_drivers.raster.crs import unit_m
from sar_drivers.raster.geobox import GeoBox, RpcBox

# Only the images' outlines count here.
_ARCS_A_SIDE = 11


def read_dem(
    addresses: tuple[str, ...], geoid: str | None, images: Sequence[RpcBox], area: GeoBox | None = None
) -> DemOverview:
    """`area` is the only ground that is wanted, and limits what is fetched."""
    arcs = RangeArcs.of(images, _ARCS_A_SIDE)
    shown = redacted(addresses[0]) + (f" and {len(addresses) - 1} more" if len(addresses) > 1 else "")
    if addresses[0] == COPERNICUS:
        found = _fetched(geoid, images, arcs, area)
    else:
        tiles = _with_units(shown, tiles_of(*addresses), images[0])
        found = read_window(shown, tiles, geoid, images, arcs)
    if found is None:
        raise uncovered(shown, images)
    return found


def uncovered(name: str, images: Sequence[RpcBox]) -> SarError:
    rpc = images[len(images) // 2].rpc
    place = f"{rpc.long_off:.2f} E, {rpc.lat_off:.2f} N"
    return SarError(f"{name}: the DEM does not cover the scene, which lies around {place}")


def _with_units(shown: str, tiles: list[Tile], image: RpcBox) -> list[Tile]:
    """A DEM whose map is in feet seldom says that its heights are too. The scene's height decides."""
    unsure = [tile for tile in tiles if tile.unit_m is None and abs(unit_m(tile.geobox.crs) - FOOT_M) < 1e-3]
    lon, lat = image.points()
    if not (joined := Joined.near(unsure, lon, lat)) or not (window := joined.window_around(lon, lat)):
        return tiles
    stored = joined.overview(window).values
    typical = float(np.median(stored[np.isfinite(stored)])) if np.isfinite(stored).any() else 0.0
    scene_m = image.rpc.height_off
    if scene_m and 2 * abs(typical - scene_m) < abs(typical * FOOT_M - scene_m):
        return tiles
    warn(
        f"{shown}: names no unit for its heights, which are taken as feet like its map; "
        "`gdal_edit -units ft` or `-units m` says which they are"
    )
    return [replace(tile, unit_m=unit_m(tile.geobox.crs)) if tile in unsure else tile for tile in tiles]


def _fetched(
    geoid: str | None, images: Sequence[RpcBox], arcs: RangeArcs, area: GeoBox | None
) -> DemOverview | None:
    height_m = images[0].rpc.height_off
    bounds = Bounds.around(*widest_reach(arcs, height_m))
    if area:
        lon, lat = area.outline.T
        bounds = bounds.within(Bounds.around(*near_reach(lon, lat, arcs, height_m))) or bounds
    try:
        grid = geoid or geoid_crop(bounds, "egm2008")
    except SarError as error:
        raise SarError(f"{error.args[0]}, or give a file with --dem FILE") from None
    crop = dem_crop(bounds)
    found = read_window(crop.title, tiles_of(crop.path), grid, images, arcs)
    crop.require(Bounds.around(*found.dem.geobox.points(2)) if found else bounds)
    crop.warn_of_doubts()
    if found is None:
        return None
    dem = found.dem
    files = tuple(file for file in dem.files if geoid and file.address != crop.path)
    datum = dem.datum if geoid else "above the EGM2008 geoid"
    return replace(found, dem=replace(dem, datum=datum, files=files, attribution=crop.attribution))
