"""Calling GDAL with no side files, and with its errors as ours."""

import os
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

import rasterio
from rasterio._env import del_gdal_config, get_gdal_config
from rasterio._err import CPLE_BaseError

from sar_drivers.errors import SarError, cause
from sar_drivers.geometry.arrays import geometry_errors

_CACHE_BYTES = 48 << 20
_NO_SIDE_FILES = {"GDAL_PAM_ENABLED": False, "CPL_VSIL_GZIP_WRITE_PROPERTIES": False}
#: rasterio refuses these as options.
_SET_BY_SESSION = ("AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY")


@contextmanager
def quiet_gdal() -> Iterator[None]:
    """With a small cache, and no word of rasters that have no georeferencing."""
    with warnings.catch_warnings(), _environment(GDAL_CACHEMAX=_CACHE_BYTES):
        warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
        yield


@contextmanager
def gdal_session(file: object) -> Iterator[None]:
    """For a step of a task, in the thread that runs it."""
    with quiet_gdal(), gdal_errors(file):
        yield


@contextmanager
def gdal_errors(file: object, settings: Mapping[str, str] | None = None) -> Iterator[None]:
    """For any thread. `file` is named in errors."""
    options = {name: value for name, value in (settings or {}).items() if name not in _SET_BY_SESSION}
    try:
        with _environment(**options), geometry_errors(file):
            yield
    except (rasterio.errors.RasterioError, CPLE_BaseError, UnicodeDecodeError) as error:
        root: BaseException = error
        while root.__cause__:
            root = root.__cause__
        raise SarError(f"{file}: GDAL failed: {cause(root)}") from None
    finally:
        # rasterio puts a variable's value back as an option, which would outlive the variable.
        for name in filter(os.environ.__contains__, options):
            if get_gdal_config(name, normalize=False) == os.environ[name]:
                del_gdal_config(name)


@contextmanager
def _environment(**options: object) -> Iterator[None]:
    try:
        with rasterio.Env(**_NO_SIDE_FILES, **options):
            yield
    except UnicodeEncodeError as error:
        raise SarError(
            f"{error.object}: its name is not UTF-8, and rasterio opens no other; rename it"
        ) from None
