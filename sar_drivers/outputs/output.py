"""The file that a user names as the output."""

import os
from pathlib import Path

from sar_drivers.errors import SarError, warn
from sar_drivers.files.staging import Kind, is_ours, remove, require_closed, require_replaceable
from sar_drivers.files.system import as_stored, require_valid_name


def claim_output(path: Path, kind: Kind) -> Path:
    """The path, free of links in its folders, if nothing of the user's is in the way."""
    require_valid_name(path)
    path = as_stored(path)
    require_replaceable(path, kind)
    require_closed(path)  # now, and not after minutes of work
    if kind in ("map", "stack") and is_ours(path, kind):
        remove_pyramids(path)
    for suffix in (".ovr", ".msk"):
        if os.path.lexists(f"{path}{suffix}"):
            raise SarError(
                f"{path}{suffix}: GDAL would take it for part of the new {path.name}; remove it first"
            )
    if os.path.lexists(f"{path}.aux.xml"):
        warn(f"{path}.aux.xml: holds statistics of an earlier {path.name}; remove it")
    return path


def remove_pyramids(vrt: Path) -> None:
    """Remove what `gdaladdo` or QGIS left beside a VRT of ours that is renewed: it shows the old pixels."""
    pyramids = Path(f"{vrt}.ovr")
    if pyramids.is_file():
        require_closed(pyramids)
        remove(pyramids)
