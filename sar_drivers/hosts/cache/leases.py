"""Keeping an entry of the cache from being evicted while a dataset reads from it.

GDAL opens a VRT's sources at the first read, and again whenever its pool of open files has dropped them. So
nothing but a lease tells other processes that an entry is in use. A lease is the entry's file `lease`, held
open with a shared lock, and it ends with its process. Windows has no such locks, but removes no open file.
"""

import os
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from weakref import WeakValueDictionary, finalize

if sys.platform != "win32":
    import fcntl

LEASE_NAME = "lease"
#: Its time is when the entry's path was last given to a program that takes no lease.
_LOAN_NAME = "lent"
_LOAN_S = 86400
# Each takes one of the thousand or so files that a process may have open.
_MOST_LEASES = 200
_held: "WeakValueDictionary[str, Lease]" = WeakValueDictionary()


class Lease:
    """It lasts for as long as anything refers to it."""

    def __init__(self, descriptor: int) -> None:
        self._status = os.fstat(descriptor)
        finalize(self, os.close, descriptor)

    def is_on(self, path: str) -> bool:
        try:
            return os.path.samestat(self._status, os.stat(path))
        except OSError:
            return False


def lease(folder: str) -> Lease | None:
    """None if none can be had. The entry may have gone just before, so look for its files afterwards."""
    path = os.path.join(folder, LEASE_NAME)
    if (held := _held.get(path)) and held.is_on(path):
        return held
    if len(_held) < _MOST_LEASES:
        with suppress(OSError):
            descriptor = os.open(path, os.O_RDONLY | os.O_CREAT, 0o600)
            taken = Lease(descriptor)
            if sys.platform != "win32":
                fcntl.flock(descriptor, fcntl.LOCK_SH)
            if taken.is_on(path):
                _held[path] = taken
                return taken
    lend(folder)
    return None


def lend(folder: str) -> None:
    """Note that a program may be reading the entry, though it will not tell when it has finished."""
    with suppress(OSError), open(os.path.join(folder, _LOAN_NAME), "wb") as file:
        os.utime(file.name)


def is_lent(folder: str) -> bool:
    try:
        return time.time() - os.stat(os.path.join(folder, _LOAN_NAME)).st_mtime < _LOAN_S
    except OSError:
        return False


@contextmanager
def unless_leased(folder: str) -> Iterator[bool]:
    """Whether nobody holds a lease. If so, whoever asks for one waits until the block ends."""
    path = os.path.join(folder, LEASE_NAME)
    if sys.platform == "win32":
        with suppress(OSError):
            os.unlink(path)
        yield not os.path.exists(path)
        return
    descriptor, is_free = None, True
    try:
        descriptor = os.open(path, os.O_RDWR | os.O_CREAT, 0o600)
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:  # a file system that has no locks has no leases either
        is_free = not isinstance(error, BlockingIOError)
    try:
        yield is_free
    finally:
        if descriptor is not None:
            os.close(descriptor)
