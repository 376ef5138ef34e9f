"""Adding layers and changing them, with what there is to say of each."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Any, Callable

from qgis.core import QgsProject

from . import choices, layers, naming, recipes, styles, timeline, wording
from .choices import Choices
from .errors import CancelledError, NotSetUpError, PluginError
from .messages import Messages, Remedy
from .product_dialog import CONTROLS, ChangeDialog, in_dialogs_words
from .recipes import Recipe
from .records import FileRecord
from .workshop import Workshop

#: Puts a file that has been built on the map, and returns its layers.
Place = Callable[[FileRecord], "list[Any]"]
#: What to offer for a recipe that has failed.
Retry = Callable[[Recipe], Remedy]


class Editor:
    def __init__(self, iface: Any, workshop: Workshop, messages: Messages) -> None:
        self._iface = iface
        self._workshop = workshop
        self._messages = messages
        #: For each layer, the change that was last asked for. An earlier one that ends later is dropped.
        self._latest: dict[str, object] = {}

    def add(
        self,
        made: Sequence[Recipe],
        retry: Retry | None = None,
        then: Callable[[list[Any]], None] | None = None,
        verb: str = "Adding",
    ) -> None:
        """`then` gets the new layers."""
        self._make(verb, made, [_add_layers] * len(made), retry, then=then)

    def replace(self, layer_ids: Sequence[str], made: Sequence[Recipe], verb: str = "Changing") -> None:
        ticket = object()
        self._latest.update(dict.fromkeys(layer_ids, ticket))
        places: list[Place] = [partial(self._replace, layer_id, ticket) for layer_id in layer_ids]
        remedy = Remedy("Change…", partial(self.change, layer_ids))
        self._make(verb, made, places, lambda _: remedy, layer_ids)

    def make_fast(self, layer_ids: Sequence[str]) -> bool:
        copies = {layer.id(): recipes.stored(layers.recipe_of(layer)) for layer in layers.with_ids(layer_ids)}
        wanted = {layer_id: copy for layer_id, copy in copies.items() if copy}
        self.replace(list(wanted), list(wanted.values()), "Storing")
        return True

    def change(self, layer_ids: Sequence[str]) -> bool:
        """Ask for another view or terrain. Returns False, since a warning goes only once it is mended."""
        chosen = _with_their_other_parts(layers.with_ids(layer_ids))
        own = {layer.id(): layers.recipe_of(layer) for layer in chosen}
        if own:
            asked = list(dict.fromkeys(recipe["products"][0] for recipe in own.values()))
            request = {"task": "describe_each", "products": asked}
            self._workshop.ask("Reading the products", request, partial(self._ask, own), self.report)
        return False

    def _ask(self, own: dict[str, Recipe], products: dict[str, Any]) -> None:
        names = [layer.name() for layer in layers.with_ids(list(own))]
        first = next(iter(own.values()))
        singles = [recipe for recipe in own.values() if not recipes.is_of_dates(recipe)]
        is_several = len(recipes.products_of(singles)) > 1
        dialog = ChangeDialog(
            products[first["products"][0]], first, names, is_several, self._iface.mainWindow()
        )
        shown: Choices = dialog.choices()

        def apply() -> None:
            self.replace(list(own), dialog.choices().applied(list(own.values()), products, shown))

        dialog.accepted.connect(apply)
        dialog.finished.connect(dialog.deleteLater)
        dialog.open()

    def _replace(self, layer_id: str, ticket: object, record: FileRecord) -> list[Any]:
        """A name that the user has typed stays, and so does the style while it shows the same thing."""
        layer = QgsProject.instance().mapLayer(layer_id)
        if not layer or self._latest.get(layer_id) is not ticket:
            return []
        earlier = layers.record_of(layer)
        part = styles.part_of(layer, earlier) if earlier else None
        self._workshop.replace(layer, record)
        if not earlier or any(earlier.output.get(key) != record.output[key] for key in ("view", "layer")):
            styled = styles.open_layer(record, part)
            renderer = styled.renderer().clone()
            renderer.setOpacity(layer.renderer().opacity())
            timeline.forget_bands(layer)
            layer.setRenderer(renderer)
        if earlier and naming.is_our_name(layer.name(), earlier):
            layer.setName(layers.free_name(record, part, layer))
        return [layer]

    def _make(
        self,
        verb: str,
        made: Sequence[Recipe],
        places: Sequence[Place],
        retry: Retry | None,
        about: Sequence[str] = (),
        then: Callable[[list[Any]], None] | None = None,
    ) -> None:
        # The ids of the layers that have each warning, so that it is told once.
        warned: dict[str, list[str]] = {}
        placed: list[str] = []
        left = len(made)

        def count() -> None:
            nonlocal left
            left -= 1
            if not left:
                for warning, layer_ids in warned.items():
                    self.warn(warning, layer_ids)
                if then and layers.with_ids(placed):
                    then(layers.with_ids(placed))

        def take(place: Place, record: FileRecord) -> None:
            layer_ids = [layer.id() for layer in place(record)]
            placed.extend(layer_ids)
            for warning in record.warnings:
                warned.setdefault(_without_product(warning, record), []).extend(layer_ids)
            count()

        def fail(recipe: Recipe, error: PluginError | CancelledError) -> None:
            remedy = retry(recipe) if retry else None
            self.report(error, f"{verb} {_products(recipe)} has failed.", remedy, about)
            count()

        def build(grids: dict[str, Any]) -> None:
            for recipe, place in zip(choices.on_grids(made, grids), places):
                title = f"{verb} {_products(recipe)}"
                self._workshop.build(title, recipe, partial(take, place), partial(fail, recipe))

        if request := choices.grid_request(made, list(map(layers.recipe_of, layers.sar_layers()))):
            self._workshop.ask("Finding one grid for the products", request, build, self.report)
        else:
            build({})

    def warn(self, warning: str, layer_ids: list[str]) -> None:
        """With a button for the dialog that has the controls which the warning names."""
        flags = wording.flags_in(warning) & set(CONTROLS)
        label = "Change Terrain…" if flags <= set(recipes.TERRAIN) else "Change…"
        remedy = Remedy(label, partial(self.change, layer_ids)) if flags else None
        if names := [layer.name() for layer in layers.with_ids(layer_ids)]:
            self._messages.warn(f"{wording.subject(names)}: {in_dialogs_words(warning)}", remedy, layer_ids)

    def report(
        self,
        error: PluginError | CancelledError,
        what: str = "",
        remedy: Remedy | None = None,
        about: Sequence[str] = (),
    ) -> None:
        if isinstance(error, NotSetUpError):
            self._messages.fail(str(error), self._messages.set_up)
        elif isinstance(error, PluginError):
            self._messages.fail(f"{what} {in_dialogs_words(error)}".strip(), remedy, about)


def _add_layers(record: FileRecord) -> list[Any]:
    return [styles.add_layer(record, part) for part in styles.parts_of(record)]


def _with_their_other_parts(chosen: list[Any]) -> list[Any]:
    """Coherence and phase are changed together."""
    pairs = {layers.file_of(each) for each in chosen if layers.recipe_of(each).get("task") == "interferogram"}
    others = [
        layer for layer in layers.sar_layers() if layers.file_of(layer) in pairs and layer not in chosen
    ]
    return [*filter(layers.recipe_of, chosen), *others]


def _products(recipe: Recipe) -> str:
    names = list(map(wording.file_name, recipe["products"]))
    return " and ".join(names) if len(names) < 3 else f"{len(names)} products"


def _without_product(warning: str, record: FileRecord) -> str:
    """The layer's name says which it is."""
    its_file = f" ({wording.file_name(record.output.get('product', ''))})"
    return warning[: -len(its_file)] if warning.endswith(its_file) else warning
