"""The bands of a mosaic: bursts are painted into swaths, which are warped and painted onto the map."""

from collections.abc import Sequence
from dataclasses import replace
from math import nan
from pathlib import Path

from sar_drivers.planning.images import Image
from sar_drivers.planning.plans import MapPlan
from sar_drivers.raster.window import Shape, Window, overview_factors, reduced_shape
from sar_drivers.vrt.document import Rectangle, VrtBand, VrtSource
from sar_drivers.vrt.image.compose import overview_file
from sar_drivers.vrt.map.levels import Levels, Radars, radar_view_of
from sar_drivers.vrt.map.positions import SCREENFUL_PX
from sar_drivers.vrt.map.swaths import SwathWindow, cut_swaths, swaths_of, whole_swaths
from sar_drivers.vrt.map.warp import Warp
from sar_drivers.vrt.map.warps import Warps

# GDAL keeps the files of only some ten bursts open, and with small blocks it opens each again and again.
# Large ones pay only in an overview that a screen shows most of: elsewhere they warp what nobody sees.
_OVERVIEW_BLOCK = 1024


class MosaicLevels(Levels):
    def __init__(self, plan: MapPlan, folder: Path, radars: Radars) -> None:
        super().__init__(plan, radars)
        self._folder = folder
        self._is_complex = self._linear.dtype.startswith("C")
        if self._linear.nodata is None and not self._is_complex:
            self._linear = replace(
                self._linear, nodata=0
            )  # or a swath's blank corners would cover its neighbour
        swaths = swaths_of(plan.images)
        self._cut = cut_swaths(swaths, plan.geobox)
        # Cutting a swath opens its bursts twice, which would double the time to draw the whole scene.
        self._whole_swaths = whole_swaths(swaths, plan.geobox)
        self._warps_of: dict[SwathWindow, Warps] = {}

    def bands(self, factor: int) -> list[VrtBand]:
        bands = super().bands(factor)
        if bands[0].function:
            return bands

        def in_own_type(painted: VrtSource) -> VrtBand:
            return self._band([replace(painted, resampling=self._resampling)]).in_own_type()

        return self._through(in_own_type, f"linear{factor}.vrt", self.shape(factor), bands)

    def _band(self, sources: Sequence[VrtSource]) -> VrtBand:
        return VrtBand(self._linear.dtype, tuple(sources), self._linear.nodata)

    def _linear_bands(self, factor: int) -> list[VrtBand]:
        warped = [
            self._on_the_map(part, factor) for part in (self._cut if factor == 1 else self._whole_swaths)
        ]
        if self._is_complex:
            return [self._complex_band(warped, number) for number in self._numbers]
        nodata = self._linear.nodata
        return [
            self._band([replace(s, band=number, nodata=nodata) for s in warped]) for number in self._numbers
        ]

    def _blocked(self, warp: Warp, factor: int) -> Warp:
        is_seen_whole = factor > 1 and max(self.shape(factor)) <= SCREENFUL_PX
        return replace(warp, largest_block=_OVERVIEW_BLOCK) if is_seen_whole else warp

    def _on_the_map(self, part: SwathWindow, factor: int) -> VrtSource:
        """Its first band, in its place on one level of the map."""
        warps = self._warps(part)
        reduction = self._reduction(warps.warp, factor)
        bursts = self._burst_sources(part, reduction)
        bands = [self._band([replace(burst, band=number) for burst in bursts]) for number in self._numbers]
        shape = reduced_shape(part.window.shape, reduction)
        linear = self._as_linear(f"{warps.prefix}radar{factor}.vrt", shape, bands)
        warped = self._warped(warps, factor, shape, linear)
        name = self.add(f"{warps.prefix}sheet{factor}.vrt", self.shape(factor), warped)
        extent = warps.extent_at(factor)
        return VrtSource(name, extent, placed_at=extent, resampling=self._resampling)

    def _warps(self, part: SwathWindow) -> Warps:
        if part not in self._warps_of:
            source, geobox = part.swath.geolocation.cropped(part.window), self._plan.geobox
            warp = Warp(source, geobox, self._plan.dem, source.scales_on(geobox))
            self.warps.append(Warps(warp, part.extent, self._folder, f"swath{len(self.warps) + 1}_"))
            self._warps_of[part] = self.warps[-1]
        return self._warps_of[part]

    def _burst_sources(self, part: SwathWindow, reduction: int) -> list[VrtSource]:
        window = part.window
        homes = dict(part.swath.bursts)
        pieces = [
            (image, shared) for image, piece in part.swath.painted() if (shared := piece.intersection(window))
        ]
        if len(pieces) == 1:  # a VRT with one source would borrow its overviews
            image, piece = pieces[0]
            pieces.insert(0, (image, piece._replace(rows=1, cols=1)))
        # Complex samples are never left out, but a source with nodata has a buffer of its own.
        nodata = nan if self._is_complex else self._linear.nodata
        return [
            replace(
                self._reduced(image, piece.relative_to(homes[image]), reduction),
                placed_at=_on_level(piece.relative_to(window), window.shape, reduction),
                nodata=nodata,
            )
            for image, piece in pieces
        ]

    def _reduced(self, image: Image, window: Window, reduction: int) -> VrtSource:
        """From a burst's overview, named directly: through the burst's VRT, GDAL would open them all."""
        factors = [each for each in overview_factors(image.shape) if each <= reduction]
        if not factors:
            return VrtSource(self._radars.vrts[image], window)
        overview = overview_file(image, radar_view_of(self._plan.view), factors[-1])
        return VrtSource(f"{self._radars.support}/{overview}", _on_level(window, image.shape, factors[-1]))

    def _complex_band(self, swaths: Sequence[VrtSource], number: int) -> VrtBand:
        """GDAL 3.6 ignores nodata in complex sources, so I and Q are painted apart, with NaN for none."""
        planes: dict[str, list[VrtSource]] = {"real": [], "imag": []}
        for swath in swaths:
            stem = f"{str(swath.target).partition('_')[0]}_"
            samples = replace(swath, band=number, window=self._plan.geobox.window, placed_at=None)
            modulus = self._node(
                f"{stem}mod{number}", VrtBand("Float32", (samples,), None, "mod", "CFloat32")
            )
            ones = replace(modulus, nodata=0, table=((0, 1), (1, 1)))
            has_data = self._node(f"{stem}valid{number}", VrtBand("Float32", (ones,), nan))
            for part, sources in planes.items():
                plane = self._node(
                    f"{stem}{part}{number}", VrtBand("Float32", (samples,), None, part, "CFloat32")
                )
                masked = self._node(
                    f"{stem}{part}{number}-1", VrtBand("Float32", (plane, has_data), None, "mul")
                )
                sources.append(replace(masked, window=swath.window, placed_at=swath.placed_at, nodata=nan))
        parts = [
            self._node(f"{part}{number}", VrtBand("Float32", tuple(each))) for part, each in planes.items()
        ]
        return replace(self._band(parts), function="complex")

    def _node(self, stem: str, band: VrtBand) -> VrtSource:
        return VrtSource(self.add(f"{stem}.vrt", self._plan.shape, [band]), self._plan.geobox.window)


def _on_level(window: Window, shape: Shape, factor: int) -> Rectangle:
    """Exactly where a window of a raster of this shape lies in an overview."""
    down, across = (size / reduced for size, reduced in zip(shape, reduced_shape(shape, factor), strict=True))
    return window.row / down, window.col / across, window.rows / down, window.cols / across
