"""Averaging cells of pixels, each kind of value in the domain where its mean is meaningful."""

from collections.abc import Callable

import numpy as np

from sar_drivers.raster.raster import Array, Domain, is_data
from sar_drivers.raster.window import Looks


def cell_sums(values: Array, looks: Looks, dtype: type | None = None) -> Array:
    """Over the last two axes. Cells at the far edges may be partial."""
    short = [-size % count for size, count in zip(values.shape[-2:], looks, strict=True)]
    if any(short):
        values = np.pad(values, [*[(0, 0)] * (values.ndim - 2), (0, short[0]), (0, short[1])])
    rows = values.reshape(*values.shape[:-2], -1, looks.rows, values.shape[-1]).sum(axis=-2, dtype=dtype)
    # Slices, because numpy is slow at summing along a short last axis.
    total: Array = rows[..., :: looks.cols].copy()
    for start in range(1, looks.cols):
        total += rows[..., start :: looks.cols]
    return total


def cell_means(values: Array, is_valid: Array, looks: Looks) -> Array:
    """`values` must be 0 where they are not valid. A cell with no valid value gives NaN."""
    counts = cell_sums(
        is_valid.view(np.uint8), looks, np.uint8 if looks.rows * looks.cols < 256 else np.uint32
    )
    with np.errstate(invalid="ignore"):
        return np.asarray(np.divide(cell_sums(values, looks), counts, dtype=values.dtype))


def in_cells(values: Array, looks: Looks, domain: Domain, nodata: float | None) -> Array:
    """Of the same type, with the same nodata. In the domain `none`, one pixel stands for each cell."""
    if domain == "none" or looks == (1, 1):
        down, across = (
            np.minimum(np.arange(0, size, count) + count // 2, size - 1)
            for size, count in zip(values.shape[-2:], looks, strict=True)
        )
        return values[..., down[:, None], across]
    if domain == "power":  # the quick way, for nearly every pixel that is ever averaged
        return np.asarray(np.fmax(cell_means(values, values > 0, looks), 0))
    return averaged(values, domain, nodata, lambda terms, is_valid: cell_means(terms, is_valid, looks))


def averaged(
    values: Array, domain: Domain, nodata: float | None, mean_of: Callable[[Array, Array], Array]
) -> Array:
    """`mean_of` takes values and their validity, as `cell_means` does."""
    is_valid = is_data(values, nodata)
    real = values.astype(np.result_type(values, np.float32), copy=False)

    def mean(terms: Array) -> Array:
        return mean_of(terms if is_valid.all() else np.where(is_valid, terms, 0), is_valid)

    if domain == "decibels":
        means = 10 * np.log10(mean(10 ** (real / 10)))
    elif domain == "amplitude":
        means = np.sqrt(mean(real * real))
    elif domain == "phase":
        means = np.angle(mean(np.exp(1j * real)))
    else:
        means = mean(real)
    if nodata is not None:
        means[np.isnan(means)] = nodata
    return np.asarray((means if values.dtype.kind == "f" else means.round()).astype(values.dtype, copy=False))
