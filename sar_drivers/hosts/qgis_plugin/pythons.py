"""Finding a Python to run sar-drivers in, and starting it apart from QGIS's settings."""

from __future__ import annotations

import json
import os
import re
import sys
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from .errors import PluginError
from .processes import Feedback, run

OLDEST = (3, 11)
_OTHER_PYTHON_REMEDY = "Install Python 3.11 or later, and choose it under 'Another Python'"
# QGIS points these at its own GDAL, PROJ and Python packages, whose files ours cannot use.
_NOT_PASSED_ON = ("GDAL_DATA", "GDAL_DRIVER_PATH", "PROJ_LIB", "PROJ_DATA", "PYTHON", "HDF5_PLUGIN_PATH")
# Also valid in Python 2, which is then told that it is too old.
_QUESTION = """
import json, sys, sysconfig
print(json.dumps([sys.version_info[:2], sysconfig.get_config_var("EXT_SUFFIX")]))
"""
# One of Python's own libraries, signed by nobody as those in wheels are.
_WHEEL_TRIAL = """
import ctypes, _ctypes, shutil, subprocess, tempfile
with tempfile.TemporaryDirectory() as folder:
    library = shutil.copy(_ctypes.__file__, folder)
    subprocess.run(["/usr/bin/codesign", "--force", "--sign", "-", library], check=True)
    ctypes.CDLL(library)
"""
_REFUSED_BY_MACOS = re.compile(r"not valid for use in process|different Team IDs")


class Python(NamedTuple):
    executable: str
    #: PYTHONHOME, for one that cannot find its library without it, such as OSGeo4W's.
    home: str | None = None

    def variables(self, proxy: str | None = None) -> dict[str, str]:
        """The environment to start it in."""
        variables = {
            name: value for name, value in os.environ.items() if not name.upper().startswith(_NOT_PASSED_ON)
        }
        variables["PYTHONIOENCODING"] = "utf-8"
        variables["PYTHONUNBUFFERED"] = "1"
        if self.home:
            variables["PYTHONHOME"] = self.home
        if proxy:
            variables.update(https_proxy=proxy, GDAL_HTTPS_PROXY=proxy)
        return variables


class Examined(NamedTuple):
    python: Python
    version: tuple[int, ...]
    #: Compiled packages fit every Python that has the same, such as `.cp312-win_amd64.pyd`.
    extension_suffix: str


def own_python(feedback: Feedback) -> Examined:
    """The interpreter of the Python that QGIS embeds."""
    version = tuple(sys.version_info[:2])
    _require_recent(version, "QGIS's Python")
    for executable in own_executables(sys.executable, [sys.prefix, sys.base_prefix], version):
        for home in (os.environ.get("PYTHONHOME"), sys.base_prefix):
            found = _examine(Python(os.path.realpath(executable), home), feedback)
            if found and found.version == version:
                return found
    raise PluginError(f"This QGIS has no Python that can be started on its own. {_OTHER_PYTHON_REMEDY}.")


def own_executables(executable: str, prefixes: list[str], version: tuple[int, ...]) -> list[Path]:
    """On Windows and macOS `sys.executable` is QGIS itself, which must not be started a second time."""
    beside = Path(executable).parent
    folders = [Path(prefix, below) for prefix in prefixes for below in ("", "bin")]
    folders += [beside, beside / "bin"]
    names = ["python{}.{}".format(*version), "python3", "python", "python.exe", "python3.exe"]
    paths = [folder / name for folder in folders for name in names]
    return [path for path in dict.fromkeys(paths) if path.is_absolute() and path.is_file()]


def chosen_python(executable: str, feedback: Feedback) -> Examined:
    """One that the user has picked. It may be a sibling of QGIS's, which needs the same home."""
    if Path(executable).name.lower().startswith("python"):
        for home in dict.fromkeys([None, os.environ.get("PYTHONHOME")]):
            if found := _examine(Python(executable, home), feedback):
                _require_recent(found.version, executable)
                return found
    raise PluginError(f"{executable} does not run as a Python. Choose a program named python or python3.")


def require_loading_wheels(python: Python, feedback: Feedback) -> None:
    """macOS may let a signed Python load only libraries of the same maker. A trial that goes wrong passes."""
    if sys.platform == "darwin":
        _, printed = run([python.executable, "-c", _WHEEL_TRIAL], python.variables(), feedback)
        if _REFUSED_BY_MACOS.search(printed):
            raise PluginError(
                f"macOS lets {python.executable} load only the libraries that came with it. Install Python "
                "3.11 or later from python.org or with Homebrew, and choose it under 'Another Python'.",
                printed,
            )


def _examine(python: Python, feedback: Feedback) -> Examined | None:
    with suppress(OSError):
        _, printed = run([python.executable, "-c", _QUESTION], python.variables(), feedback)
        for line in printed.splitlines():
            with suppress(ValueError, TypeError):
                version, extension_suffix = json.loads(line)
                return Examined(python, tuple(version), extension_suffix)
    return None


def _require_recent(version: tuple[int, ...], which: str) -> None:
    if version < OLDEST:
        raise PluginError(
            f"{which} is version {version[0]}.{version[1]}, which is too old. {_OTHER_PYTHON_REMEDY}."
        )
