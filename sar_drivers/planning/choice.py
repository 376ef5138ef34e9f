"""Which layers and which view a request means where it names none, or a whole scene."""

from collections.abc import Sequence
from fnmatch import fnmatchcase

from sar_drivers.errors import warn
from sar_drivers.planning.bursts import JoinedGroup, scenes_of
from sar_drivers.planning.catalogue import LayerGroup, ProductViews


def choose(
    product_views: ProductViews, view: str | None, layer: str | None, *, joins_bursts: bool = False
) -> tuple[LayerGroup, str]:
    """By default sigma0; failing that the amplitude, with a warning; failing that the data."""
    if view is None:
        view = _default_view(pick_scene(product_views, None, layer, joins_bursts=joins_bursts))
    group = pick_scene(product_views, view, layer, joins_bursts=joins_bursts)
    for image in group.images:
        product_views.require(view, [image])
    if not layer:
        warn_of_left_out(group)
    return group, view


def pick_scene(
    product_views: ProductViews, view: str | None, layer: str | None, *, joins_bursts: bool
) -> LayerGroup:
    """One image, or the `JoinedGroup` of the bursts that are meant."""
    scenes = scenes_of(product_views) if joins_bursts else {}
    if layer:
        return _named_bursts(scenes, layer) or product_views.pick(view, layer)[0]
    first, _ = product_views.pick(view, None)
    # The first burst's polarisations may share a grid where those of the others do not.
    for layers in (first.layers, first.layers[:1]):
        for name, bursts in scenes.items():
            if len(bursts) > 1 and any(burst.layers == layers for burst in bursts):
                return JoinedGroup.of(name, bursts)
    return first


def warn_of_left_out(group: LayerGroup) -> None:
    """For a user who named no layer, and may take one burst for the scene."""
    kind = type(group.layers[0].meaning)
    shown = {layer for image in group.images for layer in image.layers}
    left_out = [
        layer
        for layer in group.product_views.product.layers
        if isinstance(layer.meaning, kind) and not layer.is_preview and layer not in shown
    ]
    if not left_out:
        return
    remedy = "give --layer"
    if not isinstance(group, JoinedGroup) and any(group in bursts[:1] for bursts in _whole_scenes(group)):
        remedy += ", or make a map without --window, which joins the bursts"
    file = group.product_views.file
    warn(f"{file}: this shows layer {group.name} and leaves out {len(left_out)} more; {remedy}")


def _whole_scenes(group: LayerGroup) -> list[list[LayerGroup]]:
    return [bursts for bursts in scenes_of(group.product_views).values() if len(bursts) > 1]


def _default_view(group: LayerGroup) -> str:
    lacking = next((image for image in group.images if "sigma0" not in image.views), None)
    if lacking is None:
        return "sigma0"
    if "amplitude" not in lacking.views:
        return lacking.views[0]
    reason = lacking.missing["sigma0"]
    warn(f"{group.product_views.file}: this shows amplitude, since there is no sigma0: {reason}")
    return "amplitude"


def _named_bursts(scenes: dict[str, list[LayerGroup]], pattern: str) -> JoinedGroup | None:
    """A scene by its name, or those of one scene's bursts that a pattern matches, if they are several."""
    for name, bursts in scenes.items():
        if name.upper() == pattern.upper():
            return JoinedGroup.of(name, bursts)
    matches = {
        name: found
        for name, bursts in scenes.items()
        if (found := [burst for burst in bursts if fnmatchcase(burst.name.upper(), pattern.upper())])
    }
    meant = _meant(matches)
    if len(meant) != 1 or len(matches[meant[0]]) < 2:
        return None
    return JoinedGroup.of(meant[0], matches[meant[0]])


def _meant(matches: dict[str, list[LayerGroup]]) -> Sequence[str]:
    """`HH*` means HH and not HH+HV, and `*_b001` means HH+HV and none of the terrain layers."""
    firsts = {name: bursts[0] for name, bursts in matches.items()}
    firsts = {name: group for name, group in firsts.items() if not group.is_computed} or firsts
    singles = {name: group.layers for name, group in firsts.items() if len(group.layers) == 1}
    layers = {layer for (layer,) in singles.values()}
    return [name for name, group in firsts.items() if set(group.layers) == layers] or list(firsts)
