"""The terrain under some images: a DEM, and where their pixels meet it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from sar_drivers.dem.arcs import RadarImage, RangeArcs
from sar_drivers.dem.copernicus import crops as copernicus
from sar_drivers.dem.copernicus.crops import Bounds
from sar_drivers.dem.heights import Dem
from sar_drivers.dem.source import open_map, reading
from sar_drivers.dem.window import POSSIBLE_M, DemWindow, near_reach, read_window, widest_reach
from sar_drivers.errors import SarError, redacted, warn
from sar_drivers.geometry import Floats, Rpc, unwrap_longitude

_RAY_STEPS = 96
# A mosaic's arcs would take hundreds of megabytes at once.
_RAY_BATCHES = 8
_TOLERATED_VOIDS = 0.02

#: Longitudes and latitudes around a bounding box, from `box_outline`.
Outline = tuple[Floats, Floats]


class Credit(NamedTuple):
    title: str
    attribution: str


@dataclass(frozen=True, eq=False, kw_only=True)
class Terrain:
    #: As far around the images as layover and shadow reach, or as the DEM does.
    dem: Dem
    #: What the heights were taken for.
    datum: str
    #: Rows of longitude, latitude and height at which pixels all over the images meet the ground.
    hits: Floats
    #: The lowest and the highest ground that is wanted.
    relief_m: tuple[float, float]
    #: Its mean.
    height_m: float
    #: Heights below and above all the ground in `dem`, with a few hundred metres to spare.
    span_m: tuple[float, float]
    #: The number of images, each of which has as many of the hits as any other.
    images: int = 1
    #: For a DEM that was fetched, whose file lies in the cache and will not last.
    fetched: Credit | None = None

    @property
    def name(self) -> str:
        """The name by which GDAL opens the DEM."""
        return self.dem.stored.name

    @property
    def wrapped_around(self) -> float | None:
        return self.dem.stored.wrapped_around

    @property
    def shown(self) -> str:
        return self.fetched.title if self.fetched else redacted(self.name)

    @property
    def metadata(self) -> dict[str, str]:
        """The items by which an output names its DEM."""
        items = {"DEM": self.shown, "DEM_HEIGHTS": self.datum}
        return items | ({"DEM_ATTRIBUTION": self.fetched.attribution} if self.fetched else {})

    @property
    def holds_secret(self) -> bool:
        return redacted(self.name) != self.name

    def under(self, index: int) -> "Terrain":
        """The same DEM and relief, with the hits of just one of the images."""
        return replace(self, hits=np.split(self.hits, self.images)[index], images=1)


def read_terrain(
    address: str, geoid: str | None, rpc: Rpc, rows: int, cols: int, box: Outline | None = None
) -> Terrain:
    """Raises SarError unless the DEM covers the image, or its part in `box`."""
    return read_shared_terrain(address, geoid, [(rpc, rows, cols)], box)


def read_shared_terrain(
    address: str, geoid: str | None, images: Sequence[tuple[Rpc, int, int]], box: Outline | None = None
) -> Terrain:
    """One terrain for several images, each given by its RPC, rows and columns."""
    radar_images = [RadarImage(*image) for image in images]
    arcs = RangeArcs.of(radar_images)
    if address == copernicus.WORD:
        window, crop = _fetch_window(geoid, radar_images, arcs, box)
    else:
        window, crop = _read_window(address, geoid, radar_images, arcs), None
    if window is None:
        raise _uncovered(address, radar_images)
    hits, is_void = _hits(address, window, arcs, radar_images)
    wanted = np.column_stack([hits[:, :2], np.where(is_void, np.nan, hits[:, 2])])
    if box:
        wanted = _in_box(wanted, box, window, radar_images)
    lon, lat, heights = wanted.T
    if not window.covers(lon, lat):
        raise _uncovered(address, radar_images)
    _require_few_voids(address, heights)
    return Terrain(
        dem=window.dem,
        datum=window.datum,
        hits=hits,
        relief_m=(float(np.nanmin(heights)), float(np.nanmax(heights))),
        height_m=float(np.nanmean(heights)),
        span_m=window.span_m,
        images=len(images),
        fetched=Credit(crop.title, crop.attribution) if crop else None,
    )


def _read_window(
    address: str, geoid: str | None, images: Sequence[RadarImage], arcs: RangeArcs
) -> DemWindow | None:
    with open_map(address, "DEM") as file, reading(address):
        return read_window(file, geoid, images, arcs)


def _fetch_window(
    geoid: str | None, images: Sequence[RadarImage], arcs: RangeArcs, box: Outline | None
) -> tuple[DemWindow | None, copernicus.Crop]:
    height_m = images[0].rpc.height_off
    bounds = Bounds.around(*widest_reach(arcs, height_m))
    if box:
        bounds = bounds.within(Bounds.around(*near_reach(*box, arcs, height_m))) or bounds
    grid = geoid or copernicus.geoid_crop(bounds)
    crop = copernicus.dem_crop(bounds)
    window = _read_window(crop.path, grid, images, arcs)
    crop.require(Bounds.around(*window.corners()) if window else bounds)
    crop.warn_of_doubts()
    if window and not geoid:
        window = replace(window, datum="above the EGM2008 geoid")
    return window, crop


def _uncovered(address: str, images: Sequence[RadarImage]) -> SarError:
    rpc = images[len(images) // 2].rpc
    place = f"{rpc.long_off:.2f} E, {rpc.lat_off:.2f} N"
    return SarError(f"{address}: the DEM does not cover the scene, which lies around {place}")


def _hits(
    address: str, window: DemWindow, arcs: RangeArcs, images: Sequence[RadarImage]
) -> tuple[Floats, Floats]:
    """Where each ray meets the ground, and whether the DEM has a void there.

    In layover a pixel meets the ground several times, so each ray has two hits: its lowest and its highest.
    """
    heights, step_m = np.linspace(*window.span_m, _RAY_STEPS, retstep=True)
    batches = np.split(heights[:, None], _RAY_BATCHES)
    ground = np.vstack([window.heights_at(*arcs.at(batch)) for batch in batches])
    is_void = np.isnan(ground)
    if is_void.all():
        raise _uncovered(address, images)
    _require_possible(address, ground)
    clearance = heights[:, None] - np.where(is_void, np.nanmedian(ground), ground)
    is_above = clearance > 0
    first_above = is_above.argmax(axis=0)
    above_for_good = _RAY_STEPS - (~is_above)[::-1].argmax(axis=0)
    steps = np.clip([first_above, above_for_good], 1, _RAY_STEPS - 1)
    before = np.take_along_axis(clearance, steps - 1, axis=0)
    after = np.take_along_axis(clearance, steps, axis=0)
    fraction = np.clip(np.nan_to_num(before / (before - after)), 0, 1)
    met_m = heights[steps - 1] + fraction * step_m
    hits = np.column_stack([values.T.ravel() for values in (*arcs.at(met_m), met_m)])
    return hits, np.take_along_axis(is_void, steps, axis=0).T.ravel()


def _require_possible(address: str, heights: Floats) -> None:
    lowest, highest = np.nanmin(heights), np.nanmax(heights)
    if lowest < POSSIBLE_M[0] or highest > POSSIBLE_M[1]:
        raise SarError(
            f"{address}: has heights from {lowest:.0f} to {highest:.0f} m, which are not on the Earth; "
            "declare its nodata value or its unit"
        )


def _require_few_voids(address: str, heights: Floats) -> None:
    voids = np.isnan(heights).mean()
    if voids > _TOLERATED_VOIDS:
        raise SarError(f"{address}: the DEM does not cover the scene: it has no data under {voids:.0%} of it")
    if voids:
        warn(f"{address}: the DEM has voids under {voids:.1%} of the scene, which stay blank")


def _in_box(hits: Floats, box: Outline, window: DemWindow, images: Sequence[RadarImage]) -> Floats:
    """The ground in both the images and the box: the hits in the box, and its outline in the images."""
    lon, lat = box
    lon = lon + unwrap_longitude(lon.mean(), images[0].rpc.long_off) - lon.mean()
    outline = np.column_stack([lon, lat, window.heights_at(lon, lat)])
    is_shown = np.zeros(len(outline), bool)
    for image, own_hits in zip(images, np.split(hits[:, :2], len(images)), strict=True):
        is_near = (np.abs(outline[:, :2] - own_hits.mean(axis=0)) <= np.ptp(own_hits, axis=0)).all(axis=1)
        is_shown |= is_near & image.shows(lon, lat, np.nan_to_num(outline[:, 2], nan=image.rpc.height_off))
    is_boxed = ((hits[:, :2] >= (lon.min(), lat.min())) & (hits[:, :2] <= (lon.max(), lat.max()))).all(axis=1)
    both = np.vstack([hits[is_boxed], outline[is_shown]])
    return both if both.size else hits
