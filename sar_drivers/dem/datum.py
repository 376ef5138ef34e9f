"""From a DEM's vertical datum to the ellipsoid."""

import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from rasterio.warp import transform

from sar_drivers.dem.copernicus.crops import Bounds, geoid_crop
from sar_drivers.dem.joined import Joined
from sar_drivers.dem.names import ASSUMED_DATUM, GEOID_FILES, NO_GEOID
from sar_drivers.dem.source import Flags, Singles
from sar_drivers.dem.tiles import Tile, tiles_of
from sar_drivers.errors import SarError, warn
from sar_drivers.files import Location, locate
from sar_drivers.geometry import Floats
from sar_drivers.raster.crs import WGS84, is_geographic, parsed, reproject, vertical

#: More than the geoid lies from the ellipsoid.
HIGHEST_GEOID_M = 120.0
#: Ten times as steep as the geoid is anywhere.
_STEEPEST_GEOID = 0.005
_COPERNICUS_NAME = re.compile(r"copernicus|(?<![a-z])(cop|glo)[-_]?(dem|30|90)", re.IGNORECASE)
# rasterio's PROJ brings no geoid, but the system's often has one.
_PROJ_FOLDERS = (
    "~/.local/share/proj",
    "/usr/share/proj",
    "/usr/local/share/proj",
    "/opt/homebrew/share/proj",
)


class Datum(NamedTuple):
    #: What to add to the heights at each point.
    undulations: Floats
    #: What the heights were taken for.
    name: str
    #: Those of a grid that the user named.
    files: Sequence[Location] = ()


def datum_of(
    shown: str, tiles: Sequence[Tile], geoid: str | None, lon: Floats, lat: Floats, is_needed: Flags
) -> Datum:
    """`shown` names the DEM. The undulations must be known at the points that are needed."""
    declared = _declared_datum(shown, tiles)
    if geoid == NO_GEOID or (declared == "ellipsoidal" and not geoid):
        return Datum(np.zeros(lon.shape), "ellipsoidal")
    if geoid and declared == "ellipsoidal":
        raise SarError(f"{shown}: its CRS says that its heights are ellipsoidal already; leave out --geoid")
    if geoid in GEOID_FILES:
        grid = _installed(geoid) or geoid_crop(Bounds.around(lon, lat), geoid)
        return Datum(_in_grid(grid, lon, lat, is_needed).undulations, f"above the {geoid.upper()} geoid")
    if geoid:
        return _in_grid(geoid, lon, lat, is_needed)
    if declared is None:
        _warn_of_no_datum(shown, tiles[0])
        return Datum(np.zeros(lon.shape), ASSUMED_DATUM)
    x, y = reproject(WGS84, tiles[0].geobox.crs, lon.ravel(), lat.ravel())
    shift = np.reshape(transform(parsed(tiles[0].crs), "EPSG:4979", x, y, np.zeros(lon.size))[2], lon.shape)
    if np.isfinite(shift).all() and np.abs(shift).max() > 1e-3:  # without its grid, PROJ shifts by nothing
        return Datum(shift, f"{declared}, converted by PROJ")
    model = next((word for word in GEOID_FILES if word.upper() in declared), None)
    if model and (installed := _installed(model)):
        undulations = _in_grid(installed, lon, lat, is_needed).undulations
        return Datum(undulations, f"{declared}, converted with {os.path.basename(installed)}")
    remedy = f"{model}, which fetches it" if model else "GRID, or egm2008, which is within 2 m of most datums"
    raise SarError(
        f"{shown}: its heights are '{declared}', whose grid is not installed; give --geoid {remedy}"
    )


def _declared_datum(shown: str, tiles: Sequence[Tile]) -> str | None:
    names = {_datum_in(crs) for crs in {tile.crs for tile in tiles}}
    if len(names) > 1:
        listed = " and ".join(sorted(name or "none" for name in names))
        raise SarError(f"{shown}: its tiles name different vertical datums, {listed}; give those of one")
    return names.pop()


def _datum_in(crs: str) -> str | None:
    if upright := vertical(parsed(crs)):
        return str(upright["name"])
    axes = parsed(crs).to_dict(projjson=True).get("coordinate_system", {}).get("axis", ())
    return "ellipsoidal" if len(axes) == 3 else None


def _installed(model: str) -> str | None:
    folders = filter(None, (*os.environ.get("PROJ_DATA", "").split(os.pathsep), *_PROJ_FOLDERS))
    paths = (Path(folder, file).expanduser() for folder in folders for file in GEOID_FILES[model])
    return next((str(path) for path in paths if path.is_file()), None)


def _in_grid(geoid: str, lon: Floats, lat: Floats, is_needed: Flags) -> Datum:
    grid = Joined.near(tiles_of(geoid, role="geoid grid"), lon, lat)
    if grid and (window := grid.window_around(lon, lat)):
        overview = grid.overview(window)
        found = overview.at(lon, lat)
        is_inside = overview.geobox.window.grown(1).holds(*overview.geobox.to_pixels(lon, lat))
        if (is_inside & np.isfinite(found))[is_needed].all():
            _require_a_geoid(geoid, overview.values, max(overview.geobox.pixel_m), found[is_needed])
            found[np.isnan(found)] = found[is_needed].mean()
            return Datum(found, f"above the geoid in {locate(geoid).name}", grid.files_under(window))
    raise SarError(f"{geoid}: the geoid grid does not cover the scene")


def _require_a_geoid(geoid: str, values: Singles, post_m: float, under_scene: Floats) -> None:
    rises = np.nan_to_num(np.abs(np.diff(values)))
    is_rough = rises.size and rises.mean() > _STEEPEST_GEOID * post_m
    if is_rough or np.abs(under_scene).max() > HIGHEST_GEOID_M:
        raise SarError(
            f"{geoid}: is no geoid: its values run from {under_scene.min():.0f} to {under_scene.max():.0f} m "
            "under the scene, and a geoid is smooth and within 110 m of the ellipsoid; give --geoid egm2008"
        )


def _looks_like_copernicus(tile: Tile) -> bool:
    """By its name, or by floats on posts at whole arc seconds: SRTM has integers."""
    if _COPERNICUS_NAME.search(os.path.basename(tile.source)):
        return True
    step = -tile.geobox.steps[1] * 3600
    first_post = float(tile.geobox.to_xy(0, 0)[1]) * 3600
    is_on_seconds = min(abs(step - 1), abs(step - 3)) < 1e-6 and abs(first_post - round(first_post)) < 1e-3
    return is_geographic(tile.geobox.crs) and tile.is_float and is_on_seconds


def _warn_of_no_datum(shown: str, tile: Tile) -> None:
    """Tools that convert heights keep the file's name and grid, so the advice must allow for both."""
    if _looks_like_copernicus(tile):
        problem = "looks like the Copernicus DEM but names no vertical datum"
        remedy = "give --geoid egm2008 for the tiles as they are delivered"
    else:
        problem = "names no vertical datum"
        remedy = "if they are above sea level, give --geoid egm96 for SRTM, and else --geoid egm2008"
    warn(
        f"{shown}: {problem}, so its heights are taken as ellipsoidal and may be 100 m off; {remedy}, "
        "or --geoid none if they are on the ellipsoid already"
    )
