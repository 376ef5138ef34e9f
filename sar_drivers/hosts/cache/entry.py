"""An entry of the cache of VRTs: where it lies, and whether it is still good.

This is on the path of every `rasterio.open` after `register()`, so it uses plain strings and little else.
"""

import hashlib
import json
import os
import time
from typing import TYPE_CHECKING, NamedTuple

from sar_drivers._version import VERSION
from sar_drivers.errors import SarError, warn
from sar_drivers.files import is_virtual, locate
from sar_drivers.files.cache_folder import absolute, cache_root
from sar_drivers.files.system import change_time
from sar_drivers.hosts.names import DatasetName

if TYPE_CHECKING:
    from sar_drivers.planning.request import Request

RECORD_NAME = "entry.json"
#: Not a view of its own: `sigma0_db`, or else the best that QGIS can draw.
DISPLAY = "display"
#: Not a layer of its own: the one whose pixels lie in the file that is named.
OWN_LAYER = "(own)"
_TOUCH_AFTER_S = 60


def stamp(address: str) -> str:
    """What changes when a file or folder is written to, replaced or removed."""
    if is_virtual(address):
        try:
            return file.version() if (file := locate(address)).container.is_file() else ""
        except SarError:
            return ""
    try:
        status = os.stat(address)
    except (OSError, ValueError):
        return ""
    return f"{status.st_ino}-{status.st_size}-{status.st_mtime_ns}-{change_time(address, status)}"


def is_private(status: os.stat_result) -> bool:
    """A VRT can name any file, so one that another user could have written must not be opened."""
    return not hasattr(os, "getuid") or (status.st_uid == os.getuid() and not status.st_mode & 0o022)


class Entry(NamedTuple):
    """One VRT with its support files. Each has a folder of its own, so renewing one disturbs no other."""

    folder: str
    #: With an absolute path.
    name: DatasetName
    #: Whether the VRT lists the product's views as subdatasets.
    listing: bool
    #: What is asked for besides the view and the layer, if anything.
    grid: "Request | None"

    @classmethod
    def of(cls, name: DatasetName, listing: bool, grid: "Request | None" = None) -> "Entry":
        name = name._replace(path=absolute(name.path))
        # A DEM that is no plain file may be named relative to the working directory.
        is_relative = grid and not all(map(os.path.exists, grid.terrain_files))
        asked = f"{grid}{os.getcwd() if is_relative else ''}" if grid else ""
        is_fetched = grid and len(grid.terrain_files) < len(grid.dem) + bool(grid.geoid)
        if is_fetched:  # another mirror may hold other heights
            asked += repr([os.environ.get(f"SAR_DRIVERS_{source}_URL") for source in ("COPERNICUS", "GEOID")])
        key = hashlib.blake2b(os.fsencode(f"{listing}{name}{asked}"), digest_size=12).hexdigest()
        return cls(os.path.join(cache_root(), f"view-{key}"), name, listing, grid)

    def lookup(self) -> str | None:
        """The VRT, unless it is absent, damaged or older than the product. Its warnings are given again."""
        path = os.path.join(self.folder, RECORD_NAME)
        try:
            with open(path, "rb") as file:
                status, record = os.fstat(file.fileno()), json.loads(file.read())
            vrt = os.path.join(self.folder, record["file"])
            if not (
                record["writer"] == VERSION
                and is_private(os.stat(self.folder))
                and os.path.getsize(vrt)
                and len(os.listdir(os.path.join(self.folder, record["support"]))) >= record["support_files"]
                and all(stamp(address) == then for address, then in record["stamps"].items())
            ):
                return None
            if time.time() - status.st_mtime > _TOUCH_AFTER_S:  # eviction goes by this time
                os.utime(path)
            warnings = list(record["warnings"])
        except (OSError, ValueError, KeyError, TypeError, AttributeError):
            return None
        for warning in warnings:
            warn(warning)
        return vrt

    def stamps(self) -> dict[str, str]:
        """Of the files that the VRT was made from, by their addresses. None are known of a damaged entry."""
        try:
            with open(os.path.join(self.folder, RECORD_NAME), "rb") as file:
                return dict(json.loads(file.read())["stamps"])
        except (OSError, ValueError, KeyError, TypeError):
            return {}
