"""How finely a map's pixels sample an image.

A map pixel is the mean of bilinear samples spread evenly over its own quadrilateral in the image. It
therefore averages few pixels on a slope that faces the radar, and many on one that faces away. Where map
pixels are large, the image is multilooked first, so that the samples stay few. Where they are as small as the
image's, there is one sample, at the centre.
"""

from math import floor, sqrt
from typing import NamedTuple

import numpy as np

from sar_drivers.geocoding.geo2rdr import Geo2Rdr
from sar_drivers.geometry import Floats
from sar_drivers.planning.plans import Placement
from sar_drivers.planning.recipes import Recipe
from sar_drivers.raster.geobox import GeoBox
from sar_drivers.raster.subset import Subset
from sar_drivers.raster.window import Looks, Shape, power_of_two

# Bilinear samples this far apart, in cells, still give every cell some weight.
_SAMPLE_SPACING = 1.5
# How much a slope that faces away stretches a map pixel in range, short of the steepest.
_SLOPE_STRETCH = 1.4
# Multilooking leaves at least so many cells across a map pixel: more in range, where slopes shrink it.
_CELLS_ACROSS = 3.5
_CELLS_ACROSS_RANGE = 6
_TILE_SIDES_PX = (8, 512)
_TILE_CELLS = 1100
_TILE_SOURCE_PX = 8192


class Kernel(NamedTuple):
    #: The cells in which the image is to be given.
    cells: Subset
    geo2rdr: Geo2Rdr
    #: Down and across a map pixel. None takes the nearest cell.
    samples: Shape | None
    #: The rectangle of cells that is about as large as a map pixel.
    cells_a_pixel: Looks
    #: The side of the blocks of the map in which it works best.
    tile_px: int

    @classmethod
    def of(cls, placement: Placement, geobox: GeoBox, recipe: Recipe) -> "Kernel":
        stretch = np.ones(2)
        if placement.image.terrain:
            stretch[0 if placement.image.range_runs_down else 1] = _SLOPE_STRETCH
        steps = _map_steps(placement, geobox)
        averages = recipe.resampling == "average"
        looks = _further_looks(steps, stretch > 1) if averages else Looks()
        steps = steps / looks
        cells = placement.subset.coarsened(looks)
        down, across = np.ceil(np.linalg.norm(steps * stretch, axis=1) / _SAMPLE_SPACING).astype(int).tolist()
        widest = min(_TILE_CELLS / np.abs(steps).max(), _TILE_SOURCE_PX / np.abs(steps * cells.looks).max())
        return cls(
            cells=cells,
            geo2rdr=Geo2Rdr(geobox, placement, cells),
            samples=(down, across) if averages else None,
            cells_a_pixel=Looks(*(max(1, round(count)) for count in np.linalg.norm(steps, axis=0).tolist())),
            tile_px=power_of_two(widest, *_TILE_SIDES_PX),
        )


def _map_steps(placement: Placement, geobox: GeoBox) -> Floats:
    """The subset's rows and columns (last axis) that a map pixel spans down and across, on level ground."""
    # In the middle of the whole image, so that a box of a map is sampled as the whole map is.
    middle = np.mean(geobox.scene_pixels(*placement.image.geolocation.points(2)), axis=1)
    row, col = middle[:, None] + np.array([[0, 1, 0], [0, 0, 1]])
    places = Geo2Rdr(geobox, placement, placement.subset).at(*geobox.to_lon_lat(row, col))
    return np.asarray((places[:, 1:] - places[:, :1]).T)


def _further_looks(steps: Floats, follows_slopes: np.ndarray) -> Looks:
    looks = []
    for cells, is_range in zip(np.linalg.norm(steps, axis=0), follows_slopes, strict=True):
        # Large pixels are cheap, so they can afford the many cells that steep slopes need.
        most = min(cells / _CELLS_ACROSS_RANGE, sqrt(cells / 2)) if is_range else cells / _CELLS_ACROSS
        looks.append(max(1, floor(most)))
    return Looks(*looks)
