"""A request held against a product, once, for either renderer: which pixels, and where they go."""

from dataclasses import dataclass, replace

import numpy as np

from sar_drivers.errors import SarError, warn
from sar_drivers.files import Location
from sar_drivers.model import MapGrid, Product, RadarGrid
from sar_drivers.outputs.gcps import warn_if_at_no_height
from sar_drivers.planning.bursts import JoinedGroup
from sar_drivers.planning.catalogue import LayerGroup, ProductViews
from sar_drivers.planning.choice import choose, pick_scene
from sar_drivers.planning.cropping import make_subset, stored_looks
from sar_drivers.planning.ground import Terrains, asked_box
from sar_drivers.planning.map_incidence import is_local_incidence
from sar_drivers.planning.placing import Part, boxed_window, incidence_part, parts_on_a_map
from sar_drivers.planning.plans import LocatedImage, MapPlan
from sar_drivers.planning.recipes import is_made_from_power
from sar_drivers.planning.request import Request
from sar_drivers.progress import note

__all__ = [
    "Part",
    "Resolved",
    "resolve",
    "resolve_under",
    "views_under",
    "warn_if_samples_move",
]

_LOWEST_SCENE_M = -500


@dataclass(frozen=True, eq=False, kw_only=True)
class Resolved:
    view: str
    #: Gives the result its bands and metadata. Pixels come from the parts alone.
    group: LayerGroup
    parts: tuple[Part, ...]
    #: The scene's height, where it is not the product's own.
    height_m: float | None

    @property
    def plan(self) -> MapPlan | None:
        return self.parts[0].plan

    @property
    def file(self) -> Location:
        return self.group.product_views.file

    @property
    def rows(self) -> int:
        return (self.plan or self.parts[0].subset).rows

    @property
    def cols(self) -> int:
        return (self.plan or self.parts[0].subset).cols


def resolve(product: Product, request: Request) -> Resolved:
    """Reads no pixel of the product. Raises SarError if the request cannot be met."""
    return resolve_under(views_under(product, request), request)


def resolve_under(product_views: ProductViews, request: Request) -> Resolved:
    """The same, for a caller that has `views_under` already."""
    file = product_views.file
    if request.looks != (1, 1) and request.view == "complex":
        raise SarError(f"{file}: complex samples cannot be averaged; take --looks of amplitude or sigma0")
    group, view = choose(product_views, request.view, request.layer, joins_bursts=_joins_bursts(request))
    if len(group.images) > 1 and isinstance(terrains := product_views.find_terrain, Terrains):
        terrains.share(group.images)
    parts = parts_on_a_map(group.images, request) if request.is_map else [_in_its_own_grid(group, request)]
    if isinstance(group, JoinedGroup):
        group = JoinedGroup.of(group.name, [part.group for part in parts])
    group.warn_if_unverified(view)
    warn_if_at_no_height(file, [part.group.grid for part in parts])
    _note_heights(parts[0].plan)
    if request.is_map and is_local_incidence(group):
        parts = [incidence_part(parts, group.name)]
        group = parts[0].group
    resolved = Resolved(view=view, group=group, parts=tuple(parts), height_m=product_views.height_m)
    if view == "complex":
        warn_if_samples_move(resolved)
    return _despeckled(resolved, request.despeckle)


def warn_if_samples_move(resolved: Resolved) -> None:
    """For complex samples. A geocoded granule that is copied pixel for pixel is as coherent as it was."""
    if resolved.plan and not resolved.plan.copies_pixels:
        warn(
            f"{resolved.file}: a complex map is no basis for interferometry: it takes the nearest sample, "
            "which costs coherence; co-register the images in their own grids"
        )


def _despeckled(resolved: Resolved, size: int | None) -> Resolved:
    if size and not is_made_from_power(resolved.view):
        raise SarError(
            f"{resolved.file}: its {resolved.view} view is no backscatter power, so it cannot be despeckled; "
            "leave out --despeckle, or take amplitude or sigma0"
        )
    return replace(resolved, parts=tuple(replace(part, despeckle=size) for part in resolved.parts))


def views_under(product: Product, request: Request) -> ProductViews:
    """The product at the request's height, and with the terrain views and layers if it names a DEM."""
    return ProductViews(product, _scene_height(product, request), Terrains(request) if request.dem else None)


def _joins_bursts(request: Request) -> bool:
    """A window counts the pixels of one image."""
    return request.is_map and request.window is None


def _scene_height(product: Product, request: Request) -> float | None:
    """For a product that tells none, it is the DEM's mean: incidence and calibration depend on it."""
    grids = [layer.grid for layer in product.layers if isinstance(layer.grid, RadarGrid)]
    if request.height_m is not None or not request.dem or all(grid.height_m is not None for grid in grids):
        return request.height_m
    terrains = Terrains(request)
    at_sea_level = ProductViews(product, 0.0, terrains)
    images = pick_scene(at_sea_level, None, request.layer, joins_bursts=_joins_bursts(request)).images
    terrains.share(images)
    return max(_LOWEST_SCENE_M, round(terrains(images[0]).height_m))


def _in_its_own_grid(group: LayerGroup, request: Request) -> Part:
    looks = stored_looks(group, *request.looks)
    window = request.window
    if request.bbox:
        if not isinstance(group.grid, RadarGrid | MapGrid):
            raise SarError(f"{group.product_views.file}: has no position, so a bounding box means nothing")
        image = LocatedImage.of(group)
        box = asked_box([image], request)
        assert box
        window = boxed_window(image, box, looks, None, np.zeros(2))
    return Part(group, make_subset(group, window, looks))


def _note_heights(plan: MapPlan | None) -> None:
    if plan and plan.terrain:
        note("heights", f"from {plan.terrain.shown}, taken as {plan.terrain.datum}")
    elif plan and plan.rpc:
        height_m = plan.rpc.height_off
        note("heights", f"all at {height_m:.0f} m above the ellipsoid; give --dem to correct for terrain")
