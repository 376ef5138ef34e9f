"""The equivalent number of looks of an image's cells.

Neighbouring pixels of an oversampled image share their speckle, so 4 x 4 of them hold fewer than 16 looks.
How much they share is measured on the image itself, since weighting and resampling change it too.
"""

from contextlib import closing, suppress
from dataclasses import dataclass
from itertools import product as pairs
from math import isfinite
from weakref import WeakKeyDictionary

import numpy as np

from sar_drivers.geometry import Floats
from sar_drivers.model import Layer, Product
from sar_drivers.model.meaning import LOOKS_ITEM
from sar_drivers.pixels.power import read_power
from sar_drivers.pixels.stored import OpenFiles
from sar_drivers.raster.raster import Array
from sar_drivers.raster.window import Looks, Window

# Patches of 4 x 4 tiles are read at these shares of each side. Most tiles this small lie on uniform ground.
_PLACES = (0.25, 0.5, 0.75)
_TILE_PX = 32
_PATCH_PX = 4 * _TILE_PX
# Pixels this far apart are taken to share no speckle.
_INDEPENDENT_PX = 6
# A lower correlation is within the error of measuring it.
_LEAST_CORRELATION = 0.03
# Dark pixels of an integer image may be 0, which is also no data.
_LEAST_VALID = 0.9
# Texture can only lower the measured looks. If they exceed the annotated ones by this much, they are right.
_MEASURING_ERROR = 1.2


@dataclass(frozen=True, eq=False)
class Speckle:
    #: Of one pixel.
    looks: float
    #: The correlation of power between pixels 1, 2, ... rows apart, and between those so many columns apart.
    down: Floats
    across: Floats

    def looks_of(self, cell: tuple[float, float]) -> float:
        return self.looks * _independent(cell[0], self.down) * _independent(cell[1], self.across)


_measured: WeakKeyDictionary[Layer, Speckle] = WeakKeyDictionary()


def equivalent_looks(product: Product, layer: Layer, cell: Looks) -> float:
    """The squared mean over the variance, on uniform ground, of the mean power of so many pixels."""
    if layer.is_complex and cell == (1, 1):
        return 1.0
    measured = speckle_of(layer)
    own = 1.0 if layer.is_complex else _annotated_looks(product, layer)
    if own is None or (not layer.is_complex and measured.looks > _MEASURING_ERROR * own):
        own = measured.looks
    return Speckle(own, measured.down, measured.across).looks_of(cell)


def speckle_of(layer: Layer) -> Speckle:
    if layer not in _measured:
        _measured[layer] = _measure(layer)
    return _measured[layer]


def _annotated_looks(product: Product, layer: Layer) -> float | None:
    with suppress(KeyError, ValueError):
        looks = float({**product.metadata, **layer.metadata}[LOOKS_ITEM])
        if isfinite(looks) and looks >= 1 and not layer.is_preview:
            return looks
    return None


def _independent(count: float, correlations: Floats) -> float:
    """How many independent pixels the mean of `count` in a line is worth."""
    lags = np.arange(1, len(correlations) + 1)
    return count / (1 + 2 * float(np.maximum(1 - lags / count, 0) @ correlations))


def _measure(layer: Layer) -> Speckle:
    """From medians over tiles, which pass over those with an edge or a target."""
    tiles = _sample_tiles(layer)
    down = _semivariances(tiles)
    across = _semivariances(tiles.transpose(0, 2, 1))
    has_speckle = (down[-1] > 0) & (across[-1] > 0)
    if not has_speckle.any():
        return Speckle(1.0, np.zeros(0), np.zeros(0))
    variances = (down[-1] + across[-1])[has_speckle] / 2
    looks = float(np.median(tiles[has_speckle].mean(axis=(1, 2)) ** 2 / variances))
    return Speckle(
        max(1.0, looks), _correlations(down[:, has_speckle]), _correlations(across[:, has_speckle])
    )


def _sample_tiles(layer: Layer) -> Array:
    """Power, as an array of tiles, rows and columns."""
    image = Window(0, 0, layer.rows, layer.cols)
    tops, lefts = (
        sorted({int(share * side) // _PATCH_PX * _PATCH_PX for share in _PLACES}) for side in image.shape
    )
    tiles = []
    with closing(OpenFiles()) as files:
        read = read_power(layer, files).read
        for top, left in pairs(tops, lefts):
            patch = Window(top, left, _PATCH_PX, _PATCH_PX).overlap(image)
            (power,) = read(patch)
            tiles += [power[tile.slices_in(patch)] for tile in patch.split(_TILE_PX, _TILE_PX)]
    usable = [tile for tile in tiles if np.count_nonzero(tile) > _LEAST_VALID * _TILE_PX**2]
    whole = [tile for tile in usable if tile.size == _TILE_PX**2]
    return np.array(whole, np.float64).reshape(-1, _TILE_PX, _TILE_PX)


def _semivariances(tiles: Array) -> Floats:
    """Half the mean squared difference of pixels 1, 2, ... rows apart: a row for each lag."""
    differences = (tiles[:, lag:] - tiles[:, :-lag] for lag in range(1, _INDEPENDENT_PX + 1))
    return np.array([np.square(difference).mean(axis=(1, 2)) / 2 for difference in differences])


def _correlations(semivariances: Floats) -> Floats:
    correlations = 1 - np.median(semivariances[:-1] / semivariances[-1], axis=1)
    # Beyond the first lag that shows none, what is left is the ground's texture.
    return np.asarray(correlations * np.cumprod(correlations > _LEAST_CORRELATION))
