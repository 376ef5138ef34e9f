"""How an image lies on the ground, and how it is warped from there onto a map's grid."""

from dataclasses import dataclass, replace
from functools import cached_property
from math import ceil

import numpy as np
from rasterio.crs import CRS

from sar_drivers.dem.ground import Terrain
from sar_drivers.errors import SarError
from sar_drivers.files import Location
from sar_drivers.geometry import Floats, GeometryError, Rpc, to_ecef
from sar_drivers.model import Grid, MapGrid, RadarGrid
from sar_drivers.model.footprints import outline
from sar_drivers.outputs.gcps import georeference
from sar_drivers.planning.catalogue import LayerGroup
from sar_drivers.raster.geobox import MapFrame
from sar_drivers.raster.window import Window

_OUTLINE_STEPS = 16
_SAME_PX = 1e-3


@dataclass(frozen=True, eq=False)
class LocatedImage:
    """An image with the mapping that both renderers use: its RPC, or its own map grid."""

    file: Location
    rows: int
    cols: int
    model: Rpc | MapGrid

    @classmethod
    def of(cls, group: LayerGroup) -> "LocatedImage":
        file, grid = group.product_views.file, group.grid
        if isinstance(grid, MapGrid):
            return cls(file, group.rows, group.cols, grid)
        if not isinstance(grid, RadarGrid):
            raise SarError(f"{file}: cannot be put on a map: {grid.reason}")
        if (fit := georeference(grid, file).fit) is None:
            raise SarError(f"{file}: has no usable RPC; warp its VRT by the GCPs, with `gdalwarp -tps`")
        return cls(file, group.rows, group.cols, fit.rpc)

    def cropped(self, window: Window) -> "LocatedImage":
        model = self.model.cropped(window.row, window.col, 1, 1)
        return LocatedImage(self.file, window.rows, window.cols, model)

    def outline(self) -> Floats:
        """Rows of longitude and latitude around its edge, at the scene's height."""
        grid: Grid
        if isinstance(self.model, Rpc):
            grid = RadarGrid(model=self.model, rows=self.rows, cols=self.cols, height_m=self.model.height_off)
        else:
            grid = self.model
        try:
            return np.asarray(outline(grid, self.rows, self.cols, _OUTLINE_STEPS))
        except GeometryError as error:
            raise SarError(f"{self.file}: {error}") from error

    def ground_spacing_m(self) -> Floats:
        """From one row to the next, and from one column to the next."""
        lon, lat = self.outline()[::_OUTLINE_STEPS].T
        first, end_of_row, _, end_of_column = to_ecef(lon, lat, 0)
        sides_m = np.linalg.norm([end_of_column - first, end_of_row - first], axis=1)
        return np.asarray(sides_m / (self.rows, self.cols))


@dataclass(frozen=True, eq=False, kw_only=True)
class MapPlan:
    frame: MapFrame
    source_crs: str
    #: The source has one of these two. Both count the pixels of the whole image.
    rpc: Rpc | None
    source_grid: MapGrid | None
    terrain: Terrain | None
    #: Map pixels to a source pixel, along the source's rows and columns.
    scales: tuple[float, float]
    #: The side of the warper's blocks, where memory allows.
    largest_block: int = 256

    @classmethod
    def of(cls, image: LocatedImage, terrain: Terrain | None, frame: MapFrame) -> "MapPlan":
        model = image.model
        source_crs = model.crs if isinstance(model, MapGrid) else "EPSG:4326"
        if terrain and terrain.wrapped_around:
            source_crs = f"+proj=longlat +datum=WGS84 +lon_wrap={terrain.wrapped_around:.3f}"
        down, across = image.ground_spacing_m() / frame.pixel_m
        return cls(
            frame=frame,
            source_crs=source_crs,
            rpc=model if isinstance(model, Rpc) else None,
            source_grid=model if isinstance(model, MapGrid) else None,
            terrain=terrain,
            scales=(float(down), float(across)),
        )

    @property
    def grid(self) -> MapGrid:
        return self.frame.grid

    @property
    def rows(self) -> int:
        return self.frame.rows

    @property
    def cols(self) -> int:
        return self.frame.cols

    @cached_property
    def source_is_geographic(self) -> bool:
        return bool(CRS.from_user_input(self.source_crs).is_geographic)

    @property
    def copies_pixels(self) -> bool:
        """Whether each pixel of the map is exactly one of the source's."""
        source = self.source_grid
        if source is None or CRS.from_user_input(source.crs) != CRS.from_user_input(self.grid.crs):
            return False
        ours, theirs = (np.reshape(grid.geotransform, (2, 3)) for grid in (self.grid, source))
        corners = np.array([[0, self.cols, 0], [0, 0, self.rows]])
        places = np.linalg.solve(theirs[:, 1:], ours[:, 1:] @ corners + ours[:, :1] - theirs[:, :1])
        whole_pixels = places[:, :1].round() + np.sign(places - places[:, :1]) * corners
        return bool(np.abs(places - whole_pixels).max() < _SAME_PX)

    @property
    def block(self) -> int:
        """GDAL holds in memory all the source pixels under one block."""
        return int(
            np.clip(2 ** np.floor(np.log2(2048 * np.sqrt(np.prod(self.scales)))), 32, self.largest_block)
        )

    def reduced(self, factor: int, source_shrink: tuple[float, float]) -> "MapPlan":
        """An overview's plan, for a source whose rows and columns are fewer by `source_shrink`."""
        rows = ceil(self.rows / factor)
        cols = ceil(self.cols / factor)
        down, across = source_shrink
        return replace(
            self,
            frame=MapFrame(self.grid.cropped(0, 0, self.rows / rows, self.cols / cols), rows, cols),
            rpc=self.rpc and self.rpc.cropped(0, 0, down, across),
            source_grid=self.source_grid and self.source_grid.cropped(0, 0, down, across),
            scales=(self.scales[0] * down / factor, self.scales[1] * across / factor),
        )

    @property
    def heights(self) -> dict[str, str]:
        """What was assumed, as metadata."""
        if self.terrain:
            return self.terrain.metadata
        return {"GEOCODED_AT_HEIGHT": f"{self.rpc.height_off:g}"} if self.rpc else {}
