"""Running work in QGIS's task manager, so that the window stays alive."""

from __future__ import annotations

import traceback
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, ClassVar

from qgis.core import Qgis, QgsApplication, QgsMessageLog, QgsSettings, QgsTask
from qgis.PyQt.QtCore import QEventLoop, QThread, QTimer, pyqtSignal
from qgis.PyQt.QtWidgets import QProgressDialog

from . import environment
from .errors import CancelledError, PluginError
from .processes import Feedback
from .wording import TITLE

_RETRY_MS = 100


class Task(QgsTask):  # type: ignore[misc]
    """`work` runs in another thread. Then `on_done` gets the task, with its `value` or its `error`.

    `work` must make no layer, CRS or transform. QGIS shares each CRS through a cache, but ties its PROJ
    object to the thread that made it. Qt ends a worker after 30 idle seconds, which empties every copy.
    """

    textChanged = pyqtSignal(str)
    # The task manager owns only the C++ half of a task.
    _running: ClassVar[set[Task]] = set()
    _is_held = False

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

    @classmethod
    @contextmanager
    def held_back(cls) -> Iterator[None]:
        """No `on_done` is called meanwhile, so that the project stays as it is while events are served."""
        cls._is_held = True
        try:
            yield
        finally:
            cls._is_held = False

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
        # Outside the task manager, since it may open a dialog.
        QTimer.singleShot(0, lambda: self._hand_over())

    def _hand_over(self) -> None:
        if Task._is_held:
            QTimer.singleShot(_RETRY_MS, lambda: self._hand_over())
        elif self._on_done:
            self._on_done(self)


class Lane:
    """Tasks that take turns, since QGIS may draw with their threads. Cancelling one cancels all."""

    def __init__(self) -> None:
        self._tasks: deque[tuple[Task, Callable[[Task], None]]] = deque()

    def add(self, title: str, work: Callable[[Feedback], Any], on_done: Callable[[Task], None]) -> None:
        self._tasks.append((Task(title, work, self._finish), on_done))
        if len(self._tasks) == 1:
            self._tasks[0][0].start()

    def abandon(self) -> None:
        if self._tasks and self._tasks[0][0] in Task._running:  # QGIS deletes one that has ended
            self._tasks[0][0].cancel()
        while len(self._tasks) > 1:
            self._tasks.pop()

    def _finish(self, task: Task) -> None:
        count = len(self._tasks) if isinstance(task.error, CancelledError) else 1
        ended = [self._tasks.popleft() for _ in range(count)]
        if self._tasks:
            self._tasks[0][0].start()
        for each, on_done in ended:
            on_done(each)


def wait_for(title: str, work: Callable[[Feedback], Any], window: Any = None) -> Any:
    """For a caller that must answer QGIS before it returns. Events are served meanwhile.

    With a `window`, a dialog shows the progress, and keeps the user from doing anything but cancel.
    """
    loop = QEventLoop()
    task = Task(title, work, lambda _: None)
    task.taskCompleted.connect(loop.quit)
    task.taskTerminated.connect(loop.quit)
    dialog = window and _progress_dialog(task, window)
    task.start()
    loop.exec()
    if dialog:
        dialog.deleteLater()
        dialog.hide()
    if task.error:
        raise task.error
    return task.value


def _progress_dialog(task: Task, window: Any) -> Any:
    dialog = QProgressDialog(task.description(), "Cancel", 0, 0, window)
    dialog.setWindowTitle(TITLE)
    dialog.setModal(True)
    dialog.canceled.connect(task.cancel)
    dialog.show()
    return dialog


def deferred(owner: Any, slot: Callable[[], None]) -> Any:
    """A timer that calls `slot` at the next turn of the event loop, once however often it is started."""
    timer = QTimer(owner)
    timer.setSingleShot(True)
    timer.timeout.connect(slot)
    return timer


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
    settings = QgsSettings()
    return environment.proxy_among(lambda key: str(settings.value(key, "", type=str)))
