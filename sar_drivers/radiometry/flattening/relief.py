"""The lowest and the highest ground that can fall into a tile of an image, or shade it."""

import numpy as np

from sar_drivers.geometry import Floats, to_ecef, to_geodetic, up_vector
from sar_drivers.geometry.arrays import dot
from sar_drivers.radiometry.flattening.axes import RadarAxes
from sar_drivers.radiometry.flattening.cubic import Heights, posts_around
from sar_drivers.raster.window import Window

_CHUNK_M = 4000
_SQUARES_A_CHUNK = 8


class ReliefIndex:
    """Reads each chunk of a DEM at most once, and keeps only the extremes of its squares."""

    def __init__(self, dem: Heights, post_m: float, span_m: tuple[float, float]) -> None:
        self._dem = dem
        self._span_m = span_m
        self._square = int(np.clip(_CHUNK_M / post_m / _SQUARES_A_CHUNK, 4, 128))
        self._chunks: dict[tuple[int, int], Floats] = {}

    def within_reach(self, axes: RadarAxes, line: Floats, sample: Floats) -> tuple[float, float] | None:
        """For the tile with these corners. None if the DEM has nothing there."""
        lon, lat = axes.to_ground(line, sample, axes.height_m)
        corners, up = to_ecef(lon, lat, axes.height_m), up_vector(lon, lat)
        # Metres over the ground for a metre up: along a pixel's arc, and towards the antenna.
        laid_over, shading = (
            direction / dot(direction, up)[:, None] - up
            for direction in (
                axes.arc_direction(line, sample),
                axes.to_antenna(line, sample, axes.height_m),
            )
        )
        lowest, highest = self._span_m
        # Lower relief reaches less far, where the relief may be lower again.
        for _ in range(4):
            low, high = (corners + (height - axes.height_m) * laid_over for height in (lowest, highest))
            reach = np.vstack([low, high, low + (highest - lowest) * shading])
            lowest, highest = self._extremes(posts_around(*self._dem.to_pixels(*to_geodetic(reach)[:2])))
            if np.isnan(lowest):
                return None
        return lowest, highest

    def _extremes(self, block: Window) -> tuple[float, float]:
        chunk = _SQUARES_A_CHUNK, _SQUARES_A_CHUNK
        squares = block.in_cells((self._square, self._square))
        chunks = squares.in_cells(chunk)
        down, across = (range(*span) for span in chunks.spans)
        extremes = np.block([[self._chunk(row, col) for col in across] for row in down])
        lowest, highest = extremes[:, *squares.slices_in(chunks.in_pixels(chunk))]
        return float(np.fmin.reduce(lowest, axis=None)), float(np.fmax.reduce(highest, axis=None))

    def _chunk(self, row: int, col: int) -> Floats:
        if (row, col) not in self._chunks:
            side = self._square * _SQUARES_A_CHUNK
            heights, _ = self._dem.patch(Window(row * side, col * side, side, side))
            squares = heights.reshape(_SQUARES_A_CHUNK, self._square, _SQUARES_A_CHUNK, self._square)
            extremes = [extreme.reduce(squares, axis=(1, 3)) for extreme in (np.fmin, np.fmax)]
            self._chunks[row, col] = np.array(extremes, np.float64)
        return self._chunks[row, col]
