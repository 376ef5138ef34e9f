"""The demo's picture: panels of the same square of ground."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
from rasterio.enums import Resampling
from rasterio.warp import transform

from sar_drivers.outputs.pictures import grey_levels, stored_colours
from sar_drivers.raster.raster import Array
from sar_drivers.simulate.scene import Scene

_PANEL_M = 1080
_PANEL_PX = 360
_GAP_PX = 4
_STRETCH_DB = (-21, 1)
_MASKED = np.array([255, 190, 40])[:, None, None]


def panel(raster: Path, scene: Scene, bands: Sequence[int]) -> Array:
    """Red, green and blue from these bands of a map in linear power."""
    with rasterio.open(raster) as dataset:
        window = _square(dataset, scene)
        shape = len(bands), _PANEL_PX, _PANEL_PX
        power = dataset.read(
            bands, window=window, out_shape=shape, resampling=Resampling.bilinear, masked=True
        )
    colours = grey_levels(10 * np.log10(power.filled(1)), _STRETCH_DB)
    return _framed(colours, np.asarray(np.ma.getmaskarray(power).any(axis=0)))


def drawn_panel(raster: Path, scene: Scene, layer: str) -> Array:
    """As `quicklook` draws a file of ours."""
    with rasterio.open(raster) as dataset:
        colours = stored_colours(raster, max(dataset.shape), layer)
        spans = _square(dataset, scene).toranges()
    rows, cols = (np.linspace(start, stop, _PANEL_PX, endpoint=False).astype(int) for start, stop in spans)
    shown = colours.take(rows, 1, mode="clip").take(cols, 2, mode="clip")
    return _framed(shown[:3], shown[3] == 0)


def _square(dataset: Any, scene: Scene) -> Any:
    (x,), (y,) = transform("EPSG:4326", dataset.crs, [scene.lon], [scene.lat])
    reach = _PANEL_M / 2
    return dataset.window(x - reach, y - reach, x + reach, y + reach)


def _framed(colours: Array, is_masked: Array) -> Array:
    gaps = (0, 0), (_GAP_PX, _GAP_PX), (_GAP_PX, _GAP_PX)
    return np.pad(np.where(is_masked, _MASKED, colours).astype(np.uint8), gaps, constant_values=255)
