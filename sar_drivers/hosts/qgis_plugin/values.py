"""From the values of an algorithm's parameters to the options of sar-drivers."""

from __future__ import annotations

import json
import os
import re
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsGeometry,
    QgsMapLayer,
    QgsProcessingException,
    QgsProcessingUtils,
)

from . import earlier, layers, recipes, records, wording
from .parameters import split_views
from .recipes import Recipe

# Such as /vsizip/dem.zip/dem.tif or GPKG:/data/dem.gpkg:heights. One letter is a drive.
_GDALS_NAME = re.compile(r"/vsi|[A-Z0-9_]{2,}:")
#: The parameters that name products: as a layer, and as files.
_LAYER_PARAMETERS = ("SOURCE", "FIRST_LAYER", "SECOND_LAYER")
_FILE_PARAMETERS = ("INPUT", "FIRST", "SECOND", "FOLDER")
# So that an edge that is straight in the polygons' CRS keeps its course in degrees.
_POINTS_AN_EDGE = 8
_FEW_VERTICES = 1000
_NO_RASTER = "{} is missing, or is no raster layer."


class MainThreadValues:
    """The values for which QGIS makes a CRS, read before the algorithm leaves the main thread.

    A CRS from a worker dies with it, also in the layers that have come to share it: see `Task`.
    In a model, QGIS 3.22 gives a step no turn in the main thread.
    """

    def __init__(self, algorithm: Any, parameters: dict[str, Any], context: Any) -> None:
        self.rasters = {name: _raster_layer(algorithm, name, parameters, context) for name in ("DEM", "LIKE")}
        self.crs = _crs_name(algorithm.parameterAsCrs(parameters, "CRS", context))
        if not self.crs and (text := algorithm.parameterAsString(parameters, "CRS", context)):
            raise QgsProcessingException(f"{text} is no CRS that QGIS knows.")
        self.bbox = None
        if parameters.get("EXTENT"):
            degrees = QgsCoordinateReferenceSystem("EPSG:4326")
            box = algorithm.parameterAsExtent(parameters, "EXTENT", context, degrees)
            self.bbox = [box.xMinimum(), box.yMinimum(), box.xMaximum(), box.yMaximum()]
        self.aoi = None
        if parameters.get("AOI"):
            self.aoi = _in_degrees(algorithm.parameterAsSource(parameters, "AOI", context), context)
        #: For each parameter that names products, a recipe for each thing that it names.
        self.sources = {
            name: [_source(each, context) for each in _named(algorithm, name, parameters, context)]
            for name in (*_LAYER_PARAMETERS, *_FILE_PARAMETERS, "SOURCES", "INPUTS")
            if parameters.get(name) and algorithm.parameterDefinition(name)
        }


def _raster_layer(algorithm: Any, name: str, parameters: dict[str, Any], context: Any) -> Any:
    """None if it is not set. Nothing has checked the values of a model's step, whose DEM may be gone."""
    layer = algorithm.parameterAsRasterLayer(parameters, name, context)
    if layer is None and (text := algorithm.parameterAsString(parameters, name, context)):
        raise QgsProcessingException(_NO_RASTER.format(text))
    return layer


def _named(algorithm: Any, name: str, parameters: dict[str, Any], context: Any) -> list[Any]:
    """Layers and paths."""
    value = parameters[name]
    if isinstance(value, QgsMapLayer):
        return [value]
    if name == "SOURCES":
        for each in value if isinstance(value, list) else ():  # QGIS would leave out those that it lacks
            if each and isinstance(each, str) and not QgsProcessingUtils.mapLayerFromString(each, context):
                raise QgsProcessingException(_NO_RASTER.format(each))
        return list(algorithm.parameterAsLayerList(parameters, name, context))
    if name == "INPUTS":
        is_list = isinstance(value, list) and any(isinstance(each, QgsMapLayer) for each in value)
        return list(value if is_list else algorithm.parameterAsFileList(parameters, name, context))
    if name in _LAYER_PARAMETERS:
        named = _raster_layer(algorithm, name, parameters, context)
    else:
        named = algorithm.parameterAsFile(parameters, name, context)
    return [named] if named else []


def _source(named: Any, context: Any) -> Recipe:
    """A layer's own recipe. For a product, or a raw layer on one, a recipe that only names that."""
    if isinstance(named, str) and context.project() and not os.path.exists(named):
        named = context.project().mapLayer(named) or named
    if recipe := layers.recipe_of(named):
        return recipe
    path = lasting_path(named if isinstance(named, str) else named.source())
    if record := os.path.isfile(path) and records.record_of(path):
        return record.recipe
    products = earlier.products_read_by(Path(path)) if records.is_vrt(Path(path)) else []
    return {"products": products or [path], "options": {}}


def _in_degrees(source: Any, context: Any) -> Any:
    """All its polygons as one GeoJSON geometry."""
    parts = (
        [feature.geometry() for feature in source.getFeatures() if feature.hasGeometry()] if source else []
    )
    area = QgsGeometry.unaryUnion([part.makeValid() for part in parts])
    if area.isEmpty():
        raise QgsProcessingException(
            "'Inside polygons' holds no polygon. Select one, or take the whole layer."
        )
    if not source.sourceCrs().isValid():
        raise QgsProcessingException("The layer under 'Inside polygons' has no CRS. Give it one.")
    if area.constGet().nCoordinates() < _FEW_VERTICES:
        area = area.densifyByCount(_POINTS_AN_EDGE)
    degrees = QgsCoordinateReferenceSystem("EPSG:4326")
    area.transform(QgsCoordinateTransform(source.sourceCrs(), degrees, context.transformContext()))
    return json.loads(area.asJson(9))


def _crs_name(crs: Any) -> str | None:
    if not crs.isValid():
        return None
    return str(crs.authid() if crs.authid().startswith("EPSG:") else crs.toWkt())


class Values:
    """The values of one run of an algorithm."""

    def __init__(
        self, algorithm: Any, parameters: dict[str, Any], context: Any, early: MainThreadValues
    ) -> None:
        self._algorithm = algorithm
        self._parameters = parameters
        self._context = context
        self._early = early

    def get(self, kind: str, name: str) -> Any:
        """By the algorithm's `parameterAs<kind>`."""
        return getattr(self._algorithm, f"parameterAs{kind}")(self._parameters, name, self._context)

    def number(self, name: str) -> float | None:
        """None if it is not set, which Processing would turn into zero."""
        return float(self.get("Double", name)) if self.get("String", name) else None

    def views(self) -> list[str]:
        value = self._parameters.get("VIEWS")
        return split_views(value if isinstance(value, list) else self.get("String", "VIEWS"))

    def products(self, *names: str) -> list[str]:
        """Those that any of these parameters name."""
        return recipes.products_of([each for name in names for each in self._early.sources.get(name, ())])

    def terrain(self) -> dict[str, Any]:
        """The one that is chosen, or else that of the layers which stand for the products."""
        chosen = self._chosen_terrain()
        if "dem" in chosen or "height" in chosen:
            return chosen
        sources = [each for named in self._early.sources.values() for each in named]
        return {**recipes.best_terrain(sources), **chosen}

    def _chosen_terrain(self) -> dict[str, Any]:
        dem = self._raster("DEM")
        if self.get("Boolean", "COPERNICUS"):
            if dem:
                raise QgsProcessingException("Give a 'DEM' or tick 'Use the Copernicus DEM', not both.")
            dem = "copernicus"
        named, grid = self.get("String", "DATUM"), self.get("File", "GEOID")
        if named and grid:
            raise QgsProcessingException("Give a 'Geoid of the DEM' or a geoid's grid, not both.")
        if grid and grid not in wording.GEOIDS:
            grid = os.path.abspath(grid)
        return given(dem=dem, geoid=named or grid or None, height=self.number("HEIGHT"))

    def grid(self) -> dict[str, Any]:
        like = self._raster("LIKE")
        pixel_m = self.number("RES") or None
        return given(
            crs=self._early.crs,
            res=pixel_m,
            bbox=self._early.bbox,
            like=like and layers.grid_of(like),
            aoi=self._early.aoi,
        )

    def _raster(self, name: str) -> str | None:
        raster = self._early.rasters[name]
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
