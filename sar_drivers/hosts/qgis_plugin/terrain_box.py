"""The part of the product dialog that says where heights come from."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from qgis.PyQt.QtCore import pyqtSignal
from qgis.PyQt.QtWidgets import (
    QComboBox,
    QDoubleSpinBox,
    QFileDialog,
    QGridLayout,
    QGroupBox,
    QHBoxLayout,
    QLabel,
    QRadioButton,
    QToolButton,
    QWidget,
)

from . import layers, recipes, wording

HEIGHT = "One height"
DEM = "DEM layer or file"
GEOID = "Geoid of the DEM"
COPERNICUS = "Copernicus DEM"
_NO_GEOID = "What its CRS says, or else the ellipsoid"


class _RasterPicker(QWidget):  # type: ignore[misc]
    """A list of rasters, and a button that adds a file to it."""

    picked = pyqtSignal()

    def __init__(self, title: str, paths: list[tuple[str, str | None]]) -> None:
        super().__init__()
        self._title = title
        self.list = QComboBox()
        self.list.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        for name, path in paths:
            self.list.addItem(name, path)
        self.list.activated.connect(self.picked)
        button = QToolButton()
        button.setText("…")
        button.clicked.connect(self._browse)
        layout = QHBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(self.list, 1)
        layout.addWidget(button)

    def path(self) -> str | None:
        return self.list.currentData() or None

    def pick(self, path: str) -> None:
        if self.list.findData(path) < 0:
            self.list.addItem(wording.file_name(path), path)
        self.list.setCurrentIndex(self.list.findData(path))
        self.picked.emit()

    def _browse(self) -> None:
        if path := QFileDialog.getOpenFileName(self, self._title)[0]:
            self.pick(path)


class TerrainBox(QGroupBox):  # type: ignore[misc]
    changed = pyqtSignal()

    def __init__(self, bbox: Sequence[float] | None) -> None:
        """It offers the DEMs that reach the product's box."""
        super().__init__("Terrain")
        self._bbox = bbox
        self._own_height_m: float | None = None
        self._is_for_map = True
        self.flat = QRadioButton(HEIGHT)
        self.from_dem = QRadioButton(DEM)
        self.copernicus = QRadioButton(f"{COPERNICUS} (30 m; the scene's part of it is downloaded)")
        self.flat.setChecked(True)
        self.height_m = QDoubleSpinBox()
        self.height_m.setRange(-1000, 10000)
        self.height_m.setDecimals(0)
        self.height_m.setSuffix(" m above the ellipsoid")
        self.dem = _RasterPicker("Choose a DEM", [(layer.name(), layer.source()) for layer in self._dems()])
        geoids = [(text, name) for name, text in wording.GEOIDS.items()]
        self.geoid = _RasterPicker("Choose a Geoid Grid", [(_NO_GEOID, None), *geoids])
        self._advice = QLabel()
        self._advice.setWordWrap(True)
        self._lay_out()
        self.dem.picked.connect(lambda: self.from_dem.setChecked(True))
        self.dem.picked.connect(self._update)
        for button in (self.flat, self.from_dem, self.copernicus):
            button.toggled.connect(self._update)

    def _dems(self) -> list[Any]:
        rasters = [
            each for each in layers.file_layers() if each.bandCount() == 1 and not layers.recipe_of(each)
        ]
        return [layer for layer in rasters if not layers.lies_elsewhere(layer.source(), self._bbox)]

    def _lay_out(self) -> None:
        layout = QGridLayout(self)
        geoid_label = QLabel(GEOID)
        geoid_label.setIndent(22)
        layout.addWidget(self.flat, 0, 0)
        layout.addWidget(self.height_m, 0, 1)
        layout.addWidget(self.from_dem, 1, 0)
        layout.addWidget(self.dem, 1, 1)
        layout.addWidget(geoid_label, 2, 0)
        layout.addWidget(self.geoid, 2, 1)
        layout.addWidget(self.copernicus, 3, 0, 1, 2)
        layout.addWidget(self._advice, 4, 0, 1, 2)
        layout.setColumnStretch(1, 1)

    def show_layer(self, layer: dict[str, Any]) -> None:
        if layer["height_m"] != self._own_height_m:
            self._own_height_m = layer["height_m"]
            self.height_m.setValue(self._own_height_m or 0)
        self.setEnabled(layer["geometry"] == "radar")
        self._update()

    def set_for_map(self, is_for_map: bool) -> None:
        self._is_for_map = is_for_map
        self._update()

    def has_dem(self) -> bool:
        return "dem" in self.options()

    def is_complete(self) -> bool:
        return self.has_dem() or not (self.isEnabled() and self.from_dem.isChecked())

    def options(self) -> dict[str, Any]:
        if not self.isEnabled():
            return {}
        if self.copernicus.isChecked():
            return {"dem": "copernicus"}
        if self.from_dem.isChecked():
            chosen = {"dem": self.dem.path(), "geoid": self.geoid.path()}
            return {keyword: value for keyword, value in chosen.items() if value}
        # An untouched height is not passed on: the product's own is more exact, and a guess earns a warning.
        is_untouched = abs(self.height_m.value() - (self._own_height_m or 0)) <= 0.5
        return {} if is_untouched else {"height": self.height_m.value()}

    def suggest(self, earlier: dict[str, Any]) -> None:
        """The DEM of an earlier product, if this one lies on it too."""
        dem = earlier.get("dem")
        if dem == "copernicus" or (dem and not layers.lies_elsewhere(dem, self._bbox)):
            self.restore(recipes.without(earlier, "height"))

    def restore(self, options: dict[str, Any]) -> None:
        self.flat.setChecked(True)
        if "height" in options:
            self.height_m.setValue(options["height"])
        if options.get("dem") == "copernicus":
            self.copernicus.setChecked(True)
        elif "dem" in options:
            self.dem.pick(options["dem"])
        if "geoid" in options:
            self.geoid.pick(options["geoid"])

    def _update(self) -> None:
        self.height_m.setEnabled(self.flat.isChecked())
        self.geoid.setEnabled(self.from_dem.isChecked())
        if not self.isEnabled():
            self._advice.setText("This layer is not in radar geometry, so heights change nothing.")
        elif not self.flat.isChecked() and not self._is_for_map:
            self._advice.setText("Only a north-up map puts hills and valleys in their true places.")
        elif not self.flat.isChecked():
            self._advice.setText("Hills and valleys are put in their true places.")
        elif self._own_height_m is None:
            self._advice.setText(
                "This product tells no height. An error of 100 m shifts the map by about 150 m."
            )
        else:
            self._advice.setText("Ground 100 m above or below this height is drawn about 150 m out of place.")
        self.changed.emit()
