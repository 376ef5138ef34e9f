"""Reading, calibrating and drawing an image in its own geometry."""

import re
import shutil
import sys
from pathlib import Path

import scenes
from measuring import (
    OURS,
    READERS,
    ROOT,
    SCRATCH,
    SYSTEM_PYTHON,
    full_size,
    has,
    inside,
    output,
    process,
    row,
    view,
)

DIRECT = {"cosmo": "h5py", "terrasar": "GDAL COSAR", "iceye": "h5py", "capella": "GDAL GTiff"}


def read():
    for mission, product in full_size():
        vrt = view(product, "complex")
        ours = inside("whole", "vrt", vrt, repeats=5)
        row(
            "Read all of `complex`",
            mission,
            ours,
            DIRECT[mission],
            inside("whole", mission, product, repeats=5),
        )
        row("Read all of `complex`", mission, ours, "sarpy", inside("sarpy_whole", product, repeats=1))
    for mission, product in full_size():
        ours, theirs = inside("windows", "vrt", view(product, "complex")), inside("windows", mission, product)
        row("Read 512 x 512", mission, ours / 100, DIRECT[mission], theirs / 100, unit="ms")


def xarray():
    ways = {"strips": "in strips", "whole": "as one array", "chunks": "in Dask's chunks"}
    for mission, product in full_size():
        theirs = inside("sigma0", mission, product)
        for how, words in ways.items():
            ours = inside("through_xarray", product, how)
            row(f"`sigma0` through xarray, {words}", mission, ours, f"{DIRECT[mission]} + numpy", theirs)


def export():
    task, tiff = "`export --looks 4x4`", SCRATCH / "out.tif"
    for mission, product in full_size():
        seconds, memory = process(*OURS, "export", product, tiff, "--view", "sigma0", "--looks", "4x4")
        script = process(sys.executable, READERS, "multilooked", mission, product, tiff)[0]
        row(task, mission, seconds, f"{DIRECT[mission]} + numpy script", script, memory)
        if has("gdalwarp", "--version"):
            _, rows, cols = scenes.FULL_SIZE[mission]
            options = "-to SRC_METHOD=NO_GEOTRANSFORM -to DST_METHOD=NO_GEOTRANSFORM"
            options += " -ovr NONE -r average -multi -wo NUM_THREADS=ALL_CPUS"
            command = (
                "gdalwarp",
                *options.split(),
                "-ts",
                cols // 4,
                rows // 4,
                view(product, "sigma0"),
                SCRATCH / "warped.tif",
            )
            row(
                task,
                mission,
                seconds,
                "`gdalwarp -r average`",
                process(*command, repeats=1, before=lambda: None)[0],
                memory,
            )
    product = scenes.tenfold(ROOT)
    seconds, memory = process(*OURS, "export", product, tiff, "--view", "sigma0", "--looks", "4x4", repeats=2)
    script = process(sys.executable, READERS, "multilooked", "cosmo", product, tiff, repeats=1)[0]
    row(task, "COSMO-SkyMed x 10", seconds, "h5py + numpy script", script, memory)


def qgis():
    if not has(SYSTEM_PYTHON, "-c", "import qgis.core"):
        return
    product = scenes.full_size(ROOT, "cosmo")
    vrt = Path(output(*OURS, "vrt", product, "-o", SCRATCH / "vrt", "--view", "sigma0_db", "--layer", "HH"))
    (bare := vrt.with_name("bare.vrt")).write_text(
        re.sub(r"(?s)<Overview>.*?</Overview>", "", vrt.read_text())
    )
    shutil.copy(vrt.with_suffix(".qml"), bare.with_suffix(".qml"))
    theirs = inside("paint", bare, ROOT / "qgis_bare.png", python=SYSTEM_PYTHON, repeats=1)
    ours = inside("paint", vrt, ROOT / "qgis.png", python=SYSTEM_PYTHON)
    row("QGIS paints `sigma0_db`", "cosmo", ours, "without overviews", theirs)
    seconds, memory = process(
        *OURS, "vrt", product, "-o", vrt.parent, "--overviews", repeats=1, before=lambda: None
    )
    ours = inside("paint", vrt, ROOT / "qgis_multilooked.png", python=SYSTEM_PYTHON)
    row("The same after `--overviews`", "cosmo", ours, "without overviews", theirs)
    if has("gdaladdo", "--utility_version"):
        copy = SCRATCH / "copy.vrt"
        output("gdal_translate", "-of", "VRT", "-ovr", "NONE", next(vrt.parent.glob("*_sigma0.vrt")), copy)
        copy.write_text(re.sub(r"(?s)<OverviewList.*?</OverviewList>", "", copy.read_text()))
        theirs = process("gdaladdo", "-ro", "-r", "average", copy, repeats=1, before=lambda: None)[0]
        row("`vrt --overviews`", "cosmo", seconds, "`gdaladdo -r average`", theirs, memory)
