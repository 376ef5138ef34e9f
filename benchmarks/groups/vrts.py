"""Reading and drawing through VRTs, beside version 0.2 and a numpy script. Times are CPU times."""

import os
import sys

import numpy as np
import rasterio
from dems import hilly_dem
from measuring import (
    OURS,
    READERS,
    ROOT,
    SCRATCH,
    SYSTEM_PYTHON,
    cpu_seconds,
    earlier_release,
    full_size,
    has,
    in_turns,
    mean_difference_db,
    output,
    process,
    row,
    view,
)

from sar_drivers.outputs.styles import STRETCH_DB

HERE = sys.executable
EARLIER = "version 0.2"
SCRIPT = "numpy script"
_OTHER_GDALS = {"3.6": "SYSTEM", "3.12": "NEWEST", "3.13": "GDAL313"}


def _both_vrts(product, name):
    earlier = output(*earlier_release(), "vrt", product, "-o", SCRATCH / "earlier", "--view", name)
    return view(product, name), earlier.splitlines()[0]


def stock():
    for mission, product in full_size():
        for name in ("sigma0", "gamma0"):
            readers = [(HERE, "vrt_steps", vrt) for vrt in _both_vrts(product, name)]
            ours, earlier, script = in_turns(*readers, (HERE, "script_steps", mission, product, name))
            row(f"`{name}` through its VRT", mission, ours, EARLIER, earlier)
            row(f"`{name}` through its VRT", mission, ours, SCRIPT, script)


def other_gdals():
    for version, kind in _OTHER_GDALS.items():
        python = os.environ.get(f"SAR_DRIVERS_{kind}_PYTHON", "python3")
        if not has(python, READERS, "gdal_version"):
            continue
        for mission, product in full_size():
            quarters = [(python, "vrt_steps", vrt, 4) for vrt in _both_vrts(product, "gamma0")]
            ours, earlier = in_turns(*quarters)
            row(f"A quarter of `gamma0`, GDAL {version}", mission, ours, EARLIER, earlier)


def memory():
    for mission, product in full_size():
        ours, earlier = (
            process(HERE, READERS, "at_once", vrt, repeats=1, before=lambda: None)[1]
            for vrt in _both_vrts(product, "sigma0")
        )
        row("`sigma0` as one array", mission, ours, EARLIER, earlier, unit="MiB")


def opened():
    for mission, product in full_size():
        for name in ("sigma0", "complex") if mission == "iceye" else ("sigma0",):
            view(product, name)  # fills the cache
            readers = (HERE, "opened_steps", product, name), (HERE, "script_steps", mission, product, name)
            ours, script = np.min([in_turns(*readers) for _ in range(2)], axis=0)
            row(f'`open(p, "{name}").read`', mission, ours, SCRIPT, script)


def lazy_maps():
    lazy, earlier, exported = SCRATCH / "map.vrt", SCRATCH / "earlier.vrt", SCRATCH / "map.tif"
    for mission, product in full_size():
        flags = "--dem", hilly_dem(product), "--res", 10
        theirs = cpu_seconds(*OURS, "export", product, exported, *flags)
        (written, read), earlier_seconds = (
            (
                cpu_seconds(*release, "geocode", product, vrt, *flags),
                cpu_seconds(HERE, READERS, "at_once", vrt, vrt.with_suffix(".read.tif")),
            )
            for release, vrt in ((OURS, lazy), (earlier_release(), earlier))
        )
        theirs = (theirs + cpu_seconds(*OURS, "export", product, exported, *flags)) / 2
        off_db = mean_difference_db(lazy.with_suffix(".read.tif"), exported)
        row(f"A lazy 10 m map is read, {off_db:+.4f} dB off", mission, read, "`export`", theirs)
        row("The same with `geocode`", mission, written + read, "`export`", theirs)
        row("The same with `geocode`", mission, written + read, EARLIER, sum(earlier_seconds))


def zooming():
    """The pictures stay in the folder of the scenes, to be looked at."""
    if not has(SYSTEM_PYTHON, "-c", "import qgis.core"):
        return
    for mission, product in full_size():
        flags = "--dem", hilly_dem(product), "--view", "sigma0_db"
        maps = {
            "ours": SCRATCH / "map.vrt",
            "earlier": SCRATCH / "earlier.vrt",
            "export": SCRATCH / "map.tif",
        }
        output(*OURS, "geocode", product, maps["ours"], *flags)
        output(*earlier_release(), "geocode", product, maps["earlier"], *flags)
        output(*OURS, "export", product, maps["export"], *flags, "--res", 20)
        pictures = {name: ROOT / f"qgis_{mission}_{name}" for name in maps}
        ours, earlier, _ = in_turns(
            *((SYSTEM_PYTHON, "zoom_steps", maps[name], maps["ours"], pictures[name]) for name in maps)
        )
        bias_db, earlier_bias_db = (
            _brighter_db(pictures[name], pictures["export"]) for name in list(maps)[:2]
        )
        task = f"QGIS paints three zooms; the whole is {bias_db:+.2f} dB off"
        row(task, mission, ours, f"{EARLIER}, {earlier_bias_db:+.2f} dB off", earlier)


def _brighter_db(*pictures):
    """By how much the first picture of a whole map is brighter than the second, on average."""
    greys = []
    for picture in pictures:
        with rasterio.open(f"{picture}_1.png") as dataset:
            grey, *_, alpha = dataset.read().astype(float)
        greys.append(np.where(alpha == 255, grey, np.nan))
    return np.nanmean(greys[0] - greys[1]) * np.ptp(STRETCH_DB) / 255
