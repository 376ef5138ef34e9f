"""A north-up picture of a product."""

from collections.abc import Sequence
from contextlib import closing
from dataclasses import replace
from math import ceil
from pathlib import Path
from typing import Any

from sar_drivers.errors import ArgumentError, SarError, recording, warn
from sar_drivers.files.closing import closing_files
from sar_drivers.model import Product, Unlocated
from sar_drivers.outputs.output import Draft, Output
from sar_drivers.outputs.pictures import is_drawable, png, product_colours, stored_colours
from sar_drivers.pixels.stored import OpenFiles
from sar_drivers.planning.catalogue import Catalogue
from sar_drivers.planning.choice import pick_scene
from sar_drivers.planning.ground import has_no_height
from sar_drivers.planning.map_grid import Extent
from sar_drivers.planning.plan import plan
from sar_drivers.planning.request import Request, is_whole, wrong_argument
from sar_drivers.planning.stack.plan import plan_stack
from sar_drivers.raster.gdal import gdal_session
from sar_drivers.raster.raster import Array
from sar_drivers.raster.window import Shape
from sar_drivers.rendering import activity, render
from sar_drivers.tasks.arguments import PathLike, ProductLike, address_of, output_path, product_of
from sar_drivers.tasks.stack import read_products, write_stack_cog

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
    dem: Any = None,
    geoid: PathLike | None = None,
    crs: Any = None,
    res: float | None = None,
    bbox: Sequence[float] | None = None,
    aoi: Any = None,
    like: Any = None,
    height: float | None = None,
) -> Path:
    """Write a north-up picture, in colour for several polarisations or dates, and return its path.

    The keywords that are not listed here are those of `geocode`.

    Args:
        product: A product, a list of two or three dates, or a file that `stack`, `export`, `geocode` or
            `interferogram` wrote. Of the last, `layer` may pick `"coherence"` or `"phase"`.
        out: The `.png` file to write. It is transparent where there is no data.
        size: The most pixels along the longer side, unless `res` or `like` sets the grid.
        geocode: Refuse a product that has no position, and do not draw it as it is stored.

    Example:
        >>> sar_drivers.quicklook("sar-demo/iceye", "look.png", size=400).name
        'look.png'
    """
    request = Request.among(locals())
    if not (is_whole(size) and SMALLEST_SIDE <= size <= LARGEST_SIDE):
        raise wrong_argument("size", f"a whole number of pixels from {SMALLEST_SIDE} to {LARGEST_SIDE}", size)
    out = output_path(out, ".png")
    given: list[Any] = list(product) if isinstance(product, list | tuple) else [product]
    with Output(out, "picture").draft() as draft:
        if len(given) != 1:
            colours = _of_dates(given, request, size, draft)
        elif is_drawable(given[0]):
            colours = _of_a_file(Path(address_of(given[0])), request, size)
        else:
            colours = _of_a_product(product_of(given[0]), request, size)
        with gdal_session(draft.path):
            draft.file.write_bytes(png(colours, draft.mark))
    return out


def _of_a_product(product: Product, request: Request, size: int) -> Array:
    planned = plan(product, _fitted(product, request, size))
    _require_small(planned.shape)
    with gdal_session(planned.file), closing(OpenFiles()) as files:
        return product_colours(planned, render(planned, files).read_all(activity(planned)))


def _of_dates(products: Sequence[ProductLike], request: Request, size: int, draft: Draft) -> Array:
    with recording():
        extent: Extent = "union" if request.like else "intersection"
        stack = plan_stack(read_products(products), replace(request, is_map=True, longest_side=size), extent)
    _require_small(stack.first.shape)
    dates = replace(draft, file=draft.scratch / "dates.tif")
    with gdal_session(draft.path):
        write_stack_cog(stack, dates)
        return stored_colours(dates.file, LARGEST_SIDE)


def _of_a_file(path: Path, request: Request, size: int) -> Array:
    if replace(request, is_map=False, layer=None) != Request():
        raise ArgumentError(
            f"{path.name} has its view and its grid already, so its picture takes only --size"
        )
    with gdal_session(path):
        return stored_colours(path, size, request.layer)


def _require_small(shape: Shape) -> None:
    if max(shape) > LARGEST_SIDE:
        raise SarError(
            f"the picture would be over {LARGEST_SIDE} pixels wide; give a larger --res, or export"
        )


def _fitted(product: Product, request: Request, size: int) -> Request:
    """The request for a picture of at most `size` pixels a side."""
    image = pick_scene(
        Catalogue.of(product, Request(layer=request.layer, dem=request.dem, is_map=True))
    ).images[0]
    if isinstance(image.grid, Unlocated) and not (request.is_map or request.bbox):
        warn(f"{product.main_file}: the picture is not north-up: {image.grid.reason}")
        return replace(request, looks=(ceil(image.shape[0] / size), ceil(image.shape[1] / size)))
    is_placed_on_purpose = request.dem or request.like or request.bbox or request.height_m is not None
    if has_no_height(image.grid) and not is_placed_on_purpose:
        # A picture's shape does not depend on the scene's height, so an unknown one needs no warning.
        request = replace(request, height_m=0.0)
    return replace(request, is_map=True, longest_side=size)
