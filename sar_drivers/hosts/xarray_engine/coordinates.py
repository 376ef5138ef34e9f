"""Where a dataset's pixels lie: `x` and `y` on a map, and else each pixel's longitude and latitude."""

import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from rasterio.crs import CRS
from xarray import Variable

from sar_drivers.geometry import Floats, unwrap_longitude
from sar_drivers.geometry.arrays import geometry_errors
from sar_drivers.hosts.xarray_engine.pixels import KeyedVariable, LazyPixels
from sar_drivers.hosts.xarray_engine.source import Source
from sar_drivers.model import Instant, MapGrid, Product, RadarGrid, Unlocated
from sar_drivers.planning.like import xarray_axes
from sar_drivers.planning.plans import ImagePlan, MapPlan, Plan
from sar_drivers.raster.geobox import GeoBox
from sar_drivers.raster.raster import Array
from sar_drivers.raster.table import from_lattice
from sar_drivers.raster.window import Window

_DEGREES = (
    {"standard_name": "longitude", "units": "degrees_east"},
    {"standard_name": "latitude", "units": "degrees_north"},
)
# Positions are solved this many pixels apart. A straight line between them is within 0.02 px.
_NODE_STEP_PX = 32
_WORD = "U32"


class Acquisition(NamedTuple):
    start: Instant | None
    mission: str
    direction: str | None

    @classmethod
    def of(cls, product: Product) -> "Acquisition":
        return cls(product.start, product.mission, product.orbit_direction)


def geobox_of(plan: Plan) -> GeoBox | None:
    if isinstance(plan, MapPlan):
        return plan.geobox
    grid = plan.image.grid
    return (
        grid.box(*plan.image.shape).cropped(plan.subset.window, plan.shape)
        if isinstance(grid, MapGrid)
        else None
    )


def map_coordinates(geobox: GeoBox, like: Any) -> dict[str, Variable]:
    """For one that is north-up."""
    crs = CRS.from_user_input(geobox.crs)
    rows, cols = geobox.window.centres()
    # xarray aligns by equality, so the last bit of a coordinate must be that of `like` too.
    y, x = xarray_axes(like) or (geobox.to_xy(rows, 0)[1], geobox.to_xy(0, cols)[0])
    coordinates = {}
    for name, values, degrees in zip("xy", (x, y), _DEGREES, strict=True):
        about = {"standard_name": f"projection_{name}_coordinate", "units": crs.linear_units}
        attrs = {**(degrees if crs.is_geographic else about), "axis": name.upper()}
        coordinates[name] = Variable(name, np.asarray(values), attrs, {"_FillValue": None})
    reference = _cf_attributes(crs.to_wkt()) | dict.fromkeys(("crs_wkt", "spatial_ref"), crs.to_wkt())
    # rioxarray prefers a stored geotransform to the coordinates, and it is stale after `coarsen` or a step.
    if min(geobox.shape) == 1:
        reference["GeoTransform"] = " ".join(map(str, geobox.geotransform))
    return coordinates | {"spatial_ref": Variable((), np.int32(0), reference)}


def _cf_attributes(wkt: str) -> dict[str, Any]:
    """Tools that need them, such as cf-xarray, have pyproj."""
    try:
        import pyproj
    except ImportError:
        return {}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of what the conventions cannot say, which the WKT does
        return dict(pyproj.CRS(wkt).to_cf())


def acquisition_coordinates(dates: Sequence[Acquisition], dims: tuple[str, ...]) -> dict[str, Variable]:
    """Coordinates rather than attributes, so that a cube keeps them for each date. `dims` may be empty."""
    starts = [each.start and each.start.to_datetime().replace(tzinfo=None) for each in dates]
    # A Zarr store keeps the first date's units and widths for all that are appended. Floats suit netCDF 3.
    epoch = f"{starts[0]:%Y-%m-%d}" if starts[0] else "1970-01-01"
    encoding = {"units": f"microseconds since {epoch}", "dtype": "float64", "_FillValue": None}
    shape = (len(dates),) if dims else ()
    times = np.array([start or "NaT" for start in starts], "datetime64[ns]").reshape(shape)
    return {
        "time": Variable(
            dims, times, {"long_name": "start of the acquisition", "standard_name": "time"}, encoding
        ),
        "mission": Variable(dims, np.array([each.mission for each in dates], _WORD).reshape(shape)),
        "orbit_direction": Variable(
            dims, np.array([each.direction or "unknown" for each in dates], _WORD).reshape(shape)
        ),
    }


def image_coordinates(source: Source, encoding: dict[str, Any]) -> dict[str, Variable]:
    """None is named `x` or `y`, which other libraries would take for a map's."""
    plan = source.main
    coordinates = {}
    if isinstance(plan, ImagePlan):
        rows, cols = plan.subset.to_source(*Window(0, 0, *plan.shape).centres())
        coordinates["row"] = Variable("y", rows, {"long_name": "row of the product's image"})
        coordinates["column"] = Variable("x", cols, {"long_name": "column of the product's image"})
    grid = plan.images[0].grid
    if isinstance(grid, Unlocated):
        return coordinates
    for axis, attrs in enumerate(_DEGREES):
        if isinstance(grid, RadarGrid) and isinstance(plan, ImagePlan):
            attrs = attrs | {"comment": f"at {grid.scene_height_m:g} m above the ellipsoid"}
        lazy = Degrees(source, axis)
        coordinates[attrs["standard_name"]] = KeyedVariable.of(("y", "x"), lazy, source.key, attrs, encoding)
    return coordinates


class Degrees(LazyPixels):
    """Longitudes, which run on across 180 degrees, or latitudes."""

    def __init__(self, source: Source, axis: int) -> None:
        self._source = source
        self._axis = axis
        self.shape = source.main.shape
        self.dtype = np.dtype(np.float64)

    def crossings(self, *indices: Array) -> Array:
        rows, cols = indices
        return from_lattice(self._solved, rows.astype(float), cols.astype(float), self._steps)

    def points(self, *indices: Array) -> Array:
        """Between the same nodes as the crossings, so that a pixel's position is the same in any slice."""
        (above, down), (before, across) = (
            np.divmod(index / step, 1) for index, step in zip(indices, self._steps, strict=True)
        )
        rows = self._steps[0] * (above + np.array([0, 1])[:, None, None])
        cols = self._steps[1] * (before + np.array([0, 1])[:, None])
        left, right = self._solved(*np.broadcast_arrays(rows, cols)).swapaxes(0, 1)
        upper, lower = left * (1 - across) + right * across
        return np.asarray(upper * (1 - down) + lower * down)

    @property
    def _steps(self) -> tuple[int, int]:
        down, across = plan.subset.looks if isinstance(plan := self._source.main, ImagePlan) else (1, 1)
        return max(1, _NODE_STEP_PX // down), max(1, _NODE_STEP_PX // across)

    def _solved(self, rows: Floats, cols: Floats) -> Floats:
        degrees = self._on_the_ground(rows, cols)[self._axis]
        if self._axis == 1:
            return degrees
        middle = self._on_the_ground(*np.reshape(self.shape, (2, 1)) / 2)[0]
        return unwrap_longitude(degrees, middle[0])

    def _on_the_ground(self, rows: Floats, cols: Floats) -> tuple[Floats, Floats]:
        plan = self._source.main
        if geobox := geobox_of(plan):
            return geobox.to_lon_lat(rows, cols)
        assert isinstance(plan, ImagePlan)
        grid = plan.image.grid
        assert isinstance(grid, RadarGrid)
        with geometry_errors(plan.file):
            return grid.model.to_ground(*plan.subset.to_source(rows, cols), grid.scene_height_m)
