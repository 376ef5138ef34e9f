"""From what a user typed to a Location."""

import os
from pathlib import Path

from sar_drivers.files.local import LocalPath
from sar_drivers.files.location import Location

Address = str | os.PathLike[str] | Location


def locate(address: Address) -> Location:
    """The location of a path, whether or not it exists. `locate(x.gdal_name)` is `x` again."""
    if isinstance(address, Location):
        return address
    path = Path(address).expanduser().absolute()
    # A link keeps its own name, so that its VRTs appear beside it and move with it.
    if path.name == "..":
        return LocalPath(Path(os.path.realpath(path)))
    return LocalPath(Path(os.path.realpath(path.parent)) / path.name)
