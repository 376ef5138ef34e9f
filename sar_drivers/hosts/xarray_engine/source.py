"""What a dataset's variables are computed from: a product and a request, resolved once in each process."""

import os
import pickle
import sys
import threading
import uuid
from contextlib import suppress
from dataclasses import replace
from functools import cached_property, lru_cache
from typing import Any

from sar_drivers.errors import SarError, SarWarning, point_first, recording, warn
from sar_drivers.model import Product, Quantity, RadarGrid
from sar_drivers.model.static_layers import STATIC_LAYERS
from sar_drivers.planning.bursts import JoinedGroup
from sar_drivers.planning.catalogue import LayerGroup, ProductViews
from sar_drivers.planning.choice import pick_scene
from sar_drivers.planning.map_incidence import is_local_incidence
from sar_drivers.planning.placing import incidence_part
from sar_drivers.planning.plan import Resolved, resolve_under, views_under, warn_if_samples_move
from sar_drivers.planning.recipes import is_made_from_power
from sar_drivers.planning.request import Request
from sar_drivers.raster.geotiff import gdal_errors

# Dask sends a source with each task or each graph. A worker keeps so many, so as not to read the DEM again.
_KEPT_SOURCES = 32


class Source:
    """It serves any thread."""

    def __init__(self, product: Product, request: Request) -> None:
        self.product = product
        # The working directory may change before a pixel is read, and a worker has another.
        self.request = replace(request, dem=_absolute(request.dem), geoid=_absolute(request.geoid))
        self._lock = threading.RLock()
        self._variables: dict[str, Resolved] | None = None
        self._prepared: dict[str, Resolved] = {}
        #: What the user was told on opening. A worker does not say it again.
        self._warnings: list[str] = []

    @property
    def variables(self) -> dict[str, Resolved]:
        """The views first, and then the ancillary layers. None of them has computed anything yet."""
        with self._lock:
            if self._variables is None:
                with recording() as heard, gdal_errors(self.product.main_file):
                    heard += self._warnings
                    self._variables = _resolve_all(self.product, self.request)
                self._warnings = heard
            return self._variables

    @property
    def main(self) -> Resolved:
        """The first variable. All have its grid."""
        return next(iter(self.variables.values()))

    def prepared(self, name: str) -> Resolved:
        """A variable that is about to be read. The first call warns if its values are in doubt."""
        with self._lock:
            if name not in self._prepared:
                resolved = self.variables[name]
                with recording() as heard, gdal_errors(resolved.file):
                    resolved.group.warn_if_unverified(resolved.view)
                    if resolved.view == "complex":
                        warn_if_samples_move(resolved)
                    self._prepared[name] = _with_incidence_on_the_map(resolved)
                _tell_the_client(heard)
            return self._prepared[name]

    @cached_property
    def _pickled(self) -> bytes:
        """Not the resolved request: its layers would arrive as copies that their product does not know."""
        return pickle.dumps((uuid.uuid4(), self.product, self.request, self._warnings))

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpickled, (self._pickled,)

    def __deepcopy__(self, _: object) -> "Source":
        return self


@lru_cache(maxsize=_KEPT_SOURCES)
def _unpickled(state: bytes) -> Source:
    _, product, request, warnings = pickle.loads(state)
    source = Source(product, request)
    source._warnings = warnings
    source._pickled = state
    return source


def _absolute(name: str | None) -> str | None:
    return os.path.abspath(name) if name and name != "copernicus" and os.path.exists(name) else name


def _tell_the_client(messages: list[str]) -> None:
    """A warning on a Dask worker goes to its log, which nobody reads."""
    if messages and (distributed := sys.modules.get("distributed")):
        with suppress(ValueError):  # this is no worker
            distributed.get_worker()
            for message in messages:
                distributed.warn(point_first(str(SarError(message))), SarWarning)


def _with_incidence_on_the_map(resolved: Resolved) -> Resolved:
    """The layer of local incidence is made anew on a map, and not warped."""
    group = resolved.group
    if not (resolved.plan and is_local_incidence(group) and isinstance(group.grid, RadarGrid)):
        return resolved
    part = incidence_part(resolved.parts, group.name)
    return replace(resolved, group=part.group, parts=(part,))


def _resolve_all(product: Product, request: Request) -> dict[str, Resolved]:
    product_views = views_under(product, request)
    first = pick_scene(product_views, None, request.layer, joins_bursts=request.is_map)
    if isinstance(first.layers[0].meaning, Quantity):
        return _resolve_ancillary(product_views, first, request)
    # The amplitude is never in doubt, so that a doubt is raised only when its view is read.
    image = resolve_under(product_views, replace(request, view="amplitude"))
    if reason := image.group.missing.get("sigma0"):
        warn(f"{image.file}: has no sigma0: {reason}")
    views = [view for view in image.group.views if all(view in part.group.views for part in image.parts)]
    if request.looks != (1, 1) or request.despeckle:
        views = [view for view in views if view != "complex"]
    unfiltered = replace(image, parts=tuple(replace(part, despeckle=None) for part in image.parts))
    variables = {
        view: replace(image if is_made_from_power(view) else unfiltered, view=view) for view in views
    }
    return variables | _layers_beside(unfiltered, product_views)


def _resolve_ancillary(
    product_views: ProductViews, first: LayerGroup, request: Request
) -> dict[str, Resolved]:
    """For a layer that is no radar image, or a product that has none."""
    if request.despeckle:
        raise SarError(
            f"{product_views.file}: layer {first.name} is no backscatter, so it cannot be despeckled; "
            "leave out --despeckle"
        )
    resolved = resolve_under(product_views, replace(request, view="data", layer=request.layer or first.name))
    return {_name_of(first): resolved} if request.layer else _layers_beside(resolved, product_views)


def _layers_beside(image: Resolved, product_views: ProductViews) -> dict[str, Resolved]:
    """The ancillary layers that lie on the very grid of each of the image's parts."""
    on_grid: dict[object, dict[str, LayerGroup]] = {}
    for group in product_views.groups:
        if isinstance(group.layers[0].meaning, Quantity) and not group.is_preview:
            on_grid.setdefault(_grid_of(group), {})[_name_of(group)] = group
    beside = [on_grid.get(_grid_of(part.group), {}) for part in image.parts]
    layers = {}
    for name in beside[0]:
        if all(name in groups for groups in beside):
            images = [groups[name] for groups in beside]
            parts = [replace(part, group=group) for part, group in zip(image.parts, images, strict=True)]
            whole = JoinedGroup.of(name, images) if len(images) > 1 else images[0]
            layers[name] = replace(image, view="data", group=whole, parts=tuple(parts))
    return layers


def _grid_of(group: LayerGroup) -> object:
    return group.grid, group.rows, group.cols


def _name_of(group: LayerGroup) -> str:
    """A terrain layer goes by its plain name, whichever burst it is of."""
    if group.is_computed:
        return next(name for name in STATIC_LAYERS if group.name.startswith(name))
    return group.name
