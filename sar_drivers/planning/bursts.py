"""The swaths and bursts of a ScanSAR, and the whole scene that they make."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from sar_drivers.model import Layer, RadarGrid
from sar_drivers.model.pixels import channels_of
from sar_drivers.planning.catalogue import LayerGroup, ProductViews
from sar_drivers.raster.window import Window


@dataclass(frozen=True, eq=False)
class JoinedGroup(LayerGroup):
    """Describes a mosaic. Its layers have the scene's names, but the pixels and grid of the first burst."""

    bursts: tuple[LayerGroup, ...]

    @classmethod
    def of(cls, name: str, bursts: Sequence[LayerGroup]) -> "JoinedGroup":
        burst = _burst_of(bursts[0])
        assert burst
        layers = tuple(
            replace(band[0], name=_without(band[0].name, burst), metadata=_shared_items(band), details={})
            for band in zip(*(group.layers for group in bursts), strict=True)
        )
        return cls(bursts[0].product_views, name, layers, tuple(bursts))

    @property
    def images(self) -> tuple[LayerGroup, ...]:
        return self.bursts

    @cached_property
    def unverified(self) -> dict[str, str]:
        """A doubt about one burst is a doubt about the mosaic."""
        doubts: dict[str, dict[str, None]] = defaultdict(dict)
        for group in self.bursts:
            for view, doubt in group.unverified.items():
                doubts[view][doubt] = None
        return {view: "; ".join(reasons) for view, reasons in doubts.items()}


def scenes_of(product_views: ProductViews) -> dict[str, list[LayerGroup]]:
    """The bursts under each name that is left when the burst is taken out: `VV`, `HH+HV`, `los_east`."""
    bursts = {layer.grid: layer.burst for layer in product_views.product.layers if _is_burst(layer)}
    scenes = defaultdict(list)
    for group in product_views.groups:
        if (burst := bursts.get(group.grid)) and (group.is_computed or _is_burst(group.layers[0])):
            scenes[_without(group.name, burst)].append(group)
    singles = [groups for groups in scenes.values() if len(groups[0].layers) == 1]
    counts = {group.layers[0]: len(groups) for groups in singles for group in groups}
    # Polarisations that share a grid in only some of the bursts make no whole scene.
    return {
        name: groups
        for name, groups in scenes.items()
        if all(counts.get(layer) == len(groups) for layer in groups[0].layers)
    }


def valid_block(layer: Layer) -> Window:
    """The rectangle around all that the annotation calls valid."""
    regions = channels_of(layer.pixels)[0].regions
    if not regions:
        return Window(0, 0, layer.rows, layer.cols)
    top = min(region.row for region in regions)
    left = min(region.col for region in regions)
    bottom = max(region.row + region.rows for region in regions)
    right = max(region.col + region.cols for region in regions)
    return Window(int(top), int(left), int(bottom - top), int(right - left))


def _is_burst(layer: Layer) -> bool:
    return bool(layer.burst) and isinstance(layer.grid, RadarGrid) and not layer.is_preview


def _burst_of(group: LayerGroup) -> str | None:
    """A terrain layer belongs to the burst whose grid it has."""
    layers = group.product_views.product.layers
    return next((layer.burst for layer in layers if layer.grid is group.grid and _is_burst(layer)), None)


def _without(name: str, burst: str) -> str:
    return name.replace(f"_{burst}", "", 1)


def _shared_items(layers: Sequence[Layer]) -> dict[str, str]:
    shared = {
        key: value
        for key, value in layers[0].metadata.items()
        if all(layer.metadata.get(key) == value for layer in layers)
    }
    return shared | {"MOSAIC_IMAGES": str(len(layers))}
