"""The Polynomial object of the extended metadata."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.polynomial import Chebyshev, Legendre, Polynomial
from numpy.typing import ArrayLike

from sar_drivers import limits
from sar_drivers.formats.common.documents import Json
from sar_drivers.geometry import Floats
from sar_drivers.geometry.arrays import broadcast

_BASES: dict[str, Any] = {"STANDARD": Polynomial, "CHEBYSHEV": Chebyshev, "LEGENDRE": Legendre}


@dataclass(frozen=True, eq=False)
class Series:
    """A series in one variable, or in two. The format names no domain, so variables enter unscaled."""

    basis: str
    coefficients: Floats

    @classmethod
    def read(cls, parent: Json, key: str, dimension: int = 1) -> Self:
        node = parent.node(key)
        basis = node.choice("type", {name: name for name in _BASES}) if node.has("type") else "STANDARD"
        terms = node.array("coefficients")
        if dimension == 2:
            is_nested = isinstance(node.raw("coefficients/0"), list)
            side = len(node.each("coefficients")) if is_nested else round(len(terms) ** 0.5)
            terms = node.array("coefficients", side, -1)
        limits.POLYNOMIAL_TERMS.check(max(terms.shape), node.file)
        return cls(basis, terms)

    def __call__(self, x: ArrayLike, y: ArrayLike | None = None) -> Floats:
        kind = _BASES[self.basis]
        if y is None:
            return np.asarray(kind(self.coefficients)(np.asarray(x, dtype=np.float64)))
        x, y = broadcast(x, y)
        return np.asarray(sum(kind.basis(i)(x) * kind(row)(y) for i, row in enumerate(self.coefficients)))

    def derivative(self) -> Self:
        return replace(self, coefficients=_BASES[self.basis](self.coefficients).deriv().coef)

    def reversed(self) -> Self:
        return replace(self, coefficients=self.coefficients[::-1])
