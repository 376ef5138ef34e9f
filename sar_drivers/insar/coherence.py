"""The coherence and the phase of complex maps, in cells of their samples."""

from collections.abc import Sequence
from math import nan
from typing import NamedTuple

import numpy as np

from sar_drivers.errors import SarError
from sar_drivers.raster.geobox import GeoBox
from sar_drivers.raster.raster import Array, Raster
from sar_drivers.raster.window import SNAP_PX, Window

#: A cell with fewer valid samples has fewer looks than the metadata says, and too high a coherence.
_LEAST_VALID = 0.5
#: Along a side. With 1024, two threads and their caches come close to 800 MiB.
_BLOCK_SAMPLES = 752


class MapPair(NamedTuple):
    """Two dates on one grid: whole scenes, or one burst of each."""

    geobox: GeoBox
    first: Raster
    second: Raster
    #: Samples count only where it is 0.
    mask: Raster | None = None


def coherence_and_phase(pairs: Sequence[MapPair], geobox: GeoBox) -> Raster:
    """Two bands. A sample counts for the cell that holds its centre. Bursts add up where they overlap."""
    edges = [_edges(pair.geobox, geobox) for pair in pairs]
    samples_a_cell = float(np.prod(np.divide(geobox.pixel_m, pairs[0].geobox.pixel_m)))
    side = max(1, int(_BLOCK_SAMPLES / samples_a_cell**0.5))

    def read(cells: Window) -> Array:
        sums = np.zeros((5, *cells.shape))
        for pair, (down, across) in zip(pairs, edges, strict=True):
            (top, bottom), (left, right) = cells.spans
            _add(sums, pair, down[top : bottom + 1], across[left : right + 1])
        real, imaginary, first, second, count = sums
        is_valid = (count >= _LEAST_VALID * samples_a_cell) & (first * second > 0)
        coherence = np.hypot(real, imaginary) / np.sqrt(np.where(is_valid, first * second, nan))
        phase = np.where(is_valid, np.arctan2(imaginary, real), nan)
        return np.array([np.minimum(coherence, 1), phase], np.float32)

    return Raster(geobox.shape, read, nodata=nan, bands=2, block_shape=(side, side))


def _edges(samples: GeoBox, cells: GeoBox) -> tuple[Array, Array]:
    """The first row of samples in each row of cells, and one beyond; and the same for columns."""
    corners = [np.arange(size + 1) - 0.5 for size in cells.shape]
    rows, left = samples.from_xy(*cells.to_xy(corners[0], -0.5))
    top, cols = samples.from_xy(*cells.to_xy(-0.5, corners[1]))
    if max(np.ptp(left), np.ptp(top)) > SNAP_PX or min(rows[1] - rows[0], cols[1] - cols[0]) < 1 - SNAP_PX:
        raise SarError(
            "the dates lie on a grid of {1:g} by {0:g} m, so the interferogram must have pixels that are no "
            "smaller, and run the same way".format(*samples.pixel_m)
        )
    down, across = (
        np.ceil(axis - SNAP_PX).astype(int).clip(0, size)
        for axis, size in zip((rows, cols), samples.shape, strict=True)
    )
    return down, across


def _add(sums: Array, pair: MapPair, down: Array, across: Array) -> None:
    whole = Window.of_edges(down[0], down[-1], across[0], across[-1])
    if not (whole.size and pair.first.may_have_data(whole) and pair.second.may_have_data(whole)):
        return
    cell_of_row, cell_of_col = (np.arange(len(edges) - 1).repeat(np.diff(edges)) for edges in (down, across))
    for window in whole.split(_BLOCK_SAMPLES + 16, _BLOCK_SAMPLES + 16):
        (first,) = pair.first.read(window)
        if np.isnan(first).all():
            continue
        (second,) = pair.second.read(window)
        is_blank = np.isnan(first) | np.isnan(second)
        if pair.mask:
            is_blank |= pair.mask.read(window)[0] != 0
        first[is_blank] = second[is_blank] = 0
        product = first * second.conj()
        terms = (
            product.real,
            product.imag,
            *(each.real**2 + each.imag**2 for each in (first, second)),
            ~is_blank,
        )
        in_rows, in_cols = window.slices_in(whole)
        (rows, row_starts), (cols, col_starts) = (
            np.unique(cells, return_index=True) for cells in (cell_of_row[in_rows], cell_of_col[in_cols])
        )
        for total, term in zip(sums, terms, strict=True):
            lines = np.add.reduceat(term, col_starts, axis=1, dtype=np.float32)
            total[np.ix_(rows, cols)] += np.add.reduceat(lines, row_starts, axis=0, dtype=np.float64)
