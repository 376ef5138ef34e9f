"""What the product dialog offers, and the recipes that the user's choices come to."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from . import recipes, user_data, wording
from .recipes import TERRAIN, Recipe, among, best_terrain, products_of, without

_GRID = ("res", "like")
# Speckle differs from date to date. With this many pixels a side, it does not pass for change.
_CHANGE_PIXELS = 4


def default_view(layer: Mapping[str, Any]) -> str:
    return next((view for view in ("sigma0_db", "amplitude") if view in layer["views"]), layer["views"][0])


def offered_views(layer: Mapping[str, Any], has_dem: bool) -> dict[str, str]:
    """Each view to list, with what stands in its way; an empty text where nothing does."""
    obstacles = dict.fromkeys(layer["views"], "")
    obstacles.update({view: f"Not available: {reason}." for view, reason in layer["missing"].items()})
    obstacles.update(
        dict.fromkeys(layer["with_dem"], "" if has_dem else "Needs a DEM: choose one under Terrain.")
    )
    for view in ("complex", *wording.COMPUTED_VIEWS):  # QGIS draws nothing for them
        obstacles.pop(view, None)
    order = [*wording.EXPLANATIONS, *obstacles]
    return {view: obstacles[view] for view in order if view in obstacles}


@dataclass(frozen=True)
class Choices:
    #: None for each product's default.
    layer: str | None = None
    views: list[str] = field(default_factory=list)
    #: Some of the options `height`, `dem` and `geoid`.
    terrain: dict[str, Any] = field(default_factory=dict)
    #: The options `res` or `like` of a north-up map. None keeps the image's own grid.
    grid: dict[str, Any] | None = field(default_factory=dict)
    #: Whether maps of the same ground get one grid.
    is_grid_shared: bool = True

    @classmethod
    def of(cls, recipe: Recipe) -> Choices:
        options = recipes.options_of(recipe)
        view = wording.view_choice(options)
        grid = recipe["group"]["asked"] if "group" in recipe else among(options, *_GRID)
        return cls(
            layer=None if view in wording.TERRAIN_LAYERS else options.get("layer"),
            views=[view] if view else [],
            terrain=among(options, *TERRAIN),
            grid=grid if recipes.is_map(recipe) else None,
            is_grid_shared="group" in recipe,
        )

    def recipes(self, products: Sequence[Mapping[str, Any]]) -> list[Recipe]:
        """For new layers. Each product is as `describe` tells it."""
        made = [self._recipe(product, view, {}, False) for product in products for view in self.views]
        return self._grouped(made)

    def applied(
        self, layers: Sequence[Recipe], products: Mapping[str, Mapping[str, Any]], shown: Choices
    ) -> list[Recipe]:
        """For layers that are there, of which the dialog has `shown` the first.

        All take what the user has changed, and also the terrain, if the first has any to choose.
        """
        taken = [name for name in ("layer", "views", "grid") if getattr(self, name) != getattr(shown, name)]
        first = products[layers[0]["products"][0]]
        if first["layers"][0]["geometry"] == "radar":
            taken.append("terrain")
        changes = {name: getattr(self, name) for name in taken}
        changed = [replace(Choices.of(recipe), **changes)._changed(recipe, products) for recipe in layers]
        groups = [recipe["group"]["name"] for recipe in layers if "group" in recipe]
        return self._grouped(changed, *groups[:1])

    def _changed(self, recipe: Recipe, products: Mapping[str, Mapping[str, Any]]) -> Recipe:
        others = without(recipes.options_of(recipe), "view", "layer", *TERRAIN, *_GRID)
        if "like" in (self.grid or {}):
            others = without(others, "crs", "bbox", "extent")
        if not recipes.is_of_dates(recipe):
            product = {**products[recipe["products"][0]], "product": recipe["products"][0]}
            view = self.views[0] if self.views else default_view(product["layers"][0])
            return self._recipe(product, view, others, recipes.is_stored(recipe))
        shown = {"layer": self.layer}
        if recipe["task"] == "stack":
            shown = wording.view_options(self.views[0], self.layer)
        options = {**others, **among(shown, "view", "layer"), **self.terrain, **(self.grid or {})}
        return {**recipe, "options": options}

    def _recipe(
        self, product: Mapping[str, Any], view: str, others: dict[str, Any], is_stored: bool
    ) -> Recipe:
        layers = product["layers"]
        layer = next((layer for layer in layers if layer["name"] == self.layer), layers[0])
        is_map = layer["images"] > 1 or (self.grid is not None and layer["geometry"] is not None)
        options = {**others, **wording.view_options(view, self.layer or layer["name"])}
        options.update(self.terrain if layer["geometry"] == "radar" else {})
        options.update((self.grid or {}) if is_map else {})
        return recipes.of_product(product["product"], options, is_map, is_stored)

    def _grouped(self, made: list[Recipe], name: str | None = None) -> list[Recipe]:
        """The maps of a group are given their `like` before they are built."""
        maps = [recipe for recipe in made if _can_share_a_grid(recipe)]
        products = sorted({recipe["products"][0] for recipe in maps})
        if not self.is_grid_shared or not (name or len(products) > 1):
            return made
        group = {"name": name or user_data.short_name(products), "asked": among(self.grid or {}, "res")}
        return [{**recipe, "group": group} if recipe in maps else recipe for recipe in made]


def _can_share_a_grid(recipe: Recipe) -> bool:
    is_placed = among(recipe["options"], "like", "crs", "bbox", "aoi")
    return recipes.is_map(recipe) and not recipes.is_of_dates(recipe) and not is_placed


def _awaits_its_grid(recipe: Recipe) -> bool:
    """A stored copy keeps its layer's, whatever has become of the group."""
    return "group" in recipe and "like" not in recipe["options"]


def grid_request(made: Sequence[Recipe], others: Sequence[Recipe]) -> dict[str, Any] | None:
    """What to ask before a group's maps are built. Of the `others`, those in that group count too."""
    grouped = list(filter(_awaits_its_grid, made))
    if not grouped:
        return None
    group = grouped[0]["group"]
    members = [
        recipe for recipe in (*grouped, *others) if recipe.get("group", {}).get("name") == group["name"]
    ]
    # The grid must not depend on which of them are being changed, so all are laid on the new terrain.
    options = {**best_terrain(grouped), **group["asked"]}
    return {"task": "grids", "products": sorted(products_of(members)), "options": options}


def on_grids(made: Sequence[Recipe], grids: Mapping[str, Any]) -> list[Recipe]:
    def placed(recipe: Recipe) -> Recipe:
        grid = _awaits_its_grid(recipe) and grids.get(recipe["products"][0])
        return {**recipe, "options": {**without(recipe["options"], "res"), "like": grid}} if grid else recipe

    return list(map(placed, made))


def comparison(layers: Sequence[Recipe], pixel_m: float | None) -> Recipe:
    """The stack that shows their dates in colour. `pixel_m` is that of the coarsest of them."""
    views = [recipes.options_of(recipe).get("view") or "" for recipe in layers]
    view = "gamma0_terrain_db" if any(view.startswith("gamma0_terrain") for view in views) else "sigma0_db"
    options = {"view": view, **_shared_polarisation(layers), **best_terrain(layers)}
    asked_m = [(Choices.of(recipe).grid or {}).get("res") for recipe in layers]
    if any(asked_m):
        options["res"] = max(filter(None, asked_m))
    elif pixel_m:
        options["res"] = float(f"{_CHANGE_PIXELS * pixel_m:.2g}")
    return {"task": "stack", "products": products_of(layers), "options": options}


def pair(layers: Sequence[Recipe]) -> Recipe | None:
    """The interferogram of layers that are in order of time. None unless they are of two products.

    A stack does not count: its products are in no order, and the order gives the phase its sign.
    """
    singles = [recipe for recipe in layers if not recipes.is_of_dates(recipe)]
    products = products_of(singles)
    options = {**_shared_polarisation(singles), **best_terrain(layers)}
    return {"task": "interferogram", "products": products, "options": options} if len(products) == 2 else None


def _shared_polarisation(layers: Sequence[Recipe]) -> dict[str, Any]:
    names = {Choices.of(recipe).layer for recipe in layers}
    return {"layer": names.pop()} if len(names) == 1 and names <= {"HH", "HV", "VH", "VV"} else {}
