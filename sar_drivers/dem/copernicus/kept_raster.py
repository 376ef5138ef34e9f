"""A large remote GeoTIFF, of which each block is fetched once and kept on disk."""

import io
import json
import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cached_property
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np
import rasterio
from numpy.typing import NDArray

from sar_drivers.dem.kept import kept_file
from sar_drivers.dem.source import Singles, read_values
from sar_drivers.errors import SarError, redacted
from sar_drivers.files import Location, locate
from sar_drivers.files.remote.http_client import HttpClient
from sar_drivers.raster.tile_cache import TileCache
from sar_drivers.raster.window import Window

Indices = NDArray[np.int_]

_RECORD_NAME = "posts.json"
_BLOCK_SIDES = (256, 1024)
_BYTES_IN_MEMORY = 16 << 20
_OPENED_AS = "remote.tif"


class FetchError(SarError):
    """Something that is not kept could not be fetched."""


class Layout(NamedTuple):
    """Where a raster's values lie: its first pixel's centre and the steps from it, in degrees."""

    west: float
    north: float
    east_step: float
    south_step: float
    rows: int
    cols: int
    #: The side of the blocks that are fetched.
    block: int


class Connection:
    """Several rasters share its blocks, and after one failure none of the others waits for its own."""

    def __init__(self) -> None:
        self.failure: FetchError | None = None
        self.blocks = TileCache[tuple[str, Window], Singles](_BYTES_IN_MEMORY)

    @contextmanager
    def fetching(self) -> Iterator[None]:
        if self.failure:
            raise self.failure
        try:
            yield
        except SarError as error:
            self.failure = FetchError(error)
            raise self.failure from None


class KeptRaster:
    """Its methods raise FetchError for what is neither in `folder` nor to be had from `address`."""

    def __init__(
        self, address: str, folder: Path, connection: Connection, *, may_be_absent: bool = True
    ) -> None:
        self.address = address
        self._may_be_absent = may_be_absent
        self._folder = folder
        self._connection = connection

    @cached_property
    def _file(self) -> Location:
        return locate(self.address)

    @cached_property
    def layout(self) -> Layout | None:
        """None if there is no such file."""
        record = self._folder / _RECORD_NAME
        with suppress(OSError, ValueError, TypeError):
            kept = json.loads(record.read_bytes())
            return None if kept is None else Layout(**kept)
        with self._connection.fetching():
            layout = self._fetch_layout()
        # A mirror on a disk may just not be mounted.
        if layout or not self._file.local_path:
            with kept_file(record) as staged:
                staged.write_text(json.dumps(layout and layout._asdict()))
        return layout

    def _fetch_layout(self) -> Layout | None:
        if not self._file.is_file():
            if not self._may_be_absent:
                raise SarError(f"{self._file}: no such file")
            _require_not_found(self.address)
            return None
        with _opened(self._file) as dataset:
            west, east_step, row_skew, north, col_skew, down = dataset.transform.to_gdal()
            is_geographic = dataset.crs and dataset.crs.is_geographic
            if not is_geographic or row_skew or col_skew or east_step <= 0 or down >= 0:
                raise SarError(f"{self._file}: is not north-up in longitude and latitude")
            block = int(np.clip(max(dataset.block_shapes[0]), *_BLOCK_SIDES))
            rows, cols = dataset.shape
            return Layout(west + east_step / 2, north + down / 2, east_step, -down, rows, cols, block)

    def read(self, rows: Indices, cols: Indices, *, tolerant: bool = False) -> Singles:
        """The values in these rows and columns, with NaN at voids and outside the raster.

        A `tolerant` read gives infinity for what cannot be fetched.
        """
        layout = self.layout
        assert layout
        values = np.full((len(rows), len(cols)), np.nan, np.float32)
        for top, down in _by_block(rows, layout.rows, layout.block):
            for left, across in _by_block(cols, layout.cols, layout.block):
                try:
                    found = self._block(layout, top, left)[np.ix_(rows[down] - top, cols[across] - left)]
                except FetchError:
                    if not tolerant:
                        raise
                    found = np.full(1, np.inf, np.float32)
                values[np.ix_(down, across)] = found
        return values

    def _block(self, layout: Layout, top: int, left: int) -> Singles:
        block = Window(top, left, layout.block, layout.block).overlap(Window(0, 0, layout.rows, layout.cols))
        return self._connection.blocks.get((self.address, block), lambda _: self._kept_block(block))

    def _kept_block(self, block: Window) -> Singles:
        # An archive has a checksum, so a damaged one is fetched again.
        path = self._folder / f"{'-'.join(map(str, block))}.npz"
        unreadable = OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile
        with suppress(*unreadable), path.open("rb") as file, np.load(file) as archive:
            return np.asarray(archive["values"])
        with self._connection.fetching(), _opened(self._file) as dataset:
            values: Singles = read_values(dataset, block) * dataset.scales[0] + dataset.offsets[0]
        with kept_file(path) as staged:
            np.savez(staged, values=values)
        return values


def _by_block(indices: Indices, size: int, side: int) -> Iterator[tuple[int, Indices]]:
    """The start of each block that some of the indices fall in, and which of them do."""
    starts = np.where((indices >= 0) & (indices < size), indices - indices % side, -1)
    for start in np.unique(starts[starts >= 0]):
        yield int(start), np.flatnonzero(starts == start)


def _require_not_found(address: str) -> None:
    """A network's login page also passes for no file, and must not turn land into sea."""
    if re.match("https?://", address, re.IGNORECASE):
        shown = redacted(address)
        with HttpClient(address, {}).request("GET", address, shown, "0-0") as response:
            if response.status_code != 404:
                raise SarError(f"{shown}: the server answers HTTP {response.status_code} without the file")


class _GuardedStream(io.RawIOBase):
    """Keeps a failure for later, since none can be raised through GDAL."""

    def __init__(self, source: BinaryIO, failures: list[BaseException]) -> None:
        self._source = source
        self._failures = failures

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        return self._source.seek(offset, whence)

    def read(self, size: int = -1) -> bytes:
        try:
            return b"" if self._failures else self._source.read(size)
        except BaseException as failure:
            self._failures.append(failure)
            return b""

    def close(self) -> None:
        self._source.close()
        super().close()


@contextmanager
def _opened(file: Location) -> Iterator[Any]:
    """GDAL decodes it, and the bytes come through `file`, which retries and tells why it fails."""
    failures: list[BaseException] = []
    file.size()

    def opener(name: str, mode: str = "rb") -> _GuardedStream:
        if name != _OPENED_AS:
            raise FileNotFoundError(name)
        return _GuardedStream(file.open(), failures)

    try:
        with rasterio.open(_OPENED_AS, driver="GTiff", opener=opener) as dataset:
            yield dataset
    except rasterio.RasterioIOError:
        failures.append(SarError(f"{file}: is cut short or damaged, or is no GeoTIFF"))
    if failures:
        raise failures[0]
