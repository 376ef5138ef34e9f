"""Reading rasters with each GDAL at hand: rasterio's here, and others in their own Pythons."""

import atexit
import json
import os
import subprocess
import sys
import tempfile
from functools import cache
from pathlib import Path

import numpy as np

from helpers import need, run

#: Debian's GDAL 3.6, the 3.12 in rasterio 1.5, and conda-forge's 3.13.
OTHER_PYTHONS = {
    "system": "SAR_DRIVERS_SYSTEM_PYTHON",
    "newest": "SAR_DRIVERS_NEWEST_PYTHON",
    "gdal313": "SAR_DRIVERS_GDAL313_PYTHON",
}
_READER = Path(__file__).with_name("read_elsewhere.py")
#: A reader outlives the test that starts it, so it must not start with that test's settings.
_ENVIRONMENT_BEFORE_TESTS = dict(os.environ)


class ReadError(Exception):
    """Another GDAL refused to read, and did not crash."""


@cache
def _imports(python, module):
    return Path(python).exists() and run(python, "-c", f"import {module}").returncode == 0


def other_python(kind, module="numpy"):
    if kind == "ours":
        return sys.executable
    variable = f"SAR_DRIVERS_{kind.upper()}_PYTHON"
    python = os.environ.get(variable)
    need(python and _imports(python, module), f"{variable} names no Python that has {module}")
    return python


def settings_of(kind):
    """What a conda environment's GDAL needs of `conda activate`, which would also let PROJ download grids."""
    prefix = Path(other_python(kind)).parents[1]
    if not (prefix / "conda-meta").is_dir():
        return {}
    return {"PROJ_DATA": str(prefix / "share/proj"), "PROJ_NETWORK": "OFF"}


def other_gdals():
    """For a test that goes on without those that are missing. Under CI, none may be."""
    return [
        kind for kind, variable in OTHER_PYTHONS.items() if os.environ.get("CI") or variable in os.environ
    ]


@cache
def _reader(kind):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    environment = _ENVIRONMENT_BEFORE_TESTS | settings_of(kind)
    reader = subprocess.Popen([other_python(kind), _READER], env=environment, text=True, **pipes)
    atexit.register(reader.communicate)
    return reader


def read_elsewhere(kind, requests):
    """Arrays of (bands, rows, cols). A request is a path, or a dictionary with `path`, `window`, `shape`."""
    requests = [each if isinstance(each, dict) else {"path": each} for each in requests]
    with tempfile.TemporaryDirectory() as folder:
        environment = os.environ | settings_of(kind)
        job = {"requests": requests, "folder": folder, "cwd": os.getcwd(), "environment": environment}
        reader = _reader(kind)
        print(json.dumps(job, default=str), file=reader.stdin, flush=True)
        status = int(reader.stdout.readline())
        said = Path(folder, "said.txt").read_text(errors="replace")
        if status == 1:
            raise ReadError(said)
        assert (status, said) == (0, "")
        return [np.load(Path(folder, f"{index}.npy")) for index in range(len(requests))]


def run_program(kind, name, *arguments, **options):
    """What the program beside this kind of Python prints, which must be no complaint."""
    program = Path(other_python(kind)).with_name(name)
    need(program.exists(), f"{program} is not installed")
    done = run(program, *arguments, env=os.environ | settings_of(kind), **options)
    assert (done.returncode, done.stderr) == (0, "")
    return done.stdout


def located_values(kind, vrt, rows, cols, *options):
    """By `gdallocationinfo`, as (bands, pixels)."""
    places = "".join(f"{col} {row}\n" for row, col in zip(rows, cols, strict=True))
    printed = run_program(kind, "gdallocationinfo", "-valonly", *options, vrt, input=places)
    values = [complex(word.replace("+-", "-").replace("i", "j")) for word in printed.split()]
    return np.reshape(values, (len(rows), -1)).T
