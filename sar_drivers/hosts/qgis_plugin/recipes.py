"""A recipe is the request that makes a layer's file, less its output: a `task`, its `products` and `options`.

A stack that is stored as a GeoTIFF also has `is_stored`, and maps that share a grid have the same `group`.
Projects hold recipes, so their form can only grow.
"""

from __future__ import annotations

import ntpath
import os
import posixpath
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, Dict

Recipe = Dict[str, Any]
TERRAIN = ("dem", "geoid", "height")
_FILE_OPTIONS = ("dem", "geoid")
_OF_MAPS = ("geocode", "dem", "crs", "res", "like", "aoi")
_OF_PIXELS = ("looks", "despeckle")


def of_product(product: str, options: Mapping[str, Any], is_map: bool, is_stored: bool = False) -> Recipe:
    """The one that shows the `view` and `layer` among the `options`. `options_of` is the way back."""
    if is_stored and (is_map or "dem" not in options):  # with a DEM, an export is always a map
        return {"task": "export", "products": [product], "options": {**options, "geocode": is_map}}
    if is_map:
        return {"task": "geocode", "products": [product], "options": without(options, *_OF_PIXELS)}
    shown = {"views": [options["view"]], "layers": [options["layer"]]}
    return {"task": "vrt", "products": [product], "options": {**among(options, *TERRAIN), **shown}}


def options_of(recipe: Recipe) -> dict[str, Any]:
    """In the same words for every task."""
    options = recipe["options"]
    if recipe["task"] == "vrt":
        return {**among(options, *TERRAIN), "view": options["views"][0], "layer": options["layers"][0]}
    return without(options, "geocode", "overviews")


def is_of_dates(recipe: Recipe) -> bool:
    return recipe["task"] in ("stack", "interferogram")


def is_map(recipe: Recipe) -> bool:
    if recipe["task"] == "export":
        return any(recipe["options"].get(keyword) for keyword in _OF_MAPS)
    return bool(recipe["task"] != "vrt")


def is_stored(recipe: Recipe) -> bool:
    """Whether its file holds its own pixels."""
    return recipe["task"] in ("export", "interferogram") or bool(recipe.get("is_stored"))


def stored(recipe: Recipe) -> Recipe | None:
    """The same picture with its pixels stored. None if it is stored already, or cannot be."""
    if recipe["task"] == "stack":
        copy = {**recipe, "is_stored": True}
    else:
        copy = {**recipe, **of_product(recipe["products"][0], options_of(recipe), is_map(recipe), True)}
    return copy if is_stored(copy) and not is_stored(recipe) else None


def products_of(layers: Sequence[Recipe]) -> list[str]:
    return list(dict.fromkeys(product for recipe in layers for product in recipe["products"]))


def best_terrain(layers: Sequence[Recipe]) -> dict[str, Any]:
    """Dates must lie on the same terrain to be compared: the first DEM among them, or else a height."""
    terrains = [among(recipe["options"], *TERRAIN) for recipe in layers]
    return max(terrains, key=lambda terrain: ("dem" in terrain, "height" in terrain), default={})


def among(options: Mapping[str, Any], *keywords: str) -> dict[str, Any]:
    return {keyword: options[keyword] for keyword in keywords if options.get(keyword) is not None}


def without(options: Mapping[str, Any], *keywords: str) -> dict[str, Any]:
    return {keyword: value for keyword, value in options.items() if keyword not in keywords}


def inputs(recipe: Recipe) -> list[str]:
    """The files and folders of the user's that it names."""
    names = [*recipe["products"], *among(recipe["options"], *_FILE_OPTIONS).values()]
    return list(filter(_is_path, names))


def missing_inputs(recipe: Recipe) -> list[str]:
    return [name for name in inputs(recipe) if not exists(name)]


def relocated(recipe: Recipe, move: Callable[[str], str]) -> Recipe:
    """With the path that `move` gives for each of its inputs."""

    def moved(name: str) -> str:
        return move(name) if _is_path(name) else name

    files = {keyword: moved(name) for keyword, name in among(recipe["options"], *_FILE_OPTIONS).items()}
    products = list(map(moved, recipe["products"]))
    return {**recipe, "products": products, "options": {**recipe["options"], **files}}


def followed(path: str, earlier_folder: str, folder: str) -> str:
    """Where a file would be if it had moved along with a folder, which may have been on another system."""
    earlier_system = posixpath if earlier_folder.startswith("/") and earlier_folder[1:2] != "/" else ntpath
    with suppress(ValueError):  # it was on another drive
        steps = earlier_system.relpath(path, earlier_folder).split(earlier_system.sep)
        return os.path.normpath(os.path.join(folder, *steps))
    return path


def found(path: str, earlier_folder: str, folder: str) -> str:
    """The same if the file is there. Otherwise it is taken to have stayed."""
    along = followed(path, earlier_folder, folder)
    return along if exists(along) else path


def exists(name: str) -> bool:
    """A path that leads through a file names a member of that archive."""
    return os.path.exists(name) or any(os.path.isfile(parent) for parent in Path(name).parents)


def _is_path(name: str) -> bool:
    """On any system, and as opposed to a URL or a word such as `copernicus`."""
    return (posixpath.isabs(name) or ntpath.isabs(name)) and not name.startswith("/vsi")
