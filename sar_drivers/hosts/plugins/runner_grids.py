"""One grid for products that are added together, so that their layers can be compared pixel by pixel."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from typing import Any

from sar_drivers.errors import SarError
from sar_drivers.formats import read_product
from sar_drivers.model import Product
from sar_drivers.planning.area import together
from sar_drivers.planning.catalogue import is_in_radar_geometry
from sar_drivers.planning.choice import choose
from sar_drivers.planning.ground import OnGround, lay_on_ground, read_heights
from sar_drivers.planning.map_grid import map_grid
from sar_drivers.planning.request import Request
from sar_drivers.raster.gdal import gdal_session
from sar_drivers.raster.geobox import GeoBox


def shared_grids(addresses: Iterable[str], options: dict[str, Any]) -> dict[str, GeoBox]:
    """For each product, a stack's grid over it and those that it overlaps.

    One that overlaps no other is left out, as is one that cannot be mapped: making its map will tell why.
    """
    request = Request.among(options | {"geocode": True})
    scenes: dict[str, OnGround] = {}
    for address in addresses:
        with suppress(SarError), gdal_session(address):
            scenes[address] = _on_ground(read_product(address), request)
    grids: dict[str, GeoBox] = {}
    for group in _overlapping(scenes):
        if len(group) > 1:
            with suppress(SarError), gdal_session("the shared grid"):
                grids |= dict.fromkeys(group, map_grid([[scenes[address]] for address in group], request))
    return grids


def _on_ground(product: Product, request: Request) -> OnGround:
    if not is_in_radar_geometry(product):
        request = replace(request, dem=(), geoid=None, height_m=None)
    selection = choose(product, request)
    return lay_on_ground(selection, read_heights([selection]))


def _overlapping(scenes: dict[str, OnGround]) -> list[list[str]]:
    """In groups whose boxes of longitude and latitude meet, also by way of others."""
    points = {address: together(scene.points) for address, scene in scenes.items()}
    lows = {address: each.min(axis=0) for address, each in points.items()}
    highs = {address: each.max(axis=0) for address, each in points.items()}

    def meet(one: str, other: str) -> bool:
        return bool((lows[one] < highs[other]).all() and (lows[other] < highs[one]).all())

    groups: list[list[str]] = []
    for address in scenes:
        met = [group for group in groups if any(meet(address, other) for other in group)]
        joined = [other for group in met for other in group]
        groups = [*(group for group in groups if group not in met), [*joined, address]]
    return groups
