"""The parameters that the Processing algorithms share."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsMapLayer,
    QgsProcessing,
    QgsProcessingParameterBoolean,
    QgsProcessingParameterCrs,
    QgsProcessingParameterDefinition,
    QgsProcessingParameterEnum,
    QgsProcessingParameterExtent,
    QgsProcessingParameterFeatureSource,
    QgsProcessingParameterFile,
    QgsProcessingParameterMultipleLayers,
    QgsProcessingParameterNumber,
    QgsProcessingParameterRasterDestination,
    QgsProcessingParameterRasterLayer,
    QgsProcessingParameterString,
    QgsProperty,
)

from . import wording

#: The parameter for each flag that sar-drivers's messages name.
PARAMETER_OF_FLAG = {
    "bbox": "EXTENT",
    "extent": "COVER",
    "looks": "AZIMUTH_LOOKS",
    "geocode": "NORTH_UP",
    "geoid": "DATUM",
}
#: GDAL's driver for each extension that the algorithms write.
FORMATS = {"tif": "GTiff", "vrt": "VRT"}
_OF_A_LAYER = "It stands for its product, and gives its terrain unless you choose another."


class ProductParameter(QgsProcessingParameterFile):  # type: ignore[misc]
    """Its button picks a file, but a folder may be typed, and a script may pass a SAR layer."""

    def __init__(self, name: str = "INPUT", description: str = "Product") -> None:
        super().__init__(name, description, optional=True)
        self.setHelp("Any main file of the product, its archive or its folder.")

    def clone(self) -> ProductParameter:
        return ProductParameter(self.name(), self.description())

    def checkValueIsAcceptable(self, value: Any, context: Any = None) -> bool:
        return isinstance(value, (str, QgsMapLayer)) or bool(super().checkValueIsAcceptable(value, context))


class ViewsParameter(QgsProcessingParameterEnum):  # type: ignore[misc]
    """Its widget gives positions in the list, since QGIS 3.22 shows no labels for a list of names.

    It also takes names, in a list or as one text with commas, which is how older models hold them.
    """

    def __init__(self) -> None:
        super().__init__("VIEWS", "Views", list(wording.VIEWS), allowMultiple=True, optional=True)
        self.setHelp("All of them, if none is chosen.")

    def clone(self) -> ViewsParameter:
        return ViewsParameter()

    def checkValueIsAcceptable(self, value: Any, context: Any = None) -> bool:
        return isinstance(value, QgsProperty) or set(split_views(value)) <= set(self.options())


def split_views(value: Any) -> list[str]:
    items = value if isinstance(value, list) else [value]
    texts = [str(item) for item in items if isinstance(item, (int, str))]
    by_position = {str(position): view for position, view in enumerate(wording.VIEWS)}
    return [by_position.get(word, word) for word in " ".join(texts).replace(",", " ").split()]


class Destination(QgsProcessingParameterRasterDestination):  # type: ignore[misc]
    """A raster file with one of a few extensions, of which the first is the default."""

    def __init__(self, description: str, extensions: Sequence[str]) -> None:
        super().__init__("OUTPUT", description)
        self._extensions = list(extensions)

    def clone(self) -> Destination:
        return Destination(self.description(), self._extensions)

    def defaultFileExtension(self) -> str:
        return self._extensions[0]

    def supportedOutputRasterLayerExtensions(self) -> list[str]:
        return self._extensions

    def supportedOutputRasterLayerFormatAndExtensions(self) -> list[tuple[str, str]]:
        """What QGIS 4 asks for instead."""
        return [(FORMATS[extension], extension) for extension in self._extensions]

    def createFileFilter(self) -> str:
        return ";;".join(f"{extension.upper()} files (*.{extension})" for extension in self._extensions)

    def isSupportedOutputValue(self, value: Any, context: Any) -> tuple[bool, str]:
        return True, ""  # QGIS would refuse VRT; `suited` and sar-drivers see to the extension

    def suited(self, path: str) -> str:
        """A model knows only that its output is a raster, and names a temporary one .tif."""
        is_suited = Path(path).suffix.lower()[1:].replace("tiff", "tif") in self._extensions
        return path if is_suited else str(Path(path).with_suffix(f".{self._extensions[0]}"))


def helped(parameter: Any, text: str, is_advanced: bool = False) -> Any:
    parameter.setHelp(text)
    if is_advanced:
        parameter.setFlags(parameter.flags() | QgsProcessingParameterDefinition.Flag.FlagAdvanced)
    return parameter


def number(name: str, description: str, least: float, is_whole: bool = False) -> Any:
    kinds = QgsProcessingParameterNumber.Type
    kind = kinds.Integer if is_whole else kinds.Double
    return QgsProcessingParameterNumber(name, description, kind, None, True, least)


def folder(description: str, text: str) -> Any:
    behaviour = QgsProcessingParameterFile.Behavior.Folder
    return helped(QgsProcessingParameterFile("FOLDER", description, behaviour, optional=True), text)


def folder_of_products() -> Any:
    return folder("Or a folder of products", "Every product in it and below it is taken.")


def loaded(name: str = "SOURCE", description: str = "Or a SAR layer") -> Any:
    return helped(QgsProcessingParameterRasterLayer(name, description, optional=True), _OF_A_LAYER)


def several() -> list[Any]:
    kinds = QgsProcessing.SourceType
    rasters = QgsProcessingParameterMultipleLayers("SOURCES", "SAR layers", kinds.TypeRaster, optional=True)
    files = QgsProcessingParameterMultipleLayers("INPUTS", "Or products", kinds.TypeFile, optional=True)
    return [
        helped(rasters, _OF_A_LAYER),
        helped(files, "A main file or the archive of each. Files that are no products are passed over."),
        folder_of_products(),
    ]


def view(names: Sequence[str]) -> Any:
    return QgsProcessingParameterEnum("VIEW", "View", list(names), False, "sigma0_db", False, True)


def layer(text: str) -> Any:
    return helped(QgsProcessingParameterString("LAYER", "Layer", optional=True), text)


def terrain() -> list[Any]:
    return [
        helped(QgsProcessingParameterRasterLayer("DEM", "DEM", optional=True), "Heights of the ground."),
        helped(
            QgsProcessingParameterBoolean("COPERNICUS", "Use the Copernicus DEM", False),
            "In place of a DEM of your own. The scene's part of it is downloaded.",
        ),
        helped(
            number("HEIGHT", "One height", -1000),
            "In metres above the ellipsoid, where there is no DEM. By default it is the product's own.",
        ),
        helped(
            QgsProcessingParameterEnum(
                "DATUM", "Geoid of the DEM", list(wording.GEOIDS), False, None, True, True
            ),
            "egm96 as in SRTM, egm2008 as in the Copernicus DEM, or none for heights above the ellipsoid. "
            "By default it is what the DEM's CRS says.",
        ),
        helped(
            QgsProcessingParameterFile("GEOID", "Or a geoid's grid", optional=True),
            "A raster of the geoid's heights.",
            is_advanced=True,
        ),
    ]


def grid() -> list[Any]:
    polygons = [QgsProcessing.SourceType.TypeVectorPolygon]
    return [
        helped(QgsProcessingParameterCrs("CRS", "CRS", optional=True), "By default the scene's UTM zone."),
        helped(number("RES", "Pixel size", 0), "In metres. By default it follows the image's own."),
        helped(
            QgsProcessingParameterExtent("EXTENT", "Extent", optional=True), "By default the whole scene."
        ),
        helped(
            QgsProcessingParameterFeatureSource("AOI", "Inside polygons", polygons, optional=True),
            "What lies outside them is left empty.",
        ),
        helped(
            QgsProcessingParameterRasterLayer("LIKE", "Same grid as", optional=True),
            "Gives exactly that raster's CRS, pixels and extent.",
            is_advanced=True,
        ),
    ]
