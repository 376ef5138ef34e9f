"""Any dates on one grid."""

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from sar_drivers.errors import ArgumentError, SarError, recording
from sar_drivers.files import Location
from sar_drivers.files.closing import closing_files
from sar_drivers.formats import Found, find_products
from sar_drivers.model import Product
from sar_drivers.outputs.cog import require_room_for_cog, write_cog
from sar_drivers.outputs.output import Draft, Output
from sar_drivers.outputs.stack_metadata import stack_header, stack_labels
from sar_drivers.outputs.styles import style_of
from sar_drivers.planning.map_grid import Extent
from sar_drivers.planning.request import Request
from sar_drivers.planning.stack.dates import StackPlan
from sar_drivers.planning.stack.period import Day, Period
from sar_drivers.planning.stack.plan import plan_stack
from sar_drivers.progress import tracked
from sar_drivers.raster.gdal import gdal_session
from sar_drivers.raster.pyramid import Pyramid
from sar_drivers.rendering import render_pyramids, result_dtype
from sar_drivers.tasks.arguments import PathLike, ProductLike, address_of, output_path
from sar_drivers.vrt.stack import write_stack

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
    start: Day | None = None,
    end: Day | None = None,
    despeckle: int | None = None,
    dem: Any = None,
    geoid: PathLike | None = None,
    crs: Any = None,
    res: float | None = None,
    bbox: Sequence[float] | None = None,
    aoi: Any = None,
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
        start, end: Leave out the products before or after these: dates, which count whole, or times in UTC.
        despeckle: Smooth each date's speckle, as `export` does. It needs a `.tif`.
        dem: The heights, for the products that are in radar geometry.
        res: The pixel size in metres. The default is that of the coarsest product.

    Example:
        >>> dates = ["sar-demo/iceye", "sar-demo/cosmo"]
        >>> sar_drivers.stack(dates, "dates.tif", view="gamma0_terrain", dem="sar-demo/dem.tif", res=10).name
        'dates.tif'
    """
    request = Request.among(locals() | {"geocode": True})
    period = Period.of(start, end)
    out = output_path(out, *_SUFFIXES)
    if out.suffix.lower() not in _SUFFIXES:
        raise ArgumentError(f"a stack is a .vrt or a .tif file, so it cannot be named {out.name}")
    is_vrt = out.suffix.lower() == ".vrt"
    if request.view == "cslc":
        raise ArgumentError("dates with their phase need more than one grid; use `sar-drivers coregister`")
    if is_vrt and request.despeckle:
        raise ArgumentError("a .vrt holds no pixels, so it cannot be despeckled; write a .tif")
    output = Output(out, "stack")
    with recording():  # many products have the same to warn of
        planned = plan_stack(period.keep(read_products(products)), request, extent)
        with output.draft() as draft, gdal_session(draft.path):
            (write_stack if is_vrt else write_stack_cog)(planned, draft)
            # All dates get one stretch, so that what has not changed is grey.
            draft.style = style_of(planned.first.view, planned.change_bands())
    return out


def write_stack_cog(planned: StackPlan, draft: Draft) -> None:
    labels = stack_labels(planned)
    require_room_for_cog(draft.file, planned.first.shape, len(labels), result_dtype(planned.first))
    pyramids: list[Pyramid] = []
    for number, frames in enumerate(tracked(planned.passes, "Stacking", len(planned.passes))):
        with gdal_session(frames[0].file):
            pyramids += render_pyramids(frames, draft.scratch / f"pass{number}")
    write_cog(draft.file, pyramids, stack_header(planned, labels).with_items(draft.mark), labels)


def read_products(products: Products) -> Iterator[Product | SarError]:
    """Each once, however often it is named, and an error for each that is damaged."""
    is_several = isinstance(products, Iterable) and not isinstance(products, str | bytes | Location | Mapping)
    named: dict[str, Product | Found | SarError] = {}
    for given in products if is_several else [products]:  # type: ignore[union-attr]
        address = given if isinstance(given, Location) else address_of(given)
        for item in [given] if isinstance(given, Product) else find_products(address):
            named.setdefault(str(item) if isinstance(item, SarError) else _identity(item.main_file), item)
    if not named:
        raise ArgumentError("a stack needs at least one product")
    for item in tracked(named.values(), "Reading", len(named)):
        try:
            yield item.read() if isinstance(item, Found) else item
        except SarError as error:
            yield error


def _identity(file: Location) -> str:
    return os.path.realpath(file.local_path) if file.local_path else file.address
