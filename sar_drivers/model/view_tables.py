"""Which views a layer has, why it lacks the others, and the tables that they are made with."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from sar_drivers.geometry import Floats, GeometryError
from sar_drivers.model.fields import Field
from sar_drivers.model.grid import Grid, RadarGrid, Unlocated
from sar_drivers.model.lookup_table import LookupTable
from sar_drivers.model.meaning import Backscatter, Quantity, Uncalibrated
from sar_drivers.raster.table import Table
from sar_drivers.raster.window import Shape

GAINS = ("beta0", "sigma0", "gamma0")
RADAR_VIEWS = ("complex", "amplitude", *GAINS, "sigma0_db", "incidence", "nesz", "sigma0_denoised")
#: A layer has these only together with a DEM.
TERRAIN_VIEWS = ("gamma0_terrain", "gamma0_terrain_db")
#: `cslc` is only ever a map, and is computed, so it has no VRT.
VIEWS = (*RADAR_VIEWS, *TERRAIN_VIEWS, "cslc", "data")
_MADE_FROM = {"sigma0_db": ("sigma0",), "sigma0_denoised": ("sigma0", "nesz")}
_OVER_BETA0: dict[str, Callable[[Floats], Floats]] = {
    "beta0": np.ones_like,
    "sigma0": np.sin,
    "gamma0": np.tan,
}
_WORST_TABLE_ERROR = {"nesz": 0.02}
_WORST_GAIN_ERROR = 0.002  # 0.01 dB
# Radars in orbit look down at 5 to 80 degrees, and their noise lies between -40 and -5 dB.
_INCIDENCE_DEG = 3, 82
_NESZ_DB = -50, 0


@dataclass(eq=False)
class ViewTables:
    #: For `incidence`, `nesz` and the gains, where the layer has that view.
    luts: dict[str, LookupTable] = field(default_factory=dict)
    #: The views that the layer has.
    names: list[str] = field(default_factory=list)
    missing: dict[str, str] = field(default_factory=dict)
    unverified: dict[str, str] = field(default_factory=dict)
    #: For whoever uses the tables to issue, with the product's name.
    warnings: list[str] = field(default_factory=list)


def tabulate(meaning: Backscatter | Quantity, grid: Grid, shape: Shape, is_complex: bool) -> ViewTables:
    views = ViewTables()
    if isinstance(meaning, Quantity):
        views.names = ["data"]
        views.unverified.update({"data": meaning.unverified} if meaning.unverified else {})
        return views
    views.missing.update(meaning.withheld)
    if not is_complex:
        views.missing.setdefault("complex", "the product is detected: it holds no phase")
    # An angle from the sensor model is no annotation's slip, and may be that of an aircraft.
    _add(
        views, "incidence", _incidence(meaning, grid, shape), shape, is_checked=meaning.incidence is not None
    )
    for name in GAINS:
        _add(views, name, _gain(views, meaning, name), shape)
    _add(views, "nesz", _nesz(views, meaning), shape)
    views.unverified.update(meaning.unverified)
    if not isinstance(meaning.calibration, Uncalibrated):
        given = next(iter(meaning.calibration.gains))
        for name in set(GAINS) - set(meaning.calibration.gains):
            _inherit(views.unverified, name, (given, "incidence"))
    if meaning.noise and meaning.noise.scaled_as == "dn2":
        _inherit(views.unverified, "nesz", ("sigma0",))
    for name, parts in _MADE_FROM.items():
        _inherit(views.missing, name, parts)
        _inherit(views.unverified, name, parts)
    views.names = [view for view in RADAR_VIEWS if view not in views.missing]
    views.unverified = {name: views.unverified[name] for name in views.names if name in views.unverified}
    return views


def _inherit(reasons: dict[str, str], name: str, parts: tuple[str, ...]) -> None:
    for part in parts:
        if part in reasons:
            reasons.setdefault(name, reasons[part])


def _add(
    views: ViewTables, name: str, field_or_reason: Field | str, shape: Shape, is_checked: bool = True
) -> None:
    if name in views.missing:
        return
    if isinstance(field_or_reason, str):
        views.missing[name] = field_or_reason
        return
    what = {"incidence": "incidence angle", "nesz": "noise level"}.get(name, "calibration")
    try:
        lut = LookupTable.sample(field_or_reason, *shape)
        if name == "incidence" and lut.values.max() >= 90:
            raise ValueError("reaches 90 degrees")
        if is_checked:
            _require_plausible(name, lut)
    except (ValueError, GeometryError) as error:
        views.missing[name] = f"the annotated {what} {error}"
        views.warnings.append(f"{views.missing[name]}; the views that need it are left out")
        return
    if lut.error > _WORST_TABLE_ERROR.get(name, _WORST_GAIN_ERROR):
        views.warnings.append(
            f"the {what} varies too fast for its look-up table, which is off by {lut.error:.1%}"
        )
    views.luts[name] = lut


def _require_plausible(name: str, lut: LookupTable) -> None:
    """By the median: a polynomial may run wild in the corners of a frame, where there is no image."""
    typical = float(np.median(lut.values))
    if name == "incidence" and not _INCIDENCE_DEG[0] <= typical <= _INCIDENCE_DEG[1]:
        raise ValueError(f"is {typical:.1f} degrees, which no spaceborne radar has")
    if name == "nesz" and not _NESZ_DB[0] <= (level_db := 10 * np.log10(typical)) <= _NESZ_DB[1]:
        raise ValueError(f"is {level_db:.1f} dB, which no spaceborne radar has")


def _incidence(meaning: Backscatter, grid: Grid, shape: Shape) -> Field | str:
    if meaning.incidence is not None:
        return meaning.incidence
    if not isinstance(grid, RadarGrid):
        because = f": {grid.reason}" if isinstance(grid, Unlocated) else ""
        return f"the product gives no incidence angle{because}"
    # Range runs along the columns of most products and down the rows of some.
    rows, cols = (np.linspace(-0.5, size - 0.5, 3) for size in shape)
    try:
        coarse = grid.model.incidence_deg(rows[:, None], cols, grid.scene_height_m)
        counts = (9, 65) if np.ptp(coarse[1]) > np.ptp(coarse[:, 1]) else (65, 9)
        rows, cols = np.linspace(rows[0], rows[-1], counts[0]), np.linspace(cols[0], cols[-1], counts[1])
        return Table(rows, cols, grid.model.incidence_deg(rows[:, None], cols, grid.scene_height_m))
    except GeometryError as error:
        return f"the product gives no incidence angle: {error}"


def _gain(views: ViewTables, meaning: Backscatter, name: str) -> Field | str:
    if isinstance(meaning.calibration, Uncalibrated):
        return meaning.calibration.reason
    gains: dict[str, Field] = {str(key): gain for key, gain in meaning.calibration.gains.items()}
    if name in gains:
        return gains[name]
    if "incidence" not in views.luts:
        return views.missing["incidence"]
    given, incidence = next(iter(gains)), views.luts["incidence"]

    def converted(rows: Floats, cols: Floats) -> Floats:
        angle = np.radians(incidence(rows, cols))
        return np.asarray(gains[given](rows, cols) * (_OVER_BETA0[name](angle) / _OVER_BETA0[given](angle)))

    return converted


def _nesz(views: ViewTables, meaning: Backscatter) -> Field | str:
    if (noise := meaning.noise) is None:
        return "the product annotates no noise"
    if noise.scaled_as == "sigma0":
        return noise.power
    if "sigma0" not in views.luts:
        return views.missing["sigma0"]
    return lambda rows, cols: noise.power(rows, cols) * views.luts["sigma0"](rows, cols)
