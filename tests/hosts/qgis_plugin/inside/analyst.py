"""An analyst's afternoon over a web map, by the menus: from two dropped dates to a folder for a colleague."""

import shutil
from pathlib import Path

import user
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsFeature,
    QgsGeometry,
    QgsRectangle,
    QgsVectorLayer,
)
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtWidgets import QTextEdit
from qgis.utils import iface
from user import project

# Qt ends a worker thread that has idled for 30 s, and with it each CRS that was first made there.
_BREAK_MS = 35_000
_THOUGHT_MS = 500
layers = {}


def main(job, result):
    iface.mainWindow().setGeometry(0, 0, 1280, 800)
    user.tick_the_plugin()
    user.add_web_map(job["folder"])
    for step in (
        drop_two_dates,
        add_a_dem,
        compare,
        step_through_time,
        make_coherence,
        change_a_view,
        make_fast,
        export,
        use_processing,
        take_a_break,
        save,
        move_and_repack,
    ):
        step(job, result)
        user.photograph(job, step.__name__)
        user.pause(_THOUGHT_MS)


def look_at(job, step, *names):
    return {name: user.look(layers[name], job, f"{step}_{name}") for name in names or layers}


def drop_two_dates(job, result):
    for path, name in ((job["dem_of_elsewhere"], "Another place"), (job["dem"], "Heights")):
        dem = iface.addRasterLayer(path, name)
        project.layerTreeRoot().findLayer(dem.id()).setItemVisibilityChecked(False)
    result["menu_of_a_dem"] = user.right_click([dem])
    user.drop(*job["dates"])
    asked = user.product_dialog()
    user.until(asked.for_all.isVisible)
    user.photograph(job, "product_dialog")
    result["dems"] = [asked.terrain.dem.list.itemText(row) for row in range(asked.terrain.dem.list.count())]
    layers["first"], layers["second"] = user.add(asked)
    iface.mapCanvas().setExtent(QgsRectangle(*job["extent"]))
    iface.mapCanvas().refresh()
    result["dropped"] = look_at(job, "dropped")
    result["warnings"] = user.banners()
    (box,) = iface.messageBar().currentItem().findChildren(QTextEdit)
    result["lines_hidden"] = box.verticalScrollBar().maximum()


def add_a_dem(job, result):
    user.press_in_message_bar("Change Terrain…")
    asked = user.until(lambda: user.dialog("Change SAR Layer"))
    asked.terrain.from_dem.click()
    geoids = asked.terrain.geoid.list
    result["geoids"] = [geoids.itemData(row) or None for row in range(geoids.count())]
    user.photograph(job, "change_dialog")
    asked.add_button.click()
    user.settle()
    result["on_the_dem"] = look_at(job, "on_the_dem")
    result["warnings_left"] = user.messages()


def compare(job, result):
    result["menu_of_one"] = user.right_click([layers["first"]])
    both = [layers["first"], layers["second"]]
    (layers["change"],) = user.new_layers(
        lambda: user.right_click(both, "Compare Dates in Colour", lambda: user.photograph(job, "menu"))
    )
    result["is_change_on_top"] = project.layerTreeRoot().layerOrder()[0] is layers["change"]
    result["change"] = user.look(layers["change"], job, "change")


def step_through_time(job, result):
    panel = user.time_panel()
    panel.show()
    user.press_for_time("mNavigationAnimated")
    user.pause(_THOUGHT_MS)
    result["frames"] = []
    for frame in range(min(iface.mapCanvas().temporalController().totalFrameCount(), 5)):
        result["frames"].append(user.look(layers["change"], job, f"frame{frame}"))
        user.photograph(job, f"frame{frame}")
        user.press_for_time("mNextButton")
        user.pause(_THOUGHT_MS)
    user.press_for_time("mNavigationOff")
    user.pause(_THOUGHT_MS)
    result["after_the_frames"] = user.look(layers["change"], job, "after_the_frames")
    panel.hide()


def make_coherence(job, result):
    both = [layers["second"], layers["first"]]
    added = user.new_layers(lambda: user.right_click(both, "Coherence and Interferogram"))
    layers["phase"], layers["coherence"] = added
    result["pair"] = look_at(job, "pair", "coherence", "phase")
    labels = layers["coherence"].renderer().shader().rasterShaderFunction().legendSettings()
    result["ramp_labels"] = [labels.minimumLabel(), labels.maximumLabel()]


def change_a_view(job, result):
    for view in ("layover_shadow_mask", "gamma0_terrain_db"):
        user.right_click([layers["second"]], "Change View or Terrain…")
        asked = user.until(lambda: user.dialog("Change SAR Layer"))
        user.listed_views(asked)[view].setCheckState(0, Qt.CheckState.Checked)
        asked.add_button.click()
        user.settle()
        result[view] = user.look(layers["second"], job, view)


def make_fast(job, result):
    layers["second"].setName("The later date")
    user.right_click([layers["second"]], "Make It Fast")
    user.settle()
    result["fast"] = user.look(layers["second"], job, "fast")


def export(job, result):
    def run(asked):
        user.photograph(job, "export_dialog")
        before = set(project.mapLayers())
        asked.runAlgorithm()
        user.until(lambda: set(project.mapLayers()) - before)
        asked.close()

    field = QgsVectorLayer("Polygon?crs=EPSG:3857", "Fields", "memory")
    for outline in job["fields"]:
        feature = QgsFeature()
        feature.setGeometry(QgsGeometry.fromWkt(outline))
        field.dataProvider().addFeatures([feature])
    project.addMapLayer(field).selectByIds([1])
    iface.mapCanvas().zoomByFactor(0.3)
    result["screen"] = iface.mapCanvas().extent().toRectF().getCoords()
    for name, text in (("of_screen", "Export What Is on Screen…"), ("of_field", "Export Inside a Polygon…")):
        user.when_asked("Export a SAR product", run)
        (layer,) = user.new_layers(lambda text=text: user.right_click([layers["first"]], text))
        layers[name] = layer
        result[name] = user.look(layer, job, name)
    project.removeMapLayer(field)
    iface.mapCanvas().setExtent(QgsRectangle(*job["extent"]))


def use_processing(job, result):
    """On the layers that are loaded."""
    dates = [layers["first"], layers["second"]]
    layers["stack"] = user.run_as_task("sar:stack", {"SOURCES": dates, "OUTPUT": job["stack"]})
    usual = {"SOURCE": layers["first"].id(), "OUTPUT": "TEMPORARY_OUTPUT"}
    layers["given_a_crs"] = user.run_as_task("sar:geocode", {**usual, "CRS": "EPSG:32633"})
    layers["given_a_grid"] = user.run_as_task("sar:geocode", {**usual, "LIKE": job["etrs89"]})
    # Whoever names that CRS next is given the algorithm's own, out of QGIS's cache.
    layers["given_a_crs"].setCrs(QgsCoordinateReferenceSystem())  # QGIS 3.44 would keep an equal one
    layers["given_a_crs"].setCrs(QgsCoordinateReferenceSystem("EPSG:32633"))


def take_a_break(job, result):
    user.pause(_BREAK_MS)
    result["crs"] = project.crs().authid()
    result["after_a_break"] = look_at(job, "after_a_break")


def save(job, result):
    """While the temporal controller shows one date."""
    user.press_for_time("mNavigationAnimated")
    user.pause(_THOUGHT_MS)
    user.messages()
    project.removeMapLayers(
        [each.id() for name in ("Web map", "Another place") for each in project.mapLayersByName(name)]
    )
    project.setFileName(job["project"])
    iface.actionSaveProject().trigger()
    user.pause(_THOUGHT_MS)
    result["is_dirty"] = project.isDirty()
    shutil.copytree(Path(job["project"]).parent, job["sent"])
    user.press_for_time("mNavigationOff")
    result["saving_messages"] = user.messages()
    result["layers"] = {name: layer.id() for name, layer in layers.items()}


def move_and_repack(job, result):
    project.clear()
    here, there = Path(job["project"]).parent, Path(job["moved"])
    shutil.copytree(here, there)
    shutil.rmtree(here)
    shutil.copyfile(job["repacked"], there / Path(job["dates"][0]).relative_to(here))
    assert project.read(str(there / Path(job["project"]).name))
    layers.update({name: project.mapLayer(layer_id) for name, layer_id in result["layers"].items()})
    user.press_for_time("mNavigationOff")
    result["at_once"] = look_at(job, "at_once")
    user.settle()
    result["renewed"] = look_at(job, "renewed")
    result["messages_after_the_move"] = user.banners()
