"""A layer's samples with numpy: stored numbers, put in their place and decoded."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from sar_drivers.model import Cartesian, Channel, Pixels, Polar, Region
from sar_drivers.pixels.stored import OpenFiles
from sar_drivers.raster.raster import Array, Reader
from sar_drivers.raster.window import Window


def parts_reader(
    pixels: Channel | Cartesian, files: OpenFiles, blank: float = 0
) -> Callable[[Window], list[Array]]:
    """Gives arrays of (rows, cols, numbers), which between them hold a real sample, or I and then Q."""
    if isinstance(pixels, Channel):
        readers = [_channel_reader(pixels, (pixels.band,), files, blank)]
    elif replace(pixels.q, band=pixels.i.band) == pixels.i:
        readers = [_channel_reader(pixels.i, (pixels.i.band, pixels.q.band), files, blank)]
    else:
        readers = [_channel_reader(part, (part.band,), files, blank) for part in (pixels.i, pixels.q)]
    return lambda block: [read(block) for read in readers]


def sample_reader(pixels: Pixels, files: OpenFiles, blank: float = 0) -> Reader:
    """Gives rows and columns of real or complex samples, with `blank` where a channel has no data."""
    if isinstance(pixels, Polar):
        amplitude, phase = sample_reader(pixels.amplitude, files), sample_reader(pixels.phase, files)
        return lambda block: amplitude(block) * np.exp(1j * phase(block).astype(np.float32))
    read_parts = parts_reader(pixels, files, blank)

    def read(block: Window) -> Array:
        first, *others = read_parts(block)
        if not others and first.shape[2] == 1:
            return first[..., 0]
        floats = np.result_type(first, np.float32)
        if others:
            pairs = np.empty((*block.shape, 2), floats)
            pairs[..., :1], pairs[..., 1:] = first, others[0]
        else:
            pairs = np.ascontiguousarray(first, floats)
        return pairs.view(np.result_type(floats, np.complex64))[..., 0]

    return read


def _channel_reader(channel: Channel, bands: tuple[int, ...], files: OpenFiles, blank: float) -> Reader:
    """`bands` of the channel's raster, each decoded as the channel is."""
    decode = _decoder(channel)

    def read(block: Window) -> Array:
        stored = files.read(channel.raster, bands, block)
        values = decode(stored)
        if channel.nodata is None:
            return values
        is_blank = np.isnan(stored) if np.isnan(channel.nodata) else stored == channel.nodata
        return np.where(is_blank, np.array(blank).astype(values.dtype), values)

    if channel.regions is None:
        return read
    depth = 2 if channel.raster.dtype.startswith("C") else len(bands)
    return _RegionReader(read, channel.regions, depth, blank)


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
