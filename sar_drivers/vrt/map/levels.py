"""The bands of a map and of its overviews: from the radar image, through the warper, to the view.

Each overview has a warped VRT of its own, over a source that shows no overviews. Those that GDAL would derive
lie half an overview's pixel out of place, since it scales an RPC as if it counted from pixel corners.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import replace
from math import ceil, log2
from pathlib import Path

from sar_drivers.planning.plan import Resolved
from sar_drivers.planning.plans import MapPlan
from sar_drivers.planning.recipes import RECIPES, domain_of, is_in_decibels, linear_view_of
from sar_drivers.vrt.document import VrtBand, VrtSource, as_given, render_vrt
from sar_drivers.vrt.image.bands import ViewBands, decibel_band
from sar_drivers.vrt.image.compose import overview_factors
from sar_drivers.vrt.map.warp import Geolocation, warped_vrt
from sar_drivers.vrt.map.warps import Warp, Warps
from sar_drivers.vrt.support import SupportFiles


class Levels(ABC):
    def __init__(self, resolved: Resolved, folder: Path) -> None:
        """`folder` is where the files will lie."""
        assert resolved.plan
        first, view = resolved.parts[0].group, resolved.view
        self._plan = resolved.plan
        self._view = view
        self._domain = domain_of(first.layers[0], view)
        self._numbers = range(1, len(first.layers) + 1)
        #: What the radar images are read in.
        self._radar_view = linear_view_of(view) if is_in_decibels(view) else view
        band = ViewBands(SupportFiles(folder, "."), first.bands[0]).band(self._radar_view)
        self.dtype = "Float32" if view == "amplitude" else band.dtype
        self._nodata = band.nodata
        self._resampling = None if self._domain == "linear" else "nearest"
        self.warps: list[Warps] = []
        self.files: dict[str, bytes] = {}

    def add(self, name: str, rows: int, cols: int, bands: Sequence[VrtBand]) -> str:
        self.files[name] = render_vrt(rows, cols, bands, as_given)
        return name

    def shape(self, factor: int) -> tuple[int, int]:
        return ceil(self._plan.rows / factor), ceil(self._plan.cols / factor)

    def bands(self, factor: int) -> list[VrtBand]:
        """The view at one level."""
        bands = self._linear_bands(factor)
        if function := {"decibels": _decibels, "amplitude": _root}.get(RECIPES[self._view].shown_as):
            return self._through(function, f"linear{factor}.vrt", *self.shape(factor), bands)
        return bands

    @abstractmethod
    def _linear_bands(self, factor: int) -> list[VrtBand]:
        """One level of the map, in the view in which pixels are averaged."""

    def _warp_source(self, prefix: str, reduction: int, rows: int, cols: int, bands: list[VrtBand]) -> str:
        """The file that is warped, from the bands of one level of an image."""
        if self._view == "amplitude":
            bands = self._through(_squared, f"{prefix}radar{reduction}.vrt", rows, cols, bands)
        return self.add(f"{prefix}source{reduction}.vrt", rows, cols, bands)

    def _blocked(self, plan: MapPlan, factor: int) -> MapPlan:
        """The plan with the blocks in which this level is best warped."""
        return plan

    def _warped(self, warps: Warps, source: str, factor: int, shrink: tuple[float, float]) -> list[Warp]:
        def render(plan: MapPlan, dem: str | None, geolocation: Geolocation | None) -> bytes:
            plan = self._blocked(plan, factor)
            return warped_vrt(
                plan, source, dem, self.dtype, self._nodata, self._domain, len(self._numbers), geolocation
            )

        return warps.level(factor, shrink, render)

    def _bands_of(self, tiles: Sequence[Warp]) -> list[VrtBand]:
        bands = []
        for number in self._numbers:
            sources = [source for tile in tiles for source in tile.sources(number, self._resampling)]
            bands.append(VrtBand(self.dtype, tuple(sources), self._nodata))
        return bands

    def _through(
        self, function: Callable[[VrtSource], VrtBand], name: str, rows: int, cols: int, bands: list[VrtBand]
    ) -> list[VrtBand]:
        self.add(name, rows, cols, bands)
        return [function(VrtSource(name, (0, 0, rows, cols), number)) for number in self._numbers]


class ImageLevels(Levels):
    def __init__(self, resolved: Resolved, folder: Path, radar: str) -> None:
        """`radar` is the VRT of the linear view, in `folder`."""
        super().__init__(resolved, folder)
        self._image = resolved.parts[0].group
        self._radar = radar
        self.warps.append(Warps(self._plan, self._image.rows, self._image.cols, folder))

    def _linear_bands(self, factor: int) -> list[VrtBand]:
        image = self._image
        reduction = source_reduction(self._plan, image.rows, image.cols, factor)
        rows = ceil(image.rows / reduction)
        cols = ceil(image.cols / reduction)
        level = f"{int(log2(reduction)) - 1}only" if reduction > 1 else None
        whole = [VrtSource(self._radar, (0, 0, rows, cols), n, overview_level=level) for n in self._numbers]
        # In two, since a VRT with one source would borrow its overviews.
        bands = [VrtBand(self.dtype, source.in_two()) for source in whole]
        source = self._warp_source("", reduction, rows, cols, bands)
        shrink = image.rows / rows, image.cols / cols
        return self._bands_of(self._warped(self.warps[0], source, factor, shrink))


def source_reduction(plan: MapPlan, image_rows: int, image_cols: int, factor: int) -> int:
    """The image's overview for the map's. A map that is finer than the image needs a less reduced one."""
    wanted = factor >> round(log2(max(1, *plan.scales)))
    return max(each for each in (1, *overview_factors(image_rows, image_cols)) if each <= max(1, wanted))


def _decibels(power: VrtSource) -> VrtBand:
    return decibel_band(replace(power, nodata=0))


def _squared(amplitude: VrtSource) -> VrtBand:
    return VrtBand("Float32", (amplitude,), None, "intensity")


def _root(power: VrtSource) -> VrtBand:
    return VrtBand("Float32", (power,), 0, "sqrt")
