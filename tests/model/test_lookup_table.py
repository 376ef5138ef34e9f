"""Large tables give their field's values, and take no more room than their GeoTIFFs."""

import tracemalloc

import cloudpickle
import numpy as np

from sar_drivers.model.lookup_table import LookupTable


def rippled(level):
    return lambda rows, cols: level * (2 + np.sin(rows / 20) * np.cos(cols / 50))


def table_of(level):
    return LookupTable.sample(rippled(level), 300, 2000)


def test_a_large_table_gives_its_fields_values_also_after_pickling():
    rows, cols = np.arange(300.0), np.arange(2000.0)
    for table in (table_of(3), cloudpickle.loads(cloudpickle.dumps(table_of(3)))):
        np.testing.assert_allclose(table.float32(rows, cols), rippled(3)(rows[:, None], cols), rtol=3e-3)


def test_a_table_holds_nothing_of_the_finer_one_that_tested_it():
    tracemalloc.start()
    try:
        table = table_of(1)
        held_bytes, _ = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert held_bytes < 1.2 * len(table.geotiff())
