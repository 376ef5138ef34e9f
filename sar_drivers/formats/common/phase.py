"""What the readers' phase models share. Describing the phase never fails a product, and never warns."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Self, TypeVar

import numpy as np
from numpy.polynomial import polynomial

from sar_drivers.errors import SarError
from sar_drivers.files import Location
from sar_drivers.formats.common.annotation import Annotation
from sar_drivers.geometry import SPEED_OF_LIGHT, Floats, SensorModel
from sar_drivers.geometry.arrays import broadcast
from sar_drivers.model import Grid, NoPhase, Phase, RadarGrid, Unlocated

M = TypeVar("M", bound=SensorModel)
#: The Doppler centroid in hertz, by zero-Doppler time and two-way range time.
Centroid = Callable[[Floats, Floats], Floats]
#: From rows and columns to the zero-Doppler time and the slant range in metres.
TimeAndRange = Callable[[Floats, Floats], tuple[Floats, Floats]]

SCANSAR = "it is a ScanSAR image, and the phase of its bursts is not modelled"
_USUAL_BANDWIDTH = 0.8
# An annotated bandwidth may include the filter's skirts. Beyond this it is not that of the image.
_WIDEST_BANDWIDTH = 1.5
_DEGREE = 3
_ORBITAL_SPEED_M_S = 7600.0
_NEGLIGIBLE_CYCLES = 0.05


class PhaseError(SarError):
    """Why a layer's phase is not described. The message does not name the file."""


def described(file: Location, describe: Callable[[], Phase]) -> Phase | NoPhase:
    try:
        with np.errstate(all="ignore"):
            phase = describe()
    except SarError as error:
        return NoPhase(_problem(file, error))
    return phase if 1e-3 < phase.wavelength_m < 100 else NoPhase("its wavelength is not that of a radar")


def _problem(file: Location, error: SarError) -> str:
    return str(error).removeprefix(f"{file}: ")


def doubts_of(doubts: Iterable[str]) -> str:
    return "; ".join(filter(None, doubts))


def own_model(grid: Grid, kind: type[M]) -> M:
    """The model that the annotation gives. One that was fitted to points tells no range to a millimetre."""
    if isinstance(grid, Unlocated):
        raise PhaseError(f"it has no position: {grid.reason}")
    if not (isinstance(grid, RadarGrid) and isinstance(grid.model, kind)):
        raise PhaseError("it is placed by an RPC or by control points, which are too coarse for the phase")
    return grid.model


def first_positive(annotation: Annotation | None, *keys: str) -> float | None:
    """The first of these fields that holds a number above zero."""
    for key in keys:
        try:
            return annotation.positive(key) if annotation else None
        except SarError:
            continue
    return None


def sampled_bandwidths(per_row: float | None, per_col: float | None) -> tuple[tuple[float, float], str]:
    """Bandwidths in cycles a sample, with the usual one where none is annotated; and the doubt if so."""
    usable = [width if width and 0 < width <= _WIDEST_BANDWIDTH else None for width in (per_row, per_col)]
    down, across = (min(width or _USUAL_BANDWIDTH, 1.0) for width in usable)
    doubt = (
        f"it lacks a usable processed bandwidth, so {_USUAL_BANDWIDTH:.0%} of the sampling rate is assumed"
    )
    return (down, across), "" if all(usable) else doubt


def baseband(row: Floats, col: Floats) -> tuple[Floats, Floats]:
    shape = np.broadcast(row, col).shape
    return np.zeros(shape), np.zeros(shape)


@dataclass(frozen=True, eq=False)
class FittedCentroid:
    """A polynomial through the vendor's estimates, which is smooth where an interpolation has kinks."""

    middles: tuple[float, float]
    half_spans: tuple[float, float]
    terms_hz: Floats

    @classmethod
    def through(cls, time_s: Floats, range_time_s: Floats, hz: Floats, image_s: tuple[float, float]) -> Self:
        """The arrays broadcast to a row for each estimate. `image_s` is the first and last line's time."""
        time_s, range_time_s, hz = broadcast(time_s, range_time_s, hz)
        if not (np.abs([time_s, range_time_s, hz]) < 1e9).all():
            raise PhaseError("its Doppler centroid is out of all range")
        middles = _middle(time_s), _middle(range_time_s)
        half_spans = float(np.ptp(time_s)) / 2 or 1.0, float(np.ptp(range_time_s)) / 2 or 1.0
        is_extrapolated = np.abs(np.subtract(image_s, middles[0])).max() > 1.5 * half_spans[0]
        degree = min(1 if is_extrapolated else _DEGREE, len(np.unique(time_s[:, 0])) - 1)
        along, across = (time_s - middles[0]) / half_spans[0], (range_time_s - middles[1]) / half_spans[1]
        basis = polynomial.polyvander2d(along.ravel(), across.ravel(), [degree, _DEGREE])
        terms = np.linalg.lstsq(basis, hz.ravel())[0]
        return cls(middles, half_spans, np.asarray(terms, dtype=np.float64).reshape(degree + 1, -1))

    def __call__(self, time_s: Floats, range_time_s: Floats) -> Floats:
        along = (time_s - self.middles[0]) / self.half_spans[0]
        across = (range_time_s - self.middles[1]) / self.half_spans[1]
        along, across = broadcast(along, across)
        return np.asarray(polynomial.polyval2d(along, across, self.terms_hz))


def _middle(values: Floats) -> float:
    return float(values.min() + values.max()) / 2


def staring_centroid(rate_hz_s: Callable[[Floats], Floats], aperture_middle_s: float) -> Centroid:
    """Every target is seen from one aperture, so its centroid is its Doppler at the middle of that."""
    return lambda time_s, range_time_s: np.abs(rate_hz_s(range_time_s)) * (time_s - aperture_middle_s)


def centroid_or_zero(file: Location, read: Callable[[], Centroid], *, sweeps: bool) -> tuple[Centroid, str]:
    """And the doubt, if it is zero for want of annotation. No constant can stand in for one that `sweeps`."""
    try:
        return read(), ""
    except SarError as error:
        if sweeps:
            raise PhaseError(
                f"a spotlight needs its Doppler centroid, but {_problem(file, error)}"
            ) from error
        doubt = f"its Doppler centroid is taken as zero, since {_problem(file, error)}"
        return lambda time_s, range_time_s: np.zeros_like(time_s), doubt


def zero_doppler_phase(
    time_and_range: TimeAndRange,
    shape: tuple[int, int],
    *,
    wavelength_m: float | None,
    centroid: Centroid,
    azimuth_bandwidth_hz: float | None,
    range_bandwidth_hz: float | None,
    doubts: Iterable[str] = (),
) -> Phase:
    """For an image in which a target's phase is -4 pi R / wavelength, at its range of closest approach.

    Flips and transposes are taken from `time_and_range`.
    """
    if not wavelength_m:
        raise PhaseError("it annotates no usable radar frequency")
    rows, cols = shape
    time_s, range_m = broadcast(
        *time_and_range(np.array([0.0, rows, 0, rows]), np.array([0.0, 0, cols, cols]))
    )
    steps_s, steps_m = (time_s[1:3] - time_s[0]) / shape, (range_m[1:3] - range_m[0]) / shape
    azimuth_axis = int(np.abs(steps_s).argmax())
    line_interval_s, spacing_m = float(steps_s[azimuth_axis]), abs(float(steps_m[1 - azimuth_axis]))
    widths = [
        azimuth_bandwidth_hz and azimuth_bandwidth_hz * abs(line_interval_s),
        range_bandwidth_hz and range_bandwidth_hz * 2 * spacing_m / SPEED_OF_LIGHT,
    ]
    bandwidths, width_doubt = sampled_bandwidths(widths[azimuth_axis], widths[1 - azimuth_axis])
    squint_doubt = _squint_doubt(centroid(time_s, 2 * range_m / SPEED_OF_LIGHT), wavelength_m, spacing_m)

    def geometric_range_m(row: Floats, col: Floats, height_m: Floats) -> Floats:
        row, col, _ = broadcast(row, col, height_m)
        return time_and_range(row, col)[1]

    def carrier(row: Floats, col: Floats) -> tuple[Floats, Floats]:
        time_s, range_m = time_and_range(*broadcast(row, col))
        cycles = np.asarray(centroid(time_s, 2 * range_m / SPEED_OF_LIGHT) * line_interval_s)
        return (np.zeros_like(cycles), cycles) if azimuth_axis else (cycles, np.zeros_like(cycles))

    return Phase(
        wavelength_m=wavelength_m,
        sign=-1,
        range_m=geometric_range_m,
        carrier=carrier,
        bandwidths=bandwidths,
        unverified=doubts_of([*doubts, width_doubt, squint_doubt]),
    )


def _squint_doubt(centroid_hz: Floats, wavelength_m: float, spacing_m: float) -> str:
    """Squint moves the range spectrum too, unless the processor moved it back, which no vendor tells."""
    sine = np.abs(centroid_hz).max() * wavelength_m / (2 * _ORBITAL_SPEED_M_S)
    if not sine < 1:
        raise PhaseError("its Doppler centroid is out of all range")
    if 2 * spacing_m / wavelength_m * (1 - np.sqrt(1 - sine**2)) < _NEGLIGIBLE_CYCLES:
        return ""
    squint_deg = np.degrees(np.arcsin(sine))
    return f"its range spectrum is taken as centred, despite a squint of {squint_deg:.0f} degrees"
