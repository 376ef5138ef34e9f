"""The bands of a mosaic: bursts are painted into swaths, which are warped and painted onto the map."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from math import ceil, nan
from pathlib import Path

from sar_drivers.outputs.manifest import Manifest
from sar_drivers.planning.plan import Part, Resolved
from sar_drivers.planning.plans import MapPlan
from sar_drivers.raster.window import Window
from sar_drivers.vrt.document import VrtBand, VrtSource
from sar_drivers.vrt.image.compose import overview_factors, overview_file
from sar_drivers.vrt.map.levels import Levels, source_reduction
from sar_drivers.vrt.map.swaths import SwathWindow, cut_sheets, swaths_of, whole_sheets
from sar_drivers.vrt.map.warps import Warps

# GDAL keeps the files of only some ten bursts open, and with small blocks it opens each again and again.
# Large ones pay only in an overview that a screen shows most of: elsewhere they warp what nobody sees.
_OVERVIEW_BLOCK = 1024
_SCREENFUL_PX = 3072


class MosaicLevels(Levels):
    def __init__(self, resolved: Resolved, folder: Path, radars: Mapping[Part, str]) -> None:
        """`radars` are the VRTs of the bursts' linear view, in `folder`."""
        super().__init__(resolved, folder)
        self._folder = folder
        self._radars = radars
        manifest = Manifest.path(folder, resolved.group.product_views.product.name)
        self._support = manifest.with_name(Manifest.load(manifest).generation).relative_to(folder).as_posix()
        self._is_complex = self.dtype.startswith("C")
        if self._nodata is None and not self._is_complex:
            self._nodata = 0  # or a swath's blank corners would cover its neighbour
        swaths = swaths_of(resolved.parts)
        self._cut_sheets = cut_sheets(swaths)
        # Cutting a swath opens its bursts twice, which would double the time to draw the whole scene.
        self._overview_sheets = whole_sheets(swaths)
        self._warps_of: dict[tuple[object, Window], tuple[str, Warps]] = {}

    def bands(self, factor: int) -> list[VrtBand]:
        bands = super().bands(factor)
        if bands[0].function:
            return bands

        def in_own_type(painted: VrtSource) -> VrtBand:
            source = replace(painted, resampling=self._resampling)
            return VrtBand(self.dtype, (source,), self._nodata).in_own_type()

        return self._through(in_own_type, f"linear{factor}.vrt", *self.shape(factor), bands)

    def _linear_bands(self, factor: int) -> list[VrtBand]:
        sheets = self._cut_sheets if factor == 1 else self._overview_sheets
        warped = [self._warped_sheet(sheet, factor) for sheet in sheets]
        if self._is_complex:
            return [self._complex_band(warped, number) for number in self._numbers]
        bands = []
        for number in self._numbers:
            sources = [replace(source, band=number, nodata=self._nodata) for source in warped]
            bands.append(VrtBand(self.dtype, tuple(sources), self._nodata))
        return bands

    def _blocked(self, plan: MapPlan, factor: int) -> MapPlan:
        is_seen_whole = factor > 1 and max(self.shape(factor)) <= _SCREENFUL_PX
        return replace(plan, largest_block=_OVERVIEW_BLOCK) if is_seen_whole else plan

    def _warped_sheet(self, sheet: SwathWindow, factor: int) -> VrtSource:
        """Its first band, in its place on one level of the map."""
        prefix, warps = self._sheet_warps(sheet)
        window = sheet.window
        reduction = source_reduction(sheet.plan, window.rows, window.cols, factor)
        rows = ceil(window.rows / reduction)
        cols = ceil(window.cols / reduction)
        shrink = window.rows / rows, window.cols / cols
        bursts = self._burst_sources(sheet, reduction, shrink)
        bands = [
            VrtBand(self.dtype, tuple(replace(burst, band=number) for burst in bursts), self._nodata)
            for number in self._numbers
        ]
        source = self._warp_source(prefix, reduction, rows, cols, bands)
        tiles = self._warped(warps, source, factor, shrink)
        name = self.add(f"{prefix}sheet{factor}.vrt", *self.shape(factor), self._bands_of(tiles))
        block = warps.block_at(factor)
        return VrtSource(name, block, placed_at=block, resampling=self._resampling)

    def _sheet_warps(self, sheet: SwathWindow) -> tuple[str, Warps]:
        """With the prefix of its files."""
        key = sheet.swath, sheet.window
        if key not in self._warps_of:
            prefix = f"swath{len(self.warps) + 1}_"
            rows, cols = sheet.window.rows, sheet.window.cols
            self.warps.append(Warps(sheet.plan, rows, cols, self._folder, sheet.extent, prefix))
            self._warps_of[key] = prefix, self.warps[-1]
        return self._warps_of[key]

    def _burst_sources(
        self, sheet: SwathWindow, reduction: int, shrink: tuple[float, float]
    ) -> list[VrtSource]:
        window = sheet.window
        homes = {burst.part: burst.block for burst in sheet.swath.bursts}
        pieces = [
            (part, shared) for part, block in sheet.swath.painted() if (shared := block.intersection(window))
        ]
        if len(pieces) == 1:  # a VRT with one source would borrow its overviews
            part, block = pieces[0]
            pieces.insert(0, (part, block._replace(rows=1, cols=1)))
        # Complex samples are never left out, but a source with nodata has a buffer of its own.
        nodata = nan if self._is_complex else self._nodata
        down, across = shrink
        sources = []
        for part, (row, col, rows, cols) in pieces:
            in_burst = Window(row - homes[part].row, col - homes[part].col, rows, cols)
            placed_at = (row - window.row) / down, (col - window.col) / across, rows / down, cols / across
            sources.append(
                replace(self._reduced(part, in_burst, reduction), placed_at=placed_at, nodata=nodata)
            )
        return sources

    def _reduced(self, part: Part, block: Window, reduction: int) -> VrtSource:
        """From a burst's overview, named directly: through the burst's VRT, GDAL would open them all."""
        group = part.group
        factors = [each for each in overview_factors(group.rows, group.cols) if each <= reduction]
        if not factors:
            return VrtSource(self._radars[part], block)
        down = group.rows / ceil(group.rows / factors[-1])
        across = group.cols / ceil(group.cols / factors[-1])
        window = block.row / down, block.col / across, block.rows / down, block.cols / across
        return VrtSource(f"{self._support}/{overview_file(group, self._radar_view, factors[-1])}", window)

    def _complex_band(self, sheets: Sequence[VrtSource], number: int) -> VrtBand:
        """GDAL 3.6 ignores nodata in complex sources, so I and Q are painted apart, with NaN for none."""
        planes: dict[str, list[VrtSource]] = {"real": [], "imag": []}
        for sheet in sheets:
            stem = f"{str(sheet.target).partition('_')[0]}_"
            samples = replace(sheet, band=number, window=self._whole, placed_at=None)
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
                sources.append(replace(masked, window=sheet.window, placed_at=sheet.placed_at, nodata=nan))
        parts = [
            self._node(f"{part}{number}", VrtBand("Float32", tuple(each))) for part, each in planes.items()
        ]
        return VrtBand(self.dtype, tuple(parts), self._nodata, "complex")

    @property
    def _whole(self) -> Window:
        return Window(0, 0, *self.shape(1))

    def _node(self, stem: str, band: VrtBand) -> VrtSource:
        return VrtSource(self.add(f"{stem}.vrt", *self.shape(1), [band]), self._whole)
