"""Keeping layers true to their products: renewed when those change, blank when they are gone."""

from __future__ import annotations

import os
from functools import partial
from pathlib import Path
from typing import Any, Callable

from qgis.core import QgsApplication, QgsProject
from qgis.gui import QgsLayerTreeViewIndicator
from qgis.PyQt.QtCore import QObject, QTimer
from qgis.PyQt.QtWidgets import QFileDialog

from . import environment, layers, recipes, store
from .background import Task, proxy_url
from .client import Answer, stamp
from .errors import CancelledError, NotSetUpError
from .messages import Messages, Remedy
from .product_dialog import in_dialogs_words

_HOME_ATTRIBUTE = "sarDriversHome"


class Keeper(QObject):  # type: ignore[misc]
    def __init__(self, iface: Any, set_up: Callable[[], bool]) -> None:
        super().__init__(iface.mainWindow())
        self._iface = iface
        self._set_up = set_up
        self._messages = Messages(iface.messageBar())
        self._project = QgsProject.instance()
        #: The ids of the layers to renew. One at a time, since QGIS may draw with the threads that run tasks.
        self._queue: list[str] = []
        self._is_reviewing = False
        self._is_renewing = False
        self._renewed_names: list[str] = []
        #: For each layer that cannot be shown, how its inputs were then. It is tried again once they change.
        self._given_up: dict[str, object] = {}
        self._indicators: dict[str, Any] = {}
        self._soon = QTimer(self)
        self._soon.setSingleShot(True)
        self._soon.timeout.connect(self.review)
        self._project.layersAdded.connect(self._adopt)
        self._project.layersRemoved.connect(self._forget)
        self._project.writeProject.connect(self._note_home)
        self._project.readProject.connect(self._follow_move)
        # A product may also change while the project is open.
        iface.mapCanvas().renderStarting.connect(self.review)
        QgsApplication.instance().applicationStateChanged.connect(self.review)

    def close(self) -> None:
        self._forget(list(self._indicators))
        self.deleteLater()

    def try_again(self) -> bool:
        self._given_up.clear()
        self.review()
        return True

    def review(self, *_: object) -> None:
        if not self._is_reviewing:  # emptying a layer redraws the map, which leads here again
            self._is_reviewing = True
            try:
                self._empty_and_queue([layer for layer in _vrt_layers() if self._is_due(layer)])
            finally:
                self._is_reviewing = False
            self._renew_next()

    def _empty_and_queue(self, due: list[Any]) -> None:
        for layer in due:
            if not store.is_blank(layer.source()):
                self._iface.mapCanvas().stopRendering()
                _blank(layer, _recipe(layer))
        gone: dict[str, list[Any]] = {}
        for layer in due:
            if missing := recipes.missing_inputs(_recipe(layer)):
                gone.setdefault(missing[0], []).append(layer)
            else:
                self._queue.append(layer.id())
        for path, stranded in gone.items():
            locate = Remedy("Locate…", partial(self._locate, path))
            self._give_up(stranded, "A product or its DEM is missing.", locate, f"The file is {path}")

    def _is_due(self, layer: Any) -> bool:
        recipe = _recipe(layer)
        if not recipe or layer.id() in self._queue or store.is_current(layer.source()):
            return False
        if store.is_sound(layer.source()):
            # It is of an earlier release, and good enough unless all is at hand to replace it.
            is_at_hand = not recipes.missing_inputs(recipe) and recipe["options"].get("dem") != "copernicus"
            return is_at_hand and bool(store.stored_path(layer.source())) and bool(environment.find())
        return self._given_up.get(layer.id()) != _state(layer)

    def _renew_next(self) -> None:
        if self._is_renewing:
            return
        self._queue = [layer.id() for layer in self._queued_layers() if _recipe(layer)]
        if not self._queue:
            self._tell_renewed()
            return
        layer = self._queued_layers()[0]
        recipe = _recipe(layer)
        proxy = proxy_url()
        self._is_renewing = True
        Task(
            f"Renewing {layer.name()}",
            lambda feedback: store.build(recipe, environment.require(proxy), feedback),
            self._take_renewal,
        ).start()

    def _queued_layers(self) -> list[Any]:
        """Less those that have left the project."""
        return list(filter(None, map(self._project.mapLayer, self._queue)))

    def _take_renewal(self, task: Task) -> None:
        self._is_renewing = False
        if isinstance(task.error, (CancelledError, NotSetUpError)):
            self._give_up_on_queue(task.error)
        elif layer := self._project.mapLayer(self._queue.pop(0)):
            if task.error:
                reason = in_dialogs_words(task.error).rstrip(".") + "."
                self._give_up([layer], reason, Remedy("Retry", self.try_again))
            else:
                self._show(layer, task.value)
        self._renew_next()

    def _give_up_on_queue(self, error: CancelledError | NotSetUpError) -> None:
        stranded = self._queued_layers()
        self._queue.clear()
        if stranded and isinstance(error, NotSetUpError):
            self._give_up(stranded, str(error), Remedy("Set Up…", self._set_up))
        elif stranded:
            self._give_up(stranded, "The renewal was cancelled.", Remedy("Retry", self.try_again))

    def _show(self, layer: Any, answer: Answer) -> None:
        self._forget([layer.id()])
        layers.set_source(layer, answer.result[0]["path"])
        if layer.temporalProperties().isActive():
            layers.set_time(layer, answer.result[0])
        self._renewed_names.append(layer.name())
        for warning in answer.warnings:
            self._messages.warn(in_dialogs_words(warning))

    def _tell_renewed(self) -> None:
        if self._renewed_names:
            self._messages.note(f"{_subject(self._renewed_names)} renewed.")
            self._renewed_names.clear()

    def _give_up(self, stranded: list[Any], reason: str, remedy: Remedy, detail: str = "") -> None:
        self._forget([layer.id() for layer in stranded])
        for layer in stranded:
            self._given_up[layer.id()] = _state(layer)
            if node := self._project.layerTreeRoot().findLayer(layer.id()):
                indicator = QgsLayerTreeViewIndicator(self)
                indicator.setIcon(QgsApplication.getThemeIcon("/mIconWarning.svg"))
                indicator.setToolTip(f"This layer is empty. {reason} {detail}")
                indicator.clicked.connect(lambda _: remedy.action())
                self._iface.layerTreeView().addIndicator(node, indicator)
                self._indicators[layer.id()] = indicator
        self._iface.layerTreeView().viewport().update()
        subject = _subject([layer.name() for layer in stranded])
        self._messages.fail(f"{reason} {subject} left empty for the time being. {detail}", remedy)

    def _forget(self, layer_ids: list[str]) -> None:
        for layer_id in layer_ids:
            self._given_up.pop(layer_id, None)
            indicator = self._indicators.pop(layer_id, None)
            if indicator and (node := self._project.layerTreeRoot().findLayer(layer_id)):
                self._iface.layerTreeView().removeIndicator(node, indicator)

    def _adopt(self, added: list[Any]) -> None:
        """However it came, a new layer on a file that the plugin wrote gets its time."""
        for layer in added:
            is_new = layer.providerType() == "gdal" and not layers.recipe_of(layer)
            outputs = is_new and store.record_of(layer.source()).get("result")
            if outputs and not layer.temporalProperties().isActive():
                layers.set_time(layer, outputs[0])
        self._soon.start(0)

    def _locate(self, missing: str) -> bool:
        title = f"Where is {Path(missing).name}?"
        found = QFileDialog.getOpenFileName(self._iface.mainWindow(), title, self._project.absolutePath())[0]
        if found:
            self._relocate({missing: found})
        return bool(found)

    def _note_home(self, document: Any) -> None:
        if any(map(_recipe, _vrt_layers())):
            document.documentElement().setAttribute(_HOME_ATTRIBUTE, self._project.absolutePath())

    def _follow_move(self, document: Any) -> None:
        """A project that was moved together with its products finds them, as it does other layers."""
        if earlier_home := document.documentElement().attribute(_HOME_ATTRIBUTE):
            moves = {}
            for recipe in filter(None, map(_recipe, _vrt_layers())):
                moves.update(recipes.moved_with(recipe, earlier_home, self._project.absolutePath()))
            self._relocate(moves)

    def _relocate(self, moves: dict[str, str]) -> None:
        for layer in _vrt_layers():
            recipe = _recipe(layer)
            if recipe and recipes.relocated(recipe, moves) != recipe:
                _blank(layer, recipes.relocated(recipe, moves))
        self._soon.start(0)


def _subject(names: list[str]) -> str:
    return f"The layer '{names[0]}' was" if len(names) == 1 else f"{len(names)} layers were"


def _vrt_layers() -> list[Any]:
    rasters = [each for each in QgsProject.instance().mapLayers().values() if each.providerType() == "gdal"]
    return [layer for layer in rasters if layer.source().lower().endswith(".vrt")]


def _recipe(layer: Any) -> recipes.Recipe:
    """Empty for a layer that is not ours. The copy on the layer is brought up to date on the way.

    That copy counts only where the store has no record, since pasting a style replaces it.
    """
    if recipe := store.record_of(layer.source()).get("recipe"):
        if layers.recipe_of(layer) != recipe:
            layers.set_recipe(layer, recipe)
        return dict(recipe)
    return (layers.recipe_of(layer) or {}) if store.stored_path(layer.source()) else {}


def _blank(layer: Any, recipe: recipes.Recipe) -> None:
    layers.set_source(layer, store.reserve(recipe, like=layer.source()))


def _state(layer: Any) -> object:
    """Of the inputs, and of their folders, which change when a missing side file returns."""
    names = recipes.inputs(_recipe(layer))
    return [(name, stamp(name), stamp(name) and stamp(os.path.dirname(name))) for name in names]
