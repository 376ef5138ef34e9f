"""Rasters that are read and written block by block, through GDAL."""

import shutil
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from math import ceil
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
from numpy.typing import NDArray
from rasterio._err import CPLE_BaseError
from rasterio.dtypes import dtype_fwd, typename_rev

from sar_drivers.errors import SarError, cause
from sar_drivers.parallel import PerThread, in_order
from sar_drivers.progress import tracked
from sar_drivers.raster.window import Window

Array = NDArray[Any]
TILE = 256
_CACHE_BYTES = 48 << 20
_NO_SIDE_FILES = {"GDAL_PAM_ENABLED": False, "CPL_VSIL_GZIP_WRITE_PROPERTIES": False}
#: rasterio refuses these as options.
_SET_BY_SESSION = ("AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY")


@dataclass(frozen=True)
class Layout:
    rows: int
    cols: int
    bands: int
    #: GDAL's name.
    dtype: str
    nodata: float | None

    @property
    def tiled_bytes(self) -> int:
        item_bytes = 4 if self.dtype == "CInt16" else np.dtype(dtype_fwd[typename_rev[self.dtype]]).itemsize
        return -(-self.rows // TILE) * -(-self.cols // TILE) * TILE * TILE * self.bands * item_bytes


@contextmanager
def gdal_session(file: object) -> Iterator[None]:
    """GDAL with a small cache and no side files, and with its errors as SarError about `file`."""
    with warnings.catch_warnings(), rasterio.Env(GDAL_CACHEMAX=_CACHE_BYTES, **_NO_SIDE_FILES):
        warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
        with gdal_errors(file):
            yield


@contextmanager
def gdal_errors(file: object, settings: Mapping[str, str] | None = None) -> Iterator[None]:
    """For any thread: GDAL with no side files, and with its errors as SarError about `file`."""
    options = {name: value for name, value in (settings or {}).items() if name not in _SET_BY_SESSION}
    try:
        with rasterio.Env(**_NO_SIDE_FILES, **options):
            yield
    except (rasterio.errors.RasterioError, CPLE_BaseError) as error:
        root: BaseException = error
        while root.__cause__:
            root = root.__cause__
        raise SarError(f"{file}: GDAL failed: {cause(root)}") from None


@contextmanager
def shared_reader(path: Path | str) -> Iterator[Callable[[Window], Array]]:
    """Reads all the bands of a block, from any thread."""
    datasets = PerThread(lambda: rasterio.open(path, sharing=False))

    def read(block: Window) -> Array:
        with rasterio.Env(**_NO_SIDE_FILES):  # a new thread has no handler for GDAL's messages
            return np.asarray(datasets.get().read(window=block.window))

    try:
        yield read
    finally:
        for dataset in datasets.made.values():
            dataset.close()


def write_blocks(
    path: Path,
    layout: Layout,
    compute: Callable[[Window], Array],
    description: str,
    shape: tuple[int, int] = (TILE, 8 * TILE),
) -> None:
    """A tiled GeoTIFF whose blocks of (bands, rows, cols), of at most `shape`, come from `compute`."""
    require_room(path, layout.tiled_bytes)
    blocks = Window(0, 0, layout.rows, layout.cols).split(*shape)
    profile = {"height": layout.rows, "width": layout.cols, "count": layout.bands, "nodata": layout.nodata}
    profile |= {"dtype": dtype_fwd[typename_rev[layout.dtype]], "blockxsize": TILE, "blockysize": TILE}
    with ExitStack() as stack:
        tiff = stack.enter_context(
            rasterio.open(path, "w", driver="GTiff", tiled=True, interleave="band", **profile)
        )
        results = stack.enter_context(closing(in_order(compute, blocks)))
        for block, values in stack.enter_context(
            closing(tracked(zip(blocks, results, strict=True), description, len(blocks)))
        ):
            tiff.write(values, window=block.window)
    # GDAL writes its last blocks on closing, where rasterio lets a full disk pass in silence.
    if path.stat().st_size < layout.tiled_bytes:
        raise OSError("the file came out short; is the disk full?")


def require_room(path: Path, size: int) -> None:
    """Fail before the work rather than after it. A file system may also limit the size of one file."""
    if (free := shutil.disk_usage(path.parent).free) < size:
        raise OSError(
            f"the disk is full: this needs {ceil(size / 2**20):,} MiB, and {free >> 20:,} MiB are free"
        )
    with path.open("wb") as probe:
        probe.truncate(size)
    path.unlink()
