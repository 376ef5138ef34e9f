"""Run by another Python: does the job on each line of standard input, and answers with an exit status.

The arrays, and whatever GDAL said, are left in the job's folder.
"""

import json
import os
import signal
import sys
import traceback
import warnings
from pathlib import Path

import numpy as np

LONGEST_JOB_S = 300


def with_rasterio(path, window=None, shape=None, resampling="nearest"):
    with rasterio.open(path) as dataset:
        row, col, rows, cols = window or (0, 0, *dataset.shape)
        return dataset.read(
            window=((row, row + rows), (col, col + cols)),
            out_shape=(dataset.count, *(shape or (rows, cols))),
            resampling=rasterio.enums.Resampling[resampling],
        )


def with_bindings(path, window=None, shape=None, resampling="nearest"):
    dataset = gdal.Open(path)
    row, col, rows, cols = window or (0, 0, dataset.RasterYSize, dataset.RasterXSize)
    height, width = shape or (rows, cols)
    method = {"nearest": gdal.GRIORA_NearestNeighbour, "average": gdal.GRIORA_Average}[resampling]
    array = dataset.ReadAsArray(col, row, cols, rows, buf_xsize=width, buf_ysize=height, resample_alg=method)
    return array.reshape(-1, height, width)


def as_gdal_translate(path, copy):
    """rasterio's wheels have no programs, so this and the next make the calls that the programs make."""
    rasterio.shutil.copy(path, copy, driver="GTiff")
    return with_rasterio(copy)


def as_gdallocationinfo(path, pixels):
    with rasterio.open(path) as dataset:
        windows = [((row, row + 1), (col, col + 1)) for row, col in pixels]
        return np.array(
            [
                [dataset.read(band, window=window, out_dtype="complex128").item() for window in windows]
                for band in dataset.indexes
            ]
        )


def do(requests, folder, cwd, environment):
    said = os.open(Path(folder, "said.txt"), os.O_WRONLY | os.O_CREAT)
    for stream in (sys.stdout, sys.stderr):
        os.dup2(said, stream.fileno())
    signal.alarm(LONGEST_JOB_S)
    os.chdir(cwd)
    os.environ.clear()
    os.environ.update(environment)
    for index, request in enumerate(requests):
        route = ROUTES[request.pop("route", "read")]
        np.save(Path(folder, f"{index}.npy"), route(**request))


def status_of(job):
    """In a process of its own, since GDAL remembers what it has fetched and what it has failed to open."""
    if child := os.fork():
        return os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    try:
        do(**job)
    except Exception:
        traceback.print_exc()
        os._exit(1)
    os._exit(0)


try:
    from osgeo import gdal, gdal_array  # noqa: F401 (loaded once for all the jobs)

    gdal.UseExceptions()
    ROUTES = {"read": with_bindings}
except ImportError:
    import rasterio
    import rasterio.shutil

    warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
    with rasterio.Env():  # loads the drivers once for all the jobs
        pass
    ROUTES = {
        "read": with_rasterio,
        "gdal_translate": as_gdal_translate,
        "gdallocationinfo": as_gdallocationinfo,
    }

for line in sys.stdin:
    print(status_of(json.loads(line)), flush=True)
