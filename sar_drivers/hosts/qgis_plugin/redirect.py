"""Checking each VRT of ours as a project names it, before QGIS can read a pixel of it."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Any

from qgis.core import Qgis, QgsMessageLog, QgsPathResolver, QgsProject

from . import environment, recipes, store
from .errors import PluginError
from .processes import NoFeedback
from .wording import TITLE

_UNAVAILABLE = ".unavailable"


class Redirect:
    def __init__(self, has_window: bool) -> None:
        self._has_window = has_window
        self._id = QgsPathResolver.setPathPreprocessor(self._checked)

    def close(self) -> None:
        QgsPathResolver.removePathPreprocessor(self._id)

    def _checked(self, source: str) -> str:
        if source.endswith(f".vrt{_UNAVAILABLE}"):  # the project was saved in that state
            source = source[: -len(_UNAVAILABLE)]
        if not source.lower().endswith(".vrt"):
            return source
        try:
            return self._sound_source(source)
        except Exception as error:  # one that reached QGIS from here would end it
            QgsMessageLog.logMessage(f"{source} cannot be shown: {error}", TITLE, Qgis.MessageLevel.Critical)
            # Invalid, since an algorithm would take a blank layer for data.
            return f"{source}{_UNAVAILABLE}"

    def _sound_source(self, source: str) -> str:
        stored = store.stored_path(source)
        vrt = stored or Path(os.path.normpath(os.path.join(QgsProject.instance().absolutePath(), source)))
        if recipe := recipes.of_cached_vrt(vrt):
            stored = vrt = store.reserve(recipe, like=vrt)
        record = store.record_of(vrt)
        if not stored and not record:
            return source
        if store.is_sound(vrt):
            return str(stored or source)
        if self._has_window:
            # The keeper renews it in the background.
            return str(store.blank(stored.parent, vrt) if stored else store.reserve(record["recipe"], vrt))
        return _renewed(record)


def _renewed(record: dict[str, Any]) -> str:
    if not record:
        raise PluginError("open the project in QGIS first, to make its layers on this machine")
    answer = store.build(record["recipe"], environment.require(), NoFeedback())
    return str(answer.result[0]["path"])
