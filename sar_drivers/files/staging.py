"""Putting files in place whole or not at all."""

import filecmp
import os
import re
import shutil
import socket
import time
import uuid
import zlib
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from pathlib import Path

from sar_drivers.errors import SarError, cause
from sar_drivers.files.system import IS_WINDOWS, is_held_open, is_running, locked, require_short_paths

_STAGING = re.compile(r"\.sar-drivers-([0-9a-f]{8})-(\d+)-[0-9a-f]{8}")
_TURN_WAIT_S = 2
_RELEASE_WAIT_S = 2
_RETRY_S = 0.05
# Room for the names that are used in a staging folder.
_STAGED_NAME = "x" * 32
_ABANDONED_AFTER_S = 2 * 86400
_LARGE_FOLDER = 500
_swept: set[Path] = set()


@contextmanager
def staging(parent: Path, output: Path) -> Iterator[Path]:
    """A hidden folder in `parent` to prepare `output` in. It goes afterwards, with parents left empty."""
    made = [folder for folder in (parent, *parent.parents) if not os.path.lexists(folder)]
    host = f"{zlib.crc32(socket.gethostname().encode()):08x}"
    folder = parent / f".sar-drivers-{host}-{os.getpid()}-{uuid.uuid4().hex[:8]}"
    require_short_paths([output, folder / _STAGED_NAME], output)
    try:
        folder.mkdir(parents=True)
        _sweep(parent, host)
        yield folder
    except OSError as error:
        require_short_paths([error.filename] if isinstance(error.filename, str) else [], output)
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
                if is_old or (match[1] == host and not is_running(int(match[2]))):
                    shutil.rmtree(parent / name)


def in_turn(folder: Path) -> AbstractContextManager[None]:
    """One process at a time, for a few renames. Without locks, or after a long wait, it goes on."""
    return locked(folder, _TURN_WAIT_S)


def put_in_place(source: Path, target: Path) -> None:
    """A rename. Windows refuses it while either is open, as any new file is for a moment to a virus scanner.

    A target that is open and has the same content already stays as it is.
    """
    deadline = time.monotonic() + _RELEASE_WAIT_S
    while True:
        try:
            source.replace(target)
            return
        except PermissionError:
            if not IS_WINDOWS or target.is_dir():
                raise
            if _are_alike(source, target):
                return
            if time.monotonic() > deadline:
                require_closed(target, wait_s=0)
                raise
        time.sleep(_RETRY_S)


def require_closed(path: Path, wait_s: float = _RELEASE_WAIT_S) -> None:
    deadline = time.monotonic() + wait_s
    while is_held_open(path):
        if time.monotonic() >= deadline:
            raise SarError(
                f"{path}: is open in a program, so Windows cannot replace it; "
                "close it there, or write somewhere else"
            )
        time.sleep(_RETRY_S)


def require_mergeable(source: Path, target: Path) -> None:
    """Refuse before anything has moved what Windows would refuse half way through `merge`."""
    if not IS_WINDOWS:
        return
    if source.is_dir():
        for entry in source.iterdir():
            require_mergeable(entry, target / entry.name)
    elif is_held_open(target) and not _are_alike(source, target):
        require_closed(target)


def _are_alike(source: Path, target: Path) -> bool:
    try:
        return filecmp.cmp(source, target, shallow=False)
    except OSError:
        return False


def merge(source: Path, target: Path, added: list[Path]) -> None:
    """Move a file or tree into place by renames alone, noting in `added` what was not there before."""
    existed = os.path.lexists(target)
    if not (source.is_dir() and existed):
        try:
            put_in_place(source, target)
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


def keep_private(folder: Path) -> None:
    for path in folder.rglob("*"):
        path.chmod(0o700 if path.is_dir() else 0o600)
