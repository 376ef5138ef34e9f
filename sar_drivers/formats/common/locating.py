"""Building a radar grid from annotation that may turn out to be unusable."""

from collections.abc import Callable, Sequence
from dataclasses import fields
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sar_drivers import limits
from sar_drivers.errors import warn
from sar_drivers.files import Location
from sar_drivers.formats.common.annotation import Annotation
from sar_drivers.geometry import SPEED_OF_LIGHT, GeometryError, Orbit, Rpc, SensorModel, to_ecef
from sar_drivers.model import Instant, RadarGrid, Unlocated


def read_orbit(
    file: Location, times_s: ArrayLike, positions_m: ArrayLike, velocities_m_s: ArrayLike
) -> Orbit:
    """State vectors as listed. Read them with `finite=False`: `Orbit.track` judges if they are usable."""
    times = np.asarray(times_s, dtype=np.float64).ravel()
    limits.STATE_VECTORS.check(len(times), file)
    if (np.diff(np.unique(times, return_index=True)[1]) < 0).any():  # a repeated vector is no disorder
        warn(f"{file}: the orbit's state vectors are not in order of time; they were sorted")
    positions, velocities = (
        np.asarray(v, dtype=np.float64).reshape(-1, 3) for v in (positions_m, velocities_m_s)
    )
    return Orbit(times, positions, velocities)


def read_rpc(annotation: Annotation, spell: Callable[[str], str] = str.upper) -> Rpc:
    """An RPC listed under GDAL's keys; `spell` turns `line_off` into the vendor's key."""
    values: dict[str, Any] = {
        f.name: annotation.array(spell(f.name), 20) if "coeff" in f.name else annotation.number(spell(f.name))
        for f in fields(Rpc)
    }
    return Rpc(**values)


def radar_grid(
    file: Location,
    build_model: Callable[[], SensorModel],
    *,
    rows: int,
    cols: int,
    height_m: float | None,
    relief_m: float = 0.0,
) -> RadarGrid | Unlocated:
    """The grid; or, with a warning, none where the model cannot be built or does not reach the ground."""
    try:
        with np.errstate(all="ignore"):
            if not -1000 <= (height_m or 0) <= 10_000:
                raise GeometryError(f"the scene height of {height_m:g} m is not on the Earth")
            grid = RadarGrid(model=build_model(), rows=rows, cols=cols, height_m=height_m, relief_m=relief_m)
            edges = np.array([[-0.5], [rows - 0.5]]), np.array([[-0.5, cols - 0.5]])
            if not (np.abs(grid.model.to_ground(*edges, grid.scene_height_m)[1]) <= 90).all():
                raise GeometryError("the image lies at no latitude")
    except GeometryError as error:
        warn(f"{file}: {error}; the image is left without a position")
        return Unlocated(str(error))
    return grid


def miss_m(grid: RadarGrid, row: ArrayLike, col: ArrayLike, lon_lat_height: Sequence[ArrayLike]) -> float:
    """How far, at worst, the grid puts pixels from where the product annotates them; inf if nowhere."""
    lon, lat, height = lon_lat_height
    try:
        found = to_ecef(*grid.model.to_ground(row, col, height), height)
    except GeometryError:
        return float("inf")
    return float(np.linalg.norm(found - to_ecef(lon, lat, height), axis=-1).max())


def slant_range_timing(
    first_line: Instant, line_interval_s: float, near_range_m: float, range_spacing_m: float
) -> dict[str, Any]:
    """The TIMING item of the JSON domain, for an image whose rows are azimuth and columns slant range."""
    return {
        "first_line_time": first_line,
        "line_interval_s": line_interval_s,
        "near_range_m": near_range_m,
        "range_spacing_m": range_spacing_m,
        "near_range_time_s": 2 * near_range_m / SPEED_OF_LIGHT,
    }
