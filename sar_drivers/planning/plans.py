"""A request held against a product: which pixels it takes, and where they go.

Plans are frozen, and point back at nothing. VRTs and numpy both render them.
"""

import os
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

from sar_drivers.files import Location, locate
from sar_drivers.files.side_files import possible_side_files
from sar_drivers.model import Layer, Product, RadarGrid
from sar_drivers.planning.aoi import Outline
from sar_drivers.planning.images import Image
from sar_drivers.planning.recipes import Recipe, recipe_of
from sar_drivers.planning.request import Request
from sar_drivers.raster.geobox import GeoBox
from sar_drivers.raster.subset import Subset
from sar_drivers.raster.window import Shape, Window

if TYPE_CHECKING:
    from sar_drivers.dem.heights import Dem


@dataclass(frozen=True, eq=False, kw_only=True)
class Selection:
    """What a result shows: a view of one image, or of the bursts that make a scene."""

    #: At the scene's height.
    product: Product
    #: The image's, or that of the bursts with the burst taken out.
    name: str
    images: tuple[Image, ...]
    #: With the view that is shown, and with the scene's height where that is not the product's own.
    request: Request = field(default_factory=Request)

    @property
    def file(self) -> Location:
        return self.product.main_file

    @property
    def view(self) -> str:
        return self.request.view or self.views[0]

    @property
    def recipe(self) -> Recipe:
        return recipe_of(self.images[0].layers[0], self.view)

    @property
    def is_mosaic(self) -> bool:
        return self.name != self.images[0].name

    @cached_property
    def layers(self) -> tuple[Layer, ...]:
        """One for each band. A mosaic's have the scene's names, and otherwise describe its first burst."""
        if not self.is_mosaic:
            return self.images[0].layers
        return tuple(map(_joined, zip(*(image.layers for image in self.images), strict=True)))

    @property
    def views(self) -> list[str]:
        return [view for view in self.images[0].views if all(view in image.views for image in self.images)]

    @cached_property
    def unverified(self) -> dict[str, str]:
        """A doubt about one burst is a doubt about the mosaic."""
        doubts: dict[str, dict[str, None]] = defaultdict(dict)
        for image in self.images:
            for view, doubt in image.unverified.items():
                doubts[view][doubt] = None
        return {view: "; ".join(reasons) for view, reasons in doubts.items()}

    @property
    def rgb(self) -> tuple[int, int, int] | None:
        return colour_bands([layer.polarisation for layer in self.images[0].layers])

    @property
    def dem(self) -> "Dem | None":
        terrains = self.images[0].terrains
        return terrains[0].dem if terrains else None

    @property
    def inputs(self) -> list[Location]:
        """Every file whose change, loss or arrival would change the result."""
        heights = self.dem.files if self.dem else ()
        edits = [side for file in heights for side in possible_side_files(file)]
        # A folder changes when a tile joins it.
        folders = [locate(name) for name in self.request.dem if os.path.isdir(name)]
        folders += [file.container.parent for file in heights] if folders else []
        return [*self.product.files, *self.product.absent_files, *heights, *edits, *dict.fromkeys(folders)]

    def as_arguments(self) -> dict[str, Any]:
        """For making a plan of it."""
        return {"product": self.product, "name": self.name, "images": self.images, "request": self.request}


@dataclass(frozen=True, eq=False, kw_only=True)
class ImagePlan(Selection):
    """One image, in its own grid."""

    subset: Subset

    @property
    def image(self) -> Image:
        return self.images[0]

    @property
    def shape(self) -> Shape:
        return self.subset.shape


@dataclass(frozen=True, eq=False, kw_only=True)
class Placement:
    """One image on a map."""

    image: Image
    #: The pixels of the image that the map needs.
    subset: Subset
    #: The pixels of the map that it can reach.
    extent: Window
    #: Pixels of the map to one of the image, along the image's rows and columns.
    scales: tuple[float, float]


@dataclass(frozen=True, eq=False, kw_only=True)
class MapPlan(Selection):
    geobox: GeoBox
    #: One for each of its images.
    placements: tuple[Placement, ...]

    @property
    def shape(self) -> Shape:
        return self.geobox.shape

    @property
    def extent(self) -> Window:
        return Window.union(placement.extent for placement in self.placements)

    @cached_property
    def outline(self) -> Outline | None:
        """Outside which it is blank."""
        return self.request.aoi.on(self.geobox, self.extent) if self.request.aoi else None

    @property
    def level_height_m(self) -> float | None:
        """The one height at which it is placed, if it is in radar geometry and there is no DEM."""
        grid = self.images[0].grid
        return grid.scene_height_m if isinstance(grid, RadarGrid) and not self.dem else None


Plan = ImagePlan | MapPlan


def is_crossed(polarisation: str | None) -> bool:
    return polarisation is not None and polarisation[:1] != polarisation[1:2]


def colour_bands(polarisations: Sequence[str | None]) -> tuple[int, int, int] | None:
    """Which bands to show as red, green and blue, counting from 1."""
    if len(polarisations) == 1:
        return None
    like = [number for number, name in enumerate(polarisations, 1) if not is_crossed(name)]
    cross = [number for number, name in enumerate(polarisations, 1) if is_crossed(name)]
    return (like[0], cross[0], like[-1]) if like and cross else (1, 2, 1)


def without_burst(name: str, burst: str | None) -> str:
    return name.replace(f"_{burst}", "", 1)


def _joined(bursts: tuple[Layer, ...]) -> Layer:
    first = bursts[0]
    shared = {k: v for k, v in first.metadata.items() if all(layer.metadata.get(k) == v for layer in bursts)}
    metadata = shared | {"MOSAIC_IMAGES": str(len(bursts))}
    return replace(first, name=without_burst(first.name, first.burst), metadata=metadata, details={})
