"""Putting files in place whole or not at all."""

import os
import re
import shutil
import socket
import time
import uuid
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Literal

from sar_drivers.errors import SarError, cause

Kind = Literal["view", "map", "export", "picture"]
_STAGING = re.compile(r"\.sar-drivers-([0-9a-f]{8})-(\d+)-[0-9a-f]{8}")
_ABANDONED_AFTER_S = 2 * 86400
_MARK_WITHIN_BYTES = 4 << 20
_LARGE_FOLDER = 500
_swept: set[Path] = set()


@contextmanager
def staging(parent: Path, output: Path) -> Iterator[Path]:
    """A hidden folder in `parent` to prepare `output` in. It goes afterwards, with parents left empty."""
    made = [folder for folder in (parent, *parent.parents) if not os.path.lexists(folder)]
    host = f"{zlib.crc32(socket.gethostname().encode()):08x}"
    folder = parent / f".sar-drivers-{host}-{os.getpid()}-{uuid.uuid4().hex[:8]}"
    try:
        folder.mkdir(parents=True)
        _sweep(parent, host)
        yield folder
    except OSError as error:
        raise SarError(f"{output}: cannot be written: {cause(error)}; choose another place") from error
    finally:
        shutil.rmtree(folder, ignore_errors=True)
        for empty in made:
            with suppress(OSError):
                empty.rmdir()


def _sweep(parent: Path, host: str) -> None:
    """Remove what killed runs left behind."""
    if parent in _swept:
        return
    names = os.listdir(parent)
    if len(names) > _LARGE_FOLDER:  # listing it for each of its products would take quadratic time
        _swept.add(parent)
    for name in names:
        if match := _STAGING.fullmatch(name):
            with suppress(OSError):
                is_old = time.time() - (parent / name).stat().st_mtime > _ABANDONED_AFTER_S
                if is_old or (match[1] == host and not _is_running(int(match[2]))):
                    shutil.rmtree(parent / name)


def _is_running(pid: int) -> bool:
    if os.name != "posix":  # there, signal 0 is no mere question
        return True
    try:
        os.kill(pid, 0)
    except ProcessLookupError:
        return False
    except (PermissionError, OverflowError):
        pass
    return True


def merge(source: Path, target: Path, added: list[Path]) -> None:
    """Move a file or tree into place by renames alone, noting in `added` what was not there before."""
    existed = os.path.lexists(target)
    if not (source.is_dir() and existed):
        try:
            source.replace(target)
        except OSError:
            if not (source.is_dir() and target.is_dir()):  # else another process has just made it
                raise
        else:
            added += [] if existed else [target]
            return
    for entry in sorted(source.iterdir(), key=Path.is_file):
        merge(entry, target / entry.name, added)


def remove(path: Path) -> None:
    with suppress(OSError):
        shutil.rmtree(path) if path.is_dir() and not path.is_symlink() else path.unlink()


def mark(kind: Kind, path: Path) -> dict[str, str]:
    """The metadata item by which a file is ours.

    It is tied to the file's name, because GDAL copies metadata into all that a user derives from the file.
    A digest of the content would not do, because GDAL rewrites a file to store statistics in it.
    """
    return {"SAR_DRIVERS_FILE": f"{kind}-{zlib.crc32(os.fsencode(path.name)):08x}"}


def is_ours(path: Path, kind: Kind) -> bool:
    try:
        if path.is_symlink() or not path.is_file():
            return False
        with path.open("rb") as file:
            return all(value.encode() in file.read(_MARK_WITHIN_BYTES) for value in mark(kind, path).values())
    except OSError:
        return False


def require_replaceable(path: Path, kind: Kind) -> None:
    is_empty = path.is_file() and not path.is_symlink() and not path.stat().st_size
    if os.path.lexists(path) and not is_empty and not is_ours(path, kind):
        raise SarError(f"{path}: exists, and is not ours to replace; move it, or write somewhere else")
