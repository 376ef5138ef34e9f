"""The warped VRTs that put one image on a map and on its overviews, with what they need of the terrain."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from sar_drivers.progress import note
from sar_drivers.raster.geotiff import geotiff_bytes
from sar_drivers.raster.raster import Raster
from sar_drivers.raster.window import Shape, Window, reduced_shape
from sar_drivers.vrt.document import VrtBand, VrtSource, render_vrt
from sar_drivers.vrt.map.dem_files import DEM_NAME
from sar_drivers.vrt.map.positions import PositionTable, PositionTables
from sar_drivers.vrt.map.warp import GeolocationArrays, Warp


class WarpedTile(NamedTuple):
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
    def __init__(self, warp: Warp, extent: Window, folder: Path, prefix: str = "") -> None:
        """`extent` is what the image can reach. The files will lie in `folder`, and start with `prefix`."""
        self.warp = warp
        self.prefix = prefix
        self._extent = extent
        self._positions: PositionTables | None = None
        self._dem: str | None = None
        self._tables: dict[PositionTable, str] = {}
        self.files: dict[str, bytes] = {}
        #: The terrain's files that the map cannot do without: absolute, or else in `folder`.
        self.needs: list[str] = []
        if (dem := warp.dem) is None:
            return
        positions = PositionTables(warp.source, dem, warp.geobox.cropped(extent))
        if positions.are_affordable:
            self._positions = positions
        else:
            note(
                "map",
                "is large, so it names a copy of its DEM by an absolute path; write it again after moving it",
            )
            # GDAL takes a DEM's path as relative to the working directory.
            self._dem = str(folder / DEM_NAME)
            self.needs = [self._dem]

    @property
    def names_the_dem(self) -> bool:
        """If so, it needs a copy of the DEM in its folder."""
        return self._dem is not None

    def extent_at(self, factor: int) -> Window:
        """On one level of the map."""
        return self._extent.rescaled(self.warp.geobox.shape, reduced_shape(self.warp.geobox.shape, factor))

    def level(
        self,
        factor: int,
        source_shape: Shape,
        render: Callable[[Warp, str | GeolocationArrays | None], bytes],
    ) -> list[WarpedTile]:
        extent = self.extent_at(factor)
        warp = self.warp.reduced(factor, source_shape).cropped(extent)
        if self._positions is None:
            self.files[name := f"{self.prefix}warp{factor}.vrt"] = render(warp, self._dem)
            return [WarpedTile(name, extent, self._dem)]
        table = self._positions.table(warp.geobox)
        if table not in self._tables:
            self._tables[table] = f"{self.prefix}positions{len(self._tables) + 1}.tif"
            self._add_needed(self._tables[table], _geotiff(table))
        tiles = []
        for number, (block, nodes) in enumerate(self._positions.tiles(warp.geobox, table)):
            part = f"{self.prefix}positions{factor}-{number}.vrt"
            self._add_needed(part, self._part_of(table, nodes, source_shape))
            arrays = GeolocationArrays(part, table.geobox and table.geobox.cropped(nodes))
            self.files[name := f"{self.prefix}warp{factor}-{number}.vrt"] = render(
                warp.cropped(block), arrays
            )
            tiles.append(WarpedTile(name, block.shifted(extent.row, extent.col), part))
        return tiles

    def _add_needed(self, name: str, content: bytes) -> None:
        self.files[name] = content
        self.needs.append(name)

    def _part_of(self, table: PositionTable, nodes: Window, source_shape: Shape) -> bytes:
        """Some nodes of a table, in the pixels and lines of a reduced image."""
        file, whole = self._tables[table], self.warp.source
        pixels = VrtBand("Float64", (VrtSource(file, nodes, 1, scale=source_shape[1] / whole.cols),))
        lines = VrtBand("Float64", (VrtSource(file, nodes, 2, scale=source_shape[0] / whole.rows),))
        return render_vrt(nodes.shape, [pixels, lines])


def _geotiff(table: PositionTable) -> bytes:
    """With no georeferencing: GDAL takes its grid from the warped VRT."""
    nodes = Window(0, 0, *table.values.shape[1:])
    return geotiff_bytes(
        Raster(nodes.shape, lambda window: table.values[:, *window.slices_in(nodes)], bands=2)
    )
