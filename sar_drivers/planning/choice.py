"""Which images and which view a request means where it names none, or a whole scene."""

from dataclasses import replace

from sar_drivers.errors import SarError, warn
from sar_drivers.model import Product
from sar_drivers.planning.bursts import named_bursts, scene_with
from sar_drivers.planning.catalogue import Catalogue
from sar_drivers.planning.plans import Selection
from sar_drivers.planning.recipes import is_made_from_power
from sar_drivers.planning.request import Request
from sar_drivers.raster.raster import keep_freed_memory


def choose(product: Product, request: Request) -> Selection:
    """By default sigma0; failing that the amplitude, with a warning; failing that the data."""
    keep_freed_memory()  # before the tables of hundreds of bursts are sampled
    if request.looks != (1, 1) and request.view in ("complex", "cslc"):
        raise SarError(
            f"{product.main_file}: complex samples cannot be averaged; take --looks of amplitude or sigma0"
        )
    catalogue = Catalogue.of(product, request)
    view = request.view or _default_view(pick_scene(catalogue))
    selection = replace(pick_scene(catalogue, view), request=replace(request, view=view))
    for image in selection.images:
        catalogue.require(view, [image])
    if request.despeckle and not is_made_from_power(view):
        raise SarError(
            f"{selection.file}: its {view} view is no backscatter power, so it cannot be despeckled; "
            "leave out --despeckle, or take amplitude or sigma0"
        )
    if not request.layer:
        warn_of_left_out(catalogue, selection)
    return selection


def pick_scene(catalogue: Catalogue, view: str | None = None) -> Selection:
    """What the request's layer means. A map joins bursts, unless a window counts the pixels of one."""
    request = catalogue.request
    joins_bursts = request.is_map and request.window is None
    if joins_bursts and request.layer and (bursts := named_bursts(catalogue, request.layer)):
        return bursts
    image, _ = catalogue.pick(view, request.layer)
    whole = scene_with(catalogue, image) if joins_bursts and not request.layer else None
    return whole or catalogue.selection([image])


def warn_of_left_out(catalogue: Catalogue, selection: Selection) -> None:
    """For a user who named no layer, and may take one burst for the scene."""
    kind = type(selection.layers[0].meaning)
    shown = {layer for image in selection.images for layer in image.layers}
    left_out = [
        layer
        for layer in catalogue.product.layers
        if isinstance(layer.meaning, kind) and not layer.is_preview and layer not in shown
    ]
    if not left_out:
        return
    remedy = "give --layer"
    if not selection.is_mosaic and scene_with(catalogue, selection.images[0]):
        remedy += ", or make a map without --window, which joins the bursts"
    warn(f"{selection.file}: this shows layer {selection.name} and leaves out {len(left_out)} more; {remedy}")


def _default_view(selection: Selection) -> str:
    lacking = next((image for image in selection.images if "sigma0" not in image.views), None)
    if lacking is None:
        return "sigma0"
    if "amplitude" not in lacking.views:
        return lacking.views[0]
    warn(f"{selection.file}: this shows amplitude, since there is no sigma0: {lacking.missing['sigma0']}")
    return "amplitude"
