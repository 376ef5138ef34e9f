"""The layer of local incidence, made anew on a map's grid rather than warped from the image's."""

from collections.abc import Sequence
from dataclasses import replace
from math import ceil

import numpy as np
from numpy.typing import NDArray

from sar_drivers.errors import SarError
from sar_drivers.geometry import GeometryError
from sar_drivers.planning.catalogue import LayerGroup, ProductViews
from sar_drivers.radiometry.flattening.cells import CellLayout, Cells
from sar_drivers.radiometry.flattening.cubic import post_spacing_m
from sar_drivers.radiometry.flattening.layers import Topography, computed_layer
from sar_drivers.radiometry.flattening.map_incidence import incidence_on_map
from sar_drivers.radiometry.flattening.tiles import CELL_M, power_of_two
from sar_drivers.raster.geobox import MapFrame
from sar_drivers.raster.window import Window

_NAME = "local_incidence_angle"
_PIECE_M, _PIECE_POSTS = 5000, 1500


def is_local_incidence(group: LayerGroup) -> bool:
    return group.is_computed and group.name.startswith(_NAME)


def local_incidence_on(frame: MapFrame, name: str, images: Sequence[tuple[LayerGroup, Window]]) -> LayerGroup:
    """One geocoded layer in place of those of some images, each of which reaches a block of the frame.

    It lies on the frame's pixels, or on cells of them if they are fine.
    """
    group = images[0][0]
    topography, product = group.topography, group.product_views.product
    assert topography
    pixel_m = float(np.max(frame.pixel_m))
    looks = max(1, int(CELL_M / pixel_m))
    grid = frame.grid.cropped(0, 0, looks, looks)
    shape = ceil(frame.rows / looks), ceil(frame.cols / looks)
    dem, image = topography.terrain.dem, topography.grid
    post_m = post_spacing_m(dem, image.fit.rpc.long_off, image.fit.rpc.lat_off)
    piece = power_of_two(min(_PIECE_M, _PIECE_POSTS * post_m) / (looks * pixel_m), 16, 256)

    def read(block: Window) -> NDArray[np.float32]:
        degrees = np.full(block[2:], np.nan, np.float32)
        for part in block.split(piece, piece):
            pixels = Window(*(looks * edge for edge in part))
            known = degrees[part.slices_in(block)]
            for burst, extent in images:
                if burst.topography and extent.intersection(pixels) and np.isnan(known).any():
                    np.copyto(known, angles(burst.topography, part), where=np.isnan(known))
        return degrees

    def angles(under: Topography, block: Window) -> NDArray[np.float32]:
        try:
            return incidence_on_map(dem, under.grid, under.model, grid, block)
        except GeometryError as error:
            raise SarError(f"{product.main_file}: {error}") from error

    cells = Cells(
        layout=CellLayout(shape, (1, 1), (256, 256)),
        read=read,
        dtype="Float32",
        blank=np.nan,
        name=topography.file_name("incidence_on_map", grid, shape, [burst.name for burst, _ in images]),
        origin=grid,
    )
    layer = computed_layer(product, _NAME, name.removeprefix(_NAME), grid, shape, lambda: cells)
    on_map = ProductViews(replace(product, layers=(layer,)))
    on_map.original = group.product_views.original
    on_map.topographies[grid] = topography
    return on_map.groups[0]
