"""From a product and a request to a plan."""

from collections.abc import Sequence
from dataclasses import replace

from sar_drivers.errors import SarError, warn
from sar_drivers.model import Product, Unlocated
from sar_drivers.planning.area import asked_area, outside, points_near, window_seeing
from sar_drivers.planning.catalogue import Catalogue, is_in_radar_geometry, no_vrt_of_cslc
from sar_drivers.planning.choice import choose
from sar_drivers.planning.cropping import make_subset, stored_looks
from sar_drivers.planning.doubts import warn_of_images, warn_of_view
from sar_drivers.planning.ground import lay_on_ground, read_heights, tells_no_height
from sar_drivers.planning.images import Image, why_no_terrain
from sar_drivers.planning.map_grid import map_grid
from sar_drivers.planning.placing import place, warn_if_blank
from sar_drivers.planning.plans import ImagePlan, MapPlan, Plan, Selection
from sar_drivers.planning.request import Request
from sar_drivers.raster.subset import Subset
from sar_drivers.raster.window import Window


def plan(product: Product, request: Request) -> Plan:
    """Reads at most a few lines of the image. Raises SarError if the request cannot be met."""
    from sar_drivers.raster.gdal import gdal_session

    with gdal_session(product.main_file):
        planned = plan_selection(choose(product, request))
    warn_of_view(planned)
    return planned


def plan_map(product: Product, request: Request) -> MapPlan:
    """For a VRT."""
    if request.view == "cslc":
        raise no_vrt_of_cslc()
    planned = plan(product, replace(request, is_map=True))
    assert isinstance(planned, MapPlan)
    return planned


def plan_selection(selection: Selection) -> Plan:
    """It warns of nothing that depends on the view."""
    request = selection.request
    planned: Plan
    if request.is_map:
        scene = lay_on_ground(selection, read_heights([selection]))
        planned = place(scene, map_grid([[scene]], request))
    else:
        subset = make_subset(selection.images[0], request, _window_of_box(selection))
        planned = ImagePlan(**selection.as_arguments(), subset=subset)
    warn_of_images(planned)
    return planned


def plan_views(catalogue: Catalogue, pairs: Sequence[tuple[Image, str]]) -> list[ImagePlan]:
    """Views of whole images in their own grids. The DEM is read only if one of them depends on it."""
    product, request = catalogue.product, catalogue.request
    if request.dem and not is_in_radar_geometry(product):
        warn(f"{catalogue.file}: gets no terrain views: {why_no_terrain(product.layers[0])}")
    needy = [image for image, view in pairs if image.needs_terrain(view)]
    if request.dem and tells_no_height(product):
        needy = [image for image in catalogue.images if not why_no_terrain(image.layers[0])]
    if needy:
        from sar_drivers.raster.gdal import gdal_session

        selection = catalogue.selection(list({image.grid: image for image in needy}.values()))
        with gdal_session(product.main_file):
            catalogue = Catalogue.around(lay_on_ground(selection, read_heights([selection])).selection)
    images = catalogue.by_name
    return [
        ImagePlan(
            product=catalogue.product,
            name=image.name,
            images=(images[image.name],),
            request=replace(catalogue.request, view=view),
            subset=Subset(image.window),
        )
        for image, view in pairs
    ]


def _window_of_box(selection: Selection) -> Window | None:
    (image,), request = selection.images, selection.request
    if request.bbox is None:
        return None
    if isinstance(image.grid, Unlocated):
        raise SarError(f"{image.file}: has no position, so a bounding box means nothing")
    located = image.geolocation
    area = asked_area(request, [located], image.file)
    points = area and points_near(area, located.outline)
    if window := points and window_seeing(located, located.to_pixels(*points), stored_looks(image, request)):
        warn_if_blank(selection.product, [(image, *located.to_pixels(*located.cropped(window).points()))])
        return window
    raise outside(image.file)
