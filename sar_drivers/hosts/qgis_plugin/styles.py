"""How a layer is drawn at first, and which bands it shows."""

from __future__ import annotations

from contextlib import suppress
from pathlib import Path
from typing import Any
from uuid import uuid4

from osgeo import gdal
from qgis.core import (
    QgsColorRampLegendNodeSettings,
    QgsColorRampShader,
    QgsContrastEnhancement,
    QgsLayerTree,
    QgsMultiBandColorRenderer,
    QgsPalettedRasterRenderer,
    QgsProject,
    QgsRasterLayer,
    QgsRasterMinMaxOrigin,
    QgsRasterShader,
    QgsSingleBandPseudoColorRenderer,
)
from qgis.PyQt.QtGui import QColor

from . import dates, layers, recipes, records
from .errors import PluginError
from .records import FileRecord

#: The layers that an interferogram gives. Its own style shows the first.
_PARTS = ("phase", "coherence")
# About as many pixels as QGIS samples to find a stretch.
_MINIATURE_SIDE_PX = 500


def write_miniature(record: FileRecord) -> Path | None:
    """A small copy of a view that has no style, from which `keep_style_of` takes one.

    For a worker thread. Otherwise QGIS would sample the view as it opens it, while the window waits.
    """
    if _style_path(record).is_file():
        return None
    # The same view may be on its way twice.
    miniature = record.file.with_name(f"{uuid4().hex}.tiff")
    with suppress(RuntimeError):
        if view := gdal.Open(str(record.file)):
            cols = min(view.RasterXSize, _MINIATURE_SIDE_PX)
            rows = min(view.RasterYSize, _MINIATURE_SIDE_PX)
            if gdal.Translate(str(miniature), view, format="GTiff", width=cols, height=rows):
                return miniature
    return None  # QGIS will say what is wrong with it


def keep_style_of(miniature: Path, record: FileRecord) -> None:
    small = QgsRasterLayer(str(miniature), "", "gdal")
    set_style(small, record)
    small.saveNamedStyle(str(_style_path(record)))
    del small  # it holds the file open
    with suppress(RuntimeError):
        gdal.GetDriverByName("GTiff").Delete(str(miniature))


def open_layer(record: FileRecord, part: str | None) -> Any:
    """For the main thread alone, since a layer from a worker loses its CRS: see `Task`."""
    layer = QgsRasterLayer(str(record.file), "", "gdal")
    if not layer.isValid():
        raise PluginError(f"QGIS cannot open {record.file}: {layer.error().summary()}")
    set_style(layer, record, part)
    return layer


def add_layer(record: FileRecord, part: str | None) -> Any:
    layer = open_layer(record, part)
    layer.setName(layers.free_name(record, part))
    project = QgsProject.instance()
    if not recipes.is_of_dates(record.recipe):
        return project.addMapLayer(layer)
    # QGIS would put it above the current layer, where one of its own dates may hide it.
    root = project.layerTreeRoot()
    nodes = [root.findLayer(each.id()) for each in layers.sar_layers()]
    branches = [child.findLayers() if QgsLayerTree.isGroup(child) else [child] for child in root.children()]
    highest = next((row for row, branch in enumerate(branches) if any(node in nodes for node in branch)), 0)
    root.insertLayer(highest, project.addMapLayer(layer, False)).setExpanded(True)
    return layer


def set_style(layer: Any, record: FileRecord, part: str | None = None) -> None:
    if _style_path(record).is_file():
        layer.loadNamedStyle(str(_style_path(record)))
    elif record.output["view"] == "amplitude":
        # From the least to the greatest value, a few bright targets would leave the rest black.
        layer.setContrastEnhancement(
            QgsContrastEnhancement.ContrastEnhancementAlgorithm.StretchToMinimumMaximum,
            QgsRasterMinMaxOrigin.Limits.CumulativeCut,
        )
    if isinstance(layer.renderer(), QgsPalettedRasterRenderer):
        # A GeoTIFF's palette has 256 entries, which QGIS labels with their numbers.
        named = [each for each in layer.renderer().classes() if not each.label.isdigit()]
        layer.setRenderer(
            QgsPalettedRasterRenderer(layer.dataProvider(), 1, named or layer.renderer().classes())
        )
    elif part == "coherence":
        layer.setRenderer(_coherence_renderer(layer, _bands_of(record, part)[0]))
    elif records.is_own(record.file) and layer.renderer().type() == "singlebandgray":
        _colour_many_dates(layer, record)


def parts_of(record: FileRecord) -> list[str | None]:
    """One for each layer that the file gives, from the lowest."""
    return list(_PARTS) if record.recipe["task"] == "interferogram" else [None]


def part_of(layer: Any, record: FileRecord) -> str | None:
    shown = set(shown_bands(layer))
    return next((part for part in parts_of(record) if part and shown & set(_bands_of(record, part))), None)


def _bands_of(record: FileRecord, part: str) -> list[int]:
    texts = [band["description"] or "" for band in record.output["bands"]]
    return [number for number, text in enumerate(texts, 1) if text.endswith(part)]


def _style_path(record: FileRecord) -> Path:
    return record.file.with_suffix(".qml")


def _coherence_renderer(layer: Any, band: int) -> Any:
    """Grey, but as a ramp, whose ends can be labelled."""
    ends = [
        QgsColorRampShader.ColorRampItem(0, QColor("black")),
        QgsColorRampShader.ColorRampItem(1, QColor("white")),
    ]
    ramp = QgsColorRampShader(0, 1)
    ramp.setColorRampItemList(ends)
    ramp.setSourceColorRamp(ramp.createColorRamp())
    legend = QgsColorRampLegendNodeSettings()
    legend.setMinimumLabel("0: changed, water or plants")
    legend.setMaximumLabel("1: unchanged")
    ramp.setLegendSettings(legend)
    shader = QgsRasterShader(0, 1)
    shader.setRasterShaderFunction(ramp)
    renderer = QgsSingleBandPseudoColorRenderer(layer.dataProvider(), band, shader)
    renderer.setClassificationMin(0)
    renderer.setClassificationMax(1)
    return renderer


def _colour_many_dates(layer: Any, record: FileRecord) -> None:
    """A stack's own style colours two dates or three. Of more, these are the first, middle and last."""
    series = dates.series(dates.dated_bands(record.output), 1)
    if len(series) > 3:
        stretch = layer.renderer().contrastEnhancement()
        rgb = [series[index].number for index in (0, len(series) // 2, -1)]
        colours = QgsMultiBandColorRenderer(layer.dataProvider(), *rgb)
        colours.setRedContrastEnhancement(QgsContrastEnhancement(stretch))
        colours.setGreenContrastEnhancement(QgsContrastEnhancement(stretch))
        colours.setBlueContrastEnhancement(QgsContrastEnhancement(stretch))
        layer.setRenderer(colours)


def shown_bands(layer: Any) -> list[int]:
    """Red, green and blue, or the only one."""
    renderer = layer.renderer()
    if isinstance(renderer, QgsMultiBandColorRenderer):
        return [renderer.redBand(), renderer.greenBand(), renderer.blueBand()]
    return list(renderer.usesBands()[:1]) if renderer else []


def show_bands(layer: Any, bands: list[int]) -> None:
    if bands == shown_bands(layer) or len(bands) != len(shown_bands(layer)):
        return
    renderer = layer.renderer().clone()
    if len(bands) == 3:
        renderer.setRedBand(bands[0])
        renderer.setGreenBand(bands[1])
        renderer.setBlueBand(bands[2])
    else:
        # Before QGIS 3.38, each kind of renderer has its own word for it.
        for name in ("setInputBand", "setGrayBand", "setBand"):
            if hasattr(renderer, name):
                getattr(renderer, name)(bands[0])
                break
    layer.setRenderer(renderer)
    layer.triggerRepaint()
