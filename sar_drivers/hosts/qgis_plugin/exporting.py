"""From a layer's recipe back to the values of the algorithm that exports it."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsProcessingUtils

from . import layers, recipes, wording
from .values import given

#: The options whose parameters have their names and values.
_AS_THEY_ARE = ("layer", "dem", "height", "crs", "res", "despeckle", "refine")


def export_of(layer: Any, area: dict[str, Any]) -> tuple[str, dict[str, Any]]:
    """The algorithm that exports what a layer shows, and its parameters. `area` is `EXTENT` or `AOI`."""
    recipe = layers.recipe_of(layer)
    options = recipes.options_of(recipe)
    values = given(**{**_values_of(options), **_grid_values(layer, options, area), **area})
    products = recipe["products"]
    if recipe["task"] == "stack":
        values["OUTPUT"] = QgsProcessingUtils.generateTempFilename("stack.tif")
        return "sar:stack", {**values, "INPUTS": products}
    if recipe["task"] == "interferogram":
        return "sar:interferogram", {**values, "FIRST": products[0], "SECOND": products[1]}
    return "sar:export", {**values, "INPUT": products[0], "NORTH_UP": recipes.is_map(recipe) or "AOI" in area}


def _values_of(options: dict[str, Any]) -> dict[str, Any]:
    values = {keyword.upper(): options.get(keyword) for keyword in _AS_THEY_ARE}
    values["VIEW"] = wording.view_choice(options)
    if values["VIEW"] in wording.TERRAIN_LAYERS:
        del values["LAYER"]
    if options.get("dem") == "copernicus":
        values.update(DEM=None, COPERNICUS=True)
    values["DATUM" if options.get("geoid") in wording.GEOIDS else "GEOID"] = options.get("geoid")
    values["COVER"] = options.get("extent")
    if box := options.get("bbox"):
        values["EXTENT"] = "{0},{2},{1},{3} [EPSG:4326]".format(*box)
    values.update(zip(("AZIMUTH_LOOKS", "RANGE_LOOKS"), options.get("looks", ())))
    return values


def _grid_values(layer: Any, options: dict[str, Any], area: dict[str, Any]) -> dict[str, Any]:
    if "like" not in options:
        return {}
    # Another layer's grid would bring its extent too.
    return {"CRS": layer.crs(), "RES": layers.pixel_m(layer)} if area else {"LIKE": layer.id()}
