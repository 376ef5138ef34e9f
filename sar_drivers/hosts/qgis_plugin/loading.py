"""Handing an algorithm's results to Processing, to be added to the map under our names and styles."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, ClassVar

from qgis.core import QgsProcessingContext, QgsProcessingLayerPostProcessorInterface, QgsProcessingUtils

from . import layers, wording


class _Styler(QgsProcessingLayerPostProcessorInterface):  # type: ignore[misc]
    """Processing opens a result without the style that lies beside it."""

    # Processing owns only the C++ half of each.
    _all: ClassVar[set[_Styler]] = set()

    def __init__(self, output: Mapping[str, Any]) -> None:
        super().__init__()
        self._output = output
        self._all.add(self)

    def postProcessLayer(self, layer: Any, context: Any, feedback: Any) -> None:
        layers.set_style(layer, self._output)
        layers.set_time(layer, self._output)  # loading a style resets it
        layer.emitStyleChanged()
        layer.triggerRepaint()


def load(context: Any, output: Mapping[str, Any]) -> None:
    details = QgsProcessingContext.LayerDetails(
        "", context.project(), "", QgsProcessingUtils.LayerHint.Raster
    )
    context.addLayerToLoadOnCompletion(output["path"], _named(details, output))
    _style(context, output)


def load_if_asked(context: Any, output: Mapping[str, Any], destination: str, usual_name: str) -> None:
    """In place of the `destination`, from which the output's extension may differ."""
    to_load = context.layersToLoadOnCompletion()
    if details := to_load.pop(destination, None):
        is_named_by_model = details.name != usual_name
        to_load[output["path"]] = details if is_named_by_model else _named(details, output)
        context.setLayersToLoadOnCompletion(to_load)
        _style(context, output)


def _named(details: Any, output: Mapping[str, Any]) -> Any:
    details.name = wording.layer_name(output)
    details.forceName = True
    return details


def _style(context: Any, output: Mapping[str, Any]) -> None:
    context.layerToLoadOnCompletionDetails(output["path"]).setPostProcessor(_Styler(output))
