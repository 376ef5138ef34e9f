"""An area as a few rectangles, since GDAL can treat only those apart."""

from functools import lru_cache
from itertools import groupby, pairwise
from typing import NamedTuple

import numpy as np

from sar_drivers.model.area import Area, Integers
from sar_drivers.raster.window import Shape, Window

_STEPS = 16


class Blocks(NamedTuple):
    """Together they tile a grid."""

    #: Those that lie wholly in the area.
    inner: list[Window]
    rim: list[Window]


def blocks_of(area: Area | None, shape: Shape) -> Blocks:
    """On a grid of this shape that is stretched over the image. An unknown area is all rim."""
    whole = Window(0, 0, *shape)
    if area is None or not area.size:
        return Blocks([], [whole])
    if area.is_whole:
        return Blocks([whole], [])
    inner, rim = [], []
    for (left, right), alike in groupby(_steps(area, shape), key=lambda step: step.spans[1]):
        lines = Window.union(alike)._replace(col=0, cols=whole.cols)
        before, rest = lines.cut(1, left)
        middle, after = rest.cut(1, right)
        inner.append(middle)
        rim += [before, after]
    return Blocks(*([block for block in blocks if block.size] for blocks in (inner, rim)))


def _steps(area: Area, shape: Shape) -> list[Window]:
    """For some bands of rows that make up the grid, the cells that lie in the area in all their lines."""
    rows, cols = shape
    starts, stops = _longest_runs(area)
    first, last = np.flatnonzero(stops)[[0, -1]].tolist()
    # A blank margin gets a band of its own.
    edges = np.linspace(-(-first * rows // area.rows), (last + 1) * rows // area.rows, _STEPS + 1)
    steps = []
    for top, bottom in pairwise(sorted({0, *edges.astype(int).tolist(), rows})):
        lines = slice(top * area.rows // rows, -(-bottom * area.rows // rows))
        left, right = -(-starts[lines].max() * cols // area.cols), stops[lines].min() * cols // area.cols
        steps.append(Window.of_edges(top, bottom, *((left, right) if left < right else (0, 0))))
    return steps


@lru_cache(maxsize=4)
def _longest_runs(area: Area) -> Integers:
    """Its start and stop in each line, which are 0 where there is none."""
    rows, starts, stops = area.runs(Window(0, 0, area.rows, area.cols))
    order = np.lexsort([stops - starts, rows])
    longest = order[np.diff(rows[order], append=-1) != 0]
    spans = np.zeros((2, area.rows), np.int64)
    spans[:, rows[longest]] = starts[longest], stops[longest]
    return spans
