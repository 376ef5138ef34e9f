"""What the tests share."""

import os
import shutil
import subprocess
import sys
import tempfile
import warnings
from contextlib import chdir, contextmanager
from pathlib import Path
from unittest.mock import patch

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
    if folder == "none":  # which lets CI run for those who do not have it
        pytest.skip("left out: needs the real vendor files")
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


def cli_process(*arguments, **options):
    """For what needs a process of its own: another environment, or a start from nothing."""
    return run(sys.executable, "-m", "sar_drivers", *arguments, **options)


def cli(*arguments, cwd="."):
    """The command within this process, which spares its start. What GDAL prints is heard too."""
    from sar_drivers.cli import main

    if os.name == "nt":  # where the command itself expands wildcards and sets the encoding
        return cli_process(*arguments, cwd=cwd)
    with chdir(cwd), _captured("stdout", 1) as out, _captured("stderr", 2) as err, warnings.catch_warnings():
        warnings.resetwarnings()
        with pytest.raises(SystemExit) as end:
            main([str(word) for word in arguments], prog_name="sar-drivers")
    return subprocess.CompletedProcess(arguments, end.value.code, *out, *err)


@contextmanager
def _captured(name, descriptor):
    """Yields a list that afterwards holds the text of one standard stream."""
    text = []
    saved = os.dup(descriptor)
    with tempfile.TemporaryFile("w+", errors="surrogateescape") as file:
        os.dup2(file.fileno(), descriptor)
        try:
            with open(descriptor, "w", closefd=False) as stream, patch.object(sys, name, stream):
                yield text
        finally:
            os.dup2(saved, descriptor)
            os.close(saved)
        file.seek(0)
        text.append(file.read())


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
