"""A window and looks: checking them, and describing the image that they leave."""

from dataclasses import replace
from typing import Any

import numpy as np

from sar_drivers.errors import SarError
from sar_drivers.formats.common.locating import slant_range_timing
from sar_drivers.model import Backscatter, Calibration, Field, Grid, Layer, MapGrid, RadarGrid
from sar_drivers.planning.images import Image
from sar_drivers.planning.plans import Selection
from sar_drivers.planning.request import Request
from sar_drivers.raster.subset import Subset
from sar_drivers.raster.window import Looks, Window


def stored_looks(image: Image, request: Request) -> Looks:
    in_azimuth, in_range = request.looks
    is_turned = in_azimuth != in_range and isinstance(image.grid, RadarGrid) and image.range_runs_down
    return Looks(in_range, in_azimuth) if is_turned else Looks(in_azimuth, in_range)


def make_subset(image: Image, request: Request, window: Window | None = None) -> Subset:
    """Pixels that do not fill a cell at the far edges are left out, so that all cells are alike.

    The request's own window comes before this one.
    """
    window = request.window or window or image.window
    looks = stored_looks(image, request)
    if window.intersection(image.window) != window:
        rows, cols = image.shape
        raise SarError(
            f"{image.file}: the window does not lie within the image's {cols} columns and {rows} rows"
        )
    if window.rows < looks.rows or window.cols < looks.cols:
        raise SarError(f"{image.file}: {looks.rows * looks.cols} looks need more pixels than there are")
    rows, cols = window.rows - window.rows % looks.rows, window.cols - window.cols % looks.cols
    return Subset(window._replace(rows=rows, cols=cols), looks)


def as_cropped(selection: Selection, subset: Subset) -> Selection:
    """The description of what a subset leaves. Its `pixels` are still those of the whole image."""
    image = selection.images[0]
    if subset == Subset(image.window) or selection.is_mosaic:  # each burst has a subset of its own
        return selection
    grid = _subset_grid(image, subset)
    layers = tuple(_subset_layer(layer, subset, grid) for layer in image.layers)
    return replace(Selection(**selection.as_arguments()), images=(replace(image, layers=layers),))


def _subset_grid(image: Image, subset: Subset) -> Grid:
    grid, window = image.grid, subset.window
    if isinstance(grid, MapGrid):
        return grid.cropped(window.row, window.col, *subset.looks)
    if isinstance(grid, RadarGrid):
        rows, cols = subset.shape
        return replace(
            grid, model=grid.model.cropped(window.row, window.col, *subset.looks), rows=rows, cols=cols
        )
    return grid


def _subset_layer(layer: Layer, subset: Subset, grid: Grid) -> Layer:
    meaning, luts = layer.meaning, layer.tables.luts

    def moved(field: Field) -> Field:
        return lambda rows, cols: field(*subset.to_source(rows, cols))

    if isinstance(meaning, Backscatter):
        calibration, noise = meaning.calibration, meaning.noise
        if isinstance(calibration, Calibration):
            calibration = replace(
                calibration, gains={name: moved(gain) for name, gain in calibration.gains.items()}
            )
        meaning = replace(
            meaning,
            calibration=calibration,
            incidence=moved(luts["incidence"]) if "incidence" in luts else None,
            noise=noise and replace(noise, power=moved(noise.power)),
        )
    window = "{1} {0} {3} {2}".format(*subset.window)
    return replace(
        layer,
        rows=subset.shape[0],
        cols=subset.shape[1],
        grid=grid,
        meaning=meaning,
        pixel_spacing_m=layer.pixel_spacing_m and layer.pixel_spacing_m * subset.looks.cols,
        line_spacing_m=layer.line_spacing_m and layer.line_spacing_m * subset.looks.rows,
        metadata={
            **layer.metadata,
            "SOURCE_WINDOW": window,
            "ROW_LOOKS": str(subset.looks.rows),
            "COLUMN_LOOKS": str(subset.looks.cols),
        },
        details=_subset_details(layer, subset),
    )


def _subset_details(layer: Layer, subset: Subset) -> dict[str, Any]:
    """Items may count the whole image's pixels, so they are renamed. Slant-range timing is redone."""
    details = {f"SOURCE_{key}": value for key, value in layer.details.items()}
    timing = layer.details.get("TIMING", {})
    if {"first_line_time", "line_interval_s", "near_range_m", "range_spacing_m"} <= set(timing):
        row, col = (float(centre[0]) for centre in subset.to_source(np.zeros(1), np.zeros(1)))
        details["TIMING"] = slant_range_timing(
            timing["first_line_time"] + row * timing["line_interval_s"],
            timing["line_interval_s"] * subset.looks.rows,
            timing["near_range_m"] + col * timing["range_spacing_m"],
            timing["range_spacing_m"] * subset.looks.cols,
        )
    return details
