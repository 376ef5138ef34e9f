"""How a file that we write names another, so that both can be moved together."""

import os
import re
from pathlib import Path
from typing import NamedTuple

from sar_drivers.errors import SarError
from sar_drivers.files.location import Location


class Name(NamedTuple):
    text: str
    is_relative: bool


def relative_name(file: Location, folder: Path) -> Name:
    """A file as seen from a folder: by a relative path wherever there is one."""
    if re.search(r"[\0-\x1f]", file.gdal_name):
        raise SarError(f"{file}: a VRT cannot name a path that has control characters; rename it")
    if (path := file.local_path) is None:
        return Name(file.gdal_name, False)
    try:
        return Name(Path(os.path.relpath(path, folder)).as_posix(), True)
    except ValueError:  # another drive, on Windows
        return Name(path.as_posix(), False)


def relative_address(file: Location, folder: Path) -> str:
    """What `locate` takes for a file, from a folder."""
    return relative_name(file, folder).text if file.local_path else file.address
