"""The scene's annotated corners: a geocoded product's outline, and a witness to every product's position."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from sar_drivers.errors import SarError, warn
from sar_drivers.formats.terrasar.detected import utm_or_ups_code
from sar_drivers.formats.terrasar.scene import Scene
from sar_drivers.geometry import SPEED_OF_LIGHT, Floats, GeometryError, to_ecef
from sar_drivers.geometry.projections import to_lon_lat
from sar_drivers.model import Layer, MapGrid

# A corner lies on the terrain, whose height is not given. That moves it across track, and hardly along.
_WORST_ALONG_TRACK_M = 50.0  # real corners are within 4 m
_WORST_RANGE_M = 9000.0
_GROUND_SPEED_M_S = 7050.0
#: As a share of the frame's side. The corners lie on the terrain, which a GEC's frame ignores.
_FRAME_MARGIN = 0.1


def check_against_orbit(scene: Scene) -> None:
    """Each corner states its place and its times, and the orbit leads from one to the other."""
    with suppress(SarError, GeometryError):  # nothing else needs the corners' times
        corners = scene.info.each("sceneCornerCoord")
        stated_s = np.array([corner.time("azimuthTimeUTC") - scene.start for corner in corners])
        stated_range_s = np.array([corner.number("rangeTime") for corner in corners])
        lon, lat = _places(scene).T
        time_s, range_time_s = scene.times_of(lon, lat, scene.height_m or 0)
        along_m = np.abs(time_s - stated_s).max(initial=0) * _GROUND_SPEED_M_S
        range_m = np.abs(range_time_s - stated_range_s).max(initial=0) * SPEED_OF_LIGHT / 2
        if along_m > _WORST_ALONG_TRACK_M or range_m > _WORST_RANGE_M:
            miss_m = along_m if along_m > _WORST_ALONG_TRACK_M else range_m
            warn(f"{scene.file}: its corners are up to {miss_m:,.0f} m from where the orbit puts them")


def outline(scene: Scene, layers: Sequence[Layer]) -> tuple[tuple[float, float], ...] | None:
    """Of a geocoded scene, which lies askew in its frame. None leaves the outline to the pixels."""
    image = layers[0]
    if not (isinstance(image.grid, MapGrid) and utm_or_ups_code(image.grid)):
        return None
    try:
        places = _places(scene)
    except SarError as error:
        warn(f"{error}; the footprint is the image's own")
        return None
    if len(places) != 4:
        return None
    down, across = _in_frame(places, image.grid, image.rows, image.cols)
    if not max(abs(down.mean()), abs(across.mean())) <= 0.5:
        warn(f"{scene.file}: its corners lie outside the image's frame; they are passed over")
        return None
    if np.abs([down, across]).max() > 0.5 + _FRAME_MARGIN:
        return None  # the image shows only a part of the scene
    # They are listed by time and range, which would make a bow tie.
    anticlockwise = np.argsort(np.arctan2(down.mean() - down, across - across.mean()))
    return tuple((lon, lat) for lon, lat in places[anticlockwise].tolist())


def _places(scene: Scene) -> Floats:
    corners = scene.info.each("sceneCornerCoord")
    return np.array([(corner.number("lon"), corner.number("lat")) for corner in corners]).reshape(-1, 2)


def _in_frame(places: Floats, grid: MapGrid, rows: int, cols: int) -> Floats:
    """How far down and across they lie from the frame's middle, roughly, as shares of its sides."""
    left, across_m, _, top, _, down_m = grid.geotransform
    east_m = left + cols * across_m * np.array([0.5, 0.5, 0.5, 0, 1])
    north_m = top + rows * down_m * np.array([0.5, 0, 1, 0.5, 0.5])
    epsg = int(grid.crs.removeprefix("EPSG:"))
    middle, upper, lower, leftmost, rightmost = to_ecef(*to_lon_lat(epsg, east_m, north_m), 0)
    sides = np.array([lower - upper, rightmost - leftmost])
    offsets = to_ecef(places[:, 0], places[:, 1], 0) - middle
    return np.asarray(sides @ offsets.T / (sides**2).sum(axis=1, keepdims=True))
