"""Any dates on one grid."""

import gc
import os
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, get_args

from sar_drivers.errors import ArgumentError, SarError, recording
from sar_drivers.files import Location
from sar_drivers.files.closing import closing_files
from sar_drivers.files.staging import mark, put_in_place, staging
from sar_drivers.formats import Found, find_products
from sar_drivers.model import Product
from sar_drivers.outputs.cog import write_cog
from sar_drivers.outputs.output import claim_output
from sar_drivers.outputs.stack_metadata import StackLabels, stack_style
from sar_drivers.outputs.styles import put_style
from sar_drivers.outputs.support import retire
from sar_drivers.pixels.power import verify_pixels
from sar_drivers.planning.map_grid import Extent
from sar_drivers.planning.plan import Resolved
from sar_drivers.planning.recipes import Recipe
from sar_drivers.planning.request import Request, wrong_argument
from sar_drivers.planning.stack.members import ProductReader
from sar_drivers.planning.stack.plan import StackPlan, plan_stack
from sar_drivers.progress import note, taking_notes, tracked
from sar_drivers.radiometry.calibrate import shown_as
from sar_drivers.raster.geotiff import Array, gdal_session, require_room
from sar_drivers.raster.pyramid import Pyramid, render_pyramids
from sar_drivers.rendering import open_renderer, result_layout
from sar_drivers.tasks.arguments import PathLike, ProductLike, address_of, output_path
from sar_drivers.tasks.geocode import write_map
from sar_drivers.vrt import stack as stack_files
from sar_drivers.vrt.stack import MemberMap, StackBand, StackVrts

Products = ProductLike | Iterable[ProductLike]
_SUFFIXES = (".vrt", ".tif", ".tiff")


@closing_files()
def stack(
    products: Products,
    out: PathLike,
    *,
    view: str | None = None,
    layer: str | None = None,
    extent: Extent = "union",
    dem: PathLike | None = None,
    geoid: PathLike | None = None,
    crs: Any = None,
    res: float | None = None,
    bbox: Sequence[float] | None = None,
    like: Any = None,
    height: float | None = None,
) -> Path:
    """Put products on one grid, with a band for each date and polarisation, and return the stack's path.

    Bands are in order of time, and the frames or bursts of one pass join into one. If any product cannot take
    its place, SarError names it and nothing is written. The keywords that are not listed here are those of
    `geocode`.

    Args:
        products: Paths, URLs or `Product`s. A folder stands for all the products below it.
        out: A `.vrt`, which holds no pixels, or a `.tif`, which is a Cloud Optimized GeoTIFF.
        extent: `"union"` covers every date, and `"intersection"` only the ground that all of them share.
        dem: A raster of heights, or `"copernicus"`, for the products that are in radar geometry.
        res: The pixel size in metres. The default is that of the coarsest product.

    Example:
        >>> dates = ["sar-demo/iceye", "sar-demo/cosmo"]
        >>> sar_drivers.stack(dates, "dates.tif", view="gamma0_terrain", dem="sar-demo/dem.tif", res=10).name
        'dates.tif'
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
    if extent not in get_args(Extent):
        raise wrong_argument("extent", "'union' or 'intersection'", extent)
    if request.like and extent != "union":
        raise ArgumentError("--like sets the whole grid, so leave out --extent")
    out = output_path(out, *_SUFFIXES)
    if out.suffix.lower() not in _SUFFIXES:
        raise ArgumentError(f"a stack is a .vrt or a .tif file, so it cannot be named {out.name}")
    path = claim_output(out, "stack" if _is_vrt(out) else "export")
    # Each product is read twice, and warns once.
    with recording():
        write_stack(planned(products, request, extent), path)
    return out


def planned(products: Products, request: Request, extent: Extent) -> StackPlan:
    readers = _readers(products)
    with gdal_session("the stack"):
        return plan_stack(tracked(readers, "Reading", len(readers)), request, extent)


def write_stack(plan: StackPlan, path: Path) -> None:
    """`path` is free of links, and of the user's files."""
    with staging(path.parent, path) as stage, gdal_session(path):
        if _is_vrt(path):
            _write_vrt(plan, path, stage)
        else:
            _write_tiff(plan, path, stage)
        put_style(path, stack_style(plan), stage)


def _is_vrt(path: Path) -> bool:
    return path.suffix.lower() == ".vrt"


def _readers(products: Products) -> list[ProductReader | SarError]:
    """One for each product, however often it is named, and an error for each that is damaged."""
    is_several = isinstance(products, Iterable) and not isinstance(products, str | bytes | Location)
    readers: dict[str, ProductReader | SarError] = {}
    for given in products if is_several else [products]:  # type: ignore[union-attr]
        if isinstance(given, Product):
            readers.setdefault(_identity(given.main_file), partial(_itself, given))
            continue
        for found in find_products(given if isinstance(given, Location) else address_of(given)):
            if isinstance(found, Found):
                readers.setdefault(_identity(found.main_file), found.read)
            else:
                readers[str(found)] = found
    if not readers:
        raise ArgumentError("a stack needs at least one product")
    return list(readers.values())


def _identity(file: Location) -> str:
    return os.path.realpath(file.local_path) if file.local_path else file.address


def _itself(product: Product) -> Product:
    return product


def _each_pass(plan: StackPlan, labels: StackLabels) -> Iterator[list[Resolved]]:
    """Each pass's frames on the stack's grid. Only one pass is in memory at a time."""
    for each in tracked(plan.passes, "Stacking", len(plan.passes)):
        with taking_notes():
            frames = each.resolved_on(plan.frame)
        labels.add(frames)
        yield frames
        # A product's views refer to each other, so their tables and terrain wait for a full collection.
        gc.collect()
    if used := next((band.metadata for band in labels.bands if "DEM" in band.metadata), None):
        note("heights", f"from {used['DEM']}, taken as {used['DEM_HEIGHTS']}")


def _write_vrt(plan: StackPlan, path: Path, stage: Path) -> None:
    earlier = list(stack_files.support_of(path).glob(stack_files.FOLDER_PATTERN))
    folder = stack_files.new_folder(path)
    labels = StackLabels(plan)
    bands: list[StackBand] = []
    try:
        for number, frames in enumerate(_each_pass(plan, labels), 1):
            maps = []
            for index, resolved in enumerate(frames, 1):
                name = f"{number}-{index}.vrt"
                write_map(resolved, folder / name)
                maps.append(MemberMap(name, stack_files.reach_of(resolved)))
            layout = result_layout(frames[0])
            bands += [StackBand(maps, band) for band in range(1, layout.bands + 1)]
        vrts = StackVrts(plan.frame, bands, layout.dtype, layout.nodata)
        for name, content in vrts.files.items():
            (folder / name).write_bytes(content)
        stack_files.write_record(folder)
        (stage / "out.vrt").write_bytes(vrts.top(folder, labels.header(mark("stack", path)), labels.bands))
        put_in_place(stage / "out.vrt", path)
    finally:
        retire(earlier, folder, path, stack_files.delete_stack_folder)


def _write_tiff(plan: StackPlan, path: Path, stage: Path) -> None:
    stage.chmod(0o700)
    labels = StackLabels(plan)
    pyramids: list[Pyramid] = []
    for number, frames in enumerate(_each_pass(plan, labels)):
        joined = replace(frames[0], parts=tuple(part for frame in frames for part in frame.parts))
        layout = replace(result_layout(joined), bands=plan.band_count)
        if number == 0:
            require_room(stage / "out.tif", layout.tiled_bytes * 4 // 3)
        if not plan.is_cropped:
            verify_pixels(layer for part in joined.parts for layer in part.group.layers)
        pyramids += _rendered(joined, stage / f"pass{number}")
    # A TIFF has a palette only if it has one band.
    bands = labels.bands if layout.bands == 1 else [replace(band, categories=()) for band in labels.bands]
    write_cog(stage / "out.tif", layout, pyramids, labels.header(mark("export", path)), bands)
    put_in_place(stage / "out.tif", path)


def _rendered(resolved: Resolved, folder: Path) -> list[Pyramid]:
    """Pyramids that hold on to neither the renderer nor the product."""
    with gdal_session(resolved.file), open_renderer(resolved) as renderer:
        pyramids = render_pyramids(renderer, folder)
    return [replace(pyramid, shown=partial(_shown, renderer.finish)) for pyramid in pyramids]


def _shown(finish: Recipe | None, linear: Array) -> Array:
    return shown_as(finish, linear) if finish else linear
