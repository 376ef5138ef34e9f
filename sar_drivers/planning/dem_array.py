"""A DEM that is given as a DataArray. It becomes a file in the cache, which every route can name."""

import hashlib
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from sar_drivers.dem.kept import digest, is_kept, keep
from sar_drivers.errors import ArgumentError
from sar_drivers.files.cache_folder import cache_root
from sar_drivers.planning.like import crs_of_xarray, geobox_of_xarray, xarray_axes
from sar_drivers.raster.raster import Array, Raster
from sar_drivers.raster.window import Window

_MOST_POSTS = 1 << 29
_BLOCK = (2048, 2048)


def stored_array(array: Any) -> str:
    """The path of a GeoTIFF that is named by its content."""
    if hasattr(array, "data_vars"):
        maps = [each for each in array.data_vars.values() if each.ndim >= 2]
        if len(maps) != 1:
            raise ArgumentError("--dem takes one variable of a Dataset, such as dataset.elevation")
        array = maps[0].assign_coords({name: each for name, each in array.data_vars.items() if not each.ndim})
    geobox = replace(geobox_of_xarray(array, "dem"), crs=crs_of_xarray(array, "dem"))
    dims = [axis.name for axis in xarray_axes(array) or ()]
    if array.size != geobox.window.size:
        raise ArgumentError(f"--dem takes one band of heights, not an array of {dict(array.sizes)}")
    if array.size > _MOST_POSTS:
        raise ArgumentError(f"--dem takes an array of at most {_MOST_POSTS:,} heights; cut it to the scene")
    array = array.squeeze().transpose(*dims)
    voids = [array.attrs[key] for key in ("_FillValue", "missing_value", "nodata") if key in array.attrs]
    # The file names the unit and is not converted, since its CRS may name one too.
    if not isinstance(unit := array.attrs.get("units") or "", str):
        raise ArgumentError(f"--dem takes an array with one unit, not {unit!r:.80}")
    scale, offset = array.attrs.get("scale_factor", 1), array.attrs.get("add_offset", 0)

    def read(window: Window) -> Array:
        stored = np.asarray(array[window.slices_in(geobox.window)])
        heights = np.where(np.isin(stored, voids), np.nan, stored * float(scale) + float(offset))
        return heights.astype(np.float32)[None]

    heights = Raster(geobox.shape, read, nodata=np.nan, block_shape=_BLOCK)
    content = [hashlib.blake2b(read(block).tobytes()).hexdigest() for block in heights.blocks]
    path = Path(cache_root(), "arrays", f"DataArray-{digest(geobox, unit, content)}.tif")
    if not is_kept(path):
        keep(path, geobox, heights, "Storing the DEM", unit)
    return str(path)
