"""A recipe is the request that makes a VRT, less its output: a `task`, its `products` and its `options`."""

from __future__ import annotations

import os
import re
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, Dict

from .user_data import read_record

Recipe = Dict[str, Any]


def inputs(recipe: Recipe) -> list[str]:
    """The files and folders of the user's that it names."""
    rasters = [recipe["options"].get(keyword) for keyword in ("dem", "geoid")]
    names = [*recipe["products"], *filter(None, rasters)]
    return [name for name in names if os.path.isabs(name) and not name.startswith("/vsi")]


def missing_inputs(recipe: Recipe) -> list[str]:
    return [name for name in inputs(recipe) if not _exists(name)]


def relocated(recipe: Recipe, moves: Mapping[str, str]) -> Recipe:
    """With other paths for the inputs that have moved."""

    def moved(value: Any) -> Any:
        return moves.get(value, value) if isinstance(value, str) else value

    options = {keyword: moved(value) for keyword, value in recipe["options"].items()}
    return {**recipe, "products": [moved(name) for name in recipe["products"]], "options": options}


def moved_with(recipe: Recipe, earlier_home: str, home: str) -> dict[str, str]:
    """For each missing input that has moved along with a project's folder, where it is."""
    moves = {}
    for missing in missing_inputs(recipe):
        with suppress(ValueError):  # it was on another drive
            path = os.path.normpath(os.path.join(home, os.path.relpath(missing, earlier_home)))
            if _exists(path):
                moves[missing] = path
    return moves


def of_cached_vrt(vrt: Path) -> Recipe | None:
    """For a layer on a VRT in sar-drivers's cache, as earlier plugins left them in projects."""
    if re.fullmatch(r"view-[0-9a-f]{24}", vrt.parent.name):
        for manifest in map(read_record, vrt.parent.glob("support/*/sar-drivers.json")):
            for output in manifest.get("outputs", ()):
                product = os.path.normpath(vrt.parent / manifest["sources"][0]["path"])
                if output["file"] == vrt.name and _exists(product):
                    options = {"views": [output["view"]], "layers": [output["layer"]]}
                    return {"task": "vrt", "products": [product], "options": options}
    return None


def _exists(name: str) -> bool:
    """A path that leads through a file names a member of that archive."""
    return os.path.exists(name) or any(os.path.isfile(parent) for parent in Path(name).parents)
