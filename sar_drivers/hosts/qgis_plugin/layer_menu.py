"""The menu *SAR* of the selected layers."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from qgis.core import (
    QgsMapLayer,
    QgsProcessingFeatureSourceDefinition,
    QgsProject,
    QgsVectorLayer,
    QgsWkbTypes,
)
from qgis.PyQt.QtWidgets import QAction, QMenu

from . import choices, layers, recipes
from .editing import Editor
from .errors import PluginError
from .exporting import export_of
from .recipes import Recipe


class LayerMenu:
    def __init__(self, iface: Any, editor: Editor, icon: Any, is_ready: Callable[[], bool]) -> None:
        self._iface = iface
        self._editor = editor
        self._is_ready = is_ready
        self._menu = QMenu("SAR", iface.mainWindow())
        self._menu.setIcon(icon)
        self._menu.setToolTipsVisible(True)
        #: Each with the test of whether it suits the selection.
        self._suits: dict[Any, Callable[[], object]] = {}
        self._add(
            "Change View or Terrain…", self._change, self._selected, "Also the polarisation and the grid."
        )
        self._add("Make It Fast", self._make_fast, self._can_store, "A stored copy takes the layer's place.")
        self._menu.addSeparator()
        self._add("Compare Dates in Colour", self._compare, self._are_dates, "Select two dates or more.")
        self._add(
            "Coherence and Interferogram", self._interfere, self._pair, "Select two dates of one track."
        )
        self._menu.addSeparator()
        self._add("Export What Is on Screen…", self._export_screen, self._is_one, "Select one SAR layer.")
        self._add(
            "Export Inside a Polygon…",
            self._export_polygon,
            lambda: self._is_one() and _polygon_layers(),
            "The project needs a layer of polygons. Those that are selected are taken.",
        )
        self._add("Export…", self._export, self._is_one, "The whole of one SAR layer.")
        self._menu.aboutToShow.connect(self.update)
        iface.addCustomActionForLayerType(
            self._menu.menuAction(), "", QgsMapLayer.LayerType.RasterLayer, True
        )
        iface.layerTreeView().selectionModel().selectionChanged.connect(self.update)
        self.update()

    def close(self) -> None:
        self._iface.layerTreeView().selectionModel().selectionChanged.disconnect(self.update)
        self._iface.removeCustomActionForLayerType(self._menu.menuAction())
        self._menu.deleteLater()

    def actions(self) -> list[Any]:
        return list(self._menu.actions())

    def update(self, *_: object) -> None:
        self._menu.menuAction().setVisible(bool(self._selected()))
        for action, suits in self._suits.items():
            action.setEnabled(bool(suits()))

    def _add(self, text: str, command: Callable[[], object], suits: Callable[[], object], tip: str) -> None:
        action = QAction(text, self._menu)
        action.setToolTip(tip)
        action.triggered.connect(lambda: suits() and self._is_ready() and command())
        self._menu.addAction(action)
        self._suits[action] = suits

    def _selected(self) -> list[Any]:
        return list(filter(layers.recipe_of, self._iface.layerTreeView().selectedLayers()))

    def _recipes(self) -> list[Recipe]:
        """In order of time."""

        def start(layer: Any) -> str:
            record = layers.record_of(layer)
            return str(record and record.output.get("start"))

        return list(map(layers.recipe_of, sorted(self._selected(), key=start)))

    def _is_one(self) -> bool:
        return len(self._selected()) == 1

    def _can_store(self) -> bool:
        return any(map(recipes.stored, self._recipes()))

    def _are_dates(self) -> bool:
        return len(recipes.products_of(self._recipes())) > 1

    def _pair(self) -> Recipe | None:
        return choices.pair(self._recipes())

    def _change(self) -> None:
        self._editor.change([layer.id() for layer in self._selected()])

    def _make_fast(self) -> None:
        self._editor.make_fast([layer.id() for layer in self._selected()])

    def _compare(self) -> None:
        pixels_m = [layers.pixel_m(layer) for layer in self._selected()]
        coarsest_m = max(filter(None, pixels_m), default=None)
        self._editor.add([choices.comparison(self._recipes(), coarsest_m)], verb="Comparing")

    def _interfere(self) -> None:
        if pair := self._pair():
            self._editor.add([pair], verb="Making the interferogram of")

    def _export(self, **area: Any) -> None:
        from qgis import processing

        processing.execAlgorithmDialog(*export_of(self._selected()[0], area))

    def _export_screen(self) -> None:
        canvas = self._iface.mapCanvas()
        layer = self._selected()[0]
        crs = canvas.mapSettings().destinationCrs()
        # The screen may reach where degrees end.
        box = canvas.extent().intersect(canvas.mapSettings().layerExtentToOutputExtent(layer, layer.extent()))
        if box.isEmpty():
            self._editor.report(PluginError(f"Nothing of '{layer.name()}' is on screen. Zoom to it first."))
            return
        sides = f"{box.xMinimum()},{box.xMaximum()},{box.yMinimum()},{box.yMaximum()}"
        self._export(EXTENT=f"{sides} [{crs.authid() or crs.toWkt()}]")

    def _export_polygon(self) -> None:
        polygons = max(_polygon_layers(), key=lambda layer: bool(layer.selectedFeatureCount()))
        is_selection = bool(polygons.selectedFeatureCount())
        self._export(AOI=QgsProcessingFeatureSourceDefinition(polygons.id(), is_selection))


def _polygon_layers() -> list[Any]:
    """From the top."""
    polygon = QgsWkbTypes.GeometryType.PolygonGeometry
    ordered = QgsProject.instance().layerTreeRoot().layerOrder()
    return [
        layer for layer in ordered if isinstance(layer, QgsVectorLayer) and layer.geometryType() == polygon
    ]
