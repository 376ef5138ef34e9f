"""From a DEM's vertical datum to the ellipsoid."""

import os
import re
from pathlib import Path
from typing import Any

import numpy as np
from rasterio.warp import transform

from sar_drivers.dem.source import Overview, open_map, reading, window_around
from sar_drivers.errors import SarError, warn
from sar_drivers.files import locate
from sar_drivers.geometry import Floats
from sar_drivers.raster.crs import WGS84, reproject
from sar_drivers.raster.geobox import GeoBox

# rasterio's PROJ brings no geoid, but the system's often has one.
_GEOID_FILES = {
    "EGM96": ("us_nga_egm96_15.tif", "egm96_15.gtx"),
    "EGM2008": ("us_nga_egm08_25.tif", "egm08_25.gtx"),
}
_COPERNICUS_NAME = re.compile(r"copernicus|(?<![a-z])(cop|glo)[-_]?(dem|30|90)", re.IGNORECASE)
_UNITS = {
    "m|met(er|re)s?": 1.0,
    "dm|decimet(er|re)s?": 0.1,
    "cm|centimet(er|re)s?": 0.01,
    "mm|millimet(er|re)s?": 0.001,
    "km|kilomet(er|re)s?": 1000.0,
    "(international)?(ft|foot|feet)": 0.3048,
    "us(survey)?(ft|foot|feet)|(ft|foot|feet)us": 1200 / 3937,
}
_PROJ_FOLDERS = (
    "~/.local/share/proj",
    "/usr/share/proj",
    "/usr/local/share/proj",
    "/opt/homebrew/share/proj",
)


def undulation(geoid: str, lon: Floats, lat: Floats, needed: Any) -> Floats:
    """The geoid's height above the ellipsoid. It must be known at the points that are `needed`."""
    with open_map(geoid, "geoid grid") as grid, reading(geoid):
        geobox = GeoBox.of_dataset(grid)
        row, col = geobox.to_pixels(lon, lat)
        # A global grid may stop one post short of its seam.
        is_inside = geobox.window.holds(row - np.sign(row) / 2, col - np.sign(col) / 2)
        if (window := window_around(geobox, row, col)) and is_inside[needed].all():
            # All of a global grid's width may lie between the two sides of its seam: take each on its own.
            found = np.empty(row.shape)
            for side in (col < grid.width / 2, col >= grid.width / 2):
                if side.any():
                    near = window_around(geobox, row[side], col[side]) or window
                    found[side] = Overview.read(grid, near).at(row[side], col[side])
            if np.isfinite(found[needed]).all():
                found[np.isnan(found)] = found[needed].mean()
                return np.asarray(found * grid.scales[0] + grid.offsets[0])
    raise SarError(f"{geoid}: the geoid grid does not cover the scene")


def _vertical_crs(dem: Any) -> dict[str, Any] | None:
    description = dem.crs.to_dict(projjson=True)
    return description["components"][-1] if description["type"] == "CompoundCRS" else None


def height_unit_m(dem: Any) -> float:
    """The metres in the unit of a DEM's heights."""
    unit = (_vertical_crs(dem) or {}).get("coordinate_system", {}).get("axis", [{}])[0].get("unit")
    return float(unit["conversion_factor"]) if isinstance(unit, dict) else _band_unit_m(dem)


def _band_unit_m(dem: Any) -> float:
    unit = re.sub(r"[^a-z]", "", (dem.units[0] or "m").lower())
    for spelling, metres in _UNITS.items():
        if re.fullmatch(spelling, unit):
            return metres
    warn(f"{dem.name}: its heights are in '{dem.units[0]}', which is no known unit; they are taken as metres")
    return 1.0


def _looks_like_copernicus(dem: Any) -> bool:
    """By the name of a file in it, or by floats on posts at whole arc seconds: SRTM has integers."""
    if any(_COPERNICUS_NAME.search(os.path.basename(name)) for name in dem.files):
        return True
    _, _, _, north, _, down = dem.transform.to_gdal()
    step = -down * 3600
    first_post = (north + down / 2) * 3600
    is_on_seconds = min(abs(step - 1), abs(step - 3)) < 1e-6 and abs(first_post - round(first_post)) < 1e-3
    return bool(dem.crs.is_geographic and dem.dtypes[0] == "float32" and is_on_seconds)


def _warn_of_no_datum(dem: Any) -> None:
    if _looks_like_copernicus(dem):
        warn(
            f"{dem.name}: looks like the Copernicus DEM, whose heights are above the EGM2008 geoid, but "
            "names no vertical datum, so they are taken as ellipsoidal and may be 100 m off; give "
            f"--geoid GRID ({_GEOID_FILES['EGM2008'][0]}), or use --dem copernicus"
        )
    else:
        warn(
            f"{dem.name}: names no vertical datum, so its heights are taken as ellipsoidal; "
            "if they are above sea level, as in SRTM and the Copernicus DEM, give --geoid"
        )


def to_ellipsoid(dem: Any, geoid: str | None, lon: Floats, lat: Floats, needed: Any) -> tuple[Floats, str]:
    """What to add at each point, and what was assumed."""
    shown = dem.name
    vertical = _vertical_crs(dem)
    axes = dem.crs.to_dict(projjson=True).get("coordinate_system", {}).get("axis", ())
    is_ellipsoidal = not vertical and len(axes) == 3
    if geoid and is_ellipsoidal:
        raise SarError(f"{shown}: its CRS says that its heights are ellipsoidal already; leave out --geoid")
    if geoid:
        return undulation(geoid, lon, lat, needed), f"above the geoid in {locate(geoid).name}"
    if not vertical:
        if not is_ellipsoidal:
            _warn_of_no_datum(dem)
        return np.zeros(lon.shape), "ellipsoidal" if is_ellipsoidal else "ellipsoidal (assumed)"
    name = vertical["name"]
    x, y = reproject(WGS84, GeoBox.of_dataset(dem).crs, lon.ravel(), lat.ravel())
    shift = np.reshape(transform(dem.crs, "EPSG:4979", x, y, np.zeros(lon.size))[2], lon.shape)
    if np.isfinite(shift).all() and np.abs(shift).max() > 1e-3:  # without its grid, PROJ shifts by nothing
        return shift, f"{name}, converted by PROJ"
    model = re.search("EGM96|EGM2008", name)
    for folder in (*os.environ.get("PROJ_DATA", "").split(os.pathsep), *_PROJ_FOLDERS):
        for file in _GEOID_FILES[model[0]] if model and folder else ():
            if (path := Path(folder, file).expanduser()).is_file():
                return undulation(str(path), lon, lat, needed), f"{name}, converted with {file}"
    raise SarError(
        f"{shown}: its heights are '{name}', and no grid of that datum is installed; give --geoid GRID"
    )
