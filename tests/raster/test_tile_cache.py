"""Threads that want the same tile make it once, and together."""

import pickle
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from sar_drivers.raster.tile_cache import TileCache


def test_threads_share_the_steps_of_one_tile():
    cache, all_at_work, made = TileCache(100), threading.Barrier(3, timeout=30), []

    def make(key):
        cache.share(key, [all_at_work.wait] * 3)
        made.append(np.zeros(1))
        return made[-1]

    with ThreadPoolExecutor(3) as pool:
        tiles = list(pool.map(lambda _: cache.get("key", make), range(3)))
    assert [id(tile) for tile in tiles] == [id(tile) for tile in made] * 3


def test_a_step_that_fails_fails_every_thread_and_is_not_remembered():
    cache = TileCache(100)

    def make(key):
        cache.share(key, [lambda: 1 / 0] * 5)

    with ThreadPoolExecutor(4) as pool:
        for attempt in [pool.submit(cache.get, "key", make) for _ in range(8)]:
            with pytest.raises(ZeroDivisionError):
                attempt.result(timeout=30)
    assert cache.get("key", lambda _: np.zeros(2)).size == 2


def test_the_tile_that_was_read_longest_ago_makes_room():
    cache, made = TileCache(25), []
    for name in "abacab":
        cache.get(name, lambda key: made.append(key) or np.zeros(10, np.uint8))
    assert made == list("abcb")


def test_a_copy_starts_empty():
    cache = TileCache(100)
    cache.keep("key", np.zeros(1))
    assert pickle.loads(pickle.dumps(cache)).find("key") is None
    assert cache.find("key") is not None
