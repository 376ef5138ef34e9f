"""Laying images on a map: its frame, and what each image gives to it."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from math import ceil

import numpy as np
from rasterio.crs import CRS

from sar_drivers.dem.ground import Terrain
from sar_drivers.errors import OutsideError, SarError
from sar_drivers.geometry import Floats
from sar_drivers.model import MapGrid
from sar_drivers.planning.area import window_of_box
from sar_drivers.planning.catalogue import LayerGroup
from sar_drivers.planning.cropping import make_subset, stored_looks
from sar_drivers.planning.ground import Terrains, asked_box, asked_part, together
from sar_drivers.planning.map_incidence import local_incidence_on
from sar_drivers.planning.plans import LocatedImage, MapPlan
from sar_drivers.planning.request import Request
from sar_drivers.raster.geobox import (
    BoundingBox,
    Lattice,
    MapFrame,
    box_outline,
    extent_of,
    longest_side_m,
    zone_of,
)
from sar_drivers.raster.subset import Looks, Subset
from sar_drivers.raster.window import Window

# In pixels of the map: it ends on a whole one, its kernel reaches one further, and both lie askew.
_MARGIN_MAP_PX = 4
_LEAST_MARGIN_PX = 8


@dataclass(frozen=True, eq=False)
class Part:
    """One image under the result."""

    group: LayerGroup
    #: The pixels of the image that the result needs.
    subset: Subset
    #: How it is warped onto the whole map. None in the image's own grid.
    plan: MapPlan | None = None
    #: The pixels of the map that it can reach.
    extent: Window | None = None
    #: The side of the speckle filter's window, if there is one.
    despeckle: int | None = None


@dataclass(frozen=True, eq=False, kw_only=True)
class _Placed:
    """An image on the ground, before the map's frame is known."""

    group: LayerGroup
    looks: Looks
    whole: LocatedImage
    #: What the request's window leaves.
    asked: LocatedImage
    terrain: Terrain | None
    #: Rows of longitude and latitude, as far out as the image reaches.
    ground: Floats

    @classmethod
    def of(cls, group: LayerGroup, request: Request) -> "_Placed":
        whole = LocatedImage.of(group)
        asked = asked_part(whole, group, request)
        terrain = None
        if request.dem:
            terrain = group.topography.terrain if group.topography else Terrains(request)(group)
        return cls(
            group=group,
            looks=stored_looks(group, *request.looks),
            whole=whole,
            asked=asked,
            terrain=terrain,
            ground=terrain.hits[:, :2] if terrain else asked.outline(),
        )


def parts_on_a_map(groups: Sequence[LayerGroup], request: Request) -> list[Part]:
    """On one frame. Images outside the bounding box are dropped, and OutsideError is raised if all are."""
    images = [_Placed.of(group, request) for group in groups]
    box = asked_box([image.asked for image in images], request)
    frame = request.like or _frame(images, box, request)
    parts = []
    for image in images:
        with suppress(OutsideError):
            parts.append(_part(image, frame, box, request.window))
    if not parts:
        raise OutsideError(f"{images[0].whole.file}: lies outside the bounding box")
    return parts


def incidence_part(parts: Sequence[Part], name: str) -> Part:
    """In place of these parts of the layer of local incidence: one that is made on the map itself."""
    assert parts[0].plan
    frame = parts[0].plan.frame
    whole = Window(0, 0, frame.rows, frame.cols)
    group = local_incidence_on(frame, name, [(part.group, part.extent or whole) for part in parts])
    # Its pixels are the map's or larger, so no kernel must widen.
    plan = replace(MapPlan.of(LocatedImage.of(group), None, frame), scales=(1.0, 1.0))
    return Part(group, make_subset(group, None, Looks()), plan, whole)


def boxed_window(
    image: LocatedImage, box: BoundingBox, looks: Looks, terrain: Terrain | None, margin_px: Floats
) -> Window:
    if (window := window_of_box(image, box, looks, terrain, margin_px)) is None:
        raise OutsideError(f"{image.file}: lies outside the bounding box")
    return window


def _part(image: _Placed, frame: MapFrame, box: BoundingBox | None, window: Window | None) -> Part:
    plan = MapPlan.of(image.whole, image.terrain, frame)
    if box and not window:
        margin_px = np.maximum(_MARGIN_MAP_PX / np.array(plan.scales), 2 * np.array(image.looks))
        window = boxed_window(image.whole, box, image.looks, image.terrain, margin_px.clip(_LEAST_MARGIN_PX))
    return Part(image.group, make_subset(image.group, window, image.looks), plan, _extent(image, frame))


def _extent(image: _Placed, frame: MapFrame) -> Window:
    # The ground is known at some points only, and a summit between them lies elsewhere.
    relief_m = float(np.ptp(image.terrain.relief_m)) if image.terrain else 0
    margin_px = _MARGIN_MAP_PX + ceil(relief_m / min(frame.pixel_m))
    if (extent := frame.block_around(image.ground[:, 0], image.ground[:, 1], margin_px)) is None:
        raise OutsideError(f"{image.whole.file}: lies outside the bounding box")
    return extent


def _frame(images: Sequence[_Placed], box: BoundingBox | None, request: Request) -> MapFrame:
    """The map's grid. Its CRS and pixels are those of all the images, whatever the box."""
    first = images[0].asked
    lon, lat = together([image.ground for image in images]).T
    own_grid = first.model if isinstance(first.model, MapGrid) and not request.crs else None
    crs = CRS.from_user_input(own_grid.crs if own_grid else request.crs or zone_of(lon, lat))
    low, high = extent_of(crs, lon, lat)
    scene_m = longest_side_m(crs, low, high)
    if box:
        box_low, box_high = extent_of(crs, *box_outline(box), near_x=float(low[0]))
        low = np.maximum(low, box_low)
        high = np.minimum(high, box_high)
    coarsest_m = max((image.asked.ground_spacing_m() * image.looks).max() for image in images)
    natural_m = float(f"{coarsest_m:.2g}")
    # Snapping the extent outwards adds up to two pixels.
    fitting_m = longest_side_m(crs, low, high) / (request.longest_side - 2) if request.longest_side else 0
    pixel_m = request.resolution_m or max(natural_m, fitting_m)
    if pixel_m > scene_m:
        raise SarError(f"{first.file}: at this resolution the whole scene is smaller than one pixel")
    is_north_up = own_grid is not None and own_grid.geotransform[2] == own_grid.geotransform[4] == 0
    if own_grid and is_north_up and not (request.resolution_m or request.longest_side):
        lattice = Lattice.of_grid(own_grid.cropped(0, 0, *images[0].looks))
    else:
        lattice = Lattice.square(crs, pixel_m)
    return lattice.frame(low, high, first.file)
