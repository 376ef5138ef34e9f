"""Keeping layers true to their products: renewed when those change, blank when they are gone."""

from __future__ import annotations

import os
from functools import partial
from typing import Any

from qgis.core import QgsApplication, QgsProject
from qgis.gui import QgsLayerTreeViewIndicator
from qgis.PyQt import sip
from qgis.PyQt.QtCore import QObject
from qgis.PyQt.QtWidgets import QFileDialog

from . import environment, layers, recipes, records, store, wording
from .background import deferred
from .client import stamp
from .editing import Editor
from .errors import CancelledError, NotSetUpError, PluginError
from .messages import Messages, Remedy
from .product_dialog import in_dialogs_words
from .recipes import Recipe
from .records import FileRecord
from .workshop import Workshop


class Keeper(QObject):  # type: ignore[misc]
    def __init__(self, iface: Any, workshop: Workshop, editor: Editor, messages: Messages) -> None:
        super().__init__(iface.mainWindow())
        self._iface = iface
        self._workshop = workshop
        self._editor = editor
        self._messages = messages
        self._project = QgsProject.instance()
        self._is_reviewing = False
        #: The ids of the layers whose renewal is on its way, and the names of those that have had it.
        self._renewing: set[str] = set()
        self._renewed: list[str] = []
        #: For each layer that cannot be renewed, how its inputs were. It is tried again once they change.
        self._given_up: dict[str, object] = {}
        self._indicators: dict[str, Any] = {}
        #: Where the user has said that missing files are.
        self._located: dict[str, str] = {}
        self._soon = deferred(self, self.review)
        self._project.layersAdded.connect(self._review_soon)
        self._project.layersWillBeRemoved["QStringList"].connect(self._forget)
        workshop.replaced.connect(self._forget_layer)
        # A product may also change while the project is open.
        iface.mapCanvas().renderStarting.connect(self.review)
        QgsApplication.instance().applicationStateChanged.connect(self.review)

    def close(self) -> None:
        self._forget(list(self._indicators))
        sip.delete(self)

    def try_again(self) -> bool:
        self._given_up.clear()
        self.review()
        return True

    def has_given_up(self, layer: Any) -> bool:
        return self._given_up.get(layer.id()) == self._state(layer)

    def recipe_of(self, layer: Any) -> Recipe:
        return recipes.relocated(layers.recipe_of(layer), self._where)

    def review(self, *_: object) -> None:
        if not self._is_reviewing:  # emptying a layer redraws the map, which leads here again
            self._is_reviewing = True
            try:
                for layer in layers.sar_layers():
                    if layer.id() not in self._renewing:
                        self._review(layer)
            finally:
                self._is_reviewing = False

    def _review_soon(self, *_: object) -> None:
        self._soon.start()

    def _review(self, layer: Any) -> None:
        record = layers.record_of(layer)
        if record and record.is_sound():
            if layers.is_blank(layer):  # a drive has come back
                self._workshop.replace(layer, record)
            elif _can_be_improved(record) and not self.has_given_up(layer):
                self._renew(layer)
            return
        if record and not (records.is_vrt(record.file) or records.is_own(record.file)):
            return  # an export is the user's
        self._empty(layer)
        if self.has_given_up(layer):
            return
        if missing := recipes.missing_inputs(self.recipe_of(layer)):
            reason = f"A product or its DEM is missing, so its layers are empty. The file is {missing[0]}"
            self._give_up(layer, reason, Remedy("Locate…", partial(self._locate, missing[0])))
        else:
            self._renew(layer)

    def _empty(self, layer: Any) -> None:
        if not layers.is_blank(layer):
            self._iface.mapCanvas().stopRendering()
            layers.empty(layer)

    def _renew(self, layer: Any) -> None:
        recipe = self.recipe_of(layer)
        if store.folder_of(recipe, layers.home()) == layers.file_of(layer).parent:
            self._empty(layer)
        self._forget([layer.id()])
        self._renewing.add(layer.id())
        on_built = partial(self._take_renewal, layer.id())
        self._workshop.build(f"Renewing {layer.name()}", recipe, on_built, partial(self._fail, layer.id()))

    def _take_renewal(self, layer_id: str, record: FileRecord) -> None:
        if layer_id not in self._renewing:  # it has been removed or changed meanwhile
            return
        layer = self._project.mapLayer(layer_id)
        self._workshop.replace(layer, record)
        self._renewed.append(layer.name())
        for warning in record.warnings:
            self._editor.warn(warning, [layer_id])
        if not self._renewing:
            self._messages.note(f"{wording.subject(self._renewed)} had to be made again.")
            self._renewed.clear()

    def _fail(self, layer_id: str, error: PluginError | CancelledError) -> None:
        if layer_id not in self._renewing:
            return
        layer = self._project.mapLayer(layer_id)
        retry = Remedy("Retry", self.try_again)
        if isinstance(error, CancelledError):
            self._give_up(layer, "The renewal was cancelled, so some layers are empty.", retry)
        elif isinstance(error, NotSetUpError):
            self._give_up(layer, f"Some layers are empty. {error}", self._messages.set_up)
        else:
            self._give_up(layer, f"'{layer.name()}' is empty. {in_dialogs_words(error)}", retry)

    def _give_up(self, layer: Any, reason: str, remedy: Remedy) -> None:
        self._forget([layer.id()])
        self._given_up[layer.id()] = self._state(layer)
        if not layers.is_blank(layer):  # it is of an earlier release, and good enough
            return
        if node := self._project.layerTreeRoot().findLayer(layer.id()):
            indicator = QgsLayerTreeViewIndicator(self)
            indicator.setIcon(QgsApplication.getThemeIcon("/mIconWarning.svg"))
            indicator.setToolTip(reason)
            indicator.clicked.connect(lambda _: remedy.action())
            self._iface.layerTreeView().addIndicator(node, indicator)
            self._indicators[layer.id()] = indicator
        self._iface.layerTreeView().viewport().update()
        self._messages.fail(reason, remedy, about=[layer.id()])

    def _forget_layer(self, layer: Any) -> None:
        self._forget([layer.id()])

    def _forget(self, layer_ids: list[str]) -> None:
        for layer_id in layer_ids:
            self._renewing.discard(layer_id)
            self._given_up.pop(layer_id, None)
            self._messages.take_back(layer_id)
            indicator = self._indicators.pop(layer_id, None)
            if indicator and (node := self._project.layerTreeRoot().findLayer(layer_id)):
                self._iface.layerTreeView().removeIndicator(node, indicator)

    def _locate(self, missing: str) -> bool:
        title = f"Where is {wording.file_name(missing)}?"
        found = QFileDialog.getOpenFileName(self._iface.mainWindow(), title, self._project.absolutePath())[0]
        if found:
            self._located[missing] = found
            self._review_soon()
        return False  # the message goes once its layers are mended

    def _where(self, path: str) -> str:
        """Files that are missing have often moved together."""
        if recipes.exists(path):
            return path
        if path in self._located:
            return self._located[path]
        for missing, found in self._located.items():
            along = recipes.followed(path, os.path.dirname(missing), os.path.dirname(found))
            if recipes.exists(along):
                return along
        return path

    def _state(self, layer: Any) -> object:
        """Of the inputs, and of their folders, which change when a missing side file returns."""
        names = recipes.inputs(self.recipe_of(layer))
        return [(name, stamp(name), stamp(name) and stamp(os.path.dirname(name))) for name in names]


def _can_be_improved(record: FileRecord) -> bool:
    """A VRT of an earlier release is good enough, unless all is at hand to replace it."""
    if record.is_of_this_release or not (records.is_vrt(record.file) and records.is_own(record.file)):
        return False
    if recipes.missing_inputs(record.recipe) or record.recipe["options"].get("dem") == "copernicus":
        return False
    return bool(environment.find())
