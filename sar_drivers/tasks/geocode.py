"""A north-up map that holds no pixels."""

import json
import os
import uuid
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from sar_drivers.errors import warn
from sar_drivers.files import Location
from sar_drivers.files.closing import closing_files
from sar_drivers.files.staging import merge, remove, staging
from sar_drivers.model.view_tables import GAINS
from sar_drivers.outputs.dem_record import DEM_RECORD_NAME, dem_record
from sar_drivers.outputs.manifest import NEEDS_NAME
from sar_drivers.outputs.output import claim_output
from sar_drivers.outputs.support import retire
from sar_drivers.planning.catalogue import LayerGroup
from sar_drivers.planning.ground import Terrains
from sar_drivers.planning.plan import Resolved, resolve
from sar_drivers.planning.recipes import is_in_decibels, linear_view_of
from sar_drivers.planning.request import Request, yes_or_no
from sar_drivers.raster.geotiff import gdal_session
from sar_drivers.raster.overviews import write_multilooks
from sar_drivers.tasks.arguments import PathLike, ProductLike, output_path, product_of
from sar_drivers.vrt.image.compose import style
from sar_drivers.vrt.image.conversion import write_product
from sar_drivers.vrt.image.options import VrtRequest
from sar_drivers.vrt.map.files import map_files


@closing_files()
def geocode(
    product: ProductLike,
    out: PathLike,
    *,
    view: str | None = None,
    layer: str | None = None,
    dem: PathLike | None = None,
    geoid: PathLike | None = None,
    crs: Any = None,
    res: float | None = None,
    bbox: Sequence[float] | None = None,
    like: Any = None,
    height: float | None = None,
    overviews: bool = False,
) -> Path:
    """Write a north-up map as a VRT that holds no pixels, and return its path.

    What the map stands on goes into the folder `<name>_support` beside it.

    Args:
        product: A product's folder, main file, archive or URL, or a `Product`.
        out: The `.vrt` file to write.
        view: What the pixels mean. The default is `sigma0`.
        layer: One layer, such as `"HH"`. The default is the whole scene in all its polarisations.
        dem: A raster of heights to correct for, or `"copernicus"` to fetch one.
        geoid: A raster of the geoid that the DEM's heights count from.
        crs: The map's CRS. The default is the scene's UTM or polar zone.
        res: The pixel size in metres. The default is the coarser of the image's two ground spacings.
        bbox: Only this box: west, south, east and north in degrees.
        like: A raster, rasterio dataset or xarray object whose grid the map takes exactly.
        height: The scene's height above the ellipsoid in metres, in place of the annotated one.
        overviews: Read the pixels once and store multilooked overviews.

    Example:
        >>> sar_drivers.geocode("sar-demo/capella", "map.vrt", view="sigma0_db", dem="sar-demo/dem.tif").name
        'map.vrt'
    """
    request = Request.of(
        view=view,
        layer=layer,
        geocode=True,
        dem=dem,
        geoid=geoid,
        crs=crs,
        res=res,
        bbox=bbox,
        like=like,
        height=height,
    )
    out = output_path(out, ".vrt")
    overviews = yes_or_no("overviews", overviews)
    path = claim_output(out, "map")
    described = product_of(product)
    with gdal_session(described.main_file):
        resolved = resolve(described, request)
    write_map(resolved, path, overviews=overviews)
    return out


def write_map(resolved: Resolved, path: Path, *, overviews: bool = False, short_name: str = "") -> Path:
    """Write the VRT at `path`, which is free of links. Returns the folder of what it stands on.

    That lies in `<name>_support`, where `short_name` may stand in for the map's name.
    """
    group, view, plan = resolved.group, resolved.view, resolved.plan
    assert plan
    product = group.product_views.original
    support = path.with_name(f"{short_name or path.stem}_support")
    qml = path.with_suffix(".qml")
    linear = linear_view_of(view) if is_in_decibels(view) else view
    parts = {part.group.name: part for part in resolved.parts}
    request = VrtRequest(
        views=(linear,), layers=tuple(parts), height_m=resolved.height_m, overviews=overviews
    )
    earlier = [needs.parent for needs in support.glob(f"map-{'[0-9a-f]' * 8}/{NEEDS_NAME}")]
    # A folder of its own, so that no other map is touched, whether it is replaced or has been renamed.
    folder = support / f"map-{uuid.uuid4().hex[:8]}"
    with staging(path.parent, path) as stage:
        try:
            radars = write_product(product, folder, request, write_multilooks, resolved.parts)
            files = map_files(resolved, path, folder, {parts[radar.layer]: radar.file for radar in radars})
            if dems := _terrain_files(resolved):
                files = {folder / DEM_RECORD_NAME: dem_record(dems, folder)} | files
            needs = json.loads(files[folder / NEEDS_NAME])
            is_private = plan.terrain and plan.terrain.holds_secret and plan.terrain.name in needs
            if is_private:
                warn(f"the DEM's signed address is written into {path} and {support}; do not share them")
            may_style = _is_ours_or_absent(qml, group)
            if may_style and view.startswith(GAINS):
                files = {qml: style(group, view)} | files
            drafts = {target: stage / str(number) for number, target in enumerate(files)}
            for target, draft in drafts.items():
                draft.touch(0o600 if is_private else 0o666)
                draft.write_bytes(files[target])
            for target, draft in drafts.items():  # the map itself is last
                merge(draft, target, [])
            if may_style and qml not in files:
                remove(qml)
        finally:
            retire(earlier, folder, path)
    return folder


def _terrain_files(resolved: Resolved) -> list[Location]:
    terrains = resolved.group.product_views.find_terrain
    if not (
        isinstance(terrains, Terrains) and any(part.plan and part.plan.terrain for part in resolved.parts)
    ):
        return []
    named = terrains.request.dem, terrains.request.geoid
    dem, geoid = (name if name and os.path.isfile(name) else None for name in named)
    return VrtRequest(dem=dem, geoid=geoid).terrain_files()


def _is_ours_or_absent(qml: Path, group: LayerGroup) -> bool:
    ours = style(group, "sigma0"), style(group, "sigma0_db")
    return not os.path.lexists(qml) or (qml.is_file() and qml.read_bytes() in ours)
