"""Threads that want the same tile make it once, and together."""

import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from sar_drivers.raster import tile_cache
from sar_drivers.raster.tile_cache import cached_tile


def tile_of(size):
    return np.zeros(size, np.uint8), np.zeros(0)


def test_threads_share_the_steps_of_one_tile():
    key, all_at_work, made = object(), threading.Barrier(3, timeout=30), []

    def make(crew):
        crew.run([all_at_work.wait] * 3)
        made.append(tile_of(1))
        return made[-1]

    with ThreadPoolExecutor(3) as pool:
        tiles = list(pool.map(lambda _: cached_tile(key, make), range(3)))
    assert [id(tile) for tile in tiles] == [id(tile) for tile in made] * 3


def test_a_step_that_fails_fails_every_thread_and_is_not_remembered():
    key = object()

    def make(crew):
        crew.run([lambda: 1 / 0] * 5)

    with ThreadPoolExecutor(4) as pool:
        for attempt in [pool.submit(cached_tile, key, make) for _ in range(8)]:
            with pytest.raises(ZeroDivisionError):
                attempt.result(timeout=30)
    assert cached_tile(key, lambda _: tile_of(2))[0].size == 2


def test_the_tile_that_was_read_longest_ago_makes_room(monkeypatch):
    monkeypatch.setattr(tile_cache, "_MOST_BYTES", 25)
    keys, made = {name: object() for name in "abc"}, []
    for name in "abacab":
        cached_tile(keys[name], lambda _, name=name: made.append(name) or tile_of(10))
    assert made == list("abcb")
