"""The burst's outline, which lies askew in the granule's frame."""

import re
from contextlib import suppress

import numpy as np

from sar_drivers.errors import SarError
from sar_drivers.formats.common.hdf5 import Datasets
from sar_drivers.formats.opera.describe import BURST
from sar_drivers.geometry import (
    Floats,
    GeometryError,
    Orbit,
    ZeroDopplerModel,
    projections,
    to_ecef,
    unwrap_longitude,
)
from sar_drivers.model import Instant, Layer, MapGrid

_KEY = "identification/bounding_polygon"
_VALID = "metadata/processing_information/inputs/burst_location_parameters"
# Bursts overlap by about a tenth. A polygon that is further from the burst's times is not the burst's.
_LARGEST_SHIFT = 0.25
# Two numbers after a bracket or a comma. A height may follow them.
_VERTEX = re.compile(r"[(,]\s*(-?\d+(?:\.\d*)?(?:e[-+]?\d+)?)\s+(-?\d+(?:\.\d*)?(?:e[-+]?\d+)?)", re.I)


def read_outline(
    root: Datasets, layer: Layer, orbit: Orbit | None, epoch: Instant | None
) -> tuple[tuple[float, float], ...] | None:
    if not root.has(_KEY):
        return None
    lon, lat = _bounding_polygon(root, layer)
    if orbit and epoch:
        with suppress(SarError, GeometryError):  # a granule can do without its burst's timing
            lon, lat = _stretched_over_data(root, layer, orbit, epoch, lon, lat)
    return tuple(zip(lon.tolist(), lat.tolist(), strict=True))


def _stretched_over_data(
    root: Datasets, layer: Layer, orbit: Orbit, epoch: Instant, lon: Floats, lat: Floats
) -> tuple[Floats, Floats]:
    """ESA's polygon ends where the next burst starts, but the burst runs on for some 2 km.

    Each vertex moves in time and range, and so keeps the height that ESA gave it.
    """
    start_s = root.time("identification/zero_doppler_start_time") - epoch
    end_s = root.time("identification/zero_doppler_end_time") - epoch
    track = orbit.track(start_s, end_s)
    time_s, range_m = track.closest_approach(to_ecef(lon, lat, 0), start_s)
    polygon_s = time_s.min(), time_s.max()
    if not np.abs(np.subtract(polygon_s, (start_s, end_s))).max() <= _LARGEST_SHIFT * (end_s - start_s):
        return lon, lat

    data_s, insets_m = (start_s, end_s), (0.0, 0.0)
    if layer.polarisation and root.has(f"{_VALID}/first_valid_line"):  # static layers fill the whole burst
        lines = np.array([root.integer(f"{_VALID}/{end}_valid_line") for end in ("first", "last")])
        samples = np.array([root.integer(f"{_VALID}/{end}_valid_sample") for end in ("first", "last")])
        last_sample = root.array(f"{BURST}/shape", 2)[1] - 1
        data_s = tuple(start_s + lines * root.positive(f"{BURST}/azimuth_time_interval"))
        insets_m = tuple((samples - (0, last_sample)) * root.positive(f"{BURST}/range_pixel_spacing"))
    time_s = np.interp(time_s, polygon_s, data_s)
    range_m = range_m + np.interp(range_m, (range_m.min(), range_m.max()), insets_m)
    model = ZeroDopplerModel(track, root.look_side("identification/look_direction"), lambda t, r: (t, r))
    moved_lon, moved_lat = model.to_ground(time_s, range_m, 0)
    return unwrap_longitude(moved_lon, lon[0]), moved_lat


def _bounding_polygon(root: Datasets, layer: Layer) -> tuple[Floats, Floats]:
    """From a WKT polygon, or from the two that a burst across 180 degrees has."""
    text = root.text(_KEY)
    vertices = np.array(list(dict.fromkeys(_VERTEX.findall(text))), dtype=np.float64).reshape(-1, 2)
    if len(vertices) < 3 or not (np.abs(vertices) <= (360, 90)).all():
        raise root.error(_KEY, "should be a polygon of longitudes and latitudes")
    lon, lat = unwrap_longitude(vertices[:, 0], vertices[0, 0]), vertices[:, 1]
    if text.upper().startswith("MULTI"):
        order = np.argsort(np.arctan2(lat - lat.mean(), lon - lon.mean()))
        lon, lat = lon[order], lat[order]
    if (frame := _frame_bounds(layer, lon[0])) is not None:
        west, south, east, north = frame
        if not (west <= lon.mean() <= east and south <= lat.mean() <= north):
            raise root.error(_KEY, "is not centred within the image's grid")
    return lon, lat


def _frame_bounds(layer: Layer, near_lon: float) -> tuple[float, float, float, float] | None:
    """West, south, east and north of a UTM grid. Another projection would cost GDAL's import."""
    assert isinstance(layer.grid, MapGrid)
    if not re.fullmatch(r"EPSG:32[67](0[1-9]|[1-5]\d|60)", layer.grid.crs):
        return None
    left, x_step, _, top, _, y_step = layer.grid.geotransform
    x, y = np.meshgrid([left, left + x_step * layer.cols], [top, top + y_step * layer.rows])
    lon, lat = projections.to_lon_lat(int(layer.grid.crs[5:]), x, y)
    lon = unwrap_longitude(lon, near_lon)
    return lon.min(), lat.min(), lon.max(), lat.max()
