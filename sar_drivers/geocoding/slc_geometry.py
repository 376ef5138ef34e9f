"""Where the pixels of a map lie in a complex image, and how far from its antenna, to a few micrometres.

A millimetre of height is 0.3 rad at X band, so all of this is in double precision. It is smooth but for the
DEM, so it is solved at a few nodes in each tile of the map, and polynomials give the rest.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from sar_drivers.geometry import Floats
from sar_drivers.model import RadarGrid
from sar_drivers.planning.plans import MapPlan
from sar_drivers.raster.geobox import GeoBox
from sar_drivers.raster.interpolate import strips
from sar_drivers.raster.raster import Array, Raster
from sar_drivers.raster.window import Window, power_of_two

_NODES = chebyshev.chebpts1(5)
HEIGHT_NODES = chebyshev.chebpts1(4)
_WIDEST_TILE_M = 4000
_TILE_SIDES_PX = (16, 512)


@dataclass(frozen=True)
class AnchoredTiles:
    """Squares that are anchored to the CRS, so that a part of a map has the very samples of the whole."""

    geobox: GeoBox
    side: int

    @classmethod
    def of(cls, geobox: GeoBox, most_px: float = np.inf) -> "AnchoredTiles":
        return cls(geobox, power_of_two(min(most_px, _WIDEST_TILE_M / max(geobox.pixel_m)), *_TILE_SIDES_PX))

    def over(self, window: Window) -> list["TileNodes"]:
        down, across = (round(float(axis) + 0.5) % self.side for axis in self.geobox.from_xy(*np.zeros(2)))
        cells = window.shifted(-down, -across).in_cells((self.side, self.side))
        tiles = cells.in_pixels((self.side, self.side)).shifted(down, across).split(self.side, self.side)
        return [TileNodes(self.geobox, tile, tile.overlap(window)) for tile in tiles]


class TileNodes(NamedTuple):
    geobox: GeoBox
    tile: Window
    #: The part of it that is wanted.
    part: Window

    def lon_lat(self) -> tuple[Floats, Floats]:
        down, across = (start + (stop - start) * (_NODES + 1) / 2 - 0.5 for start, stop in self.tile.spans)
        return self.geobox.to_lon_lat(down[:, None], across)

    def weights(self) -> list[Floats]:
        """The matrices from the nodes to the part's rows, and to its columns."""
        inverse = np.linalg.inv(chebyshev.chebvander(_NODES, len(_NODES) - 1))
        return [
            chebyshev.chebvander(2 * (centres + 0.5 - start) / (stop - start) - 1, len(_NODES) - 1) @ inverse
            for centres, (start, stop) in zip(self.part.centres(), self.tile.spans, strict=True)
        ]


def heights_under(plan: MapPlan) -> Raster:
    """Above the ellipsoid, at the centres of the map's pixels. They are NaN beyond the DEM."""
    dem, tiles = plan.dem, AnchoredTiles.of(plan.geobox)

    def read(window: Window) -> Array:
        heights = np.full(window.shape, plan.level_height_m or 0.0)
        if dem is None:
            return heights[None]
        for nodes in tiles.over(window):
            down, across = nodes.weights()
            lines = np.array(dem.to_pixels(*nodes.lon_lat())) @ across.T
            part = heights[nodes.part.slices_in(window)]
            for strip in strips(*nodes.part.shape):
                part[strip] = dem.heights_at(*down[strip] @ lines)
        return heights[None]

    return Raster(plan.shape, read, "Float64", np.nan, block_shape=(tiles.side, tiles.side))


def exact_pixels(grid: RadarGrid, lon: Floats, lat: Floats, height_m: Floats | float) -> Floats:
    """Rows and columns. The RPC may be a thousandth of a pixel off the sensor model, which is 0.5 rad."""
    rpc = grid.fit.rpc
    guess = np.array(rpc.to_image(lon, lat, height_m))
    if grid.has_vendor_rpc:
        return guess
    return np.asarray(2 * guess - rpc.to_image(*grid.model.to_ground(guess[0], guess[1], height_m), height_m))
