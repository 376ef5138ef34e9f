"""Heights in the cache that can be made again: crops of what was fetched, and arrays that a user gave."""

import hashlib
import os
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import rasterio

from sar_drivers.files.cache_folder import unwritable
from sar_drivers.files.staging import staging
from sar_drivers.raster.geobox import GeoBox
from sar_drivers.raster.geotiff import DEFLATED, write_geotiffs
from sar_drivers.raster.raster import Raster

_KEPT_S = 7 * 86400


def digest(*values: object) -> str:
    return hashlib.blake2b(repr(values).encode(), digest_size=8).hexdigest()


@contextmanager
def kept_file(path: Path) -> Iterator[Path]:
    """Where to write a file of the cache. It appears whole, whoever else writes it at the same time."""
    try:
        for folder in reversed((path.parent, *path.parent.parents[:3])):
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    except OSError as error:
        raise unwritable(path.parent, error) from error
    with staging(path.parent, path) as stage:
        yield stage / path.name
        try:
            os.replace(stage / path.name, path)
        except PermissionError:  # on Windows, another run has made it and holds it open
            if not path.is_file():
                raise


def is_kept(path: Path) -> bool:
    """Whether a raster is there and whole. It counts as used, so that it stays."""
    try:
        with rasterio.open(path) as dataset:
            for _, window in dataset.block_windows(1):
                dataset.read(1, window=window)
    except rasterio.RasterioIOError:
        return False
    with suppress(OSError):
        path.with_suffix(".used").touch()
    return True


def keep(path: Path, geobox: GeoBox, heights: Raster, description: str, unit: str = "") -> None:
    """Others in its folder go if they have not been used for a week."""
    for other in path.parent.glob("*.tif"):
        with suppress(OSError):
            files = [file for file in (other, other.with_suffix(".used")) if file.exists()]
            if time.time() - max((file.stat().st_mtime for file in files), default=0) > _KEPT_S:
                for file in files:
                    file.unlink()
    with kept_file(path) as staged:
        write_geotiffs({staged: heights}, description, on_threads=False, geobox=geobox, **DEFLATED)
        if unit:
            with rasterio.open(staged, "r+") as file:
                file.units = [unit]
