"""Run by another Python: reads the requests on standard input into the .npz file named."""

import json
import sys
import warnings

import numpy as np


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


try:
    from osgeo import gdal

    gdal.UseExceptions()
    read = with_bindings
except ImportError:
    import rasterio

    warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
    read = with_rasterio

np.savez(sys.argv[1], *[read(**request) for request in json.load(sys.stdin)])
