"""`export` beside isce3, which shares no code with us."""

import json
import os
import sys
from pathlib import Path

import numpy as np
import rasterio
import rasterio.shutil
import scenes
from dems import hilly_dem
from measuring import OURS, SCRATCH, cpu_seconds, full_size, mean_difference_db, row

import sar_drivers

WITH_ISCE3 = Path(__file__).parents[1] / "with_isce3.py"
_ORBIT_S = np.arange(-60.0, 61, 10)
_CENTRE_S = 100


def isce3():
    if not (python := os.environ.get("SAR_DRIVERS_ISCE3_PYTHON")):
        print("left out, since SAR_DRIVERS_ISCE3_PYTHON names no Python with isce3", file=sys.stderr)
        return
    proj = f"PROJ_DATA={Path(python).parents[1] / 'share/proj'}"
    ours, theirs, job = SCRATCH / "ours.tif", SCRATCH / "theirs.tif", SCRATCH / "job.json"
    for mission, product in full_size():
        dem = hilly_dem(product)
        inputs = _inputs(product, dem) | {"output": str(theirs)}
        for view, flags in (("beta0", ()), ("gamma0_terrain", ("flattened",))):
            seconds = cpu_seconds(*OURS, "export", product, ours, "--dem", dem, "--res", 10, "--view", view)
            job.write_text(json.dumps(inputs | _geometry(mission, ours)))
            peer_seconds = cpu_seconds("env", proj, python, WITH_ISCE3, job, *flags)
            peer = f"isce3, whose mean is {mean_difference_db(theirs, ours):+.3f} dB off"
            row(f"`export` of `{view}`, 10 m", mission, seconds, peer, peer_seconds)


def _inputs(product, dem):
    """Made outside the clock."""
    power, heights = SCRATCH / "power.tif", SCRATCH / "dem.tif"
    with (
        sar_drivers.open(product, "beta0") as image,
        rasterio.open(power, "w", "GTiff", image.width, image.height, 1, dtype="float32") as copy,
    ):
        copy.write(image.read())
    rasterio.shutil.copy(dem, heights)
    with rasterio.open(heights, "r+") as copy:
        copy.crs = "EPSG:4326"  # isce3 knows no other, and takes all heights as ellipsoidal
    return {"power": str(power), "dem": str(heights)}


def _geometry(mission, like):
    """The simulator's own orbit and timing, and the grid of our map."""
    _, rows, cols = scenes.FULL_SIZE[mission]
    truth = scenes.acquisition(rows, cols)
    with rasterio.open(like) as made:
        corner = made.transform
        grid = corner.c, corner.f, corner.a, corner.e, made.width, made.height, made.crs.to_epsg()
    positions, velocities = (vectors.tolist() for vectors in truth.state(_ORBIT_S))
    return {
        "orbit": list(zip((_ORBIT_S + _CENTRE_S).tolist(), positions, velocities, strict=True)),
        "first_line_s": float(truth.line_time_s(0)) + _CENTRE_S,
        "line_interval_s": truth.line_interval_s,
        "near_range_m": float(truth.column_range_m(0)),
        "range_spacing_m": truth.range_spacing_m,
        "wavelength_m": truth.wavelength_m,
        "shape": (rows, cols),
        "map": grid,
    }
