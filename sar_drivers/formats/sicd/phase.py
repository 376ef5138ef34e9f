"""The phase of a SICD, by the definition of its grid (NGA.STND.0024-1).

The samples are the transform of a spectrum whose origin was moved to KCtr, with the exponent's sign -Sgn.
So a target at (xrow, ycol) has the phase Sgn 2 pi KCtr . (xrow, ycol), and the carrier -Sgn DeltaKCOA.
"""

from dataclasses import dataclass
from typing import Literal, Self

import numpy as np
from numpy.polynomial import polynomial as poly

from sar_drivers.formats.common.documents import Xml
from sar_drivers.formats.common.phase import (
    SCANSAR,
    PhaseError,
    doubts_of,
    first_positive,
    own_model,
    sampled_bandwidths,
)
from sar_drivers.formats.sicd.elements import polynomial
from sar_drivers.formats.sicd.geometry import MonostaticModel
from sar_drivers.formats.sicd.vendors import vendor_of
from sar_drivers.geometry import Floats
from sar_drivers.geometry.arrays import broadcast, unit
from sar_drivers.model import Grid, Phase

_SIGNS: dict[str, Literal[-1, 1]] = {"-1": -1, "+1": 1, "1": 1}
# Of the carrier frequency: a rectangle cut from a polar sector lies a little below it.
_WORST_CENTRE = 0.05
_WORST_DRIFT = 0.2
_NEGLIGIBLE_CYCLES = 0.001
_CAPELLA_SIGN = (
    "Capella gives its left-looking SICDs the sign +1, which is followed, "
    "although its reader takes the TIFFs of the same scenes as -1"
)
_CAPELLA_SWEEP = "Capella may have deramped this image, which its SICD does not tell"


@dataclass(frozen=True, eq=False)
class _Axis:
    """Spatial frequencies are in cycles a metre."""

    spacing_m: float
    origin: float
    #: Of the spectrum's middle from the origin, by xrow and ycol.
    offset_terms: Floats
    bandwidth: float | None

    @classmethod
    def read(cls, node: Xml, offset_terms: Floats | None = None) -> Self:
        if node.has("DeltaKCOAPoly"):
            offset_terms = polynomial(node, "DeltaKCOAPoly", 2)
        elif offset_terms is None:
            ends = [node.optional(node.number, key) or 0.0 for key in ("DeltaK1", "DeltaK2")]
            offset_terms = np.full((1, 1), sum(ends) / 2)
        return cls(node.positive("SS"), node.number("KCtr"), offset_terms, first_positive(node, "ImpRespBW"))

    def offset(self, x: Floats, y: Floats) -> Floats:
        return np.asarray(poly.polyval2d(x, y, self.offset_terms))


def read_phase(sicd: Xml, grid: Grid, wavelength_m: float | None) -> Phase:
    if sicd.optional(sicd.word, "CollectionInfo/CollectType") == "BISTATIC":
        raise PhaseError("it is bistatic, and the phase of two antennas is not modelled")
    model = own_model(grid, MonostaticModel)
    if not wavelength_m:
        raise PhaseError("it annotates no usable radar frequency")
    if sicd.optional(sicd.flag, "PFA/STDeskew/Applied"):
        raise PhaseError("its polar-format phase was deskewed, which is not modelled")
    sign = sicd.choice("Grid/Row/Sgn", _SIGNS)
    if sicd.choice("Grid/Col/Sgn", _SIGNS) != sign:
        raise PhaseError("its rows and columns give the phase opposite signs")
    grid_type = model.parameters.Grid_Type
    rows, cols = (
        _Axis.read(sicd.node("Grid/Row")),
        _Axis.read(sicd.node("Grid/Col"), _from_doppler(sicd, model)),
    )
    is_capella = vendor_of(sicd) == "CAPELLA"
    doubts, centre_m = [_CAPELLA_SIGN * (is_capella and sign > 0)], 0.0
    if grid_type == "RGZERO":
        if not abs(rows.origin * wavelength_m / 2 - 1) < _WORST_CENTRE:
            raise sicd.error("Grid/Row/KCtr", "is not the radar's frequency")
        # The range of closest approach. The model's own is that from the middle of the aperture.
        wavelength_m, centre_m = 2 / rows.origin, sicd.positive("RMA/INCA/R_CA_SCP")
        doubts.append(_zero_doppler_doubt(sicd, cols, is_capella))
    elif grid_type != "RGAZIM":
        _require_spectrum_of_geometry(model, rows, cols, wavelength_m)
    elif not rows.origin > 0:
        raise sicd.error("Grid/Row/KCtr", "is not the radar's frequency")
    half_wave_m = wavelength_m / 2

    def range_m(row: Floats, col: Floats, height_m: Floats) -> Floats:
        x, y = model.metres(*broadcast(row, col, height_m)[:2])
        return centre_m + (rows.origin * x + cols.origin * y) * half_wave_m

    def carrier(row: Floats, col: Floats) -> tuple[Floats, Floats]:
        x, y = model.metres(*broadcast(row, col))
        return -sign * rows.spacing_m * rows.offset(x, y), -sign * cols.spacing_m * cols.offset(x, y)

    bandwidths, doubt = sampled_bandwidths(*(a.bandwidth and a.bandwidth * a.spacing_m for a in (rows, cols)))
    return Phase(
        wavelength_m=wavelength_m,
        sign=sign,
        range_m=range_m,
        carrier=carrier,
        bandwidths=bandwidths,
        unverified=doubts_of([*doubts, doubt]),
    )


def _from_doppler(sicd: Xml, model: MonostaticModel) -> Floats | None:
    """DeltaKCOAPoly is optional. On a zero-Doppler grid it is the centroid times the seconds in a metre."""
    if model.parameters.Grid_Type != "RGZERO" or sicd.has("Grid/Col/DeltaKCOAPoly"):
        return None
    if not sicd.has(key := "RMA/INCA/DopCentroidPoly"):
        return None
    return polynomial(sicd, key, 2) * float(poly.polyder(polynomial(sicd, "RMA/INCA/TimeCAPoly"))[0])


def _zero_doppler_doubt(sicd: Xml, cols: _Axis, is_capella: bool) -> str:
    mode = sicd.optional(sicd.word, "CollectionInfo/RadarMode/ModeType")
    if mode == "SCANSAR":
        raise PhaseError(SCANSAR)
    if mode not in ("SPOTLIGHT", "DYNAMIC STRIPMAP"):
        return ""
    if not cols.offset_terms[:, 1:].any():
        raise PhaseError("it is a spotlight whose spectrum does not sweep, so its phase is unknown")
    return _CAPELLA_SWEEP * is_capella


def _require_spectrum_of_geometry(
    model: MonostaticModel, rows: _Axis, cols: _Axis, wavelength_m: float
) -> None:
    """On a plane, the spectrum lies along the line of sight, which turns across the image.

    A file that says otherwise had a phase taken off each pixel, which SICD has no field for.
    """
    p = model.parameters
    row, col = np.array([0.0, 0, p.NumRows, p.NumRows]), np.array([0.0, p.NumCols, 0, p.NumCols])
    x, y = model.metres(row, col)
    directions = np.array([p.uRow, p.uCol])
    sight = unit(p.SCP + np.column_stack([x, y]) @ directions - model.look(row, col).position_m)
    for axis, expected in zip((rows, cols), 2 / wavelength_m * directions @ sight.T, strict=True):
        miss = axis.origin + axis.offset(x, y) - expected
        is_centred = np.abs(miss).max() <= _WORST_CENTRE * 2 / wavelength_m
        turns_alike = np.ptp(miss) <= _WORST_DRIFT * np.ptp(expected) + _NEGLIGIBLE_CYCLES / axis.spacing_m
        if not (is_centred and turns_alike):
            raise PhaseError(
                f"the spectrum that its {p.Grid_Type} grid annotates is not that of its geometry, "
                "so its phase was changed in an unknown way"
            )
