"""QGIS's message bar."""

from __future__ import annotations

import html
from collections.abc import Callable, Iterable
from math import ceil
from typing import Any, NamedTuple

from qgis.core import Qgis
from qgis.PyQt.QtWidgets import QPushButton, QTextEdit

from .wording import TITLE

_UNTIL_CLOSED = 0
_NOTE_S = 15
_MOST_LINES = 6


class Remedy(NamedTuple):
    """A button. Its action returns whether the message has served."""

    label: str
    action: Callable[[], bool]


class _Banner(NamedTuple):
    item: Any
    layer_ids: set[str]


class Messages:
    """A message that is `about` some layers goes when each of them has been mended or removed."""

    def __init__(self, bar: Any, set_up: Callable[[], bool]) -> None:
        self._bar = bar
        #: For whatever fails because the libraries are not there.
        self.set_up = Remedy("Set Up…", set_up)
        self._banners: dict[str, _Banner] = {}

    def note(self, text: str) -> None:
        """Left out if it would hide a message that matters more."""
        if not self._shown():
            self._push(text, Qgis.MessageLevel.Info, None, _NOTE_S)

    def warn(self, text: str, remedy: Remedy | None = None, about: Iterable[str] = ()) -> None:
        self._keep(text, Qgis.MessageLevel.Warning, remedy, about)

    def fail(self, text: str, remedy: Remedy | None = None, about: Iterable[str] = ()) -> None:
        self._keep(text, Qgis.MessageLevel.Critical, remedy, about)

    def take_back(self, layer_id: str) -> None:
        for banner in self._shown().values():
            if banner.layer_ids == {layer_id}:
                self._bar.popWidget(banner.item)
            banner.layer_ids.discard(layer_id)

    def close(self) -> None:
        """Their buttons would call a plugin that is gone."""
        for banner in self._shown().values():
            self._bar.popWidget(banner.item)

    def _shown(self) -> dict[str, _Banner]:
        items = self._bar.items()
        self._banners = {text: banner for text, banner in self._banners.items() if banner.item in items}
        return self._banners

    def _keep(self, text: str, level: Any, remedy: Remedy | None, about: Iterable[str]) -> None:
        if text not in self._shown():
            self._banners[text] = _Banner(self._push(text, level, remedy, _UNTIL_CLOSED), set())
        self._banners[text].layer_ids.update(about)

    def _push(self, text: str, level: Any, remedy: Remedy | None, seconds: int) -> Any:
        item = self._bar.createMessage(TITLE, html.escape(text))
        if remedy:
            button = QPushButton(remedy.label, item)
            button.clicked.connect(lambda: self._apply(remedy, item))
            item.layout().addWidget(button)
        self._bar.pushWidget(item, level, seconds)
        for box in item.findChildren(QTextEdit):
            _grow_with_its_text(box)
        return item

    def _apply(self, remedy: Remedy, item: Any) -> None:
        if remedy.action() and item in self._bar.items():
            self._bar.popWidget(item)


def _grow_with_its_text(box: Any) -> None:
    """Left to itself, the bar shows one line."""

    def fit(size: Any) -> None:
        most = _MOST_LINES * box.fontMetrics().lineSpacing()
        box.setFixedHeight(min(ceil(size.height()), most) + 2 * box.frameWidth())

    box.document().documentLayout().documentSizeChanged.connect(fit)
    fit(box.document().size())
