"""The folders that maps and stacks stand on: one for each time that they are written."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path

from sar_drivers.files.staging import remove
from sar_drivers.outputs.folder import delete_conversions
from sar_drivers.outputs.superseded import NOTE_NAME, expired, is_superseded, supersede
from sar_drivers.vrt.map.files import MAP_FILE

_LARGEST_MAP_BYTES = 64 << 20


def delete_map_folder(folder: Path) -> None:
    """File by file, since a user's own may be there."""
    for file in folder.glob("*"):
        if MAP_FILE.fullmatch(file.name) or file.name == NOTE_NAME:
            remove(file)
    delete_conversions(folder)
    with suppress(OSError):
        folder.parent.rmdir()


def retire(
    earlier: list[Path], new: Path, path: Path, delete: Callable[[Path], None] = delete_map_folder
) -> None:
    """Tidy up after writing the map or stack at `path` on the folder `new`, or failing to."""
    unused = _unnamed([*earlier, new], path)
    if new in unused:
        unused.remove(new)
        delete(new)
    for folder in unused:
        if not is_superseded(folder):
            supersede(folder)
    for folder in expired(unused, new):
        delete(folder)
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
