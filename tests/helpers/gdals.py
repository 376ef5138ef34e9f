"""Reading rasters with each GDAL at hand: rasterio's here, and others in their own Pythons."""

import json
import os
import tempfile
from functools import cache
from pathlib import Path

import numpy as np

from helpers import need, run

_READER = Path(__file__).with_name("read_elsewhere.py")
#: Debian's bindings, and a Python whose rasterio bundles a newer GDAL.
OTHER_PYTHONS = {"system": "SAR_DRIVERS_SYSTEM_PYTHON", "newest": "SAR_DRIVERS_NEWEST_PYTHON"}


@cache
def _imports(python, module):
    return Path(python).exists() and run(python, "-c", f"import {module}").returncode == 0


def other_python(kind, module="numpy"):
    variable = f"SAR_DRIVERS_{kind.upper()}_PYTHON"
    python = os.environ.get(variable)
    need(python and _imports(python, module), f"{variable} names no Python that has {module}")
    return python


def read_elsewhere(kind, requests):
    """Arrays of (bands, rows, cols). A request is a path, or a dictionary with `path`, `window`, `shape`."""
    requests = [r if isinstance(r, dict) else {"path": r} for r in requests]
    with tempfile.TemporaryDirectory() as folder:
        result = Path(folder, "arrays.npz")
        done = run(other_python(kind), _READER, result, input=json.dumps(requests, default=str))
        assert (done.returncode, done.stderr) == (0, "")
        with np.load(result) as arrays:
            return [arrays[f"arr_{index}"] for index in range(len(requests))]
