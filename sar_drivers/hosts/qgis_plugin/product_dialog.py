"""The dialog that asks what to show of a product."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from qgis.gui import QgsCollapsibleGroupBoxBasic, QgsDoubleSpinBox
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtWidgets import (
    QCheckBox,
    QComboBox,
    QDialog,
    QDialogButtonBox,
    QFormLayout,
    QLabel,
    QTreeWidget,
    QTreeWidgetItem,
    QVBoxLayout,
)

from . import terrain_box, wording
from .choices import Choices, default_view, offered_views
from .layers import grid_of
from .terrain_box import TerrainBox, file_layers

#: The control for each flag that sar-drivers's messages name.
CONTROLS = {
    "layer": "Layer",
    "view": "Views",
    "height": terrain_box.HEIGHT,
    "dem": terrain_box.DEM,
    "copernicus": terrain_box.COPERNICUS,
    "geoid": terrain_box.GEOID,
    "geocode": "North-up map",
    "res": "Pixel size",
    "like": "Same grid as",
    "overviews": "Average when zoomed out",
}


def in_dialogs_words(message: object) -> str:
    return wording.naming_controls(str(message), CONTROLS, "(see SAR products in the Processing Toolbox)")


class ProductDialog(QDialog):  # type: ignore[misc]
    def __init__(self, product: Mapping[str, Any], earlier: Choices | None, parent: Any) -> None:
        super().__init__(parent)
        self.setWindowTitle("Add SAR Product")
        self.product = product
        self.layer = QComboBox()
        for layer in product["layers"]:
            self.layer.addItem(wording.layer_label(layer))
        self.views = QTreeWidget()
        self.views.setColumnCount(2)
        self.views.setHeaderHidden(True)
        self.views.setRootIsDecorated(False)
        self.terrain = TerrainBox()
        self.for_all = QCheckBox()
        self.for_all.setChecked(True)
        self.for_all.hide()
        buttons = QDialogButtonBox(QDialogButtonBox.StandardButton.Cancel)
        self.add_button = buttons.addButton("Add", QDialogButtonBox.ButtonRole.AcceptRole)
        self.add_button.setDefault(True)
        self._lay_out(buttons)
        buttons.accepted.connect(self.accept)
        buttons.rejected.connect(self.reject)
        self.layer.currentIndexChanged.connect(self._show_layer)
        self.terrain.changed.connect(self._list_views)
        self.views.itemChanged.connect(self._update)
        self.north_up.toggled.connect(self.terrain.set_for_map)
        self.like.currentIndexChanged.connect(self._update)
        self._show_layer()
        if earlier:
            self.terrain.restore(earlier.terrain)
        self.resize(640, 560)

    def _lay_out(self, buttons: Any) -> None:
        form = QFormLayout()
        form.addRow(CONTROLS["layer"], self.layer)
        form.addRow(CONTROLS["view"], self.views)
        layout = QVBoxLayout(self)
        what, how = wording.acquisition_lines(self.product)
        for text, style in ((what, "font-weight: bold"), (how, "")):
            label = QLabel(text)
            label.setTextFormat(Qt.TextFormat.PlainText)
            label.setStyleSheet(style)
            label.setToolTip(self.product["name"])
            layout.addWidget(label)
        layout.addLayout(form, 1)
        for widget in (self.terrain, self._grid_box(), self.for_all, buttons):
            layout.addWidget(widget)

    def _grid_box(self) -> Any:
        self.north_up = QCheckBox(CONTROLS["geocode"])
        self.north_up.setChecked(True)
        self.north_up.setToolTip(
            "Without it the layer keeps the image's own pixels, and many tools refuse it."
        )
        self.pixel_m = QgsDoubleSpinBox()
        self.pixel_m.setRange(0, 10000)
        self.pixel_m.setSuffix(" m")
        self.pixel_m.setSpecialValueText("Automatic")
        self.like = QComboBox()
        self.like.addItem("No other layer")
        self.like.setToolTip("Layers on one grid can be compared pixel by pixel.")
        for layer in file_layers():
            self.like.addItem(layer.name(), layer.source())
        self.averaged = QCheckBox(f"{CONTROLS['overviews']} (less speckle; reads the whole image once)")
        self.grid_box = QgsCollapsibleGroupBoxBasic("Grid")
        form = QFormLayout(self.grid_box)
        form.addRow(self.north_up)
        form.addRow(CONTROLS["res"], self.pixel_m)
        form.addRow(CONTROLS["like"], self.like)
        form.addRow(self.averaged)
        self.grid_box.setCollapsed(True)
        return self.grid_box

    def set_waiting(self, count: int) -> None:
        """So many more products have been dropped or picked."""
        others = "other product" if count == 1 else f"other {count} products"
        self.for_all.setText(f"Add the {others} in the same way")
        self.for_all.setVisible(count > 0)

    def choices(self) -> Choices:
        grid: dict[str, Any] = {}
        if self.like.currentData():
            grid["like"] = grid_of(self.like.currentData())
        elif self.pixel_m.value():
            grid["res"] = self.pixel_m.value()
        return Choices(
            layer=self._chosen_layer()["name"] if self.layer.currentIndex() else None,
            views=self._ticked_views(),
            terrain=self.terrain.options(),
            grid=grid if self.north_up.isChecked() else None,
            is_averaged=self.averaged.isChecked(),
        )

    def _chosen_layer(self) -> dict[str, Any]:
        return dict(self.product["layers"][self.layer.currentIndex()])

    def _ticked_views(self) -> list[str]:
        items = [self.views.topLevelItem(row) for row in range(self.views.topLevelItemCount())]
        return [item.text(0) for item in items if item.checkState(0) == Qt.CheckState.Checked]

    def _show_layer(self) -> None:
        layer = self._chosen_layer()
        if layer["images"] > 1:  # they have no grid in common
            self.north_up.setChecked(True)
        self.north_up.setEnabled(layer["images"] == 1)
        self.terrain.show_layer(layer)

    def _list_views(self) -> None:
        layer = self._chosen_layer()
        obstacles = offered_views(layer, self.terrain.has_dem())
        ticked = [view for view in self._ticked_views() if obstacles.get(view) == ""] or [default_view(layer)]
        self.views.clear()
        for view, obstacle in obstacles.items():
            explanation = wording.EXPLANATIONS.get(view, "")
            item = QTreeWidgetItem([view, in_dialogs_words(obstacle) or explanation])
            item.setToolTip(1, f"{explanation} {obstacle}")
            item.setCheckState(0, Qt.CheckState.Checked if view in ticked else Qt.CheckState.Unchecked)
            self.views.addTopLevelItem(item)
            item.setDisabled(bool(obstacle))
        self.views.resizeColumnToContents(0)
        self._update()

    def _update(self) -> None:
        self.like.setEnabled(self.north_up.isChecked())
        self.pixel_m.setEnabled(self.north_up.isChecked() and not self.like.currentData())
        self.add_button.setEnabled(bool(self._ticked_views()) and self.terrain.is_complete())
