"""The parameters that the Processing algorithms share, and the options of sar-drivers that they come to."""

from __future__ import annotations

import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsProcessingException,
    QgsProcessingParameterBoolean,
    QgsProcessingParameterCrs,
    QgsProcessingParameterDefinition,
    QgsProcessingParameterEnum,
    QgsProcessingParameterExtent,
    QgsProcessingParameterFile,
    QgsProcessingParameterNumber,
    QgsProcessingParameterRasterDestination,
    QgsProcessingParameterRasterLayer,
    QgsProcessingParameterString,
    QgsProperty,
)

from . import wording
from .layers import grid_of

#: The parameter for each flag that sar-drivers's messages name.
PARAMETER_OF_FLAG = {"bbox": "EXTENT", "extent": "COVER", "looks": "AZIMUTH_LOOKS", "geocode": "NORTH_UP"}
#: GDAL's driver for each extension that the algorithms write.
FORMATS = {"tif": "GTiff", "vrt": "VRT"}
# Such as /vsizip/dem.zip/dem.tif or GPKG:/data/dem.gpkg:heights. One letter is a drive.
_GDALS_NAME = re.compile(r"/vsi|[A-Z0-9_]{2,}:")


class ProductParameter(QgsProcessingParameterFile):  # type: ignore[misc]
    """Its button picks a file, but a folder may be typed, dropped or passed by a script."""

    def __init__(self) -> None:
        super().__init__("INPUT", "Product", optional=True)
        self.setHelp("Any main file of the product, its archive or its folder.")

    def clone(self) -> ProductParameter:
        return ProductParameter()

    def checkValueIsAcceptable(self, value: Any, context: Any = None) -> bool:
        return isinstance(value, str) or bool(super().checkValueIsAcceptable(value, context))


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


def view(choices: Sequence[str]) -> Any:
    return QgsProcessingParameterEnum("VIEW", "View", list(choices), False, "sigma0_db", False, True)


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
            QgsProcessingParameterFile("GEOID", "Geoid of the DEM", optional=True),
            "A grid of the geoid's heights, for a DEM that counts from sea level.",
            is_advanced=True,
        ),
    ]


def grid() -> list[Any]:
    return [
        helped(QgsProcessingParameterCrs("CRS", "CRS", optional=True), "By default the scene's UTM zone."),
        helped(number("RES", "Pixel size", 0), "In metres. By default it follows the image's own."),
        helped(
            QgsProcessingParameterExtent("EXTENT", "Extent", optional=True), "By default the whole scene."
        ),
        helped(
            QgsProcessingParameterRasterLayer("LIKE", "Same grid as", optional=True),
            "Gives exactly that raster's CRS, pixels and extent.",
            is_advanced=True,
        ),
    ]


class Places:
    """The values for which QGIS makes a CRS, read before the algorithm leaves the main thread.

    A CRS from a worker dies with it, also in the layers that have come to share it: see `Task`.
    In a model, QGIS 3.22 gives a step no turn in the main thread.
    """

    def __init__(self, algorithm: Any, parameters: dict[str, Any], context: Any) -> None:
        self.rasters = {
            name: algorithm.parameterAsRasterLayer(parameters, name, context) for name in ("DEM", "LIKE")
        }
        self.crs = _crs_name(algorithm.parameterAsCrs(parameters, "CRS", context))
        self.bbox = None
        if parameters.get("EXTENT"):
            degrees = QgsCoordinateReferenceSystem("EPSG:4326")
            box = algorithm.parameterAsExtent(parameters, "EXTENT", context, degrees)
            self.bbox = [box.xMinimum(), box.yMinimum(), box.xMaximum(), box.yMaximum()]


def _crs_name(crs: Any) -> str | None:
    if not crs.isValid():
        return None
    return str(crs.authid() if crs.authid().startswith("EPSG:") else crs.toWkt())


class Values:
    """The values of one run of an algorithm."""

    def __init__(self, algorithm: Any, parameters: dict[str, Any], context: Any, places: Places) -> None:
        self._algorithm = algorithm
        self._parameters = parameters
        self._context = context
        self._places = places

    def get(self, kind: str, name: str) -> Any:
        """By the algorithm's `parameterAs<kind>`."""
        return getattr(self._algorithm, f"parameterAs{kind}")(self._parameters, name, self._context)

    def number(self, name: str) -> float | None:
        """None if it is not set, which Processing would turn into zero."""
        return float(self.get("Double", name)) if self.get("String", name) else None

    def views(self) -> list[str]:
        value = self._parameters.get("VIEWS")
        return split_views(value if isinstance(value, list) else self.get("String", "VIEWS"))

    def terrain(self) -> dict[str, Any]:
        dem = self._raster("DEM")
        if self.get("Boolean", "COPERNICUS"):
            if dem:
                raise QgsProcessingException("Give a 'DEM' or tick 'Use the Copernicus DEM', not both.")
            dem = "copernicus"
        geoid = self.get("File", "GEOID")
        return given(dem=dem, geoid=os.path.abspath(geoid) if geoid else None, height=self.number("HEIGHT"))

    def grid(self) -> dict[str, Any]:
        like = self._raster("LIKE")
        pixel_m = self.number("RES") or None
        return given(crs=self._places.crs, res=pixel_m, bbox=self._places.bbox, like=like and grid_of(like))

    def _raster(self, name: str) -> str | None:
        raster = self._places.rasters[name]
        if raster is None:
            return None
        if raster.providerType() != "gdal":
            raise QgsProcessingException(f"'{raster.name()}' is a map service. Save it as a GeoTIFF first.")
        return lasting_path(raster.source())


def given(**options: Any) -> dict[str, Any]:
    return {keyword: value for keyword, value in options.items() if value is not None}


def lasting_path(name: str) -> str:
    """A recipe outlives the working directory. URLs and GDAL's own names stay as they are."""
    return name if "://" in name or _GDALS_NAME.match(name) else os.path.abspath(name)
