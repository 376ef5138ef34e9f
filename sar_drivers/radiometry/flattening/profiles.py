"""The ground under each ray of a tile, from near range to far.

All the geometry is smooth in three things: the ray, the distance along it over the ground, and the height.
So the sensor model is asked at a few nodes only, and polynomials give the rest as matrix products.
"""

from collections.abc import Sequence

import numpy as np
from numpy.polynomial import chebyshev

from sar_drivers.geometry import Floats, GeometryError, to_ecef, to_geodetic
from sar_drivers.geometry.arrays import dot, unit
from sar_drivers.geometry.wgs84 import east_north_up
from sar_drivers.radiometry.flattening.axes import RadarAxes
from sar_drivers.radiometry.flattening.cubic import (
    CubicSurface,
    Flags,
    Heights,
    Reals,
    Singles,
    posts_around,
    posts_per_metre,
)
from sar_drivers.radiometry.flattening.rays import Rays

_RAY_NODES, _PLACE_NODES, _HEIGHT_NODES = (chebyshev.chebpts1(count) for count in (5, 9, 4))
# Metres sideways for a metre up. Under squint a profile's plane leans; at zero Doppler this is about 0.002.
_UPRIGHT = 0.01
_RAYS_A_GUESS = 4
# The points only have to be about evenly spaced: whatever is used of them is measured where they lie.
_PLACE_TOLERANCE_M = 0.5
_HEIGHT_TOLERANCE_M = 2e-3


class Profiles:
    def __init__(
        self,
        axes: RadarAxes,
        dem: Heights,
        rays: Rays,
        ray_span: tuple[float, float],
        samples: tuple[float, float],
        relief_m: tuple[float, float],
        step_m: float,
    ) -> None:
        """For the rays in `ray_span`, with all the ground that matters between these two samples."""
        self._ray_span = ray_span
        # A cubic overshoots its posts.
        self._half_relief_m = 0.55 * (relief_m[1] - relief_m[0]) + 10
        self._middle_m = sum(relief_m) / 2
        ray = _stretched(_RAY_NODES, ray_span)[:, None, None]
        height = self._middle_m + self._half_relief_m * _HEIGHT_NODES

        ruler = _Ruler(axes, rays, ray)
        first, last = ruler.reach_m(samples, (height[0], height[-1]))
        # Whole steps from the tile's middle, so that the points do not depend on the relief.
        places_m = step_m * np.arange(np.floor(first / step_m) - 1, np.ceil(last / step_m) + 2)
        sample = ruler.sample_at(_stretched(_PLACE_NODES, (places_m[0], places_m[-1]))[:, None], height)
        lon, lat = axes.to_ground(rays.line_of(ray, sample), sample, height)
        self.points = len(places_m)

        middle = len(_PLACE_NODES) // 2
        sight = ruler.antenna - to_ecef(lon, lat, height)
        central = unit(sight[:, middle : middle + 1, :1])
        arc = axes.arc_direction(ray, rays.middle_sample)
        dem_row, dem_col = dem.to_pixels(lon, lat)
        if not np.isfinite([dem_row, dem_col]).all():
            raise GeometryError("the DEM's CRS does not reach the scene")
        block = posts_around(*(_out_to_the_edges(axis) for axis in (dem_row, dem_col)))
        self.surface = CubicSurface(dem, block, self._middle_m)
        self.posts_per_metre = posts_per_metre(dem, *(axis[2, middle, 0] for axis in (lon, lat)))

        east, north, up = np.moveaxis(east_north_up(unit(sight), lon, lat), -1, 0)
        range_m = np.linalg.norm(sight, axis=-1)
        # Each counts from a value near its own, so that Float32 is exact enough for its differences.
        self._nodes = {
            "dem_row": dem_row - block.row,
            "dem_col": dem_col - block.col,
            "sample": sample - rays.middle_sample,
            "look_angle": np.arctan2(-dot(sight, arc), dot(sight, central)),
            "log_range": np.log(range_m / range_m.mean()),
            "east": east,
            "north": north,
            "up": up,
        }
        self._terms: dict[str, Singles] = {}
        climb = np.array([np.ptp(axis, axis=2).max() for axis in (dem_row, dem_col)]) / np.ptp(height)
        self._is_upright = np.hypot(*(climb / np.hypot(*self.posts_per_metre.T))) < _UPRIGHT

    def under(self, rays: Floats) -> "RayPoints":
        low, high = self._ray_span
        basis = chebyshev.chebvander((2 * rays - low - high) / (high - low), len(_RAY_NODES) - 1)
        return RayPoints(self, basis.astype(np.float32))

    def cubics(self, name: str, basis: Singles) -> Singles:
        """A quantity at each point of some rays, as the four terms of a cubic in the level."""
        if name not in self._terms:
            along = chebyshev.chebvander(np.linspace(-1, 1, self.points), len(_PLACE_NODES) - 1)
            terms = _series(self._nodes[name]).transpose(2, 0, 1) @ along.T
            self._terms[name] = terms.astype(np.float32)
        return basis @ self._terms[name]

    def level(self, rows: Singles, cols: Singles) -> Singles:
        """Where each point's cubics meet the DEM, from -1 at the lowest to 1 at the highest."""
        level = self._rough_level(rows[0], cols[0])
        if self._is_upright:
            return self._as_level(self.surface.height(_horner(rows, level), _horner(cols, level)))
        return self._solved(rows.reshape(4, -1), cols.reshape(4, -1), level.ravel()).reshape(level.shape)

    def _rough_level(self, row: Singles, col: Singles) -> Singles:
        """Right to a metre or so, which moves a point of an upright profile by millimetres."""
        count = len(row)
        known = np.linspace(0, count - 1, min(count, count // _RAYS_A_GUESS + 2)).round().astype(int)
        level = self._as_level(self.surface.rough_height(row[known], col[known]))
        weights = [np.interp(np.arange(count), known, one) for one in np.eye(len(known))]
        return np.array(weights, np.float32).T @ level

    def _solved(self, rows: Singles, cols: Singles, guess: Singles) -> Singles:
        """By the secant method, inside a bracket that catches it on steep ground."""
        found, open_points = guess.copy(), np.arange(guess.size)
        low, high = np.full_like(guess, -1), np.full_like(guess, 1)
        last: tuple[Singles, Singles] | None = None
        for _ in range(25):
            miss = self._as_level(self.surface.height(_horner(rows, guess), _horner(cols, guess))) - guess
            low, high = np.where(miss > 0, guess, low), np.where(miss > 0, high, guess)
            with np.errstate(all="ignore"):
                step = miss if last is None else miss * (guess - last[0]) / (last[1] - miss)
            better = guess + step
            better = np.where((better >= low) & (better <= high), better, (low + high) / 2)
            is_open = np.abs(miss) * self._half_relief_m > _HEIGHT_TOLERANCE_M
            found[open_points] = np.where(is_open, better, guess)
            if not is_open.any():
                break
            keep = np.flatnonzero(is_open)
            last = guess[keep], miss[keep]
            guess = np.asarray(better[keep], np.float32)
            open_points, low, high = open_points[keep], low[keep], high[keep]
            rows, cols = rows.take(keep, axis=1), cols.take(keep, axis=1)
        return found

    def _as_level(self, heights: Singles) -> Singles:
        heights /= self._half_relief_m
        return np.clip(heights, -1, 1, out=heights)


class RayPoints:
    """Points along a few rays, as arrays of (rays, points)."""

    def __init__(self, profiles: Profiles, basis: Singles) -> None:
        self._profiles, self._basis = profiles, basis
        self._rows, self._cols = (profiles.cubics(name, basis) for name in ("dem_row", "dem_col"))
        self._level = profiles.level(self._rows, self._cols)

    def __getitem__(self, name: str) -> Singles:
        """`sample` (from the tile's middle), `look_angle`, `log_range`, `east`, `north` or `up`."""
        return _horner(self._profiles.cubics(name, self._basis), self._level)

    def is_void(self) -> Flags | None:
        surface = self._profiles.surface
        return surface.is_void(*self._posts()) if surface.has_voids else None

    def local_incidence_deg(self) -> Floats:
        slopes = self._profiles.surface.slopes(*self._posts())
        sight = self["east"], self["north"], self["up"]
        return local_incidence_deg(sight, slopes, self._profiles.posts_per_metre)

    def _posts(self) -> tuple[Singles, Singles]:
        return _horner(self._rows, self._level), _horner(self._cols, self._level)


def local_incidence_deg(sight: Sequence[Reals], slopes: tuple[Singles, Singles], posts: Floats) -> Floats:
    """From the unit line of sight's east, north and up, `CubicSurface.slopes` and `posts_per_metre`."""
    east_slope, north_slope = (slopes[0] * rows + slopes[1] * cols for rows, cols in posts.T)
    cosine = sight[2] - sight[0] * east_slope - sight[1] * north_slope
    cosine /= np.sqrt(1 + east_slope**2 + north_slope**2)
    return np.asarray(np.degrees(np.arccos(np.clip(cosine, -1, 1))))


class _Ruler:
    """Measures metres over the ellipsoid along each ray, away from the antenna, from the tile's middle."""

    def __init__(self, axes: RadarAxes, rays: Rays, ray: Floats) -> None:
        self._axes, self._rays, self._ray = axes, rays, ray
        middle = np.full(ray.shape, rays.middle_sample)
        before, self._origin, after = self._foot(np.stack([middle - 5, middle, middle + 5]), axes.height_m)
        step = (after - before) / 10
        self._sight = axes.to_antenna(ray, middle, axes.height_m)
        foot_lon, foot_lat, _ = to_geodetic(self._origin)
        #: Where the antenna is for each ray.
        self.antenna = to_ecef(foot_lon, foot_lat, axes.height_m) + self._sight
        self._onward = -unit(step) * np.sign(dot(step, self._sight))[..., None]
        self._metres_a_sample = dot(step, self._onward)

    def reach_m(self, samples: tuple[float, float], heights_m: tuple[float, float]) -> tuple[float, float]:
        """The first and the last place whose ground can fall between two samples, or shade what does."""
        places = self._place(np.array(samples)[:, None], np.array(heights_m))
        back = -dot(unit(self._sight), self._onward).min()
        shadow_m = 1.1 * (heights_m[1] - heights_m[0]) * back / np.sqrt(1 - back**2)
        return float(places.min() - shadow_m), float(places.max())

    def sample_at(self, place_m: Floats, height_m: Floats) -> Floats:
        """The sample at which each ray meets these places at these heights."""
        last = np.full(
            np.broadcast_shapes(self._ray.shape, place_m.shape, height_m.shape), self._rays.middle_sample
        )
        last_miss = self._place(last, height_m) - place_m
        sample = last - last_miss / self._metres_a_sample
        for _ in range(20):
            miss = self._place(sample, height_m) - place_m
            if np.abs(miss).max() < _PLACE_TOLERANCE_M:
                return np.asarray(sample)
            has_moved = np.abs(sample - last) > 1e-3
            with np.errstate(all="ignore"):
                slope = np.where(has_moved, (miss - last_miss) / (sample - last), self._metres_a_sample)
            last, last_miss, sample = sample, miss, sample - miss / slope
        raise GeometryError("the sensor model does not reach all the ground that can shade the image")

    def _place(self, sample: Floats, height_m: Floats) -> Floats:
        return dot(self._foot(sample, height_m) - self._origin, self._onward)

    def _foot(self, sample: Floats, height_m: Floats | float) -> Floats:
        return to_ecef(*self._axes.to_ground(self._rays.line_of(self._ray, sample), sample, height_m), 0)


def _stretched(nodes: Floats, span: tuple[float, float]) -> Floats:
    return (span[0] + span[1]) / 2 + (span[1] - span[0]) / 2 * nodes


def _series(at_nodes: Floats) -> Floats:
    """Chebyshev terms in the ray and the place, and plain powers of the level."""
    bases = (
        chebyshev.chebvander(_RAY_NODES, len(_RAY_NODES) - 1),
        chebyshev.chebvander(_PLACE_NODES, len(_PLACE_NODES) - 1),
        np.vander(_HEIGHT_NODES, increasing=True),
    )
    for axis, basis in enumerate(bases):
        at_nodes = np.moveaxis(np.tensordot(np.linalg.inv(basis), at_nodes, (1, axis)), 0, axis)
    return at_nodes


def _out_to_the_edges(at_nodes: Floats) -> Floats:
    """The nodes stop short of the ends. This is the same quantity on a lattice that includes them."""
    ends = np.linspace(-1, 1, 5)
    terms = np.asarray(chebyshev.chebgrid2d(ends, ends, _series(at_nodes)))
    return np.array([_horner(terms, np.full((5, 5), level)) for level in (-1.0, 1.0)])


def _horner(terms: Reals, level: Reals) -> Reals:
    total: Reals = terms[3] * level
    for term in (terms[2], terms[1]):
        total += term
        total *= level
    total += terms[0]
    return total
