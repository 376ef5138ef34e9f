"""The local incidence angle on a map, where ground in layover has one angle as all other ground does."""

import numpy as np
from numpy.typing import NDArray
from rasterio.warp import transform

from sar_drivers.geometry import Floats, Rpc, SensorModel
from sar_drivers.geometry.arrays import unit
from sar_drivers.geometry.wgs84 import east_north_up
from sar_drivers.model import MapGrid, RadarGrid, Table
from sar_drivers.radiometry.flattening.cubic import CubicSurface, Heights, block_around, posts_per_metre
from sar_drivers.radiometry.flattening.profiles import local_incidence_deg
from sar_drivers.raster.window import Window

#: All but the DEM is smooth, and is interpolated between so many nodes a side.
_NODES = 9


def incidence_on_map(
    dem: Heights, image: RadarGrid, sighted: SensorModel, grid: MapGrid, block: Window
) -> NDArray[np.float32]:
    """Degrees at the centres of a block of at most a few kilometres. NaN outside the image and at voids."""
    rows, cols = (np.arange(*span, dtype=np.float64) for span in block.window)
    down, across = (np.linspace(axis[0] - 0.5, axis[-1] + 0.5, _NODES) for axis in (rows, cols))

    def everywhere(at_nodes: Floats) -> Floats:
        return Table(down, across, at_nodes)(rows, cols)

    blank = np.full(block[2:], np.nan, np.float32)
    lon, lat = _lon_lat(grid, *np.meshgrid(down, across, indexing="ij"))
    if not np.isfinite([lon, lat]).all():
        return blank
    node_rows, node_cols = dem.pixels_at(lon, lat)
    posts = block_around(node_rows, node_cols)
    surface = CubicSurface(dem, posts, image.scene_height_m)
    dem_row, dem_col = everywhere(node_rows - posts.row), everywhere(node_cols - posts.col)
    height = surface.height(dem_row, dem_col) + np.float64(image.scene_height_m)

    # Over the relief of a block, pixel and line of sight are linear in the height.
    levels = np.array([height.min() - 1, height.max() + 1])[:, None, None]
    share = (height - levels[0]) / (levels[1] - levels[0])

    def on_the_ground(at_levels: Floats) -> Floats:
        return np.asarray(everywhere(at_levels[0]) + share * everywhere(at_levels[1] - at_levels[0]))

    rpc: Rpc = image.fit.rpc
    pixels = rpc.to_image(lon, lat, levels)
    is_seen = ~surface.is_void(dem_row, dem_col)
    for axis, size in zip(pixels, (image.rows, image.cols), strict=True):
        is_seen &= np.abs(on_the_ground(axis) + 0.5 - size / 2) <= size / 2
    if not is_seen.any():
        return blank
    sight = np.moveaxis(east_north_up(unit(sighted.to_antenna(*pixels, levels)), lon, lat), -1, 0)
    scale = posts_per_metre(dem, lon[_NODES // 2, _NODES // 2], lat[_NODES // 2, _NODES // 2])
    degrees = local_incidence_deg(list(map(on_the_ground, sight)), surface.slopes(dem_row, dem_col), scale)
    return np.where(is_seen, degrees.astype(np.float32), blank)


def _lon_lat(grid: MapGrid, row: Floats, col: Floats) -> tuple[Floats, Floats]:
    x, y = (x0 + (col + 0.5) * dx + (row + 0.5) * dy for x0, dx, dy in np.reshape(grid.geotransform, (2, 3)))
    lon, lat = np.reshape(transform(grid.crs, "EPSG:4326", x.ravel(), y.ravel()), (2, *row.shape))
    return lon, lat
