"""Handing an algorithm's results to Processing, to be added to the map under our names and styles."""

from __future__ import annotations

from typing import Any, ClassVar

from qgis.core import QgsProcessingContext, QgsProcessingLayerPostProcessorInterface, QgsProcessingUtils

from . import layers, naming, styles, timeline
from .records import FileRecord


class _Styler(QgsProcessingLayerPostProcessorInterface):  # type: ignore[misc]
    """Processing opens a result without the style that lies beside it. This runs in the main thread."""

    # Processing owns only the C++ half of each.
    _all: ClassVar[set[_Styler]] = set()

    def __init__(self, record: FileRecord, is_ours_to_name: bool) -> None:
        super().__init__()
        self._record = record
        self._is_ours_to_name = is_ours_to_name
        self._all.add(self)

    def postProcessLayer(self, layer: Any, context: Any, feedback: Any) -> None:
        first, *others = styles.parts_of(self._record)
        styles.set_style(layer, self._record, first)
        timeline.start_time(layer, self._record)  # loading a style resets it
        if self._is_ours_to_name:
            layer.setName(layers.free_name(self._record, first, layer))
        layer.emitStyleChanged()
        layer.triggerRepaint()
        for part in others:
            styles.add_layer(self._record, part)


def load(context: Any, record: FileRecord) -> None:
    name = next(naming.layer_names(record))
    details = QgsProcessingContext.LayerDetails(
        name, context.project(), "", QgsProcessingUtils.LayerHint.Raster
    )
    context.addLayerToLoadOnCompletion(str(record.file), details)
    context.layerToLoadOnCompletionDetails(str(record.file)).setPostProcessor(_Styler(record, True))


def load_if_asked(context: Any, record: FileRecord, destination: str, usual_name: str) -> None:
    """In place of the `destination`, from which the output's extension may differ."""
    to_load = context.layersToLoadOnCompletion()
    if details := to_load.pop(destination, None):
        to_load[str(record.file)] = details
        context.setLayersToLoadOnCompletion(to_load)
        styler = _Styler(record, is_ours_to_name=details.name == usual_name)  # and not a model's
        context.layerToLoadOnCompletionDetails(str(record.file)).setPostProcessor(styler)
