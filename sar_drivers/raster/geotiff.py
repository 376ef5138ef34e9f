"""Writing rasters as tiled GeoTIFFs, block by block."""

import shutil
from collections.abc import Mapping, Sequence
from contextlib import ExitStack, closing
from math import ceil
from pathlib import Path
from typing import Any

import rasterio
from rasterio.dtypes import dtype_fwd, typename_rev
from rasterio.io import MemoryFile

from sar_drivers.parallel import in_order
from sar_drivers.progress import tracked
from sar_drivers.raster.gdal import quiet_gdal
from sar_drivers.raster.geobox import GeoBox
from sar_drivers.raster.raster import TILE, Array, Raster, sample_bytes
from sar_drivers.raster.window import Shape, Window

#: For smooth fields. Speckle does not compress.
DEFLATED: dict[str, Any] = {"compress": "deflate", "zlevel": 1, "sparse_ok": True, "bigtiff": "if_safer"}


def create(
    name: Path | str,
    raster: Raster,
    geobox: GeoBox | None = None,
    tags: Mapping[str, str] | None = None,
    **options: Any,
) -> Any:
    """An empty GeoTIFF of the raster's size and type. `options` are rasterio's."""
    profile = {"height": raster.shape[0], "width": raster.shape[1], "count": raster.bands}
    layout = {"tiled": True, "interleave": "band", "blockxsize": TILE, "blockysize": TILE}
    if geobox:
        options |= {"crs": geobox.crs, "transform": rasterio.Affine.from_gdal(*geobox.geotransform)}
    if options.get("compress") and raster.dtype == "Float32":
        options.setdefault("predictor", 3)
    dtype = dtype_fwd[typename_rev[raster.dtype]]
    tiff = rasterio.open(name, "w", "GTiff", dtype=dtype, nodata=raster.nodata, **profile, **layout | options)
    if tags:
        tiff.update_tags(**tags)
    return tiff


def write_geotiffs(
    rasters: Mapping[Path, Raster],
    description: str,
    blocks: Sequence[Window] | None = None,
    *,
    on_threads: bool = True,
    **options: Any,
) -> None:
    """Rasters of one size, a block of each at a time. `options` are those of `create`."""
    blocks = next(iter(rasters.values())).blocks if blocks is None else blocks

    def read(block: Window) -> list[Array]:
        return [raster.read(block) for raster in rasters.values()]

    with ExitStack() as stack:
        stack.enter_context(quiet_gdal())
        tiffs = [stack.enter_context(create(path, raster, **options)) for path, raster in rasters.items()]
        results = stack.enter_context(closing(in_order(read, blocks))) if on_threads else map(read, blocks)
        steps = stack.enter_context(closing(tracked(results, description, len(blocks))))
        for block, arrays in zip(blocks, steps, strict=True):
            for tiff, values in zip(tiffs, arrays, strict=True):
                tiff.write(values, window=block.spans)
    for path in rasters:
        _require_whole(path)


def geotiff_bytes(raster: Raster) -> bytes:
    """A smooth field, compressed in memory."""
    with quiet_gdal(), MemoryFile() as memory:
        with create(memory.name, raster, **DEFLATED) as tiff:
            for block in raster.blocks:
                tiff.write(raster.read(block), window=block.spans)
        return bytes(memory.getbuffer())


def tiled_bytes(shape: Shape, bands: int, dtype: str) -> int:
    """Without compression."""
    return Window(0, 0, *shape).in_cells((TILE, TILE)).size * TILE**2 * bands * sample_bytes(dtype)


def require_room(path: Path, size: int) -> None:
    """Fail before the work rather than after it. A file system may also limit the size of one file."""
    if (free := shutil.disk_usage(path.parent).free) < size:
        raise OSError(
            f"the disk is full: this needs {ceil(size / 2**20):,} MiB, and {free >> 20:,} MiB are free"
        )
    with path.open("wb") as probe:
        probe.truncate(size)
    path.unlink()


def _require_whole(path: Path) -> None:
    """GDAL writes its last tiles on closing, where rasterio lets a full disk pass in silence."""
    size = path.stat().st_size
    with path.open("ab") as file:
        file.write(bytes(1 << 13))
        file.flush()
        file.truncate(size)
