"""The local incidence angle on a map, where ground in layover has one angle as all other ground does."""

from collections.abc import Sequence

import numpy as np

from sar_drivers.geometry import Floats
from sar_drivers.geometry.arrays import geometry_errors, unit
from sar_drivers.geometry.wgs84 import east_north_up
from sar_drivers.planning.images import Terrain, extent_on
from sar_drivers.radiometry.flattening.cubic import (
    CubicSurface,
    Singles,
    post_spacing_m,
    posts_around,
    posts_per_metre,
)
from sar_drivers.radiometry.flattening.profiles import local_incidence_deg
from sar_drivers.raster.geobox import GeoBox
from sar_drivers.raster.raster import Reader
from sar_drivers.raster.table import Table
from sar_drivers.raster.window import Window, power_of_two

#: All but the DEM is smooth, and is interpolated between so many nodes a side.
_NODES = 9
_PIECE_M, _PIECE_POSTS = 5000, 1500


def incidence_on_map(terrains: Sequence[Terrain], geobox: GeoBox) -> Reader:
    """Gives rows and columns of degrees, each from the first image that shows it. Elsewhere they are NaN."""
    first = terrains[0]
    post_m = post_spacing_m(first.slopes.posts, first.image.rpc.long_off, first.image.rpc.lat_off)
    side = power_of_two(min(_PIECE_M, _PIECE_POSTS * post_m) / max(geobox.pixel_m), 16, 256)
    extents = [extent_on(geobox, terrain.image, terrain) for terrain in terrains]

    def read(window: Window) -> Singles:
        degrees = np.full(window.shape, np.nan, np.float32)
        for piece in window.split(side, side):
            known = degrees[piece.slices_in(window)]
            for terrain, extent in zip(terrains, extents, strict=True):
                if extent and extent.intersection(piece) and np.isnan(known).any():
                    with geometry_errors(terrain.file):
                        np.copyto(known, _angles(terrain, geobox, piece), where=np.isnan(known))
        return degrees

    return read


def _angles(terrain: Terrain, geobox: GeoBox, piece: Window) -> Singles:
    """At the centres of a piece of at most a few kilometres. NaN outside the image and at voids."""
    dem, image = terrain.slopes.posts, terrain.image
    rows, cols = piece.centres()
    down, across = (np.linspace(axis[0] - 0.5, axis[-1] + 0.5, _NODES) for axis in (rows, cols))

    def everywhere(at_nodes: Floats) -> Floats:
        return Table(down, across, at_nodes)(rows, cols)

    blank = np.full(piece.shape, np.nan, np.float32)
    lon, lat = geobox.to_lon_lat(down[:, None], across)
    if not np.isfinite([lon, lat]).all():
        return blank
    node_rows, node_cols = dem.to_pixels(lon, lat)
    posts = posts_around(node_rows, node_cols)
    surface = CubicSurface(dem, posts, terrain.height_m)
    dem_row, dem_col = everywhere(node_rows - posts.row), everywhere(node_cols - posts.col)
    height = surface.height(dem_row, dem_col) + np.float64(terrain.height_m)
    # Over the relief of a piece, pixel and line of sight are linear in the height.
    levels = np.array([height.min() - 1, height.max() + 1])[:, None, None]
    share = (height - levels[0]) / (levels[1] - levels[0])

    def on_the_ground(at_levels: Floats) -> Floats:
        return np.asarray(everywhere(at_levels[0]) + share * everywhere(at_levels[1] - at_levels[0]))

    pixels = image.to_pixels(lon, lat, levels)
    is_seen = ~surface.is_void(dem_row, dem_col) & image.window.holds(*map(on_the_ground, pixels))
    if not is_seen.any():
        return blank
    sight = np.moveaxis(east_north_up(unit(terrain.sensor.to_antenna(*pixels, levels)), lon, lat), -1, 0)
    scale = posts_per_metre(dem, lon[_NODES // 2, _NODES // 2], lat[_NODES // 2, _NODES // 2])
    degrees = local_incidence_deg(list(map(on_the_ground, sight)), surface.slopes(dem_row, dem_col), scale)
    return np.where(is_seen, degrees.astype(np.float32), blank)
