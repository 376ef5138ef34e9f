"""From what a user asks a host for to an entry of the cache."""

from dataclasses import replace
from typing import Any

from sar_drivers.hosts.cache.entry import DISPLAY, Entry
from sar_drivers.hosts.names import DatasetName


def entry_for(name: str, *, view: Any = None, layer: Any = None, **map_options: Any) -> Entry:
    """`name` is a path or a `SAR:` name. The keywords are those of `sar_drivers.open`."""
    picked = DatasetName.parse(name).picking(view, layer)
    asks_for_grid = any(value is not None and value is not False for value in map_options.values())
    if not asks_for_grid and all(isinstance(field, str) for field in picked):  # spares loading rasterio
        return Entry.of(picked, listing=False)
    from sar_drivers.planning.request import Request

    # The plugins' word for "the best view to draw" is no view, and is theirs to pass on.
    request = Request.of(view=None if view == DISPLAY else view, layer=layer, **map_options)
    grid = replace(request, view=None, layer=None, is_map=request.is_map or request.bbox is not None)
    return Entry.of(picked, listing=False, grid=None if grid == Request() else grid)
