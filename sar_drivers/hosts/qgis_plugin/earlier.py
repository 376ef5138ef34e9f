"""What the projects of earlier plugins hold."""

from __future__ import annotations

import os
import re
from pathlib import Path

from . import recipes, store
from .recipes import Recipe
from .user_data import read_json

_IN_A_USERS_HOME = re.compile(r"[/\\]layers[/\\](sar-[0-9a-f]{10})[/\\]([^/\\]+\.(?:vrt|tif))$")
_MANIFESTS = "support/*/sar-drivers.json"


def in_this_users_home(source: str) -> Path | None:
    """Version 0.2 kept all layers in the home of whoever saved the project."""
    named = _IN_A_USERS_HOME.search(source)
    return store.users_home() / named[1] / named[2] if named else None


def recipe_of_cached(vrt: Path) -> Recipe | None:
    """Version 0.1 left layers in sar-drivers's cache, which is cleared at times."""
    if re.fullmatch(r"view-[0-9a-f]{24}", vrt.parent.name):
        for manifest in map(read_json, vrt.parent.glob(_MANIFESTS)):
            for output in manifest.get("outputs", ()):
                product = os.path.normpath(vrt.parent / manifest["sources"][0]["path"])
                if output["file"] == vrt.name and recipes.exists(product):
                    return recipes.of_product(product, output, is_map=False)
    return None


def is_made_by(vrt: Path, recipe: Recipe) -> bool:
    """Version 0.2 kept no record beside an algorithm's output, so after a move only the layer has its recipe.

    But a layer is also given another's recipe when a style is pasted on it.
    """
    products = products_read_by(vrt)
    named = [Path(os.path.normpath(name)) for name in recipe["products"]]

    def is_named(product: Path) -> bool:
        return any(name in (product, *product.parents) or name.parent == product.parent for name in named)

    return len(products) >= min(len(named), 2) and all(is_named(Path(each)) for each in products)


def products_read_by(vrt: Path) -> list[str]:
    """The main files that a map or a stack reads, whoever wrote it."""
    try:
        support = re.search(
            r">([^/<]*_support/(?:map|stack)-[0-9a-f]{8})/", vrt.read_text("utf-8", "replace")
        )
    except OSError:
        return []
    products = []
    for path in sorted((vrt.parent / support[1]).glob(f"**/{_MANIFESTS}")) if support else ():
        for source in read_json(path).get("sources", ())[:1]:
            is_relative = not (source["path"].startswith("/") or "://" in source["path"])
            products.append(
                os.path.normpath(path.parents[2] / source["path"]) if is_relative else source["path"]
            )
    return products
