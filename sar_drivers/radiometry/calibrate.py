"""The steps from power to a calibrated view. `cells` says which of the image's pixels a raster holds."""

from math import nan

import numpy as np

from sar_drivers.planning.recipes import Recipe
from sar_drivers.raster.raster import Array, Raster
from sar_drivers.raster.subset import Subset
from sar_drivers.raster.table import Table
from sar_drivers.raster.window import Window


def tabulated(table: Table, cells: Subset) -> Raster:
    """A look-up table at the middle of each cell."""
    return Raster(
        cells.shape, lambda window: table.float32(*cells.to_source(*window.centres()))[None], nodata=nan
    )


def calibrate(power: Raster, gain: Table, cells: Subset) -> Raster:
    def multiply(values: Array, window: Window) -> Array:
        for strip, factors in gain.strips(*cells.to_source(*window.centres())):
            values[:, strip] *= factors
        return values

    return power.then(multiply)


def denoise(backscatter: Raster, noise: Raster | None) -> Raster:
    """The result can be 0 or less, so its nodata is NaN. There is no `noise` if the vendor took it out."""

    def subtract(values: Array, window: Window) -> Array:
        values[values == 0] = nan
        if noise:
            values -= noise.read(window)
        return values

    return backscatter.then(subtract, nodata=nan, domain="linear")


def shown_as(linear: Raster, recipe: Recipe) -> Raster:
    """A view from the one in which it is averaged: decibels from sigma0, say."""

    def to_decibels(values: Array, _: Window) -> Array:
        values[values <= 0] = nan
        np.log10(values, out=values)
        values *= 10
        return values

    if recipe.shown_as == "decibels":
        return linear.then(to_decibels, nodata=nan, domain="decibels")
    if recipe.shown_as == "amplitude" and linear.domain != "amplitude":
        return linear.then(lambda values, _: np.sqrt(values, out=values), domain="amplitude")
    return linear
