"""Further plans on the grid of one: of its other views, of its ancillary layers, and of each polarisation."""

from dataclasses import replace
from typing import TypeVar, cast

from sar_drivers.errors import SarError, warn
from sar_drivers.model import Product, Quantity
from sar_drivers.planning.catalogue import Catalogue
from sar_drivers.planning.choice import choose, pick_scene
from sar_drivers.planning.images import Image
from sar_drivers.planning.placing import with_incidence_on_the_map
from sar_drivers.planning.plan import plan_selection
from sar_drivers.planning.plans import MapPlan, Plan, without_burst
from sar_drivers.planning.recipes import is_made_from_power
from sar_drivers.planning.request import Request
from sar_drivers.planning.spectrum import widest_pixel_m

P = TypeVar("P", bound=Plan)
#: On a map that is so many times too coarse, a `cslc` would skip nine samples in ten.
_USELESS_ALIASING = 3


def plan_variables(product: Product, request: Request) -> dict[str, Plan]:
    """The views first. Nothing is warned of that depends on the view, since most are never read."""
    first = pick_scene(Catalogue.of(product, request))
    if isinstance(first.layers[0].meaning, Quantity):
        if request.despeckle:
            raise SarError(
                f"{first.file}: layer {first.name} is no backscatter, so it cannot be despeckled; "
                "leave out --despeckle"
            )
        data = plan_selection(
            choose(product, replace(request, view="data", layer=request.layer or first.name))
        )
        return {data.images[0].quantity or data.name: data} if request.layer else _layers_beside(data)
    amplitude = plan_selection(choose(product, replace(request, view="amplitude")))
    if reason := amplitude.images[0].missing.get("sigma0"):
        warn(f"{amplitude.file}: has no sigma0: {reason}")
    return variables_beside(amplitude)


def _suits_cslc(plan: MapPlan) -> bool:
    image = plan.images[0]
    if not image.has("cslc"):
        return False
    return max(plan.geobox.pixel_m) <= _USELESS_ALIASING * widest_pixel_m(image, plan.geobox.crs)


def variables_beside(plan: Plan) -> dict[str, Plan]:
    """All the views of a plan of backscatter, and then the ancillary layers."""
    is_averaged = plan.request.looks != (1, 1) or plan.request.despeckle
    views = [view for view in plan.views if not (is_averaged and view == "complex")]
    if isinstance(plan, MapPlan) and not is_averaged and _suits_cslc(plan):
        views.append("cslc")
    return {view: _in_view(plan, view) for view in views} | _layers_beside(plan)


def _in_view(plan: Plan, view: str) -> Plan:
    despeckle = plan.request.despeckle if is_made_from_power(view) else None
    return replace(plan, request=replace(plan.request, view=view, despeckle=despeckle))


def _layers_beside(plan: Plan) -> dict[str, Plan]:
    """The ancillary layers that lie on the very grid of each of the plan's images.

    A terrain layer goes by its plain name, whichever burst it is of.
    """
    on_grid: dict[object, dict[str, Image]] = {}
    for image in Catalogue.around(plan).images:
        if isinstance(image.layers[0].meaning, Quantity) and not image.is_preview:
            on_grid.setdefault((image.grid, image.shape), {})[image.quantity or image.name] = image
    beside = [on_grid.get((image.grid, image.shape), {}) for image in plan.images]
    shared = [name for name in beside[0] if all(name in images for images in beside)]
    return {
        name: _of_images(_in_view(plan, "data"), tuple(images[name] for images in beside)) for name in shared
    }


def polarisations_apart(plan: MapPlan) -> list[MapPlan]:
    if len(plan.layers) == 1:
        return [plan]
    images = Catalogue.around(plan).by_name
    bands = zip(*(image.layers for image in plan.images), strict=True)
    return [_of_images(plan, tuple(images[layer.name] for layer in layers)) for layers in bands]


def _of_images(plan: P, images: tuple[Image, ...]) -> P:
    """With other images in the place of its own."""
    name = without_burst(images[0].name, images[0].burst) if plan.is_mosaic else images[0].name
    if not isinstance(plan, MapPlan):
        return replace(plan, name=name, images=images)
    placements = tuple(
        replace(each, image=image) for each, image in zip(plan.placements, images, strict=True)
    )
    return cast(P, with_incidence_on_the_map(replace(plan, name=name, images=images, placements=placements)))
