"""The files through which GDAL's warper reads a DEM as heights above the ellipsoid."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from sar_drivers.dem.heights import Dem
from sar_drivers.outputs.header import Header
from sar_drivers.raster.geotiff import geotiff_bytes
from sar_drivers.raster.raster import Raster
from sar_drivers.vrt.document import VrtBand, VrtSource, render_vrt

_VOID = -32768


def dem_path(dem: Dem, folder: Path) -> str:
    """`folder` is where `dem_files` will lie.

    The path is absolute, since GDAL takes a DEM's as relative to the working directory.
    """
    if dem.fetched:
        return str(folder / "dem.tif")
    return dem.stored.name if dem.offsets is None else str(folder / "dem.vrt")


def dem_files(dem: Dem) -> dict[str, bytes]:
    """`dem.vrt`, with ellipsoidal heights, and its table; nothing where the DEM serves as it is.

    A fetched DEM is copied as `dem.tif` instead, since the cache may be cleared.
    """
    if dem.fetched:
        return {"dem.tif": _copy(dem)}
    stored = dem.stored
    if dem.offsets is None:
        return {}
    shape = dem.geobox.shape
    sources = (
        VrtSource(
            "stored.vrt" if stored.vrt else stored.name,
            dem.window,
            nodata=stored.nodata,
            scale=dem.scale,
        ),
        VrtSource("geoid.tif", dem.offsets.window, resampling="bilinear"),
    )
    # A void stays NaN through the sum, and a second step gives it a value that every GDAL takes for one.
    heights = VrtBand("Float32", sources, np.nan, "sum", arguments={"propagateNoData": "true"})
    filled = VrtBand("Float32", (VrtSource("sum.vrt", (0, 0, *shape), nodata=np.nan),), _VOID)

    return ({"stored.vrt": stored.vrt} if stored.vrt else {}) | {
        "geoid.tif": dem.offsets.geotiff(),
        "sum.vrt": render_vrt(shape, [heights]),
        "dem.vrt": render_vrt(shape, [filled], header=Header(geobox=dem.geobox)),
    }


def _copy(dem: Dem) -> bytes:
    heights = Raster(
        dem.geobox.shape, lambda window: np.nan_to_num(dem.read(window), nan=_VOID)[None], nodata=_VOID
    )
    return geotiff_bytes(
        heights, replace(dem.geobox, crs="EPSG:4979"), dem.metadata | {"DEM_HEIGHTS": "ellipsoidal"}
    )
