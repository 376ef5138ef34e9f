"""Which part of a DEM some images need, and what turns its values into heights above the ellipsoid."""

import hashlib
import os
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from math import floor

import numpy as np

from sar_drivers.dem.arcs import RangeArcs, widened
from sar_drivers.dem.datum import HIGHEST_GEOID_M, datum_of
from sar_drivers.dem.heights import Dem
from sar_drivers.dem.joined import Joined, Overview
from sar_drivers.dem.slopes import Slopes
from sar_drivers.dem.source import Flags, Singles
from sar_drivers.dem.tiles import Tile
from sar_drivers.dem.voids import POSSIBLE_M, Filling, blanked, takes_zero_for_void
from sar_drivers.errors import SarError
from sar_drivers.files import Location
from sar_drivers.geometry import Floats, to_ecef, unwrap_longitude
from sar_drivers.raster.geobox import GeoBox, RpcBox
from sar_drivers.raster.interpolate import bilinear
from sar_drivers.raster.table import Table
from sar_drivers.raster.window import power_of_two

_LAND_M = (-500.0, 9000.0)
#: No mountain stands higher than this above ground that it can shade.
_HIGHEST_WALL_M = 6000.0
#: Of the scene's size. GDAL finds a block's source pixels from a lattice, which must fall on the DEM.
_LEAST_MARGIN = 0.04
#: A few impossible values are marks of voids. More are heights in another unit.
_MOST_VOID_MARKS = 8
_GEOID_STEP_M = 1000.0


@dataclass(frozen=True, eq=False)
class DemOverview:
    """A DEM with all its window in memory, reduced if need be. Planning works from this."""

    dem: Dem
    #: In the tiles' own datum, with its voids filled.
    overview: Overview

    @cached_property
    def slopes(self) -> Slopes:
        return Slopes(self.dem)

    def heights_at(self, lon: Floats, lat: Floats) -> Floats:
        """Above the ellipsoid, and level beyond the window."""
        return self.overview.at(lon, lat) + self.undulations_at(lon, lat)

    def undulations_at(self, lon: Floats, lat: Floats) -> Floats | float:
        if (table := self.dem.undulations) is None:
            return 0.0
        row, col = self.dem.to_pixels(lon, lat)
        down = (row - table.rows[0]) / (table.rows[1] - table.rows[0])
        across = (col - table.cols[0]) / (table.cols[1] - table.cols[0])
        return bilinear(table.values, down, across)

    def covers(self, lon: Floats, lat: Floats) -> Flags:
        row, col = self.dem.to_pixels(lon, lat)
        rows, cols = self.dem.geobox.shape
        return np.asarray((row >= -1) & (row <= rows) & (col >= -1) & (col <= cols))


def widest_reach(arcs: RangeArcs, height_m: float) -> tuple[Floats, Floats]:
    """Points that span all the land that could show in the images, or shade what does."""
    return arcs.reach(*_LAND_M, _HIGHEST_WALL_M * _steepest(arcs, height_m)[0])


def near_reach(lon: Floats, lat: Floats, arcs: RangeArcs, height_m: float) -> tuple[Floats, Floats]:
    """Points that span all the land that could lay itself over these points, or shade them."""
    tangent, cotangent = _steepest(arcs, height_m)
    return widened(lon, lat, _HIGHEST_WALL_M * max(tangent, cotangent))


def read_window(
    shown: str, tiles: Sequence[Tile], geoid: str | None, images: Sequence[RpcBox], arcs: RangeArcs
) -> DemOverview | None:
    """None if the DEM has no heights near the images."""
    height_m = images[0].rpc.height_off
    widest = widest_reach(arcs, height_m)
    if not (joined := Joined.near(tiles, *widest)) or not (around := joined.window_around(*widest)):
        return None
    surroundings = joined.overview(around)
    span_m = _span_m(surroundings.values)
    # It takes in where the product puts the scene, so that the two can be held against each other.
    reached_m = (*span_m, height_m) if height_m else span_m
    reach = arcs.reach(min(reached_m), max(reached_m), _margin_m(arcs, height_m, span_m))
    if not (window := joined.window_around(*reach)):
        return None
    overview = surroundings if window == around else joined.overview(window)
    _require_possible(shown, overview.values)
    posts_m = tuple(overview.geobox.ground_spacing_m.tolist())
    possible = blanked(overview.values, zero_is_void=False)
    zero_is_void = takes_zero_for_void(possible, max(posts_m))
    if (is_void := np.isnan(blanked(overview.values, zero_is_void))).all():
        return None
    joined.warn_of_overlaps()
    filling = Filling.of(overview.values, posts_m, overview.looks > 1) if is_void.any() else None
    overview = replace(overview, values=filling.heights) if filling else overview
    geobox = joined.geobox.cropped(window)
    down, across = _geoid_nodes(geobox)
    lon, lat = geobox.to_lon_lat(down[:, None], across)
    lon = unwrap_longitude(lon, images[0].rpc.long_off)
    datum = datum_of(shown, joined.tiles, geoid, lon, lat, _under(images, lon, lat))
    files = joined.files_under(window)
    dem = Dem(
        geobox=geobox,
        shown=shown,
        joined=joined,
        window=window,
        zero_is_void=zero_is_void,
        voids=(overview, filling) if filling else None,
        undulations=Table(down, across, datum.undulations) if datum.undulations.any() else None,
        datum=datum.name,
        span_m=span_m,
        identity=_identity(geobox, overview, datum.undulations, files),
        files=(*files, *datum.files),
    )
    return DemOverview(dem, overview)


def _require_possible(shown: str, heights: Singles) -> None:
    impossible = heights[(heights < POSSIBLE_M[0]) | (heights > POSSIBLE_M[1])]
    if len(np.unique(impossible)) > _MOST_VOID_MARKS or 0 < impossible.size == np.isfinite(heights).sum():
        raise SarError(
            f"{shown}: has heights from {np.nanmin(heights):.0f} to {np.nanmax(heights):.0f} m, which are "
            "not on the Earth; declare its unit or its nodata value"
        )


def _span_m(heights: Singles) -> tuple[float, float]:
    possible = heights[(heights >= POSSIBLE_M[0]) & (heights <= POSSIBLE_M[1])]
    if not possible.size:
        return _LAND_M
    # A summit may stand between the pixels of an overview.
    slack_m = HIGHEST_GEOID_M + 0.05 * float(np.ptp(possible))
    return float(possible.min()) - slack_m, float(possible.max()) + slack_m


def _steepest(arcs: RangeArcs, height_m: float) -> tuple[float, float]:
    """The largest tangent and cotangent of the incidence angle, taken as at most 80 degrees."""
    cotangents = arcs.cotangents(height_m).clip(np.tan(np.radians(10)))
    return float(1 / cotangents.min()), float(cotangents.max())


def _margin_m(arcs: RangeArcs, height_m: float, span_m: tuple[float, float]) -> float:
    """As far as a mountain outside the scene can lay itself over it, or cast its shadow into it."""
    scene_m = float(np.linalg.norm(np.ptp(to_ecef(*arcs.at(height_m), 0), axis=0)))
    return max((span_m[1] - span_m[0]) * sum(_steepest(arcs, height_m)), _LEAST_MARGIN * scene_m)


def _geoid_nodes(geobox: GeoBox) -> list[Floats]:
    """Rows, and columns. They count from the CRS's origin, so that a post has one height in any window."""
    nodes = []
    for origin, posts, post_m in zip(geobox.from_xy(*np.zeros(2)), geobox.shape, geobox.pixel_m, strict=True):
        step = power_of_two(_GEOID_STEP_M / post_m)
        first = floor(origin + 0.25) % step - step
        nodes.append(np.arange(first, posts + step, step, dtype=np.float64))
    return nodes


def _under(images: Sequence[RpcBox], lon: Floats, lat: Floats) -> Flags:
    """Which of these points the images show. The one nearest to an image's middle always counts."""
    is_under = shown_in(images, lon, lat)
    for image in images:
        middle_lon, middle_lat = image.to_lon_lat(image.rows / 2, image.cols / 2)
        distance = np.hypot(unwrap_longitude(lon, float(middle_lon)) - middle_lon, lat - middle_lat)
        is_under.flat[distance.argmin()] = True
    return is_under


def shown_in(images: Sequence[RpcBox], lon: Floats, lat: Floats, height_m: Floats | None = None) -> Flags:
    is_shown = np.zeros(lon.shape, bool)
    for image in images:
        rpc = image.rpc
        east = np.abs(unwrap_longitude(lon, rpc.long_off) - rpc.long_off) / abs(rpc.long_scale)
        north = np.abs(lat - rpc.lat_off) / abs(rpc.lat_scale)
        is_near = (east < 2) & (north < 2)  # further out, an RPC means nothing
        heights = None if height_m is None else height_m[is_near]
        is_shown[is_near] |= image.holds(lon[is_near], lat[is_near], heights)
    return is_shown


def _identity(geobox: GeoBox, overview: Overview, undulations: Floats, files: Sequence[Location]) -> str:
    """A digest of the heights. Where they are too many to read, their files' versions count as well."""
    digest = hashlib.blake2b(repr(geobox).encode(), digest_size=12)
    digest.update(overview.values.tobytes())
    digest.update(undulations.astype(np.float32).tobytes())
    for file in files if overview.looks > 1 else ():
        with suppress(SarError, OSError):
            digest.update(os.fsencode(file.version()))
    return digest.hexdigest()
