"""`--dem copernicus`: local crops of the Copernicus DEM and of its geoid, fetched as far as need be."""

import os
import re
from contextlib import suppress
from dataclasses import dataclass
from itertools import product
from math import ceil, floor
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sar_drivers.dem.copernicus.kept_raster import Connection, FetchError, Indices, KeptRaster
from sar_drivers.dem.copernicus.tiles import CopernicusTile, CopernicusTiles, south_edges, west_edges
from sar_drivers.dem.kept import digest, is_kept, keep
from sar_drivers.dem.names import COPERNICUS, GEOID_FILES
from sar_drivers.dem.source import Singles
from sar_drivers.errors import SarError, redacted, warn
from sar_drivers.files.cache_folder import cache_root
from sar_drivers.geometry import Floats
from sar_drivers.progress import tracked
from sar_drivers.raster.crs import WGS84
from sar_drivers.raster.geobox import GeoBox
from sar_drivers.raster.raster import Raster, Reader
from sar_drivers.raster.window import Window

#: The notice that the DEM's licence asks for in whatever is made from it.
_ATTRIBUTION = (
    "produced using Copernicus {0} © DLR e.V. 2010-2014 and © Airbus Defence and Space GmbH 2014-2018 "
    "provided under COPERNICUS by the European Union and ESA; all rights reserved. "
    "The organisations in charge of the Copernicus programme by law or by delegation do not incur any "
    "liability for any use of the Copernicus {0}"
)
_TILES_VARIABLE = "SAR_DRIVERS_COPERNICUS_URL"
_TILES_URL = "https://copernicus-dem-{resolution}m.s3.amazonaws.com/{tile}/{tile}.tif"
_GEOID_VARIABLE = "SAR_DRIVERS_GEOID_URL"
_GEOID_URL = "https://cdn.proj.org/us_nga_egm08_25.tif"
_FINEST_POSTS_A_DEGREE = 3600
_POSTS_A_DEGREE_AT_SEA = 1200
_CROP_BLOCK = 1024


class Bounds(NamedTuple):
    """In degrees. East is greater than west, and may be beyond 180."""

    west: float
    south: float
    east: float
    north: float

    @classmethod
    def around(cls, lon: Floats, lat: Floats) -> "Bounds":
        return cls(float(lon.min()), float(lat.min()), float(lon.max()), float(lat.max()))

    def within(self, other: "Bounds") -> "Bounds | None":
        """The part that lies in the other, if any does."""
        turns = 360 * round((self.west + self.east - other.west - other.east) / 720)
        west = max(self.west, other.west + turns)
        east = min(self.east, other.east + turns)
        south = max(self.south, other.south)
        north = min(self.north, other.north)
        return Bounds(west, south, east, north) if west <= east and south <= north else None


@dataclass(frozen=True, kw_only=True)
class Crop:
    #: A local GeoTIFF of heights above EGM2008.
    path: str
    #: Of the tiles in it. There are none if it is all sea.
    resolutions_m: list[int]
    #: What could not be fetched and is void instead, and why.
    gaps: list[Bounds]
    failure: FetchError | None

    @property
    def title(self) -> str:
        return f"Copernicus DEM {' and '.join(f'GLO-{metres}' for metres in self.resolutions_m)}".strip()

    @property
    def attribution(self) -> str:
        return _ATTRIBUTION.format(" and ".join(f"WorldDEM-{m}" for m in self.resolutions_m or [30]))

    def require(self, needed: Bounds) -> None:
        """Raises SarError if some of this could not be fetched."""
        if self.failure and any(gap.within(needed) for gap in self.gaps):
            raise _unfetched(self.failure)

    def warn_of_doubts(self) -> None:
        if self.gaps:
            warn(
                "the Copernicus DEM is at hand for the scene but not for all its far surroundings, "
                f"so a high mountain there would be missed: {self.failure}"
            )
        elif not self.resolutions_m:
            warn(
                "the Copernicus DEM has no tile near the scene, so all of it is taken for sea; "
                f"if there is land, check {_TILES_VARIABLE} or give --dem FILE"
            )


def dem_crop(bounds: Bounds) -> Crop:
    """It has gaps rather than failing, since they may lie where nothing needs them."""
    template = os.environ.get(_TILES_VARIABLE) or _TILES_URL
    if "{tile}" not in template:
        raise SarError(f"{_TILES_VARIABLE} must hold {{tile}}, where the name of each tile goes")
    connection = Connection()
    tiles = CopernicusTiles(template, _folder("tiles", template), connection)
    found = _tiles_in(tiles, bounds)
    posts_a_degree = [(_a_degree(tile.layout.east_step), _a_degree(tile.layout.south_step)) for tile in found]
    steps = 1 / np.max(posts_a_degree or [(_POSTS_A_DEGREE_AT_SEA,) * 2], axis=0)
    # The posts lie on whole steps, in the middle of their pixels.
    low, high = np.reshape(bounds, (2, 2)) + steps / 2 * [[-1], [1]]
    geobox = GeoBox.covering(WGS84, low, high, steps, origin=steps / 2)
    resolutions_m = sorted({tile.resolution_m for tile in found})
    gaps: list[Bounds] = []

    def heights(block: Window) -> Singles:
        rows, cols = block.centres()
        lon, lat = geobox.to_xy(0, cols)[0], geobox.to_xy(rows, 0)[1]
        values = tiles.heights(lon, lat)
        is_missing = np.isinf(values)
        gaps.extend(_rectangles(is_missing, lon, lat))
        values[is_missing] = np.nan
        return values[None]

    key = digest(redacted(template), geobox, [redacted(tile.raster.address) for tile in found])
    path = _folder("crops") / f"copernicus-{key}.tif"
    if connection.failure or not is_kept(path):
        # Under a name of its own until it is known to have no gaps.
        draft = path.with_name(f"copernicus-{os.urandom(8).hex()}.tif")
        _write(draft, geobox, heights)
        if gaps:
            path = draft
        else:
            _rename(draft, path)
    return Crop(path=str(path), resolutions_m=resolutions_m, gaps=gaps, failure=connection.failure)


def geoid_crop(bounds: Bounds, model: str) -> str:
    """A local GeoTIFF of undulations. Any other model lies beside EGM2008, so one variable moves them all."""
    address = os.environ.get(_GEOID_VARIABLE) or _GEOID_URL
    if model != "egm2008":
        address = re.sub(r"[^/\\?]*(?=\?|$)", GEOID_FILES[model][0], address, count=1)
    raster = KeptRaster(address, _folder("geoid", address), Connection(), may_be_absent=False)
    try:
        layout = raster.layout
        assert layout
        middle = layout.west + layout.cols * layout.east_step / 2
        west = layout.west + 360 * round(((bounds.west + bounds.east) / 2 - middle) / 360)
        cols = _span((bounds.west - west) / layout.east_step, (bounds.east - west) / layout.east_step)
        rows = _span(*((layout.north - lat) / layout.south_step for lat in (bounds.north, bounds.south)))
        rows = rows[(rows >= 0) & (rows < layout.rows)]
        once_round = round(360 / layout.east_step)
        if layout.cols < once_round:
            cols = cols[(cols >= 0) & (cols < layout.cols)]
        if not (rows.size and cols.size):
            raise SarError(f"{address}: the geoid grid does not cover the scene")
        values = raster.read(rows, cols % once_round)
    except FetchError as error:
        raise SarError(
            f"the {model.upper()} geoid cannot be fetched: {error}; try again, or give --geoid GRID"
        ) from None
    west += (cols[0] - 0.5) * layout.east_step
    north = layout.north - (rows[0] - 0.5) * layout.south_step
    geobox = GeoBox(WGS84, (west, layout.east_step, 0, north, 0, -layout.south_step), *values.shape)
    path = _folder("crops") / f"{model}-{digest(geobox, values.tolist())}.tif"
    if not is_kept(path):
        _write(path, geobox, lambda block: values[None, *block.slices_in(geobox.window)])
    return str(path)


def _unfetched(error: FetchError) -> SarError:
    return SarError(
        f"the Copernicus DEM cannot be fetched: {error}; try again, or give a file with --dem FILE "
        "(and --geoid if its heights are above sea level)"
    )


def _tiles_in(tiles: CopernicusTiles, bounds: Bounds) -> list[CopernicusTile]:
    west, east = west_edges(np.array([bounds.west, bounds.east]))
    south, north = south_edges(np.array([bounds.south, bounds.north])).clip(-90)
    corners = list(product(range(west, east + 1), range(south, north + 1)))
    found = []
    for corner in tracked(corners, "Finding the DEM", len(corners)):
        with suppress(FetchError):  # it becomes a gap
            found.append(tiles.tile(*corner))
    return [tile for tile in found if tile]


def _a_degree(step: float) -> int:
    return int(np.clip(round(1 / step), 1, _FINEST_POSTS_A_DEGREE))


def _span(first: float, last: float) -> Indices:
    """The indices around these places, with one to spare at each end."""
    return np.arange(floor(first) - 1, ceil(last) + 2)


def _rectangles(is_set: NDArray[np.bool_], lon: Floats, lat: Floats) -> list[Bounds]:
    """Around what is set, in each run of rows that are alike."""
    starts = np.flatnonzero((is_set[1:] != is_set[:-1]).any(axis=1)) + 1
    runs = np.split(np.arange(len(lat)), starts)
    return [Bounds.around(lon[is_set[rows[0]]], lat[rows]) for rows in runs if is_set[rows[0]].any()]


def _folder(kind: str, address: str | None = None) -> Path:
    """Each source has its own, since a mirror may hold another release, or lack some tiles."""
    name = f"{kind}-{digest(redacted(address))}" if address else kind
    return Path(cache_root(), COPERNICUS, name)


def _write(path: Path, geobox: GeoBox, read: Reader) -> None:
    crop = Raster(geobox.shape, read, nodata=np.nan, block_shape=(_CROP_BLOCK, _CROP_BLOCK))
    keep(path, geobox, crop, "Fetching the DEM")


def _rename(draft: Path, path: Path) -> None:
    try:
        draft.replace(path)
    except PermissionError:  # on Windows, another run has made it and holds it open
        draft.unlink()
