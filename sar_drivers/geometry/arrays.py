"""The array type and the error that all geometry shares."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sar_drivers.errors import SarError

Floats = NDArray[np.float64]


class GeometryError(SarError):
    """The annotation describes no possible geometry. The message does not name the file: the caller does."""


@contextmanager
def geometry_errors(file: object) -> Iterator[None]:
    try:
        yield
    except GeometryError as error:
        raise SarError(f"{file}: {error}") from error


def broadcast(*values: ArrayLike) -> tuple[Floats, ...]:
    return np.broadcast_arrays(*(np.asarray(value, dtype=np.float64) for value in values))


def dot(a: Floats, b: Floats) -> Floats:
    """The scalar product along the last axis."""
    return np.asarray(np.einsum("...i,...i", a, b))


def unit(vectors: Floats) -> Floats:
    return vectors / np.sqrt(dot(vectors, vectors))[..., None]
