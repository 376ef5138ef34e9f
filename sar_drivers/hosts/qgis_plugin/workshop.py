"""Where layers' files are made in the background, and put under their layers."""

from __future__ import annotations

import shutil
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Callable

from qgis.core import QgsProject
from qgis.PyQt import sip
from qgis.PyQt.QtCore import QObject, pyqtSignal

from . import environment, layers, recipes, store, styles
from .background import Lane, Task, proxy_url
from .errors import CancelledError, PluginError
from .processes import Feedback
from .recipes import Recipe
from .records import FileRecord

Failure = Callable[["PluginError | CancelledError"], None]


class Workshop(QObject):  # type: ignore[misc]
    #: A layer, which has been given another file.
    replaced = pyqtSignal(object)

    def __init__(self, iface: Any) -> None:
        super().__init__(iface.mainWindow())
        self._canvas = iface.mapCanvas()
        self._project = QgsProject.instance()
        # Storing pixels may take minutes, for which a VRT should not wait.
        self._quick = Lane()
        self._slow = Lane()
        #: Stands for the open project. What was ordered for an earlier one is dropped.
        self._session = object()
        #: Stored copies in the user's home that no saved project names. They go when the project is closed.
        self._unsaved: set[Path] = set()
        self._project.cleared.connect(self._start_anew)

    def close(self) -> None:
        sip.delete(self)

    def ask(
        self, title: str, request: Mapping[str, Any], on_result: Callable[[Any], None], on_failure: Failure
    ) -> None:
        proxy = proxy_url()

        def work(feedback: Feedback) -> Any:
            return environment.require(proxy).run(request, feedback).result

        self._quick.add(title, work, self._ending(on_result, on_failure))

    def build(
        self, title: str, recipe: Recipe, on_built: Callable[[FileRecord], None], on_failure: Failure
    ) -> None:
        proxy = proxy_url()
        home = layers.home()
        folder = store.folder_of(recipe, home)
        if recipes.is_stored(recipe) and home == store.users_home() and not folder.exists():
            self._unsaved.add(folder)

        def work(feedback: Feedback) -> tuple[FileRecord, Path | None]:
            record = store.build(recipe, home, environment.require(proxy), feedback)
            return record, styles.write_miniature(record)

        def take(built: tuple[FileRecord, Path | None]) -> None:
            record, miniature = built
            if miniature:
                styles.keep_style_of(miniature, record)
            on_built(record)

        lane = self._slow if recipes.is_stored(recipe) else self._quick
        lane.add(title, work, self._ending(take, on_failure))

    def _ending(self, on_value: Callable[[Any], None], on_failure: Failure) -> Callable[[Task], None]:
        session = self._session

        def end(task: Task) -> None:
            if session is not self._session:
                return
            try:
                if task.error:
                    raise task.error
                on_value(task.value)
            except (PluginError, CancelledError) as error:
                on_failure(error)

        return end

    def replace(self, layer: Any, record: FileRecord) -> None:
        """Its name, style and time stay."""
        self._canvas.stopRendering()
        layers.set_source(layer, record.file)
        self.replaced.emit(layer)

    def note_saved(self) -> None:
        self._unsaved -= {layers.file_of(layer).parent for layer in layers.file_layers()}

    def _start_anew(self) -> None:
        self._session = object()
        self._quick.abandon()
        self._slow.abandon()
        self._quick, self._slow = Lane(), Lane()
        while self._unsaved:
            shutil.rmtree(self._unsaved.pop(), ignore_errors=True)
