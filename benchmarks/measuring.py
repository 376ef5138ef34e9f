"""Timing a process or a task inside one, and printing a row of the table."""

import io
import json
import os
import shutil
import subprocess
import sys
import tarfile
from collections import deque
from pathlib import Path

import numpy as np
import rasterio
import scenes

#: The FOLDER of `run.py`.
ROOT = Path(sys.argv[1]).absolute()
SCRATCH = ROOT / "scratch"
OURS = (sys.executable, "-m", "sar_drivers")
READERS = Path(__file__).with_name("readers.py")
NAMES = {"cosmo": "COSMO-SkyMed", "terrasar": "TerraSAR-X", "iceye": "ICEYE", "capella": "Capella"}
SYSTEM_PYTHON = os.environ.get("SAR_DRIVERS_SYSTEM_PYTHON", "/usr/bin/python3")
ENVIRONMENT = os.environ | {
    "SAR_DRIVERS_CACHE": str(SCRATCH / "cache"),
    "QT_QPA_PLATFORM": "offscreen",
    "no_proxy": "127.0.0.1",
}
_EARLIER_COMMIT = "15e8041"

# A child's peak memory starts from its parent's, so the parent must be small.
LAUNCHER = """
import os, sys, time
start = time.perf_counter()
_, status, usage = os.wait4(os.posix_spawnp(sys.argv[1], sys.argv[1:], os.environ), 0)
print("", usage.ru_utime + usage.ru_stime, time.perf_counter() - start, usage.ru_maxrss)
sys.exit(bool(status))
"""


def clear():
    shutil.rmtree(SCRATCH, ignore_errors=True)
    SCRATCH.mkdir(parents=True)


def process(*command, repeats=3, before=clear):
    """The least seconds, and the most MiB that the process or one of its workers held."""
    best, peak = float("inf"), 0
    for _ in range(repeats):
        before()
        seconds, kilobytes = output(sys.executable, "-S", "-c", LAUNCHER, *command).split()[-2:]
        best, peak = min(best, float(seconds)), max(peak, int(kilobytes) >> 10)
    return best, peak


def few_files(limit):
    """Runs the command that follows it under a limit on open files. Linux usually sets 1,024."""
    return "sh", "-c", f'ulimit -n {limit} && exec "$@"', "sh"


def output(*command):
    return subprocess.run(
        list(map(str, command)), env=ENVIRONMENT, capture_output=True, text=True, check=True
    ).stdout.strip()


def inside(*arguments, python=sys.executable, repeats=3):
    return min(json.loads(output(python, READERS, *arguments)) for _ in range(repeats))


def row(task, mission, ours, peer, theirs, memory=None, unit="s"):
    scale = 1000 if unit == "ms" else 1
    places = 0 if unit == "MiB" else 2
    held = f", {memory} MiB" if memory else ""
    cells = (
        task,
        NAMES.get(mission, mission),
        f"{ours * scale:.{places}f} {unit}{held}",
        peer,
        f"{theirs * scale:.{places}f} {unit}",
    )
    print("|", " | ".join(cells), f"| {ours / theirs:.2f} |", flush=True)


def has(*command):
    if found := shutil.which(command[0]) and subprocess.run(command, capture_output=True).returncode == 0:
        return found
    print(f"left out, since this fails: {' '.join(command)}", file=sys.stderr)
    return False


def full_size():
    """Those of the missions that the command line names, or else all. Each is first read into memory."""
    missions = [mission for mission in NAMES if mission in sys.argv[2:]] or NAMES
    for mission in missions:
        product = scenes.full_size(ROOT, mission)
        for file in filter(Path.is_file, (ROOT / mission).rglob("*")):
            with file.open("rb") as stream, open(os.devnull, "wb") as nowhere:
                shutil.copyfileobj(stream, nowhere)
        yield mission, product


def view(product, name):
    return output(*OURS, "path", product, "--view", name)


def earlier_release():
    """The command line of version 0.2, which is taken from the project's history."""
    folder = ROOT / "release-0.2"
    if not folder.exists():
        parts = _EARLIER_COMMIT, "sar_drivers", "vrt_templates"
        packed = subprocess.check_output(["git", "archive", *parts], cwd=READERS.parents[1])
        with tarfile.open(fileobj=io.BytesIO(packed)) as archive:
            archive.extractall(folder, filter="data")
    return "env", f"PYTHONPATH={folder}", sys.executable, "-P", "-m", "sar_drivers"


def cpu_seconds(*command):
    return cpu_and_memory(*command)[0]


def cpu_and_memory(*command):
    """The seconds of one run on all its threads, and the most MiB that it held."""
    seconds, _, kilobytes = output(sys.executable, "-S", "-c", LAUNCHER, *command).split()[-3:]
    return float(seconds), int(kilobytes) >> 10


def in_turns(*readers):
    """The CPU seconds of tasks of `readers.py`, each in its own process.

    They take turns at each step, so that all meet the same changes in the machine's speed. The first turn
    goes round, since it may have to fetch the pixels from the disk.
    """
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True, "env": ENVIRONMENT}
    running = [subprocess.Popen([python, READERS, *map(str, task)], **pipes) for python, *task in readers]
    answers = [each.stdout.readline() for each in running]
    order = deque(range(len(running)))
    while "\n" in answers:
        for number in order:
            if answers[number] == "\n":
                print(file=running[number].stdin, flush=True)
                answers[number] = running[number].stdout.readline()
        order.rotate()
    for each in running:
        each.communicate()
    return list(map(float, answers))


def mean_difference_db(first, second):
    """Of the mean power of two maps, where both have data."""
    with rasterio.open(first) as one, rasterio.open(second) as other:
        powers = one.read(1), other.read(1)
    is_shown = (powers[0] > 0) & (powers[1] > 0)
    return 10 * np.log10(np.divide(*(power[is_shown].mean(dtype=float) for power in powers)))
