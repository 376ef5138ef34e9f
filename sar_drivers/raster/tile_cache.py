"""The tiles that were read last, shared by all threads and all images, in bounded memory."""

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable, Iterable
from concurrent.futures import Future
from contextlib import suppress
from queue import Empty, SimpleQueue
from typing import Any

from numpy.typing import NDArray

Tile = tuple[NDArray[Any], NDArray[Any]]
Step = Callable[[], None]
# Two rows of tiles across a stripmap scene.
_MOST_BYTES = 72 << 20


class Crew:
    """The threads that want one tile. Neighbouring blocks lie in the same tile, so they would only wait."""

    def __init__(self) -> None:
        self._steps = SimpleQueue[tuple[Step, Future[None]] | None]()

    def run(self, steps: Iterable[Step]) -> None:
        """For the thread that makes the tile. Returns when all the steps are done."""
        jobs = [(step, Future[None]()) for step in steps]
        for job in jobs:
            self._steps.put(job)
        with suppress(Empty):
            while taken := self._steps.get_nowait():
                _do(*taken)
        for _, outcome in jobs:
            outcome.result()

    def help(self) -> None:
        """For the others. Returns when the tile is made or has failed."""
        while taken := self._steps.get():
            _do(*taken)
        self.dismiss()

    def dismiss(self) -> None:
        self._steps.put(None)


def _do(step: Step, outcome: Future[None]) -> None:
    try:
        step()
    except BaseException as error:
        outcome.set_exception(error)
        raise
    outcome.set_result(None)


_lock = threading.Lock()
_tiles: OrderedDict[Hashable, Tile] = OrderedDict()
_crews: dict[Hashable, Crew] = {}


def cached_tile(key: Hashable, make: Callable[[Crew], Tile]) -> Tile:
    while True:
        with _lock:
            if key in _tiles:
                _tiles.move_to_end(key)
                return _tiles[key]
            is_first = key not in _crews
            crew = _crews.setdefault(key, Crew())
        if is_first:
            break
        crew.help()
    try:
        tile = make(crew)
        _keep(key, tile)
        return tile
    finally:
        with _lock:
            del _crews[key]
        crew.dismiss()


def _keep(key: Hashable, tile: Tile) -> None:
    with _lock:
        _tiles[key] = tile
        size = sum(part.nbytes for kept in _tiles.values() for part in kept)
        while size > _MOST_BYTES:
            size -= sum(part.nbytes for part in _tiles.popitem(last=False)[1])
