"""The products of a stack, each looked at once and then let go, so that memory stays flat."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from sar_drivers.errors import SarError
from sar_drivers.files import Location
from sar_drivers.geometry import Floats
from sar_drivers.model import Backscatter, Instant, Layer, MapGrid, Product, Quantity, RadarGrid
from sar_drivers.planning.plan import Resolved, resolve, views_under
from sar_drivers.planning.recipes import recipe_of
from sar_drivers.planning.request import Request
from sar_drivers.raster.geobox import MapFrame

#: Gives the same product each time, and may read it anew.
ProductReader = Callable[[], Product]
_RING_STEPS = 4


class Sensor(NamedTuple):
    """What the frames of one pass have in common."""

    mission: str
    satellite: str | None
    product_type: str
    direction: str | None
    look_side: str | None

    @classmethod
    def of(cls, product: Product) -> "Sensor":
        return cls(
            product.mission,
            product.satellite,
            product.product_type,
            product.orbit_direction,
            product.look_side,
        )


@dataclass(frozen=True, eq=False, kw_only=True)
class Member:
    read: ProductReader
    file: Location
    sensor: Sensor
    start: Instant
    stop: Instant
    #: The stack's request, as far as it applies to this product.
    request: Request
    #: One for each band.
    polarisations: tuple[str | None, ...]
    view: str
    #: How an ancillary layer's values are to be read, in words. Vendors differ under one layer's name.
    coding: str | None
    #: The map that it would get alone.
    frame: MapFrame
    #: Its own grid, if it is geocoded.
    map_grid: MapGrid | None
    #: Rows of longitude and latitude around it.
    ring: Floats
    incidence_deg: float | None
    #: The one height at which it is placed, if it is in radar geometry and there is no DEM.
    height_m: float | None

    def resolved_on(self, frame: MapFrame) -> Resolved:
        return resolve(self.read(), replace(self.request, like=frame, bbox=None))


def survey(product: Product, read: ProductReader, request: Request) -> Member:
    """Raises SarError if the product cannot be a band of the stack."""
    if product.start is None:
        raise SarError(f"{product.main_file}: tells no time of acquisition")
    request = _applied_to(product, request)
    resolved = resolve(product, request)
    group = resolved.group
    plan = resolved.plan
    ring = group.product_views.product.ring(_RING_STEPS)
    assert plan
    assert ring is not None
    return Member(
        read=read,
        file=product.main_file,
        sensor=Sensor.of(product),
        start=product.start,
        stop=product.stop or product.start,
        request=request,
        polarisations=tuple(layer.polarisation for layer in group.layers),
        view=resolved.view,
        coding=_coding(group.layers[0]),
        frame=plan.frame,
        map_grid=plan.source_grid,
        ring=ring,
        incidence_deg=mean_incidence_deg(resolved),
        height_m=plan.rpc.height_off if plan.rpc and not plan.terrain else None,
    )


def mean_incidence_deg(resolved: Resolved) -> float | None:
    tables = [part.group.bands[0].luts.get("incidence") for part in resolved.parts]
    angles = [np.nanmean(table.values) for table in tables if table]
    return float(np.mean(angles)) if angles else None


def _coding(layer: Layer) -> str | None:
    if not isinstance(layer.meaning, Quantity):
        return None
    recipe = recipe_of(layer, "data")
    classes = [f"{code} for {category.name}" for code, category in layer.meaning.categories.items()]
    nodata = "" if recipe.nodata is None else f"{recipe.nodata:g} for no data"
    return ", ".join(filter(None, [recipe.dtype, recipe.unit, *classes, nodata]))


def _applied_to(product: Product, request: Request) -> Request:
    """With a view, so that no product falls back to amplitude, and with no heights for a geocoded one."""
    if not any(isinstance(layer.grid, RadarGrid) for layer in product.layers):
        request = replace(request, dem=None, geoid=None, height_m=None)
    if request.view:
        return request
    if request.layer:
        group, _ = views_under(product, request).pick(None, request.layer)
        if not isinstance(group.layers[0].meaning, Backscatter):
            return replace(request, view="data")
    return replace(request, view="sigma0")
