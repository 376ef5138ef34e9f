"""What the product dialog offers, and the recipes that the user's choices come to."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from . import wording
from .recipes import Recipe


def default_view(layer: Mapping[str, Any]) -> str:
    return next((view for view in ("sigma0_db", "amplitude") if view in layer["views"]), layer["views"][0])


def offered_views(layer: Mapping[str, Any], has_dem: bool) -> dict[str, str]:
    """Each view to list, with what stands in its way; an empty text where nothing does."""
    obstacles = dict.fromkeys(layer["views"], "")
    obstacles.update({view: f"Not available: {reason}." for view, reason in layer["missing"].items()})
    obstacles.update(
        dict.fromkeys(layer["with_dem"], "" if has_dem else "Needs a DEM: choose one under Terrain.")
    )
    obstacles.pop("complex", None)  # QGIS draws nothing for it
    order = [*wording.EXPLANATIONS, *obstacles]
    return {view: obstacles[view] for view in order if view in obstacles}


@dataclass(frozen=True)
class Choices:
    #: None for each product's default.
    layer: str | None
    views: list[str]
    #: Some of the options `height`, `dem` and `geoid`.
    terrain: dict[str, Any]
    #: The options `res` or `like` of a north-up map. None keeps the image's own grid.
    grid: dict[str, Any] | None
    is_averaged: bool

    def recipes(self, product: Mapping[str, Any]) -> list[Recipe]:
        layers = product["layers"]
        layer = next((layer for layer in layers if layer["name"] == self.layer), layers[0])
        return [self._recipe(product["product"], layer, view) for view in self.views]

    def _recipe(self, product: str, layer: Mapping[str, Any], view: str) -> Recipe:
        options = dict(self.terrain) if layer["geometry"] == "radar" else {}
        if self.is_averaged:
            options["overviews"] = True
        shown = wording.view_options(view, self.layer or layer["name"])
        if layer["images"] == 1 and (self.grid is None or layer["geometry"] is None):
            options.update(views=[shown["view"]], layers=[shown["layer"]])
            return {"task": "vrt", "products": [product], "options": options}
        return {
            "task": "geocode",
            "products": [product],
            "options": {**options, **shown, **(self.grid or {})},
        }
