"""A project that was sent, in a QGIS that has never had the plugin."""

import qgis.utils
import user
from qgis.utils import iface
from user import project


def main(job, result):
    iface.mainWindow().setGeometry(0, 0, 1280, 800)
    result["plugins"] = qgis.utils.available_plugins
    user.when_asked("Handle Unavailable Layers", lambda asked: asked.reject())
    assert iface.addProject(job["project"])
    user.press_for_time("mNavigationOff")
    user.pause(500)
    user.photograph(job, "opened")
    result["invalid"] = [layer.name() for layer in project.mapLayers().values() if not layer.isValid()]
    result["layers"] = {
        name: user.look(project.mapLayer(each), job, name) for name, each in job["layers"].items()
    }
