"""What is timed inside a process of its own: `readers.py TASK ARGUMENT...` prints the seconds it took.

The peers here are what a user would write without sar-drivers.
"""

import json
import os
import sys
import time
import warnings
from pathlib import Path

import numpy as np

STRIP = 512


def direct(mission, product):
    """The image's shape, and a function from a window to I and Q, by h5py or by GDAL's own driver."""
    if mission in ("cosmo", "iceye"):
        import h5py

        file = h5py.File(product)
        if mission == "iceye":
            return file["s_i"].shape, lambda window: (file["s_i"][window], file["s_q"][window])
        return file["S01/SBI"].shape[:2], lambda window: np.moveaxis(file["S01/SBI"][window], -1, 0)
    shape, read = through_gdal(next(Path(product).rglob("*.cos")) if mission == "terrasar" else product)

    def parts(window):
        samples = read(window)
        return samples.real, samples.imag

    return shape, parts


def through_gdal(path):
    try:
        from osgeo import gdal
    except ImportError:
        import rasterio

        dataset = rasterio.open(path)
        return dataset.shape, lambda window: dataset.read(1, window=tuple((s.start, s.stop) for s in window))
    dataset = gdal.Open(str(path))
    shape = dataset.RasterYSize, dataset.RasterXSize
    return shape, lambda w: dataset.ReadAsArray(
        w[1].start, w[0].start, w[1].stop - w[1].start, w[0].stop - w[0].start
    )


def strips(shape):
    return [(slice(row, min(row + STRIP, shape[0])), slice(0, shape[1])) for row in range(0, shape[0], STRIP)]


def calibrated(parts, cols):
    """sigma0 with a gain that follows the range. Its values do not matter to the time."""
    i, q = (part.astype(np.float32) for part in parts)
    return (i * i + q * q) * np.linspace(5e-6, 6e-6, cols, dtype=np.float32)


def opened(mission, path):
    return through_gdal(path) if mission == "vrt" else direct(mission, path)


def whole(mission, path):
    shape, read = opened(mission, path)
    for window in strips(shape):
        read(window)


def windows(mission, path):
    """A hundred windows of 512 x 512, at places that GDAL's cache has not seen."""
    shape, read = opened(mission, path)
    for row, col in np.random.default_rng(0).integers(0, np.array(shape) - 512, (100, 2)).tolist():
        read((slice(row, row + 512), slice(col, col + 512)))


def sigma0(mission, path):
    shape, read = direct(mission, path)
    for window in strips(shape):
        calibrated(read(window), shape[1])


def gdal_version():
    try:
        from osgeo import gdal
    except ImportError:
        import rasterio

        return rasterio.__gdal_version__
    return gdal.__version__


def at_once(vrt, copy=None):
    import rasterio

    with rasterio.open(vrt) as dataset:
        values = dataset.read()
    if copy:
        with rasterio.open(copy, "w", "GTiff", *values.shape[::-1], dtype=values.dtype) as tiff:
            tiff.write(values)


# A task whose name ends in `_steps` first loads its libraries, and then yields before each timed step.
def vrt_steps(path, part="1"):
    """`part` is 4 for the first quarter."""
    gdal_version()
    yield
    shape, read = through_gdal(path)
    for window in strips((shape[0] // int(part), shape[1])):
        read(window)
        yield


def script_steps(mission, path, view):
    direct(mission, path)
    yield
    shape, read = direct(mission, path)
    for window in strips(shape):
        parts = read(window)
        if view == "complex":
            samples = np.empty(parts[0].shape, np.complex64)
            samples.real, samples.imag = parts
        else:
            calibrated(parts, shape[1])
        yield


def opened_steps(path, view):
    import sar_drivers.hosts.opening
    import sar_drivers.planning.plan
    import sar_drivers.rendering

    sar_drivers.read_product(path)  # loads its reader, and is read again within the clock
    yield
    with sar_drivers.open(path, view) as image:
        for down, across in strips(image.shape):
            image.read(1, window=((down.start, down.stop), (across.start, across.stop)))
            yield


def zoom_steps(path, frame, pictures):
    """QGIS paints all that the raster `frame` covers, and then a third and a tenth of its width."""
    from qgis import core

    application = core.QgsApplication([], False)
    application.initQgis()
    from osgeo import gdal

    bounds = gdal.Info(frame, format="json")["cornerCoordinates"]
    yield
    layer = core.QgsRasterLayer(path, "map")
    for zoom in (1, 3, 10):
        extent = core.QgsRectangle(*bounds["lowerLeft"], *bounds["upperRight"])
        extent.scale(1 / zoom)
        painted(layer, extent).save(f"{pictures}_{zoom}.png", quality=100)
        yield


def take_turns(steps):
    """Before each step it writes an empty line, and waits for one."""
    next(steps)
    seconds, is_done = 0, False
    while not is_done:
        print(flush=True)
        sys.stdin.readline()
        start = time.process_time()
        is_done = next(steps, True)
        seconds += time.process_time() - start
    print(seconds, flush=True)
    os._exit(0)  # QGIS can crash on the way out


def through_xarray(path, how):
    """All of sigma0: in the script's strips, as one array, or in Dask's chunks, each of which is dropped."""
    import dask.array
    import xarray

    import sar_drivers.hosts.xarray_engine.dataset  # noqa: F401

    if path.endswith(".h5"):
        import h5py  # noqa: F401
    xarray.backends.list_engines()  # the libraries load outside the clock
    start = time.perf_counter()
    sigma0 = xarray.open_dataset(path, engine="sar", chunks={} if how == "chunks" else None).sigma0[0]
    if how == "chunks":
        dask.compute(*map(dask.delayed(len), sigma0.data.to_delayed().ravel()))
    else:
        for window in strips(sigma0.shape) if how == "strips" else [()]:
            sigma0[window].to_numpy()
    return time.perf_counter() - start


def multilooked(mission, path, output):
    import rasterio

    shape, read = direct(mission, path)
    rows, cols = shape[0] // 4, shape[1] // 4
    with rasterio.open(output, "w", "GTiff", cols, rows, 1, dtype="float32", tiled=True) as tiff:
        for down, across in strips((4 * rows, 4 * cols)):
            lines = calibrated(read((down, across)), 4 * cols).reshape(-1, 4, 4 * cols).sum(axis=1)
            cells = lines.reshape(-1, cols, 4).sum(axis=2) / 16
            tiff.write(cells, 1, window=((down.start // 4, down.stop // 4), (0, cols)))


def sarpy_whole(path):
    from sarpy.io.complex.converter import open_complex

    reader = open_complex(path)
    start = time.perf_counter()
    # sarpy transposes: its columns are the file's lines.
    for lines, _ in strips(reader.get_data_size_as_tuple()[0][::-1]):
        reader[:, lines]
    return time.perf_counter() - start


def opens(*names):
    """The median time to open each name: without `register()` where it starts with `plain:`."""
    import rasterio

    import sar_drivers

    times = {name: [] for name in names}
    for _ in range(300):
        for name in names:
            sar_drivers.unregister() if name.startswith("plain:") else sar_drivers.register()
            start = time.perf_counter()
            rasterio.open(name.removeprefix("plain:")).close()
            times[name].append(time.perf_counter() - start)
    return [float(np.median(each)) for each in times.values()]


def painted(layer, extent=None):
    """By QGIS, in UTM. The default is all of the layer."""
    from qgis import core
    from qgis.PyQt.QtCore import QSize
    from qgis.PyQt.QtGui import QColor

    settings = core.QgsMapSettings()
    settings.setLayers([layer])
    settings.setDestinationCrs(core.QgsCoordinateReferenceSystem("EPSG:32632"))
    settings.setOutputSize(QSize(1000, 800))
    settings.setBackgroundColor(QColor(0, 0, 0, 0))
    settings.setExtent(extent or settings.fullExtent())
    job = core.QgsMapRendererSequentialJob(settings)
    job.start()
    job.waitForFinished()
    return job.renderedImage()


def paint(vrt, picture):
    """The first paint of the whole scene."""
    from qgis import core

    application = core.QgsApplication([], False)
    application.initQgis()
    start = time.perf_counter()
    painted(core.QgsRasterLayer(vrt, "scene")).save(picture)
    print(time.perf_counter() - start, flush=True)
    os._exit(0)  # QGIS can crash on the way out


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    task, arguments = globals()[sys.argv[1]], sys.argv[2:]
    if task.__name__.endswith("_steps"):
        take_turns(task(*arguments))
    if task in (whole, windows, sigma0):
        opened(*arguments[:2])  # the libraries load outside the clock
    started = time.perf_counter()
    print(json.dumps(task(*arguments) or time.perf_counter() - started))
