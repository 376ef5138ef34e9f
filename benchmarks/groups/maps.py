"""Maps: of one image, flattened, of many dates and of many bursts."""

import json
import os
import sys
from pathlib import Path

import mosaics
import rasterio
import scenes
import stacks
import terrain
from dems import hilly_dem, surface_model
from measuring import (
    OURS,
    ROOT,
    SCRATCH,
    SYSTEM_PYTHON,
    cpu_and_memory,
    few_files,
    has,
    inside,
    output,
    process,
    row,
    view,
)


def maps():
    product = scenes.full_size(ROOT, "cosmo")
    tiff, dem = SCRATCH / "out.tif", hilly_dem(product)
    times = {}
    for label, flags in (("10 m", ["--res", 10]), ("2 m", ["--res", 2]), ("full resolution", [])):
        times[label], memory = process(*OURS, "export", product, tiff, "--dem", dem, *flags)
        if has("gdalwarp", "--version"):
            peer = "`gdalwarp -multi -rpc -r average`"
            row(
                f"`export --dem`, {label}", "cosmo", times[label], peer, warp_like(tiff, product, dem), memory
            )
    product = scenes.tenfold(ROOT)
    for label, flags in (("10 m", ["--res", 10]), ("2 m", ["--res", 2])):
        seconds, memory = process(
            *OURS, "export", product, tiff, "--dem", hilly_dem(product), *flags, repeats=1
        )
        row(
            f"`export --dem`, {label}",
            "COSMO-SkyMed x 10",
            seconds,
            "10 x the scene",
            10 * times[label],
            memory,
        )


def warp_like(tiff, product, dem):
    """The seconds that gdalwarp takes to make the same map from our VRT, on all cores."""
    with rasterio.open(tiff) as made:
        grid = ["-t_srs", made.crs.to_string(), "-te", *made.bounds, "-ts", made.width, made.height]
    options = f"-multi -wo NUM_THREADS=ALL_CPUS -rpc -to RPC_DEM={dem} -r average -ovr NONE -co TILED=YES"
    command = "gdalwarp", *options.split(), *grid, view(product, "sigma0"), SCRATCH / "warped.tif"
    return process(*command, repeats=1, before=lambda: None)[0]


def flatten():
    product = scenes.full_size(ROOT, "cosmo")
    dem = terrain.mountains(product, ROOT / "mountains.tif")
    on_a_map = (*OURS, "export", product, SCRATCH / "map.tif", "--dem", dem, "--res", 10, "--view")
    seconds, memory = process(*on_a_map, "gamma0_terrain")
    row(
        "`export` of flattened 10 m", "cosmo", seconds, "unflattened", process(*on_a_map, "gamma0")[0], memory
    )
    as_vrt = (*OURS, "vrt", product, "-o", SCRATCH / "vrt", "--dem", dem, "--view")
    seconds, memory = process(*as_vrt, "gamma0_terrain")
    row(
        "`vrt` with the terrain factor", "cosmo", seconds, "without it", process(*as_vrt, "gamma0")[0], memory
    )

    eos, folder = os.environ.get("SAR_DRIVERS_EOS_PYTHON"), os.environ.get("SAR_DRIVERS_SAMPLES")
    if not (eos and folder):
        print("left out, since SAR_DRIVERS_EOS_PYTHON or SAR_DRIVERS_SAMPLES is not set", file=sys.stderr)
        return
    output(sys.executable, "-B", Path(folder, "build.py"), ROOT / "samples")
    real = Path(folder).parent / "field/files/dem/los_angeles_dem_ellipsoid.tif"
    main, dem, window = terrain.real_hills(ROOT / "samples/terrasar-ssc-1/delivery", real, ROOT / "hills.tif")
    theirs = float(output(eos, terrain.EOS_SCRIPT, main, dem, *window, SCRATCH / "area.npy"))
    for task, cell_m in (("Terrain factor of 4 Mpx", 5), ("The same, for every pixel", 1)):
        ours = min(
            float(output(sys.executable, terrain.__file__, main, dem, *window, cell_m)) for _ in range(3)
        )
        row(task, "terrasar-ssc-1", ours, "eos-sar", theirs)


def surface():
    product = scenes.full_size(ROOT, "cosmo")
    flattened = *OURS, "export", product, SCRATCH / "map.tif", "--view", "gamma0_terrain", "--res", 10
    seconds, memory = cpu_and_memory(*flattened, "--dem", surface_model(product), "--geoid", "none")
    usual, usual_memory = cpu_and_memory(*flattened, "--dem", hilly_dem(product))
    peer = f"all of it on a 30 m DEM, {usual_memory} MiB"
    row("10 by 10 km flattened on a 0.5 m DEM", "cosmo", seconds, peer, usual, memory)


def stack():
    for name in ("stack.tif", "stack.vrt"):
        out = SCRATCH / name
        flags = "-o", out, "--height", 120
        task = f"`stack`, 100 dates, {out.suffix}"
        (few, few_memory), (many, memory) = (
            process(*few_files(1024), *OURS, "stack", *stacks.dates(ROOT, count), *flags, repeats=1)
            for count in (10, 100)
        )
        row(task, "all four", many, f"10 x 10 dates, {few_memory} MiB", 10 * few, memory)
        time_series = sys.executable, stacks.__file__, out, *stacks.dates(ROOT, 100)
        read, needed = json.loads(output(*few_files(1024), *time_series))
        cells = f"{read / 1e6:.1f} MB read | one block's samples of each"
        cells += f" | {needed / 1e6:.1f} MB | {read / needed:.2f}"
        print(f"| A pixel's 100 dates, {out.suffix} | all four | {cells} |", flush=True)


def mosaic():
    product = "TerraSAR-X ScanSAR"
    few, many = (mosaics.scansar(ROOT, bursts) for bursts in (20, 200))
    dem = hilly_dem(many)
    limited = *few_files(256), *OURS
    tasks = {
        "`export`": ("export", "map.tif", "--geocode"),
        "`export --dem`": ("export", "map.tif", "--dem", dem),
        "`geocode`": ("geocode", "map.vrt"),
        "`geocode --dem`": ("geocode", "map.vrt", "--dem", dem),
    }
    for task, (command, name, *flags) in tasks.items():
        (few_seconds, few_memory), (seconds, memory) = (
            process(*limited, command, path, SCRATCH / name, *flags, repeats=1) for path in (few, many)
        )
        row(
            f"{task}, 200 bursts",
            product,
            seconds,
            f"10 x 20 bursts, {few_memory} MiB",
            10 * few_seconds,
            memory,
        )
    if not has(SYSTEM_PYTHON, "-c", "import qgis.core"):
        return
    for task, flags in (("QGIS paints 200 bursts", ()), ("The same with a DEM", ("--dem", dem))):
        seconds = {}
        for name, path in (("mosaic", many), ("stripmap", mosaics.stripmap(ROOT, 200))):
            vrt = SCRATCH / f"{name}.vrt"
            output(*OURS, "geocode", path, vrt, "--view", "sigma0_db", "--res", mosaics.PIXEL_M, *flags)
            picture = ROOT / f"qgis_{name}{'_dem' * bool(flags)}.png"
            seconds[name] = inside("paint", vrt, picture, python=SYSTEM_PYTHON)
        row(task, product, seconds["mosaic"], "a stripmap of its size", seconds["stripmap"])
