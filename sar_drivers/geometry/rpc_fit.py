"""Fitting an RPC to a sensor model, and checking it on points that the fit did not see."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sar_drivers.geometry.arrays import Floats, GeometryError
from sar_drivers.geometry.rpc import Rpc, terms
from sar_drivers.geometry.sensor import SensorModel
from sar_drivers.geometry.wgs84 import unwrap_longitude

_ALL_LAND_M = (-600.0, 9000.0)
_GOOD_PX = 1e-3
_NODES, _LEVELS = 11, 6
# From none that matters to enough to leave a plain polynomial.
_DAMPING = (1e-7, 1e-5, 1e-3, 1e3)
# Warpers evaluate the RPC well outside the footprint, where a pole would paint a ghost of the scene.
_SURROUNDINGS = terms(*np.meshgrid(*[np.linspace(-1.5, 1.5, 7)] * 3)).reshape(-1, 20)


@dataclass(frozen=True, eq=False)
class RpcFit:
    rpc: Rpc
    worst_error_px: float
    heights_m: tuple[float, float]


def fit_rpc(model: SensorModel, rows: int, cols: int, height_m: float, relief_m: float = 0.0) -> RpcFit:
    """Fit over the heights of all land, or where that fails over the scene's relief with a margin."""
    spans = [(min(_ALL_LAND_M[0], height_m - 500), max(_ALL_LAND_M[1], height_m + 500))]
    spans += [(height_m - relief_m - margin, height_m + relief_m + margin) for margin in (1500, 300)]
    best: RpcFit | None = None
    failure = GeometryError("no RPC fits the geometry")
    for span in spans:
        try:
            fit = _fit(model, rows, cols, height_m, span)
        except GeometryError as error:  # an aircraft sees neither extreme
            failure = error
            continue
        # Height range is worth more than a small gain in accuracy.
        if best is None or fit.worst_error_px < best.worst_error_px / 3:
            best = fit
        if best.worst_error_px <= _GOOD_PX:
            break
    if best is None:
        raise failure
    return best


def _sample(
    model: SensorModel, rows: int, cols: int, span: tuple[float, float], nodes: int, levels: int
) -> tuple[Floats, ...]:
    # Chebyshev spacing keeps the worst error, which is at the edges, small.
    across, upward = ((1 - np.cos(np.linspace(0, np.pi, count))) / 2 for count in (nodes, levels))
    axes = across * rows - 0.5, across * cols - 0.5, span[0] + upward * (span[1] - span[0])
    row, col, height = (grid.ravel() for grid in np.meshgrid(*axes))
    return row, col, *model.to_ground(row, col, height), height


def _fit(model: SensorModel, rows: int, cols: int, height_m: float, span: tuple[float, float]) -> RpcFit:
    row, col, lon, lat, height = _sample(model, rows, cols, span, _NODES, _LEVELS)
    centre_lon, centre_lat = map(float, model.to_ground((rows - 1) / 2, (cols - 1) / 2, height_m))
    frame = Rpc(
        line_off=(rows - 1) / 2,
        samp_off=(cols - 1) / 2,
        lat_off=centre_lat,
        long_off=centre_lon,
        height_off=height_m,
        line_scale=rows / 2,
        samp_scale=cols / 2,
        lat_scale=float(np.abs(lat - centre_lat).max()),
        long_scale=float(np.abs(unwrap_longitude(lon, centre_lon) - centre_lon).max()),
        height_scale=max(span[1] - height_m, height_m - span[0]),
        **dict.fromkeys(
            ("line_num_coeff", "line_den_coeff", "samp_num_coeff", "samp_den_coeff"), np.ones(20)
        ),
    )
    if not min(frame.lat_scale, frame.long_scale) > 1e-9:
        raise GeometryError("the image has no extent on the ground")
    seen = frame.terms_at(lon, lat, height)
    check_row, check_col, *check_ground = _sample(model, rows, cols, span, _NODES + 3, _LEVELS + 1)
    unseen = frame.terms_at(*check_ground)
    found: dict[str, Any] = {}
    for axis, offset, scale, known, wanted in (
        ("line", frame.line_off, frame.line_scale, row, check_row),
        ("samp", frame.samp_off, frame.samp_scale, col, check_col),
    ):
        found[f"{axis}_num_coeff"], found[f"{axis}_den_coeff"] = _fit_ratio(
            seen, (known - offset) / scale, unseen, (wanted - offset) / scale, _GOOD_PX / 10 / scale
        )
    rpc = replace(frame, **found)
    got_row, got_col = rpc.to_image(*check_ground)
    return RpcFit(rpc, float(np.hypot(got_row - check_row, got_col - check_col).max()), span)


def _fit_ratio(
    seen: Floats, known: Floats, unseen: Floats, wanted: Floats, good: float
) -> tuple[Floats, Floats]:
    """The numerator and denominator that do best on the unseen points, among those with no pole nearby."""
    # One factorisation serves every damping.
    triangle = np.asarray(
        np.linalg.qr(np.column_stack([seen, -known[:, None] * seen[:, 1:], known]), mode="r")
    )
    candidates = []
    for damping in _DAMPING:
        system = np.vstack([triangle[:, :-1], damping * np.eye(39)[20:]])
        solution = np.linalg.lstsq(system, np.append(triangle[:, -1], np.zeros(19)))[0]
        numerator, denominator = solution[:20], np.append(1.0, solution[20:])
        if min((_SURROUNDINGS @ denominator).min(), (unseen @ denominator).min()) > 0.1:
            error = np.abs(unseen @ numerator / (unseen @ denominator) - wanted).max()
            candidates.append((float(error), numerator, denominator))
            if error <= good:
                break
    if not candidates:
        raise GeometryError("every RPC that fits the geometry has a pole near the scene")
    return min(candidates, key=lambda candidate: candidate[0])[1:]
