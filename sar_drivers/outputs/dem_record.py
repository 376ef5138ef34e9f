"""Which DEM and geoid a map was made with. It keeps the positions that it took from them, not the files."""

import hashlib
import json
import os
from collections.abc import Iterable
from functools import lru_cache
from pathlib import Path

from sar_drivers.files import Location
from sar_drivers.files.relative import relative_address
from sar_drivers.files.side_files import unlisted_side_files
from sar_drivers.outputs.manifest import source_location

DEM_RECORD_NAME = "terrain.json"
# An edit may change too few bytes for a fingerprint to notice. Beyond this size, a file's time has to do.
_MOST_DIGESTED_BYTES = 256 << 20


def dem_record(files: Iterable[Location], folder: Path) -> bytes:
    """`folder` is where the record will lie. Remote files are left out, as their addresses may be secret."""
    local = {file: file.local_path for file in files if file.local_path}
    is_digested = sum(file.size() for file in local) <= _MOST_DIGESTED_BYTES
    entries = [
        {
            "path": relative_address(file, folder),
            "version": file.version(),
            "digest": _digest(os.path.abspath(path), file.version()) if is_digested else None,
        }
        for file, path in local.items()
    ]
    return json.dumps(entries, indent=1).encode()


def changed_dems(folder: Path) -> list[Location]:
    """Not those that are gone, since the map does without them. Raises ValueError for a damaged record."""
    if not (record := folder / DEM_RECORD_NAME).exists():
        return []
    files, changed = [], []
    try:
        for entry in json.loads(record.read_bytes()):
            files.append(file := source_location(entry["path"], folder))
            is_touched = file.local_path and file.is_file() and file.version() != entry["version"]
            if is_touched and (
                not entry["digest"] or _digest(str(file.local_path), file.version()) != entry["digest"]
            ):
                changed.append(file)
    except (KeyError, TypeError, ValueError) as error:
        raise ValueError(f"{record}: is damaged") from error
    return changed + unlisted_side_files(files)


@lru_cache(maxsize=128)
def _digest(path: str, version: str) -> str:
    """It is remembered for each version, because a stack makes many maps from one DEM."""
    with open(path, "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
