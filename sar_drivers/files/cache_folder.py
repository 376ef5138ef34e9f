"""The user's cache folder."""

import os
from functools import cache

from sar_drivers.errors import SarError, cause
from sar_drivers.files.locate import is_virtual
from sar_drivers.files.system import IS_WINDOWS


@cache
def _default_root() -> str:
    from platformdirs import user_cache_dir

    return user_cache_dir("sar-drivers")


@cache
def _without_links(folder: str) -> str:
    """GDAL 3.12 cancels ".." against the name before it, so it must not reach a VRT through a link."""
    return os.path.realpath(folder)


def cache_root() -> str:
    return _without_links(absolute(os.environ.get("SAR_DRIVERS_CACHE") or _default_root()))


def unwritable(folder: object, error: OSError) -> SarError:
    remedy = "name another folder in SAR_DRIVERS_CACHE"
    return SarError(f"{folder}: the cache cannot be written: {cause(error)}; {remedy}")


def absolute(path: str) -> str:
    """Not normalised: `link/..` is not the folder that holds the link."""
    if is_virtual(path):
        return path
    if IS_WINDOWS:  # which cancels ".." itself, and has a working directory on each drive
        return os.path.abspath(os.path.expanduser(path))
    return os.path.join(os.getcwd(), os.path.expanduser(path)).rstrip("/") or "/"
