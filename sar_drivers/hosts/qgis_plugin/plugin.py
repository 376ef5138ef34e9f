"""The plugin's menus, and its place among QGIS's handlers of dropped files."""

from __future__ import annotations

import os
from collections.abc import Callable
from typing import Any

from qgis.core import QgsApplication, QgsSettings
from qgis.gui import QgsCustomDropHandler
from qgis.PyQt.QtWidgets import QAction, QFileDialog

from . import environment, recognise
from .algorithms import Provider, export_of
from .background import Task
from .errors import PluginError
from .keeper import Keeper
from .messages import Messages
from .opening import Opener
from .redirect import Redirect
from .setup_dialog import ask_to_set_up

_MENU = "SAR Products"
_LAST_FOLDER = "sar_drivers/last_folder"


class _DropHandler(QgsCustomDropHandler):  # type: ignore[misc]
    def __init__(self, opener: Opener) -> None:
        super().__init__()
        self._opener = opener

    def handleFileDrop(self, file: str) -> bool:
        return self._opener.take_drop(file)


class SarPlugin:
    def __init__(self, iface: Any) -> None:
        #: None in `qgis_process`.
        self._iface = iface
        self._provider: Provider | None = None
        self._actions: list[Any] = []

    def initProcessing(self) -> None:
        if self._provider:
            return
        self._provider = Provider(self._is_ready if self._iface else None)
        QgsApplication.processingRegistry().addProvider(self._provider)
        self._redirect = Redirect(has_window=bool(self._iface))

    def initGui(self) -> None:
        self.initProcessing()
        self._keeper = Keeper(self._iface, self._set_up)
        self._opener = Opener(self._iface, self._set_up)
        self._drop_handler = _DropHandler(self._opener)
        self._iface.registerCustomDropHandler(self._drop_handler)
        self._add_to_menu("Add SAR Product…", "/mActionAddRasterLayer.svg", self._choose_files)
        self._add_to_menu("Add SAR Products in a Folder…", "/mIconFolder.svg", self._choose_folder)
        self._add_to_menu("Export…", "/mActionFileSave.svg", self._export)
        self._add_to_menu("Set Up…", "/mActionOptions.svg", self._set_up)
        self._iface.insertAddLayerAction(self._actions[0])

    def unload(self) -> None:
        Task.abandon_all()
        self._redirect.close()
        QgsApplication.processingRegistry().removeProvider(self._provider)
        if self._actions:
            self._keeper.close()
            self._iface.unregisterCustomDropHandler(self._drop_handler)
            self._iface.removeAddLayerAction(self._actions[0])
        for action in self._actions:
            self._iface.removePluginRasterMenu(_MENU, action)
            action.deleteLater()

    def _add_to_menu(self, text: str, icon: str, command: Callable[[], object]) -> None:
        action = QAction(QgsApplication.getThemeIcon(icon), text, self._iface.mainWindow())
        action.triggered.connect(lambda: command())
        self._iface.addPluginToRasterMenu(_MENU, action)
        self._actions.append(action)

    def _set_up(self) -> bool:
        try:
            environment.require_complete_plugin()
        except PluginError as error:
            Messages(self._iface.messageBar()).fail(str(error))
            return False
        if not ask_to_set_up(self._iface.mainWindow()):
            return False
        self._keeper.try_again()
        return True

    def _is_ready(self) -> bool:
        return bool(environment.find()) or self._set_up()

    def _choose_files(self) -> None:
        if self._is_ready():
            window = self._iface.mainWindow()
            folder = QgsSettings().value(_LAST_FOLDER, "")
            self._open(
                QFileDialog.getOpenFileNames(window, "Add SAR Product", folder, recognise.FILE_FILTER)[0]
            )

    def _choose_folder(self) -> None:
        if self._is_ready():
            window = self._iface.mainWindow()
            folder = QgsSettings().value(_LAST_FOLDER, "")
            chosen = QFileDialog.getExistingDirectory(window, "Add SAR Products in a Folder", folder)
            self._open([chosen] if chosen else [])

    def _open(self, paths: list[str]) -> None:
        if paths:
            QgsSettings().setValue(_LAST_FOLDER, os.path.dirname(paths[0]))
            self._opener.open(paths)

    def _export(self) -> None:
        """Filled in for the selected layer, if that is one of ours."""
        from qgis import processing

        if self._is_ready():
            processing.execAlgorithmDialog(*export_of(self._iface.activeLayer()))
