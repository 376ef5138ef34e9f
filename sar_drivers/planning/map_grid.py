"""The grid of a map or of a stack: its CRS, its pixels and its extent. Every route gets it here."""

from collections.abc import Sequence
from typing import Literal

import numpy as np

from sar_drivers import limits
from sar_drivers.errors import SarError
from sar_drivers.geometry import Floats
from sar_drivers.planning.area import is_whole_box, outside, together
from sar_drivers.planning.ground import OnGround, asked_parts
from sar_drivers.planning.request import Request
from sar_drivers.planning.spectrum import finest_pixel_m
from sar_drivers.raster.crs import crs_text, is_same, project_scene, unit_m, zone_of
from sar_drivers.raster.geobox import GeoBox, Geolocation

Extent = Literal["union", "intersection"]
_MOST_OVERSAMPLING = 100
_MOST_OVERSAMPLED_PIXELS = 1 << 30


def map_grid(dates: Sequence[Sequence[OnGround]], request: Request, extent: Extent = "union") -> GeoBox:
    """Each date has one scene, or the frames of a pass."""
    if request.like:
        return request.like
    scenes = [scene for date in dates for scene in date]
    file = scenes[0].selection.file
    images = [image for scene in scenes for image in asked_parts(scene.selection)]
    # Images that are maps already keep their CRS and their pixels, unless others are asked for.
    own = [image for image in images if isinstance(image, GeoBox) and not request.crs]
    is_geocoded = len(own) == len(images) and all(is_same(image.crs, own[0].crs) for image in own)
    crs = crs_text(own[0].crs) if is_geocoded else request.crs or _zone(scenes, request)
    low, high = _bounds(dates, crs, extent)
    is_sized = request.resolution_m or request.longest_side
    if is_geocoded and not is_sized and own[0].is_north_up and all(i.shares_pixels_with(own[0]) for i in own):
        geobox = GeoBox.covering(crs, low, high, np.abs(own[0].steps), own[0].origin)
    else:
        coarsest_m = max(_natural_pixel_m(image, request) for image in images)
        if request.view == "cslc":
            coarsest_m = min(finest_pixel_m(scene.selection.images[0], crs) for scene in scenes)
        # Snapping the extent outwards adds up to two pixels.
        fitting_m = (
            (high - low).max() * unit_m(crs) / (request.longest_side - 2) if request.longest_side else 0
        )
        pixel_m = request.resolution_m or max(coarsest_m, fitting_m)
        geobox = GeoBox.covering(crs, low, high, pixel_m / unit_m(crs))
        if pixel_m * _MOST_OVERSAMPLING < coarsest_m and geobox.window.size > _MOST_OVERSAMPLED_PIXELS:
            raise SarError(
                f"{file}: has pixels of {coarsest_m:g} m, and at this resolution of {pixel_m:g} m the map "
                f"would be {max(geobox.shape):,} pixels wide; --res is in metres, whatever the CRS"
            )
    limits.IMAGE_SIDE.check(max(geobox.shape), f"{file}: at this resolution")
    return geobox


def scene_bounds(scene: OnGround, crs: str, near_x: float | None = None) -> Floats:
    """The lowest x and y, and the highest."""
    lon, lat = together(scene.points).T
    points = np.array(project_scene(crs, lon, lat, near_x))
    return np.array([points.min(axis=1), points.max(axis=1)])


def _zone(scenes: Sequence[OnGround], request: Request) -> str:
    """That of the box, so that every date gets the same, unless the box runs far past the scenes."""
    if request.bbox and (area := scenes[0].area) and is_whole_box(area, request.bbox):
        return zone_of(*area.points(2))
    return zone_of(*together([points for scene in scenes for points in scene.points]).T)


def _bounds(dates: Sequence[Sequence[OnGround]], crs: str, extent: Extent) -> tuple[Floats, Floats]:
    near_x = float(scene_bounds(dates[0][0], crs)[0, 0])
    of_dates = []
    for scenes in dates:
        asked = np.array([_asked_bounds(scene, crs, near_x) for scene in scenes])
        if len(inside := asked[(asked[:, 0] < asked[:, 1]).all(axis=1)]):
            of_dates.append([inside[:, 0].min(axis=0), inside[:, 1].max(axis=0)])
    if not of_dates:
        raise outside(dates[0][0].selection.file)
    lows, highs = np.swapaxes(of_dates, 0, 1)
    if extent == "union":
        return lows.min(axis=0), highs.max(axis=0)
    if (highs.min(axis=0) <= lows.max(axis=0)).any():
        raise SarError("the products share no ground; give --extent union, or another --bbox")
    return lows.max(axis=0), highs.min(axis=0)


def _asked_bounds(scene: OnGround, crs: str, near_x: float) -> Floats:
    low, high = scene_bounds(scene, crs, near_x)
    for area in filter(None, (scene.area, scene.covered)):
        box = np.array(project_scene(crs, *area.points(), near_x))
        low, high = np.maximum(low, box.min(axis=1)), np.minimum(high, box.max(axis=1))
    return np.array([low, high])


def _natural_pixel_m(image: Geolocation, request: Request) -> float:
    if isinstance(image, GeoBox) and image.is_north_up and not request.crs:
        return float(f"{max(image.pixel_m):.3g}")
    return float(f"{image.ground_spacing_m.max():.2g}")
