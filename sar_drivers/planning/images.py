"""What plans are made of: images, their bands, and the terrain under them."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from sar_drivers.errors import SarError, warn
from sar_drivers.files import Location
from sar_drivers.geometry import Floats, GeometryError, RpcFit, SensorModel
from sar_drivers.model import Backscatter, Grid, Layer, MapGrid, NoPhase, Phase, RadarGrid, Unlocated
from sar_drivers.model.lookup_table import LookupTable
from sar_drivers.model.pixels import ComputedRaster, channels_of
from sar_drivers.model.view_tables import TERRAIN_VIEWS, VIEWS
from sar_drivers.planning.recipes import Recipe, recipe_of
from sar_drivers.raster.geobox import GeoBox, Geolocation, RpcBox
from sar_drivers.raster.window import Shape, Window

if TYPE_CHECKING:  # it imports rasterio, which a plain conversion does without
    from sar_drivers.dem.heights import Dem
    from sar_drivers.dem.slopes import Slopes

#: What follows from the terrain is worked out in cells of about this size.
CELL_M = 5.0
#: In pixels of a map: it ends on a whole one, its kernel reaches one further, and both lie askew.
MARGIN_MAP_PX = 4
_DOUBTFUL_RPC_PX = 0.01
_USELESS_RPC_PX = 1.0


@dataclass(frozen=True, eq=False, kw_only=True)
class Terrain:
    """The ground under one image. All the layers on its grid share it."""

    dem: "Dem"
    slopes: "Slopes"
    #: The lowest and the highest ground that is wanted.
    relief_m: tuple[float, float]
    #: For errors and for the names of files.
    file: Location
    image_name: str
    image: RpcBox
    #: The image's model with its line of sight, and what is in doubt about that.
    sensor: SensorModel
    doubt: str | None
    #: The annotated one, so that no DEM moves the cells.
    height_m: float


def with_slack(heights_m: Floats | tuple[float, ...]) -> Floats:
    """Heights below and above a sample of the ground. A summit may stand between its points."""
    lowest, highest = np.nanmin(heights_m), np.nanmax(heights_m)
    slack = (highest - lowest) / 4
    return np.array([lowest - slack, highest + slack])


def extent_on(geobox: GeoBox, image: Geolocation, terrain: Terrain | None) -> Window | None:
    """The pixels of a map that an image, or a part of one, can reach."""
    lon, lat = image.points(9, with_slack(terrain.relief_m)[:, None] if terrain else None)
    return geobox.window_around(lon.ravel(), lat.ravel(), MARGIN_MAP_PX)


@dataclass(frozen=True, eq=False)
class Band:
    """One view of one layer."""

    layer: Layer
    view: str
    #: As in its image.
    terrains: tuple[Terrain, ...] = ()

    @cached_property
    def recipe(self) -> Recipe:
        return recipe_of(self.layer, self.view)

    @property
    def luts(self) -> dict[str, LookupTable]:
        return self.layer.tables.luts

    @property
    def terrain(self) -> Terrain:
        """For a view or a layer that is made with one."""
        return self.terrains[0]

    @property
    def quantity(self) -> str | None:
        return computed_quantity(self.layer)


@dataclass(frozen=True, eq=False, kw_only=True)
class Image:
    """A layer, or the polarisations that share its grid."""

    #: Named in errors and warnings.
    file: Location
    name: str
    layers: tuple[Layer, ...]
    #: Whether a DEM is given, which adds the terrain views.
    has_dem: bool = False
    #: Its own, once the DEM is read. A layer that is computed on a map has those of all the images under it.
    terrains: tuple[Terrain, ...] = ()

    @property
    def shape(self) -> Shape:
        return self.layers[0].shape

    @property
    def window(self) -> Window:
        return Window(0, 0, *self.shape)

    @property
    def grid(self) -> Grid:
        return self.layers[0].grid

    @property
    def terrain(self) -> Terrain | None:
        """That by which it is put on a map."""
        return self.terrains[0] if self.terrains and isinstance(self.grid, RadarGrid) else None

    @property
    def is_preview(self) -> bool:
        return self.layers[0].is_preview

    @property
    def quantity(self) -> str | None:
        return computed_quantity(self.layers[0])

    @property
    def burst(self) -> str | None:
        """If it is one that a map joins to others."""
        return self.layers[0].burst if isinstance(self.grid, RadarGrid) and not self.is_preview else None

    @property
    def polarisation(self) -> str | None:
        return "+".join(layer.polarisation for layer in self.layers if layer.polarisation) or None

    @cached_property
    def missing(self) -> dict[str, str]:
        reasons = {view: reason for layer in self.layers for view, reason in layer.tables.missing.items()}
        return {view: reasons[view] for view in VIEWS if view in reasons}

    @cached_property
    def views(self) -> list[str]:
        own = [view for view in self.layers[0].views if view not in self.missing]
        is_flattened = self.has_dem and not any(map(why_not_flattened, self.layers))
        return [*own, *TERRAIN_VIEWS] if is_flattened else own

    @property
    def why_no_cslc(self) -> str | None:
        return next((layer.phase.reason for layer in self.layers if isinstance(layer.phase, NoPhase)), None)

    def has(self, view: str) -> bool:
        """`views` are those that a VRT can show."""
        return not self.why_no_cslc if view == "cslc" else view in self.views

    @cached_property
    def unverified(self) -> dict[str, str]:
        doubts = {view: doubt for layer in self.layers for view, doubt in layer.tables.unverified.items()}
        if "beta0" in doubts:
            doubts |= dict.fromkeys(TERRAIN_VIEWS, doubts["beta0"])
        of_phase = [layer.phase.unverified for layer in self.layers if isinstance(layer.phase, Phase)]
        reason = self.missing.get("beta0")
        of_power = [doubts.get("beta0"), reason and f"its power is not calibrated, since {reason}"]
        doubts["cslc"] = "; ".join(filter(None, dict.fromkeys([*of_phase, *of_power])))
        return {view: doubt for view, doubt in doubts.items() if doubt and self.has(view)}

    @cached_property
    def geolocation(self) -> Geolocation:
        """What every map is made by: its RPC, or its own map grid."""
        if isinstance(self.grid, MapGrid):
            return self.grid.box(*self.shape)
        if isinstance(self.grid, Unlocated):
            raise SarError(f"{self.file}: cannot be put on a map: {self.grid.reason}")
        try:
            return RpcBox(usable_fit(self.grid, self.file).rpc, *self.shape)
        except GeometryError as error:
            remedy = "warp its VRT by the GCPs, with `gdalwarp -tps`"
            raise SarError(f"{self.file}: has no usable RPC, since {error}; {remedy}") from error

    @cached_property
    def valid_window(self) -> Window:
        """The rectangle around all that the annotation calls valid."""
        regions = channels_of(self.layers[0].pixels)[0].regions
        return Window.union(Window(*region[:4]) for region in regions) if regions else self.window

    @property
    def range_runs_down(self) -> bool:
        return range_runs_down(self.layers[0])

    def needs_terrain(self, view: str) -> bool:
        return view in TERRAIN_VIEWS or self.quantity is not None

    def bands(self, view: str) -> list[Band]:
        return [Band(layer, view, self.terrains) for layer in self.layers]

    def warn_of_tables(self) -> None:
        for layer in self.layers:
            for warning in layer.tables.warnings:
                warn(f"{self.file}: {warning}")


def usable_fit(grid: RadarGrid, file: Location) -> RpcFit:
    """Raises GeometryError around a pole, where no ratio of cubics in degrees follows the image."""
    error_px = grid.fit.worst_error_px
    if not error_px <= _USELESS_RPC_PX:
        raise GeometryError(f"the best RPC is {error_px:.3g} px off")
    if error_px > _DOUBTFUL_RPC_PX:
        warn(f"{file}: the RPC departs from the sensor model by up to {error_px:.2g} px")
    return grid.fit


def computed_quantity(layer: Layer) -> str | None:
    """For a layer that a DEM adds, which of those it is."""
    raster = channels_of(layer.pixels)[0].raster
    return raster.quantity if isinstance(raster, ComputedRaster) else None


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


def range_runs_down(layer: Layer) -> bool:
    """Whether rows are range, as in SICD and ICEYE's COGs."""
    if (incidence := layer.tables.luts.get("incidence")) is None:
        return False
    # By slope: a strip can be so long that its angle changes more along it than across it.
    down = np.abs(np.diff(incidence.values, axis=0).mean()) / (incidence.rows[1] - incidence.rows[0])
    across = np.abs(np.diff(incidence.values, axis=1).mean()) / (incidence.cols[1] - incidence.cols[0])
    return bool(down > across)
