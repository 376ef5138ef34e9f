"""Work on blocks, on all cores, with a bounded number of them in memory."""

import os
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing
from typing import TypeVar

from sar_drivers.progress import tracked

T = TypeVar("T")
R = TypeVar("R")
# Past this, memory bandwidth is the limit, and each thread only costs memory.
_MOST_THREADS = 16


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def thread_count() -> int:
    return min(usable_cores(), _MOST_THREADS)


def in_order(work: Callable[[T], R], items: Iterable[T], threads: int = 0) -> Generator[R, None, None]:
    """Like `map`, on threads: numpy and GDAL let go of the interpreter while they compute."""
    threads, pending = threads or thread_count(), deque[Future[R]]()
    pool = ThreadPoolExecutor(threads)
    try:
        for item in items:
            pending.append(pool.submit(work, item))
            if len(pending) > 2 * threads:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)


def for_each(work: Callable[[T], object], items: Sequence[T], description: str) -> None:
    """On all cores. `description` is for the progress bar."""
    with closing(in_order(work, items)) as done, closing(tracked(done, description, len(items))) as steps:
        for _ in steps:
            pass


def for_each_here(work: Callable[[T], object], items: Sequence[T]) -> None:
    """For a host's read: on all cores, unless this is one of many threads already, as under Dask."""
    if len(items) > 1 and threading.current_thread() is threading.main_thread():
        with closing(in_order(work, items)) as results:
            list(results)
        return
    for item in items:
        work(item)
