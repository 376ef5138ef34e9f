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
from sar_drivers.planning.images import Image, extent_on
from sar_drivers.raster.geobox import GeoBox, RpcBox
from sar_drivers.raster.window import Window

# A burst is joined to others only if that moves none of its corners further from where its annotation says.
_SAME_PX = 0.02
_TESTED_RISE_M = 1000
# Both sides of a cut reach it, whichever way their pixels are rounded.
_CUT_OVERLAP_PX = 2


class PlacedBurst(NamedTuple):
    image: Image
    #: Where it lies in its swath.
    window: Window

    @property
    def valid(self) -> Window:
        return self.image.valid_window.shifted(self.window.row, self.window.col)


@dataclass(frozen=True, eq=False)
class Swath:
    #: In order of their rows.
    bursts: tuple[PlacedBurst, ...]
    geolocation: RpcBox

    @property
    def whole(self) -> Window:
        return self.geolocation.window

    @property
    def valid(self) -> Window:
        return Window.union(burst.valid for burst in self.bursts)

    def painted(self) -> list[PlacedBurst]:
        """Pieces of the bursts, each to be painted over those before it where it has data.

        A burst shows from the middle of its overlap with the one before. Its rows up to there lie under
        that one, and fill in where it has no data.
        """
        pieces = [self.bursts[0]]
        for earlier, later in pairwise(self.bursts):
            (_, earlier_stop), _ = earlier.valid.spans
            lead, rest = later.window.cut(0, (later.valid.row + earlier_stop) // 2)
            pieces.insert(len(pieces) - 1, later._replace(window=lead))
            pieces.append(later._replace(window=rest))
        return [piece for piece in pieces if piece.window.rows]


class SwathWindow(NamedTuple):
    """It is warped as an image of its own."""

    swath: Swath
    window: Window
    #: The pixels of the map that it can reach.
    extent: Window


def swaths_of(images: Sequence[Image]) -> list[Swath]:
    runs: list[list[PlacedBurst]] = []
    for image in images:
        if runs and (window := _place_after(runs[-1][-1], image)):
            runs[-1].append(PlacedBurst(image, window))
        else:
            runs.append([PlacedBurst(image, image.window)])
    return [swath for run in runs for swath in _joined(run)]


def whole_swaths(swaths: Sequence[Swath], geobox: GeoBox) -> list[SwathWindow]:
    """Each swath covers all of its overlap with the one before."""
    return _on_the_map([(swath, swath.whole) for swath in swaths], geobox)


def cut_swaths(swaths: Sequence[Swath], geobox: GeoBox) -> list[SwathWindow]:
    """In the order of painting, with swaths that meet at mid-overlap as the bursts of `Swath.painted` do."""
    under = []
    over = [(swaths[0], swaths[0].whole)]
    for earlier, later in pairwise(swaths):
        rim, rest = _split_at_mid_overlap(earlier, later)
        if rim.size:
            under.append((later, rim.grown(_CUT_OVERLAP_PX).overlap(later.whole)))
        if rest.size:
            over.append((later, rest))
    return _on_the_map([*under, *over], geobox)


def _on_the_map(parts: Sequence[tuple[Swath, Window]], geobox: GeoBox) -> list[SwathWindow]:
    """Without those that lie beside it."""
    return [
        SwathWindow(swath, window, extent)
        for swath, window in parts
        if (extent := extent_on(geobox, swath.geolocation.cropped(window), swath.bursts[0].image.terrain))
    ]


def _place_after(earlier: PlacedBurst, image: Image) -> Window | None:
    """Where a burst lies on the raster of the one before, if it carries that on down the rows."""
    rpc = _grid(earlier.image).fit.rpc
    cols = np.array([0.0, image.shape[1] - 1])
    ground = _grid(image).model.to_ground(np.zeros(2), cols, rpc.height_off)
    offsets = np.array(rpc.to_image(*ground, rpc.height_off)) - [np.zeros(2), cols]
    if not np.abs(offsets - offsets[:, :1].round()).max() < _SAME_PX:
        return None
    down, across = offsets[:, 0].round().astype(int).tolist()
    if down / earlier.window.rows <= abs(across) / earlier.window.cols:
        return None
    return image.window.shifted(earlier.window.row + down, earlier.window.col + across)


def _joined(run: Sequence[PlacedBurst]) -> Iterator[Swath]:
    """One swath, or shorter ones if no RPC fits all these bursts."""
    whole = Window.union(burst.window for burst in run)
    bursts = tuple(PlacedBurst(image, window.relative_to(whole)) for image, window in run)
    if rpc := _grid(run[0].image).fit.rpc if len(run) == 1 else _shared_rpc(bursts, whole):
        yield Swath(bursts, RpcBox(rpc, *whole.shape))
    else:
        yield from _joined(run[: len(run) // 2])
        yield from _joined(run[len(run) // 2 :])


def _shared_rpc(bursts: Sequence[PlacedBurst], whole: Window) -> Rpc | None:
    first = bursts[0]
    grid = _grid(first.image)
    model = grid.model.cropped(-first.window.row, -first.window.col, 1, 1)
    try:
        fit = replace(grid, model=model, rows=whole.rows, cols=whole.cols).fit
        errors_px = [fit.worst_error_px, *(_misplacement_px(burst, fit.rpc) for burst in bursts)]
    except GeometryError:
        return None
    return fit.rpc if np.max(errors_px) < _SAME_PX else None


def _misplacement_px(burst: PlacedBurst, rpc: Rpc) -> float:
    block = burst.window
    heights = [rpc.height_off, rpc.height_off + _TESTED_RISE_M]
    row, col, height = np.meshgrid([0.0, block.rows - 1], [0.0, block.cols - 1], heights)
    found = rpc.to_image(*_grid(burst.image).model.to_ground(row, col, height), height)
    return float(np.abs(np.subtract(found, [row + block.row, col + block.col])).max())


def _split_at_mid_overlap(earlier: Swath, later: Swath) -> tuple[Window, Window]:
    """The later swath's side that the earlier one shows, which may be empty, and its rest."""
    height_m = later.geolocation.rpc.height_off
    row, col = _middles_of_sides(earlier.valid)
    ground = earlier.geolocation.rpc.to_ground(row, col, height_m)
    sides = np.nan_to_num(later.geolocation.rpc.to_image(*ground, height_m)) + 0.5
    own = np.array(later.valid.spans, float)
    offsets = (sides.mean(axis=1) - own.mean(axis=1)) / np.ptp(own, axis=1)
    axis = int(np.abs(offsets).argmax())
    if offsets[axis] < 0:
        return later.whole.cut(axis, round((own[axis, 0] + sides[axis].max()) / 2))
    rest, rim = later.whole.cut(axis, round((own[axis, 1] + sides[axis].min()) / 2))
    return rim, rest


def _middles_of_sides(block: Window) -> Floats:
    """Rows and columns, counting pixel centres from 0."""
    shares = np.array([[0, 1, 0.5, 0.5], [0.5, 0.5, 0, 1]])
    return np.asarray([[block.row], [block.col]] + shares * [[block.rows], [block.cols]] - 0.5)


def _grid(image: Image) -> RadarGrid:
    assert isinstance(image.grid, RadarGrid)
    return image.grid
