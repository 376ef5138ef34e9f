"""The saved project after its products have changed, and then Processing."""

import json
import shutil
from pathlib import Path

import processing
import pyplugin_installer
import qgis.utils
import user
from processing.gui.AlgorithmDialog import AlgorithmDialog
from processing.gui.BatchAlgorithmDialog import BatchAlgorithmDialog
from processing.tools.dataobjects import createContext
from qgis.core import (
    QgsApplication,
    QgsMapLayerStyle,
    QgsProcessingException,
    QgsProcessingFeedback,
    QgsProcessingModelAlgorithm,
    QgsProcessingModelChildAlgorithm,
    QgsProcessingModelOutput,
    QgsProcessingModelParameter,
    QgsProcessingParameterFile,
    QgsRasterLayer,
)
from qgis.core import QgsProcessingModelChildParameterSource as Source
from qgis.utils import iface
from user import project


def main(job, result):
    for step in (
        earlier_project,
        move_with_products,
        reopen,
        change_while_open,
        algorithms,
        model,
        model_of_what_is_gone,
        batch,
        export_dialog,
        upgrade,
    ):
        step(job, result)


def earlier_project(job, result):
    """It is written while the plugin is off."""
    earlier = job["earlier"]

    def note_home(document):
        document.documentElement().setAttribute("sarDriversHome", earlier["saved_in"])

    assert qgis.utils.unloadPlugin(user.PLUGIN)
    result["left_by_unloading"] = [
        each.text() for each in iface.rasterMenu().actions() if "SAR" in each.text()
    ]
    for name, (path, recipe) in earlier["layers"].items():
        iface.addRasterLayer(path, name).setCustomProperty("sar_drivers/recipe", json.dumps(recipe))
    project.writeProject.connect(note_home)
    assert project.write(earlier["project"])
    project.writeProject.disconnect(note_home)
    project.clear()
    shutil.rmtree(Path(earlier["layers"]["of_colleague"][0]).parent)
    user.tick_the_plugin()
    assert project.read(earlier["project"])
    layers = {layer.name(): layer for layer in project.mapLayers().values()}
    result["earlier_at_once"] = {
        name: user.look(each, job, f"{name}_at_once") for name, each in layers.items()
    }
    user.settle()
    result["earlier"] = {name: user.look(layer, job, name) for name, layer in layers.items()}
    project.clear()
    user.messages()


def move_with_products(job, result):
    """To another computer, without the layers' own files."""
    here, there = Path(job["folder"], "here"), Path(job["folder"], "there")
    here.mkdir()
    user.drop(shutil.copy(job["iceye"], here))
    asked = user.product_dialog()
    asked.terrain.dem.pick(shutil.copy(job["dem"], here))
    (layer,) = user.add(asked)
    assert project.write(str(here / "trip.qgz"))
    project.clear()
    shutil.rmtree(here / "sar_layers")
    here.rename(there)
    assert project.read(str(there / "trip.qgz"))
    user.settle()
    (layer,) = project.mapLayers().values()
    result["moved_along"] = {**user.look(layer, job, "moved_along"), "messages": user.messages()}
    project.clear()


def reopen(job, result):
    assert project.read(job["project"])
    layers = {mission: project.mapLayer(layer_id) for mission, layer_id in job["layers"].items()}
    result["at_once"] = {name: user.look(layer, job, f"{name}_at_once") for name, layer in layers.items()}
    user.settle()
    result["reopened"] = {name: user.look(layer, job, name) for name, layer in layers.items()}
    result["messages"] = [item.text() for item in iface.messageBar().items()]
    user.will_pick(job["moved"])
    user.press_in_message_bar("Locate…")
    user.settle()
    result["located"] = user.look(layers["capella"], job, "located")
    result["messages_left"] = user.messages()


def change_while_open(job, result):
    layer = project.mapLayer(job["layers"]["cosmo"])
    # With another layer's style come its custom properties.
    style = QgsMapLayerStyle()
    style.readFromLayer(project.mapLayer(job["layers"]["iceye"]))
    style.writeToLayer(layer)
    shutil.copyfile(job["cosmo_as_delivered"], job["cosmo"])
    iface.mapCanvas().refresh()
    user.until(lambda: "blanks" in Path(layer.source()).parts)
    user.settle()
    result["changed_while_open"] = user.look(layer, job, "changed_while_open")
    user.messages()


class Log(QgsProcessingFeedback):
    def __init__(self):
        super().__init__()
        self.warnings = []
        self.percents = []
        self.progressChanged.connect(self.percents.append)

    def pushWarning(self, text):
        self.warnings.append(text)


def algorithms(job, result):
    assert iface.addRasterLayer(job["table"], "Table")
    for name, (algorithm, parameters) in job["algorithms"].items():
        before = set(project.mapLayers())
        log = Log()
        if name == "cancelled":
            log.progressChanged.connect(log.cancel)
        try:
            outputs = processing.runAndLoadResults(algorithm, parameters, log)
        except QgsProcessingException as error:
            result[name] = {"error": str(error), "OUTPUT": parameters["OUTPUT"]}
            continue
        added = [project.mapLayer(layer_id) for layer_id in set(project.mapLayers()) - before]
        loaded = [user.look(layer, job, f"{name}{number}") for number, layer in enumerate(added)]
        result[name] = {"loaded": loaded, "warnings": log.warnings, "percents": log.percents, **outputs}
    # As a colleague would open it, under a name that the plugin has no record of.
    export = Path(result["export"]["OUTPUT"])
    for path in export.parent.glob(f"{export.stem}.*"):
        shutil.copy(path, f"{job['folder']}/sent{path.suffix}")
    result["sent"] = user.look(QgsRasterLayer(f"{job['folder']}/sent.tif"), job, "sent")
    provider = QgsApplication.processingRegistry().providerById("sar")
    result["forms"] = {algorithm.id(): form(algorithm) for algorithm in provider.algorithms()}


def form(algorithm):
    return {
        "help": algorithm.shortHelpString(),
        "types": {each.name(): each.type() for each in algorithm.parameterDefinitions()},
    }


def model(job, result):
    """Geocode and then clip; and beside them Write VRTs, with values as the first release saved them."""
    drawn = QgsProcessingModelAlgorithm("Map and clip", "SAR")
    drawn.addModelParameter(QgsProcessingParameterFile("PRODUCT"), QgsProcessingModelParameter("PRODUCT"))
    product = Source.fromModelParameter("PRODUCT")
    west, south, east, north = job["extent"]
    meadow = f"{west + 500},{east - 500},{south + 500},{north - 500} [{job['crs']}]"
    add_step(drawn, "sar:geocode", None, INPUT=product, VIEW="sigma0", DEM=job["dem"])
    clipped = Source.fromChildOutput("sar:geocode", "OUTPUT")
    add_step(drawn, "gdal:cliprasterbyextent", "MEADOW", INPUT=clipped, PROJWIN=meadow)
    add_step(
        drawn, "sar:writevrts", "VRTS", INPUT=product, VIEWS="sigma0, beta0", OVERVIEWS=False, LOAD=False
    )
    drawn.updateDestinationParameters()
    result["model"] = f"{job['folder']}/map_and_clip.model3"
    assert drawn.toFile(result["model"])


def model_of_what_is_gone(job, result):
    result["gone"] = {}
    dates = [job["layers"]["iceye"], "gone"]
    for name, value in {"DEM": "gone.tif", "LIKE": "gone.tif", "CRS": "gone", "SOURCES": dates}.items():
        drawn = QgsProcessingModelAlgorithm("Stack", "SAR")
        add_step(drawn, "sar:stack", None, FOLDER=job["iceye"], OUTPUT="TEMPORARY_OUTPUT", **{name: value})
        log = QgsProcessingFeedback()
        _, has_run = drawn.run({}, createContext(log), log)
        result["gone"][name] = {"has_run": has_run, "log": log.textLog()}


def add_step(drawn, algorithm, output, **values):
    step = QgsProcessingModelChildAlgorithm(algorithm)
    step.setChildId(algorithm)
    for name, value in values.items():
        step.addParameterSources(
            name, [value if isinstance(value, Source) else Source.fromStaticValue(value)]
        )
    if output:
        final = QgsProcessingModelOutput(output, output)
        final.setChildId(algorithm)
        final.setChildOutputName("OUTPUT")
        step.setModelOutputs({output: final})
    drawn.addChildAlgorithm(step)


def batch(job, result):
    algorithm = QgsApplication.processingRegistry().createAlgorithmById("sar:geocode")
    asked = BatchAlgorithmDialog(algorithm, iface.mainWindow())
    asked.show()
    panel = asked.mainWidget()
    columns = [each.name() for each in algorithm.parameterDefinitions()]
    result["batch"] = [f"{job['folder']}/batch{row}.vrt" for row in range(len(job["dates"]))]
    for row, product in enumerate(job["dates"]):
        if row >= panel.batchRowCount():
            panel.addRow()
        for name, value in {"INPUT": product, "DEM": job["dem"], "VIEW": "sigma0"}.items():
            panel.wrappers[row][columns.index(name)].setParameterValue(value, panel.processing_context)
        panel.tblParameters.cellWidget(row + 1, panel.parameter_to_column["OUTPUT"]).setValue(
            result["batch"][row]
        )
    asked.runAlgorithm()
    # Later releases of QGIS run the rows as tasks.
    user.until(lambda: not asked.cancelButton().isEnabled())
    asked.close()


def export_dialog(job, result):
    """Unlike a script, the dialog runs the algorithm in another thread."""

    def answer(asked):
        assert isinstance(asked, AlgorithmDialog)
        result["export_dialog"] = asked.createProcessingParameters()
        result["export_dialog"]["DEM"] = project.mapLayer(result["export_dialog"]["DEM"]).name()
        before = set(project.mapLayers())
        asked.runAlgorithm()
        (added,) = user.until(lambda: set(project.mapLayers()) - before)
        result["exported"] = user.look(project.mapLayer(added), job, "exported")
        asked.close()

    user.select(project.mapLayer(job["layers"]["iceye"]))
    user.when_asked("Export a SAR product", answer)
    user.choose("Export…")


def upgrade(job, result):
    def answer(asked):
        result["upgrade_wheels"] = asked.libraries.picker.filePath()
        asked.progress.valueChanged.connect(lambda percent: percent and asked.reject())
        asked.start_button.click()

    pyplugin_installer.instance().installFromZipFile(job["next_zip"])
    user.when_asked("Set Up SAR Products", answer)
    try:
        processing.run("sar:geocode", {"INPUT": job["iceye"], "OUTPUT": "TEMPORARY_OUTPUT"})
    except QgsProcessingException as error:
        result["upgrade_refusal"] = str(error)
    user.settle()
    result["after_upgrade"] = user.look(project.mapLayer(job["layers"]["iceye"]), job, "after_upgrade")
