"""From an empty profile to a saved project."""

import importlib.util
import sys
import threading

import pyplugin_installer
import user
from qgis.core import Qgis, QgsPointXY, QgsRasterLayer
from qgis.PyQt.QtWidgets import QTextBrowser, QToolButton
from qgis.utils import iface
from user import project

SET_UP = "Set Up SAR Products"


def main(job, result):
    result["version"] = Qgis.version()
    result["has_sar_drivers"] = bool(importlib.util.find_spec("sar_drivers"))
    pyplugin_installer.instance().installFromZipFile(job["zip"])
    result["threads"] = watch_threads()
    result["add_layer_menu"] = [action.text() for action in iface.addLayerMenu().actions()]
    for step in (other_files, set_up, first_minute, refusal, missions, choices, tools):
        step(job, result)
    result["imported"] = [name for name in ("sar_drivers", "rasterio", "h5py") if name in sys.modules]
    result["layers"]["cached"] = iface.addRasterLayer(job["cached"], "As the first release added it").id()
    assert project.write(job["project"])
    result["saved"] = {name: project.mapLayer(each).source() for name, each in result["layers"].items()}


def watch_threads():
    """For each program that the plugin runs, whether the window had to wait for it."""
    processes = sys.modules["sar_drivers_qgis.processes"]
    seen = []
    usual = processes._next_line

    def watched(*arguments):
        seen.append("window" if threading.current_thread() is threading.main_thread() else "background")
        return usual(*arguments)

    processes._next_line = watched
    return seen


def other_files(job, result, key="others_before"):
    result[key] = []
    for path in job["others"]:
        user.drop(path)
        (layer,) = user.until(project.mapLayers).values()
        result[key].append(layer.source())
        project.removeAllMapLayers()
    result[f"{key}_messages"] = user.messages()


def set_up(job, result):
    def answer(asked):
        asked.libraries.picker.setFilePath(job["folder"])
        asked.start_button.click()
        user.until(asked.start_button.isEnabled)
        result["set_up_refusal"] = asked.status.text()
        asked.libraries.picker.setFilePath(job["wheels"])
        result["set_up_progress"] = []
        asked.progress.valueChanged.connect(result["set_up_progress"].append)
        asked.start_button.click()

    user.when_asked(SET_UP, answer)
    user.drop(job["products"]["cosmo"])
    asked = user.product_dialog()
    result["dialog"] = {
        name: {"text": item.text(1), "is_enabled": not item.isDisabled()}
        for name, item in user.listed_views(asked).items()
    }
    (layer,) = user.add(asked)
    result["no_height"] = {"messages": user.messages(), **user.look(layer, job, "no_height")}
    project.removeAllMapLayers()
    other_files(job, result, "others_after")


def first_minute(job, result):
    (button,) = (each for each in iface.pluginToolBar().findChildren(QToolButton) if "SAR" in each.text())
    result["toolbar"] = {"text": button.text(), "has_icon": not button.icon().pixmap(24).isNull()}
    user.choose("Help")
    page = user.until(lambda: user.dialog("SAR Products Help"))
    result["help"] = page.findChild(QTextBrowser).toPlainText()
    user.photograph(job, "help")
    page.close()
    added = user.new_layers(lambda: user.choose("Try a Sample"))
    user.photograph(job, "sample")
    result["sample"] = [{"name": layer.name(), "source": layer.source()} for layer in added]
    result["sample_messages"] = user.messages()
    project.clear()


def refusal(job, result):
    user.drop(job["refused"])
    result["refusal"] = {"messages": user.until(user.banners), "layers": len(project.mapLayers())}
    (raw,) = user.new_layers(lambda: user.press_in_message_bar("Open Uncalibrated"))
    result["refusal"] |= {"raw": raw.source(), "messages_left": user.messages()}
    project.clear()

    user.drop(job["products"]["iceye"])
    asked = user.product_dialog()
    asked.terrain.dem.pick(job["dem_of_elsewhere"])
    asked.add_button.click()
    result["wrong_dem"] = {"messages": user.until(user.banners)}
    user.press_in_message_bar("Change…")
    asked = user.product_dialog()
    result["wrong_dem"]["offered_again"] = asked.terrain.options()
    asked.reject()
    user.drop(*(job["products"][mission] for mission in ("iceye", "capella", "terrasar")))
    asked = user.product_dialog()
    result["wrong_dem"]["suggested"] = asked.terrain.options()
    user.until(lambda: "2" in asked.for_all.text())
    asked.terrain.dem.pick(job["dem"])
    result["at_once"] = [user.look(each, job, f"at_once{n}") for n, each in enumerate(user.add(asked))]
    project.clear()


def missions(job, result):
    dem = iface.addRasterLayer(job["dem"], "Heights")
    result["layers"] = {}
    for mission, path in job["products"].items():
        if mission == "capella":
            user.will_pick(path)
            user.choose("Add SAR Product…")
        else:
            user.drop(path)
        asked = user.product_dialog()
        asked.terrain.from_dem.click()
        assert asked.terrain.dem.list.currentText() == dem.name() or not asked.terrain.isEnabled()
        (layer,) = user.add(asked)
        result["layers"][mission] = layer.id()
        result[mission] = user.look(layer, job, mission)
    user.messages()


def choices(job, result):
    """The dialog's other controls. Their layers are not kept."""
    kept = set(project.mapLayers())
    user.drop(job["level"])
    asked = user.product_dialog()
    asked.terrain.flat.click()
    asked.terrain.height_m.setValue(job["height_m"])
    asked.layer.setCurrentIndex(next(i for i in range(3) if asked.layer.itemText(i).startswith("VV ")))
    added = user.add(asked, ["sigma0_db", "amplitude"])
    result["one_height"], result["amplitude"] = (user.look(each, job, each.name()) for each in added)
    result["one_height"]["messages"] = user.messages()

    user.will_pick(job["dates"])
    user.choose("Add SAR Products in a Folder…")
    asked = user.product_dialog()
    result["for_all"] = asked.for_all.text()
    asked.terrain.from_dem.click()
    asked.like.setCurrentIndex(asked.like.findText(result["iceye"]["name"]))
    result["dates"] = [user.look(each, job, each.name()) for each in user.add(asked)]

    user.drop(job["scansar"])
    asked = user.product_dialog()
    asked.terrain.copernicus.click()
    label = asked.layer.currentText()
    added = user.add(asked, ["gamma0_terrain_db", "layover_shadow_mask"])
    result["scansar"], result["mask"] = (user.look(each, job, each.name()) for each in added)
    result["scansar"]["label"] = label

    user.drop(job["products"]["iceye"])
    asked = user.product_dialog()
    asked.terrain.flat.click()
    asked.north_up.setChecked(False)
    (layer,) = user.add(asked)
    result["own_grid"] = user.look(layer, job, "own_grid")
    project.removeMapLayers(list(set(project.mapLayers()) - kept))
    result["threads"] = sorted(set(result["threads"]))


def tools(job, result):
    """QGIS's own, on our layers."""
    import processing

    first, second = (project.mapLayer(result["layers"][mission]) for mission in ("iceye", "capella"))
    west, south, east, north = job["extent"]
    window = f"{west + 500},{east - 500},{south + 500},{north - 500} [{job['crs']}]"
    clipped = {"INPUT": first, "PROJWIN": window, "OUTPUT": f"{job['folder']}/clipped.tif"}
    result["clipped"] = processing.run("gdal:cliprasterbyextent", clipped)["OUTPUT"]
    on_one_grid = QgsRasterLayer(result["dates"][0]["source"])
    difference = {"INPUT_A": first, "BAND_A": 1, "INPUT_B": on_one_grid, "BAND_B": 1, "FORMULA": "A-B"}
    difference |= {"RTYPE": 5, "OUTPUT": f"{job['folder']}/gdal_difference.tif"}
    result["gdal_difference"] = processing.run("gdal:rastercalculator", difference)["OUTPUT"]
    expression = f'"{first.name()}@1" - "{second.name()}@1"'
    difference = {"EXPRESSION": expression, "LAYERS": [first], "OUTPUT": f"{job['folder']}/difference.tif"}
    result["qgis_difference"] = processing.run("qgis:rastercalculator", difference)["OUTPUT"]
    result["identified"] = [first.dataProvider().sample(QgsPointXY(*at), 1)[0] for at in job["reflectors"]]
