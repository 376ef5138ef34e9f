"""Files and folders on a disk."""

import os
from pathlib import Path
from typing import BinaryIO

from sar_drivers.errors import SarError, cause
from sar_drivers.files.location import Location


class LocalPath(Location):
    seeks_cheaply = True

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
    def parent(self) -> Location:
        return LocalPath(self.path.parent)

    def child(self, name: str) -> Location:
        return LocalPath(self.path / name)

    def children(self) -> list[Location]:
        try:
            return [LocalPath(path) for path in sorted(self.path.iterdir())]
        except OSError:
            return []

    # pathlib's own tests raise on a name that is too long or a folder that may not be entered.
    def is_file(self) -> bool:
        return os.path.isfile(self.path)  # noqa: PTH113

    def is_dir(self) -> bool:
        return os.path.isdir(self.path)  # noqa: PTH112

    def size(self) -> int:
        return self._status().st_size

    def version(self) -> str:
        return str(self._status().st_mtime_ns)

    def open(self) -> BinaryIO:
        return self.path.open("rb")

    def _status(self) -> os.stat_result:
        try:
            return self.path.stat()
        except OSError as error:
            raise SarError(f"{self}: {cause(error)}") from error

    def __str__(self) -> str:
        return str(self.path)
