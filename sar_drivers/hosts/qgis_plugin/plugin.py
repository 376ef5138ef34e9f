"""The plugin's parts, its menus, and its place among QGIS's handlers of dropped files."""

from __future__ import annotations

import os
from collections.abc import Callable
from contextlib import ExitStack, closing
from typing import Any

from qgis.core import QgsApplication, QgsSettings
from qgis.gui import QgsCustomDropHandler
from qgis.PyQt.QtCore import QUrl
from qgis.PyQt.QtGui import QIcon
from qgis.PyQt.QtWidgets import QAction, QDialog, QFileDialog, QMenu, QTextBrowser, QToolButton, QVBoxLayout

from . import bundle, environment, recognise
from .background import Task
from .dresser import Dresser
from .editing import Editor
from .errors import PluginError
from .keeper import Keeper
from .layer_menu import LayerMenu
from .messages import Messages
from .opening import Opener
from .provider import Provider
from .redirect import Redirect
from .saving import Saver
from .setup_dialog import ask_to_set_up
from .workshop import Workshop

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
        #: What undoes each thing that has been put into QGIS: at once, since an upgrade starts the next.
        self._undo = ExitStack()

    def initProcessing(self) -> None:
        if self._provider:
            return
        self._provider = Provider(self._is_ready if self._iface else None)
        QgsApplication.processingRegistry().addProvider(self._provider)
        self._undo.callback(QgsApplication.processingRegistry().removeProvider, self._provider)
        self._keep(Redirect(has_window=bool(self._iface)))

    def initGui(self) -> None:
        self.initProcessing()
        iface = self._iface
        self._messages = messages = self._keep(Messages(iface.messageBar(), self._set_up))
        workshop = self._keep(Workshop(iface))
        editor = Editor(iface, workshop, messages)
        self._keeper: Keeper = self._keep(Keeper(iface, workshop, editor, messages))
        saver = self._keep(Saver(iface, workshop, editor, self._keeper, messages))
        saver.gathered.connect(self._keep(Dresser(iface, workshop)).prepare_to_save)
        self._opener = Opener(iface, workshop, editor, messages)
        drop_handler = _DropHandler(self._opener)
        iface.registerCustomDropHandler(drop_handler)
        self._undo.callback(iface.unregisterCustomDropHandler, drop_handler)
        icon = QIcon(str(bundle.ICON))
        self._add_menus(icon, self._keep(LayerMenu(iface, editor, icon, self._is_ready)))

    def unload(self) -> None:
        Task.abandon_all()
        self._undo.close()

    def _keep(self, part: Any) -> Any:
        return self._undo.enter_context(closing(part))

    def _add_menus(self, icon: Any, of_layers: LayerMenu) -> None:
        iface = self._iface
        menu = QMenu(_MENU, iface.mainWindow())
        self._undo.callback(menu.deleteLater)
        menu.setIcon(icon)
        menu.setToolTipsVisible(True)
        menu.aboutToShow.connect(of_layers.update)

        def add(text: str, symbol: Any, command: Callable[[], object]) -> Any:
            action = QAction(symbol, text, menu)
            action.triggered.connect(lambda: command())
            menu.addAction(action)
            return action

        themed = QgsApplication.getThemeIcon
        add_product = add("Add SAR Product…", icon, self._choose_files)
        add("Add SAR Products in a Folder…", themed("/mIconFolder.svg"), self._choose_folder)
        add("Try a Sample", QIcon(), self._try_a_sample)
        menu.addSeparator()
        menu.addActions(of_layers.actions())
        menu.addSeparator()
        add("Set Up…", themed("/mActionOptions.svg"), self._set_up)
        add("Help", themed("/mActionHelpContents.svg"), self._show_help)
        iface.insertAddLayerAction(add_product)
        self._undo.callback(iface.removeAddLayerAction, add_product)
        self._undo.callback(iface.rasterMenu().removeAction, iface.rasterMenu().addMenu(menu))

        button = QToolButton()
        button.setPopupMode(QToolButton.ToolButtonPopupMode.MenuButtonPopup)
        button.setDefaultAction(add_product)
        button.setMenu(menu)
        self._undo.callback(iface.removeToolBarIcon, iface.addToolBarWidget(button))

    def _try_a_sample(self) -> None:
        if self._is_ready():
            self._opener.try_a_sample()

    def _show_help(self) -> None:
        dialog = QDialog(self._iface.mainWindow())
        dialog.setWindowTitle("SAR Products Help")
        dialog.resize(640, 640)
        page = QTextBrowser()
        page.setSource(QUrl.fromLocalFile(str(bundle.HELP)))
        QVBoxLayout(dialog).addWidget(page)
        dialog.finished.connect(dialog.deleteLater)
        dialog.show()

    def _set_up(self) -> bool:
        try:
            environment.require_complete_plugin()
        except PluginError as error:
            self._messages.fail(str(error))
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
