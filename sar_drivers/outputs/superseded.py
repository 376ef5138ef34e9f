"""Support files that a renewal has replaced, which a dataset that was opened before it may yet read.

GDAL opens them as late as it can and tells nobody. So they stay until the next renewal.
"""

import html
import os
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from sar_drivers.errors import SarError
from sar_drivers.files.remote.vsicurl import secrets_in

#: In a folder of support files that no VRT names. Its time is when they were replaced.
NOTE_NAME = "superseded"
_NAMING_SUFFIXES = (".vrt", ".mrf", ".json")


def supersede(folder: Path, files: Iterable[str] = ()) -> None:
    """`files` are the names of ours in it, for whoever removes it: a user's own may be there too."""
    with suppress(OSError):
        names = sorted({*files, *(file.name for file in noted_files(folder))})
        (folder / NOTE_NAME).write_text("".join(f"{name}\n" for name in names), encoding="utf-8")


def is_superseded(folder: Path) -> bool:
    return (folder / NOTE_NAME).is_file()


def noted_files(folder: Path) -> list[Path]:
    """Those that are there, so that no line of a damaged note can lead out of the folder."""
    try:
        noted = set((folder / NOTE_NAME).read_text(encoding="utf-8", errors="replace").splitlines())
        return [path for path in folder.iterdir() if path.name in noted]
    except OSError:
        return []


def delete_files(folder: Path, files: Iterable[Path]) -> None:
    """And the folders that this leaves empty.

    The note goes last, so that a file which is open, and cannot go on Windows, is tried again.
    """
    with suppress(OSError):
        for file in (*files, folder / NOTE_NAME):
            if not file.is_dir():
                file.unlink(missing_ok=True)
    for below, _, _ in os.walk(folder, topdown=False):
        with suppress(OSError):
            os.rmdir(below)


def expired(folders: Iterable[Path], current: Path) -> list[Path]:
    """Of the superseded ones among these folders, all but the last.

    That goes too if it holds a signed link which `current` does not use, or the user would share it unawares.
    """
    replaced_at = {}
    for folder in folders:
        with suppress(OSError):
            replaced_at[folder] = (folder / NOTE_NAME).stat().st_mtime_ns
    ordered = sorted(replaced_at, key=replaced_at.__getitem__)
    secrets = _secrets_in(ordered[-1]) if ordered else None
    return ordered if secrets and secrets - _secrets_in(current) else ordered[:-1]


def _secrets_in(folder: Path) -> set[str]:
    secrets: set[str] = set()
    for path in folder.rglob("*"):
        if path.suffix in _NAMING_SUFFIXES:
            with suppress(OSError, ValueError, SarError):
                secrets |= secrets_in(html.unescape(path.read_text(encoding="utf-8", errors="replace")))
    return secrets
