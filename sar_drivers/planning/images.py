"""A layer with its views."""

from dataclasses import dataclass, field

import numpy as np

from sar_drivers.errors import warn
from sar_drivers.files import Location
from sar_drivers.model import Backscatter, Layer, MapGrid, Unlocated
from sar_drivers.model.lookup_table import LookupTable
from sar_drivers.model.view_tables import TERRAIN_VIEWS
from sar_drivers.radiometry.flattening.layers import Topography


@dataclass(eq=False)
class LayerViews:
    layer: Layer
    names: list[str] = field(default_factory=list)
    #: For `incidence`, `nesz` and the gains, where the layer has that view.
    luts: dict[str, LookupTable] = field(default_factory=dict)
    missing: dict[str, str] = field(default_factory=dict)
    unverified: dict[str, str] = field(default_factory=dict)
    #: Where a DEM is given and the layer is in radar geometry.
    topography: Topography | None = None

    @property
    def noise_is_subtracted(self) -> bool:
        meaning = self.layer.meaning
        return isinstance(meaning, Backscatter) and bool(meaning.noise and meaning.noise.already_subtracted)


def plan_views(layer: Layer, file: Location, topography: Topography | None = None) -> LayerViews:
    """`file` is named in warnings."""
    tables = layer.tables
    for warning in tables.warnings:
        warn(f"{file}: {warning}")
    names, unverified = tables.names, tables.unverified
    if topography and why_not_flattened(layer) is None:
        names = [*names, *TERRAIN_VIEWS]
        if "beta0" in unverified:
            unverified = unverified | dict.fromkeys(TERRAIN_VIEWS, unverified["beta0"])
    return LayerViews(layer, names, tables.luts, tables.missing, unverified, topography)


def why_no_terrain(layer: Layer) -> str | None:
    """Why no DEM can give this layer the terrain layers. None if one can."""
    if isinstance(layer.grid, MapGrid):
        return "it is geocoded already, and terrain is worked out in radar geometry; use the product's SLC"
    if isinstance(layer.grid, Unlocated):
        return f"it has no position: {layer.grid.reason}"
    if layer.is_preview or not isinstance(layer.meaning, Backscatter):
        return f"layer {layer.name} is no radar image at full resolution"
    return None


def why_not_flattened(layer: Layer) -> str | None:
    """Why no DEM can give this layer the terrain views. None if one can."""
    return why_no_terrain(layer) or layer.tables.missing.get("beta0")


def range_runs_down(views: LayerViews) -> bool:
    """Whether rows are range, as in SICD and ICEYE's COGs."""
    if (incidence := views.luts.get("incidence")) is None:
        return False
    # By slope: a strip can be so long that its angle changes more along it than across it.
    down = np.abs(np.diff(incidence.values, axis=0).mean()) / (incidence.rows[1] - incidence.rows[0])
    across = np.abs(np.diff(incidence.values, axis=1).mean()) / (incidence.cols[1] - incidence.cols[0])
    return bool(down > across)
