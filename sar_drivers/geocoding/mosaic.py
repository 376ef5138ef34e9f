"""A map from all the images under it."""

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from sar_drivers.geocoding.geo2rdr import reach_of
from sar_drivers.geocoding.resample import Resampled, Resampler
from sar_drivers.planning.plans import Placement
from sar_drivers.raster.geobox import GeoBox
from sar_drivers.raster.raster import Array, Raster
from sar_drivers.raster.window import Window

# So that a pixel on an image's very edge still counts where no other image has data.
_LEAST_DEPTH_PX = 1e-2


def mosaic(images: Mapping[Placement, Callable[[], Resampler]], geobox: GeoBox) -> Raster:
    """Images fade into each other where they overlap. What cannot be averaged is cut at mid-overlap.

    A resampler is made when it is first needed, since a block of a mosaic touches few of its images.
    """
    placements = list(images)
    starts, stops = np.transpose([placement.extent.spans for placement in placements], (2, 0, 1))
    made: dict[Placement, Resampler] = {}

    def resampler(placement: Placement) -> Resampler:
        return made.get(placement) or made.setdefault(placement, images[placement]())

    def under(block: Window) -> list[tuple[Placement, Window]]:
        """The images whose extents meet a block, each with its share of it."""
        first, last = np.transpose(block.spans)
        meeting = [
            placements[index] for index in np.flatnonzero(((starts < last) & (stops > first)).all(axis=1))
        ]
        return [(placement, placement.extent.overlap(block)) for placement in meeting]

    def resample(block: Window) -> Resampled | None:
        shares = under(block)
        if len(shares) > 1:
            shares = [(each, reach) for each, share in shares if (reach := reach_of(each, geobox, share))]
        if not shares:
            return None
        if len(shares) == 1 and shares[0][1] == block:
            return resampler(shares[0][0]).resample(block)
        values = np.zeros((first.cells.bands, *block.shape), first.dtype)
        weights = np.zeros(values.shape, np.float32)
        for placement, share in shares:
            if piece := resampler(placement).resample(share, with_places=True):
                inside = (slice(None), *share.slices_in(block))
                join(piece, _depths(placement, piece), values[inside], weights[inside])
        return Resampled(values, weights > 0, None)

    def read(window: Window) -> Array:
        values = joined.blank(window)
        for tile in geobox.window.tiles_over(window, *joined.block_shape):
            shared = tile.overlap(window)
            if piece := resample(shared):
                found = piece.values.round() if values.dtype.kind in "iu" else piece.values
                np.copyto(values[:, *shared.slices_in(window)], found, "unsafe", piece.is_valid)
        return values

    first = resampler(placements[0])
    join = _blend if first.kernel.samples else _cut
    joined = replace(
        first.cells,
        shape=geobox.shape,
        read=read,
        block_shape=(first.kernel.tile_px, first.kernel.tile_px),
        may_have_data=lambda window: bool(under(window)),
    )
    return joined


def _depths(placement: Placement, piece: Resampled) -> tuple[Array, Array]:
    """How far each pixel lies inside the image's valid rectangle, down and across.

    In pixels of the map, since swaths differ in their sampling.
    """
    assert piece.places is not None
    axes = zip(piece.places, placement.image.valid_window.spans, placement.scales, strict=True)
    down, across = (
        np.fmax(np.minimum(place + 0.5 - start, stop - 0.5 - place), _LEAST_DEPTH_PX) * scale
        for place, (start, stop), scale in axes
    )
    return down, across


def _blend(piece: Resampled, depths: tuple[Array, Array], values: Array, weights: Array) -> None:
    weight = np.asarray(piece.is_valid * np.multiply(*depths), np.float32)
    weights += weight
    share = np.divide(weight, weights, out=np.zeros_like(weights), where=weight > 0)
    values *= 1 - share
    values += share * piece.values


def _cut(piece: Resampled, depths: tuple[Array, Array], values: Array, weights: Array) -> None:
    weight = np.asarray(piece.is_valid * np.minimum(*depths), np.float32)
    np.copyto(values, piece.values, where=weight > weights)
    np.maximum(weights, weight, out=weights)
