"""However a layer on one of our files has come into the project, it gets its time and its legend."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsProject
from qgis.PyQt import sip
from qgis.PyQt.QtCore import QObject

from . import layers, legends, timeline
from .background import deferred
from .workshop import Workshop


class Dresser(QObject):  # type: ignore[misc]
    def __init__(self, iface: Any, workshop: Workshop) -> None:
        super().__init__(iface.mainWindow())
        self._timeline = timeline.Timeline(iface.mapCanvas())
        self._waiting: set[str] = set()
        # A new layer is not yet in the layer tree.
        self._soon = deferred(self, self._dress_waiting)
        project = QgsProject.instance()
        project.layersAdded.connect(self._adopt)
        project.layersRemoved.connect(self._timeline.update_soon)
        workshop.replaced.connect(self._dress_soon)
        self._adopt(layers.file_layers())

    def close(self) -> None:
        self._timeline.close()
        for layer in layers.file_layers():
            legends.leave_legend(layer)
        sip.delete(self)

    def _adopt(self, added: list[Any]) -> None:
        for layer in filter(layers.recipe_of, added):
            if (record := layers.record_of(layer)) and not layers.saved_recipe(layer):  # it is new
                layers.save_recipe(layer, record.recipe)
                timeline.start_time(layer, record)
            layer.rendererChanged.connect(self._follow_style)
            self._dress_soon(layer)

    def _follow_style(self) -> None:
        self._dress_soon(self.sender())

    def _dress_soon(self, layer: Any) -> None:
        self._waiting.add(layer.id())
        self._soon.start()

    def _dress_waiting(self) -> None:
        waiting, self._waiting = self._waiting, set()
        with layers.leaving_no_change():
            for layer in layers.with_ids(list(waiting)):
                if record := layers.record_of(layer):
                    layers.save_recipe(layer, layers.recipe_of(layer))
                    timeline.set_time(layer, record)
                    legends.explain_colours(layer, record)
        self._timeline.update_soon()

    def prepare_to_save(self) -> None:
        self._timeline.show_own_bands()
        self._dress_waiting()
