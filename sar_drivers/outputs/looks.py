"""Averaging cells of pixels, each kind of value in the domain where its mean is meaningful."""

from typing import Literal, NamedTuple

import numpy as np

from sar_drivers.model import Layer, Quantity
from sar_drivers.outputs.rasters import Array

Domain = Literal["linear", "amplitude", "decibels", "phase", "none"]


class Looks(NamedTuple):
    rows: int = 1
    cols: int = 1


def domain_of(layer: Layer, view: str) -> Domain:
    if view == "complex" or (view == "data" and layer.is_complex):
        return "none"
    if isinstance(meaning := layer.meaning, Quantity):
        return "none" if meaning.categories else "phase" if meaning.unit.startswith("rad") else "linear"
    return "decibels" if view == "sigma0_db" else "amplitude" if view == "amplitude" else "linear"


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


def multilook(values: Array, looks: Looks, domain: Domain, nodata: float | None) -> Array:
    """Of the same type, with the same nodata. In the domain `none`, one pixel stands for each cell."""
    if domain == "none" or looks == (1, 1):
        down, across = (
            np.minimum(np.arange(0, size, count) + count // 2, size - 1)
            for size, count in zip(values.shape[-2:], looks, strict=True)
        )
        return values[..., down[:, None], across]
    is_valid = np.isfinite(values) if nodata is None else np.isfinite(values) & (values != nodata)
    real = values.astype(np.result_type(values, np.float32))
    if domain == "decibels":
        means = 10 * np.log10(cell_means(np.where(is_valid, 10 ** (real / 10), 0), is_valid, looks))
    elif domain == "amplitude":
        means = np.sqrt(cell_means(np.where(is_valid, real * real, 0), is_valid, looks))
    elif domain == "phase":
        means = np.angle(cell_means(np.where(is_valid, np.exp(1j * real), 0), is_valid, looks))
    else:
        means = cell_means(np.where(is_valid, real, 0), is_valid, looks)
    if nodata is not None:
        means[np.isnan(means)] = nodata
    return np.asarray((means if values.dtype.kind == "f" else means.round()).astype(values.dtype))
