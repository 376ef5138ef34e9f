"""Running work in QGIS's task manager, so that the window stays alive."""

from __future__ import annotations

import traceback
from collections.abc import Callable
from typing import Any, ClassVar
from urllib.parse import quote

from qgis.core import Qgis, QgsApplication, QgsMessageLog, QgsSettings, QgsTask
from qgis.PyQt.QtCore import QEventLoop, QThread, QTimer, pyqtSignal

from .errors import CancelledError, PluginError
from .processes import Feedback
from .wording import TITLE


class Task(QgsTask):  # type: ignore[misc]
    """`work` runs in another thread. Then `on_done` gets the task, with its `value` or its `error`.

    `work` must make no layer, CRS or transform. QGIS shares each CRS through a cache, but ties its PROJ
    object to the thread that made it. Qt ends a worker after 30 idle seconds, which empties every copy.
    """

    textChanged = pyqtSignal(str)
    # The task manager owns only the C++ half of a task.
    _running: ClassVar[set[Task]] = set()

    def __init__(self, title: str, work: Callable[[Feedback], Any], on_done: Callable[[Task], None]) -> None:
        flags = QgsTask.Flag.CanCancel
        if hasattr(QgsTask.Flag, "Silent"):  # from QGIS 3.26
            flags |= QgsTask.Flag.Silent
        super().__init__(title, flags)
        self._work = work
        self._on_done: Callable[[Task], None] | None = on_done
        self.value: Any = None
        # One that is cancelled while it waits in the queue never runs.
        self.error: PluginError | CancelledError | None = CancelledError()

    def start(self) -> None:
        self._running.add(self)
        QgsApplication.taskManager().addTask(self)

    @classmethod
    def abandon_all(cls) -> None:
        for task in list(cls._running):
            task._on_done = None
            task.cancel()

    def setProgressText(self, text: str) -> None:
        self.textChanged.emit(text)

    def run(self) -> bool:
        try:
            self.value = self._work(self)
            self.error = None
        except (PluginError, CancelledError) as error:
            self.error = error
        except Exception as error:  # one that left this thread would end QGIS
            self.error = PluginError(f"The plugin has failed: {error}", traceback.format_exc())
        return self.error is None

    def finished(self, succeeded: bool) -> None:
        self._running.discard(self)
        if isinstance(self.error, PluginError) and self.error.details:
            QgsMessageLog.logMessage(self.error.details, TITLE, Qgis.MessageLevel.Info)
        if on_done := self._on_done:
            # Outside the task manager, since it may open a dialog.
            QTimer.singleShot(0, lambda: on_done(self))


def wait_for(title: str, work: Callable[[Feedback], Any]) -> Any:
    """For a caller that must answer QGIS before it returns. Events are served meanwhile."""
    loop = QEventLoop()
    task = Task(title, work, lambda _: None)
    task.taskCompleted.connect(loop.quit)
    task.taskTerminated.connect(loop.quit)
    task.start()
    loop.exec()
    if task.error:
        raise task.error
    return task.value


def is_main_thread() -> bool:
    return bool(QThread.currentThread() == QgsApplication.instance().thread())


class ServingEvents:
    """Processing's feedback, for batch mode, in which QGIS runs an algorithm in the window's own thread."""

    def __init__(self, feedback: Feedback) -> None:
        self._feedback = feedback

    def isCanceled(self) -> bool:
        if is_main_thread():
            QgsApplication.processEvents()
        return self._feedback.isCanceled()

    def setProgress(self, percent: float) -> None:
        self._feedback.setProgress(percent)

    def setProgressText(self, text: str) -> None:
        self._feedback.setProgressText(text)


def proxy_url() -> str | None:
    """The HTTP proxy of QGIS's network options. Without one, programs follow the system's."""
    settings = QgsSettings()

    def text(key: str) -> str:
        return str(settings.value(f"proxy/proxy{key}", "", type=str))

    is_enabled = settings.value("proxy/proxyEnabled", False, type=bool)
    if not (is_enabled and text("Type").startswith("Http") and text("Host")):
        return None
    login = f"{quote(text('User'), safe='')}:{quote(text('Password'), safe='')}@" if text("User") else ""
    return f"http://{login}{text('Host')}:{text('Port') or 80}"
