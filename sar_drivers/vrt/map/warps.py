"""The warped VRTs that put one image on a map and on its overviews, with what they need of the terrain."""

from collections.abc import Callable
from dataclasses import replace
from math import ceil
from pathlib import Path
from typing import NamedTuple

from rasterio.io import MemoryFile
from rasterio.transform import Affine

from sar_drivers.planning.plans import MapPlan
from sar_drivers.progress import note
from sar_drivers.raster.window import Window
from sar_drivers.vrt.document import VrtBand, VrtSource, as_given, render_vrt
from sar_drivers.vrt.map.dem_files import FLOAT_TIFF, dem_path
from sar_drivers.vrt.map.positions import Positions, PositionTable
from sar_drivers.vrt.map.warp import Geolocation

#: Renders a warped VRT from its plan, and from the path of a DEM or else a table, if there is terrain.
Renderer = Callable[[MapPlan, str | None, Geolocation | None], bytes]


class Warp(NamedTuple):
    file: str
    #: Where it lies on its level of the map.
    block: Window
    #: The raster without which it would not warp rightly.
    terrain_file: str | None

    def sources(self, band: int, resampling: str | None) -> list[VrtSource]:
        # Without its terrain the warper crashes, or fills the map with one pixel's value. So the terrain is
        # read first, which fails cleanly, and is then painted over.
        guard = (
            [VrtSource(self.terrain_file, (0, 0, 1, 1), placed_at=self.block)] if self.terrain_file else []
        )
        whole = VrtSource(self.file, (0, 0, self.block.rows, self.block.cols), band, resampling=resampling)
        # In two, because GDAL 3.10 would answer a reduced read by warping anew, with too narrow a kernel.
        return guard + [self._placed(part) for part in whole.in_two()]

    def _placed(self, part: VrtSource) -> VrtSource:
        row, col, rows, cols = part.window
        return replace(part, placed_at=(self.block.row + row, self.block.col + col, rows, cols))


class Warps:
    def __init__(
        self,
        plan: MapPlan,
        image_rows: int,
        image_cols: int,
        folder: Path,
        extent: Window | None = None,
        prefix: str = "",
    ) -> None:
        """`folder` is where the files will lie. In a mosaic, each image has its `extent` and `prefix`."""
        self._plan = plan
        self._extent = extent or Window(0, 0, plan.rows, plan.cols)
        self._prefix = prefix
        self._positions: Positions | None = None
        self._dem: str | None = None
        self._tables: dict[PositionTable, str] = {}
        self.files: dict[str, bytes] = {}
        #: The terrain's files that the map cannot do without: absolute, or else in `folder`.
        self.needs: list[str] = []
        if (terrain := plan.terrain) is None:
            return
        positions = Positions(replace(plan, frame=plan.frame.cropped(self._extent)), image_rows, image_cols)
        if positions.are_affordable:
            self._positions = positions
        else:
            note("map", "is large, so it names its DEM by an absolute path; write it again after moving it")
            self._dem = dem_path(terrain, folder)
            named = [self._dem] if terrain.fetched else [terrain.name, self._dem]
            self.needs = list(dict.fromkeys(named))

    @property
    def names_the_dem(self) -> bool:
        """If so, it needs `dem_files` too."""
        return self._dem is not None

    def block_at(self, factor: int) -> Window:
        """The pixels of one level of the map that the image can reach."""
        spans = []
        for (start, stop), size in zip(self._extent.window, (self._plan.rows, self._plan.cols), strict=True):
            reduced = ceil(size / factor)
            spans.append((start * reduced // size, ceil(stop * reduced / size)))
        (top, bottom), (left, right) = spans
        return Window(top, left, bottom - top, right - left)

    def level(self, factor: int, source_shrink: tuple[float, float], render: Renderer) -> list[Warp]:
        """`source_shrink` is as in `MapPlan.reduced`."""
        block = self.block_at(factor)
        plan = self._plan.reduced(factor, source_shrink)
        plan = replace(plan, frame=plan.frame.cropped(block))
        if self._positions is None:
            self.files[name := f"{self._prefix}warp{factor}.vrt"] = render(plan, self._dem, None)
            return [Warp(name, block, self._dem)]
        table = self._positions.table(plan.frame)
        if table not in self._tables:
            self._tables[table] = f"{self._prefix}positions{len(self._tables) + 1}.tif"
            self._add_needed(self._tables[table], _geotiff(table))
        warps = []
        for number, tile in enumerate(self._positions.tiles(plan.frame, table)):
            part = f"{self._prefix}positions{factor}-{number}.vrt"
            self._add_needed(part, _part_of(self._tables[table], tile.nodes, source_shrink))
            geolocation = Geolocation(part, table.grid and table.grid.cropped(tile.nodes.row, tile.nodes.col))
            name = f"{self._prefix}warp{factor}-{number}.vrt"
            self.files[name] = render(replace(plan, frame=plan.frame.cropped(tile.block)), None, geolocation)
            placed = tile.block._replace(row=block.row + tile.block.row, col=block.col + tile.block.col)
            warps.append(Warp(name, placed, part))
        return warps

    def _add_needed(self, name: str, content: bytes) -> None:
        self.files[name] = content
        self.needs.append(name)


def _part_of(table: str, nodes: Window, source_shrink: tuple[float, float]) -> bytes:
    """Some nodes of a table, in the pixels and lines of a reduced image."""
    down, across = source_shrink
    pixels = VrtBand("Float64", (VrtSource(table, nodes, 1, scale=1 / across),))
    lines = VrtBand("Float64", (VrtSource(table, nodes, 2, scale=1 / down),))
    return render_vrt(nodes.rows, nodes.cols, [pixels, lines], as_given)


def _geotiff(table: PositionTable) -> bytes:
    _, rows, cols = table.values.shape
    # Only so that rasterio does not warn of having none: GDAL takes the grid from the warped VRT.
    transform = Affine.scale(2)
    with MemoryFile() as memory:
        with memory.open(height=rows, width=cols, count=2, transform=transform, **FLOAT_TIFF) as tiff:
            tiff.write(table.values)
        return bytes(memory.getbuffer())
