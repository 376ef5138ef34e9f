"""What a user does and sees in the QGIS desktop."""

import html
import time
from pathlib import Path

import qgis.utils
from processing.gui.Postprocessing import handleAlgorithmResults
from processing.tools.dataobjects import createContext
from qgis.core import (
    QgsApplication,
    QgsCoordinateReferenceSystem,
    QgsMapRendererSequentialJob,
    QgsMapSettings,
    QgsProcessingAlgRunnerTask,
    QgsProcessingFeedback,
    QgsProcessingOutputLayerDefinition,
    QgsProject,
    QgsRectangle,
)
from qgis.PyQt.QtCore import (
    QEventLoop,
    QItemSelectionModel,
    QMimeData,
    QPoint,
    QPointF,
    QSize,
    Qt,
    QTimer,
    QUrl,
)
from qgis.PyQt.QtGui import QColor, QContextMenuEvent, QDragEnterEvent, QDropEvent, QImage
from qgis.PyQt.QtTest import QTest
from qgis.PyQt.QtWidgets import QAbstractButton, QApplication, QDockWidget, QFileDialog, QPushButton
from qgis.utils import iface

project = QgsProject.instance()
PLUGIN = "sar_drivers_qgis"
_PATIENCE_S = 150


def pause(milliseconds):
    loop = QEventLoop()
    QTimer.singleShot(milliseconds, loop.quit)
    loop.exec()


def until(condition):
    deadline = time.monotonic() + _PATIENCE_S
    while not (value := condition()):
        assert time.monotonic() < deadline, f"waited in vain; the message bar says {messages()}"
        pause(50)
    return value


def settle():
    """Until no task has run for a few turns of the event loop."""
    for _ in range(5):
        pause(30)
        until(lambda: not QgsApplication.taskManager().countActiveTasks())


def tick_the_plugin():
    assert qgis.utils.loadPlugin(PLUGIN)
    assert qgis.utils.startPlugin(PLUGIN)


def dialog(title):
    shown = [each for each in QApplication.topLevelWidgets() if each.isVisible()]
    return next((each for each in shown if each.windowTitle() == title), None)


def when_asked(title, answer, tries=20 * _PATIENCE_S):
    """For a modal dialog, which opens before the call that causes it returns."""
    if found := dialog(title):
        answer(found)
    else:
        assert tries, f"no dialog '{title}' has opened"
        QTimer.singleShot(50, lambda: when_asked(title, answer, tries - 1))


def drop(*paths):
    data = QMimeData()
    data.setUrls([QUrl.fromLocalFile(path) for path in paths])
    rest = (Qt.DropAction.CopyAction, data, Qt.MouseButton.LeftButton, Qt.KeyboardModifier.NoModifier)
    QApplication.sendEvent(iface.mainWindow(), QDragEnterEvent(QPoint(400, 300), *rest))
    QApplication.sendEvent(iface.mainWindow(), QDropEvent(QPointF(400, 300), *rest))


def will_pick(path):
    QFileDialog.getOpenFileNames = lambda *_: ([path], "")
    QFileDialog.getOpenFileName = lambda *_: (path, "")
    QFileDialog.getExistingDirectory = lambda *_: path


def choose(text):
    """From the plugin's menu."""
    (menu,) = (action.menu() for action in iface.rasterMenu().actions() if "SAR Products" in action.text())
    (action,) = (action for action in menu.actions() if action.text() == text)
    action.trigger()


def select(*layers):
    view = iface.layerTreeView()
    view.setCurrentLayer(layers[0])
    for layer in layers[1:]:
        index = view.node2index(project.layerTreeRoot().findLayer(layer.id()))
        view.selectionModel().select(index, QItemSelectionModel.SelectionFlag.Select)


def right_click(layers, text=None, while_open=lambda: None):
    """Click on `text` under *SAR* in the layers' menu. Returns whether each entry there was enabled."""
    entries = {}

    def point():
        menu = QApplication.activePopupWidget()
        for ours in [action for action in menu.actions() if action.text() == "SAR" and action.isVisible()]:
            QTest.mouseClick(menu, Qt.MouseButton.LeftButton, pos=menu.actionGeometry(ours).center())
            until(ours.menu().isVisible)
            actions = {action.text(): action for action in ours.menu().actions() if action.text()}
            entries.update({name: action.isEnabled() for name, action in actions.items()})
            while_open()
            if text:
                assert entries[text], entries
                middle = ours.menu().actionGeometry(actions[text]).center()
                QTest.mouseClick(ours.menu(), Qt.MouseButton.LeftButton, pos=middle)
        menu.close()

    select(*layers)
    view = iface.layerTreeView()
    at = view.visualRect(view.currentIndex()).center()
    QTimer.singleShot(100, point)
    QApplication.sendEvent(view.viewport(), QContextMenuEvent(QContextMenuEvent.Reason.Mouse, at))
    return entries


def new_layers(action):
    """Those that are there once it has run its course, from the lowest."""
    before = set(project.mapLayers())
    action()
    settle()
    added = [layer for layer in reversed(project.layerTreeRoot().layerOrder()) if layer.id() not in before]
    assert added, messages()
    return added


def time_panel():
    return iface.mainWindow().findChild(QDockWidget, "Temporal Controller")


def press_for_time(button):
    time_panel().findChild(QAbstractButton, button).click()


def photograph(job, name):
    """The whole screen, for whoever wants to look."""
    pause(150)
    until(lambda: not iface.mapCanvas().isDrawing())
    QApplication.primaryScreen().grabWindow(0).save(f"{job['folder']}/screen_{name}.png")


def product_dialog():
    return until(lambda: dialog("Add SAR Product"))


def listed_views(asked):
    items = [asked.views.topLevelItem(row) for row in range(asked.views.topLevelItemCount())]
    return {item.text(0): item for item in items}


def add(asked, views=None):
    """Answer the product dialog. Returns the new layers, from the first to the last."""
    for name, item in listed_views(asked).items() if views else ():
        item.setCheckState(0, Qt.CheckState.Checked if name in views else Qt.CheckState.Unchecked)
    return new_layers(asked.add_button.click)


def add_web_map(folder):
    """Of one green tile. As the first layer, it gives the project its CRS."""
    tile = QImage(256, 256, QImage.Format.Format_RGB32)
    tile.fill(QColor("darkseagreen"))
    assert tile.save(f"{folder}/0-0-0.png")
    tiles = f"{Path(folder).as_uri()}/{{z}}-{{x}}-{{y}}.png"
    assert iface.addRasterLayer(f"type=xyz&url={tiles}&zmin=0&zmax=0", "Web map", "wms")
    until(lambda: project.crs().authid() == "EPSG:3857")


def run_as_task(name, parameters):
    """As a script does: in another thread, with values that no widget has read. Returns the layer."""
    before = set(project.mapLayers())
    algorithm = QgsApplication.processingRegistry().createAlgorithmById(name)
    feedback = QgsProcessingFeedback()
    context = createContext(feedback)
    to_load = QgsProcessingOutputLayerDefinition(parameters["OUTPUT"], project)
    task = QgsProcessingAlgRunnerTask(algorithm, {**parameters, "OUTPUT": to_load}, context, feedback)
    QgsApplication.taskManager().addTask(task)
    settle()
    handleAlgorithmResults(algorithm, context, feedback)
    added = set(project.mapLayers()) - before
    assert added, feedback.textLog()
    return project.mapLayer(added.pop())


def banners():
    return [
        html.unescape(item.text()) for item in iface.messageBar().items() if item.title() == "SAR products"
    ]


def messages():
    """Those in the message bar, which is then cleared."""
    texts = banners()
    iface.messageBar().clearWidgets()
    return texts


def press_in_message_bar(label):
    buttons = [button for item in iface.messageBar().items() for button in item.findChildren(QPushButton)]
    next(button for button in buttons if button.text() == label).click()


def look(layer, job, name):
    """Paint the layer around the scene's centre, on black, and tell what else can be seen of it."""
    settings = QgsMapSettings()
    settings.setLayers([layer])
    settings.setBackgroundColor(QColor("black"))
    settings.setDestinationCrs(QgsCoordinateReferenceSystem(job["crs"]))
    settings.setOutputSize(QSize(300, 300))
    settings.setExtent(QgsRectangle(*job["extent"]))
    settings.setIsTemporal(iface.mapCanvas().mapSettings().isTemporal())
    settings.setTemporalRange(iface.mapCanvas().temporalRange())
    painting = QgsMapRendererSequentialJob(settings)
    painting.start()
    painting.waitForFinished()
    picture = f"{job['folder']}/{name}.png"
    painting.renderedImage().save(picture)
    of_red = getattr(layer.renderer(), "redContrastEnhancement", lambda: None)
    stretch = getattr(layer.renderer(), "contrastEnhancement", of_red)()
    period = layer.temporalProperties().fixedTemporalRange()
    node = project.layerTreeRoot().findLayer(layer.id())
    signs = [sign.toolTip() for sign in iface.layerTreeView().indicators(node)] if node else []
    key = iface.layerTreeView().layerTreeModel().layerLegendNodes(node) if node else []
    return {
        "legend": [each.data(Qt.ItemDataRole.DisplayRole) for each in key],
        "wkt": layer.crs().toWkt(),
        "picture": picture,
        "name": layer.name(),
        "source": layer.source(),
        "renderer": layer.renderer().type(),
        "stretch": stretch and [stretch.minimumValue(), stretch.maximumValue()],
        "start": layer.temporalProperties().isActive() and period.begin().toString(Qt.DateFormat.ISODate),
        "signs": [text for text in signs if "Temporal layer" not in text],
    }
