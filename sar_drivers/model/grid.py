"""Where an image lies on the Earth."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sar_drivers.geometry import Rpc, RpcFit, SensorModel, fit_rpc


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

    @property
    def scene_height_m(self) -> float:
        return self.height_m or 0.0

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


@dataclass(frozen=True)
class MapGrid:
    #: `EPSG:<code>`, or WKT.
    crs: str
    #: In GDAL's order, from the outer corner of the first pixel.
    geotransform: tuple[float, ...]

    def cropped(self, row: int, col: int, row_looks: float = 1, col_looks: float = 1) -> "MapGrid":
        """For an image that starts at this pixel, and whose pixels each span so many of ours."""
        x, dx, rx, y, ry, dy = self.geotransform
        across = x + col * dx + row * rx, dx * col_looks, rx * row_looks
        return MapGrid(self.crs, (*across, y + col * ry + row * dy, ry * col_looks, dy * row_looks))


@dataclass(frozen=True)
class Unlocated:
    """No position is known. Layers with equal values and sizes are stacked."""

    reason: str


Grid = RadarGrid | MapGrid | Unlocated
