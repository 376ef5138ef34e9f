"""The files through which GDAL's warper reads a DEM as heights above the ellipsoid."""

from pathlib import Path

import numpy as np
from rasterio.io import MemoryFile
from rasterio.transform import Affine

from sar_drivers.dem.ground import Terrain
from sar_drivers.raster.window import Window
from sar_drivers.vrt.document import Header, VrtBand, VrtSource, as_given, render_vrt

FLOAT_TIFF = {
    "driver": "GTiff",
    "dtype": "float32",
    "tiled": True,
    "interleave": "band",
    "compress": "deflate",
    "predictor": 3,
    "zlevel": 1,
}
_VOID = -32768


def dem_path(terrain: Terrain, folder: Path) -> str:
    """`folder` is where `dem_files` will lie.

    The path is absolute, since GDAL takes a DEM's as relative to the working directory.
    """
    if terrain.fetched:
        return str(folder / "dem.tif")
    return terrain.name if terrain.dem.offsets is None else str(folder / "dem.vrt")


def dem_files(terrain: Terrain) -> dict[str, bytes]:
    """`dem.vrt`, with ellipsoidal heights, and its table; nothing where the DEM serves as it is.

    A fetched DEM is copied as `dem.tif` instead, since the cache may be cleared.
    """
    if terrain.fetched:
        return {"dem.tif": _copy(terrain)}
    dem, stored = terrain.dem, terrain.dem.stored
    if dem.offsets is None:
        return {}
    rows, cols = dem.rows, dem.cols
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
    filled = VrtBand("Float32", (VrtSource("sum.vrt", (0, 0, rows, cols), nodata=np.nan),), _VOID)

    return ({"stored.vrt": stored.vrt} if stored.vrt else {}) | {
        "geoid.tif": dem.offsets.geotiff(),
        "sum.vrt": render_vrt(rows, cols, [heights], as_given),
        "dem.vrt": render_vrt(rows, cols, [filled], as_given, Header(map_grid=dem.grid)),
    }


def _copy(terrain: Terrain) -> bytes:
    dem = terrain.dem
    grid = {"crs": "EPSG:4979", "transform": Affine.from_gdal(*dem.grid.geotransform)}
    with MemoryFile() as memory:
        with memory.open(
            height=dem.rows, width=dem.cols, count=1, nodata=_VOID, **grid, **FLOAT_TIFF
        ) as tiff:
            tiff.update_tags(**terrain.metadata | {"DEM_HEIGHTS": "ellipsoidal"})
            for block in Window(0, 0, dem.rows, dem.cols).split(1024, 1024):
                tiff.write(np.nan_to_num(dem.read(block), nan=_VOID), 1, window=block.window)
        return bytes(memory.getbuffer())
