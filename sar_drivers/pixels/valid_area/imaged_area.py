"""Where in its frame a radar image holds echoes. A zero there is a dark sample, and elsewhere it is fill.

Few products say where that is, so a few dozen lines are probed. Whatever stays in doubt is left out:
a dark sample that is taken for fill is one pixel missing, but fill that is taken for dark biases means.
"""

import zlib
from contextlib import suppress
from itertools import pairwise
from weakref import WeakKeyDictionary

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from sar_drivers.errors import SarError
from sar_drivers.files import Location
from sar_drivers.model import Layer
from sar_drivers.model.area import Area, Integers
from sar_drivers.model.pixels import (
    HALF_FLOAT_TABLE,
    Cartesian,
    Channel,
    Pixels,
    Tiling,
    channels_of,
    tiling_of,
)
from sar_drivers.pixels.valid_area.line_probe import LineProbe, line_probe
from sar_drivers.raster.raster import sample_bytes
from sar_drivers.raster.window import Shape

#: The start and stop of the data in each probed line.
Spans = dict[int, tuple[int, int]]

_DAMAGE = SarError, OSError, EOFError, ValueError, zlib.error
_EVEN_LINES = 17
_MOST_LINES = 64
_MOST_WORK = 2 << 20
_INFLATED_WHOLE_BYTES = 16 << 20
# A tile of zeros shrinks to a hundredth or less with every codec, and one of speckle to no less than a tenth.
_BLANK_TILE_SHARE = 1 / 40


_found = WeakKeyDictionary[Layer, dict[bool, Area | None]]()


def imaged_area(layer: Layer, *, at_length: bool = False) -> Area | None:
    """None if it is empty or unknown. Finding it may read a few lines of the image.

    A remote file is probed only `at_length`, since that takes some hundred requests.
    """
    at_length = at_length and not all(file.seeks_cheaply for file in layer.files)
    known = _found.setdefault(layer, {})
    if at_length not in known:
        known[at_length] = find_imaged_area(layer.pixels, layer.shape, layer.valid_area, at_length=at_length)
    return known[at_length]


def find_imaged_area(
    pixels: Pixels, shape: Shape, valid: Area | None, *, at_length: bool = False
) -> Area | None:
    """`valid` is the vendor's outline, which may take in some fill."""
    channels = channels_of(pixels) if isinstance(pixels, Cartesian) else channels_of(pixels)[:1]
    if any(map(_decodes_nodata_to_zero, channels)):
        return None
    channel = channels[0]
    if channel.imaged or channel.regions is not None:
        return channel.imaged
    tiles = tiling_of(channel.raster)
    file = channel.raster.file
    is_probed = _is_cheap_to_probe(file) or (at_length and not file.is_compressed)
    area = _probed(channel, shape) if is_probed else None
    if area is None and tiles and tiles.compression:
        area = _tiles_amid_data(channel, tiles, shape)
    if area and tiles:
        area = _without_unwritten_tiles(area, tiles)
    if valid:
        area = area & valid if area else valid
    return area if area and area.size else None


def probed_spans(pixels: Pixels, shape: Shape) -> Integers | None:
    """The rows, starts and stops of the data in some lines of a local image; None if that is unknown."""
    channel = channels_of(pixels)[0]
    with suppress(*_DAMAGE):
        if channel.regions is None and _is_cheap_to_probe(channel.raster.file):
            with line_probe(channel, shape[1]) as probe:
                return _columns(_probe_lines(probe, shape[0])) if probe else None
    return None


def _decodes_nodata_to_zero(channel: Channel) -> bool:
    return channel.nodata not in (None, 0) or channel.table == HALF_FLOAT_TABLE


def _is_cheap_to_probe(file: Location) -> bool:
    is_here = file.container.local_path is not None
    return file.seeks_cheaply or (is_here and file.size() <= _INFLATED_WHOLE_BYTES)


def _probed(channel: Channel, shape: Shape) -> Area | None:
    try:
        with line_probe(channel, shape[1]) as probe:
            return _between_lines(_probe_lines(probe, shape[0]), shape) if probe else None
    except _DAMAGE:
        # Whoever reads the damaged pixels is told of them. The rest of the image stays usable.
        return Area.of_blocks(shape, [])


def _probe_lines(probe: LineProbe, rows: int) -> Spans:
    """Evenly spread lines, and then more wherever the edge of the data is not straight."""
    planned = list(dict.fromkeys(map(probe.affordable, _even_lines(rows, probe.cheap_step))))
    spans: Spans = {}
    while len(spans) < _MOST_LINES and (len(spans) < 3 or probe.work < _MOST_WORK):
        row = planned.pop(0) if planned else _most_doubtful_line(spans, probe.cheap_step)
        if row is None or (row := probe.affordable(row)) in spans:
            break
        spans[row] = probe.span(row)
    return spans


def _even_lines(rows: int, cheap_step: int) -> list[int]:
    """Cheap before dear and coarse before fine, so that they span the image however soon the budget ends."""
    even = [number * (rows - 1) // (_EVEN_LINES - 1) for number in range(_EVEN_LINES)]
    coarse_first = [*even[::16], *even[::8], *even[::4], *even[::2], *even]
    cheap = list(dict.fromkeys(row - row % cheap_step for row in coarse_first))
    half = _EVEN_LINES // 2 + 1
    if len(cheap) < half:  # the image is only a few tiles high
        return [*cheap, rows - 1, *coarse_first]
    return [*cheap[:half], rows - 1, *cheap[half:]]


def _most_doubtful_line(spans: Spans, cheap_step: int) -> int | None:
    """A line in the gap where the most pixels may be left out."""
    rows, starts, stops = _columns(spans)
    widths, heights = stops - starts, np.diff(rows)
    bends = np.abs(_bends(rows, starts, widths > 0)) + np.abs(_bends(rows, stops, widths > 0))
    is_at_end = (widths[:-1] > 0) != (widths[1:] > 0)
    doubts = np.where(is_at_end, widths[:-1] + widths[1:], np.maximum(bends[:-1], bends[1:])) * (heights - 1)
    if not doubts.any():
        return None
    gap = int(np.argmax(doubts))
    top, bottom = rows[gap : gap + 2].tolist()
    middle = (top + bottom) // 2
    cheap = round(middle / cheap_step) * cheap_step
    return int(cheap if top < cheap < bottom else middle)


def _columns(spans: Spans) -> Integers:
    """Rows, starts and stops."""
    return np.array([(row, *spans[row]) for row in sorted(spans)], np.int64).T


def _bends(rows: Integers, edges: Integers, has_data: np.ndarray) -> Integers:
    """The whole pixels by which each line's edge lies to the right of the straight one of its neighbours."""
    share = (rows[1:-1] - rows[:-2]) / (rows[2:] - rows[:-2])
    straight = edges[:-2] + share * (edges[2:] - edges[:-2])
    bends = np.zeros(len(rows), np.int64)
    bends[1:-1] = np.trunc(edges[1:-1] - straight) * (has_data[:-2] & has_data[1:-1] & has_data[2:])
    return bends


def _between_lines(spans: Spans, shape: Shape) -> Area:
    rows, starts, stops = _columns(spans)
    has_data = stops > starts
    all_starts = _inner_edge(rows, starts, has_data)
    all_stops = -_inner_edge(rows, -stops, has_data)
    is_amid_data = np.interp(np.arange(len(all_starts)), rows, has_data) == 1
    return Area.of_runs(
        shape, np.flatnonzero(is_amid_data), all_starts[is_amid_data], all_stops[is_amid_data]
    )


def _inner_edge(rows: Integers, starts: Integers, has_data: np.ndarray) -> Integers:
    """A start for every line. Straight between probed lines is safe where the data's outline is convex.

    Near a dent it is not, so there the edge keeps inside of both lines, by as much as the dents are deep.
    """
    edge = np.ceil(np.interp(np.arange(rows[-1] + 1), rows, starts) - 1e-9).astype(np.int64)
    dents = np.maximum(_bends(rows, starts, has_data), 0)
    for gap, (top, bottom) in enumerate(pairwise(rows.tolist())):
        near = slice(max(0, gap - 1), gap + 3)
        if depth := dents[near].max():
            edge[top + 1 : bottom] = max(starts[gap], starts[gap + 1]) + depth
        elif len(set(starts[near][has_data[near]].tolist())) > 1:
            edge[top + 1 : bottom] += 1  # a slanting edge may curve by less than whole pixels show
    return edge


def _tiles_amid_data(channel: Channel, tiles: Tiling, shape: Shape) -> Area:
    """Without a read: a compressed tile's size tells if it is blank, and amid eight others it has no fill."""
    tile_bytes = tiles.rows * tiles.cols * tiles.bands * sample_bytes(channel.raster.dtype)
    has_data = _tile_sizes(tiles, shape[1]) > _BLANK_TILE_SHARE * tile_bytes + 64
    is_amid_data = sliding_window_view(np.pad(has_data, 1), (3, 3)).all(axis=(2, 3))
    return _area_of_tiles(np.asarray(is_amid_data), tiles, shape)


def _without_unwritten_tiles(area: Area, tiles: Tiling) -> Area:
    is_written = _tile_sizes(tiles, area.cols) > 0
    return area if is_written.all() else area & _area_of_tiles(is_written, tiles, (area.rows, area.cols))


def _tile_sizes(tiles: Tiling, cols: int) -> np.ndarray:
    return tiles.index[:, 1].reshape(-1, -(-cols // tiles.cols))


def _area_of_tiles(is_chosen: np.ndarray, tiles: Tiling, shape: Shape) -> Area:
    down, across = np.nonzero(np.diff(is_chosen, prepend=False, append=False))
    starts, stops = across[::2] * tiles.cols, across[1::2] * tiles.cols
    heights = np.full(len(starts), tiles.rows)
    return Area.of_blocks(shape, np.column_stack([down[::2] * tiles.rows, starts, heights, stops - starts]))
