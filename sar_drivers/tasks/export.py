"""A view as a Cloud Optimized GeoTIFF."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from sar_drivers.files.closing import closing_files
from sar_drivers.files.staging import mark, put_in_place, staging
from sar_drivers.outputs import metadata
from sar_drivers.outputs.cog import write_cog
from sar_drivers.outputs.header import describe, placement
from sar_drivers.outputs.output import claim_output
from sar_drivers.outputs.styles import put_style
from sar_drivers.pixels.power import verify_pixels
from sar_drivers.planning.catalogue import LayerGroup
from sar_drivers.planning.cropping import subset_group
from sar_drivers.planning.plan import Resolved, resolve
from sar_drivers.planning.recipes import recipe_of
from sar_drivers.planning.request import Request
from sar_drivers.radiometry.despeckle import filter_metadata
from sar_drivers.raster.geotiff import gdal_session, require_room
from sar_drivers.raster.pyramid import Pyramid, render_pyramids
from sar_drivers.rendering import open_renderer, result_layout
from sar_drivers.tasks.arguments import PathLike, ProductLike, output_path, product_of
from sar_drivers.vrt.document import Header, render
from sar_drivers.vrt.image.compose import style
from sar_drivers.vrt.map.warp import map_metadata

_BRIGHTEST_PERCENTILE = 99


@closing_files()
def export(
    product: ProductLike,
    out: PathLike,
    *,
    view: str | None = None,
    layer: str | None = None,
    looks: tuple[int, int] | int | str = (1, 1),
    despeckle: int | None = None,
    window: Sequence[int] | None = None,
    geocode: bool = False,
    dem: PathLike | None = None,
    geoid: PathLike | None = None,
    crs: Any = None,
    res: float | None = None,
    bbox: Sequence[float] | None = None,
    like: Any = None,
    height: float | None = None,
) -> Path:
    """Write a view as a Cloud Optimized GeoTIFF with a QGIS style beside it, and return its path.

    The image keeps its own grid unless `geocode`, `dem`, `crs`, `res` or `like` asks for a map. The keywords
    that are not listed here are those of `geocode`.

    Args:
        out: The `.tif` file to write.
        looks: Average cells of so many pixels in azimuth and range, in power.
        despeckle: Smooth speckle with a Lee filter over so many pixels of the result a side, such as 7.
        window: Only these pixels of the image: column, row, width and height.
        geocode: Make a north-up map.

    Example:
        >>> sar_drivers.export("sar-demo/iceye", "sigma0.tif", dem="sar-demo/dem.tif", res=10).name
        'sigma0.tif'
    """
    request = Request.of(
        view=view,
        layer=layer,
        looks=looks,
        despeckle=despeckle,
        window=window,
        geocode=geocode,
        dem=dem,
        geoid=geoid,
        crs=crs,
        res=res,
        bbox=bbox,
        like=like,
        height=height,
    )
    out = output_path(out, ".tif", ".tiff")
    path = claim_output(out, "export")
    described = product_of(product)
    with gdal_session(described.main_file):
        resolved = resolve(described, request)
    if not (request.window or request.bbox or request.like):
        verify_pixels(layer for part in resolved.parts for layer in part.group.layers)
    _write(resolved, path)
    return out


def _write(resolved: Resolved, path: Path) -> None:
    layout = result_layout(resolved)
    described = subset_group(resolved.group, resolved.parts[0].subset)
    header = _header(described, resolved, path)
    labels = [metadata.band_label(views, resolved.view, {}) for views in described.bands]
    with staging(path.parent, path) as stage, gdal_session(f"{path} (from {resolved.file})"):
        stage.chmod(0o700)
        require_room(stage / "out.tif", layout.tiled_bytes * 4 // 3)
        with open_renderer(resolved) as renderer:
            pyramids = render_pyramids(renderer, stage / "bands")
        write_cog(stage / "out.tif", layout, pyramids, header, labels)
        qml = _style(resolved, pyramids)
        put_in_place(stage / "out.tif", path)
        put_style(path, qml, stage)


def _header(group: LayerGroup, resolved: Resolved, path: Path) -> Header:
    product_views = group.product_views
    placed = placement(group.grid, product_views.file, "both")
    header = describe(group, placed, metadata.product_json(product_views.product))
    items = {**header.domains[""], **metadata.view_metadata(group, resolved.view), **mark("export", path)}
    items |= filter_metadata(resolved.parts[0])
    if plan := resolved.plan:
        return Header({"": map_metadata(items, plan)}, plan.grid)
    return replace(header, domains={**header.domains, "": items})


def _style(resolved: Resolved, pyramids: list[Pyramid]) -> bytes | None:
    """Left to itself, QGIS stretches up to the brightest target, and all else is black."""
    recipe = recipe_of(resolved.group.layers[0], resolved.view)
    if recipe.is_calibrated:
        return style(resolved.group, resolved.view)
    if recipe.shown_as != "amplitude":
        return None
    coarsest = pyramids[0].levels[-1]
    amplitudes = pyramids[0].shown(coarsest.read(coarsest.whole))
    if not amplitudes.any():
        return None
    brightest = float(np.percentile(amplitudes[amplitudes > 0], _BRIGHTEST_PERCENTILE))
    return render("style.qml.j2", rgb=resolved.group.rgb, darkest=0, brightest=brightest)
