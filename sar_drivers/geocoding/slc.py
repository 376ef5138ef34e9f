"""A complex image on a map, with its phase kept, and that of its range taken off."""

from dataclasses import dataclass, replace
from math import nan
from typing import NamedTuple

import numpy as np

from sar_drivers.geocoding.kept_cells import KeptCells, kept_shape
from sar_drivers.geocoding.slc_geometry import HEIGHT_NODES, AnchoredTiles, TileNodes, exact_pixels
from sar_drivers.geometry import Floats
from sar_drivers.geometry.arrays import geometry_errors
from sar_drivers.model import Layer, Phase, RadarGrid
from sar_drivers.parallel import thread_count
from sar_drivers.pixels.power import read_complex
from sar_drivers.pixels.stored import OpenFiles, storage_chunks
from sar_drivers.radiometry.calibrate import calibrate
from sar_drivers.raster.geobox import GeoBox, RpcBox
from sar_drivers.raster.interpolate import nearest_index, strips
from sar_drivers.raster.raster import Array, Raster
from sar_drivers.raster.sinc import RIM, BandLimited, turned
from sar_drivers.raster.subset import Subset
from sar_drivers.raster.window import Shape, Window

#: Nearer the image's edge than this, the sinc lacks too many samples.
_EDGE_PX = 3
#: The image's pixels along a tile. The carrier is taken as linear over them.
_TILE_SOURCE_PX = 1100
#: A cliff or a strip of relief can spread a tile far over the image.
_MOST_SOURCE_PX = 1 << 21
_CARRIER_STEP_PX = 100
_CARRIER_HEIGHT_STEP_M = 200
_NEGLIGIBLE_CYCLES = 0.005
#: Kept samples are read in blocks no wider than this, unless they are stored in wider ones.
_KEPT_COLS = 512


@dataclass(frozen=True, eq=False)
class Slc:
    """A complex layer, with what its pixels and a pair have shown to be true of it."""

    layer: Layer
    phase: Phase
    #: How many rows and columns further on the ground lies in the image than its geometry says.
    shift_px: tuple[float, float] = (0.0, 0.0)
    #: Only these pixels count.
    window: Window | None = None

    @property
    def grid(self) -> RadarGrid:
        assert isinstance(self.layer.grid, RadarGrid)
        return self.layer.grid

    @property
    def geolocation(self) -> RpcBox:
        return RpcBox(self.grid.fit.rpc, *self.layer.shape)

    def with_other_sign(self) -> "Slc":
        return replace(self, phase=replace(self.phase, sign=-1 if self.phase.sign > 0 else 1))


class _Carrier(NamedTuple):
    """Around one pixel. Counted from further off, its slope across the image would move the spectrum."""

    origin: Floats
    #: In cycles a row and cycles a column, and how they change from row to row and from column to column.
    frequencies: Floats
    slopes: Floats

    @classmethod
    def around(cls, phase: Phase, origin: Floats) -> "_Carrier":
        row, col = origin[:, None] + _CARRIER_STEP_PX * np.array([[0, 1, -1, 0, 0], [0, 0, 0, 1, -1]])
        at = np.array(phase.carrier(row, col))
        slopes = (at[:, 1::2] - at[:, 2::2]) / (2 * _CARRIER_STEP_PX)
        mixed = (slopes[0, 1] + slopes[1, 0]) / 2
        slopes[0, 1] = slopes[1, 0] = mixed if abs(mixed) * _TILE_SOURCE_PX > _NEGLIGIBLE_CYCLES else 0
        return cls(origin, at[:, 0], slopes)

    def along(self, axis: int, places: Floats) -> Floats:
        distance = places - self.origin[axis]
        return np.asarray(distance * (self.frequencies[axis] + self.slopes[axis, axis] / 2 * distance))

    def mixed(self, row: Floats, col: Floats) -> Floats:
        return np.asarray(self.slopes[0, 1] * (row - self.origin[0]) * (col - self.origin[1]))

    def cycles(self, row: Floats, col: Floats) -> Floats:
        cycles = self.along(0, row)
        cycles += self.along(1, col) if self.frequencies[1] or self.slopes[1, 1] else 0
        return cycles + self.mixed(row, col) if self.slopes[0, 1] else cycles

    def take_off(self, samples: Array, window: Window) -> Array:
        """In place."""
        rows, cols = window.centres()
        samples *= turned(-self.along(0, rows))[:, None]
        samples *= turned(-self.along(1, cols))
        if self.slopes[0, 1]:
            samples *= turned(-self.mixed(rows[:, None], cols))
        return samples


def kept_samples(layer: Layer) -> KeptCells:
    """Room for the samples under the tiles in hand, of two dates that are stored like this one."""
    rows, cols = np.add(_kept_shape(layer), _TILE_SOURCE_PX).tolist()
    return KeptCells(2 * thread_count() * rows * cols * np.dtype(np.complex64).itemsize)


def _kept_shape(layer: Layer) -> Shape:
    stored_rows, stored_cols = storage_chunks(layer)
    rows, cols = kept_shape(Subset(Window(0, 0, *layer.shape)), stored_rows)
    return rows, min(cols, max(_KEPT_COLS, stored_cols))


def geocoded_slc(slc: Slc, geobox: GeoBox, heights: Raster, files: OpenFiles, kept: KeptCells) -> Raster:
    """Its power is beta0. A target that lies further off than `heights` put it has a negative phase."""
    samples = _calibrated(slc.layer, files)
    tiles = AnchoredTiles.of(geobox, _TILE_SOURCE_PX * min(slc.geolocation.scales_on(geobox)))

    def read(window: Window) -> Array:
        values = raster.blank(window)
        for nodes in tiles.over(window):
            with geometry_errors(slc.layer.files[0]):
                _fill(values[0][nodes.part.slices_in(window)], slc, nodes, heights, samples, kept)
        return values

    raster = Raster(geobox.shape, read, "CFloat32", nan, domain="none", block_shape=(tiles.side,) * 2)
    return raster


def _calibrated(layer: Layer, files: OpenFiles) -> Raster:
    whole = Subset(Window(0, 0, *layer.shape))
    samples = read_complex(layer, files)
    if gain := layer.tables.luts.get("beta0"):
        samples = calibrate(samples, replace(gain, values=np.sqrt(gain.values)), whole)
    return replace(samples, block_shape=_kept_shape(layer))


def _fill(
    target: Array, slc: Slc, nodes: TileNodes, heights: Raster, samples: Raster, kept: KeptCells
) -> None:
    (height_m,) = heights.read(nodes.part)
    lowest_m, highest_m = (float(extreme.reduce(height_m, None)) for extreme in (np.fmin, np.fmax))
    if np.isnan(lowest_m):
        return
    middle_m, reach_m = (lowest_m + highest_m) / 2, (highest_m - lowest_m) / 2 + 1
    lon, lat = nodes.lon_lat()
    levels_m = middle_m + reach_m * HEIGHT_NODES[:, None, None]
    valid = slc.window or samples.window
    near = Window.around(*slc.geolocation.to_pixels(lon, lat, levels_m))
    if not near.grown(max(near.shape) // 8).intersection(valid):
        return
    row, col = exact_pixels(slc.grid, lon, lat, levels_m)
    cycles = 2 * slc.phase.range_m(row, col, levels_m) / slc.phase.wavelength_m
    at_nodes = np.array([row + slc.shift_px[0], col + slc.shift_px[1], cycles - np.rint(cycles.mean())])
    places = _on_the_ground(at_nodes, nodes, (height_m - np.float64(middle_m)) / reach_m)
    is_inside = valid.grown(-_EDGE_PX).holds(places[0], places[1])
    if not is_inside.any():
        return
    level_m = _CARRIER_HEIGHT_STEP_M * round(middle_m / _CARRIER_HEIGHT_STEP_M)
    origin = np.array(slc.geolocation.to_pixels(lon, lat, level_m)).mean(axis=(1, 2))
    carrier = _Carrier.around(slc.phase, origin.clip(0, samples.shape).round())
    if is_inside.all():
        target[:] = _flattened(slc, carrier, places.reshape(3, -1), samples, kept).reshape(target.shape)
    else:
        target[is_inside] = _flattened(slc, carrier, places[:, is_inside], samples, kept)


def _on_the_ground(at_nodes: Floats, nodes: TileNodes, levels: Floats) -> Floats:
    """From fields at the nodes of each height to the same at each pixel's own, which runs from -1 to 1."""
    down, across = nodes.weights()
    powers = np.linalg.inv(np.vander(HEIGHT_NODES))
    lines = np.einsum("ph,fhrc->fprc", powers, at_nodes) @ across.T
    fields = np.empty((len(at_nodes), *levels.shape))
    for strip in strips(*levels.shape):
        for field, terms in zip(fields[:, strip], lines, strict=True):
            np.matmul(down[strip], terms[0], out=field)
            for term in terms[1:]:
                field *= levels[strip]
                field += down[strip] @ term
    return fields


def _flattened(slc: Slc, carrier: _Carrier, places: Floats, samples: Raster, kept: KeptCells) -> Array:
    """`places` has the points' rows, their columns, and the cycles of their range."""
    window = Window.around(places[0], places[1]).grown(RIM)
    if window.size > _MOST_SOURCE_PX and places.shape[1] > 1:
        halves = np.array_split(places, 2, axis=1)
        return np.concatenate([_flattened(slc, carrier, half, samples, kept) for half in halves])
    (stored,), is_valid = kept.read(samples, window, np.dtype(np.complex64))
    interpolate = BandLimited(carrier.take_off(stored, window))
    values = np.empty(places.shape[1], np.complex64)
    for strip in strips(len(values), 1):
        row, col, cycles = places[:, strip]
        inside = np.array([row - window.row, col - window.col])
        found = interpolate(*inside)
        found *= turned(carrier.cycles(row, col) - slc.phase.sign * cycles)
        values[strip] = found.conj() if slc.phase.sign > 0 else found
        if is_valid is not None:
            values[strip][~is_valid.take(nearest_index(inside, window.cols))] = nan
    return values
