"""A window and looks: finding them, and describing the image that they leave."""

from dataclasses import replace
from math import ceil, floor
from typing import Any

import numpy as np
from rasterio.warp import transform

from sar_drivers.errors import SarError
from sar_drivers.formats.common.locating import slant_range_timing
from sar_drivers.geometry import unwrap_longitude
from sar_drivers.model import Backscatter, Calibration, Field, Grid, Layer, MapGrid, RadarGrid
from sar_drivers.outputs.compute import Cut
from sar_drivers.outputs.looks import Looks
from sar_drivers.outputs.map_plan import BoundingBox, MapOptions, box_outline, usable_rpc
from sar_drivers.outputs.rasters import Block
from sar_drivers.outputs.terrain import read_terrain
from sar_drivers.vrt.georeference import outline
from sar_drivers.vrt.images import Catalogue, Image
from sar_drivers.vrt.metadata import range_runs_down
from sar_drivers.vrt.views import LayerViews

_KERNEL_MARGIN_PX = 8


def make_cut(image: Image, window: Block | None, azimuth_looks: int, range_looks: int) -> Cut:
    """Pixels that do not fill a cell at the far edges are left out, so that all cells are alike."""
    file, window = image.catalogue.file, window or Block(0, 0, image.rows, image.cols)
    (top, bottom), (left, right) = window.window
    if not (0 <= top < bottom <= image.rows and 0 <= left < right <= image.cols):
        raise SarError(
            f"{file}: the window does not lie within the image's {image.cols} columns and {image.rows} rows"
        )
    looks = Looks(azimuth_looks, range_looks)
    if isinstance(image.grid, RadarGrid) and range_runs_down(image.bands[0]):
        looks = Looks(range_looks, azimuth_looks)
    if window.rows < looks.rows or window.cols < looks.cols:
        raise SarError(f"{file}: {azimuth_looks}x{range_looks} looks need more pixels than there are")
    return Cut(
        window._replace(
            rows=window.rows - window.rows % looks.rows, cols=window.cols - window.cols % looks.cols
        ),
        looks,
    )


def window_of_box(image: Image, box: BoundingBox, options: MapOptions | None) -> Block:
    """The pixels that see a bounding box: at the scene's height, or for a map at any height of its DEM."""
    file, grid = image.catalogue.file, image.grid
    if (ring := outline(grid, image.rows, image.cols, 8)) is None:
        raise SarError(f"{file}: has no position, so a bounding box means nothing")
    outside = SarError(f"{file}: lies outside the bounding box")
    heights = np.zeros(1)
    if isinstance(grid, RadarGrid):
        rpc = usable_rpc(grid, file)
        heights = np.array([rpc.height_off])
        if options and options.dem:
            terrain = read_terrain(options.dem, options.geoid, rpc, image.rows, image.cols, box_outline(box))
            # The heights are a sample, and a summit may stand between them.
            ring, heights = (
                terrain.hits[:, :2],
                terrain.relief_m + np.ptp(terrain.relief_m) * np.array([-0.25, 0.25]),
            )
    # Far from the scene, neither an RPC nor a projection means anything.
    lon, lat = box_outline(box)
    lon += unwrap_longitude(lon.mean(), ring[:, 0].mean()) - lon.mean()
    low, high = ring.min(axis=0) - 0.01 * np.ptp(ring, axis=0), ring.max(axis=0) + 0.01 * np.ptp(ring, axis=0)
    if (np.array([lon.max(), lat.max()]) < low).any() or (np.array([lon.min(), lat.min()]) > high).any():
        raise outside
    lon, lat = np.clip(lon, low[0], high[0]), np.clip(lat, low[1], high[1])
    if isinstance(grid, MapGrid):
        affine = np.reshape(grid.geotransform, (2, 3))
        col, row = np.linalg.solve(
            affine[:, 1:], np.array(transform("EPSG:4326", grid.crs, lon, lat)) - affine[:, :1]
        )
    else:
        row, col = np.array(rpc.to_image(lon, lat, heights[:, None])) + 0.5
    margin = _KERNEL_MARGIN_PX if options else 0
    top, left = max(0, floor(row.min()) - margin), max(0, floor(col.min()) - margin)
    bottom, right = min(image.rows, ceil(row.max()) + margin), min(image.cols, ceil(col.max()) + margin)
    if bottom <= top or right <= left:
        raise outside
    return Block(top, left, bottom - top, right - left)


def cut_image(image: Image, cut: Cut) -> Image:
    """The description of what a cut leaves. Its `pixels` are still those of the whole image."""
    if cut.window == (0, 0, image.rows, image.cols) and cut.looks == (1, 1):
        return image
    grid = _cut_grid(image, cut)
    layers = tuple(_cut_layer(views, cut, grid) for views in image.bands)
    return Image(Catalogue(replace(image.catalogue.product, layers=layers)), image.name, layers)


def _cut_grid(image: Image, cut: Cut) -> Grid:
    grid, (row, col, _, _), looks = image.grid, cut.window, cut.looks
    if isinstance(grid, MapGrid):
        x, dx, rx, y, ry, dy = grid.geotransform
        moved = (x + col * dx + row * rx, dx * looks.cols, rx * looks.rows)
        return MapGrid(grid.crs, (*moved, y + col * ry + row * dy, ry * looks.cols, dy * looks.rows))
    if isinstance(grid, RadarGrid):
        return replace(grid, model=grid.model.cropped(row, col, *looks), rows=cut.rows, cols=cut.cols)
    return grid


def _cut_layer(views: LayerViews, cut: Cut, grid: Grid) -> Layer:
    layer, meaning = views.layer, views.layer.meaning

    def moved(field: Field) -> Field:
        return lambda rows, cols: field(*cut.to_source(rows, cols))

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
    window = "{1} {0} {3} {2}".format(*cut.window)
    return replace(
        layer,
        rows=cut.rows,
        cols=cut.cols,
        grid=grid,
        meaning=meaning,
        pixel_spacing_m=layer.pixel_spacing_m and layer.pixel_spacing_m * cut.looks.cols,
        line_spacing_m=layer.line_spacing_m and layer.line_spacing_m * cut.looks.rows,
        metadata={
            **layer.metadata,
            "SOURCE_WINDOW": window,
            "ROW_LOOKS": str(cut.looks.rows),
            "COLUMN_LOOKS": str(cut.looks.cols),
        },
        details=_cut_details(layer, cut),
    )


def _cut_details(layer: Layer, cut: Cut) -> dict[str, Any]:
    """Items may count the whole image's pixels, so they are renamed. Slant-range timing is redone."""
    details = {f"SOURCE_{key}": value for key, value in layer.details.items()}
    timing = layer.details.get("TIMING", {})
    if {"first_line_time", "line_interval_s", "near_range_m", "range_spacing_m"} <= set(timing):
        row, col = (float(centre[0]) for centre in cut.to_source(np.zeros(1), np.zeros(1)))
        details["TIMING"] = slant_range_timing(
            timing["first_line_time"] + row * timing["line_interval_s"],
            timing["line_interval_s"] * cut.looks.rows,
            timing["near_range_m"] + col * timing["range_spacing_m"],
            timing["range_spacing_m"] * cut.looks.cols,
        )
    return details
