"""Where the images of a selection lie on the ground, before any map has its grid."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from sar_drivers.errors import SarError
from sar_drivers.geometry import Floats
from sar_drivers.model import Grid, Product, RadarGrid
from sar_drivers.planning.area import asked_area
from sar_drivers.planning.catalogue import Catalogue, at_height
from sar_drivers.planning.cropping import make_subset
from sar_drivers.planning.images import Image, Terrain, why_no_terrain
from sar_drivers.planning.line_of_sight import with_line_of_sight
from sar_drivers.planning.plans import Selection
from sar_drivers.raster.geobox import GeoBox, Geolocation, RpcBox

if TYPE_CHECKING:
    from sar_drivers.dem.window import DemOverview

_LOWEST_SCENE_M = -500


@dataclass(frozen=True, eq=False)
class OnGround:
    #: Its images have their terrain, if there is a DEM.
    selection: Selection
    #: For each image, rows of longitude and latitude, as far out as it reaches.
    points: list[Floats]
    #: The only ground that is asked for.
    area: GeoBox | None
    heights: "DemOverview | None"
    #: The DEM's grid, if it covers only a part of what is asked for.
    covered: GeoBox | None = None


def asked_parts(selection: Selection) -> list[Geolocation]:
    """What the request's window leaves of each image, in the cells of its looks."""
    subsets = [(image, make_subset(image, selection.request)) for image in selection.images]
    return [image.geolocation.cropped(subset.window, subset.shape) for image, subset in subsets]


def read_heights(selections: Sequence[Selection]) -> "DemOverview | None":
    """The one reading of the DEM, for all the selections whose request names it."""
    if not (needy := [selection for selection in selections if selection.request.dem]):
        return None
    from sar_drivers.dem.read import read_dem

    request = needy[0].request
    images = [image for selection in needy for image in _in_radar_geometry(selection)]
    return read_dem(request.dem, request.geoid, images, asked_area(request, images, needy[0].file))


def lay_on_ground(selection: Selection, heights: "DemOverview | None") -> OnGround:
    """Raises OutsideError if it lies far from what is asked for."""
    parts = asked_parts(selection)
    area = asked_area(selection.request, parts, selection.file)
    if heights is None or not selection.request.dem:
        return OnGround(selection, [part.outline for part in parts], area, None)
    from sar_drivers.dem.agreement import warn_of_disagreement
    from sar_drivers.dem.ground import ground_under

    product, request = selection.product, selection.request
    images, middle = _in_radar_geometry(selection), selection.images[len(selection.images) // 2].grid
    if isinstance(middle, RadarGrid) and not request.window:
        warn_of_disagreement(heights, images, middle.height_m)
    ground = ground_under(heights, images, area)
    terrains = {image.grid: _terrain(product, image, heights, ground.relief_m) for image in selection.images}
    if tells_no_height(product):  # which incidence and calibration depend on
        request = replace(request, height_m=max(_LOWEST_SCENE_M, float(round(ground.height_m))))
        assert request.height_m is not None
        product, moved = at_height(product, request.height_m, fitted=terrains)
        terrains = {moved[grid]: terrain for grid, terrain in terrains.items()}
    catalogue = Catalogue.on_terrain(product, request, terrains)
    by_name = catalogue.by_name
    on_terrain = catalogue.selection([by_name[image.name] for image in selection.images], selection.name)
    return OnGround(on_terrain, [points[:, :2] for points in ground.points], area, heights, ground.covered)


def tells_no_height(product: Product) -> bool:
    return any(has_no_height(layer.grid) for layer in product.layers)


def has_no_height(grid: Grid) -> bool:
    return isinstance(grid, RadarGrid) and grid.height_m is None


def _in_radar_geometry(selection: Selection) -> list[RpcBox]:
    parts = asked_parts(selection)
    if not isinstance(parts[0], RpcBox):
        raise SarError(f"{selection.file}: is geocoded already, so a DEM cannot be applied")
    return [part for part in parts if isinstance(part, RpcBox)]


def _terrain(
    product: Product, image: Image, heights: "DemOverview", relief_m: tuple[float, float]
) -> Terrain:
    grid, geolocation = image.grid, image.geolocation
    assert isinstance(grid, RadarGrid)
    assert isinstance(geolocation, RpcBox)
    sensor, doubt = with_line_of_sight(product, grid)
    on_grid = (layer.name for layer in product.layers if layer.grid is grid and not why_no_terrain(layer))
    return Terrain(
        dem=heights.dem,
        slopes=heights.slopes,
        relief_m=relief_m,
        file=image.file,
        image_name=next(on_grid, image.name),
        image=geolocation,
        sensor=sensor,
        doubt=doubt,
        height_m=grid.annotated_height_m,
    )
