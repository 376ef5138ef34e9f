"""A raster whose pixels are made when they are read. Operations take one and return another."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from math import isnan
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from sar_drivers.parallel import for_each
from sar_drivers.raster.window import Shape, Window

Array = NDArray[Any]
Reader = Callable[[Window], Array]
#: In what values are averaged. `power` is linear and positive. In `none`, one pixel stands for its cell.
Domain = Literal["linear", "power", "amplitude", "decibels", "phase", "none"]
#: numpy's names for GDAL's real types.
NUMBERS = {
    "Byte": "u1", "UInt16": "u2", "Int16": "i2", "UInt32": "u4", "Int32": "i4",
    "Float32": "f4", "Float64": "f8",
}  # fmt: skip
#: The side of the tiles of the GeoTIFFs that we write.
TILE = 256
_LARGEST_KEPT_BYTES = 31 << 20


def numpy_dtype(dtype: str) -> np.dtype[np.generic]:
    """What holds one of GDAL's types in memory. numpy has no complex integers."""
    if dtype.startswith("C"):
        return np.dtype(np.complex128 if dtype == "CFloat64" else np.complex64)
    return np.dtype(NUMBERS[dtype])


def sample_bytes(dtype: str) -> int:
    """What one of GDAL's types takes in a file."""
    return np.dtype(NUMBERS[dtype.removeprefix("C")]).itemsize * (2 if dtype.startswith("C") else 1)


def _anywhere(window: Window) -> bool:
    return True


@dataclass(frozen=True, eq=False)
class Raster:
    shape: Shape
    #: Gives a window as a new array of bands, rows and columns. It serves any thread.
    read: Reader
    #: GDAL's name.
    dtype: str = "Float32"
    nodata: float | None = None
    bands: int = 1
    domain: Domain = "linear"
    #: The windows in which it is best read.
    block_shape: Shape = (TILE, 8 * TILE)
    #: False for a window that is known, without reading it, to be all nodata.
    may_have_data: Callable[[Window], bool] = _anywhere

    @staticmethod
    def stacked(rasters: Sequence["Raster"]) -> "Raster":
        """The bands of all, in order."""
        if len(rasters) == 1:
            return rasters[0]

        def read(window: Window) -> Array:
            return np.concatenate([raster.read(window) for raster in rasters])

        return replace(rasters[0], read=read, bands=sum(raster.bands for raster in rasters))

    @property
    def window(self) -> Window:
        return Window(0, 0, *self.shape)

    @property
    def blocks(self) -> list[Window]:
        return self.window.split(*self.block_shape)

    def blank(self, window: Window) -> Array:
        return np.full((self.bands, *window.shape), self.nodata or 0, numpy_dtype(self.dtype))

    def then(self, step: Callable[[Array, Window], Array], **changes: Any) -> "Raster":
        """With a step done to each window's values, which it may overwrite."""
        return replace(self, read=lambda window: step(self.read(window), window), **changes)

    def cropped(self, part: Window) -> "Raster":
        def read(window: Window) -> Array:
            return self.read(window.shifted(part.row, part.col))

        return replace(self, shape=part.shape, read=read, may_have_data=_anywhere)

    def in_steps(self, step_for: Callable[[Window], Shape]) -> "Raster":
        """The same values, with a large window read in steps that stay in the processor's cache."""

        def read(window: Window) -> Array:
            steps = window.split(*step_for(window))
            if len(steps) == 1:
                return self.read(window)
            values = np.empty((self.bands, *window.shape), numpy_dtype(self.dtype))
            for step in steps:
                step.paste(self.read(step), window, values)
            return values

        return replace(self, read=read)

    def read_all(self, description: str) -> Array:
        """On all cores. `description` is for the progress bar."""
        values = np.empty((self.bands, *self.shape), numpy_dtype(self.dtype))
        for_each(lambda block: block.paste(self.read(block), self.window, values), self.blocks, description)
        return values


def is_data(values: Array, nodata: float | None) -> NDArray[np.bool_]:
    is_valid: NDArray[np.bool_] = np.isfinite(values)
    if nodata is not None and not isnan(nodata):
        is_valid &= values != nodata
    return is_valid


def keep_freed_memory() -> None:
    """glibc gives large blocks back to the system, unless it has seen a larger one freed.

    Faulting the pages of each block's or table's arrays in again would take a quarter of the time.
    """
    np.empty(_LARGEST_KEPT_BYTES, np.uint8)
