"""What the tests share."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest


def need(available, reason):
    """Under CI a missing tool or sample is a failure; elsewhere it is a skip."""
    if not available:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)
    return available


def tool(name):
    return need(shutil.which(name), f"{name} is not installed")


def samples_folder():
    """Real vendor annotation, with its builder and checker. It is not ours to ship."""
    folder = os.environ.get("SAR_DRIVERS_SAMPLES")
    need(folder and Path(folder, "annotation").is_dir(), "SAR_DRIVERS_SAMPLES names no folder of samples")
    return Path(folder)


def beside_samples(path):
    """Further real files and their checkers lie in folders beside that of the samples."""
    found = samples_folder().parent / path
    need(found.exists(), f"there is no {path} beside SAR_DRIVERS_SAMPLES")
    return found


def run(*command, **options):
    if os.name == "nt":  # where Python would assume a code page
        options = {"encoding": "utf-8", "errors": "replace"} | options
    return subprocess.run(
        [str(word) for word in command], capture_output=True, text=True, timeout=300, **options
    )


def cli(*arguments, **options):
    return run(sys.executable, "-m", "sar_drivers", *arguments, **options)


def complaints(lines):
    """Without the warning that every first-generation COSMO-SkyMed product in radar geometry earns."""
    return [line for line in lines if "tells no terrain height" not in line]


def assert_one_error(done, *phrases):
    """A command failed as it should: exit 1, and one line that holds these phrases."""
    assert (done.returncode, done.stdout.strip("[]\n")) == (1, ""), done.stderr
    (line,) = done.stderr.splitlines()
    assert line.startswith("error: ")
    for phrase in phrases:
        assert str(phrase) in line
