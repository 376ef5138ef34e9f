"""Work in processes, any of which may be killed at any moment.

Each has a pipe of its own and shares no lock, so that a death costs one item and holds up nobody. The
standard pools share a locked queue: they lose every item under way, can wait for ever on the survivors, and
leave their workers behind when the parent is killed.
"""

import multiprocessing
import signal
import sys
import time
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import contextmanager, suppress
from multiprocessing import resource_tracker
from multiprocessing.connection import Connection, wait
from types import ModuleType
from typing import Generic, TypeVar

from sar_drivers.files.system import IS_WINDOWS
from sar_drivers.interrupts import unwinding

T = TypeVar("T")
R = TypeVar("R")
# How long a worker has to tidy up before it is killed.
_GRACE_S = 10
# Windows waits on at most 63 things at once.
_MOST_ON_WINDOWS = 60


def as_finished(
    work: Callable[[T], R], items: Iterable[T], processes: int
) -> Generator[tuple[T, R | None], None, None]:
    """Each item with its result, or with None if its worker died. Closing this stops the workers."""
    waiting, workers = deque(items), list[_Worker[T, R]]()
    if IS_WINDOWS:
        processes = min(processes, _MOST_ON_WINDOWS)
    try:
        while waiting or any(worker.item for worker in workers):
            while waiting and len(workers) < processes:
                with _ctrl_c_held_back():
                    workers.append(_Worker(work))
                workers[-1].give(waiting.popleft())
            ready = wait([worker.pipe for worker in workers if worker.item])
            worker = next(worker for worker in workers if worker.pipe in ready)
            item, result = worker.take()
            workers.remove(worker)
            if result is None:
                _stop([worker])
            else:
                workers.append(worker)  # at the back, so that none is passed over for long
                if waiting:
                    worker.give(waiting.popleft())
            yield item, result
    finally:
        _stop(workers)


class _Worker(Generic[T, R]):
    def __init__(self, work: Callable[[T], R]) -> None:
        # Forking would copy the progress bar's thread and its locks.
        context = multiprocessing.get_context("spawn")
        self.pipe, theirs = context.Pipe()
        self.item: list[T] = []  # the one under way, if any
        self.process = context.Process(target=_serve, args=(work, theirs), daemon=True)
        with theirs, _main_hidden():
            self.process.start()

    def give(self, item: T) -> None:
        self.item.append(item)
        with suppress(OSError):  # it has died, as `take` will find
            self.pipe.send(item)

    def take(self) -> tuple[T, R | None]:
        try:
            result: R | None = self.pipe.recv()
        except (EOFError, OSError):
            result = None
        return self.item.pop(), result


def _stop(workers: list[_Worker[T, R]]) -> None:
    for worker in workers:
        worker.pipe.close()
        if worker.item and not IS_WINDOWS:  # there, this would kill it before it could tidy up
            worker.process.terminate()
    deadline = time.monotonic() + _GRACE_S
    try:
        for worker in workers:
            worker.process.join(max(0, deadline - time.monotonic()))
    finally:
        for worker in workers:
            worker.process.kill()
            worker.process.join()


def _serve(work: Callable[[T], R], pipe: Connection) -> None:
    """Until the parent closes its end, by choice or by dying."""
    if not IS_WINDOWS:  # there, the console's Ctrl-C is the only signal that lets a worker tidy up
        signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle
    with suppress(KeyboardInterrupt, EOFError, ConnectionError), unwinding():
        while True:
            pipe.send(work(pipe.recv()))


@contextmanager
def _ctrl_c_held_back() -> Iterator[None]:
    """A process started within inherits the block, and so prints no traceback if Ctrl-C comes as it loads."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    resource_tracker.ensure_running()  # starting it would lift the block
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


@contextmanager
def _main_hidden() -> Iterator[None]:
    """A new process would run the user's script again, unless that guards against it. It needs none of it."""
    main = sys.modules["__main__"]
    sys.modules["__main__"] = ModuleType("__main__")
    try:
        yield
    finally:
        sys.modules["__main__"] = main
