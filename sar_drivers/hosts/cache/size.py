"""Keeping the cache within its size, without taking files from under a reader."""

import json
import os
import shutil
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from filelock import FileLock, Timeout

from sar_drivers.errors import SarError
from sar_drivers.hosts.cache.entry import RECORD_NAME
from sar_drivers.hosts.cache.leases import is_lent, unless_leased

_DEFAULT_MEGABYTES = 512
# Entries that are lent may fill as much again as the cache's size, and at least this.
_LEAST_LENT_BYTES = 64 << 20


class _Usage(NamedTuple):
    used_at: float
    #: None for an entry that is unfinished.
    size: int | None
    folder: Path


def entry_lock(folder: Path, wait_s: float) -> FileLock:
    """For writing or removing an entry. Entries share 256 lock files, which therefore never need deleting."""
    return FileLock(folder.parent / f".lock-{folder.name[-2:]}", timeout=wait_s, mode=0o600)


def evict(newest: Path) -> None:
    """Remove the entries that were used longest ago, but none that is being written or read."""
    room = _allowed_bytes()
    room_for_lent = max(room, _LEAST_LENT_BYTES)
    entries = [_usage(folder) for folder in newest.parent.glob(f"view-{'[0-9a-f]' * 24}")]
    entries.sort(key=lambda entry: (entry.folder == newest, entry.used_at), reverse=True)
    for _, size, folder in entries:
        room -= size or 0
        if folder == newest or (size is not None and room >= 0):
            continue
        if size is not None and size <= room_for_lent and is_lent(str(folder)):
            room_for_lent -= size
            continue
        with suppress(Timeout), entry_lock(folder, 0), unless_leased(str(folder)) as is_free:
            is_just_finished = size is None and _usage(folder).size is not None
            if is_free and not is_just_finished:
                shutil.rmtree(folder, ignore_errors=True)


def _allowed_bytes() -> float:
    try:
        return float(os.environ.get("SAR_DRIVERS_CACHE_MB") or _DEFAULT_MEGABYTES) * 2**20
    except ValueError:
        raise SarError("SAR_DRIVERS_CACHE_MB: should be a number of megabytes") from None


def _usage(folder: Path) -> _Usage:
    record = folder / RECORD_NAME
    try:
        return _Usage(record.stat().st_mtime, int(json.loads(record.read_bytes())["bytes"]), folder)
    except (OSError, ValueError, KeyError, TypeError):
        return _Usage(0.0, None, folder)
