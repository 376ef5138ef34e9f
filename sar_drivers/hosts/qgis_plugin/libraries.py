"""Installing the libraries that sar-drivers needs into one folder, with pip."""

from __future__ import annotations

import re
from collections.abc import Mapping
from pathlib import Path

from . import bundle
from .errors import PluginError
from .processes import Feedback, run
from .pythons import Python

# A Python without pip often has pip's wheel, which runs as it is.
_PIP_WHEEL_FOLDERS = """
import os, sysconfig
print(os.path.join(sysconfig.get_path("stdlib"), "ensurepip", "_bundled"))
print(sysconfig.get_config_var("WHEEL_PKG_DIR") or "")
"""
_FETCHING = re.compile(r"Collecting ([\w.]+(?:-[a-z][\w.]*)*)|Processing .*?(\w+)-\d[^/\\]*\.whl", re.I)
_UNREACHABLE = re.compile(r"NewConnectionError|ProxyError|Timeout|timed out|connection broken", re.I)
_NO_WHEEL = re.compile(r"No matching distribution found for ([\w.-]+)")
_DISK_FULL = re.compile(r"No space left|not enough space|Disk quota exceeded")
_OFFLINE_REMEDY = "or choose a folder of wheels under 'Libraries'"


def install(
    python: Python, target: Path, wheels: str | None, variables: Mapping[str, str], feedback: Feedback
) -> None:
    """From the package index, or else from the folder `wheels` alone. pip runs with these `variables`."""
    if wheels and not any(Path(wheels).glob("*.whl")):
        raise PluginError(f"{wheels} holds no wheels. Choose a folder of .whl files.")
    command = [
        *_pip(python, wheels, feedback),
        "install",
        f"--target={target}",
        f"--requirement={bundle.REQUIREMENTS}",
        # Users have no compiler, and GDAL or HDF5 built from source would bind to QGIS's own.
        "--only-binary=:all:",
        "--no-user",
        "--no-compile",
        "--no-input",
        "--no-warn-conflicts",
        "--disable-pip-version-check",
        "--progress-bar=off",
        "--retries=2",
        "--timeout=30",
    ]
    if wheels:
        command += ["--no-index", f"--find-links={Path(wheels).absolute().as_uri()}"]
    pip_variables = {**variables, "PIP_REQUIRE_VIRTUALENV": "0"}
    status, printed = run(command, pip_variables, feedback, _Progress(feedback).follow)
    if status:
        raise PluginError(_explanation(printed, wheels), printed)


def _pip(python: Python, wheels: str | None, feedback: Feedback) -> list[str]:
    module = [python.executable, "-m", "pip"]
    status, refusal = run([*module, "--version"], python.variables(), feedback)
    if status == 0:
        return module
    _, printed = run([python.executable, "-c", _PIP_WHEEL_FOLDERS], python.variables(), feedback)
    for folder in filter(None, [wheels, *printed.splitlines()]):
        for wheel in Path(folder).glob("pip-*.whl"):
            return [python.executable, str(wheel / "pip")]
    raise PluginError(
        f"{python.executable} has no pip. Install the package python3-pip, with your system's "
        "package manager or the OSGeo4W installer, or choose another Python.",
        refusal,
    )


class _Progress:
    def __init__(self, feedback: Feedback) -> None:
        self._feedback = feedback
        self._fetched = 0
        # Each library needs about one more.
        self._expected = 2 * len(bundle.REQUIREMENTS.read_text(encoding="utf-8").splitlines())

    def follow(self, line: str) -> None:
        if match := _FETCHING.match(line):
            self._fetched += 1
            self._feedback.setProgressText(f"Fetching {match[1] or match[2]}")
            self._feedback.setProgress(5 + 60 * min(1, self._fetched / self._expected))
        elif line.startswith("Installing collected packages"):
            self._feedback.setProgressText("Unpacking the libraries")
            self._feedback.setProgress(70)


def _explanation(printed: str, wheels: str | None) -> str:
    if _DISK_FULL.search(printed):
        return "The disk is full. Free 400 MB, and try again."
    if "Windows Long Path support" in printed:
        return "A library's path is longer than Windows allows. Turn on long paths in Windows, and try again."
    if "CERTIFICATE_VERIFY_FAILED" in printed:
        return (
            "The download's certificate is not trusted, as behind some firewalls. "
            f"Name your organisation's certificate in the variable PIP_CERT, {_OFFLINE_REMEDY}."
        )
    if _UNREACHABLE.search(printed):
        return (
            "The libraries cannot be downloaded, because there is no connection. "
            f"Check your network and the proxy in Settings > Options > Network, {_OFFLINE_REMEDY}."
        )
    if missing := _NO_WHEEL.search(printed):
        if wheels:
            return f"{wheels} has no wheel of {missing[1]} that fits this Python and system. Add one."
        return (
            f"The package index offers no {missing[1]} for this Python, or your network blocks it. "
            f"Try another Python, {_OFFLINE_REMEDY}."
        )
    last_line = printed.strip().rpartition("\n")[2]
    return f"pip has failed ({last_line}). Try again, or choose another Python."
