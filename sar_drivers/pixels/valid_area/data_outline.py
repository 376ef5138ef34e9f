"""The polygon around an image's data, which may fill much less than its frame."""

from weakref import WeakKeyDictionary

import numpy as np

from sar_drivers.geometry import Floats
from sar_drivers.geometry.footprints import convex_hull, frame_corners, signed_area
from sar_drivers.model import Layer, Quantity
from sar_drivers.model.area import Area
from sar_drivers.model.pixels import Pixels, channels_of
from sar_drivers.pixels.valid_area.imaged_area import probed_spans
from sar_drivers.raster.window import Shape, Window

# Shares of the frame. A thinner rim of fill is not worth more corners, and less data tells no outline.
_NEARLY_WHOLE = 0.99
_NEARLY_BLANK = 0.05
#: As a share of the frame's side.
_TOLERANCE = 0.002


_found = WeakKeyDictionary[Layer, Floats]()


def data_corners(layer: Layer) -> Floats:
    """Lines and pixels from the image's corner: by the annotation, or else by the pixels, or the frame's."""
    if isinstance(layer.meaning, Quantity):  # whose zeros are no fill
        return frame_corners(*layer.shape)
    if layer not in _found:
        _found[layer] = _corners(layer.pixels, layer.shape, layer.valid_area)
    return _found[layer]


def _corners(pixels: Pixels, shape: Shape, valid: Area | None) -> Floats:
    area = valid or channels_of(pixels)[0].imaged
    corners = _around_area(area) if area and area.size else _around_probed_lines(pixels, shape)
    if corners is None or abs(signed_area(corners)) >= _NEARLY_WHOLE * shape[0] * shape[1]:
        return frame_corners(*shape)
    return _simplified(corners, np.maximum(_TOLERANCE * np.array(shape), 1))


def _around_area(area: Area) -> Floats:
    """Down the ends of its lines, and up their starts."""
    rows, starts, stops = area.runs(Window(0, 0, area.rows, area.cols))
    is_first = np.diff(rows, prepend=-1) > 0
    is_last = np.roll(is_first, -1)
    lines = rows[is_first] + 0.5
    lines = np.concatenate([[lines[0] - 0.5], lines, [lines[-1] + 0.5]])
    left = np.column_stack([lines, np.pad(starts[is_first], 1, "edge")])
    right = np.column_stack([lines, np.pad(stops[is_last], 1, "edge")])
    return np.vstack([right, left[::-1]])


def _around_probed_lines(pixels: Pixels, shape: Shape) -> Floats | None:
    """Convex, since calm water can pass for fill. The data is taken to reach the next blank line."""
    if (spans := probed_spans(pixels, shape)) is None:
        return None
    rows, starts, stops = spans
    widths = np.interp(np.arange(shape[0]), rows, stops - starts)
    if widths.mean() < _NEARLY_BLANK * shape[1]:
        return None
    filled = np.flatnonzero(stops > starts)
    first, last = filled[0], filled[-1]
    top = rows[first - 1] + 1 if first else 0
    bottom = rows[last + 1] if last + 1 < len(rows) else shape[0]
    lines = np.concatenate([[top], rows[filled] + 0.5, [bottom]])
    ends = [np.pad(side[filled], 1, "edge") for side in (starts, stops)]
    return convex_hull(np.tile(lines, 2), np.concatenate(ends))


def _simplified(corners: Floats, tolerance_px: Floats) -> Floats:
    """By Douglas and Peucker's method, on each half of the ring."""
    points = np.vstack([corners, corners[:1]]) / tolerance_px
    farthest = int(np.linalg.norm(points - points[0], axis=1).argmax())
    kept = [0, farthest]
    sides = [(0, farthest), (farthest, len(corners))]
    while sides:
        start, stop = sides.pop()
        offsets = points[start : stop + 1] - points[start]
        down, across = offsets[-1]
        misses = np.abs(offsets @ (across, -down)) / np.hypot(down, across)
        if misses.max() > 1:
            kept.append(worst := start + int(misses.argmax()))
            sides += [(start, worst), (worst, stop)]
    # A sliver would be left as a line.
    return corners[sorted(kept)] if len(kept) > 2 else convex_hull(*corners.T)
