"""A window and looks: checking them, and describing the image that they leave."""

from dataclasses import replace
from typing import Any

import numpy as np

from sar_drivers.errors import SarError
from sar_drivers.formats.common.locating import slant_range_timing
from sar_drivers.model import Backscatter, Calibration, Field, Grid, Layer, MapGrid, RadarGrid
from sar_drivers.planning.bursts import JoinedGroup
from sar_drivers.planning.catalogue import LayerGroup, ProductViews
from sar_drivers.planning.images import LayerViews, range_runs_down
from sar_drivers.raster.subset import Looks, Subset
from sar_drivers.raster.window import Window


def stored_looks(group: LayerGroup, azimuth_looks: int, range_looks: int) -> Looks:
    if isinstance(group.grid, RadarGrid) and range_runs_down(group.bands[0]):
        return Looks(range_looks, azimuth_looks)
    return Looks(azimuth_looks, range_looks)


def make_subset(group: LayerGroup, window: Window | None, looks: Looks) -> Subset:
    """Pixels that do not fill a cell at the far edges are left out, so that all cells are alike."""
    file, window = group.product_views.file, window or Window(0, 0, group.rows, group.cols)
    (top, bottom), (left, right) = window.window
    if not (0 <= top < bottom <= group.rows and 0 <= left < right <= group.cols):
        raise SarError(
            f"{file}: the window does not lie within the image's {group.cols} columns and {group.rows} rows"
        )
    if window.rows < looks.rows or window.cols < looks.cols:
        raise SarError(f"{file}: {looks.rows * looks.cols} looks need more pixels than there are")
    return Subset(
        window._replace(
            rows=window.rows - window.rows % looks.rows, cols=window.cols - window.cols % looks.cols
        ),
        looks,
    )


def subset_group(group: LayerGroup, subset: Subset) -> LayerGroup:
    """The description of what a subset leaves. Its `pixels` are still those of the whole image."""
    is_whole = subset.window == (0, 0, group.rows, group.cols) and subset.looks == (1, 1)
    if is_whole or isinstance(group, JoinedGroup):  # each burst of a mosaic has a subset of its own
        return group
    grid = _subset_grid(group, subset)
    layers = tuple(_subset_layer(views, subset, grid) for views in group.bands)
    product_views = ProductViews(replace(group.product_views.product, layers=layers))
    if group.topography:
        product_views.topographies[grid] = group.topography
    return LayerGroup(product_views, group.name, layers)


def _subset_grid(group: LayerGroup, subset: Subset) -> Grid:
    grid, (row, col, _, _), looks = group.grid, subset.window, subset.looks
    if isinstance(grid, MapGrid):
        return grid.cropped(row, col, *looks)
    if isinstance(grid, RadarGrid):
        return replace(grid, model=grid.model.cropped(row, col, *looks), rows=subset.rows, cols=subset.cols)
    return grid


def _subset_layer(views: LayerViews, subset: Subset, grid: Grid) -> Layer:
    layer, meaning = views.layer, views.layer.meaning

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
            incidence=moved(views.luts["incidence"]) if "incidence" in views.luts else None,
            noise=noise and replace(noise, power=moved(noise.power)),
        )
    window = "{1} {0} {3} {2}".format(*subset.window)
    return replace(
        layer,
        rows=subset.rows,
        cols=subset.cols,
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
