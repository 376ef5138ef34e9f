"""Compiling and installing the GDAL driver."""

import os
import shlex
import shutil
import subprocess
import sys
from collections.abc import Iterable
from pathlib import Path

from platformdirs import user_data_path

from sar_drivers.errors import SarError, cause
from sar_drivers.files.staging import staging
from sar_drivers.formats import marks
from sar_drivers.hosts.open_options import OPEN_OPTIONS, option_list
from sar_drivers.hosts.plugins import ASK

_HERE = Path(__file__).parent
_DEBIAN_PACKAGES = "on Debian or Ubuntu: apt install libgdal-dev g++"


def _tool(name: str, role: str) -> str:
    if not (path := shutil.which(name)):
        raise SarError(f"{name}: not found; the GDAL plugin needs {role} ({_DEBIAN_PACKAGES})")
    return path


def _run(*command: str) -> str:
    try:
        done = subprocess.run(command, capture_output=True, text=True, errors="replace", check=False)
    except OSError as error:
        raise SarError(f"{command[0]}: cannot be run: {cause(error)}") from error
    if done.returncode:
        problem = next((line for line in done.stderr.splitlines() if "error" in line), done.stderr.strip())
        raise SarError(f"{command[0]}: failed: {problem} ({_DEBIAN_PACKAGES})")
    return done.stdout.strip()


def _c_list(name: str, texts: Iterable[str]) -> str:
    """Every byte is escaped, so no path can end its string."""
    literals = ['"' + "".join(f"\\{byte:03o}" for byte in os.fsencode(text)) + '"' for text in texts]
    return f"static const char *const {name}[] = {{{', '.join([*literals, 'nullptr'])}}};\n"


def install_gdal_plugin(directory: Path | None) -> tuple[Path, Path]:
    """Compile the driver. Returns its file, and the folder that GDAL_DRIVER_PATH must name."""
    if os.name == "nt":
        raise SarError(
            "the GDAL driver is not built on Windows; give GDAL the VRT that `sar-drivers path` prints"
        )
    config = _tool("gdal-config", "GDAL's development files")
    compiler, *flags = shlex.split(os.environ.get("CXX") or ("c++" if shutil.which("c++") else "g++"))
    compiler = _tool(compiler, "a C++ compiler")
    searched = (directory or user_data_path("sar-drivers") / "gdalplugins").absolute()
    # GDAL looks in a subfolder named after its release, so another GDAL, such as rasterio's, passes it by.
    folder = searched if directory else searched / ".".join(_run(config, "--version").split(".")[:2])
    target = folder / f"gdal_SAR.{'dylib' if sys.platform == 'darwin' else 'so'}"
    lists: dict[str, Iterable[str]] = {
        "ASK": ASK,
        "NAME_PREFIXES": marks.NAME_PREFIXES,
        "HDF5_NAMES": marks.HDF5_NAMES,
        "TEXTS": marks.TEXTS,
        "OPEN_OPTIONS": OPEN_OPTIONS,
        "OPEN_OPTION_LIST": [option_list()],
    }
    with staging(folder, target) as stage:
        (stage / "settings.h").write_text("".join(_c_list(*item) for item in lists.items()))
        flags += [
            "-std=c++17",
            "-O1",
            "-shared",
            "-fPIC",
            f"-I{stage}",
            *shlex.split(_run(config, "--cflags")),
        ]
        libraries = shlex.split(_run(config, "--libs"))
        _run(compiler, *flags, str(_HERE / "gdal_sar.cpp"), "-o", str(stage / target.name), *libraries)
        (stage / target.name).replace(target)
    return target, searched


def own_plugin_folders() -> list[str]:
    """Where GDAL keeps drivers of its own as plugins. It stops looking there once GDAL_DRIVER_PATH is set."""
    config = _tool("gdal-config", "GDAL's development files")
    libraries = [Path(word[2:]) for word in shlex.split(_run(config, "--libs")) if word.startswith("-L")]
    libraries += [Path(_run(config, "--prefix"), name) for name in ("lib", "lib64")]
    folders = dict.fromkeys(library.resolve() / "gdalplugins" for library in libraries)
    return [str(folder) for folder in folders if any([*folder.rglob("gdal_*"), *folder.rglob("ogr_*")])]
