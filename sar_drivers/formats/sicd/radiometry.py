"""The Radiometric block: polynomials in metres from the scene centre point, which multiply |pixel|^2."""

import re
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.polynomial.polynomial import polygrid2d

from sar_drivers.errors import SarError, warn
from sar_drivers.formats.common.caveats import with_doubts
from sar_drivers.formats.common.documents import Xml
from sar_drivers.formats.sicd.elements import polynomial
from sar_drivers.formats.sicd.geometry import SicdModel
from sar_drivers.formats.sicd.resolution_cell import cell_area_m2
from sar_drivers.formats.sicd.vendors import vendor_of
from sar_drivers.geometry import Floats
from sar_drivers.model import (
    Backscatter,
    Calibration,
    Field,
    Noise,
    RadarGrid,
    Table,
    Uncalibrated,
    Unlocated,
)
from sar_drivers.model.meaning import Normalisation

# From the one that owes least to the ground to the one that owes most.
_POLYNOMIALS: dict[Normalisation, str] = {
    "beta0": "BetaZeroSFPoly",
    "sigma0": "SigmaZeroSFPoly",
    "gamma0": "GammaZeroSFPoly",
}
_CONTRADICTION_DB = 0.15
# A stated NESZ is a prediction, so it is given some room.
_NESZ_CONTRADICTION_DB = 3.0
_NODES = (33, 9)


@dataclass(frozen=True, eq=False)
class _Surface:
    """A polynomial of the block, as a field over the file's pixels."""

    coefficients: Floats
    centre: tuple[float, float]
    spacings_m: tuple[float, float]

    @classmethod
    def read(cls, sicd: Xml, key: str) -> Self:
        row, col = (
            sicd.number(f"ImageData/SCPPixel/{axis}") - sicd.number(f"ImageData/First{axis}")
            for axis in ("Row", "Col")
        )
        spacings_m = sicd.positive("Grid/Row/SS"), sicd.positive("Grid/Col/SS")
        return cls(polynomial(sicd, f"Radiometric/{key}", 2), (row, col), spacings_m)

    def __call__(self, rows: Floats, cols: Floats) -> Floats:
        x, y = (
            (at.ravel() - c) * m for at, c, m in zip((rows, cols), self.centre, self.spacings_m, strict=True)
        )
        return np.asarray(polygrid2d(x, y, self.coefficients))


@dataclass(frozen=True, eq=False)
class _Multiplied:
    one: Field
    other: Field

    def __call__(self, rows: Floats, cols: Floats) -> Floats:
        return self.one(rows, cols) * self.other(rows, cols)


@dataclass(frozen=True, eq=False)
class _Linear:
    decibels: Field

    def __call__(self, rows: Floats, cols: Floats) -> Floats:
        return 10 ** (self.decibels(rows, cols) / 10)


def backscatter(sicd: Xml, grid: RadarGrid | Unlocated, *, is_draft: bool) -> Backscatter:
    """`is_draft` is for the versions before 1.0."""
    listed = {
        name: _Surface.read(sicd, key) for name, key in _POLYNOMIALS.items() if sicd.has(f"Radiometric/{key}")
    }
    if listed:
        gains = _reconciled(sicd, listed, grid)
        own = {name: surface for name, surface in listed.items() if gains.get(name) is surface}
        calibration = _calibration(gains, {name: (_POLYNOMIALS[name], own[name]) for name in own})
        return _with_noise(sicd, calibration, listed, is_draft)
    if not sicd.has("Radiometric/RCSSFPoly"):
        return _uncalibrated(sicd, "the SICD has no calibration", is_draft)
    try:
        return _from_cross_section(sicd, grid, is_draft)
    except SarError as error:
        warn(f"{error}; the calibrated views are left out")
        return _uncalibrated(sicd, "the SICD calibrates only the radar cross section of points", is_draft)


def _uncalibrated(sicd: Xml, reason: str, is_draft: bool) -> Backscatter:
    noise_db = _noise_db(sicd, is_draft)
    why_no_noise = noise_db if isinstance(noise_db, str) else reason
    return Backscatter(calibration=Uncalibrated(reason), withheld={"nesz": why_no_noise})


def _from_cross_section(sicd: Xml, grid: RadarGrid | Unlocated, is_draft: bool) -> Backscatter:
    """beta0 is a cross section over the area of a resolution cell."""
    cross_section = _Surface.read(sicd, "RCSSFPoly")
    area_m2 = cell_area_m2(sicd)
    per_area = replace(cross_section, coefficients=cross_section.coefficients / area_m2)
    gains = _reconciled(sicd, {"beta0": per_area}, grid)
    calibration = _calibration(gains, {"beta0": ("RCSSFPoly", cross_section)}, area_m2)
    meaning = _with_noise(sicd, calibration, {}, is_draft)
    if sicd.optional(sicd.word, "Grid/ImagePlane") == "SLANT":
        return meaning
    doubt = (
        "RCSSFPoly over a cell outside the slant plane is taken for beta0, as in ICEYE's files, "
        "but may be sigma0"
    )
    return replace(meaning, unverified=with_doubts(meaning.unverified, _POLYNOMIALS, [doubt]))


def _calibration(
    gains: dict[Normalisation, Field],
    used: dict[Normalisation, tuple[str, _Surface]],
    area_m2: float | None = None,
) -> Calibration:
    """`used` are the file's own polynomials, with their keys. `area_m2` divides them."""
    per_area = " / CELL_AREA_M2" if area_m2 else ""
    formula = "; ".join(f"{name} = {key}(xrow, ycol){per_area} * |DN|^2" for name, (key, _) in used.items())
    if len(used) < len(gains):
        formula += "; otherwise sigma0 = beta0 * cos(slope) and gamma0 = sigma0 / cos(incidence)"
    constants = {
        f"{key.upper()}_{i}_{j}": float(value)
        for key, surface in used.values()
        for (i, j), value in np.ndenumerate(surface.coefficients)
    }
    if area_m2:
        constants["CELL_AREA_M2"] = area_m2
    return Calibration(gains=gains, formula=formula, constants=constants)


def _with_noise(
    sicd: Xml, calibration: Calibration, listed: dict[Normalisation, _Surface], is_draft: bool
) -> Backscatter:
    gains = calibration.gains
    noise_db = _noise_db(sicd, is_draft)
    if isinstance(noise_db, str):
        return Backscatter(calibration=calibration, withheld={"nesz": noise_db})
    vendor = vendor_of(sicd)
    noise = Noise(power=_Linear(noise_db), scaled_as="dn2")
    sigma0 = gains.get("sigma0", listed.get("sigma0"))
    doubt = None
    if "sigma0" in listed and gains.get("sigma0") is not listed["sigma0"]:
        doubt = "the noise level may have been derived with the SigmaZeroSFPoly that was set aside"
        if vendor == "CAPELLA":  # theirs was: only the two together give the NESZ of the same image as a TIFF
            sigma0 = listed["sigma0"]
            noise = Noise(power=_Multiplied(noise.power, sigma0), scaled_as="sigma0")
            doubt = "it is NoisePoly times the SigmaZeroSFPoly that was set aside, as in Capella's TIFFs"

    stated_db = _stated_nesz_db(sicd)
    if stated_db is not None and sigma0 is not None:
        found_db = _nesz_at_centre_db(noise_db, sigma0)
        if not abs(found_db - stated_db) <= _NESZ_CONTRADICTION_DB:
            reason = f"NoisePoly gives an NESZ of {found_db:.1f} dB, but the file states {stated_db:.1f} dB"
            warn(f"{sicd.file}: {reason}; the noise views are left out")
            return Backscatter(calibration=calibration, withheld={"nesz": reason})
    elif vendor == "UMBRA":
        doubt = "Umbra's NoisePoly can be tens of decibels off, and this file states no NESZ to check it by"
    return Backscatter(calibration=calibration, noise=noise, unverified={"nesz": doubt} if doubt else {})


def _stated_nesz_db(sicd: Xml) -> float | None:
    """The standard has no field for it. Umbra gives it as the parameter `theoretical_nesz_db`."""
    for parameter in sicd.each(".//Parameter"):
        if re.search(r"NESZ.*DB", parameter.optional(parameter.word, "@name") or ""):
            with suppress(SarError):  # a parameter is free text
                return parameter.number(".")
    return None


def _nesz_at_centre_db(noise_db: _Surface, sigma0: Field) -> float:
    row, col = (np.full((1, 1), at) for at in noise_db.centre)
    return float((noise_db(row, col) + 10 * np.log10(sigma0(row, col))).item())


def _reconciled(
    sicd: Xml, listed: dict[Normalisation, _Surface], grid: RadarGrid | Unlocated
) -> dict[Normalisation, Field]:
    """The first polynomial and the geometry decide. Each other polynomial is kept if it agrees with them."""
    base = next(iter(listed))
    gains: dict[Normalisation, Field] = {base: listed[base]}
    if not (isinstance(grid, RadarGrid) and isinstance(grid.model, SicdModel)):
        return gains
    rows, cols = (
        np.linspace(-0.5, size - 0.5, n) for size, n in zip((grid.rows, grid.cols), _NODES, strict=True)
    )
    # In a squinted image the slant plane is twisted, and cos(slope) is less than sin(incidence).
    cos_incidence, cos_slope = grid.model.cosines(rows[:, None], cols, grid.scene_height_m)
    over_beta0 = {"beta0": np.ones_like(cos_slope), "sigma0": cos_slope, "gamma0": cos_slope / cos_incidence}
    contradictions = []
    for name in (name for name in _POLYNOMIALS if name != base):
        gains[name] = _Multiplied(listed[base], Table(rows, cols, over_beta0[name] / over_beta0[base]))
        if name in listed:
            worst_db = np.abs(10 * np.log10(listed[name](rows, cols) / gains[name](rows, cols))).max()
            if worst_db <= _CONTRADICTION_DB:
                gains[name] = listed[name]
            else:
                contradictions.append((name, f"by {worst_db:.1f} dB" if np.isfinite(worst_db) else "in sign"))
    if contradictions:
        which = " and ".join(f"{_POLYNOMIALS[name]} {how}" for name, how in contradictions)
        warn(
            f"{sicd.file}: {_POLYNOMIALS[base]} and the geometry contradict {which}; "
            f"they were used instead for {' and '.join(name for name, _ in contradictions)}"
        )
    return gains


def _noise_db(sicd: Xml, is_draft: bool) -> _Surface | str:
    """The noise power in a pixel, or why it is not known."""
    if is_draft and sicd.has("Radiometric/NoisePoly"):
        return "the unit of the noise polynomial before SICD 1.0 is not known"
    if not sicd.has("Radiometric/NoiseLevel"):
        return "the product annotates no noise"
    try:
        if not sicd.choice("Radiometric/NoiseLevel/NoiseLevelType", {"ABSOLUTE": True, "RELATIVE": False}):
            return "the SICD gives its noise only relative to that at the scene's centre"
        return _Surface.read(sicd, "NoiseLevel/NoisePoly")
    except SarError as error:
        warn(f"{error}; the noise views are left out")
        return "the annotated noise is unusable"
