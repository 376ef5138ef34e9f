"""From a dropped or picked file to layers on the map."""

from __future__ import annotations

import os
from collections import deque
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from qgis.core import QgsProject

from . import environment, layers, recognise, store, wording
from .background import Task, proxy_url, wait_for
from .choices import Choices
from .client import Answer
from .errors import CancelledError, NotAProductError, NotSetUpError, PluginError
from .messages import Messages, Remedy
from .processes import Feedback
from .product_dialog import ProductDialog, in_dialogs_words
from .recipes import Recipe


class Opener:
    def __init__(self, iface: Any, set_up: Callable[[], bool]) -> None:
        self._iface = iface
        self._set_up = set_up
        self._messages = Messages(iface.messageBar())
        self._waiting: deque[Mapping[str, Any]] = deque()
        self._dialog: ProductDialog | None = None
        self._last_choices: Choices | None = None

    def take_drop(self, path: str) -> bool:
        """Returns whether the file was dealt with. QGIS tries the others."""
        if not recognise.may_be_product(Path(path)):
            return False
        if not environment.find() and not (recognise.looks_like_product(Path(path)) and self._set_up()):
            return False
        try:
            self._offer([path])
        except NotAProductError:
            return False
        except PluginError as error:
            # What we cannot read, such as a user's own crop of a product, QGIS may still open.
            self._report(error)
            return False
        return True

    def open(self, paths: list[str]) -> None:
        try:
            self._offer(paths)
        except PluginError as error:
            self._report(error)

    def _offer(self, paths: list[str]) -> None:
        ready = environment.require()
        request = {"task": "describe", "products": [os.path.abspath(path) for path in paths]}
        try:
            answer = wait_for(f"Reading {Path(paths[0]).name}", lambda feedback: ready.run(request, feedback))
        except CancelledError:
            return
        # A product's own warnings come with its layers, when the user has had the chance to heed them.
        for problem in answer.result["problems"]:
            self._messages.fail(in_dialogs_words(problem))
        self._waiting.extend(answer.result["products"])
        self._ask_about_next()

    def _ask_about_next(self) -> None:
        if self._waiting and not self._dialog:
            self._dialog = ProductDialog(
                self._waiting.popleft(), self._last_choices, self._iface.mainWindow()
            )
            self._dialog.finished.connect(self._take_choices)
            self._dialog.open()
        if self._dialog:
            self._dialog.set_waiting(len(self._waiting))

    def _take_choices(self, is_accepted: int) -> None:
        dialog = self._dialog
        assert dialog is not None
        self._dialog = None
        products = [dialog.product]
        if dialog.for_all.isChecked():
            products += self._waiting
            self._waiting.clear()
        if is_accepted:
            self._last_choices = dialog.choices()
            self._add([recipe for product in products for recipe in self._last_choices.recipes(product)])
        dialog.deleteLater()
        self._ask_about_next()

    def _add(self, recipes: list[Recipe], told: set[str] | None = None) -> None:
        """One after the other, so that layers arrive in order and each warning is `told` once."""
        recipe = recipes[0]
        told = set() if told is None else told
        proxy = proxy_url()

        def work(feedback: Feedback) -> tuple[Answer, Path | None]:
            answer = store.build(recipe, environment.require(proxy), feedback)
            return answer, layers.write_sample(answer.result[0])

        def on_done(task: Task) -> None:
            if isinstance(task.error, CancelledError):
                return
            if task.error:
                self._report(task.error)
            else:
                answer, sample = task.value
                self._show(answer, sample, told)
            if recipes[1:]:
                self._add(recipes[1:], told)

        Task(f"Adding {Path(recipe['products'][0]).name}", work, on_done).start()

    def _show(self, answer: Answer, sample: Path | None, told: set[str]) -> None:
        try:
            layer = layers.open_layer(answer.result[0], sample)
        except PluginError as error:
            self._report(error)
            return
        project = QgsProject.instance()
        taken = {other.name() for other in project.mapLayers().values()}
        layer.setName(wording.layer_name(answer.result[0], taken))
        project.addMapLayer(layer)  # the keeper gives it its recipe and its time
        for warning in answer.warnings:
            if warning not in told:
                told.add(warning)
                self._messages.warn(in_dialogs_words(warning))

    def _report(self, error: PluginError) -> None:
        remedy = Remedy("Set Up…", self._set_up) if isinstance(error, NotSetUpError) else None
        self._messages.fail(in_dialogs_words(error), remedy)
