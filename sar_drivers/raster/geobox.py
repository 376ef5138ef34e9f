"""Pixels that have a place on the Earth: on a map, or in radar geometry.

Rows and columns count pixel centres from 0, so that a raster's outer corner lies at -0.5.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from math import ceil, floor
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from sar_drivers.geometry import Floats, Rpc, to_ecef, unwrap_longitude
from sar_drivers.geometry.arrays import broadcast
from sar_drivers.geometry.footprints import frame_corners, subdivided
from sar_drivers.raster.crs import WGS84, horizontal, is_geographic, is_same, project_scene, reproject, unit_m
from sar_drivers.raster.window import SNAP_PX, Shape, Window

_OUTLINE_STEPS = 16


class Geolocation(ABC):
    """Arguments broadcast against each other. Only radar geometry heeds a height, by default the scene's."""

    rows: int
    cols: int

    @abstractmethod
    def to_lon_lat(
        self, row: ArrayLike, col: ArrayLike, height_m: ArrayLike | None = None
    ) -> tuple[Floats, Floats]: ...

    @abstractmethod
    def to_pixels(
        self, lon: ArrayLike, lat: ArrayLike, height_m: ArrayLike | None = None
    ) -> tuple[Floats, Floats]: ...

    @abstractmethod
    def cropped(self, window: Window, shape: Shape | None = None) -> Self:
        """The ground of a window, in its own pixels or in so many others."""

    @property
    def shape(self) -> Shape:
        return self.rows, self.cols

    @property
    def window(self) -> Window:
        return Window(0, 0, self.rows, self.cols)

    def holds(self, lon: Floats, lat: Floats, height_m: ArrayLike | None = None) -> np.ndarray:
        with np.errstate(all="ignore"):
            return self.window.holds(*self.to_pixels(lon, lat, height_m))

    def points(self, a_side: int = 17, height_m: ArrayLike | None = None) -> tuple[Floats, Floats]:
        """Longitudes and latitudes all over it, from edge to edge."""
        row, col = np.meshgrid(*(np.linspace(-0.5, size - 0.5, a_side) for size in self.shape))
        return self.to_lon_lat(row.ravel(), col.ravel(), height_m)

    @cached_property
    def outline(self) -> Floats:
        """Rows of longitude and latitude around its edge. The longitudes run on across 180 degrees."""
        lon, lat = self.to_lon_lat(*subdivided(frame_corners(*self.shape), _OUTLINE_STEPS).T - 0.5)
        return np.column_stack([np.unwrap(lon, period=360), lat])

    @property
    def ground_spacing_m(self) -> Floats:
        """From one row to the next, and from one column to the next."""
        lon, lat = self.outline[::_OUTLINE_STEPS].T
        first, end_of_row, _, end_of_column = to_ecef(lon, lat, 0)
        sides_m = np.linalg.norm([end_of_column - first, end_of_row - first], axis=1)
        return np.asarray(sides_m / self.shape)

    def scales_on(self, geobox: "GeoBox") -> tuple[float, float]:
        """Pixels of a map to one of ours, down and across."""
        down, across = (self.ground_spacing_m / geobox.pixel_m).tolist()
        return down, across


@dataclass(frozen=True, eq=False)
class RpcBox(Geolocation):
    rpc: Rpc
    rows: int
    cols: int

    def to_lon_lat(
        self, row: ArrayLike, col: ArrayLike, height_m: ArrayLike | None = None
    ) -> tuple[Floats, Floats]:
        return self.rpc.to_ground(row, col, self.rpc.height_off if height_m is None else height_m)

    def to_pixels(
        self, lon: ArrayLike, lat: ArrayLike, height_m: ArrayLike | None = None
    ) -> tuple[Floats, Floats]:
        return self.rpc.to_image(lon, lat, self.rpc.height_off if height_m is None else height_m)

    def cropped(self, window: Window, shape: Shape | None = None) -> "RpcBox":
        rows, cols = shape or window.shape
        rpc = self.rpc.cropped(window.row, window.col, window.rows / rows, window.cols / cols)
        return RpcBox(rpc, rows, cols)


@dataclass(frozen=True)
class GeoBox(Geolocation):
    """The grid of a map."""

    crs: str
    #: In GDAL's order, from the outer corner of the first pixel.
    geotransform: tuple[float, ...]
    rows: int
    cols: int

    @classmethod
    def of_dataset(cls, dataset: Any) -> "GeoBox":
        return cls(horizontal(dataset.crs).to_wkt(), dataset.transform.to_gdal(), *dataset.shape)

    @classmethod
    def covering(
        cls, crs: str, low: Floats, high: Floats, steps: ArrayLike, origin: ArrayLike = 0
    ) -> "GeoBox":
        """North-up, with whole steps from the origin. Each argument is a pair of x and y, or one for both."""
        low, high, steps, origin = broadcast(low, high, steps, origin)
        first = [floor(cell + SNAP_PX) for cell in (low - origin) / steps]
        last = [ceil(cell - SNAP_PX) for cell in (high - origin) / steps]
        west, north = origin + steps * (first[0], last[1])
        geotransform = tuple(map(float, (west, steps[0], 0, north, 0, -steps[1])))
        return cls(crs, geotransform, last[1] - first[1], last[0] - first[0])

    @property
    def origin(self) -> tuple[float, float]:
        """The x and y of the first pixel's outer corner."""
        return self.geotransform[0], self.geotransform[3]

    @property
    def steps(self) -> tuple[float, float]:
        """The x of a step along a row, and the y of a step down a column."""
        return self.geotransform[1], self.geotransform[5]

    @property
    def is_north_up(self) -> bool:
        """Whether each column has one x and each row one y."""
        return self.geotransform[2] == self.geotransform[4] == 0

    @property
    def pixel_m(self) -> tuple[float, float]:
        """From one row to the next, and from one column to the next, in the metres of the map."""
        _, x_by_col, x_by_row, _, y_by_col, y_by_row = self.geotransform
        metres = unit_m(self.crs)
        return float(np.hypot(x_by_row, y_by_row)) * metres, float(np.hypot(x_by_col, y_by_col)) * metres

    @property
    def middle_x(self) -> float:
        return float(self.to_xy(self.rows / 2 - 0.5, self.cols / 2 - 0.5)[0])

    def to_xy(self, row: ArrayLike, col: ArrayLike) -> tuple[Floats, Floats]:
        row, col = broadcast(row, col)
        west, x_by_col, x_by_row, north, y_by_col, y_by_row = self.geotransform
        x = west + (col + 0.5) * x_by_col + (row + 0.5) * x_by_row
        y = north + (col + 0.5) * y_by_col + (row + 0.5) * y_by_row
        return x, y

    def from_xy(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        west, x_by_col, x_by_row, north, y_by_col, y_by_row = self.geotransform
        area = x_by_col * y_by_row - x_by_row * y_by_col
        row = ((y - north) * x_by_col - (x - west) * y_by_col) / area
        col = ((x - west) * y_by_row - (y - north) * x_by_row) / area
        return row - 0.5, col - 0.5

    def to_lon_lat(
        self, row: ArrayLike, col: ArrayLike, height_m: ArrayLike | None = None
    ) -> tuple[Floats, Floats]:
        return reproject(self.crs, WGS84, *self.to_xy(row, col))

    def to_pixels(
        self, lon: ArrayLike, lat: ArrayLike, height_m: ArrayLike | None = None
    ) -> tuple[Floats, Floats]:
        x, y = reproject(WGS84, self.crs, *broadcast(lon, lat))
        return self.from_xy(unwrap_longitude(x, self.middle_x) if is_geographic(self.crs) else x, y)

    def scene_pixels(self, lon: Floats, lat: Floats) -> tuple[Floats, Floats]:
        """As `to_pixels`, for points that must stay together. Raises SarError if the CRS parts them."""
        return self.from_xy(*project_scene(self.crs, lon, lat, self.middle_x))

    def window_around(self, lon: Floats, lat: Floats, margin_px: int = 0) -> Window | None:
        """The pixels that hold a scene's points, or None if all lie to one side."""
        return Window.holding(*self.scene_pixels(lon, lat)).grown(margin_px).intersection(self.window)

    def cropped(self, window: Window, shape: Shape | None = None) -> "GeoBox":
        rows, cols = shape or window.shape
        geotransform = self.scaled(window.row, window.col, window.rows / rows, window.cols / cols)
        return GeoBox(self.crs, geotransform, rows, cols)

    def scaled(self, row: float, col: float, down: float, across: float) -> tuple[float, ...]:
        """The geotransform of one that starts at this pixel, and whose pixels each span so many of ours."""
        west, north = map(float, self.to_xy(row - 0.5, col - 0.5))
        _, x_by_col, x_by_row, _, y_by_col, y_by_row = self.geotransform
        return west, x_by_col * across, x_by_row * down, north, y_by_col * across, y_by_row * down

    def places_of(self, other: "GeoBox", row: ArrayLike, col: ArrayLike) -> tuple[Floats, Floats]:
        """Where pixels of another grid lie in ours."""
        return self.from_xy(*reproject(other.crs, self.crs, *other.to_xy(row, col)))

    def window_of(self, other: "GeoBox") -> Window:
        """Our pixels that another grid lies in, were ours large enough."""
        row, col = np.meshgrid(*(np.linspace(-0.5, size - 0.5, 5) for size in other.shape))
        return Window.holding(*self.places_of(other, row, col))

    def shares_pixels_with(self, other: "GeoBox") -> bool:
        """Whether each of our pixels is exactly one of the other's, were that large enough."""
        if not is_same(self.crs, other.crs):
            return False
        corners = np.array([[0, self.rows, 0], [0, 0, self.cols]])
        places = np.array(other.from_xy(*self.to_xy(*corners)))
        whole_pixels = places[:, :1].round() + np.sign(places - places[:, :1]) * corners
        return bool(np.abs(places - whole_pixels).max() < SNAP_PX)
