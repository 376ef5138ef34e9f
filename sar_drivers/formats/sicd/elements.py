"""The vectors and polynomials of SICD's XML, which are the same in every version."""

import numpy as np

from sar_drivers import limits
from sar_drivers.formats.common.documents import Xml
from sar_drivers.geometry import Floats


def vector(parent: Xml, key: str) -> Floats:
    return np.array([parent.number(f"{key}/{axis}") for axis in "XYZ"])


def polynomial(parent: Xml, key: str, variables: int = 1, *, finite: bool = True) -> Floats:
    """Coefficients by rising power. Terms come in any order, and those that are zero may be left out."""
    terms = {}
    for term in parent.each(f"{key}/Coef"):
        powers = tuple(term.integer(f"@exponent{n + 1}") for n in range(variables))
        if min(powers) < 0:
            raise parent.error(key, "has a negative exponent")
        limits.POLYNOMIAL_TERMS.check(max(powers) + 1, parent.file)
        terms[powers] = term.number(".", finite=finite)
    if not terms:
        raise parent.error(key, "is missing")
    coefficients = np.zeros(np.max(list(terms), axis=0) + 1)
    for powers, value in terms.items():
        coefficients[powers] = value
    return coefficients


def path(parent: Xml, key: str) -> Floats:
    """A position as a polynomial in time: a row for each power. The sensor model judges if it is finite."""
    axes = [polynomial(parent, f"{key}/{axis}", finite=False) for axis in "XYZ"]
    return np.column_stack([np.pad(axis, (0, max(map(len, axes)) - len(axis))) for axis in axes])
