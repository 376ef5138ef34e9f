"""Blanking a level of a map outside its area of interest, by a mask that GDAL reads with it."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sar_drivers.planning.plans import MapPlan
from sar_drivers.raster.geotiff import geotiff_bytes
from sar_drivers.raster.raster import Raster
from sar_drivers.raster.window import reduced_shape
from sar_drivers.vrt.document import VrtBand, VrtSource, render_vrt


def inside_outline(
    plan: MapPlan, bands: Sequence[VrtBand], factor: int, resampling: str | None, files: dict[str, bytes]
) -> list[VrtBand]:
    """What the new bands need is added to `files`."""
    outline, shape = plan.outline, reduced_shape(plan.shape, factor)
    assert outline
    geobox = plan.geobox.cropped(plan.geobox.window, shape)
    # The mask has a pixel for each of the map's, but only where the images reach.
    extent = plan.extent.rescaled(plan.shape, shape)
    mask = Raster(shape, lambda block: (~outline.holds(geobox.cropped(block)))[None].view(np.uint8), "Byte")
    files[outside := f"outside{factor}.tif"] = geotiff_bytes(mask.cropped(extent))
    files[whole := f"whole{factor}.vrt"] = render_vrt(shape, bands)
    is_outside = VrtSource(outside, (0, 0, *extent.shape), placed_at=extent)
    dtype, nodata = bands[0].dtype, bands[0].nodata
    sources = [
        VrtSource(whole, geobox.window, number + 1, resampling=resampling) for number in range(len(bands))
    ]
    inside = f"inside{factor}.vrt"
    if dtype.startswith("C"):  # GDAL 3.6 ignores nodata in complex bands, so nothing can be painted over them
        ones = VrtBand("Float32", (replace(is_outside, nodata=1, offset=1),), nodata)
        files[inside] = render_vrt(shape, [ones.in_own_type()])
        factors = VrtSource(inside, geobox.window)
        return [VrtBand(dtype, (source, factors), nodata, "mul", "CFloat32") for source in sources]
    blank = replace(is_outside, nodata=0, scale=0, offset=nodata or 0)
    files[inside] = render_vrt(shape, [VrtBand(dtype, (source, blank), nodata) for source in sources])
    return [VrtBand(dtype, (replace(source, target=inside),), nodata).in_own_type() for source in sources]
