"""Files and folders on a disk."""

import os
import time
from collections.abc import Mapping
from functools import lru_cache
from pathlib import Path
from typing import BinaryIO

from sar_drivers.errors import SarError, cause
from sar_drivers.files.location import Location


@lru_cache(maxsize=8)
def _names_by_case(folder: Path, modified_ns: int) -> Mapping[str, str]:
    """Kept, since every file of a folder of thousands may seek a side file in it."""
    return {name.casefold(): name for name in sorted(os.listdir(folder))}


class LocalPath(Location):
    def __init__(self, path: Path) -> None:
        self.path = path

    @property
    def name(self) -> str:
        return self.path.name

    @property
    def gdal_name(self) -> str:
        return str(self.path)

    @property
    def local_path(self) -> Path:
        return self.path

    @property
    def seeks_cheaply(self) -> bool:
        return True

    @property
    def parent(self) -> Location:
        return LocalPath(self.path.parent)

    def child(self, name: str) -> Location:
        return LocalPath(self.path / name)

    def children(self) -> list[Location]:
        try:
            return [LocalPath(path) for path in sorted(self.path.iterdir())]
        except OSError:
            return []

    def names_by_case(self) -> Mapping[str, str]:
        try:
            modified_ns, now_ns = self.path.stat().st_mtime_ns, time.time_ns()
            # A folder that has just changed may change again within one tick of its clock.
            return _names_by_case(self.path, modified_ns if now_ns - modified_ns > 2e9 else now_ns)
        except OSError:
            return {}

    # pathlib's own tests raise on a name that is too long or a folder that may not be entered.
    def is_file(self) -> bool:
        return os.path.isfile(self.path)

    def is_dir(self) -> bool:
        return os.path.isdir(self.path)

    def size(self) -> int:
        return self._status().st_size

    def version(self) -> str:
        status = self._status()
        return f"{status.st_size}-{status.st_mtime_ns}"

    def open(self) -> BinaryIO:
        return self.path.open("rb")

    def _status(self) -> os.stat_result:
        try:
            return self.path.stat()
        except OSError as error:
            raise SarError(f"{self}: {cause(error)}") from error

    def __str__(self) -> str:
        return str(self.path)
