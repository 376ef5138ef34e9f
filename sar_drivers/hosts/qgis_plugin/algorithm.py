"""What the Processing algorithms have in common."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from qgis.core import QgsProcessingAlgorithm, QgsProcessingException
from qgis.PyQt.QtGui import QIcon

from . import bundle, environment, loading, records, wording
from . import parameters as shared
from .background import ServingEvents, is_main_thread, proxy_url
from .client import Answer
from .errors import CancelledError, PluginError
from .recipes import Recipe
from .values import MainThreadValues, Values, lasting_path


class Algorithm(QgsProcessingAlgorithm):  # type: ignore[misc]
    """A subclass's docstring is its help."""

    NAME: str
    TITLE: str
    #: Those to explain under the help.
    VIEWS: Sequence[str] = ()
    NEEDS_LIBRARIES = True

    def definitions(self) -> list[Any]:
        raise NotImplementedError

    def work(self, values: Values, context: Any, feedback: Any) -> dict[str, Any]:
        raise NotImplementedError

    def name(self) -> str:
        return self.NAME

    def displayName(self) -> str:
        return self.TITLE

    def icon(self) -> Any:
        return QIcon(str(bundle.ICON))

    def helpUrl(self) -> str:
        return bundle.HELP.as_uri()

    def tags(self) -> list[str]:
        return ["sar", "radar", "terrain correction", "calibrate"]

    def shortHelpString(self) -> str:
        paragraphs = [" ".join(paragraph.split()) for paragraph in (self.__doc__ or "").split("\n\n")]
        return "\n".join([*paragraphs, *(f"{view}: {wording.EXPLANATIONS[view]}" for view in self.VIEWS)])

    def createInstance(self) -> Algorithm:
        return type(self)()

    def initAlgorithm(self, configuration: Any = None) -> None:
        for definition in self.definitions():
            self.addParameter(definition)

    def prepareAlgorithm(self, parameters: Any, context: Any, feedback: Any) -> bool:
        ask = getattr(self.provider(), "ask_to_set_up", None)
        if ask and self.NEEDS_LIBRARIES and is_main_thread():
            ask()
        self._early = MainThreadValues(self, parameters, context)
        return True

    def processAlgorithm(self, parameters: Any, context: Any, feedback: Any) -> dict[str, Any]:
        try:
            return self.work(Values(self, parameters, context, self._early), context, feedback)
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

    def _products(self, values: Values) -> list[str]:
        if products := values.products("SOURCE", "SOURCES", "INPUT", "INPUTS", "FOLDER"):
            return products
        raise PluginError("Choose a SAR layer, a product, or a folder.")

    def _one_product(self, values: Values) -> list[str]:
        products = self._products(values)
        if len(products) > 1:
            raise PluginError("Choose one product: as a layer of one date, as a file, or as its folder.")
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
        path = answer.result[0]["path"]
        is_loaded = context.willLoadLayerOnCompletion(destination)
        # A GeoTIFF needs no watching, so only its layer has use for a record.
        if is_loaded or records.is_vrt(Path(path)):
            record = records.remember(path, recipe, answer)
            loading.load_if_asked(context, record, destination, definition.description())
        return {"OUTPUT": path}
