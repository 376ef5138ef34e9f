"""Which part of a DEM some images need, and what turns its values into heights above the ellipsoid."""

import hashlib
import os
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from sar_drivers.dem.arcs import RangeArcs, widened
from sar_drivers.dem.datum import height_unit_m, to_ellipsoid
from sar_drivers.dem.heights import Dem
from sar_drivers.dem.source import Overview, files_of, window_around
from sar_drivers.dem.stored_heights import stored_heights
from sar_drivers.errors import SarError
from sar_drivers.files import is_virtual, locate
from sar_drivers.geometry import Floats, to_ecef, unwrap_longitude
from sar_drivers.model.lookup_table import LookupTable
from sar_drivers.raster.geobox import GeoBox, RpcBox
from sar_drivers.raster.interpolate import bilinear

_LAND_M = (-500.0, 9000.0)
#: Some DEMs go on down the sea floor.
POSSIBLE_M = (-9000.0, 9500.0)
#: No mountain stands higher than this above ground that it can shade.
_HIGHEST_WALL_M = 6000.0
#: More than the geoid lies from the ellipsoid.
_SLACK_M = 120.0
#: Of the scene's size. GDAL finds a block's source pixels from a lattice, which must fall on the DEM.
_LEAST_MARGIN = 0.04
_GEOID_NODES = (65, 513)
_GEOID_STEP_M = 1000.0


@dataclass(frozen=True, eq=False)
class DemOverview:
    """A DEM with all its window in memory, reduced if need be. Planning works from this."""

    dem: Dem
    overview: Overview

    def heights_at(self, lon: Floats, lat: Floats) -> Floats:
        """Above the ellipsoid: level beyond the window, and NaN at voids."""
        dem = self.dem
        row, col = dem.to_pixels(lon, lat)
        heights = self.overview.at(row + dem.window.row, col + dem.window.col) * dem.scale
        if dem.offsets is None:
            return heights
        down = (row + 0.5) / dem.window.rows * (len(dem.offsets.rows) - 1)
        across = (col + 0.5) / dem.window.cols * (len(dem.offsets.cols) - 1)
        return heights + bilinear(dem.offsets.values, down, across)

    def covers(self, lon: Floats, lat: Floats) -> bool:
        row, col = self.dem.to_pixels(lon, lat)
        rows, cols = self.dem.window.shape
        return bool(((row >= -1) & (row <= rows) & (col >= -1) & (col <= cols)).all())


def widest_reach(arcs: RangeArcs, height_m: float) -> tuple[Floats, Floats]:
    """Points that span all the land that could show in the images, or shade what does."""
    return arcs.reach(*_LAND_M, _HIGHEST_WALL_M * _steepest(arcs, height_m)[0])


def near_reach(lon: Floats, lat: Floats, arcs: RangeArcs, height_m: float) -> tuple[Floats, Floats]:
    """Points that span all the land that could lay itself over these points, or shade them."""
    tangent, cotangent = _steepest(arcs, height_m)
    return widened(lon, lat, _HIGHEST_WALL_M * max(tangent, cotangent))


def read_window(
    file: Any, geoid: str | None, images: Sequence[RpcBox], arcs: RangeArcs
) -> DemOverview | None:
    """None if the DEM has no heights near the images."""
    height_m = images[0].rpc.height_off
    metres = height_unit_m(file)
    scale = file.scales[0] * metres
    offset_m = file.offsets[0] * metres
    widest = widest_reach(arcs, height_m)
    with stored_heights(file, *widest) as (stored, dataset):
        surroundings = _overview(dataset, *widest)
        if surroundings is None:
            return None
        span_m = _span_m(surroundings.values * scale + offset_m)
        overview = _overview(dataset, *arcs.reach(*span_m, _margin_m(arcs, height_m, span_m)), surroundings)
    if overview is None:
        return None
    geobox = stored.geobox.cropped(overview.window)
    offsets, datum = _offsets(file, geoid, geobox, images, offset_m)
    serves_as_it_is = not stored.vrt and scale == 1 and not offsets.values.any()
    is_rearranged = stored.geobox.geotransform != file.transform.to_gdal()
    dem = Dem(
        stored=stored,
        window=overview.window,
        scale=scale,
        offsets=None if serves_as_it_is else offsets,
        datum=datum,
        span_m=span_m,
        identity=_identity(file, geobox, overview, scale, offsets),
        files=tuple(files_of(file, None if is_rearranged else overview.window)),
    )
    return DemOverview(dem, overview)


def _overview(dataset: Any, lon: Floats, lat: Floats, known: Overview | None = None) -> Overview | None:
    geobox = GeoBox.of_dataset(dataset)
    window = window_around(geobox, *geobox.to_pixels(lon, lat))
    if window is None:
        return None
    overview = known if known and known.window == window else Overview.read(dataset, window)
    return None if np.isnan(overview.values).all() else overview


def _span_m(heights: Floats) -> tuple[float, float]:
    possible = heights[(heights >= POSSIBLE_M[0]) & (heights <= POSSIBLE_M[1])]
    if not possible.size:
        return _LAND_M
    # A summit may stand between the pixels of an overview.
    slack_m = _SLACK_M + 0.05 * float(np.ptp(possible))
    return float(possible.min()) - slack_m, float(possible.max()) + slack_m


def _steepest(arcs: RangeArcs, height_m: float) -> tuple[float, float]:
    """The largest tangent and cotangent of the incidence angle, taken as at most 80 degrees."""
    cotangents = arcs.cotangents(height_m).clip(np.tan(np.radians(10)))
    return float(1 / cotangents.min()), float(cotangents.max())


def _margin_m(arcs: RangeArcs, height_m: float, span_m: tuple[float, float]) -> float:
    """As far as a mountain outside the scene can lay itself over it, or cast its shadow into it."""
    scene_m = float(np.linalg.norm(np.ptp(to_ecef(*arcs.at(height_m), 0), axis=0)))
    return max((span_m[1] - span_m[0]) * sum(_steepest(arcs, height_m)), _LEAST_MARGIN * scene_m)


def _offsets(
    file: Any, geoid: str | None, geobox: GeoBox, images: Sequence[RpcBox], offset_m: float
) -> tuple[LookupTable, str]:
    """What to add to scaled heights over the window, and what was assumed."""
    origin, *ends = to_ecef(*geobox.to_lon_lat([0, geobox.rows, 0], [0, 0, geobox.cols]), 0)
    down = _nodes(geobox.rows, float(np.linalg.norm(ends[0] - origin)))
    across = _nodes(geobox.cols, float(np.linalg.norm(ends[1] - origin)))
    lon, lat = geobox.to_lon_lat(down[:, None], across)
    shift, datum = to_ellipsoid(file, geoid, lon, lat, _under(images, lon, lat))
    return LookupTable(down, across, shift + offset_m, 0.0), datum


def _nodes(pixels: int, length_m: float) -> Floats:
    wanted = int(np.clip(length_m / _GEOID_STEP_M, *_GEOID_NODES))
    return np.linspace(-0.5, pixels - 0.5, max(2, min(wanted, pixels // 2 + 1)))


def _under(images: Sequence[RpcBox], lon: Floats, lat: Floats) -> Any:
    """Which of these points the images show. The one nearest to an image's middle always counts."""
    is_under = np.zeros(lon.shape, bool)
    for image in images:
        rpc = image.rpc
        east = np.abs(unwrap_longitude(lon, rpc.long_off) - rpc.long_off) / abs(rpc.long_scale)
        north = np.abs(lat - rpc.lat_off) / abs(rpc.lat_scale)
        is_near = (east < 2) & (north < 2)  # further out, an RPC means nothing
        is_under[is_near] |= image.holds(lon[is_near], lat[is_near])
        middle_lon, middle_lat = image.to_lon_lat(image.rows / 2, image.cols / 2)
        distance = np.hypot(unwrap_longitude(lon, float(middle_lon)) - middle_lon, lat - middle_lat)
        is_under.flat[distance.argmin()] = True
    return is_under


def _identity(file: Any, geobox: GeoBox, overview: Overview, scale: float, offsets: LookupTable) -> str:
    """A digest of the heights. Where they are too many to read, their files' versions count as well."""
    digest = hashlib.blake2b(repr((geobox, scale)).encode(), digest_size=12)
    digest.update(overview.values.tobytes())
    digest.update(offsets.values.astype(np.float32).tobytes())
    if overview.is_reduced:
        # A mosaic may name thousands of remote tiles, and each would take a request.
        for name in (name for name in file.files if name == file.name or not is_virtual(name)):
            with suppress(SarError, OSError):
                digest.update(os.fsencode(locate(name).version()))
    return digest.hexdigest()
