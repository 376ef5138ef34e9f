"""Terrain given by a formula, and what a radar sees of it, worked out apart from the sweep."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import rasterio

from sar_drivers.geometry import RangeDopplerModel, to_ecef, to_geodetic, up_vector
from sar_drivers.raster.window import Window


@dataclass(frozen=True)
class Surface:
    """`formula` gives the height over `height_m` from metres east and north of a place."""

    lon: float
    lat: float
    height_m: float
    formula: Any
    post_m: float = 30.0

    @classmethod
    def under(cls, grid, formula, row=None, col=None, **options):
        row, col = grid.rows / 2 if row is None else row, grid.cols / 2 if col is None else col
        lon, lat = grid.model.to_ground(row, col, grid.scene_height_m)
        return cls(float(lon), float(lat), grid.scene_height_m, formula, **options)

    @property
    def metres_a_degree(self):
        return 111_200 * np.cos(np.radians(self.lat)), 111_200

    def height(self, lon, lat):
        row, col = self.to_pixels(lon, lat)
        return self.height_m + self.formula(col * self.post_m, -row * self.post_m)

    def normal(self, lon, lat):
        def point(east, north):
            there = lon + east * 1e-6, lat + north * 1e-6
            return to_ecef(*there, self.height(*there))

        return unit(np.cross(point(1, 0) - point(-1, 0), point(0, 1) - point(0, -1)))

    def to_pixels(self, lon, lat):
        east, north = self.metres_a_degree
        return (self.lat - lat) * north / self.post_m, (
            (lon - self.lon + 180) % 360 - 180
        ) * east / self.post_m

    def patch(self, block):
        row, col = np.meshgrid(*(np.arange(*span) for span in block.spans), indexing="ij")
        return (self.height_m + self.formula(col * self.post_m, -row * self.post_m)).astype(np.float32), None

    def write(self, path, reach_m=3000, crs="EPSG:4979", less_m=0.0):
        """As a DEM whose posts are those of `patch`."""
        half = int(reach_m / self.post_m)
        row, col = np.mgrid[-half : half + 1, -half : half + 1] * self.post_m
        heights = self.height_m + self.formula(col, -row) - less_m
        across, down = (self.post_m / metres for metres in self.metres_a_degree)
        corner = rasterio.Affine(
            across, 0, self.lon - (half + 0.5) * across, 0, -down, self.lat + (half + 0.5) * down
        )
        with rasterio.open(path, "w", "GTiff", *heights.shape, 1, crs, corner, "float32", np.nan) as dem:
            dem.write(heights, 1)
        return path


def plane(slope_deg, towards_deg):
    """It levels off far away, so that it stays on the Earth."""
    slope, bearing = np.tan(np.radians(slope_deg)), np.radians(towards_deg)
    return lambda east, north: np.clip(slope * (east * np.sin(bearing) + north * np.cos(bearing)), -400, 400)


def hills(height_m, length_m=900):
    def formula(east, north):
        x, y = 2 * np.pi * east / length_m, 2 * np.pi * north / length_m
        return height_m * (np.sin(x + 0.4) * np.cos(0.8 * y) + 0.35 * np.sin(1.7 * x - 1.1 * y + 1))

    return formula


def unit(vectors):
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


def dot(a, b):
    return (a * b).sum(axis=-1)


def antenna(product, grid, row, col):
    """Position and velocity: the model's own, or those of the middle of a spotlight's collection."""
    if isinstance(grid.model, RangeDopplerModel):
        return grid.model.look(*np.broadcast_arrays(row, col))[:2]
    orbit = product.orbit
    middle_s = (product.start - product.orbit_epoch + (product.stop - product.orbit_epoch)) / 2
    terms = np.polyfit(orbit.times_s - middle_s, orbit.positions_m, 5)
    return terms[-1], terms[-2]


def ground_of(grid, surface, row, col):
    """Where pixels meet a surface that has no layover, by bisection."""
    low, high = (np.full(np.broadcast(row, col).shape, surface.height_m + end) for end in (-450, 450))
    for _ in range(20):
        height = (low + high) / 2
        lon, lat = grid.model.to_ground(row, col, height)
        is_under = height < surface.height(lon, lat)
        low, high = np.where(is_under, height, low), np.where(is_under, high, height)
    return lon, lat, height


def closed_form(product, grid, surface, row, col):
    """The factor from beta0 to gamma0, as a ratio of the facet's two projections, and the three angles."""
    lon, lat, height = ground_of(grid, surface, row, col)
    position, velocity = antenna(product, grid, row, col)
    sight, normal = unit(position - to_ecef(lon, lat, height)), surface.normal(lon, lat)
    up = up_vector(lon, lat)
    east = unit(np.cross([0, 0, 1], up))
    return {
        "factor": np.abs(dot(normal, unit(np.cross(sight, velocity)))) / dot(normal, sight),
        "local_incidence_angle": np.degrees(np.arccos(dot(normal, sight))),
        "los_east": dot(sight, east),
        "los_north": dot(sight, np.cross(up, east)),
    }


def marched_codes(product, grid, surface, row, col, relief_m):
    """Layover where a pixel's arc meets the ground more than once; shadow where ground hides a meeting."""
    heights = surface.height_m + np.linspace(-relief_m, relief_m, 601)
    knots = heights[::200]
    # Four points fix so flat an arc.
    arcs = [
        np.polyval(np.polyfit(knots - heights[300], axis, 3), heights[:, None] - heights[300])
        for axis in grid.model.to_ground(row, col, knots[:, None])
    ]
    clearance = heights[:, None] - surface.height(*arcs)
    step, pixel = np.nonzero(np.diff(clearance > 0, axis=0))
    share = clearance[step, pixel] / (clearance[step, pixel] - clearance[step + 1, pixel])
    lon, lat = (axis[step, pixel] + share * (axis[step + 1, pixel] - axis[step, pixel]) for axis in arcs)
    points = to_ecef(lon, lat, surface.height(lon, lat))
    sight = unit(antenna(product, grid, row[pixel], col[pixel])[0] - points)
    is_hidden = np.zeros(len(points), bool)
    for distance_m in np.r_[np.geomspace(0.5, 200, 50), np.linspace(200, 4 * relief_m, 200)]:
        lon, lat, height = to_geodetic(points + distance_m * sight)
        is_hidden |= height < surface.height(lon, lat)
    is_shaded = np.bincount(pixel, is_hidden, len(row)) > 0
    return is_shaded + 2 * (np.bincount(pixel, minlength=len(row)) > 1)


def moved_under(grid, source, path):
    """A real DEM of ellipsoidal heights, with its middle moved to that of an image."""
    lon, lat = grid.model.to_ground(grid.rows / 2, grid.cols / 2, grid.scene_height_m)
    with rasterio.open(source) as dem:
        heights, (across, down) = dem.read(1), dem.res
    rows, cols = heights.shape
    corner = rasterio.Affine(across, 0, lon - across * cols / 2, 0, -down, lat + down * rows / 2)
    with rasterio.open(path, "w", "GTiff", cols, rows, 1, "EPSG:4979", corner, "float32") as dem:
        dem.write(heights, 1)
    return path


def steepest_window(grid, dem_path, side):
    """A square of pixels around the roughest kilometre of a DEM, away from its edges."""
    with rasterio.open(dem_path) as dem:
        heights = dem.read(1)
        squares = np.lib.stride_tricks.sliding_window_view(np.hypot(*np.gradient(heights)), (33, 33))
        roughness = squares[60:-60, 60:-60].mean(axis=(2, 3))
        row, col = (index + 60 + 16 for index in np.unravel_index(roughness.argmax(), roughness.shape))
        middle = grid.fit.rpc.to_image(*dem.xy(row, col), heights[row, col])
    return Window(*(int(axis) - side // 2 for axis in middle), side, side)
