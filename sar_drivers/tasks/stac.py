"""A product in a STAC catalogue."""

import os
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

import rasterio

from sar_drivers.errors import SarError, recording, warn
from sar_drivers.files.closing import closing_files
from sar_drivers.files.system import file_name
from sar_drivers.formats import find_product
from sar_drivers.model import Product
from sar_drivers.outputs.manifest import Manifest, digest
from sar_drivers.outputs.metadata import height_metadata
from sar_drivers.outputs.output import Output
from sar_drivers.outputs.ownership import is_ours
from sar_drivers.planning.catalogue import is_in_radar_geometry
from sar_drivers.planning.plan import plan_map
from sar_drivers.planning.plans import MapPlan
from sar_drivers.planning.request import Request
from sar_drivers.planning.variables import polarisations_apart
from sar_drivers.raster.crs import is_same
from sar_drivers.raster.gdal import gdal_session
from sar_drivers.raster.geobox import GeoBox
from sar_drivers.tasks.arguments import PathLike, ProductLike, address_of
from sar_drivers.tasks.convert import convert, default_directory, readable_path
from sar_drivers.vrt.image.conversion import current_outputs
from sar_drivers.vrt.image.options import Conversion
from sar_drivers.vrt.map.files import write_map


@closing_files()
def stac(
    product: ProductLike,
    directory: PathLike | None = None,
    *,
    view: str | None = None,
    layer: str | None = None,
    geocode: bool = False,
    dem: Any = None,
    geoid: PathLike | None = None,
    crs: Any = None,
    res: float | None = None,
    bbox: Sequence[float] | None = None,
    aoi: Any = None,
    like: Any = None,
    height: float | None = None,
) -> dict[str, Any]:
    """Return a STAC Item whose assets are the product's VRTs. It needs the `stac` extra.

    STAC clients load only maps, so a product in radar geometry also gets a map of each polarisation, as the
    asset `<layer>_<view>_map`. The keywords are those of `geocode`, and shape these maps.

    Args:
        directory: Where the VRTs are or go. The default is `<product>_vrt` beside the product.
        geocode: Make maps of a product that is geocoded already, too.

    Example:
        >>> item = sar_drivers.stac("sar-demo/capella", "catalogue", dem="sar-demo/dem.tif", res=10)
        >>> item["assets"]["HH_sigma0_map"]["proj:code"]
        'EPSG:32632'
    """
    from sar_drivers.tasks.stac_item import ItemBuilder

    request = Request.among(locals())
    found = find_product(address_of(product))
    # The maps and the conversion have the same things to warn of, which are said once.
    with recording(), ExitStack() as drafts:
        described = found.read()
        builder = ItemBuilder(described)
        folder = readable_path(Path(directory or default_directory(found))).absolute()
        conversion = _conversion(described, folder, request.height_m)
        maps = {
            plan: _claimed(plan, folder) for plan in _maps(described, request, conversion.request.height_m)
        }
        for plan, output in maps.items():
            write_map(plan, drafts.enter_context(output.draft()))
            builder.add_map(output.path, plan)
        # The maps are put in place only if this succeeds.
        outputs = current_outputs(found.main_file, folder, conversion)
        if outputs is None:
            outputs, _ = convert(described, folder, conversion)
    builder.add_views(folder, outputs, are_for_clients=not maps)
    return builder.item()


def _conversion(product: Product, folder: Path, height_m: float | None) -> Conversion:
    """All the views, with the options that the folder was converted with, if it was."""
    earlier = Manifest.find(folder, product.name)
    conversion = Conversion.of_options(earlier.options, folder) if earlier else Conversion()
    if earlier and height_m not in (None, conversion.request.height_m):
        warn(f"{folder}: its views move to the new height, and so do the assets of any earlier Item")
    # The folder keeps its DEM by itself, for as long as that is there.
    return replace(
        conversion, request=Request(height_m=conversion.request.height_m if height_m is None else height_m)
    )


def _maps(product: Product, request: Request, height_m: float | None) -> list[MapPlan]:
    """With one band each, since stackstac takes no asset that has several."""
    is_asked_for = replace(request, height_m=None) != Request()
    if not (is_asked_for or is_in_radar_geometry(product)):
        return []
    try:
        return polarisations_apart(plan_map(product, replace(request, height_m=height_m)))
    except SarError as error:
        if is_asked_for:
            raise
        warn(f"{error}; so the Item has no map for STAC clients to load")
        return []


def _claimed(plan: MapPlan, folder: Path) -> Output:
    """An earlier Item may name a map of this view. One that lies otherwise gets a name of its own."""
    path = folder / file_name(f"{plan.product.name}_{plan.name}_{plan.view}_map.vrt")
    geobox, heights = plan.geobox, height_metadata(plan)
    if is_ours(path, "map") and not _lies_on(path, geobox, heights):
        path = path.with_stem(f"{path.stem}_{digest(repr((geobox, heights)).encode())[:8]}")
    # The product's name once more would take its files past the 259 characters that Windows allows.
    return Output(path, "map", support_stem=digest(os.fsencode(path.name))[:12])


def _lies_on(path: Path, geobox: GeoBox, heights: dict[str, str]) -> bool:
    with gdal_session(path), rasterio.open(path) as earlier:
        theirs = GeoBox.of_dataset(earlier)
        has_same_heights = heights.items() <= earlier.tags().items()
    return has_same_heights and is_same(theirs.crs, geobox.crs) and replace(theirs, crs=geobox.crs) == geobox
