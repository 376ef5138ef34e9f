"""A mosaic as the few rasters that GDAL warps.

The bursts of a beam lie on one raster of times and ranges, whole pixels apart. They are joined there, since a
warper for each of hundreds would take seconds to open. Swaths differ in sampling, and meet on the map.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from sar_drivers.geometry import Floats, GeometryError, Rpc
from sar_drivers.model import RadarGrid
from sar_drivers.planning.bursts import valid_block
from sar_drivers.planning.placing import Part
from sar_drivers.planning.plans import LocatedImage, MapPlan
from sar_drivers.raster.window import Window

# A burst is joined to others only if that moves none of its corners further from where its annotation says.
_SAME_PX = 0.02
_TESTED_RISE_M = 1000
_MARGIN_MAP_PX = 4
# Both sides of a cut reach it, whichever way their pixels are rounded.
_CUT_OVERLAP_PX = 2


class Burst(NamedTuple):
    part: Part
    #: Where it lies in its swath.
    block: Window

    @property
    def valid(self) -> Window:
        inner = valid_block(self.part.group.layers[0])
        return inner._replace(row=inner.row + self.block.row, col=inner.col + self.block.col)


@dataclass(frozen=True, eq=False)
class Swath:
    #: In order of their rows.
    bursts: tuple[Burst, ...]
    rpc: Rpc

    @property
    def whole(self) -> Window:
        return _around([burst.block for burst in self.bursts])

    @property
    def valid(self) -> Window:
        return _around([burst.valid for burst in self.bursts])

    def painted(self) -> list[Burst]:
        """Pieces of the bursts, each to be painted over those before it where it has data.

        A burst shows from the middle of its overlap with the one before. Its rows up to there lie under
        that one, and fill in where it has no data.
        """
        pieces = [self.bursts[0]]
        for earlier, later in pairwise(self.bursts):
            (_, earlier_stop), _ = earlier.valid.window
            lead, rest = _cut(later.block, 0, (later.valid.row + earlier_stop) // 2)
            pieces.insert(len(pieces) - 1, later._replace(block=lead))
            pieces.append(later._replace(block=rest))
        return [piece for piece in pieces if piece.block.rows]


@dataclass(frozen=True, eq=False)
class SwathWindow:
    """A window of a swath, which is warped as an image of its own."""

    swath: Swath
    window: Window
    #: Its RPC counts the window's pixels.
    plan: MapPlan
    #: The pixels of the map that it can reach.
    extent: Window


def swaths_of(parts: Sequence[Part]) -> list[Swath]:
    runs: list[list[Burst]] = []
    for part in parts:
        if runs and (block := _place_after(runs[-1][-1], part)):
            runs[-1].append(Burst(part, block))
        else:
            runs.append([Burst(part, Window(0, 0, part.group.rows, part.group.cols))])
    return [swath for run in runs for swath in _joined(run)]


def whole_sheets(swaths: Sequence[Swath]) -> list[SwathWindow]:
    """Each swath covers all of its overlap with the one before."""
    return [sheet for swath in swaths if (sheet := _sheet(swath, swath.whole))]


def cut_sheets(swaths: Sequence[Swath]) -> list[SwathWindow]:
    """In the order of painting, with swaths that meet at mid-overlap as the bursts of `Swath.painted` do."""
    under = []
    over = [(swaths[0], swaths[0].whole)]
    for earlier, later in pairwise(swaths):
        rim, rest = _split_at_mid_overlap(earlier, later)
        if rim.rows and rim.cols:
            under.append((later, rim.grown(_CUT_OVERLAP_PX).overlap(later.whole)))
        if rest.rows and rest.cols:
            over.append((later, rest))
    return [sheet for swath, window in [*under, *over] if (sheet := _sheet(swath, window))]


def _place_after(earlier: Burst, part: Part) -> Window | None:
    """Where a burst lies on the raster of the one before, if it carries that on down the rows."""
    rpc = _rpc(earlier.part)
    cols = np.array([0.0, part.group.cols - 1])
    ground = _grid(part).model.to_ground(np.zeros(2), cols, rpc.height_off)
    offsets = np.array(rpc.to_image(*ground, rpc.height_off)) - [np.zeros(2), cols]
    if not np.abs(offsets - offsets[:, :1].round()).max() < _SAME_PX:
        return None
    down, across = offsets[:, 0].round().astype(int).tolist()
    if down / earlier.block.rows <= abs(across) / earlier.block.cols:
        return None
    return Window(earlier.block.row + down, earlier.block.col + across, part.group.rows, part.group.cols)


def _joined(run: Sequence[Burst]) -> Iterator[Swath]:
    """One swath, or shorter ones if no RPC fits all these bursts."""
    whole = _around([burst.block for burst in run])
    bursts = tuple(
        Burst(part, block._replace(row=block.row - whole.row, col=block.col - whole.col))
        for part, block in run
    )
    if rpc := _rpc(run[0].part) if len(run) == 1 else _shared_rpc(bursts, whole):
        yield Swath(bursts, rpc)
    else:
        yield from _joined(run[: len(run) // 2])
        yield from _joined(run[len(run) // 2 :])


def _shared_rpc(bursts: Sequence[Burst], whole: Window) -> Rpc | None:
    first = bursts[0]
    grid = _grid(first.part)
    model = grid.model.cropped(-first.block.row, -first.block.col, 1, 1)
    try:
        fit = replace(grid, model=model, rows=whole.rows, cols=whole.cols).fit
        errors_px = [fit.worst_error_px, *(_misplacement_px(burst, fit.rpc) for burst in bursts)]
    except GeometryError:
        return None
    return fit.rpc if np.max(errors_px) < _SAME_PX else None


def _misplacement_px(burst: Burst, rpc: Rpc) -> float:
    block = burst.block
    heights = [rpc.height_off, rpc.height_off + _TESTED_RISE_M]
    row, col, height = np.meshgrid([0.0, block.rows - 1], [0.0, block.cols - 1], heights)
    found = rpc.to_image(*_grid(burst.part).model.to_ground(row, col, height), height)
    return float(np.abs(np.subtract(found, [row + block.row, col + block.col])).max())


def _split_at_mid_overlap(earlier: Swath, later: Swath) -> tuple[Window, Window]:
    """The later swath's side that the earlier one shows, which may be empty, and its rest."""
    height_m = later.rpc.height_off
    row, col = _middles_of_sides(earlier.valid)
    ground = earlier.rpc.to_ground(row, col, height_m)
    sides = np.nan_to_num(later.rpc.to_image(*ground, height_m)) + 0.5
    own = np.array(later.valid.window, float)
    offsets = (sides.mean(axis=1) - own.mean(axis=1)) / np.ptp(own, axis=1)
    axis = int(np.abs(offsets).argmax())
    if offsets[axis] < 0:
        return _cut(later.whole, axis, round((own[axis, 0] + sides[axis].max()) / 2))
    rest, rim = _cut(later.whole, axis, round((own[axis, 1] + sides[axis].min()) / 2))
    return rim, rest


def _middles_of_sides(block: Window) -> Floats:
    """Rows and columns, counting pixel centres from 0."""
    shares = np.array([[0, 1, 0.5, 0.5], [0.5, 0.5, 0, 1]])
    return np.asarray([[block.row], [block.col]] + shares * [[block.rows], [block.cols]] - 0.5)


def _sheet(swath: Swath, window: Window) -> SwathWindow | None:
    """None if it lies beside the map."""
    first = swath.bursts[0].part
    assert first.plan
    frame, terrain = first.plan.frame, first.plan.terrain
    rpc = swath.rpc.cropped(window.row, window.col, 1, 1)
    image = LocatedImage(first.group.product_views.file, window.rows, window.cols, rpc)
    heights = np.array([rpc.height_off])
    if terrain:
        # The relief is known from a sample, and a summit may stand between its points.
        heights = terrain.relief_m + np.ptp(terrain.relief_m) * np.array([-0.25, 0.25])
    row, col, height = np.meshgrid(np.linspace(0, window.rows, 17), np.linspace(0, window.cols, 5), heights)
    lon, lat = rpc.to_ground(row.ravel() - 0.5, col.ravel() - 0.5, height.ravel())
    extent = frame.block_around(lon, lat, _MARGIN_MAP_PX)
    return extent and SwathWindow(swath, window, MapPlan.of(image, terrain, frame), extent)


def _cut(block: Window, axis: int, at: int) -> tuple[Window, Window]:
    """What lies before a row (axis 0) or a column, and what lies from there on."""
    start, stop = block.window[axis]
    at = min(max(at, start), stop)
    if axis == 0:
        return block._replace(rows=at - start), block._replace(row=at, rows=stop - at)
    return block._replace(cols=at - start), block._replace(col=at, cols=stop - at)


def _around(blocks: Sequence[Window]) -> Window:
    edges = np.array([block.window for block in blocks])
    top, left = edges[:, :, 0].min(axis=0).tolist()
    bottom, right = edges[:, :, 1].max(axis=0).tolist()
    return Window(top, left, bottom - top, right - left)


def _grid(part: Part) -> RadarGrid:
    assert isinstance(part.group.grid, RadarGrid)
    return part.group.grid


def _rpc(part: Part) -> Rpc:
    return _grid(part).fit.rpc
