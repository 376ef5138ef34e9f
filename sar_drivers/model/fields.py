"""Quantities that vary smoothly over an image: gains, angles and noise."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sar_drivers.geometry import Floats

#: Takes rows as an (n, 1) array and columns as a (1, m) array, counting pixel centres from 0, and returns
#: what broadcasts to (n, m). It is asked for the image out to its outer edges, -0.5 and size - 0.5.
Field = Callable[[Floats, Floats], Floats]


@dataclass(frozen=True)
class Constant:
    value: float

    def __call__(self, rows: Floats, cols: Floats) -> Floats:
        return np.full((1, 1), self.value)
