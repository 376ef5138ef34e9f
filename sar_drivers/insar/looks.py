"""How many independent looks a pixel of an interferogram holds."""

import json
from dataclasses import dataclass
from itertools import count

import numpy as np

from sar_drivers.geometry import Floats
from sar_drivers.model import Phase
from sar_drivers.planning.images import Image
from sar_drivers.radiometry.speckle import Speckle, speckle_of

#: The 25 that are promised, and room for the error of measuring them.
_WANTED_LOOKS = 28
_ROUND_SIZES = (1, 1.2, 1.5, 2, 2.5, 3, 4, 5, 6, 8)


@dataclass(frozen=True, eq=False)
class Grain:
    """An image's speckle on level ground."""

    speckle: Speckle
    #: From one row to the next, and from one column to the next.
    spacing_m: Floats

    @classmethod
    def of(cls, image: Image) -> "Grain":
        """As measured, with the processor's weighting, but never finer than the bandwidths allow."""
        layer = image.layers[0]
        measured = speckle_of(layer)
        down, across = measured.down, measured.across
        if isinstance(layer.phase, Phase):
            lags = np.arange(1, 9)
            down, across = (
                np.maximum(np.pad(found, (0, len(lags) - len(found))), np.sinc(width * lags) ** 2)
                for found, width in zip((down, across), layer.phase.bandwidths, strict=True)
            )
        return cls(Speckle(1.0, down, across), image.geolocation.ground_spacing_m)

    @classmethod
    def parse(cls, text: str) -> "Grain":
        down, across, spacing_m = map(np.array, json.loads(text))
        return cls(Speckle(1.0, down, across), spacing_m)

    def __str__(self) -> str:
        return json.dumps(
            [each.round(4).tolist() for each in (self.speckle.down, self.speckle.across, self.spacing_m)]
        )

    def looks(self, side_m: float) -> float:
        """In a square of this side."""
        down, across = np.maximum(1, side_m / self.spacing_m).tolist()
        return self.speckle.looks_of((down, across))


def default_side_m(grains: list[Grain]) -> float:
    sizes = (round(size * 10.0**power, 3) for power in count(-1) for size in _ROUND_SIZES)
    return next(size for size in sizes if min(grain.looks(size) for grain in grains) >= _WANTED_LOOKS)
