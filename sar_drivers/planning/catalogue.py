"""A product as users pick from it: its layers, its stacks of polarisations, and what a DEM adds."""

from collections import defaultdict
from collections.abc import Container, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase

import numpy as np

from sar_drivers.errors import ArgumentError, SarError, warn
from sar_drivers.files import Location
from sar_drivers.model import Backscatter, Channel, Grid, Layer, Product, RadarGrid
from sar_drivers.model.pixels import ComputedRaster, sample_dtype
from sar_drivers.model.static_layers import STATIC_LAYERS
from sar_drivers.model.view_tables import TERRAIN_VIEWS, VIEWS
from sar_drivers.planning.images import Image, Terrain, why_no_terrain, why_not_flattened
from sar_drivers.planning.plans import Selection
from sar_drivers.planning.request import Request

_NO_DEM = "it is made with a DEM; give --dem with a file of heights, or with copernicus"
_PLAIN = Request()


@dataclass(frozen=True, eq=False)
class Catalogue:
    """Making one reads no DEM, and works out no table: a ScanSAR product has hundreds of layers."""

    #: At the scene's height.
    product: Product
    request: Request
    images: tuple[Image, ...]

    @classmethod
    def of(cls, product: Product, request: Request = _PLAIN) -> "Catalogue":
        if (height_m := request.height_m) is not None:
            if not (np.isfinite(height_m) and -1000 <= height_m <= 10_000):
                raise SarError(f"{product.main_file}: a scene height of {height_m:g} m is not on the Earth")
            if not is_in_radar_geometry(product):
                warn(f"{product.main_file}: is not in radar geometry, so the height changes nothing")
            product, _ = at_height(product, float(height_m))
        return cls.on_terrain(product, request, {})

    @classmethod
    def on_terrain(cls, product: Product, request: Request, terrains: Mapping[Grid, Terrain]) -> "Catalogue":
        """For a product that is at the request's height already."""
        named = [(layer.name, (layer,)) for layer in product.layers] + list(_stacks(product.layers))
        if request.dem:
            named += [(layer.name, (layer,)) for layer in _terrain_layers(product)]
        images = tuple(
            Image(
                file=product.main_file,
                name=name,
                layers=layers,
                has_dem=bool(request.dem),
                terrains=(terrains[layers[0].grid],) if layers[0].grid in terrains else (),
            )
            for name, layers in named
        )
        return cls(product, request, images)

    @classmethod
    def around(cls, selection: Selection) -> "Catalogue":
        """All that a selection's product has, at its height and on its terrain."""
        terrains = {image.grid: image.terrain for image in selection.images if image.terrain}
        return cls.on_terrain(selection.product, selection.request, terrains)

    @property
    def file(self) -> Location:
        return self.product.main_file

    @property
    def by_name(self) -> dict[str, Image]:
        return {image.name: image for image in self.images}

    def selection(self, images: Sequence[Image], name: str | None = None) -> Selection:
        name = name or images[0].name
        return Selection(product=self.product, name=name, images=tuple(images), request=self.request)

    def pick(self, view: str | None, layer: str | None) -> tuple[Image, str]:
        """One image and view; by default the stored values of the first grid, in all its polarisations."""
        if layer:
            found = self._matching(layer)
            if len(found) > 1:
                raise SarError(f"{self.file}: '{layer}' matches {len(found)} layers; name one")
        else:
            images = [image for image in self.images if not image.is_preview] or self.images
            first = next((i for i in images if view is None or i.has(view)), images[0])
            stacks = [i for i in self.images if first.layers[0] in i.layers and (view is None or i.has(view))]
            found = stacks[-1:] or [first]
        view = view or found[0].views[0]
        self.require(view, found)
        return found[0], view

    def select(self, views: Sequence[str], layers: Sequence[str]) -> list[tuple[Image, str]]:
        """Every pair of these views and layers that exists; all of either where none is named."""
        named = {image for pattern in layers for image in self._matching(pattern)}
        images = [image for image in self.images if image in named or not layers]
        # A preview does not make up for a view that the image itself lacks.
        counted = [image for image in images if layers or not image.is_preview] or images
        for view in views:
            self.require(view, counted)
        return [(image, view) for image in images for view in image.views if view in views or not views]

    def require(self, view: str, images: Sequence[Image]) -> None:
        """Raises SarError, with the reason, unless one of the images has the view."""
        if view not in VIEWS:
            raise SarError(f"{self.file}: there is no view '{view}'; the views are {', '.join(VIEWS)}")
        if view == "cslc" and not self.request.is_map:
            raise no_vrt_of_cslc()
        if not any(image.has(view) for image in images):
            image = images[0]
            reason = image.missing.get(view, f"layer {image.name} has only {', '.join(image.views)}")
            if view in TERRAIN_VIEWS:
                reason = next(filter(None, map(why_not_flattened, image.layers)), _NO_DEM)
            elif view == "cslc":
                reason = image.why_no_cslc or reason
            raise SarError(f"{self.file}: has no {view} view: {reason}")

    def _matching(self, pattern: str) -> list[Image]:
        if found := [image for image in self.images if fnmatchcase(image.name.upper(), pattern.upper())]:
            return found
        if pattern.lower().startswith(tuple(STATIC_LAYERS)) and not any(i.quantity for i in self.images):
            reason = why_no_terrain(self.product.layers[0]) or _NO_DEM
            raise SarError(f"{self.file}: has no layer '{pattern}': {reason}")
        raise SarError(f"{self.file}: has no layer '{pattern}'; it has {abridged(self.by_name)}")


def no_vrt_of_cslc() -> ArgumentError:
    return ArgumentError(
        "the view cslc is computed, so no VRT can show it; use `sar-drivers export --view cslc`, "
        "or `sar-drivers coregister` for several dates"
    )


def abridged(names: Iterable[str], most: int = 12) -> str:
    listed = list(names)
    if len(listed) <= most:
        return ", ".join(listed)
    return f"{', '.join(listed[: most - 1])} ... {listed[-1]} ({len(listed)} in all)"


def is_in_radar_geometry(product: Product) -> bool:
    return any(isinstance(layer.grid, RadarGrid) for layer in product.layers)


def at_height(
    product: Product, height_m: float, fitted: Container[Grid] = ()
) -> tuple[Product, dict[Grid, Grid]]:
    """With what each grid has become. Those that are `fitted` keep their RPCs."""

    def moved(grid: Grid) -> Grid:
        if not isinstance(grid, RadarGrid):
            return grid
        return grid.centred_on(height_m) if grid in fitted else grid.at_height(height_m)

    grids = {grid: moved(grid) for grid in {layer.grid for layer in product.layers}}
    layers = tuple(replace(layer, grid=grids[layer.grid]) for layer in product.layers)
    return replace(product, layers=layers), grids


def computed_layer(file: Location, quantity: str, name: str, like: Layer) -> Layer:
    """One of the layers that a DEM adds, on the grid of another."""
    meaning = STATIC_LAYERS[quantity]
    pixels = Channel(ComputedRaster(file, "Byte" if meaning.categories else "Float32", quantity))
    return Layer(
        name=name,
        rows=like.rows,
        cols=like.cols,
        pixels=pixels,
        grid=like.grid,
        meaning=meaning,
        burst=like.burst,
    )


def _stacks(layers: Iterable[Layer]) -> Iterator[tuple[str, tuple[Layer, ...]]]:
    alike: dict[tuple[object, ...], list[Layer]] = defaultdict(list)
    for layer in layers:
        if isinstance(layer.meaning, Backscatter) and layer.polarisation:
            suffix = layer.name.removeprefix(layer.polarisation)
            alike[layer.grid, layer.shape, sample_dtype(layer.pixels), suffix].append(layer)
    for (*_, shared), members in alike.items():
        if len(members) > 1:
            yield "+".join(str(layer.polarisation) for layer in members) + str(shared), tuple(members)


def _terrain_layers(product: Product) -> Iterator[Layer]:
    """Four for each grid in radar geometry."""
    suffixes: dict[Grid, str] = {}
    for layer in product.layers:
        if layer.grid in suffixes or why_no_terrain(layer):
            continue
        suffix = layer.name.removeprefix(layer.polarisation or "")
        # Polarisations that are not co-registered share their suffix, but not their terrain.
        if suffix in suffixes.values() or not layer.polarisation:
            suffix = f"_{layer.name}" if suffixes else ""
        suffixes[layer.grid] = suffix
        for quantity in STATIC_LAYERS:
            yield computed_layer(product.main_file, quantity, quantity + suffix, layer)
