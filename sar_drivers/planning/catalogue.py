"""A product as users pick from it: layers and stacks of polarisations, each with its views."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from functools import cached_property, partial
from typing import TYPE_CHECKING

import numpy as np

from sar_drivers.errors import SarError, warn
from sar_drivers.files import Location
from sar_drivers.model import Backscatter, Grid, Layer, Product, RadarGrid
from sar_drivers.model.pixels import ComputedRaster, channels_of, sample_dtype
from sar_drivers.model.static_layers import STATIC_LAYERS
from sar_drivers.model.view_tables import TERRAIN_VIEWS, VIEWS
from sar_drivers.planning.images import LayerViews, plan_views, why_no_terrain, why_not_flattened
from sar_drivers.radiometry.flattening.layers import Topography

if TYPE_CHECKING:
    from sar_drivers.dem.ground import Terrain

TerrainFinder = Callable[["LayerGroup"], "Terrain"]
_NO_DEM = "it is made with a DEM; give --dem with a file of heights, or with copernicus"


class ProductViews:
    """Views are planned when they are first asked for: a ScanSAR product has hundreds of layers."""

    def __init__(
        self, product: Product, height_m: float | None = None, find_terrain: TerrainFinder | None = None
    ) -> None:
        """`find_terrain` adds the terrain views and layers. It is called for an image when they are read."""
        #: The product at its annotated height.
        self.original = product
        #: The scene's height, where it is not the product's own.
        self.height_m = height_m
        self.product = product if height_m is None else _at_height(product, height_m)
        self._views: dict[Layer, LayerViews] = {}
        layers = self.product.layers
        alike: dict[tuple[object, ...], list[Layer]] = defaultdict(list)
        for layer in layers:
            if isinstance(layer.meaning, Backscatter) and layer.polarisation:
                suffix = layer.name.removeprefix(layer.polarisation)
                alike[layer.grid, layer.rows, layer.cols, sample_dtype(layer.pixels), suffix].append(layer)
        self.groups = [LayerGroup(self, layer.name, (layer,)) for layer in layers]
        self.groups += [
            LayerGroup(
                self, "+".join(str(layer.polarisation) for layer in members) + str(key[-1]), tuple(members)
            )
            for key, members in alike.items()
            if len(members) > 1
        ]
        self.topographies: dict[Grid, Topography] = {}
        self.find_terrain = find_terrain
        if find_terrain:
            self._add_terrain(find_terrain)

    def _add_terrain(self, find_terrain: TerrainFinder) -> None:
        suffixes: set[str] = set()
        for annotated, group in zip(self.original.layers, list(self.groups), strict=False):
            if group.grid in self.topographies or why_no_terrain(annotated):
                continue
            topography = Topography(self.original, annotated, partial(find_terrain, group))
            self.topographies[group.grid] = topography
            suffix = annotated.name.removeprefix(annotated.polarisation or "")
            # Polarisations that are not co-registered share their suffix, but not their terrain.
            if suffix in suffixes or not annotated.polarisation:
                suffix = f"_{annotated.name}" if suffixes else ""
            suffixes.add(suffix)
            layers = topography.layers(group.grid, suffix)
            self.groups += [LayerGroup(self, layer.name, (layer,)) for layer in layers]

    @property
    def file(self) -> Location:
        return self.product.main_file

    def views_of(self, layer: Layer) -> LayerViews:
        if layer not in self._views:
            self._views[layer] = plan_views(layer, self.file, self.topographies.get(layer.grid))
        return self._views[layer]

    def pick(self, view: str | None, layer: str | None) -> tuple["LayerGroup", str]:
        """One image and view; by default the stored values of the first grid, in all its polarisations."""
        if layer:
            groups = self._matching(layer)
            if len(groups) > 1:
                raise SarError(f"{self.file}: '{layer}' matches {len(groups)} layers; name one")
        else:
            images = [group for group in self.groups if not group.is_preview] or self.groups
            first = next((i for i in images if view is None or view in i.views), images[0])
            stacks = [
                i for i in self.groups if first.layers[0] in i.layers and (view is None or view in i.views)
            ]
            groups = stacks[-1:] or [first]
        view = view or groups[0].views[0]
        self.require(view, groups)
        return groups[0], view

    def select(self, views: Sequence[str], layers: Sequence[str]) -> list[tuple["LayerGroup", str]]:
        """Every pair of these views and layers that exists; all of either where none is named."""
        named = {group for pattern in layers for group in self._matching(pattern)}
        groups = [group for group in self.groups if group in named or not layers]
        # A preview does not make up for a view that the image itself lacks.
        images = [group for group in groups if layers or not group.is_preview] or groups
        for view in views:
            self.require(view, images)
        return [(group, view) for group in groups for view in group.views if view in views or not views]

    def _matching(self, pattern: str) -> list["LayerGroup"]:
        if found := [group for group in self.groups if fnmatchcase(group.name.upper(), pattern.upper())]:
            return found
        if pattern.lower().startswith(tuple(STATIC_LAYERS)) and not self.topographies:
            reason = why_no_terrain(self.product.layers[0]) or _NO_DEM
            raise SarError(f"{self.file}: has no layer '{pattern}': {reason}")
        raise SarError(
            f"{self.file}: has no layer '{pattern}'; it has {abridged(i.name for i in self.groups)}"
        )

    def require(self, view: str, groups: Sequence["LayerGroup"]) -> None:
        """Raises SarError, with the reason, unless one of the groups has the view."""
        if view not in VIEWS:
            raise SarError(f"{self.file}: there is no view '{view}'; the views are {', '.join(VIEWS)}")
        if not any(view in group.views for group in groups):
            group = groups[0]
            reason = group.missing.get(view, f"layer {group.name} has only {', '.join(group.views)}")
            if view in TERRAIN_VIEWS:
                reason = next(filter(None, map(why_not_flattened, group.layers)), _NO_DEM)
            raise SarError(f"{self.file}: has no {view} view: {reason}")


@dataclass(frozen=True, eq=False)
class LayerGroup:
    """A layer, or a stack of layers on one grid with a band for each."""

    product_views: ProductViews
    name: str
    layers: tuple[Layer, ...]

    @property
    def rows(self) -> int:
        return self.layers[0].rows

    @property
    def cols(self) -> int:
        return self.layers[0].cols

    @property
    def grid(self) -> Grid:
        return self.layers[0].grid

    @property
    def images(self) -> tuple["LayerGroup", ...]:
        """What it describes: itself, or the bursts of a mosaic."""
        return (self,)

    @property
    def is_preview(self) -> bool:
        return self.layers[0].is_preview

    @property
    def is_computed(self) -> bool:
        """Whether it is one of the layers that a DEM adds."""
        return isinstance(channels_of(self.layers[0].pixels)[0].raster, ComputedRaster)

    @property
    def topography(self) -> Topography | None:
        return self.product_views.topographies.get(self.grid)

    def topography_of(self, view: str) -> Topography | None:
        """The terrain that a view is made with, if it is."""
        return self.topography if view in TERRAIN_VIEWS or self.is_computed else None

    @property
    def polarisation(self) -> str | None:
        return "+".join(layer.polarisation for layer in self.layers if layer.polarisation) or None

    @cached_property
    def bands(self) -> list[LayerViews]:
        return [self.product_views.views_of(layer) for layer in self.layers]

    @cached_property
    def missing(self) -> dict[str, str]:
        reasons = {view: reason for band in self.bands for view, reason in band.missing.items()}
        return {view: reasons[view] for view in VIEWS if view in reasons}

    @cached_property
    def views(self) -> list[str]:
        return [view for view in self.bands[0].names if view not in self.missing]

    @cached_property
    def unverified(self) -> dict[str, str]:
        return {
            view: doubt
            for band in self.bands
            for view, doubt in band.unverified.items()
            if view in self.views
        }

    def warn_if_unverified(self, view: str) -> None:
        if topography := self.topography_of(view):
            topography.prepare()
        if doubt := self.unverified.get(view):
            alike = [name for name, other in self.unverified.items() if other == doubt]
            warn(f"{self.product_views.file}: unverified {', '.join(alike)}: {doubt}")

    @property
    def rgb(self) -> tuple[int, int, int] | None:
        """Which bands to show as red, green and blue, counting from 1."""
        if len(self.layers) == 1:
            return None
        names = [layer.polarisation or "" for layer in self.layers]
        like = [number for number, name in enumerate(names, 1) if name[:1] == name[1:2]]
        cross = [number for number, name in enumerate(names, 1) if name[:1] != name[1:2]]
        return (like[0], cross[0], like[-1]) if like and cross else (1, 2, 1)


def abridged(names: Iterable[str], most: int = 12) -> str:
    listed = list(names)
    if len(listed) <= most:
        return ", ".join(listed)
    return f"{', '.join(listed[: most - 1])} ... {listed[-1]} ({len(listed)} in all)"


def _at_height(product: Product, height_m: float) -> Product:
    if not (np.isfinite(height_m) and -1000 <= height_m <= 10_000):
        raise SarError(f"{product.main_file}: a scene height of {height_m:g} m is not on the Earth")
    if not any(isinstance(layer.grid, RadarGrid) for layer in product.layers):
        warn(f"{product.main_file}: is not in radar geometry, so the height changes nothing")
    moved = {
        grid: replace(grid, height_m=float(height_m)) if isinstance(grid, RadarGrid) else grid
        for grid in {layer.grid for layer in product.layers}
    }
    return replace(product, layers=tuple(replace(layer, grid=moved[layer.grid]) for layer in product.layers))
