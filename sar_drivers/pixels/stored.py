"""A raster's numbers as they are stored, by the fastest route that its kind has."""

import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import NamedTuple

import rasterio
from rasterio.io import DatasetReader

from sar_drivers.errors import SarError, cause
from sar_drivers.model import DriverRaster, Hdf5Raster, Layer, PagedRaster, Storage
from sar_drivers.model.pixels import channels_of, tiling_of
from sar_drivers.parallel import thread_count
from sar_drivers.pixels.chunk_index import ChunkIndex
from sar_drivers.pixels.pages import STREAM_LOCK, PageReader, byte_reader
from sar_drivers.raster.gdal import gdal_errors
from sar_drivers.raster.raster import Array, Reader
from sar_drivers.raster.window import Window

# A mosaic has more bursts than a process may open files.
_IDLE_FILES = 12
_IDLE_FILES_A_THREAD = 4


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


class _Opened(NamedTuple):
    source: tuple[Storage, tuple[int, ...]]
    read: Reader
    stack: ExitStack


class OpenFiles:
    """The files that a task reads pixels from. Each is opened on demand, and serves one thread at a time."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._idle: list[_Opened] = []
        self._most_idle = _IDLE_FILES + _IDLE_FILES_A_THREAD * thread_count()

    def read(self, raster: Storage, bands: tuple[int, ...], window: Window) -> Array:
        """As (rows, cols, numbers). The numbers are `bands`, or I and Q of a complex one."""
        with self._lock:
            if opened := next((each for each in self._idle if each.source == (raster, bands)), None):
                self._idle.remove(opened)
        if opened is None:
            stack = ExitStack()
            opened = _Opened((raster, bands), stack.enter_context(_stored_reader(raster, bands)), stack)
        try:
            return opened.read(window)
        finally:
            with self._lock:
                self._idle.append(opened)
            self.close(keeping=self._most_idle)

    def close(self, keeping: int = 0) -> None:
        with self._lock:
            while len(self._idle) > keeping:
                self._idle.pop(0).stack.close()


@contextmanager
def _stored_reader(raster: Storage, bands: Sequence[int]) -> Iterator[Reader]:
    if isinstance(raster, DriverRaster):
        with _driver_reader(raster, bands) as read:
            yield read
        return
    with ExitStack() as stack:
        if isinstance(raster, PagedRaster):
            read_all: Reader = PageReader(raster, stack.enter_context(byte_reader(raster.file)))
        else:
            assert isinstance(raster, Hdf5Raster)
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
    settings = raster.file.gdal_settings
    # Filtering warnings is not safe in two threads at once.
    with gdal_errors(raster.file, settings), STREAM_LOCK, warnings.catch_warnings():
        warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
        # Not `rasterio.open`, which after `register()` would give the product for its file.
        dataset = DatasetReader(raster.file.gdal_name, sharing=False)

    def read(block: Window) -> Array:
        with gdal_errors(raster.file, settings):
            values = dataset.read(list(bands), window=block.spans)
        return _with_numbers_last(values[0] if len(bands) == 1 else values.transpose(1, 2, 0))

    try:
        yield read
    finally:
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
        with file.reading_ahead(chunks.spans_under(block)), reading():
            return _with_numbers_last(dataset[tuple(slice(*span) for span in block.spans)])

    with ExitStack() as stack:
        with reading():
            if file.local_path:
                hdf5 = h5py.File(file.local_path, locking=False)
            else:
                hdf5 = h5py.File(stack.enter_context(file.open()))
            dataset = stack.enter_context(hdf5)[raster.dataset]
        chunks = ChunkIndex(dataset, reading)
        yield read
