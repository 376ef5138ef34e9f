"""A raster's numbers as they are stored, by the fastest route that its kind has."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager

import rasterio

from sar_drivers.errors import SarError, cause
from sar_drivers.model import DriverRaster, Hdf5Raster, Layer, PagedRaster, Storage
from sar_drivers.model.pixels import ComputedRaster, channels_of, tiling_of
from sar_drivers.parallel import PerThread
from sar_drivers.pixels.pages import STREAM_LOCK, PageReader, byte_reader
from sar_drivers.raster.geotiff import Array, gdal_errors
from sar_drivers.raster.window import Window

Reader = Callable[[Window], Array]


def storage_chunks(layer: Layer) -> tuple[int, int]:
    """The rows and columns that are stored together. Reading whole multiples of them wastes nothing."""
    raster = channels_of(layer.pixels)[0].raster
    if tiles := tiling_of(raster):
        rows, cols = tiles.rows, tiles.cols
    elif isinstance(raster, Hdf5Raster) and raster.chunks:
        rows, cols = raster.chunks
    else:
        rows, cols = 1, layer.cols
    return min(rows, layer.rows), min(cols, layer.cols)


@contextmanager
def stored_reader(raster: Storage, bands: Sequence[int]) -> Iterator[Reader]:
    """Gives (rows, cols, numbers), in any thread. The numbers are `bands`, or I and Q of a complex one."""
    if isinstance(raster, ComputedRaster):
        computed = raster.cells()
        yield lambda block: computed.nearest(block)[..., None]
        return
    if isinstance(raster, DriverRaster):
        with _driver_reader(raster, bands) as read:
            yield read
        return
    with ExitStack() as stack:
        if isinstance(raster, PagedRaster):
            read_all: Reader = PageReader(raster, stack.enter_context(byte_reader(raster.file)))
        else:
            read_all = stack.enter_context(_hdf5_reader(raster))
        if raster.dtype.startswith("C"):
            yield lambda block: read_all(block)[..., 2 * bands[0] - 2 : 2 * bands[0]]
        elif list(bands) == list(range(bands[0], bands[-1] + 1)):
            yield lambda block: read_all(block)[..., bands[0] - 1 : bands[-1]]
        else:
            yield lambda block: read_all(block)[..., [band - 1 for band in bands]]


def _with_numbers_last(values: Array) -> Array:
    if values.dtype.kind == "c":
        return values.view(values.real.dtype).reshape(*values.shape, 2)
    return values if values.ndim == 3 else values[..., None]


@contextmanager
def _driver_reader(raster: DriverRaster, bands: Sequence[int]) -> Iterator[Reader]:
    def opened() -> rasterio.DatasetReader:
        with STREAM_LOCK, warnings.catch_warnings():  # which is not safe in two threads at once
            warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
            return rasterio.open(raster.file.gdal_name, sharing=False)

    datasets = PerThread(opened)
    settings = raster.file.gdal_settings

    def read(block: Window) -> Array:
        with gdal_errors(raster.file, settings):
            values = datasets.get().read(list(bands), window=block.window)
        return _with_numbers_last(values[0] if len(bands) == 1 else values.transpose(1, 2, 0))

    try:
        yield read
    finally:
        for dataset in datasets.made.values():
            dataset.close()


@contextmanager
def _hdf5_reader(raster: Hdf5Raster) -> Iterator[Reader]:
    import h5py

    file = raster.file

    @contextmanager
    def reading() -> Iterator[None]:
        try:
            with STREAM_LOCK:
                yield
        except (OSError, KeyError) as error:
            raise SarError(f"{file}: its pixels cannot be read: {cause(error)}") from error

    def read(block: Window) -> Array:
        with reading():
            return _with_numbers_last(dataset[tuple(slice(*span) for span in block.window)])

    with ExitStack() as stack:
        with reading():
            if file.local_path:
                hdf5 = h5py.File(file.local_path, locking=False)
            else:
                hdf5 = h5py.File(stack.enter_context(file.open()))
            dataset = stack.enter_context(hdf5)[raster.dataset]
        yield read
