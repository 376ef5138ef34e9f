"""The phase of an SSC."""

import re
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.polynomial.polynomial import polyval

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
from sar_drivers.formats.terrasar.scene import ImageEntry, Scene
from sar_drivers.geometry import SPEED_OF_LIGHT, Floats, ZeroDopplerModel
from sar_drivers.model import Grid, Phase

COSSC = "it is half of a TanDEM-X CoSSC pair, whose bistatic and resampled phase is not modelled"
_MODES = ("SM", "SL", "HS", "ST")
# Only its name tells a half that was taken out of its pair: BTX1 sent and received, and BRX2 listened.
_NAME_OF_HALF = r"_SSC_[A-Z][TR]X\d_"
_SPLIT_ANTENNA = "it was received on half of the antenna, whose offset is left out of the range"
_Record = dict[str, Any]


def read_phase(
    scene: Scene,
    image: ImageEntry,
    doppler: dict[str, Any],
    grid: Grid,
    shape: tuple[int, int],
    *,
    is_scansar: bool,
) -> Phase:
    """`doppler` is the layer's DOPPLER item."""
    main = scene.main
    if is_scansar:
        raise PhaseError(SCANSAR)
    if re.search(_NAME_OF_HALF, f"{scene.file.name} {main.raw('generalHeader/@fileName')}"):
        raise PhaseError(COSSC)
    if scene.mode not in _MODES:
        raise PhaseError(f"the phase of the imaging mode {(scene.mode or '')[:40]!r} is not known")
    model = own_model(grid, ZeroDopplerModel)
    read = _staring if scene.mode == "ST" else _estimated
    centroid, doubt = centroid_or_zero(scene.file, lambda: read(scene, doppler), sweeps=scene.mode != "SM")
    frequency_hz = first_positive(main, "instrument/radarParameters/centerFrequency")
    # In a spotlight, the total processed bandwidth is that of the beam, and not of a target.
    return zero_doppler_phase(
        model.time_and_range,
        shape,
        wavelength_m=frequency_hz and SPEED_OF_LIGHT / frequency_hz,
        centroid=centroid,
        azimuth_bandwidth_hz=first_positive(main, "processing/processingParameter/azimuthLookBandwidth"),
        range_bandwidth_hz=first_positive(main, "processing/processingParameter/rangeLookBandwidth"),
        doubts=[doubt, _SPLIT_ANTENNA * (image.channel.upper() != "SRA")],
    )


def _in_range(record: _Record, unit: str) -> Callable[[Floats], Floats]:
    reference_s, terms = record["reference_range_time_s"], record[f"coefficients_{unit}"]
    return lambda range_time_s: np.asarray(polyval(range_time_s - reference_s, terms))


def _records(doppler: dict[str, Any], name: str) -> list[_Record]:
    if name not in doppler:
        raise PhaseError(f"it annotates no usable Doppler {name}")
    return list(doppler[name])


def _rate(doppler: dict[str, Any]) -> Callable[[Floats], Floats]:
    """It changes by a part in ten thousand along a scene."""
    records = _records(doppler, "rate")
    return _in_range(records[len(records) // 2], "hz_per_s")


def _estimated(scene: Scene, doppler: dict[str, Any]) -> Centroid:
    records, range_time_s = _records(doppler, "centroid"), np.linspace(scene.near_s, scene.far_s, 7)
    hz = np.array([_in_range(record, "hz")(range_time_s) for record in records])
    time_s = np.array([[record["time"] - scene.start] for record in records])
    # What the beam saw at a raw time is focused f / rate earlier. A stripmap's centroid hardly notices.
    if doppler["centroid_time_system"] != "ZERODOPPLER" and (scene.mode != "SM" or "rate" in doppler):
        time_s = time_s - hz / _rate(doppler)(range_time_s)
    return FittedCentroid.through(time_s, range_time_s, hz, (0, scene.duration_s))


def _staring(scene: Scene, doppler: dict[str, Any]) -> Centroid:
    """The estimates are of no use: the beam stays on one spot, so all have the same zero-Doppler time."""
    if listed_hz := doppler.get("focused_centroid_hz"):
        time_s, range_time_s = np.linspace(0, scene.duration_s, 3), np.linspace(scene.near_s, scene.far_s, 3)
        return FittedCentroid.through(time_s[:, None], range_time_s, listed_hz, (0, scene.duration_s))
    segments = scene.main.each("instrument/settings/settingRecord/dataSegment")
    times = [segment.time(f"{end}TimeUTC") for segment in segments for end in ("start", "stop")]
    times = times or [record["time"] for record in _records(doppler, "centroid")]
    return staring_centroid(_rate(doppler), ((min(times) - scene.start) + (max(times) - scene.start)) / 2)
