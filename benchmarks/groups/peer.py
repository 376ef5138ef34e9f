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
from measuring import OURS, ROOT, SCRATCH, cpu_seconds, full_size, mean_difference_db, process, row

import sar_drivers

WITH_ISCE3 = Path(__file__).parents[1] / "with_isce3.py"
_ORBIT_S = np.arange(-60.0, 61, 10)
_CENTRE_S = 100
_CSLC_SHAPE, _CSLC_SCENE = (3500, 3500), "COSMO-SkyMed, 12 Mpx"
_ONE_CORE = "taskset", "--cpu-list", 0


def isce3():
    if not (peer := _command()):
        return
    ours, theirs, job = SCRATCH / "ours.tif", SCRATCH / "theirs.tif", SCRATCH / "job.json"
    for mission, product in full_size():
        dem = hilly_dem(product)
        inputs = _inputs(product, "beta0", dem) | {"output": str(theirs)}
        for view in ("beta0", "gamma0_terrain"):
            seconds = cpu_seconds(*OURS, "export", product, ours, "--dem", dem, "--res", 10, "--view", view)
            job.write_text(json.dumps(inputs | _geometry(*scenes.FULL_SIZE[mission][1:], ours)))
            peer_seconds = cpu_seconds(*peer, job, view)
            named = f"isce3, whose mean is {mean_difference_db(theirs, ours):+.3f} dB off"
            row(f"`export` of `{view}`, 10 m", mission, seconds, named, peer_seconds)


def cslc():
    if not (peer := _command()):
        return
    ours, theirs, job = SCRATCH / "ours.tif", SCRATCH / "theirs.tif", SCRATCH / "job.json"
    product = scenes.cosmo_of(ROOT, *_CSLC_SHAPE)
    dem = hilly_dem(product)
    export = *OURS, "export", product, ours, "--dem", dem, "--view", "cslc"
    on_all_cores, memory = process(*export)
    on_one_core, _ = process(*_ONE_CORE, *export)
    row("`export` of `cslc`, all cores", _CSLC_SCENE, on_all_cores, "one core", on_one_core, memory)
    seconds = cpu_seconds(*_ONE_CORE, *export)
    inputs = _inputs(product, "complex", dem) | {"output": str(theirs)}
    job.write_text(json.dumps(inputs | _geometry(*_CSLC_SHAPE, ours)))
    peer_seconds = cpu_seconds(*_ONE_CORE, *peer, job, "cslc")
    row("`export` of `cslc`, one core", _CSLC_SCENE, seconds, "isce3's `geocode_slc`", peer_seconds)


def _command():
    if not (python := os.environ.get("SAR_DRIVERS_ISCE3_PYTHON")):
        print("left out, since SAR_DRIVERS_ISCE3_PYTHON names no Python with isce3", file=sys.stderr)
        return None
    return "env", f"PROJ_DATA={Path(python).parents[1] / 'share/proj'}", python, WITH_ISCE3


def _inputs(product, view, dem):
    """Made outside the clock."""
    pixels, heights = SCRATCH / "pixels.tif", SCRATCH / "dem.tif"
    with sar_drivers.open(product, view) as image:
        values = image.read()
    with rasterio.open(pixels, "w", "GTiff", image.width, image.height, 1, dtype=values.dtype) as copy:
        copy.write(values)
    rasterio.shutil.copy(dem, heights)
    with rasterio.open(heights, "r+") as copy:
        copy.crs = "EPSG:4326"  # isce3 knows no other, and takes all heights as ellipsoidal
    return {"pixels": str(pixels), "dem": str(heights)}


def _geometry(rows, cols, like):
    """The simulator's own orbit and timing, and the grid of our map."""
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
