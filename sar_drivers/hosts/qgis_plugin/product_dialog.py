"""The dialog that asks what to show of a product, for a new layer or for one that is there."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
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

from . import recipes, terrain_box, wording
from .choices import Choices, default_view, offered_views
from .layers import file_layers, grid_of
from .recipes import Recipe
from .terrain_box import TerrainBox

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
}
_WHY_ONE_GRID = "Layers on one grid can be compared pixel by pixel."


def in_dialogs_words(message: object) -> str:
    return wording.naming_controls(str(message), CONTROLS, "(see SAR products in the Processing Toolbox)")


class _ProductDialog(QDialog):  # type: ignore[misc]
    def __init__(self, product: Mapping[str, Any], headings: Sequence[str], verb: str, parent: Any) -> None:
        super().__init__(parent)
        self.product = product
        #: A `like` that no layer of the project need have.
        self._own_grid: Any = None
        self.layer = QComboBox()
        for layer in product["layers"]:
            self.layer.addItem(wording.layer_label(layer))
        self.views = QTreeWidget()
        self.views.setColumnCount(2)
        self.views.setHeaderHidden(True)
        self.views.setRootIsDecorated(False)
        self.terrain = TerrainBox(product["bbox"])
        self.for_all = QCheckBox()
        self.for_all.setChecked(True)
        self.for_all.hide()
        self.one_grid = QCheckBox("Give products of the same ground one grid, that of the coarsest")
        self.one_grid.setToolTip(_WHY_ONE_GRID)
        self.one_grid.setChecked(True)
        self.one_grid.hide()
        buttons = QDialogButtonBox(QDialogButtonBox.StandardButton.Cancel)
        self.add_button = buttons.addButton(verb, QDialogButtonBox.ButtonRole.AcceptRole)
        self.add_button.setDefault(True)
        self._lay_out(headings, buttons)
        buttons.accepted.connect(self.accept)
        buttons.rejected.connect(self.reject)
        self.layer.currentIndexChanged.connect(self._show_layer)
        self.terrain.changed.connect(lambda: self._list_views())
        self.views.itemChanged.connect(self._take_tick)
        self.north_up.toggled.connect(self.terrain.set_for_map)
        self.like.currentIndexChanged.connect(self._update)
        self._show_layer()
        self.resize(640, 560)

    def _lay_out(self, headings: Sequence[str], buttons: Any) -> None:
        self._form = form = QFormLayout()
        form.addRow(CONTROLS["layer"], self.layer)
        form.addRow(CONTROLS["view"], self.views)
        layout = QVBoxLayout(self)
        what, how = headings
        for text, style in ((what, "font-weight: bold"), (how, "")):
            label = QLabel(text)
            label.setTextFormat(Qt.TextFormat.PlainText)
            label.setStyleSheet(style)
            label.setToolTip(self.product["name"])
            layout.addWidget(label)
        layout.addLayout(form, 1)
        for widget in (self.terrain, self._grid_box(), self.for_all, self.one_grid, buttons):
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
        self.like.setToolTip(_WHY_ONE_GRID)
        for layer in file_layers():
            self.like.addItem(layer.name(), layer.source())
        self.grid_box = QgsCollapsibleGroupBoxBasic("Grid")
        form = QFormLayout(self.grid_box)
        form.addRow(self.north_up)
        form.addRow(CONTROLS["res"], self.pixel_m)
        form.addRow(CONTROLS["like"], self.like)
        self.grid_box.setCollapsed(True)
        return self.grid_box

    def restore(self, earlier: Choices) -> None:
        names = [layer["name"] for layer in self.product["layers"]]
        self.layer.setCurrentIndex(names.index(earlier.layer) if earlier.layer in names else 0)
        self.terrain.restore(earlier.terrain)
        self._list_views(earlier.views)
        grid = earlier.grid or {}
        self.north_up.setChecked(earlier.grid is not None)
        self.pixel_m.setValue(grid.get("res", 0))
        if "like" in grid:
            self._own_grid = grid["like"]
            self.like.insertItem(1, "The grid that was chosen before")
            self.like.setCurrentIndex(1)
        self.one_grid.setChecked(earlier.is_grid_shared)
        self.grid_box.setCollapsed(earlier.grid == {})

    def choices(self) -> Choices:
        grid: dict[str, Any] = {}
        if self.like.currentIndex():
            grid["like"] = grid_of(self.like.currentData()) if self.like.currentData() else self._own_grid
        elif self.pixel_m.value():
            grid["res"] = self.pixel_m.value()
        return Choices(
            layer=self._chosen_layer()["name"] if self.layer.currentIndex() else None,
            views=self._ticked_views(),
            terrain=self.terrain.options(),
            grid=grid if self.north_up.isChecked() else None,
            is_grid_shared=self.one_grid.isChecked(),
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

    def _list_views(self, wanted: Sequence[str] = ()) -> None:
        layer = self._chosen_layer()
        obstacles = offered_views(layer, self.terrain.has_dem())
        wanted = wanted or self._ticked_views()
        ticked = [view for view in wanted if obstacles.get(view) == ""] or [default_view(layer)]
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

    def _take_tick(self, item: Any) -> None:
        self._update()

    def _update(self) -> None:
        self.one_grid.setEnabled(self.north_up.isChecked() and not self.like.currentIndex())
        self.like.setEnabled(self.north_up.isChecked())
        self.pixel_m.setEnabled(self.north_up.isChecked() and not self.like.currentIndex())
        self.add_button.setEnabled(bool(self._ticked_views()) and self.terrain.is_complete())


class AddDialog(_ProductDialog):
    def __init__(self, product: Mapping[str, Any], parent: Any) -> None:
        super().__init__(product, wording.acquisition_lines(product), "Add", parent)
        self.setWindowTitle("Add SAR Product")
        self.for_all.toggled.connect(self.one_grid.setVisible)

    def set_waiting(self, count: int) -> None:
        """So many more products have been dropped or picked."""
        others = "other product" if count == 1 else f"other {count} products"
        self.for_all.setText(f"Add the {others} in the same way")
        self.for_all.setVisible(count > 0)
        self.one_grid.setVisible(count > 0 and self.for_all.isChecked())


class ChangeDialog(_ProductDialog):
    def __init__(
        self, product: Mapping[str, Any], recipe: Recipe, names: Sequence[str], is_several: bool, parent: Any
    ) -> None:
        """It shows the first of the layers. `is_several` says that they are of several products."""
        how = "All of them take this terrain, and whatever else you change." if names[1:] else ""
        headings = [wording.subject(names), how or wording.acquisition_lines(product)[0]]
        super().__init__(product, headings, "Apply", parent)
        self.setWindowTitle("Change SAR Layer")
        self.restore(Choices.of(recipe))
        self.one_grid.setVisible(is_several or "group" in recipe)
        self._is_of_dates = recipes.is_of_dates(recipe)
        self._keep_north_up()
        self.layer.currentIndexChanged.connect(self._keep_north_up)
        if recipe["task"] == "interferogram":
            self.views.hide()
            self._form.labelForField(self.views).hide()
            self._form.invalidate()
            self.layout().activate()
            self.resize(self.width(), self.sizeHint().height())

    def _keep_north_up(self) -> None:
        if self._is_of_dates:
            self.north_up.setEnabled(False)

    def _take_tick(self, item: Any) -> None:
        """A layer has one view."""
        if item.checkState(0) == Qt.CheckState.Checked:
            for other in map(self.views.topLevelItem, range(self.views.topLevelItemCount())):
                if other is not item:
                    other.setCheckState(0, Qt.CheckState.Unchecked)
        self._update()
