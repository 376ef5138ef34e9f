"""Calibration, noise and incidence of a CSLC, from Sentinel-1's look-up tables as OPERA geocodes them."""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar

import h5py
import numpy as np
from numpy.typing import NDArray

from sar_drivers.errors import SarError, warn
from sar_drivers.formats.common.hdf5 import Datasets, member
from sar_drivers.formats.opera.grid import Axis, read_axis, read_epsg
from sar_drivers.geometry import Floats
from sar_drivers.model import Backscatter, Calibration, Constant, Field, Noise, Table, Uncalibrated
from sar_drivers.model.meaning import Normalisation

T = TypeVar("T")
_CALIBRATION, _NOISE = "metadata/calibration_information", "metadata/noise_information"
_DIVISORS: dict[Normalisation, str] = {"beta0": "beta_naught", "sigma0": "sigma_naught", "gamma0": "gamma"}
_RATIOS: tuple[tuple[Normalisation, Normalisation, np.ufunc], ...] = (
    ("sigma0", "beta0", np.arcsin),
    ("gamma0", "beta0", np.arctan),
    ("sigma0", "gamma0", np.arccos),
)
# A table's size is rounded down, so that its last centre may lie a cell and a half inside the image's edge.
_BARE_CELLS = 2.0
# As far as the nodes of a resampled table reach beyond the burst.
_RIM_CELLS = 8


class _Tables:
    """Reads the tables of one granule, and keeps why any of them is unusable."""

    def __init__(self, root: Datasets, epsg: int, y: Axis, x: Axis) -> None:
        self.root, self.epsg, self.image_axes = root, epsg, {"y": y, "x": x}
        self.reasons: dict[str, str] = {}

    def attempt(self, view: str, read: Callable[[], T]) -> T | None:
        try:
            return read()
        except SarError as error:
            self.reasons[view] = str(error).removeprefix(f"{self.root.file}: ")
            warn(f"{error}; the views that need it are left out")
            return None

    def field(self, path: str, name: str, power: int) -> Constant | Table:
        """A scalar or a table, raised to a power."""
        file = self.root.file
        dataset = member(file, self.root.group, f"{path}/{name}")
        if not isinstance(dataset, h5py.Dataset) or dataset.ndim != 2:
            return Constant(self.root.positive(f"{path}/{name}") ** power)
        group = Datasets(file, member(file, self.root.group, path))
        values = group.array(name, *dataset.shape, finite=False)
        valid = (values > 0) & (values < 1e15)
        if not valid.any():
            raise group.error(name, "holds no valid value")
        if group.has("projection") and read_epsg(group) != self.epsg:
            raise group.error("projection", "is not that of the image")
        rows, cols = (self._nodes(group, axis, size) for axis, size in zip("yx", values.shape, strict=True))
        return Table(rows, cols, filled(values, valid) ** power)

    def _nodes(self, group: Datasets, name: str, size: int) -> Floats:
        image = self.image_axes[name]
        try:
            axis = read_axis(group, name, size)
        except SarError:
            # The producer starts each table at the image's corner, and rounds its size down.
            step = np.copysign(group.number(f"{name}_spacing"), image.step)
            if not step or size != int(image.size * image.step / step):
                raise
            axis = Axis(image.edge + step / 2, step, size)
            warn(f"{group.file}: '{group.where}' has no usable coordinates; it is put at the image's corner")
        nodes, cell = axis.centres_on(image), axis.step / image.step
        if cell < 0 or max(nodes[0] + 0.5, image.size - 0.5 - nodes[-1]) > _BARE_CELLS * cell:
            raise group.error(f"{name}_coordinates", "does not cover the image")
        return nodes


def read_backscatter(root: Datasets, epsg: int, y: Axis, x: Axis) -> Backscatter:
    tables = _Tables(root, epsg, y, x)
    gains: dict[Normalisation, Field] = {}
    for view, name in _DIVISORS.items():
        # The tables hold ESA's divisors of the amplitude.
        if gain := tables.attempt(view, partial(tables.field, _CALIBRATION, name, -2)):
            gains[view] = gain
    noise = tables.attempt("nesz", partial(tables.field, _NOISE, "thermal_noise_lut", 1))
    incidence = _incidence(gains)
    if incidence is None:
        tables.reasons["incidence"] = (
            "the angle follows from two calibration tables, and the product lacks them"
        )
    else:  # with the angle, the third normalisation follows from the other two
        tables.reasons = {view: reason for view, reason in tables.reasons.items() if view not in _DIVISORS}
    calibration: Calibration | Uncalibrated = Uncalibrated("the product has no usable calibration table")
    if gains:
        calibration = Calibration(
            gains=gains,
            formula="; ".join(f"{view} = |DN|^2 / {_DIVISORS[view]}^2" for view in gains),
            constants={_DIVISORS[v]: g.value**-0.5 for v, g in gains.items() if isinstance(g, Constant)},
        )
    return Backscatter(
        calibration=calibration,
        incidence=incidence,
        noise=None if noise is None else Noise(power=noise, scaled_as="dn2"),
        withheld=tables.reasons,
    )


def _incidence(gains: dict[Normalisation, Field]) -> Field | None:
    """ESA's three tables differ by the sine and the tangent of the angle on the ellipsoid."""
    usable = [ratio for ratio in _RATIOS if ratio[0] in gains and ratio[1] in gains]
    if not usable:
        return None
    above, below, inverse = usable[0]
    return lambda rows, cols: np.degrees(inverse(gains[above](rows, cols) / gains[below](rows, cols)))


def filled(values: Floats, valid: NDArray[np.bool_]) -> Floats:
    """The table with its invalid cells filled from their valid neighbours.

    The burst lies askew in its table, and its outermost pixels are interpolated with cells outside it.
    """
    if valid.all():
        return values
    values, valid = np.pad(np.where(valid, values, 0), 1), np.pad(valid, 1)
    for _ in range(_RIM_CELLS):
        touches = valid[:-2, 1:-1] | valid[2:, 1:-1] | valid[1:-1, :-2] | valid[1:-1, 2:]
        row, col = np.add(np.nonzero(touches & ~valid[1:-1, 1:-1]), 1)
        around = row + np.array([[-1], [1], [0], [0]]), col + np.array([[0], [0], [-1], [1]])
        values[row, col] = values[around].sum(axis=0) / valid[around].sum(axis=0)
        valid[row, col] = True
    return _blended(values[1:-1, 1:-1], valid[1:-1, 1:-1])


def _blended(values: Floats, valid: NDArray[np.bool_]) -> Floats:
    """Fill from ever coarser means. Growing the rim further would leave steps where its fronts meet."""
    if valid.all():
        return values
    total, count = _sums_of_four(values), _sums_of_four(valid.astype(np.uint8))
    halved = np.pad(_blended(total / np.maximum(count, 1), count > 0), 1, "edge")
    down, across = (np.linspace(-1.5, 2 * size - 3.5, size) for size in halved.shape)
    rows, cols = (np.arange(size, dtype=np.float64) for size in values.shape)
    return np.where(valid, values, Table(down, across, halved)(rows, cols))


def _sums_of_four(array: NDArray[Any]) -> NDArray[Any]:
    even = np.pad(array, [(0, size % 2) for size in array.shape])
    return np.asarray(even[::2, ::2] + even[::2, 1::2] + even[1::2, ::2] + even[1::2, 1::2])
