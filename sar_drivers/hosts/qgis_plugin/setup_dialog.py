"""The dialog that asks before anything is installed, and then shows the progress."""

from __future__ import annotations

from typing import Any

from qgis.gui import QgsFileWidget
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtWidgets import (
    QDialog,
    QDialogButtonBox,
    QGridLayout,
    QGroupBox,
    QLabel,
    QProgressBar,
    QRadioButton,
    QVBoxLayout,
)

from . import environment
from .background import Task, proxy_url
from .errors import PluginError

_FIRST_TIME = (
    "To read radar products, this plugin needs some Python libraries, such as NumPy, h5py and rasterio. "
    "They go into a folder of its own, and the packages of QGIS are left alone. "
    "They are a download of about 70 MB, and take about 250 MB."
)
_AGAIN = "This installs the plugin's libraries anew, as is needed after an upgrade of the plugin or of QGIS."


class _UsualOrPath(QGroupBox):  # type: ignore[misc]
    """A choice between the usual way and a path of the user's."""

    def __init__(self, title: str, usual: str, other: str, mode: Any, path: str | None) -> None:
        super().__init__(title)
        self.usual = QRadioButton(usual)
        self.other = QRadioButton(other)
        self.picker = QgsFileWidget()
        self.picker.setStorageMode(mode)
        self.picker.setFilePath(path or "")
        self.picker.fileChanged.connect(lambda text: self.other.setChecked(bool(text)))
        (self.other if path else self.usual).setChecked(True)
        layout = QGridLayout(self)
        layout.addWidget(self.usual, 0, 0, 1, 2)
        layout.addWidget(self.other, 1, 0)
        layout.addWidget(self.picker, 1, 1)

    def path(self) -> str | None:
        if self.usual.isChecked():
            return None
        if not self.picker.filePath():
            raise PluginError(f"Choose a path beside '{self.other.text()}'.")
        return str(self.picker.filePath())


class SetupDialog(QDialog):  # type: ignore[misc]
    def __init__(self, parent: Any) -> None:
        super().__init__(parent)
        self.setWindowTitle("Set Up SAR Products")
        self.setMinimumWidth(520)
        self._task: Task | None = None
        earlier = environment.earlier_choices()
        introduction = QLabel(_AGAIN if earlier else _FIRST_TIME)
        introduction.setWordWrap(True)
        modes = QgsFileWidget.StorageMode
        self.libraries = _UsualOrPath(
            "Libraries", "Download them", "A folder of wheels", modes.GetDirectory, earlier.get("wheels")
        )
        self.python = _UsualOrPath(
            "Python", "QGIS's own", "Another Python", modes.GetFile, earlier.get("python")
        )
        self.progress = QProgressBar()
        self.progress.hide()
        self.status = QLabel()
        self.status.setWordWrap(True)
        self.status.setTextFormat(Qt.TextFormat.PlainText)
        self.status.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        buttons = QDialogButtonBox(QDialogButtonBox.StandardButton.Cancel)
        self.start_button = buttons.addButton("Set Up", QDialogButtonBox.ButtonRole.AcceptRole)
        buttons.accepted.connect(self._start)
        buttons.rejected.connect(self.reject)
        layout = QVBoxLayout(self)
        for widget in (introduction, self.libraries, self.python, self.progress, self.status, buttons):
            layout.addWidget(widget)

    def reject(self) -> None:
        """While it works, Cancel stops the work, and the dialog closes once that has been tidied away."""
        if self._task:
            self._say("Cancelling")
            self._task.cancel()
        else:
            super().reject()

    def _start(self) -> None:
        try:
            python = self.python.path()
            wheels = self.libraries.path()
        except PluginError as error:
            self._say(str(error), is_failure=True)
            return
        proxy = proxy_url()
        self._task = Task(
            "Setting up SAR products",
            lambda feedback: environment.set_up(feedback, python, wheels, proxy),
            self._finish,
        )
        self._task.textChanged.connect(self._say)
        self._task.progressChanged.connect(self._show_progress)
        self._set_working(True)
        self._task.start()

    def _finish(self, task: Task) -> None:
        self._task = None
        self._set_working(False)
        if isinstance(task.error, PluginError):
            self._say(str(task.error), is_failure=True)
        elif task.error:
            self.reject()
        else:
            self.accept()

    def _set_working(self, is_working: bool) -> None:
        for widget in (self.libraries, self.python, self.start_button):
            widget.setEnabled(not is_working)
        self.progress.setValue(0)
        self.progress.setVisible(is_working)

    def _show_progress(self, percent: float) -> None:
        self.progress.setValue(round(percent))

    def _say(self, text: str, is_failure: bool = False) -> None:
        self.status.setStyleSheet("font-weight: bold" if is_failure else "")
        self.status.setText(text)
        self.layout().activate()
        self.resize(self.width(), self.heightForWidth(self.width()))


def ask_to_set_up(parent: Any) -> bool:
    """Returns whether it was done."""
    dialog = SetupDialog(parent)
    try:
        return bool(dialog.exec())
    finally:
        dialog.deleteLater()
