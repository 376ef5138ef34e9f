"""The folders that maps and stacks stand on: one for each time that they are written."""

import json
import os
import re
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from sar_drivers.errors import SarError
from sar_drivers.files.staging import remove
from sar_drivers.outputs.manifest import INDEX_NAME, MANIFEST_NAME, Manifest
from sar_drivers.outputs.superseded import NOTE_NAME, delete_files, expired, is_superseded, supersede

#: In a stack's folder, the names of all that we wrote there.
RECORD_NAME = "stack.json"
MAP_FOLDERS, STACK_FOLDERS = (f"{kind}-{'[0-9a-f]' * 8}" for kind in ("map", "stack"))
#: The names of the files in a map's folder, besides those of the radar images.
_MAP_FILE = re.compile(
    r"(dem|sum|stored)\.vrt|(dem|geoid)\.tif|(needs|terrain)\.json"
    r"|(swath\d+_)?(whole|inside|radar|source|warp|linear|view|positions|sheet|mod|valid|real|imag)\d+(-\d+)?\.vrt"
    r"|(swath\d+_)?(positions|outside)\d+\.tif"
)
_LARGEST_MAP_BYTES = 64 << 20


def retire(path: Path, new: Path) -> None:
    """Tidy up after putting the map or stack at `path` in place on the folder `new`, or failing to."""
    folders = [folder for pattern in (MAP_FOLDERS, STACK_FOLDERS) for folder in new.parent.glob(pattern)]
    unused = _unnamed(folders, path)
    if new in unused:
        unused.remove(new)
        remove(new)
    for folder in unused:
        if not is_superseded(folder):
            supersede(folder)
    for folder in expired(unused, new):
        delete_files(folder, _our_files(folder))
    with suppress(OSError):
        new.parent.rmdir()


def _unnamed(folders: Iterable[Path], path: Path) -> list[Path]:
    """Those that no VRT beside the map names."""
    unnamed = list(folders)
    for other in (path, *path.parent.glob("*")):
        if unnamed and (other.suffix.lower() == ".vrt" or other.stem == path.stem):
            with suppress(OSError):
                if other.is_file() and other.stat().st_size < _LARGEST_MAP_BYTES:
                    content = other.read_bytes()
                    unnamed = [folder for folder in unnamed if folder.name.encode() not in content]
    return unnamed


def write_record(folder: Path) -> None:
    names = sorted(file.relative_to(folder).as_posix() for file in folder.rglob("*") if file.is_file())
    (folder / RECORD_NAME).write_text(json.dumps(names))


def recorded_files(folder: Path) -> list[Path]:
    """Raises OSError or ValueError if the record is lost."""
    names = json.loads((folder / RECORD_NAME).read_bytes())
    if not (isinstance(names, list) and all(isinstance(name, str) for name in names)):
        raise ValueError("it is no list of files")
    files = (Path(os.path.normpath(folder / name)) for name in names)
    return [file for file in files if file.is_relative_to(folder)]


def _our_files(folder: Path) -> list[Path]:
    """A user's own may be there too."""
    if folder.match(STACK_FOLDERS):
        try:
            return [*recorded_files(folder), folder / RECORD_NAME]
        except FileNotFoundError:  # a run of version 0.2 that never finished
            return [file for file in folder.rglob("*") if file.name != NOTE_NAME]
        except (OSError, ValueError):
            return []
    files = [file for file in folder.glob("*") if _MAP_FILE.fullmatch(file.name)]
    for record in folder.glob(f"support/*/{MANIFEST_NAME}"):
        with suppress(SarError):
            manifest = Manifest.load(record)
            files += [folder / name for name in manifest.top_files]
            files += [record.with_name(manifest.generation) / name for name in manifest.support_files]
            files += [record.with_name(INDEX_NAME), record]
    return files
