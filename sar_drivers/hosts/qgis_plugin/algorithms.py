"""The Processing algorithms. Their ids and the names of their parameters stand in users' models, and stay."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from qgis.core import (
    QgsProcessingOutputMultipleLayers,
    QgsProcessingOutputString,
    QgsProcessingParameterBoolean,
    QgsProcessingParameterEnum,
    QgsProcessingParameterFile,
    QgsProcessingParameterFolderDestination,
    QgsProcessingParameterString,
)

from . import environment, loading, records, wording
from . import parameters as shared
from .algorithm import Algorithm
from .background import ServingEvents, proxy_url
from .errors import PluginError
from .parameters import helped
from .values import Values, given

_MAP_VIEWS = [view for view in (*wording.VIEWS, *wording.TERRAIN_LAYERS) if view != "complex"]
_ONE_LAYER = "Such as HH. By default, all polarisations of the whole scene."
_ONE_POLARISATION = "Such as HH. By default, all that the dates share."
_OVERVIEWS = "Reads the whole image once, so that speckle is averaged when you zoom out."


def _product_definitions() -> list[Any]:
    return [
        shared.ProductParameter(),
        shared.loaded(),
        shared.folder("Or the product's folder", "In place of a file."),
    ]


def _of_view(values: Values) -> dict[str, Any]:
    shown = wording.view_options(values.get("String", "VIEW"), values.get("String", "LAYER") or None)
    return {**given(**shown), **values.terrain(), **values.grid()}


def _overviews() -> Any:
    return helped(
        QgsProcessingParameterBoolean("OVERVIEWS", "Store multilooked overviews", False), _OVERVIEWS
    )


class Geocode(Algorithm):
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
        options = _of_view(values)
        options["overviews"] = values.get("Boolean", "OVERVIEWS")
        recipe = {"task": "geocode", "products": self._one_product(values), "options": options}
        return self._write_raster(recipe, values, context, feedback)


class Export(Algorithm):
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
        options = _of_view(values)
        options["geocode"] = values.get("Boolean", "NORTH_UP")
        options["looks"] = [values.get("Int", name) or 1 for name in ("AZIMUTH_LOOKS", "RANGE_LOOKS")]
        options.update(given(despeckle=values.get("Int", "DESPECKLE") or None))
        recipe = {"task": "export", "products": self._one_product(values), "options": options}
        return self._write_raster(recipe, values, context, feedback)


class Stack(Algorithm):
    """Puts several products on one grid, with a band for each date and polarisation, in order of time.

    Two or three dates are styled to show change in colour. A VRT copies no pixel, and a GeoTIFF stands alone.
    """

    NAME = "stack"
    TITLE = "Stack SAR products"
    VIEWS = tuple(wording.VIEWS)
    _COVERS = ("union", "intersection")

    def definitions(self) -> list[Any]:
        cover = QgsProcessingParameterEnum("COVER", "Cover", list(self._COVERS), False, "union", False, True)
        return [
            *shared.several(),
            shared.view(self.VIEWS),
            shared.layer(_ONE_LAYER),
            *shared.terrain(),
            helped(cover, "The ground that any product shows, or only what all of them show."),
            *shared.grid(),
            shared.Destination("Stack", ["vrt", "tif"]),
        ]

    def work(self, values: Values, context: Any, feedback: Any) -> dict[str, Any]:
        options = {**_of_view(values), "extent": values.get("String", "COVER")}
        recipe = {"task": "stack", "products": self._products(values), "options": options}
        return self._write_raster(recipe, values, context, feedback)


class Coregister(Algorithm):
    """Puts complex products of one track on one map grid with their phase kept, as a GeoTIFF for each date.

    The folder is for programs of interferometry, such as dolphin. QGIS cannot draw complex values, so nothing
    is added to the map. To add dates to a folder, run it again with no terrain or grid.
    """

    NAME = "coregister"
    TITLE = "Coregister SAR products"

    def definitions(self) -> list[Any]:
        reference = QgsProcessingParameterString("REFERENCE", "Reference date", optional=True)
        return [
            *shared.several(),
            helped(
                reference, "Such as 2024-06-01. The others are aligned with it. By default it is the first."
            ),
            shared.layer(_ONE_POLARISATION),
            *shared.terrain(),
            *shared.grid(),
            _refine(),
            QgsProcessingParameterFolderDestination("OUTPUT", "Folder for the dates"),
        ]

    def work(self, values: Values, context: Any, feedback: Any) -> dict[str, Any]:
        options = {**_of_phase(values), **given(reference=values.get("String", "REFERENCE") or None)}
        folder = values.get("String", "OUTPUT")
        recipe = {"task": "coregister", "products": self._products(values), "options": options}
        self._run(recipe, folder, feedback)
        return {"OUTPUT": folder}


class Interferogram(Algorithm):
    """Writes the coherence and the phase of two complex products of one track, as a GeoTIFF.

    Coherence is near 1 where the ground is unchanged. The phase is positive where it has moved away from the
    satellite between the first date and the second. Give a DEM, or hills will show as fringes.

    The two may also be OPERA granules, or files of a folder that Coregister wrote.
    """

    NAME = "interferogram"
    TITLE = "Interferogram of two SAR products"

    def definitions(self) -> list[Any]:
        return [
            shared.loaded("FIRST_LAYER", "First date's layer"),
            shared.ProductParameter("FIRST", "Or its product"),
            shared.loaded("SECOND_LAYER", "Second date's layer"),
            shared.ProductParameter("SECOND", "Or its product"),
            shared.layer(_ONE_POLARISATION),
            *shared.terrain(),
            *shared.grid(),
            _refine(),
            shared.Destination("Interferogram", ["tif"]),
        ]

    def work(self, values: Values, context: Any, feedback: Any) -> dict[str, Any]:
        dates = [values.products(f"{name}_LAYER", name) for name in ("FIRST", "SECOND")]
        if any(len(products) != 1 for products in dates):
            raise PluginError("Choose one layer or product for the first date, and one for the second.")
        recipe = {"task": "interferogram", "products": dates[0] + dates[1], "options": _of_phase(values)}
        return self._write_raster(recipe, values, context, feedback)


def _refine() -> Any:
    refine = QgsProcessingParameterBoolean("REFINE", "Refine the alignment", True)
    return helped(refine, "Finds one shift for each date from the amplitudes.", is_advanced=True)


def _of_phase(values: Values) -> dict[str, Any]:
    layer = given(layer=values.get("String", "LAYER") or None)
    return {**layer, **values.terrain(), **values.grid(), "refine": values.get("Boolean", "REFINE")}


class WriteVrts(Algorithm):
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
            shared.loaded(),
            shared.folder_of_products(),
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
        products = self._products(values)
        answer = self._run({"task": "vrt", "products": products, "options": options}, folder, feedback)
        if values.get("Boolean", "LOAD"):
            for output in _to_show(answer.result, options):
                alone = {**options, "views": [output["view"]], "layers": [output["layer"]]}
                recipe = {"task": "vrt", "products": [output["product"]], "options": alone}
                record = records.remember(output["path"], recipe, replace(answer, result=[output]))
                loading.load(context, record)
        return {"OUTPUT": folder, "VRTS": [output["path"] for output in answer.result]}


def _to_show(outputs: list[dict[str, Any]], options: dict[str, Any]) -> list[dict[str, Any]]:
    shown = [each for each in outputs if options["layers"] or each.get("is_default")]
    if options["views"]:
        return [each for each in shown if each["view"] != "complex"]
    for view in ("sigma0_db", "amplitude", "data"):
        if best := [each for each in shown if each["view"] == view]:
            return best
    return []


class SetUp(Algorithm):
    """Installs the libraries that the other algorithms need, into a folder of the plugin's own.

    It is needed once, and again after an upgrade. Raster > SAR Products > Set Up does the same.
    """

    NAME = "setup"
    TITLE = "Set up SAR products"
    NEEDS_LIBRARIES = False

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
