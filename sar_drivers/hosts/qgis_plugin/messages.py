"""QGIS's message bar."""

from __future__ import annotations

import html
from collections.abc import Callable
from typing import Any, NamedTuple

from qgis.core import Qgis
from qgis.PyQt.QtWidgets import QMessageBox, QPushButton

from .wording import TITLE

_UNTIL_CLOSED = 0
_NOTE_S = 10
_FITS_THE_BAR = 100


class Remedy(NamedTuple):
    """A button. Its action returns whether it has helped."""

    label: str
    action: Callable[[], bool]


class Messages:
    def __init__(self, bar: Any) -> None:
        self._bar = bar

    def note(self, text: str) -> None:
        """Left out if it would hide a message that matters more."""
        if not any(item.title() == TITLE for item in self._bar.items()):
            self._bar.pushMessage(TITLE, html.escape(text), Qgis.MessageLevel.Info, _NOTE_S)

    def warn(self, text: str) -> None:
        self._push(text, Qgis.MessageLevel.Warning, None)

    def fail(self, text: str, remedy: Remedy | None = None) -> None:
        self._push(text, Qgis.MessageLevel.Critical, remedy)

    def _push(self, text: str, level: Any, remedy: Remedy | None) -> None:
        item = self._bar.createMessage(TITLE, html.escape(text))
        if len(text) > _FITS_THE_BAR:
            whole = f"<p>{html.escape(text)}</p>"
            _add_button(item, "Read All", lambda: QMessageBox.information(self._bar, TITLE, whole))
        if remedy:
            _add_button(item, remedy.label, lambda: self._apply(remedy, item))
        self._bar.pushWidget(item, level, _UNTIL_CLOSED)

    def _apply(self, remedy: Remedy, item: Any) -> None:
        if remedy.action() and item in self._bar.items():
            self._bar.popWidget(item)


def _add_button(item: Any, label: str, action: Callable[[], object]) -> None:
    button = QPushButton(label, item)
    button.clicked.connect(lambda: action())
    item.layout().addWidget(button)
