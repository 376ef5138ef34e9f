"""Where an image lies on the Earth."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sar_drivers.geometry import Rpc, RpcFit, SensorModel, fit_rpc
from sar_drivers.raster.geobox import GeoBox

# How far an RPC must hold below and above a scene's mean height.
_SUNKEN_M, _RAISED_M = 500, 1500


@dataclass(frozen=True, eq=False, kw_only=True)
class RadarGrid:
    """Radar geometry. Layers that share one grid object are co-registered, and are stacked."""

    #: A vendor's `Rpc` is passed on as it is; to any other model one is fitted.
    model: SensorModel
    rows: int
    cols: int
    #: The terrain's typical height above the ellipsoid, or None where the product does not tell.
    height_m: float | None
    #: How far the terrain departs from that height, where the product tells.
    relief_m: float = 0.0
    #: Where `height_m` is a user's or a DEM's, the scene's height as the product tells it, or else 0.
    replaced_height_m: float | None = None

    @property
    def scene_height_m(self) -> float:
        return self.height_m or 0.0

    @property
    def annotated_height_m(self) -> float:
        return self.scene_height_m if self.replaced_height_m is None else self.replaced_height_m

    @property
    def has_vendor_rpc(self) -> bool:
        return isinstance(self.model, Rpc)

    @cached_property
    def fit(self) -> RpcFit:
        """The RPC, with its height offset at the scene's height. Raises GeometryError."""
        if isinstance(rpc := self.model, Rpc):
            heights = (rpc.height_off - abs(rpc.height_scale), rpc.height_off + abs(rpc.height_scale))
            return RpcFit(rpc.centred_on(self.scene_height_m), 0.0, heights)
        with np.errstate(all="ignore"):
            return fit_rpc(self.model, self.rows, self.cols, self.scene_height_m, self.relief_m)

    def at_height(self, height_m: float) -> "RadarGrid":
        return replace(self, height_m=height_m, replaced_height_m=self.annotated_height_m)

    def centred_on(self, height_m: float) -> "RadarGrid":
        """The same, but an RPC that was fitted around that height too is kept, and not fitted again."""
        moved = self.at_height(height_m)
        lowest, highest = self.fit.heights_m
        if lowest <= height_m - _SUNKEN_M and height_m + _RAISED_M <= highest:
            vars(moved)["fit"] = replace(self.fit, rpc=self.fit.rpc.centred_on(height_m))
        return moved


@dataclass(frozen=True)
class MapGrid:
    #: `EPSG:<code>`, or WKT.
    crs: str
    #: In GDAL's order, from the outer corner of the first pixel.
    geotransform: tuple[float, ...]

    def cropped(self, row: int, col: int, row_looks: float = 1, col_looks: float = 1) -> "MapGrid":
        """For an image that starts at this pixel, and whose pixels each span so many of ours."""
        return MapGrid(self.crs, self.box(1, 1).scaled(row, col, row_looks, col_looks))

    def box(self, rows: int, cols: int) -> GeoBox:
        return GeoBox(self.crs, self.geotransform, rows, cols)


@dataclass(frozen=True)
class Unlocated:
    """No position is known. Layers with equal values and sizes are stacked."""

    reason: str


Grid = RadarGrid | MapGrid | Unlocated
