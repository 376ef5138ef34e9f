"""A map's pixels from all the images under it."""

from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from sar_drivers.geocoding.kept_cells import CellCache
from sar_drivers.geocoding.resample import Geocoder, Resampled
from sar_drivers.planning.bursts import valid_block
from sar_drivers.planning.plan import Part
from sar_drivers.planning.recipes import domain_of
from sar_drivers.raster.geotiff import Array
from sar_drivers.raster.window import Window

# So that a pixel on an image's very edge still counts where no other image has data.
_LEAST_DEPTH_PX = 1e-2
# An image's share of a block is found in cells of the map that are this wide.
_CELL_PX = 32
_MARGIN_MAP_PX = 2


class Mosaic:
    """Images fade into each other where they overlap. What cannot be averaged is cut at mid-overlap."""

    def __init__(self, parts: Sequence[Part], view: str, bands: list[int], cache: CellCache) -> None:
        self._parts = parts
        self._extents = np.array([part.extent for part in parts])
        self._view = view
        self._bands = bands
        self._cache = cache
        self._geocoders: dict[Part, Geocoder] = {}
        self._valid_blocks: dict[Part, Window] = {}
        self._blends = domain_of(parts[0].group.layers[0], view) not in ("none", "phase")
        first = self._geocoder(parts[0])
        self._dtype = first.dtype
        self.tile_px = first.tile_px

    def resample(self, block: Window) -> Resampled | None:
        """A block of at most `tile_px` a side, or None if it misses every image."""
        under = self._under(block)
        if not under:
            return None
        if len(under) == 1 and under[0][1] == block:
            return self._geocoder(under[0][0]).resample(block)
        shape = len(self._bands), block.rows, block.cols
        values = np.zeros(shape, self._dtype)
        weights = np.zeros(shape, np.float32)
        for part, shared in under:
            if piece := self._geocoder(part).resample(shared, with_places=True):
                inside = (slice(None), *shared.slices_in(block))
                self._add(piece, self._taper(part, piece), values[inside], weights[inside])
        return Resampled(values, weights > 0, None)

    def _under(self, block: Window) -> list[tuple[Part, Window]]:
        """The images that may reach a block, each with its share of it."""
        first = np.array([block.row, block.col])
        stop = first + np.array([block.rows, block.cols])
        starts = self._extents[:, :2]
        stops = starts + self._extents[:, 2:]
        reaches = ((starts < stop) & (stops > first)).all(axis=1)
        under = [
            (self._parts[index], block.overlap(Window(*self._extents[index].tolist())))
            for index in np.flatnonzero(reaches).tolist()
        ]
        if len(under) < 2:
            return under
        return [(part, narrowed) for part, shared in under if (narrowed := _narrowed(shared, part))]

    def _add(self, piece: Resampled, weight: Array, values: Array, weights: Array) -> None:
        if not self._blends:
            np.copyto(values, piece.values, where=weight > weights)
            np.maximum(weights, weight, out=weights)
            return
        weights += weight
        share = np.divide(weight, weights, out=np.zeros_like(weights), where=weight > 0)
        values *= 1 - share
        values += share * piece.values

    def _geocoder(self, part: Part) -> Geocoder:
        """Made when it is first needed: a block of a mosaic touches few of its images."""
        if part not in self._geocoders:
            self._geocoders.setdefault(part, Geocoder(part, self._view, self._bands, self._cache))
        return self._geocoders[part]

    def _taper(self, part: Part, piece: Resampled) -> Array:
        """A weight that falls to nothing at the edges of the image's valid rectangle."""
        assert piece.places is not None
        assert part.plan
        if part not in self._valid_blocks:
            self._valid_blocks[part] = valid_block(part.group.layers[0])
        down, across = (
            np.fmax(np.minimum(place + 0.5 - start, stop - 0.5 - place), _LEAST_DEPTH_PX)
            for place, (start, stop) in zip(piece.places, self._valid_blocks[part].window, strict=True)
        )
        # In pixels of the map, since swaths differ in their sampling.
        down *= part.plan.scales[0]
        across *= part.plan.scales[1]
        depth = down * across if self._blends else np.minimum(down, across)
        return np.asarray(piece.is_valid * depth, np.float32)


def _narrowed(block: Window, part: Part) -> Window | None:
    """The part of a block that an image may reach. A burst lies askew, and fills little of its extent."""
    plan = part.plan
    assert plan
    if plan.rpc is None:
        return block
    lines, pixels = (np.append(np.arange(start, stop, _CELL_PX), stop) for start, stop in block.window)
    lon, lat = plan.frame.to_lon_lat(*np.meshgrid(lines.astype(float), pixels.astype(float), indexing="ij"))
    heights = plan.terrain.span_m if plan.terrain else (plan.rpc.height_off,)
    places = np.array([plan.rpc.to_image(lon, lat, height) for height in heights])
    # Heights, the image's two axes, the cells down and across, and each cell's 2 x 2 corners.
    corners = sliding_window_view(places, (2, 2), axis=(2, 3))
    margins = _MARGIN_MAP_PX / np.array(plan.scales) + part.subset.looks
    starts, stops = np.transpose(part.subset.window.window)
    is_before = (corners < (starts - margins).reshape(2, 1, 1, 1, 1)).all(axis=(0, 4, 5))
    is_beyond = (corners > (stops + margins).reshape(2, 1, 1, 1, 1)).all(axis=(0, 4, 5))
    rows, cols = np.nonzero(~(is_before | is_beyond).any(axis=0))
    if not rows.size:
        return None
    top, bottom = lines[[rows.min(), rows.max() + 1]].tolist()
    left, right = pixels[[cols.min(), cols.max() + 1]].tolist()
    return Window(top, left, bottom - top, right - left)
