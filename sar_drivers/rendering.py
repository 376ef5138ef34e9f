"""A plan as a raster, by numpy: read, calibrated and filtered in the image's geometry, and then mapped."""

from collections.abc import Sequence
from contextlib import closing
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from sar_drivers.geocoding.kept_cells import KeptCells, kept_shape
from sar_drivers.geocoding.kernel import Kernel
from sar_drivers.geocoding.mosaic import mosaic
from sar_drivers.geocoding.resample import Resampler
from sar_drivers.geocoding.slc import Slc, geocoded_slc, kept_samples
from sar_drivers.geocoding.slc_geometry import heights_under
from sar_drivers.pixels.power import verify_pixels
from sar_drivers.pixels.stored import OpenFiles, storage_chunks
from sar_drivers.planning.aoi import Aoi
from sar_drivers.planning.images import Band, Image
from sar_drivers.planning.plans import ImagePlan, MapPlan, Placement, Plan
from sar_drivers.planning.recipes import is_in_decibels, linear_view_of
from sar_drivers.planning.spectrum import checked_phase
from sar_drivers.radiometry.calibrate import shown_as
from sar_drivers.radiometry.despeckle import LeeFilter
from sar_drivers.radiometry.speckle import equivalent_looks
from sar_drivers.radiometry.views import UNAVERAGED_STEP_PIXELS, view_raster
from sar_drivers.raster.geobox import GeoBox
from sar_drivers.raster.pyramid import Pyramid, overviews_to_one_tile, pyramids
from sar_drivers.raster.raster import Array, Raster, keep_freed_memory
from sar_drivers.raster.subset import Subset
from sar_drivers.raster.window import Looks, Shape, Window

_FILTERED_BLOCK = (512, 2048)


def render(plan: Plan, files: OpenFiles, bands: Sequence[int] | None = None) -> Raster:
    """`bands` count from 0, and are by default all."""
    return render_joined([plan], files, bands)


def render_joined(plans: Sequence[Plan], files: OpenFiles, bands: Sequence[int] | None = None) -> Raster:
    """Several maps on one grid are joined, as the frames of a pass are."""
    return shown_as(_linear(plans, files, bands), plans[0].recipe)


def render_pyramids(plans: Sequence[Plan], scratch: Path) -> list[Pyramid]:
    """Each band with its overviews, in the new folder `scratch`. Several maps are joined into one."""
    plan = plans[0]
    if not plan.request.is_cropped:
        verify_pixels(layer for each in plans for image in each.images for layer in image.layers)
    with closing(OpenFiles()) as files:
        linear = _linear(plans, files, None)
        bands = pyramids(linear, overviews_to_one_tile(plan.shape), scratch, activity(plan))
    return [[shown_as(level, plan.recipe) for level in levels] for levels in bands]


def read_shape(plan: Plan, raster: Raster) -> Shape:
    """The blocks in which a host best reads the plan's raster."""
    if isinstance(plan, MapPlan) or plan.subset.looks != (1, 1):
        return raster.block_shape
    if plan.request.despeckle:
        return _FILTERED_BLOCK
    rows, cols = storage_chunks(plan.layers[0])
    if cols < plan.image.shape[1]:
        return raster.block_shape
    return rows * max(1, UNAVERAGED_STEP_PIXELS // (rows * cols)), cols


def result_dtype(plan: Plan) -> str:
    """That of the view's VRT, except that averaged amplitudes are Float32."""
    is_averaged = isinstance(plan, MapPlan) or plan.request.despeckle or plan.subset.looks != (1, 1)
    return "Float32" if plan.view == "amplitude" and is_averaged else plan.recipe.dtype


def activity(plan: Plan) -> str:
    """For a progress bar."""
    return f"{'Geocoding' if isinstance(plan, MapPlan) else 'Computing'} {plan.view}"


def _linear(plans: Sequence[Plan], files: OpenFiles, bands: Sequence[int] | None) -> Raster:
    """In the view in which pixels are averaged: sigma0 for sigma0_db, say."""
    keep_freed_memory()
    if isinstance(plan := plans[0], ImagePlan):
        chosen = _bands(plan, plan.image, bands)
        return Raster.stacked(
            [view_raster(band, plan.subset, files, _lee(plan, band, plan.subset, Looks())) for band in chosen]
        )
    if plan.view == "cslc":
        return inside_outline(_cslc(plan, files, bands), plans)
    kept = KeptCells()
    images = {
        placement: partial(_resampler, each, placement, bands, files, kept)
        for each in plans
        if isinstance(each, MapPlan)
        for placement in each.placements
    }
    return inside_outline(mosaic(images, plan.geobox), plans)


def _cslc(plan: MapPlan, files: OpenFiles, bands: Sequence[int] | None) -> Raster:
    (placement,) = plan.placements
    heights, kept = heights_under(plan), kept_samples(plan.layers[0])
    rasters = []
    for band in _bands(plan, placement.image, bands):
        phase = checked_phase(band.layer, placement.subset.window).phase
        slc = Slc(band.layer, phase, window=plan.request.window)
        rasters.append(geocoded_slc(slc, plan.geobox, heights, files, kept))
    return replace(
        Raster.stacked(rasters), may_have_data=lambda window: bool(window.intersection(plan.extent))
    )


def inside_outline(whole: Raster, plans: Sequence[Plan]) -> Raster:
    maps = [plan for plan in plans if isinstance(plan, MapPlan)]
    return inside_aoi(whole, maps[0].geobox, maps[0].request.aoi, Window.union(plan.extent for plan in maps))


def inside_aoi(whole: Raster, geobox: GeoBox, aoi: Aoi | None, extent: Window) -> Raster:
    """What lies outside is blank, and is not computed. So must all be that lies beyond `extent`."""
    if aoi is None:
        return whole
    outline = aoi.on(geobox, extent)

    def read(window: Window) -> Array:
        is_inside = outline.holds(geobox.cropped(window))
        blank = whole.blank(window)
        return np.where(is_inside, whole.read(window), blank) if is_inside.any() else blank

    return replace(whole, read=read)


def _resampler(
    plan: MapPlan, placement: Placement, bands: Sequence[int] | None, files: OpenFiles, kept: KeptCells
) -> Resampler:
    kernel = Kernel.of(placement, plan.geobox, plan.recipe)
    rasters = []
    for band in _bands(plan, placement.image, bands):
        lee = _lee(plan, band, kernel.cells, kernel.cells_a_pixel)
        block_shape = kept_shape(kernel.cells, storage_chunks(band.layer)[0], lee.rim if lee else (0, 0))
        rasters.append(replace(view_raster(band, kernel.cells, files, lee), block_shape=block_shape))
    return Resampler(Raster.stacked(rasters), kernel, kept)


def _bands(plan: Plan, image: Image, numbers: Sequence[int] | None) -> list[Band]:
    """In the image's own grid, amplitudes may be stored integers, which stay as they are."""
    is_averaged = isinstance(plan, MapPlan) or plan.request.despeckle or is_in_decibels(plan.view)
    bands = image.bands(linear_view_of(plan.view) if is_averaged else plan.view)
    return bands if numbers is None else [bands[number] for number in numbers]


def _lee(plan: Plan, band: Band, cells: Subset, cells_a_pixel: Looks) -> LeeFilter | None:
    """The filter's window counts the pixels of the result."""
    if plan.request.despeckle is None:
        return None
    looks = equivalent_looks(plan.product, band.layer, cells.coarsened(cells_a_pixel).looks)
    return LeeFilter(plan.request.despeckle, looks, cells_a_pixel)
