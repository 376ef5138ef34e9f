"""The Processing algorithms. Their ids and the names of their parameters stand in users' models, and stay."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from qgis.core import (
    QgsApplication,
    QgsProcessing,
    QgsProcessingAlgorithm,
    QgsProcessingException,
    QgsProcessingOutputMultipleLayers,
    QgsProcessingOutputString,
    QgsProcessingParameterBoolean,
    QgsProcessingParameterEnum,
    QgsProcessingParameterFile,
    QgsProcessingParameterFolderDestination,
    QgsProcessingParameterMultipleLayers,
    QgsProcessingProvider,
)

from . import environment, loading, store, wording
from . import parameters as shared
from .background import ServingEvents, is_main_thread, proxy_url
from .client import Answer
from .errors import CancelledError, PluginError
from .layers import recipe_of
from .parameters import Places, Values, given, helped, lasting_path
from .recipes import Recipe

_MAP_VIEWS = [view for view in wording.EXPLANATIONS if view != "complex"]
_ONE_LAYER = "Such as HH. By default, all polarisations of the whole scene."
_OVERVIEWS = "Reads the whole image once, so that speckle is averaged when you zoom out."


class Provider(QgsProcessingProvider):  # type: ignore[misc]
    def __init__(self, ask_to_set_up: Callable[[], bool] | None) -> None:
        super().__init__()
        #: None where there is no window.
        self.ask_to_set_up = ask_to_set_up

    def id(self) -> str:
        return "sar"

    def name(self) -> str:
        return wording.TITLE

    def icon(self) -> Any:
        return QgsApplication.getThemeIcon("/mIconRaster.svg")

    def supportedOutputRasterLayerExtensions(self) -> list[str]:
        return list(shared.FORMATS)

    def supportedOutputRasterLayerFormatAndExtensions(self) -> list[tuple[str, str]]:
        """What QGIS 4 asks for instead."""
        return [(driver, extension) for extension, driver in shared.FORMATS.items()]

    def loadAlgorithms(self) -> None:
        for algorithm in (Geocode, Export, Stack, WriteVrts, SetUp):
            self.addAlgorithm(algorithm())


class _Algorithm(QgsProcessingAlgorithm):  # type: ignore[misc]
    """A subclass's docstring is its help."""

    NAME: str
    TITLE: str
    #: Those to explain under the help.
    VIEWS: Sequence[str] = ()

    def definitions(self) -> list[Any]:
        raise NotImplementedError

    def work(self, values: Values, context: Any, feedback: Any) -> dict[str, Any]:
        raise NotImplementedError

    def name(self) -> str:
        return self.NAME

    def displayName(self) -> str:
        return self.TITLE

    def tags(self) -> list[str]:
        return ["sar", "radar", "terrain correction", "calibrate"]

    def shortHelpString(self) -> str:
        paragraphs = [" ".join(paragraph.split()) for paragraph in (self.__doc__ or "").split("\n\n")]
        return "\n".join([*paragraphs, *(f"{view}: {wording.EXPLANATIONS[view]}" for view in self.VIEWS)])

    def createInstance(self) -> _Algorithm:
        return type(self)()

    def initAlgorithm(self, configuration: Any = None) -> None:
        for definition in self.definitions():
            self.addParameter(definition)

    def prepareAlgorithm(self, parameters: Any, context: Any, feedback: Any) -> bool:
        ask = getattr(self.provider(), "ask_to_set_up", None)
        if ask and self.NAME != SetUp.NAME and is_main_thread():
            ask()
        self._places = Places(self, parameters, context)
        return True

    def processAlgorithm(self, parameters: Any, context: Any, feedback: Any) -> dict[str, Any]:
        try:
            return self.work(Values(self, parameters, context, self._places), context, feedback)
        except CancelledError:
            raise QgsProcessingException("Cancelled. Nothing half-written is left.") from None
        except PluginError as error:
            if error.details:
                feedback.pushDebugInfo(error.details)
            raise QgsProcessingException(self._in_own_words(str(error))) from error

    def _in_own_words(self, message: str) -> str:
        controls = {each.name().lower(): each.description() for each in self.parameterDefinitions()}
        for flag, name in shared.PARAMETER_OF_FLAG.items():
            if definition := self.parameterDefinition(name):
                controls[flag] = definition.description()
        controls.setdefault("view", "Views")
        return wording.naming_controls(message, controls, "(in another of the SAR products algorithms)")

    def _products(self, values: Values, files: list[str]) -> list[str]:
        products = [lasting_path(name) for name in (*files, values.get("File", "FOLDER")) if name]
        if not products:
            raise PluginError("Choose a product, or a folder.")
        return products

    def _one_product(self, values: Values) -> list[str]:
        products = self._products(values, [values.get("File", "INPUT")])
        if len(products) > 1:
            raise PluginError("Choose a product or its folder, not both.")
        return products

    def _run(self, recipe: Recipe, output: str, feedback: Any) -> Answer:
        request = {**recipe, "output": lasting_path(output)}
        answer = environment.require(proxy_url()).run(request, ServingEvents(feedback))
        for note in answer.notes:
            feedback.pushInfo(self._in_own_words(note))
        for warning in answer.warnings:
            feedback.pushWarning(self._in_own_words(warning))
        return answer

    def _write_raster(self, recipe: Recipe, values: Values, context: Any, feedback: Any) -> dict[str, Any]:
        definition = self.parameterDefinition("OUTPUT")
        destination = values.get("OutputLayer", "OUTPUT")
        answer = self._run(recipe, definition.suited(destination), feedback)
        (output,) = answer.result
        store.remember(output["path"], recipe, answer)
        loading.load_if_asked(context, output, destination, definition.description())
        return {"OUTPUT": output["path"]}


def _product_definitions() -> list[Any]:
    return [shared.ProductParameter(), shared.folder("Or the product's folder", "In place of a file.")]


def _shown(values: Values) -> dict[str, Any]:
    return given(**wording.view_options(values.get("String", "VIEW"), values.get("String", "LAYER") or None))


def _overviews() -> Any:
    return helped(
        QgsProcessingParameterBoolean("OVERVIEWS", "Store multilooked overviews", False), _OVERVIEWS
    )


class Geocode(_Algorithm):
    """Writes a north-up map of a product as a VRT, corrected for terrain if you give a DEM.

    It takes a moment and copies no pixel, so the product must stay where it is.
    """

    NAME = "geocode"
    TITLE = "Geocode a SAR product"
    VIEWS = _MAP_VIEWS

    def definitions(self) -> list[Any]:
        choice = [*_product_definitions(), shared.view(self.VIEWS), shared.layer(_ONE_LAYER)]
        return [*choice, *shared.terrain(), *shared.grid(), _overviews(), shared.Destination("Map", ["vrt"])]

    def work(self, values: Values, context: Any, feedback: Any) -> dict[str, Any]:
        options = {**_shown(values), **values.terrain(), **values.grid()}
        options["overviews"] = values.get("Boolean", "OVERVIEWS")
        recipe = {"task": "geocode", "products": self._one_product(values), "options": options}
        return self._write_raster(recipe, values, context, feedback)


class Export(_Algorithm):
    """Writes a view of a product as a Cloud Optimized GeoTIFF, with a style beside it.

    The file stands alone, so it can be shared. Pixels that are larger than the image's hold its mean power.
    """

    NAME = "export"
    TITLE = "Export a SAR product"
    VIEWS = tuple(wording.EXPLANATIONS)

    def definitions(self) -> list[Any]:
        north_up = QgsProcessingParameterBoolean("NORTH_UP", "North-up map", True)
        averaging = [
            helped(north_up, "Without it, and with no DEM, CRS or pixel size, the image keeps its own grid."),
            helped(shared.number("AZIMUTH_LOOKS", "Looks in azimuth", 1, True), "Lines to average.", True),
            helped(shared.number("RANGE_LOOKS", "Looks in range", 1, True), "Samples to average.", True),
            helped(shared.number("DESPECKLE", "Speckle filter", 3, True), "Its window, in pixels.", True),
        ]
        choice = [*_product_definitions(), shared.view(self.VIEWS), shared.layer(_ONE_LAYER)]
        return [
            *choice,
            *shared.terrain(),
            *shared.grid(),
            *averaging,
            shared.Destination("GeoTIFF", ["tif"]),
        ]

    def work(self, values: Values, context: Any, feedback: Any) -> dict[str, Any]:
        options = {**_shown(values), **values.terrain(), **values.grid()}
        options["geocode"] = values.get("Boolean", "NORTH_UP")
        options["looks"] = [values.get("Int", name) or 1 for name in ("AZIMUTH_LOOKS", "RANGE_LOOKS")]
        options.update(given(despeckle=values.get("Int", "DESPECKLE") or None))
        recipe = {"task": "export", "products": self._one_product(values), "options": options}
        return self._write_raster(recipe, values, context, feedback)


class Stack(_Algorithm):
    """Puts several products on one grid, with a band for each date and polarisation, in order of time.

    Two or three dates are styled to show change in colour. A VRT copies no pixel, and a GeoTIFF stands alone.
    """

    NAME = "stack"
    TITLE = "Stack SAR products"
    VIEWS = tuple(wording.VIEWS)
    _COVERS = ("union", "intersection")

    def definitions(self) -> list[Any]:
        files = QgsProcessingParameterMultipleLayers(
            "INPUTS", "Products", QgsProcessing.SourceType.TypeFile, optional=True
        )
        cover = QgsProcessingParameterEnum("COVER", "Cover", list(self._COVERS), False, "union", False, True)
        return [
            helped(files, "A main file or the archive of each."),
            shared.folder("Or a folder of products", "Every product in it and below it is taken."),
            shared.view(self.VIEWS),
            shared.layer(_ONE_LAYER),
            *shared.terrain(),
            helped(cover, "The ground that any product shows, or only what all of them show."),
            *shared.grid(),
            shared.Destination("Stack", ["vrt", "tif"]),
        ]

    def work(self, values: Values, context: Any, feedback: Any) -> dict[str, Any]:
        options = {
            **_shown(values),
            **values.terrain(),
            **values.grid(),
            "extent": values.get("String", "COVER"),
        }
        products = self._products(values, values.get("FileList", "INPUTS"))
        recipe = {"task": "stack", "products": products, "options": options}
        return self._write_raster(recipe, values, context, feedback)


class WriteVrts(_Algorithm):
    """Writes calibrated views of a product as small VRTs, on the image's own grid. No pixel is copied.

    To clip a view or to calculate with it, use Geocode instead.
    """

    NAME = "writevrts"
    TITLE = "Write VRTs of a SAR product"
    VIEWS = tuple(wording.VIEWS)

    def definitions(self) -> list[Any]:
        load = QgsProcessingParameterBoolean("LOAD", "Add them to the map", True)
        return [
            shared.ProductParameter(),
            shared.folder("Or a folder of products", "Every product in it and below it is taken."),
            shared.ViewsParameter(),
            shared.layer("Such as HH, or a pattern such as VV_*. By default, all layers."),
            *shared.terrain(),
            _overviews(),
            helped(load, "The chosen views; sigma0_db if none is chosen."),
            QgsProcessingParameterFolderDestination("OUTPUT", "Folder for the VRTs"),
        ]

    def initAlgorithm(self, configuration: Any = None) -> None:
        super().initAlgorithm(configuration)
        self.addOutput(QgsProcessingOutputMultipleLayers("VRTS", "VRTs"))

    def work(self, values: Values, context: Any, feedback: Any) -> dict[str, Any]:
        layer = values.get("String", "LAYER")
        options = {**values.terrain(), "views": values.views(), "layers": [layer] if layer else []}
        options["overviews"] = values.get("Boolean", "OVERVIEWS")
        folder = values.get("String", "OUTPUT")
        products = self._products(values, [values.get("File", "INPUT")])
        answer = self._run({"task": "vrt", "products": products, "options": options}, folder, feedback)
        if values.get("Boolean", "LOAD"):
            for output in _to_show(answer.result, options):
                alone = {**options, "views": [output["view"]], "layers": [output["layer"]]}
                recipe = {"task": "vrt", "products": [output["product"]], "options": alone}
                store.remember(output["path"], recipe, replace(answer, result=[output]))
                loading.load(context, output)
        return {"OUTPUT": folder, "VRTS": [output["path"] for output in answer.result]}


def _to_show(outputs: list[dict[str, Any]], options: dict[str, Any]) -> list[dict[str, Any]]:
    shown = [each for each in outputs if options["layers"] or each.get("is_default")]
    if options["views"]:
        return [each for each in shown if each["view"] != "complex"]
    for view in ("sigma0_db", "amplitude", "data"):
        if best := [each for each in shown if each["view"] == view]:
            return best
    return []


class SetUp(_Algorithm):
    """Installs the libraries that the other algorithms need, into a folder of the plugin's own.

    It is needed once, and again after an upgrade. Raster > SAR Products > Set Up does the same.
    """

    NAME = "setup"
    TITLE = "Set up SAR products"

    def definitions(self) -> list[Any]:
        behaviour = QgsProcessingParameterFile.Behavior.Folder
        wheels = QgsProcessingParameterFile("WHEELS", "Libraries", behaviour, optional=True)
        python = QgsProcessingParameterFile("PYTHON", "Another Python", optional=True)
        return [
            helped(wheels, "A folder of wheels. Without one they are downloaded."),
            helped(python, "Version 3.11 or later. By default it is QGIS's own."),
        ]

    def initAlgorithm(self, configuration: Any = None) -> None:
        super().initAlgorithm(configuration)
        self.addOutput(QgsProcessingOutputString("ENVIRONMENT", "Folder of the libraries"))

    def work(self, values: Values, context: Any, feedback: Any) -> dict[str, Any]:
        python, wheels = (values.get("File", name) or None for name in ("PYTHON", "WHEELS"))
        made = environment.set_up(ServingEvents(feedback), python, wheels, proxy_url())
        return {"ENVIRONMENT": str(made.libraries)}


def export_of(layer: Any) -> tuple[str, dict[str, Any]]:
    """The algorithm that exports what a layer shows, and its parameters."""
    recipe = layer and recipe_of(layer)
    if not recipe:
        return "sar:export", {}
    options = dict(recipe["options"])
    if recipe["task"] == "vrt":
        options.update(view=options["views"][0], layer=options["layers"][0], north_up=False)
    if options.get("layer") in wording.TERRAIN_LAYERS and "dem" in options:
        options["view"] = options.pop("layer")
    if options.get("dem") == "copernicus":
        options.update(dem=None, copernicus=True)
    if "like" in options:
        options["like"] = layer.id()
    options["cover"] = options.pop("extent", None)
    if box := options.get("bbox"):
        options["extent"] = "{0},{2},{1},{3} [EPSG:4326]".format(*box)
    values = {keyword.upper(): value for keyword, value in given(**options).items()}
    if recipe["task"] == "stack":
        return "sar:stack", {**values, "INPUTS": recipe["products"]}
    return "sar:export", {**values, "INPUT": recipe["products"][0]}
