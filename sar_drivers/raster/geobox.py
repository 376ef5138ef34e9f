"""The grid of a map: its CRS, its pixels and its extent."""

import os
from dataclasses import dataclass
from math import ceil, floor
from typing import Any

import numpy as np
import rasterio
from rasterio.crs import CRS
from rasterio.errors import CRSError
from rasterio.warp import transform

from sar_drivers import limits
from sar_drivers.dem.source import horizontal_crs, open_map
from sar_drivers.errors import ArgumentError, OutsideError, SarError
from sar_drivers.geometry import Floats, to_ecef, unwrap_longitude
from sar_drivers.model import MapGrid
from sar_drivers.raster.window import Window

#: West, south, east and north, in degrees. West lies east of east across 180 degrees.
BoundingBox = tuple[float, float, float, float]
_METRES_A_DEGREE = 111_320.0
# A step that a map stretches this many times more than the others jumps from one of its edges to the other.
_TORN_SCALE = 20
# An edge that lies within this fraction of a pixel from a grid line is on it.
_SNAP_PX = 1e-3


@dataclass(frozen=True)
class MapFrame:
    grid: MapGrid
    rows: int
    cols: int

    @property
    def unit_m(self) -> float:
        """The metres in a unit of the CRS."""
        return _unit_m(CRS.from_user_input(self.grid.crs))

    @property
    def pixel_m(self) -> tuple[float, float]:
        """From one row to the next, and from one column to the next."""
        _, dx, rx, _, ry, dy = self.grid.geotransform
        unit_m = self.unit_m
        return float(np.hypot(rx, dy)) * unit_m, float(np.hypot(dx, ry)) * unit_m

    def cropped(self, block: Window) -> "MapFrame":
        return MapFrame(self.grid.cropped(block.row, block.col), block.rows, block.cols)

    def to_lon_lat(self, line: Floats, pixel: Floats) -> tuple[Floats, Floats]:
        """`line` and `pixel` count from the outer corner, and have one shape."""
        x, dx, rx, y, ry, dy = self.grid.geotransform
        east = x + pixel * dx + line * rx
        north = y + pixel * ry + line * dy
        lon, lat = np.array(transform(self.grid.crs, "EPSG:4326", east.ravel(), north.ravel()))
        return lon.reshape(line.shape), lat.reshape(line.shape)

    def from_lon_lat(self, lon: Floats, lat: Floats) -> Floats:
        """Lines and pixels from the outer corner, of points that lie together."""
        affine = np.reshape(self.grid.geotransform, (2, 3))
        middle_x = float(affine[0] @ (1, self.cols / 2, self.rows / 2))
        points = _project(CRS.from_user_input(self.grid.crs), lon, lat, middle_x)
        return np.asarray(np.linalg.solve(affine[:, 1:], points - affine[:, :1])[::-1])

    def block_around(self, lon: Floats, lat: Floats, margin_px: int = 0) -> Window | None:
        """The pixels that hold these points, or None if all lie outside."""
        pixels = self.from_lon_lat(lon, lat)
        shape = self.rows, self.cols
        top, left = np.clip(np.floor(pixels.min(axis=1) + _SNAP_PX) - margin_px, 0, shape).astype(int)
        bottom, right = np.clip(np.ceil(pixels.max(axis=1) - _SNAP_PX) + margin_px, 0, shape).astype(int)
        if bottom <= top or right <= left:
            return None
        return Window(int(top), int(left), int(bottom - top), int(right - left))

    @property
    def bbox(self) -> BoundingBox:
        line, pixel = np.meshgrid(np.linspace(0, self.rows, 9), np.linspace(0, self.cols, 9))
        lon, lat = self.to_lon_lat(line, pixel)
        lon = unwrap_longitude(lon, lon[4, 4])
        is_round_the_world = not np.isfinite([lon, lat]).all() or np.ptp(lon) > 180
        if is_round_the_world:
            return -180, -90, 180, 90
        return float(lon.min()), max(-90, float(lat.min())), float(lon.max()), min(90, float(lat.max()))


@dataclass(frozen=True)
class Lattice:
    """The lines on which a map's pixels lie, before its extent is known."""

    crs: CRS
    #: In units of the CRS, for x and for y.
    steps: tuple[float, float]
    origin: tuple[float, float] = (0.0, 0.0)

    @classmethod
    def square(cls, crs: CRS, pixel_m: float) -> "Lattice":
        step = pixel_m / _unit_m(crs)
        return cls(crs, (step, step))

    @classmethod
    def of_grid(cls, grid: MapGrid) -> "Lattice":
        x, dx, _, y, _, dy = grid.geotransform
        return cls(CRS.from_user_input(grid.crs), (abs(dx), abs(dy)), (x, y))

    def frame(self, low: Floats, high: Floats, subject: object) -> MapFrame:
        """The whole pixels that cover an extent. `subject` is named in errors."""
        first = [floor(cell + _SNAP_PX) for cell in (low - self.origin) / self.steps]
        last = [ceil(cell - _SNAP_PX) for cell in (high - self.origin) / self.steps]
        cols = last[0] - first[0]
        rows = last[1] - first[1]
        if min(rows, cols) < 1:
            raise OutsideError(f"{subject}: lies outside the bounding box")
        limits.IMAGE_SIDE.check(max(rows, cols), f"{subject}: at this resolution")
        west = self.origin[0] + self.steps[0] * first[0]
        north = self.origin[1] + self.steps[1] * last[1]
        geotransform = tuple(map(float, (west, self.steps[0], 0, north, 0, -self.steps[1])))
        return MapFrame(MapGrid(_spelled(self.crs), geotransform), rows, cols)


def box_outline(box: BoundingBox) -> tuple[Floats, Floats]:
    """Longitudes and latitudes all over a box."""
    west, south, east, north = box
    lon, lat = np.meshgrid(np.linspace(west, east + 360 * (east < west), 17), np.linspace(south, north, 17))
    return lon.ravel(), lat.ravel()


def zone_of(lon: Floats, lat: Floats) -> CRS:
    """The UTM zone of the points' middle, or UPS beyond UTM's latitudes."""
    lon = unwrap_longitude(lon, lon[0])
    east = (lon.min() + lon.max()) / 2
    north = (lat.min() + lat.max()) / 2
    zone = int((east + 180) % 360 // 6) + 1 if -80 <= north <= 84 else 61
    return CRS.from_epsg((32600 if north >= 0 else 32700) + zone)


def extent_of(crs: CRS, lon: Floats, lat: Floats, near_x: float | None = None) -> tuple[Floats, Floats]:
    """The lowest and the highest x and y. In degrees, x is kept within half a turn of `near_x`."""
    points = _project(crs, lon, lat, near_x)
    return points.min(axis=1), points.max(axis=1)


def longest_side_m(crs: CRS, low: Floats, high: Floats) -> float:
    return float((high - low).max()) * _unit_m(crs)


def crs_text(crs: Any) -> str:
    """`EPSG:<code>` or WKT, from anything that names a map's CRS."""
    given = f"EPSG:{crs}" if str(crs).isdigit() else crs
    try:
        with rasterio.Env():  # or GDAL prints its own complaint
            parsed = CRS.from_user_input(given)
    except (CRSError, ValueError, TypeError):
        parsed = None
    if not parsed or not (parsed.is_projected or parsed.is_geographic):
        raise SarError(f"{crs!s:.80} is no map CRS; --crs takes one such as EPSG:32633")
    return _spelled(horizontal_crs(parsed))


def frame_like(raster: Any) -> MapFrame:
    """The grid of a file, a rasterio dataset, an xarray object or an odc-geo GeoBox."""
    if isinstance(raster, MapFrame):
        return raster
    if isinstance(raster, str | os.PathLike):
        with open_map(os.fsdecode(raster), "map for --like") as dataset:
            return frame_like(dataset)
    if hasattr(raster, "coords") and hasattr(raster, "attrs"):
        return _frame_of_xarray(raster)
    crs, affine = getattr(raster, "crs", None), getattr(raster, "transform", None)
    if not crs or not hasattr(affine, "to_gdal") or affine is None or affine.is_identity:
        raise ArgumentError(
            "--like takes a map: the path of a raster with a CRS and a geotransform, such a rasterio dataset "
            f"or xarray object, or a GeoBox; not {raster!r:.80}"
        )
    rows, cols = raster.shape
    return MapFrame(MapGrid(crs_text(crs), tuple(map(float, affine.to_gdal()))), int(rows), int(cols))


def _frame_of_xarray(data: Any) -> MapFrame:
    """From the coordinates, since the stored geotransform is stale in a slice."""
    crs = _crs_of_xarray(data)
    pairs = ("y", "x"), ("latitude", "longitude")
    names = next((pair for pair in pairs if set(pair) <= set(data.dims)), ())
    axes = [np.asarray(data.coords[name], np.float64) for name in names if name in data.coords]
    steps = [(axis[-1] - axis[0]) / (len(axis) - 1) for axis in axes if len(axis) > 1]
    if len(steps) < 2 or not all(np.allclose(np.diff(a), s) for a, s in zip(axes, steps, strict=True)):
        raise ArgumentError(
            "--like takes an xarray object only with evenly spaced x and y, two or more of each"
        )
    (y, x), (dy, dx) = axes, steps
    geotransform = tuple(map(float, (x[0] - dx / 2, dx, 0, y[0] - dy / 2, 0, dy)))
    return MapFrame(MapGrid(crs, geotransform), len(y), len(x))


def _crs_of_xarray(data: Any) -> str:
    """That of its grid mapping, as the CF conventions have it, under any name."""
    variables = data.variables if hasattr(data, "data_vars") else data.coords
    texts = {each.attrs.get("crs_wkt") or each.attrs.get("spatial_ref") for each in variables.values()}
    found = {crs_text(text) for text in texts if text}
    if len(found) != 1:
        raise ArgumentError(
            "--like takes an xarray object only if it is a map with one CRS, as `rio.write_crs` records it, "
            "and its x and y are the centres of its pixels"
        )
    return found.pop()


def _spelled(crs: CRS) -> str:
    code = crs.to_epsg(100)
    return f"EPSG:{code}" if code else str(crs.to_wkt())


def _unit_m(crs: CRS) -> float:
    return _METRES_A_DEGREE if crs.is_geographic else float(crs.linear_units_factor[1])


def _project(crs: CRS, lon: Floats, lat: Floats, near_x: float | None) -> Floats:
    x, y = np.array(transform("EPSG:4326", crs, lon, lat))
    if not np.isfinite([x, y]).all():
        raise SarError(f"{crs}: this CRS does not reach the scene")
    if crs.is_geographic:
        x = unwrap_longitude(x, x[0])
        if near_x is not None:
            x += unwrap_longitude(x.mean(), near_x) - x.mean()
        return np.array([x, y])
    ground_m = np.linalg.norm(np.diff(to_ecef(lon, lat, 0), axis=0), axis=1)
    if (is_step := ground_m > 1).any():
        scales = np.hypot(np.diff(x), np.diff(y))[is_step] / ground_m[is_step]
        if scales.max() > _TORN_SCALE * np.median(scales):
            raise SarError(f"{crs}: the edge of this CRS cuts the scene in two; give another, or none")
    return np.array([x, y])
