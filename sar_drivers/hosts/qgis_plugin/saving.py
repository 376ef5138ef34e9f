"""A saved project is whole: its layers' files lie beside it, and are found again after it has moved."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qgis.core import QgsProcessingUtils, QgsProject, QgsReadWriteContext
from qgis.PyQt import sip
from qgis.PyQt.QtCore import QObject, pyqtSignal

from . import earlier, environment, layers, recipes, records, store, wording
from .background import Task, proxy_url, wait_for
from .editing import Editor
from .errors import CancelledError, NotSetUpError, PluginError
from .keeper import Keeper
from .messages import Messages, Remedy
from .processes import Feedback
from .product_dialog import in_dialogs_words
from .recipes import Recipe
from .records import FileRecord
from .workshop import Workshop

_FOLDER_ATTRIBUTE = "sarDriversHome"


class Saver(QObject):  # type: ignore[misc]
    #: The project is being saved, and nothing will happen between this and the writing of its layers.
    gathered = pyqtSignal()

    def __init__(
        self, iface: Any, workshop: Workshop, editor: Editor, keeper: Keeper, messages: Messages
    ) -> None:
        super().__init__(iface.mainWindow())
        self._iface = iface
        self._workshop = workshop
        self._keeper = keeper
        self._messages = messages
        self._editor = editor
        self._known_as_pinned: set[str] = set()
        self._project = QgsProject.instance()
        self._project.readProject.connect(self._read)
        # It comes before the layers are written.
        self._project.writeProject.connect(self._write)

    def close(self) -> None:
        sip.delete(self)

    def _read(self, document: Any) -> None:
        """The layers' own copies of their recipes follow the project, for those that have no other."""
        folder = self._project.absolutePath()
        saved_in = document.documentElement().attribute(_FOLDER_ATTRIBUTE) or folder
        for layer in layers.file_layers():
            file = layers.file_of(layer)
            if recipe := earlier.recipe_of_cached(file) or layers.saved_recipe(layer):
                recipe = recipes.relocated(recipe, lambda path: recipes.found(path, saved_in, folder))
                layers.save_recipe(layer, recipe)
                if records.is_vrt(file) and not layers.record_of(layer) and earlier.is_made_by(file, recipe):
                    layers.empty(layer)

    def _write(self, document: Any) -> None:
        home = layers.home()
        if strays := [layer for layer in layers.sar_layers() if self._is_stray(layer, home)]:
            self._gather(strays, home)
        self._warn_of_pinned()
        self.gathered.emit()
        for layer in layers.file_layers():
            layers.save_recipe(layer, layers.recipe_of(layer) and self._keeper.recipe_of(layer))
        if layers.sar_layers():
            self._write_nodes_again(document)
            document.documentElement().setAttribute(_FOLDER_ATTRIBUTE, self._project.absolutePath())
        self._workshop.note_saved()

    def _is_stray(self, layer: Any, home: Path) -> bool:
        """An algorithm's output stays where the user has put it, unless that is a temporary folder."""
        if layers.is_blank(layer):
            return not self._keeper.has_given_up(layer)
        file = layers.file_of(layer).resolve()
        if records.is_own(file):
            return file.parent.parent != home
        return Path(QgsProcessingUtils.tempFolder()).resolve() in file.parents

    def _gather(self, strays: list[Any], home: Path) -> None:
        orders = {layer.id(): (self._keeper.recipe_of(layer), layers.record_of(layer)) for layer in strays}
        proxy = proxy_url()
        gathered: dict[str, FileRecord] = {}
        errors: list[PluginError] = []

        def work(feedback: Feedback) -> None:
            for layer_id, (recipe, record) in orders.items():
                try:
                    gathered[layer_id] = _made_at(home, recipe, record, proxy, feedback)
                except PluginError as error:
                    errors.append(error)

        try:
            with Task.held_back():
                wait_for("Putting the SAR layers beside the project…", work, self._iface.mainWindow())
        except PluginError as error:
            errors.append(error)
        except CancelledError:
            errors.append(PluginError("That was cancelled."))
        for layer in layers.with_ids(list(gathered)):
            self._workshop.replace(layer, gathered[layer.id()])
        if left := [layer for layer in strays if layer.id() not in gathered]:
            self._warn_of_left(left, errors[0])

    def _warn_of_left(self, left: list[Any], error: PluginError) -> None:
        def save_again() -> bool:
            is_ready = not isinstance(error, NotSetUpError) or self._messages.set_up.action()
            return is_ready and bool(self._project.write())

        subject = wording.subject([layer.name() for layer in left])
        text = f"{subject} could not be put beside the project, which is saved but will lack that elsewhere."
        about = [layer.id() for layer in left]
        self._messages.warn(f"{text} {in_dialogs_words(error)}", Remedy("Save Again", save_again), about)

    def _warn_of_pinned(self) -> None:
        """Once for each layer."""
        held = {layer.id(): layers.record_of(layer) for layer in layers.sar_layers()}
        pinned = {layer_id for layer_id, record in held.items() if record and not record.is_movable}
        layer_ids = sorted(pinned - self._known_as_pinned)
        self._known_as_pinned |= pinned
        if layer_ids:
            subject = wording.subject([layer.name() for layer in layers.with_ids(layer_ids)])
            text = (
                f"{subject} will need this plugin if the project is moved, since GDAL finds an archive, "
                "or the DEM of a very large map, only by its full path. A stored copy needs neither."
            )
            self._messages.warn(
                text, Remedy("Make It Fast", lambda: self._editor.make_fast(layer_ids)), layer_ids
            )

    def _write_nodes_again(self, document: Any) -> None:
        """The layer tree, which has been written already, holds each layer's file and its legend's words."""
        context = QgsReadWriteContext()
        context.setPathResolver(self._project.pathResolver())
        ours = {layer.id() for layer in layers.sar_layers()}
        tree = document.documentElement().firstChildElement("layer-tree-group")
        written = tree.elementsByTagName("layer-tree-layer")
        for element in [written.at(number).toElement() for number in range(written.count())]:
            if element.attribute("id") in ours:
                parent = element.parentNode().toElement()
                self._project.layerTreeRoot().findLayer(element.attribute("id")).writeXml(parent, context)
                parent.replaceChild(parent.lastChild(), element)


def _made_at(
    home: Path, recipe: Recipe, record: FileRecord | None, proxy: str | None, feedback: Feedback
) -> FileRecord:
    if record and not records.is_vrt(record.file) and record.is_sound():
        return store.take_along(record, home)
    return store.build(recipe, home, environment.require(proxy), feedback)
