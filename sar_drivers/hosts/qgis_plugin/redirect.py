"""Checking each file of ours as a project names it, before QGIS can read a pixel of it."""

from __future__ import annotations

import os
from pathlib import Path

from qgis.core import Qgis, QgsMessageLog, QgsPathResolver, QgsProject
from qgis.PyQt.QtCore import QObject

from . import blanks, earlier, environment, layers, records, store
from .errors import PluginError
from .processes import NoFeedback
from .wording import TITLE

_UNAVAILABLE = ".unavailable"
_SUFFIXES = (".vrt", ".tif")
_SAVED_AS_UNAVAILABLE = tuple(suffix + _UNAVAILABLE for suffix in _SUFFIXES)


class Redirect(QObject):  # type: ignore[misc]
    def __init__(self, has_window: bool) -> None:
        super().__init__()
        self._has_window = has_window
        self._is_reading = False
        self._reader = QgsPathResolver.setPathPreprocessor(self._checked)
        self._writer = QgsPathResolver.setPathWriter(blanks.behind)
        QgsProject.instance().layerLoaded.connect(self._note_progress)

    def close(self) -> None:
        QgsPathResolver.removePathPreprocessor(self._reader)
        QgsPathResolver.removePathWriter(self._writer)
        QgsProject.instance().layerLoaded.disconnect(self._note_progress)

    def _note_progress(self, loaded: int, total: int) -> None:
        self._is_reading = loaded < total

    def _checked(self, source: str) -> str:
        if source.endswith(_SAVED_AS_UNAVAILABLE):
            source = source[: -len(_UNAVAILABLE)]
        # QGIS does not say which project a relative path is of. The keeper sees to those of others.
        if not source.lower().endswith(_SUFFIXES) or not (os.path.isabs(source) or self._is_reading):
            return source
        try:
            return self._sound_source(source)
        except Exception as error:  # one that reached QGIS from here would end it
            QgsMessageLog.logMessage(f"{source} cannot be shown: {error}", TITLE, Qgis.MessageLevel.Critical)
            # Invalid, since an algorithm would take a blank layer for data.
            return f"{source}{_UNAVAILABLE}"

    def _sound_source(self, source: str) -> str:
        folder = os.path.realpath(QgsProject.instance().absolutePath())
        file = Path(os.path.normpath(os.path.join(folder, blanks.behind(source))))
        if not file.is_file():
            file = earlier.in_this_users_home(source) or file
        if not (records.is_own(file) or records.is_vrt(file)):
            return source
        record = records.record_of(file)
        if record and record.is_sound():
            record.settle()
            return str(file)
        recipe = record.recipe if record else earlier.recipe_of_cached(file)
        if not (recipe or records.is_own(file)):
            return source
        if self._has_window:  # the keeper renews it in the background
            return str(blanks.blank_for(file, len(record.output.get("bands", ())) if record else 0))
        if not recipe:
            raise PluginError("open the project in QGIS first, to make its layers on this machine")
        return str(store.build(recipe, layers.home(), environment.require(), NoFeedback()).file)
