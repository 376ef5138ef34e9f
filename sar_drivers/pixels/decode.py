"""A layer's samples with numpy: stored numbers, put in their place and decoded."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace

import numpy as np

from sar_drivers.model import Cartesian, Channel, Pixels, Polar, Region
from sar_drivers.pixels.stored import Reader, stored_reader
from sar_drivers.raster.geotiff import Array
from sar_drivers.raster.window import Window


@contextmanager
def parts_reader(pixels: Channel | Cartesian, blank: float = 0) -> Iterator[Callable[[Window], list[Array]]]:
    """Gives arrays of (rows, cols, numbers), which between them hold a real sample, or I and then Q."""
    if isinstance(pixels, Channel):
        wanted = [(pixels, [pixels.band])]
    elif replace(pixels.q, band=pixels.i.band) == pixels.i:
        wanted = [(pixels.i, [pixels.i.band, pixels.q.band])]
    else:
        wanted = [(pixels.i, [pixels.i.band]), (pixels.q, [pixels.q.band])]
    with ExitStack() as stack:
        readers = [stack.enter_context(_channel_reader(channel, bands, blank)) for channel, bands in wanted]
        yield lambda block: [read(block) for read in readers]


@contextmanager
def sample_reader(pixels: Pixels, blank: float = 0) -> Iterator[Reader]:
    """Gives real or complex samples, and `blank` where a channel has no data."""
    if isinstance(pixels, Polar):
        with sample_reader(pixels.amplitude) as amplitude, sample_reader(pixels.phase) as phase:
            yield lambda block: amplitude(block) * np.exp(1j * phase(block).astype(np.float32))
        return

    def read(block: Window) -> Array:
        numbers = [part[..., index] for part in read_parts(block) for index in range(part.shape[2])]
        if len(numbers) == 1:
            return numbers[0]
        samples = np.empty(numbers[0].shape, np.result_type(numbers[0], np.complex64))
        samples.real, samples.imag = numbers
        return samples

    with parts_reader(pixels, blank) as read_parts:
        yield read


@contextmanager
def _channel_reader(channel: Channel, bands: Sequence[int], blank: float) -> Iterator[Reader]:
    """`bands` of the channel's raster, each decoded as the channel is."""
    decode = _decoder(channel)

    def read(block: Window) -> Array:
        stored = read_stored(block)
        values = decode(stored)
        if channel.nodata is None:
            return values
        is_blank = np.isnan(stored) if np.isnan(channel.nodata) else stored == channel.nodata
        return np.where(is_blank, np.array(blank).astype(values.dtype), values)

    with stored_reader(channel.raster, bands) as read_stored:
        if channel.regions is None:
            yield read
        else:
            depth = 2 if channel.raster.dtype.startswith("C") else len(bands)
            yield _RegionReader(read, channel.regions, depth, blank)


def _decoder(channel: Channel) -> Callable[[Array], Array]:
    """Looking a code up is several times as fast as interpolating in a table, or as raising to a power."""
    if channel.raster.dtype in ("Byte", "UInt16") and (channel.table or channel.exponent != 1):
        return channel.decode(np.arange(1 << 16)).take
    return channel.decode


class _RegionReader:
    """Puts each region in its place, with one read for all those that are shifted alike."""

    def __init__(self, read: Reader, regions: Sequence[Region], depth: int, blank: float) -> None:
        self._read = read
        self._regions = np.array(regions, np.int64).reshape(-1, 6)
        self._depth = depth
        self._blank = blank

    def __call__(self, block: Window) -> Array:
        origin, size = np.array(block[:2]), np.array(block[2:])
        starts = np.maximum(self._regions[:, :2] - origin, 0)
        stops = np.minimum(self._regions[:, :2] + self._regions[:, 2:4] - origin, size)
        is_met = (starts < stops).all(axis=1)
        starts, stops, shifts = starts[is_met], stops[is_met], self._regions[is_met, 4:]
        if len(shifts) == 1 and (stops - starts == size).all():
            row, col = (origin + shifts[0]).tolist()
            return self._read(Window(row, col, block.rows, block.cols))

        values = None
        for shift in np.unique(shifts, axis=0):
            is_alike = (shifts == shift).all(axis=1)
            first, last = starts[is_alike].min(axis=0), stops[is_alike].max(axis=0)
            stored = self._read(Window(*(origin + first + shift).tolist(), *(last - first).tolist()))
            if values is None:
                values = np.full((*size, self._depth), self._blank, stored.dtype)
            placed = values[first[0] :, first[1] :]
            rectangles = np.hstack([starts[is_alike] - first, stops[is_alike] - first])
            for top, left, bottom, right in rectangles.tolist():
                placed[top:bottom, left:right] = stored[top:bottom, left:right]
        return np.full((*size, self._depth), self._blank, np.float32) if values is None else values
