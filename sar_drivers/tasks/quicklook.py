"""A north-up picture of a product."""

from collections.abc import Sequence
from dataclasses import replace
from math import ceil
from pathlib import Path
from typing import Any

import numpy as np
from rasterio.io import MemoryFile

from sar_drivers.errors import ArgumentError, SarError, recording, warn
from sar_drivers.files.closing import closing_files
from sar_drivers.files.staging import mark, put_in_place, staging
from sar_drivers.model import Product, Quantity, RadarGrid, Unlocated
from sar_drivers.model.static_layers import STATIC_LAYERS
from sar_drivers.model.view_tables import TERRAIN_VIEWS
from sar_drivers.outputs.output import claim_output
from sar_drivers.outputs.pictures import PERCENTILES, is_stack, stack_colours
from sar_drivers.planning.catalogue import LayerGroup, ProductViews
from sar_drivers.planning.choice import pick_scene
from sar_drivers.planning.plan import resolve
from sar_drivers.planning.recipes import is_in_decibels
from sar_drivers.planning.request import Request, is_whole, wrong_argument
from sar_drivers.raster.geotiff import Array, gdal_session
from sar_drivers.rendering import open_renderer, result_layout
from sar_drivers.tasks.arguments import PathLike, ProductLike, address_of, output_path, product_of
from sar_drivers.tasks.stack import planned, write_stack
from sar_drivers.vrt.image.compose import stretch_of

SMALLEST_SIDE = 16
LARGEST_SIDE = 8000


@closing_files()
def quicklook(
    product: ProductLike | Sequence[ProductLike],
    out: PathLike,
    *,
    view: str | None = None,
    layer: str | None = None,
    size: int = 1600,
    geocode: bool = False,
    dem: PathLike | None = None,
    geoid: PathLike | None = None,
    crs: Any = None,
    res: float | None = None,
    bbox: Sequence[float] | None = None,
    like: Any = None,
    height: float | None = None,
) -> Path:
    """Write a north-up picture, in colour for several polarisations or dates, and return its path.

    The keywords that are not listed here are those of `geocode`.

    Args:
        product: A product, a list of two or three dates, or a file that `stack` wrote.
        out: The `.png` file to write. It is transparent where there is no data.
        size: The most pixels along the longer side, unless `res` or `like` sets the grid.
        geocode: Refuse a product that has no position, and do not draw it as it is stored.

    Example:
        >>> sar_drivers.quicklook("sar-demo/iceye", "look.png", size=400).name
        'look.png'
    """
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
    if not (is_whole(size) and SMALLEST_SIDE <= size <= LARGEST_SIDE):
        raise wrong_argument("size", f"a whole number of pixels from {SMALLEST_SIDE} to {LARGEST_SIDE}", size)
    out = output_path(out, ".png")
    path = claim_output(out, "picture")
    given: list[Any] = list(product) if isinstance(product, list | tuple) else [product]
    with staging(path.parent, path) as stage:
        if len(given) != 1:
            colours = _of_dates(given, request, size, stage / "dates.tif")
        elif is_stack(given[0]):
            colours = _of_a_stack(Path(address_of(given[0])), request, size)
        else:
            colours = _of_a_product(product_of(given[0]), request, size)
        with gdal_session(path):
            (stage / "out.png").write_bytes(png(colours, path))
        put_in_place(stage / "out.png", path)
    return out


def _of_a_product(product: Product, request: Request, size: int) -> Array:
    with gdal_session(product.main_file):
        resolved = resolve(product, _fitted(product, request, size))
        _require_small(resolved.rows, resolved.cols)
        with open_renderer(resolved) as renderer:
            pixels = renderer.read_all()
    values = np.ma.masked_array(pixels, pixels == result_layout(resolved).nodata)
    return _colours(resolved.group, resolved.view, values)


def _of_dates(products: Sequence[ProductLike], request: Request, size: int, scratch: Path) -> Array:
    with recording():
        plan = planned(products, replace(request, is_map=True, longest_side=size), "intersection")
        _require_small(plan.frame.rows, plan.frame.cols)
        write_stack(plan, scratch)
    with gdal_session(scratch):
        return stack_colours(scratch, LARGEST_SIDE)


def _of_a_stack(path: Path, request: Request, size: int) -> Array:
    if replace(request, is_map=False) != Request():
        raise ArgumentError("a stack has its view and its grid already, so its picture takes only --size")
    with gdal_session(path):
        return stack_colours(path, size)


def _require_small(rows: int, cols: int) -> None:
    if max(rows, cols) > LARGEST_SIDE:
        raise SarError(
            f"the picture would be over {LARGEST_SIDE} pixels wide; give a larger --res, or export"
        )


def _fitted(product: Product, request: Request, size: int) -> Request:
    """The request for a picture of at most `size` pixels a side."""
    group = _radar_image(product, request.layer)
    if isinstance(group.grid, Unlocated) and not (request.is_map or request.bbox):
        warn(f"{product.main_file}: the picture is not north-up: {group.grid.reason}")
        return replace(request, looks=(ceil(group.rows / size), ceil(group.cols / size)))
    is_placed_on_purpose = request.dem or request.like or request.bbox or request.height_m is not None
    if isinstance(group.grid, RadarGrid) and group.grid.height_m is None and not is_placed_on_purpose:
        # A picture's shape does not depend on the scene's height, so an unknown one needs no warning.
        request = replace(request, height_m=0.0)
    return replace(request, is_map=True, longest_side=size)


def _radar_image(product: Product, layer: str | None) -> LayerGroup:
    """A terrain layer is not there without its DEM, and lies as the image does."""
    is_of_terrain = layer and layer.lower().startswith(tuple(STATIC_LAYERS))
    is_stored = any(stored.name.lower() == (layer or "").lower() for stored in product.layers)
    named = None if is_of_terrain and not is_stored else layer
    return pick_scene(ProductViews(product), None, named, joins_bursts=True)


def _colours(group: LayerGroup, view: str, values: "np.ma.MaskedArray[Any, Any]") -> Array:
    """Red, green, blue and alpha."""
    meaning = group.layers[0].meaning
    if isinstance(meaning, Quantity) and meaning.categories:
        palette = np.zeros((256, 4), np.uint8)
        palette[list(meaning.categories)] = [category.rgba for category in meaning.categories.values()]
        return np.asarray(np.moveaxis(palette[values.data[0]], -1, 0))
    shown = np.ma.abs(values) if values.dtype.kind == "c" else values.astype(np.float32)
    if view not in ("data", "incidence") and not is_in_decibels(view):
        shown = 10 * np.ma.log10(shown)
    shown = np.ma.masked_invalid(shown)
    if not shown.count():
        raise SarError(f"{group.product_views.file}: holds no valid pixel to show")
    levels = np.zeros(shown.shape, np.uint8)
    for index, band in enumerate(shown):
        low, high = _stretch(band.compressed(), view)
        levels[index] = np.interp(band.filled(low), (low, high), (0, 255)).round()
    alpha = np.uint8(255) * ~np.ma.getmaskarray(shown).all(axis=0)
    return np.array([*(levels[band - 1] for band in group.rgb or (1, 1, 1)), alpha], np.uint8)


def _stretch(values: Array, view: str) -> tuple[float, float]:
    """Flattened land is so even that its percentiles would draw it all white."""
    if view in TERRAIN_VIEWS or not values.size:
        return stretch_of("sigma0_db")
    low, high = np.percentile(values, PERCENTILES)
    return low, high


def png(bands: Array, path: Path) -> bytes:
    count, rows, cols = bands.shape
    with MemoryFile() as memory:
        profile = {"height": rows, "width": cols, "count": count, "dtype": "uint8"}
        with memory.open(driver="PNG", write_metadata_as_text=True, **profile) as picture:
            picture.update_tags(**mark("picture", path))
            picture.write(bands)
        return bytes(memory.read())
