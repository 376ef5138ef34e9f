"""The demo's picture: labelled panels of the same square of ground."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import rasterio
from rasterio.enums import Resampling
from rasterio.warp import transform

from sar_drivers.raster.raster import Array
from sar_drivers.simulate.scene import Scene
from sar_drivers.tasks.demo.labels import lettering

_PANEL_M = 1080
_PANEL_PX = 360
_GAP_PX = 4
_STRETCH_DB = (-21, 1)
_MASKED = np.array([255, 190, 40])[:, None, None]
# The rows of each line of a label, and the height of its letters.
_TITLE_PX = 26, 12
_SUBTITLE_PX = 20, 9


def panel(raster: Path, scene: Scene, bands: Sequence[int], title: str, subtitle: str) -> Array:
    """Red, green and blue from these bands of a map in linear power."""
    with rasterio.open(raster) as dataset:
        (x,), (y,) = transform("EPSG:4326", dataset.crs, [scene.lon], [scene.lat])
        reach = _PANEL_M / 2
        window = dataset.window(x - reach, y - reach, x + reach, y + reach)
        shape = len(bands), _PANEL_PX, _PANEL_PX
        power = dataset.read(
            bands, window=window, out_shape=shape, resampling=Resampling.bilinear, masked=True
        )
    colours = np.interp(10 * np.log10(power.filled(1)), _STRETCH_DB, (0, 255))
    colours = np.where(np.ma.getmaskarray(power).any(axis=0), _MASKED, colours)
    lines = (title, _TITLE_PX), (subtitle, _SUBTITLE_PX)
    ink = np.vstack([lettering(text, rows, _PANEL_PX, height) for text, (rows, height) in lines])
    label = np.broadcast_to(255 - 235 * ink, (3, *ink.shape))
    gaps = (0, 0), (_GAP_PX, _GAP_PX), (_GAP_PX, _GAP_PX)
    return np.pad(np.concatenate([label, colours], axis=1).astype(np.uint8), gaps, constant_values=255)
