"""Where a dataset's pixels lie: `x` and `y` on a map, and else each pixel's longitude and latitude."""

from typing import Any

import numpy as np
from rasterio.crs import CRS
from xarray import Variable
from xarray.core.indexing import LazilyIndexedArray

from sar_drivers.errors import SarError
from sar_drivers.geometry import Floats, GeometryError, unwrap_longitude
from sar_drivers.hosts.xarray_engine.pixels import LazyPixels
from sar_drivers.hosts.xarray_engine.source import Source
from sar_drivers.model import MapGrid, RadarGrid, Unlocated
from sar_drivers.planning.plan import Resolved
from sar_drivers.raster.geobox import MapFrame
from sar_drivers.raster.geotiff import Array

_DEGREES = (
    {"standard_name": "longitude", "units": "degrees_east"},
    {"standard_name": "latitude", "units": "degrees_north"},
)
# Positions are solved this many pixels apart. A straight line between them is within 0.02 px.
_NODE_STEP_PX = 32


def north_up_frame(resolved: Resolved) -> MapFrame | None:
    """None unless each column has one x and each row one y."""
    frame = _frame(resolved)
    return frame if frame and frame.grid.geotransform[2] == frame.grid.geotransform[4] == 0 else None


def _frame(resolved: Resolved) -> MapFrame | None:
    if resolved.plan:
        return resolved.plan.frame
    grid, subset = resolved.group.grid, resolved.parts[0].subset
    if not isinstance(grid, MapGrid):
        return None
    return MapFrame(
        grid.cropped(subset.window.row, subset.window.col, *subset.looks), subset.rows, subset.cols
    )


def map_coordinates(frame: MapFrame, like: Any) -> dict[str, Variable]:
    west, dx, _, north, _, dy = frame.grid.geotransform
    crs = CRS.from_user_input(frame.grid.crs)
    centres = {
        "x": west + dx * (np.arange(frame.cols) + 0.5),
        "y": north + dy * (np.arange(frame.rows) + 0.5),
    }
    coordinates = {}
    for name, degrees in zip("xy", _DEGREES, strict=True):
        about = {"standard_name": f"projection_{name}_coordinate", "units": crs.linear_units}
        attrs = {**(degrees if crs.is_geographic else about), "axis": name.upper()}
        # xarray aligns by equality, so the last bit of a coordinate must be that of `like` too.
        values = like.coords[name].values if name in getattr(like, "indexes", ()) else centres[name]
        coordinates[name] = Variable(name, values, attrs, {"_FillValue": None})
    reference = dict.fromkeys(("crs_wkt", "spatial_ref"), crs.to_wkt())
    # rioxarray prefers a stored geotransform to the coordinates, and it is stale after `coarsen` or a step.
    if min(frame.rows, frame.cols) == 1:
        reference["GeoTransform"] = " ".join(map(str, frame.grid.geotransform))
    return coordinates | {"spatial_ref": Variable((), np.int32(0), reference)}


def image_coordinates(source: Source, encoding: dict[str, Any]) -> dict[str, Variable]:
    """None is named `x` or `y`, which other libraries would take for a map's."""
    resolved = source.main
    coordinates = {}
    if not resolved.plan:
        cells = np.arange(float(resolved.rows)), np.arange(float(resolved.cols))
        rows, cols = resolved.parts[0].subset.to_source(*cells)
        coordinates["row"] = Variable("y", rows, {"long_name": "row of the product's image"})
        coordinates["column"] = Variable("x", cols, {"long_name": "column of the product's image"})
    grid = resolved.group.grid
    if isinstance(grid, Unlocated):
        return coordinates
    for axis, attrs in enumerate(_DEGREES):
        if isinstance(grid, RadarGrid) and not resolved.plan:
            attrs = attrs | {"comment": f"at {grid.scene_height_m:g} m above the ellipsoid"}
        lazy = LazilyIndexedArray(Degrees(source, axis))
        coordinates[attrs["standard_name"]] = Variable(("y", "x"), lazy, attrs, encoding)
    return coordinates


class Degrees(LazyPixels):
    """Longitudes, which run on across 180 degrees, or latitudes."""

    def __init__(self, source: Source, axis: int) -> None:
        self._source = source
        self._axis = axis
        self.shape = source.main.rows, source.main.cols
        self.dtype = np.dtype(np.float64)

    def crossings(self, *indices: Array) -> Array:
        """The nodes are anchored to the whole result, so that a pixel's position is the same in any slice."""
        rows, cols = indices
        node_rows, above, down = self._nodes(rows, 0)
        node_cols, before, across = self._nodes(cols, 1)
        nodes = self._solved(*np.meshgrid(node_rows, node_cols, indexing="ij"))
        lines = nodes[:, before] + np.diff(nodes)[:, before] * across
        degrees: Array = np.diff(lines, axis=0)[above]
        degrees *= down[:, None]
        for line, start, count in zip(*np.unique(above, return_index=True, return_counts=True), strict=True):
            degrees[start : start + count] += lines[line]
        return degrees

    def points(self, *indices: Array) -> Array:
        rows, cols = indices
        node_rows, above, down = self._nodes(rows, 0)
        node_cols, before, across = self._nodes(cols, 1)
        lines = []
        for row in (node_rows[above], node_rows[above + 1]):
            left = self._solved(row, node_cols[before])
            lines.append(left + (self._solved(row, node_cols[before + 1]) - left) * across)
        return np.asarray((lines[1] - lines[0]) * down + lines[0])

    def _nodes(self, indices: Array, axis: int) -> tuple[Floats, Array, Floats]:
        """The nodes around the indices; for each, the node before it and its share of the way to the next."""
        step = max(1, _NODE_STEP_PX // self._source.main.parts[0].subset.looks[axis])
        first = indices // step * step
        nodes = np.union1d(first, first + step).astype(np.float64)
        return nodes, np.searchsorted(nodes, first), (indices - first) / step

    def _solved(self, rows: Floats, cols: Floats) -> Floats:
        degrees = self._on_the_ground(rows, cols)[self._axis]
        if self._axis == 1:
            return degrees
        middle = self._on_the_ground(*np.reshape(self.shape, (2, 1)) / 2)[0]
        return unwrap_longitude(degrees, middle[0])

    def _on_the_ground(self, rows: Floats, cols: Floats) -> tuple[Floats, Floats]:
        resolved = self._source.main
        if frame := _frame(resolved):
            return frame.to_lon_lat(rows + 0.5, cols + 0.5)
        grid = resolved.group.grid
        assert isinstance(grid, RadarGrid)
        try:
            return grid.model.to_ground(*resolved.parts[0].subset.to_source(rows, cols), grid.scene_height_m)
        except GeometryError as error:
            raise SarError(f"{resolved.file}: {error}") from error
