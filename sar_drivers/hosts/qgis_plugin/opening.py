"""From a dropped or picked file to the recipes of its layers."""

from __future__ import annotations

import os
from collections import deque
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from . import environment, recipes, recognise, user_data, wording
from .background import wait_for
from .choices import Choices
from .editing import Editor
from .errors import CancelledError, NotAProductError, PluginError
from .messages import Messages, Remedy
from .product_dialog import AddDialog, in_dialogs_words
from .workshop import Workshop

_AFTER_THE_SAMPLE = (
    "These are two simulated dates. Select both layers, right-click, and choose SAR > Coherence and "
    "Interferogram, to find a new track and sinking ground."
)


class Opener:
    def __init__(self, iface: Any, workshop: Workshop, editor: Editor, messages: Messages) -> None:
        self._iface = iface
        self._workshop = workshop
        self._editor = editor
        self._messages = messages
        self._waiting: deque[Mapping[str, Any]] = deque()
        self._dialog: AddDialog | None = None
        self._last_terrain: dict[str, Any] = {}

    def take_drop(self, path: str) -> bool:
        """Returns whether the file was dealt with. QGIS tries the others."""
        if not recognise.may_be_product(Path(path)):
            return False
        if not environment.find() and not (
            recognise.looks_like_product(Path(path)) and self._messages.set_up.action()
        ):
            return False
        try:
            self._offer([path])
        except NotAProductError:
            return False
        except PluginError as error:
            # Raw samples look like an image, so they are shown only to one who has read why.
            raw = Remedy("Open Uncalibrated", lambda: bool(self._iface.addRasterLayer(path, Path(path).stem)))
            self._editor.report(error, remedy=raw if os.path.isfile(path) else None)
        return True

    def open(self, paths: list[str]) -> None:
        try:
            self._offer(paths)
        except PluginError as error:
            self._editor.report(error)

    def try_a_sample(self) -> None:
        def add(sample: Mapping[str, Any]) -> None:
            chosen = Choices(views=["sigma0_db"], terrain={"dem": sample["dem"]})
            self._editor.add(chosen.recipes(sample["products"]), then=show)

        def show(added: list[Any]) -> None:
            canvas = self._iface.mapCanvas()
            canvas.setExtent(canvas.mapSettings().layerExtentToOutputExtent(added[0], added[0].extent()))
            canvas.refresh()
            self._messages.note(_AFTER_THE_SAMPLE)

        request = {"task": "sample", "output": str(user_data.root() / "sample")}
        self._workshop.ask("Simulating a sample", request, add, self._editor.report)

    def _offer(self, paths: list[str]) -> None:
        ready = environment.require()
        request = {"task": "describe", "products": [os.path.abspath(path) for path in paths]}
        title = f"Reading {wording.file_name(paths[0])}"
        try:
            answer = wait_for(title, lambda feedback: ready.run(request, feedback))
        except CancelledError:
            return
        # A product's own warnings come with its layers, when the user has had the chance to heed them.
        for problem in answer.result["problems"]:
            self._messages.fail(in_dialogs_words(problem))
        self._ask_about(answer.result["products"])

    def _ask_about(self, products: Sequence[Mapping[str, Any]], tried: Choices | None = None) -> bool:
        self._waiting.extend(products)
        if self._waiting and not self._dialog:
            self._dialog = AddDialog(self._waiting.popleft(), self._iface.mainWindow())
            self._dialog.terrain.suggest(self._last_terrain)
            if tried:
                self._dialog.restore(tried)
            self._dialog.finished.connect(self._take_choices)
            self._dialog.open()
        if self._dialog:
            self._dialog.set_waiting(len(self._waiting))
        return True

    def _take_choices(self, is_accepted: int) -> None:
        dialog, self._dialog = self._dialog, None
        if dialog is None:
            return
        products = [dialog.product]
        if dialog.for_all.isChecked():
            products += self._waiting
            self._waiting.clear()
        if is_accepted:
            chosen = dialog.choices()
            self._last_terrain = chosen.terrain
            self._editor.add(chosen.recipes(products), partial(self._retry, products, chosen))
        dialog.deleteLater()
        self._ask_about([])

    def _retry(self, products: Sequence[Mapping[str, Any]], tried: Choices, failed: recipes.Recipe) -> Remedy:
        again = [product for product in products if product["product"] in failed["products"]]
        return Remedy("Change…", partial(self._ask_about, again, tried))
