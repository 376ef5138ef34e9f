"""A view as a Cloud Optimized GeoTIFF."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from sar_drivers.files.closing import closing_files
from sar_drivers.outputs.cog import require_room_for_cog, write_cog
from sar_drivers.outputs.header import band_labels, plan_header
from sar_drivers.outputs.output import Output
from sar_drivers.outputs.styles import Style, style_of
from sar_drivers.planning.plan import plan
from sar_drivers.planning.plans import Plan
from sar_drivers.planning.request import Request
from sar_drivers.raster.gdal import gdal_session
from sar_drivers.raster.pyramid import Pyramid
from sar_drivers.rendering import render_pyramids, result_dtype
from sar_drivers.tasks.arguments import PathLike, ProductLike, output_path, product_of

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
    dem: Any = None,
    geoid: PathLike | None = None,
    crs: Any = None,
    res: float | None = None,
    bbox: Sequence[float] | None = None,
    aoi: Any = None,
    like: Any = None,
    height: float | None = None,
) -> Path:
    """Write a view as a Cloud Optimized GeoTIFF with a QGIS style beside it, and return its path.

    The image keeps its own grid unless `geocode`, `dem`, `crs`, `res`, `aoi` or `like` asks for a map. The
    keywords that are not listed here are those of `geocode`.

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
    request = Request.among(locals())
    out = output_path(out, ".tif", ".tiff")
    output = Output(out, "export")
    planned = plan(product_of(product), request)
    header = plan_header(planned)
    with output.draft() as draft, gdal_session(f"{draft.path} (from {planned.file})"):
        require_room_for_cog(draft.file, planned.shape, len(planned.layers), result_dtype(planned))
        pyramids = render_pyramids([planned], draft.scratch / "bands")
        write_cog(draft.file, pyramids, header.with_items(draft.mark), band_labels(planned))
        draft.style = style_of(planned.view, planned.rgb) or _amplitude_style(planned, pyramids[0])
    return out


def _amplitude_style(planned: Plan, pyramid: Pyramid) -> Style | None:
    """Left to itself, QGIS stretches up to the brightest target, and all else is black."""
    if planned.recipe.shown_as != "amplitude":
        return None
    amplitudes = pyramid[-1].read(pyramid[-1].window)
    if not amplitudes.any():
        return None
    return Style((0, float(np.percentile(amplitudes[amplitudes > 0], _BRIGHTEST_PERCENTILE))), planned.rgb)
