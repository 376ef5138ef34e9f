"""The sweep's results on cells of whole pixels, in tiles that are computed when they are first read.

Cells and tiles are anchored to the whole image, so that a window has the values of the whole.
"""

import uuid
from functools import partial
from math import ceil
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sar_drivers.errors import SarError
from sar_drivers.geometry import Floats, GeometryError, SensorModel
from sar_drivers.planning.images import CELL_M
from sar_drivers.radiometry.flattening.axes import RadarAxes
from sar_drivers.radiometry.flattening.cells import CellLayout
from sar_drivers.radiometry.flattening.cubic import Heights, Singles, post_spacing_m
from sar_drivers.radiometry.flattening.profiles import Profiles
from sar_drivers.radiometry.flattening.rays import Rays
from sar_drivers.radiometry.flattening.relief import ReliefIndex
from sar_drivers.radiometry.flattening.sweep import VOID, Codes, Measure, sweep
from sar_drivers.raster.tile_cache import TileCache
from sar_drivers.raster.window import Window, power_of_two

# Along azimuth and range. A longer tile spends less on the ground beyond its ends.
_TILE_CELLS = (256, 2048)
# Squinted rays cross a tile askew, and a narrow one would waste most of each.
_SQUINTED_TILE_CELLS = (512, 1024)
_SQUINTED_FROM = 0.05
# These bound the DEM in memory, and the time that a tile of coarse pixels takes.
_TILE_POSTS = (1000, 2000)
_TILE_STEPS = (1024, 2048)
# So many points stay in the processor's cache.
_POINTS_AT_ONCE = 1 << 17
# In cells. Rays that stray less are taken as range lines.
_NO_DRIFT = 0.02
# At 88.9 degrees of local incidence. Less area would only magnify noise.
_LEAST_AREA = 0.02
_MOST_AREA = 1000.0
# Two rows of tiles across a stripmap scene.
_KEPT_BYTES = 72 << 20

_Key = tuple[uuid.UUID, Window]
_Tile = tuple[NDArray[np.floating], Codes]
_tiles = TileCache[_Key, _Tile](_KEPT_BYTES, lambda tile: tile[0].nbytes + tile[1].nbytes)


class Sweep:
    """One measure of the terrain under an image. Cell (0, 0) starts at the image's corner.

    For the measure `area`, the values are the factor from beta0 to terrain-flattened gamma0.
    """

    def __init__(
        self,
        file: object,
        model: SensorModel,
        shape: tuple[int, int],
        height_m: float,
        dem: Heights,
        span_m: tuple[float, float],
        measure: Measure = "area",
        cell_m: float = CELL_M,
    ) -> None:
        """`file` is named in errors. `height_m` is any height near the scene's that the model reaches, and
        `span_m` are heights below and above all of the DEM.
        """
        self._file, self._dem, self._measure = file, dem, measure
        self._key = uuid.uuid4()
        self._axes = axes = RadarAxes.of(model, *shape, height_m)
        middle = axes.ordered(shape[0] / 2, shape[1] / 2)
        pixel_m = np.linalg.norm(axes.ground_steps(*middle), axis=-1)
        lon, lat = map(float, axes.to_ground(*middle, height_m))
        post_m = post_spacing_m(dem, lon, lat)
        self._relief = ReliefIndex(dem, post_m, span_m)

        # Pixels of a nominal 2.5 m are a little larger, and two of them still make a cell.
        looks = np.maximum(1, (1.01 * cell_m / pixel_m).astype(int))
        size_m = looks * pixel_m
        # The DEM is sampled at least twice a post, unless it is finer than the cells.
        coarsest_m = max(post_m / 2, cell_m / 2) if cell_m <= CELL_M else cell_m
        self._step_m = float(min(coarsest_m, max(size_m[1], post_m / 16)))
        self._rays_a_cell = ceil(size_m[0] / coarsest_m - 0.01)

        longest_m = np.minimum(np.multiply(_TILE_POSTS, post_m), np.multiply(_TILE_STEPS, coarsest_m))
        is_squinted = abs(axes.shear(*middle)) * pixel_m[0] / pixel_m[1] > _SQUINTED_FROM
        most_cells = _SQUINTED_TILE_CELLS if is_squinted else _TILE_CELLS
        tile = [
            power_of_two(1.1 * cells, 16, most)
            for cells, most in zip(longest_m / size_m, most_cells, strict=True)
        ]
        self.layout = CellLayout(shape, axes.ordered(*looks.tolist()), axes.ordered(*tile))

    def read(self, cells: Window) -> tuple[Singles, Codes]:
        """The values and the bits. A rim of one cell around the image can be read too."""
        return self.values(cells), self.codes(cells)

    def values(self, cells: Window) -> Singles:
        return self._gathered(cells, 0, np.float32)

    def codes(self, cells: Window) -> Codes:
        return self._gathered(cells, 1, np.uint8)

    def _gathered(self, cells: Window, plane: int, dtype: type) -> NDArray[Any]:
        whole: NDArray[Any] = np.empty(cells.shape, dtype)
        # In order, since a thread that waits for a tile helps to make it.
        for tile in self.layout.tiles_under(cells):
            tile.paste(_tiles.get((self._key, tile), self._compute)[plane], cells, whole)
        return whole

    def _compute(self, key: _Key) -> _Tile:
        axes, (_, tile) = self._axes, key
        # With its neighbours, from which a masked cell takes its factor.
        first, count = axes.ordered(tile.row - 1, tile.col - 1), axes.ordered(tile.rows + 2, tile.cols + 2)
        try:
            values, codes = self._swept(first, count, key)
        except GeometryError as error:
            raise SarError(f"{self._file}: the terrain cannot be laid under the image: {error}") from error
        if axes.rows_are_range:
            values, codes = values.T, codes.T
        inner = np.ascontiguousarray(codes[1:-1, 1:-1])
        if self._measure == "area":
            return _factor(values, codes), inner
        return np.ascontiguousarray(values[1:-1, 1:-1]), inner

    def _swept(self, first: tuple[int, int], count: tuple[int, int], key: _Key) -> tuple[Singles, Codes]:
        """Cells along azimuth and range."""
        axes = self._axes
        looks = axes.ordered(*self.layout.looks)
        lines, samples = (
            (start * size - 0.5, (start + number) * size - 0.5)
            for start, number, size in zip(first, count, looks, strict=True)
        )
        relief_m = self._relief.within_reach(axes, *(axis.ravel() for axis in np.meshgrid(lines, samples)))
        if relief_m is None:
            return np.ones(count, np.float32), np.full(count, VOID, np.uint8)

        rays = Rays.through(axes, lines, samples)
        is_squinted = rays.drift(lines, samples) > _NO_DRIFT * looks[0]
        spacing = looks[0] / self._rays_a_cell
        wanted = lines[0] + spacing * (np.arange(count[0] * self._rays_a_cell) + 0.5)
        centres = samples[0] + looks[1] * (np.arange(count[1]) + 0.5)
        numbers = _rays_around(rays, wanted, centres, spacing / 2) if is_squinted else wanted

        span = numbers[0], numbers[-1]
        profiles = Profiles(axes, self._dem, rays, span, samples, relief_m, self._step_m)
        values = np.empty((len(numbers), count[1]), np.float32)
        codes = np.empty(values.shape, np.uint8)
        first_edge = samples[0] - rays.middle_sample
        at_once = max(1, _POINTS_AT_ONCE // profiles.points)

        def sweep_rays(part: slice) -> None:
            ground = profiles.under(numbers[part])
            values[part], codes[part] = sweep(ground, self._measure, first_edge, looks[1], count[1])

        starts = range(0, len(numbers), at_once)
        _tiles.share(key, (partial(sweep_rays, slice(start, start + at_once)) for start in starts))
        if is_squinted:
            position = (rays.ray_of(wanted[:, None], centres) - numbers[0]) / (spacing / 2)
            values, codes = _between_rays(values, codes, position)
        if self._rays_a_cell == 1:
            return values, codes
        by_cell = count[0], self._rays_a_cell, count[1]
        return values.reshape(by_cell).mean(axis=1), np.bitwise_or.reduce(codes.reshape(by_cell), axis=1)


def _rays_around(rays: Rays, lines: Floats, samples: Floats, spacing: float) -> Floats:
    """Evenly spaced rays that cover these pixels."""
    ends = rays.ray_of(lines[[0, -1], None], samples)
    return spacing * np.arange(np.floor(ends.min() / spacing), np.ceil(ends.max() / spacing) + 2)


def _between_rays(values: Singles, codes: Codes, position: Floats) -> tuple[Singles, Codes]:
    before = position.astype(np.intp)
    weight = (position - before).astype(np.float32)
    index = before * values.shape[1] + np.arange(values.shape[1])
    mixed = values.take(index) * (1 - weight) + values[1:].take(index) * weight
    return mixed, codes.take(index) | codes[1:].take(index)


def _factor(area: Singles, codes: Codes) -> NDArray[np.float16]:
    """Without the outermost cells. Half floats are right to 0.002 dB, and pack well.

    A masked cell gets the mean of its sound neighbours, since their pixels are interpolated with it.
    """
    factor = 1 / np.clip(area, _LEAST_AREA, _MOST_AREA)
    inner = factor[1:-1, 1:-1].astype(np.float16, order="C")
    if codes.any():
        is_sound = codes == 0
        neighbours = _sums_of_nine(is_sound.view(np.uint8))
        is_masked = ~is_sound[1:-1, 1:-1]
        inner[is_masked] = 1
        row, col = np.nonzero(is_masked & (neighbours > 0))
        around = [(row + down, col + across) for down, across in np.ndindex(3, 3)]
        inner[row, col] = sum(factor[cell] * is_sound[cell] for cell in around) / neighbours[row, col]
    return inner


def _sums_of_nine(values: Codes) -> Codes:
    down = values[:-2] + values[1:-1] + values[2:]
    return np.asarray(down[:, :-2] + down[:, 1:-1] + down[:, 2:])
