"""How coarse an image the warper is given. Its time goes with the pixels that it reads."""

from math import ceil

from sar_drivers.planning.plans import MapPlan
from sar_drivers.planning.recipes import is_made_from_power
from sar_drivers.raster.window import overview_factors
from sar_drivers.vrt.image.bands import quickly_averaged_area
from sar_drivers.vrt.image.cells import Cells
from sar_drivers.vrt.map.warp import WIDENED_SCALE, Warp

# An overview may be so much coarser than what is asked for.
_SLACK = 1.2
# Averaging fewer pixels along a side would only blur them, and fewer in a cell saves no time.
_LEAST_SIDE_PX = 1.5
_LEAST_LOOKS = 3


def source_reduction(warp: Warp, factor: int, *, is_averaged: bool, is_stored: bool) -> int:
    """The image's overview for one level of the map. 1 is the image itself.

    `is_averaged` says that the overviews hold means, and `is_stored` that those are of all the pixels.
    """
    pixels = factor / max(warp.scales)  # across a pixel of the level, along the image's coarser side
    if factor == 1:  # the map itself leaves no sample out
        most = WIDENED_SCALE * pixels if is_averaged and is_stored else 1
    else:
        most = pixels if is_averaged else min(pixels, factor)
    return max(each for each in (1, *overview_factors(warp.source.shape)) if each <= max(1, _SLACK * most))


def map_cells(plan: MapPlan) -> Cells | None:
    """Of half a map pixel, in which a map's one image is averaged first. None where that saves no time."""
    if len(plan.images) > 1 or not is_made_from_power(plan.view):
        return None
    (placement,) = plan.placements
    image = placement.image
    sides_px = [WIDENED_SCALE / scale for scale in placement.scales]
    down, across = (side if side >= _LEAST_SIDE_PX else 1 for side in sides_px)
    if down * across < _LEAST_LOOKS or not all(map(quickly_averaged_area, image.bands(plan.view))):
        return None
    rows, cols = image.shape
    return Cells((ceil(rows / down), ceil(cols / across)), lines=rows)
