"""The legend of a composite of dates, which says what its colours mean."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsMapLayerLegend, QgsMapLayerLegendUtils, QgsProject, QgsRasterSymbolLegendNode
from qgis.PyQt import sip
from qgis.PyQt.QtGui import QColor

from . import dates, styles
from .records import FileRecord

_HAS_KEY = "sar_drivers/has_key"


class _Key(QgsMapLayerLegend):  # type: ignore[misc]
    """QGIS's own legend has no swatch of cyan."""

    def __init__(self, colours: list[tuple[str, str]]) -> None:
        super().__init__()
        self._colours = colours

    def createLayerTreeModelLegendNodes(self, node: Any) -> list[Any]:
        swatches = [QgsRasterSymbolLegendNode(node, QColor(colour), text) for colour, text in self._colours]
        for swatch in swatches:
            sip.transferto(swatch, None)  # QGIS deletes them, so Python must not
        return swatches


def explain_colours(layer: Any, record: FileRecord) -> None:
    """The words are also put on the layer tree, where a QGIS without the plugin finds them."""
    rgb = styles.shown_bands(layer)
    colours = dates.colour_key(dates.dated_bands(record.output), rgb) if len(rgb) == 3 else []
    node = QgsProject.instance().layerTreeRoot().findLayer(layer.id())
    if not node or not (colours or node.customProperty(_HAS_KEY)):
        return
    if not node.customProperty(_HAS_KEY):
        node.setExpanded(True)
    for name in node.customProperties():
        if name.startswith(("legend/label-", "legend/node-order", _HAS_KEY)):
            node.removeCustomProperty(name)
    if colours:
        node.setCustomProperty(_HAS_KEY, True)
        QgsMapLayerLegendUtils.setLegendNodeOrder(node, list(range(len(colours))))
        for number, (_, text) in enumerate(colours):
            QgsMapLayerLegendUtils.setLegendNodeUserLabel(node, number, text)
    layer.setLegend(_Key(colours) if colours else QgsMapLayerLegend.defaultRasterLegend(layer))


def leave_legend(layer: Any) -> None:
    """For when the plugin is unloaded."""
    if isinstance(layer.legend(), _Key):
        layer.setLegend(QgsMapLayerLegend.defaultRasterLegend(layer))
