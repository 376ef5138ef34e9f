"""The phase of an SLC. The specification is silent: this rests on Capella's own reader, and on its SICDs."""

from dataclasses import replace

import numpy as np

from sar_drivers.formats.capella.polynomial import Series
from sar_drivers.formats.capella.radar import PolarFormatModel, SlantPlaneModel
from sar_drivers.formats.common.documents import Json
from sar_drivers.formats.common.phase import (
    Centroid,
    PhaseError,
    baseband,
    centroid_or_zero,
    doubts_of,
    first_positive,
    own_model,
    sampled_bandwidths,
    zero_doppler_phase,
)
from sar_drivers.geometry import SPEED_OF_LIGHT, Floats
from sar_drivers.geometry.arrays import broadcast
from sar_drivers.model import Grid, Phase

_PULSE_BANDWIDTH = "radar/time_varying_parameters/0/pulse_bandwidth", "radar/pulse_bandwidth"
_UNWEIGHTED_BROADENING = 0.886
_POLAR = (
    "Capella does not annotate the centre of a polar-format image's spectrum; "
    "it is taken to lie as in Capella's SICDs"
)


def read_phase(collect: Json, grid: Grid, shape: tuple[int, int]) -> Phase:
    kind, mode = collect.word("image/image_geometry/type"), collect.word("mode")
    if kind not in ("PFA", "SLANT_PLANE"):
        raise PhaseError("it was focused onto the ground, and Capella does not document the phase of that")
    if kind == "PFA":
        return _polar_format(collect, own_model(grid, PolarFormatModel))
    if mode == "SLIDING_SPOTLIGHT":
        raise PhaseError("Capella does not say whether a sliding spotlight in the slant plane is deramped")
    if mode not in ("STRIPMAP", "SPOTLIGHT"):
        raise PhaseError(f"the phase of the mode {mode[:40]!r} is not known")
    model = own_model(grid, SlantPlaneModel)
    if model.range_rate:
        raise PhaseError("its grid is not at zero Doppler, and Capella does not document the phase of that")
    if mode == "SPOTLIGHT":
        return _deramped(collect, model, shape)
    centroid, doubt = centroid_or_zero(collect.file, lambda: _centroid(collect), sweeps=False)
    return _zero_doppler(collect, model, shape, centroid, doubt)


def _centroid(collect: Json) -> Centroid:
    series = Series.read(collect, "image/frequency_doppler_centroid_polynomial", 2)
    return lambda elapsed_s, range_time_s: series(elapsed_s, range_time_s * SPEED_OF_LIGHT / 2)


def _zero_doppler(
    collect: Json, model: SlantPlaneModel, shape: tuple[int, int], centroid: Centroid, doubt: str = ""
) -> Phase:
    return zero_doppler_phase(
        model.elapsed_and_range,
        shape,
        wavelength_m=SPEED_OF_LIGHT / collect.positive("radar/center_frequency"),
        centroid=centroid,
        azimuth_bandwidth_hz=_azimuth_bandwidth_hz(collect, model.line_interval_s),
        range_bandwidth_hz=first_positive(collect, "image/processed_range_bandwidth", *_PULSE_BANDWIDTH),
        doubts=[doubt],
    )


def _azimuth_bandwidth_hz(collect: Json, line_interval_s: float) -> float | None:
    """A spotlight may list many times its line rate."""
    listed_hz = first_positive(collect, "image/processed_azimuth_bandwidth")
    if listed_hz and listed_hz * line_interval_s <= 1:
        return listed_hz
    cycles = _azimuth_cycles(collect, first_positive(collect, "image/pixel_spacing_row"))
    return cycles and cycles / line_interval_s


def _azimuth_cycles(collect: Json, line_spacing_m: float | None) -> float | None:
    """The bandwidth in cycles a line, from the resolution."""
    resolution_m = first_positive(collect, "image/azimuth_resolution")
    broadening = first_positive(collect, "image/azimuth_window/broadening_factor") or _UNWEIGHTED_BROADENING
    return resolution_m and line_spacing_m and broadening * line_spacing_m / resolution_m


def _deramped(collect: Json, model: SlantPlaneModel, shape: tuple[int, int]) -> Phase:
    """A target's phase is that of its distance from one place of the antenna, which centres the spectrum."""
    keys = "image/reference_antenna_position", "image/reference_target_position"
    if not all(map(collect.has, keys)):
        raise PhaseError("it is a deramped spotlight that lacks the reference positions of its phase")
    antenna_m, target_m = (collect.array(key, 3) for key in keys)
    reference_m = np.linalg.norm(antenna_m - target_m)
    if not 0.5 < reference_m / model.near_range_m < 2:
        raise collect.error(keys[0], "does not lie at the image's range from the reference target")

    def range_m(row: Floats, col: Floats, height_m: Floats) -> Floats:
        row, col, height_m = broadcast(row, col, height_m)
        point_m = model.look(row, col).position_m - model.to_antenna(row, col, height_m)
        return np.asarray(np.linalg.norm(antenna_m - point_m, axis=-1) - reference_m)

    centred = _zero_doppler(collect, model, shape, lambda elapsed_s, _: np.zeros_like(elapsed_s))
    return replace(centred, range_m=range_m)


def _polar_format(collect: Json, model: PolarFormatModel) -> Phase:
    """As in SICD, a target's phase is its distance along range times the spectrum's centre."""
    frequency_hz = collect.positive("radar/center_frequency")
    processed_hz = collect.positive("image/processed_range_bandwidth")
    pulse_hz = first_positive(collect, *_PULSE_BANDWIDTH) or collect.positive(_PULSE_BANDWIDTH[0])
    # The processed rectangle is inscribed in the polar sector, so it starts at the pulse's lowest frequency.
    centre_hz = frequency_hz - pulse_hz / 2 + processed_hz / 2
    metres_a_column = model.range_spacing_m * centre_hz / frequency_hz

    def range_m(row: Floats, col: Floats, height_m: Floats) -> Floats:
        return (broadcast(row, col, height_m)[1] - model.reference_col) * metres_a_column

    bandwidths, doubt = sampled_bandwidths(
        _azimuth_cycles(collect, abs(model.line_spacing_m)),
        processed_hz * 2 * model.range_spacing_m / SPEED_OF_LIGHT,
    )
    return Phase(
        wavelength_m=SPEED_OF_LIGHT / frequency_hz,
        sign=-1,
        range_m=range_m,
        carrier=baseband,
        bandwidths=bandwidths,
        unverified=doubts_of([_POLAR, doubt]),
    )
