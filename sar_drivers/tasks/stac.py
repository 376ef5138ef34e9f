"""A product in a STAC catalogue."""

import os
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from sar_drivers.errors import SarError, recording, warn
from sar_drivers.files.closing import closing_files
from sar_drivers.files.staging import remove
from sar_drivers.files.system import file_name
from sar_drivers.formats import find_product
from sar_drivers.model import Product, RadarGrid
from sar_drivers.outputs.manifest import Manifest, digest
from sar_drivers.outputs.output import claim_output
from sar_drivers.outputs.support import delete_map_folder
from sar_drivers.planning.plan import Resolved, resolve
from sar_drivers.planning.request import Request
from sar_drivers.raster.geotiff import gdal_session
from sar_drivers.tasks.arguments import PathLike, ProductLike, address_of
from sar_drivers.tasks.convert import convert, default_directory, readable_path
from sar_drivers.tasks.geocode import write_map
from sar_drivers.vrt.image.options import VrtRequest


@closing_files()
def stac(
    product: ProductLike,
    directory: PathLike | None = None,
    *,
    view: str | None = None,
    layer: str | None = None,
    geocode: bool = False,
    dem: PathLike | None = None,
    geoid: PathLike | None = None,
    crs: Any = None,
    res: float | None = None,
    bbox: Sequence[float] | None = None,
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

    request = Request.of(
        view=view,
        layer=layer,
        geocode=geocode,
        dem=dem,
        geoid=geoid,
        crs=crs,
        res=res,
        bbox=bbox,
        like=like,
        height=height,
    )
    found = find_product(address_of(product))
    # The maps and the conversion have the same things to warn of, which are said once.
    with recording(), ExitStack() as undo:
        described = found.read()
        builder = ItemBuilder(described)
        folder = readable_path(Path(directory or default_directory(found))).absolute()
        conversion = _conversion(described, folder, request.height_m)
        maps = {
            claim_output(
                folder / file_name(f"{described.name}_{each.group.name}_{each.view}_map.vrt"), "map"
            ): each
            for each in _maps(described, request, conversion.height_m)
        }
        for made in reversed([path for path in (folder, *folder.parents) if not os.path.lexists(path)]):
            undo.callback(_remove_if_empty, made)
        for path, resolved in maps.items():
            is_new = not path.exists()
            has_style = os.path.lexists(path.with_suffix(".qml"))
            # The product's name once more would take its files past the 259 characters that Windows allows.
            support = write_map(resolved, path, short_name=digest(os.fsencode(path.name))[:12])
            if is_new:
                undo.callback(_delete_map, path, support, has_style)
            builder.add_map(path, resolved)
        # Last, since it is whole or absent by itself.
        outputs, _ = convert(found, folder, conversion)
        undo.pop_all()
    builder.add_views(folder, outputs, are_for_clients=not maps)
    return builder.item()


def _conversion(product: Product, folder: Path, height_m: float | None) -> VrtRequest:
    """All the views, with the options that the folder was converted with, if it was."""
    earlier = Manifest.find(folder, product.name)
    request = VrtRequest.of_options(earlier.options, folder) if earlier else VrtRequest()
    # The folder keeps its DEM by itself, for as long as that is there.
    request = replace(request, dem=None, geoid=None)
    return request if height_m is None else replace(request, height_m=height_m)


def _maps(product: Product, request: Request, height_m: float | None) -> list[Resolved]:
    is_asked_for = replace(request, height_m=None) != Request()
    if not is_asked_for and not any(isinstance(layer.grid, RadarGrid) for layer in product.layers):
        return []
    try:
        with gdal_session(product.main_file):
            return _one_band_each(product, replace(request, is_map=True, height_m=height_m))
    except SarError as error:
        if is_asked_for:
            raise
        warn(f"{error}; so the Item has no map for STAC clients to load")
        return []


def _one_band_each(product: Product, request: Request) -> list[Resolved]:
    """stackstac takes no asset that has several."""
    scene = resolve(product, request)
    group = scene.group
    if len(group.layers) == 1:
        return [scene]
    suffix = group.name.removeprefix(group.polarisation or "")
    return [
        resolve(product, replace(request, view=scene.view, layer=f"{layer.polarisation}{suffix}"))
        for layer in group.layers
    ]


def _delete_map(path: Path, support: Path, keeps_style: bool) -> None:
    remove(path)
    if not keeps_style:
        remove(path.with_suffix(".qml"))
    delete_map_folder(support)


def _remove_if_empty(folder: Path) -> None:
    with suppress(OSError):
        folder.rmdir()
