"""Giving a QGIS layer its style, its time and its recipe."""

from __future__ import annotations

import json
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any
from uuid import uuid4

from osgeo import gdal
from qgis.core import (
    Qgis,
    QgsContrastEnhancement,
    QgsDataProvider,
    QgsDateTimeRange,
    QgsRasterLayer,
    QgsRasterMinMaxOrigin,
)
from qgis.PyQt.QtCore import QDateTime, Qt

from .errors import PluginError
from .recipes import Recipe

# Saved with the project, so that the layer can be made again where its VRT is gone.
_RECIPE_PROPERTY = "sar_drivers/recipe"
# About as many pixels as QGIS samples to find a stretch.
_SAMPLE_SIDE_PX = 500


def write_sample(output: Mapping[str, Any]) -> Path | None:
    """A small copy of a view that has no style, from which `open_layer` takes one.

    For a worker thread. Otherwise QGIS would sample the view as it opens it, while the window waits.
    """
    if _style_path(output).is_file():
        return None
    # The same view may be on its way twice.
    sample = Path(output["path"]).with_name(f"{uuid4().hex}.tif")
    with suppress(RuntimeError):
        if view := gdal.Open(output["path"]):
            cols = min(view.RasterXSize, _SAMPLE_SIDE_PX)
            rows = min(view.RasterYSize, _SAMPLE_SIDE_PX)
            if gdal.Translate(str(sample), view, width=cols, height=rows):
                return sample
    return None  # QGIS will say what is wrong with it


def open_layer(output: Mapping[str, Any], sample: Path | None) -> Any:
    """For the main thread alone, since a layer from a worker loses its CRS: see `Task`."""
    if sample:
        _save_style_of(sample, output)
    layer = QgsRasterLayer(output["path"], "", "gdal")
    if not layer.isValid():
        raise PluginError(f"QGIS cannot open {output['path']}: {layer.error().summary()}")
    set_style(layer, output)
    return layer


def _save_style_of(sample: Path, output: Mapping[str, Any]) -> None:
    small = QgsRasterLayer(str(sample), "", "gdal")
    set_style(small, output)
    small.saveNamedStyle(str(_style_path(output)))
    del small  # it holds the file open
    with suppress(RuntimeError):
        gdal.GetDriverByName("GTiff").Delete(str(sample))


def _style_path(output: Mapping[str, Any]) -> Path:
    return Path(output["path"]).with_suffix(".qml")


def set_style(layer: Any, output: Mapping[str, Any]) -> None:
    style = _style_path(output)
    if style.is_file():
        layer.loadNamedStyle(str(style))
    elif output["view"] == "amplitude":
        # From the least to the greatest value, a few bright targets would leave the rest black.
        layer.setContrastEnhancement(
            QgsContrastEnhancement.ContrastEnhancementAlgorithm.StretchToMinimumMaximum,
            QgsRasterMinMaxOrigin.Limits.CumulativeCut,
        )


def grid_of(source: str) -> dict[str, Any] | str:
    """For the option `like`. A recipe holds the grid itself, so that it outlives the layer that gave it."""
    with suppress(RuntimeError):
        raster = gdal.Open(source)
        if raster and raster.GetProjection() and raster.GetGeoTransform(can_return_null=True):
            return {
                "crs": raster.GetProjection(),
                "geotransform": list(raster.GetGeoTransform()),
                "rows": raster.RasterYSize,
                "cols": raster.RasterXSize,
            }
    return source  # sar-drivers will say what is wrong with it


def recipe_of(layer: Any) -> Recipe | None:
    text = layer.customProperty(_RECIPE_PROPERTY, "")
    return json.loads(text) if text else None


def set_recipe(layer: Any, recipe: Recipe) -> None:
    layer.setCustomProperty(_RECIPE_PROPERTY, json.dumps(recipe))


def set_time(layer: Any, output: Mapping[str, Any]) -> None:
    """For the temporal controller."""
    if not output["start"]:
        return
    start = _to_the_second(output["start"])
    stop = _to_the_second(output["stop"] or output["start"]).addSecs(1)
    properties = layer.temporalProperties()
    properties.setMode(Qgis.RasterTemporalMode.FixedTemporalRange)
    properties.setFixedTemporalRange(QgsDateTimeRange(start, stop))
    properties.setIsActive(True)


def set_source(layer: Any, path: str | Path) -> None:
    """Its name, style and time stay."""
    layer.setDataSource(str(path), layer.name(), "gdal", QgsDataProvider.ProviderOptions(), False)
    layer.triggerRepaint()


def _to_the_second(instant: str) -> Any:
    return QDateTime.fromString(f"{instant[:19]}Z", Qt.DateFormat.ISODate)
