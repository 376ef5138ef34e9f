"""The phase of an SLC, in HDF5 or as a COG."""

from collections.abc import Callable

import numpy as np
from numpy.polynomial.polynomial import polyval

from sar_drivers.errors import SarError
from sar_drivers.formats.common.annotation import Annotation
from sar_drivers.formats.common.phase import (
    SCANSAR,
    Centroid,
    FittedCentroid,
    PhaseError,
    centroid_or_zero,
    first_positive,
    own_model,
    staring_centroid,
    zero_doppler_phase,
)
from sar_drivers.formats.iceye.geolocation import Axes
from sar_drivers.geometry import SPEED_OF_LIGHT, Floats, ZeroDopplerModel
from sar_drivers.model import Grid, Phase, RadarGrid

_LONGEST_APERTURE_S = 120.0
# Of the Doppler rate. Estimates that drift less are not those of a focused spotlight.
_LEAST_SWEEP = 0.25
# A real staring spotlight's estimates drift 9% too fast, and sarpy finds that they miss the pixels.
_SAME_SWEEP = 0.15
_FALLING = "its Doppler estimates are followed as a sliding spotlight's, but may be those of the raw echoes"
_COG_SPOTLIGHT = (
    "ICEYE does not document the phase of a spotlight in its COG format, whose Doppler annotation "
    "contradicts its geometry"
)
_BY_RPC = "its ranges come from the vendor's RPC, whose errors show as wide fringes"


def _is_spotlight(mode: str) -> bool:
    """Refuses what is neither that nor a stripmap."""
    if mode.startswith(("SCAN", "TOPS")):
        raise PhaseError(SCANSAR)
    if not mode.startswith(("STRIP", "SPOT", "DWELL")):
        raise PhaseError(f"the phase of the mode {mode[:40]!r} is not known")
    return not mode.startswith("STRIP")


def legacy_phase(header: Annotation, axes: Axes, grid: Grid) -> Phase:
    is_spotlight = _is_spotlight(header.word("acquisition_mode"))
    model = own_model(grid, ZeroDopplerModel)
    near_m, far_m = model.time_and_range(np.array([0.0, axes.rows]), np.array([0.0, axes.cols]))[1]
    range_time_s = np.linspace(near_m, far_m, 7) * 2 / SPEED_OF_LIGHT

    def estimated() -> Centroid:
        return _estimated(header, "dc_estimate_time_utc", "dc_estimate_coeffs", axes, range_time_s)

    if is_spotlight:
        centroid, doubt = _spotlight(header, axes, float(range_time_s.mean()), estimated)
    else:
        centroid, doubt = centroid_or_zero(header.file, estimated, sweeps=False)
    frequency_hz = first_positive(header, "carrier_frequency")
    return zero_doppler_phase(
        model.time_and_range,
        (axes.rows, axes.cols),
        wavelength_m=frequency_hz and SPEED_OF_LIGHT / frequency_hz,
        centroid=centroid,
        azimuth_bandwidth_hz=first_positive(header, "total_processed_bandwidth_azimuth"),
        range_bandwidth_hz=first_positive(header, "chirp_bandwidth"),
        doubts=[doubt],
    )


def _estimated(header: Annotation, times_key: str, key: str, axes: Axes, range_time_s: Floats) -> Centroid:
    """The polynomials count from mid range, at zero-Doppler times. `range_time_s` spans the image evenly."""
    time_s = np.array([[time - axes.first_line] for time in header.times(times_key)])
    terms = header.array(key, len(time_s), -1)
    hz = polyval(range_time_s - range_time_s.mean(), terms.T)
    return FittedCentroid.through(time_s, range_time_s, hz, (0, axes.lines * axes.line_interval_s))


def _spotlight(
    header: Annotation, axes: Axes, mid_range_s: float, estimated: Callable[[], Centroid]
) -> tuple[Centroid, str]:
    """The sweep of a beam that stares, unless the estimates show quite another one; and the doubt."""
    terms = header.polynomial("doppler_rate_coeffs")
    duration_s = axes.lines * axes.line_interval_s
    start_s, stop_s = (header.time(f"acquisition_{end}_utc") - axes.first_line for end in ("start", "end"))
    middle_s = (start_s + stop_s) / 2 if 0 < stop_s - start_s < _LONGEST_APERTURE_S else duration_s / 2
    staring = staring_centroid(lambda at_s: np.asarray(polyval(at_s - mid_range_s, terms)), middle_s)
    try:
        centroid = estimated()
    except SarError:
        return staring, ""
    first_hz, last_hz = centroid(np.array([0, duration_s]), np.array(mid_range_s))
    sweep = (last_hz - first_hz) / (duration_s * abs(terms[0]))
    if abs(sweep) < _LEAST_SWEEP or abs(sweep - 1) < _SAME_SWEEP:
        return staring, ""
    return centroid, _FALLING if sweep < 0 else ""


def cog_phase(
    properties: Annotation,
    grid: Grid,
    shape: tuple[int, int],
    *,
    rows_are_range: bool | None,
    is_crop: bool,
    wavelength_m: float | None,
    doubt: str,
) -> Phase:
    """Only a stripmap is on a zero-Doppler grid. `doubt` is that of its samples."""
    if _is_spotlight(properties.word("sar:instrument_mode")):
        raise PhaseError(_COG_SPOTLIGHT)
    if is_crop or rows_are_range is None:
        raise PhaseError("it is cut or resampled from the frame that its annotation describes")
    if not (isinstance(grid, RadarGrid) and grid.has_vendor_rpc):
        raise PhaseError(
            "it is not placed by the vendor's RPC, and nothing else is fine enough for the phase"
        )
    side = properties.look_side("sar:observation_direction")
    first, last = (properties.time(f"iceye:zero_doppler_{end}_datetime") for end in ("start", "end"))
    near_m, far_m = (properties.positive(f"iceye:range_{end}") for end in ("near", "far"))
    lines = shape[1] if rows_are_range else shape[0]
    axes = Axes(
        rows=shape[0],
        cols=shape[1],
        side=side,
        first_line=min(first, last),
        line_interval_s=abs(last - first) / max(lines - 1, 1),
        rows_are_range=rows_are_range,
        latest_first=rows_are_range and side == "left",
    )
    # The listed spacing is rounded to a micrometre, which adds up to a wavelength across the swath.
    spacing_m = (far_m - near_m) / max(axes.samples - 1, 1)
    listed_m = properties.positive("sar:pixel_spacing_range")
    if not (abs(spacing_m - listed_m) <= 1e-6 and axes.line_interval_s):
        raise PhaseError("its annotated ranges and times do not span its samples")
    range_time_s = np.linspace(near_m, far_m, 7) * 2 / SPEED_OF_LIGHT
    keys = "iceye:doppler_centroid_datetimes", "iceye:doppler_centroid_coeffs"
    centroid, centroid_doubt = centroid_or_zero(
        properties.file, lambda: _estimated(properties, *keys, axes, range_time_s), sweeps=False
    )
    return zero_doppler_phase(
        axes.time_and_range(lambda sample: near_m + sample * spacing_m),
        shape,
        wavelength_m=wavelength_m,
        centroid=centroid,
        azimuth_bandwidth_hz=first_positive(properties, "iceye:processing_bandwidth_azimuth"),
        range_bandwidth_hz=first_positive(properties, "iceye:processing_bandwidth_range"),
        doubts=[doubt, _BY_RPC, centroid_doubt],
    )
