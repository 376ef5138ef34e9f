"""The bands of a map and of its overviews: from the radar image, through the warper, to the view.

Each overview has a warped VRT of its own, over a source that shows no overviews. Those that GDAL would derive
lie half an overview's pixel out of place, since it scales an RPC as if it counted from pixel corners.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from math import log2
from pathlib import Path
from typing import NamedTuple

from sar_drivers.planning.images import Image
from sar_drivers.planning.plans import MapPlan
from sar_drivers.planning.recipes import is_in_decibels, is_made_from_power, linear_view_of, recipe_of
from sar_drivers.raster.window import Shape, Window, reduced_shape
from sar_drivers.vrt.document import VrtBand, VrtSource, render_vrt
from sar_drivers.vrt.image.bands import decibel_band
from sar_drivers.vrt.map.outline import inside_outline
from sar_drivers.vrt.map.reduction import source_reduction
from sar_drivers.vrt.map.warp import OVERVIEW_BLOCK, GeolocationArrays, Warp, warped_vrt
from sar_drivers.vrt.map.warps import WarpedTile, Warps


def radar_view_of(view: str) -> str:
    """What a map's images are read in."""
    return linear_view_of(view) if is_in_decibels(view) else view


class Radars(NamedTuple):
    """A map's images in their own grids, as they are named from its folder."""

    vrts: Mapping[Image, str]
    #: The folder of their support files.
    support: str
    has_stored_overviews: bool


class Levels(ABC):
    def __init__(self, plan: MapPlan, radars: Radars) -> None:
        self._plan = plan
        self._radars = radars
        self._numbers = range(1, len(plan.layers) + 1)
        #: Of what is warped.
        self._linear = recipe_of(plan.images[0].layers[0], linear_view_of(plan.view))
        self._resampling = None if plan.recipe.domain == "linear" else "nearest"
        self.warps: list[Warps] = []
        self.files: dict[str, bytes] = {}

    def add(self, name: str, shape: Shape, bands: Sequence[VrtBand]) -> str:
        self.files[name] = render_vrt(shape, bands)
        return name

    def shape(self, factor: int) -> Shape:
        return reduced_shape(self._plan.shape, factor)

    def shown(self, factor: int) -> list[VrtBand]:
        """The view at one level, blank outside any area of interest."""
        bands = self.bands(factor)
        if self._plan.outline is None:
            return bands
        return inside_outline(self._plan, bands, factor, self._resampling, self.files)

    def bands(self, factor: int) -> list[VrtBand]:
        """The view at one level."""
        bands = self._linear_bands(factor)
        if function := {"decibels": _decibels, "amplitude": _root}.get(self._plan.recipe.shown_as):
            return self._through(function, f"linear{factor}.vrt", self.shape(factor), bands)
        return bands

    @abstractmethod
    def _linear_bands(self, factor: int) -> list[VrtBand]:
        """One level of the map, in the view in which pixels are averaged."""

    @abstractmethod
    def _blocked(self, warp: Warp, factor: int) -> Warp:
        """With the blocks in which this level is best warped."""

    def _reduction(self, warp: Warp, factor: int) -> int:
        is_averaged = is_made_from_power(self._plan.view)
        return source_reduction(
            warp, factor, is_averaged=is_averaged, is_stored=self._radars.has_stored_overviews
        )

    def _as_linear(self, name: str, shape: Shape, bands: list[VrtBand]) -> list[VrtBand]:
        """From the view in which the images are read."""
        return self._through(_squared, name, shape, bands) if self._plan.view == "amplitude" else bands

    def _warped(self, warps: Warps, factor: int, shape: Shape, bands: list[VrtBand]) -> list[VrtBand]:
        """One level of the map, from linear bands of this shape that are stretched over an image."""
        source = self.add(f"{warps.prefix}source{factor}.vrt", shape, bands)

        def render(warp: Warp, terrain: str | GeolocationArrays | None) -> bytes:
            return warped_vrt(self._blocked(warp, factor), source, self._linear, len(bands), terrain)

        tiles = warps.level(factor, shape, render)
        return [self._painted(tiles, number) for number in self._numbers]

    def _painted(self, tiles: Sequence[WarpedTile], number: int) -> VrtBand:
        sources = [source for tile in tiles for source in tile.sources(number, self._resampling)]
        return VrtBand(self._linear.dtype, tuple(sources), self._linear.nodata)

    def _through(
        self, function: Callable[[VrtSource], VrtBand], name: str, shape: Shape, bands: list[VrtBand]
    ) -> list[VrtBand]:
        self.add(name, shape, bands)
        return [function(VrtSource(name, (0, 0, *shape), number)) for number in self._numbers]


class ImageLevels(Levels):
    def __init__(self, plan: MapPlan, folder: Path, radars: Radars, averaged: VrtSource | None) -> None:
        """The files will lie in `folder`. `averaged` is the image in its `map_cells`, in the linear view."""
        super().__init__(plan, radars)
        self._averaged = averaged
        (placement,) = plan.placements
        terrain = placement.image.terrain
        warp = Warp(
            placement.image.geolocation, plan.geobox, terrain.dem if terrain else None, placement.scales
        )
        self.warps.append(Warps(warp, placement.extent, folder))

    def _linear_bands(self, factor: int) -> list[VrtBand]:
        (warps,) = self.warps
        reduction = self._reduction(warps.warp, factor)
        if reduction == 1 and self._averaged:
            shape = Window(*map(int, self._averaged.window)).shape
            return self._warped(warps, factor, shape, self._bands_of(self._averaged))
        shape = reduced_shape(warps.warp.source.shape, reduction)
        # Through the image's VRT, all the warped tiles share one overview, and so what GDAL has cached of it.
        level = f"{int(log2(reduction)) - 1}only" if reduction > 1 else None
        (radar,) = self._radars.vrts.values()
        bands = self._bands_of(VrtSource(radar, (0, 0, *shape), overview_level=level))
        return self._warped(warps, factor, shape, self._as_linear(f"radar{factor}.vrt", shape, bands))

    def _blocked(self, warp: Warp, factor: int) -> Warp:
        return replace(warp, largest_block=OVERVIEW_BLOCK) if factor > 1 else warp

    def _bands_of(self, whole: VrtSource) -> list[VrtBand]:
        # In two, since a VRT with one source would borrow its overviews.
        return [VrtBand(self._linear.dtype, replace(whole, band=number).in_two()) for number in self._numbers]


def _decibels(power: VrtSource) -> VrtBand:
    return decibel_band(replace(power, nodata=0))


def _squared(amplitude: VrtSource) -> VrtBand:
    return VrtBand("Float32", (amplitude,), None, "intensity")


def _root(power: VrtSource) -> VrtBand:
    return VrtBand("Float32", (power,), 0, "sqrt")
