"""The tiles that were read last, in bounded memory. Each is made once, whichever threads ask for it."""

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable, Iterable, Iterator
from concurrent.futures import Future
from contextlib import suppress
from queue import Empty, SimpleQueue
from typing import Any, Generic, TypeVar

K = TypeVar("K", bound=Hashable)
V = TypeVar("V")
Step = Callable[[], None]
#: Steps of a tile that is being made. None tells the threads that wait for it that there are no more.
_Steps = SimpleQueue[tuple[Step, Future[None]] | None]


def _array_bytes(tile: Any) -> int:
    return int(tile.nbytes)


class TileCache(Generic[K, V]):
    """A copy of it starts empty."""

    def __init__(self, most_bytes: int, size_of: Callable[[V], int] = _array_bytes) -> None:
        self._most_bytes = most_bytes
        self._size_of = size_of
        self._bytes = 0
        self._lock = threading.Lock()
        self._tiles = OrderedDict[K, V]()
        self._under_way: dict[K, _Steps] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return TileCache, (self._most_bytes, self._size_of)

    def find(self, key: K) -> V | None:
        with self._lock:
            if key in self._tiles:
                self._tiles.move_to_end(key)
            return self._tiles.get(key)

    def keep(self, key: K, tile: V) -> V:
        with self._lock:
            self._bytes += 0 if key in self._tiles else self._size_of(tile)
            self._tiles[key] = tile
            while self._bytes > self._most_bytes and len(self._tiles) > 1:
                self._bytes -= self._size_of(self._tiles.popitem(last=False)[1])
        return tile

    def get(self, key: K, make: Callable[[K], V]) -> V:
        while (tile := self.find(key)) is None:
            ours = _Steps()
            with self._lock:
                if key in self._tiles:
                    continue
                steps = self._under_way.setdefault(key, ours)
            if steps is ours:
                return self._made(key, make)
            while job := steps.get():
                _do(*job)
            steps.put(None)
        return tile

    def each(self, keys: Iterable[K], make: Callable[[K], V]) -> Iterator[tuple[K, V]]:
        """Tiles that another thread is making come last, so that both have work."""
        awaited = []
        for key in keys:
            if key in self._under_way:
                awaited.append(key)
            else:
                yield key, self.get(key, make)
        for key in awaited:
            yield key, self.get(key, make)

    def share(self, key: K, steps: Iterable[Step]) -> None:
        """For the thread that makes a tile: do these steps together with the threads that wait for it."""
        queue = self._under_way[key]
        jobs = [(step, Future[None]()) for step in steps]
        for job in jobs:
            queue.put(job)
        with suppress(Empty):
            while taken := queue.get_nowait():
                _do(*taken)
        for _, outcome in jobs:
            outcome.result()

    def _made(self, key: K, make: Callable[[K], V]) -> V:
        try:
            return self.keep(key, make(key))
        finally:
            with self._lock:
                self._under_way.pop(key).put(None)


def _do(step: Step, outcome: Future[None]) -> None:
    try:
        step()
    except BaseException as error:
        outcome.set_exception(error)
        raise
    outcome.set_result(None)
