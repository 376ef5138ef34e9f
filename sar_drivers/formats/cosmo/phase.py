"""The phase of an SCS image. The specification names the polynomials; sarpy and sarkit-convert join them."""

import numpy as np
from numpy.polynomial import Polynomial

from sar_drivers.formats.common.annotation import Annotation
from sar_drivers.formats.common.phase import (
    SCANSAR,
    Centroid,
    PhaseError,
    centroid_or_zero,
    first_positive,
    own_model,
    zero_doppler_phase,
)
from sar_drivers.formats.cosmo.kinds import Identity
from sar_drivers.formats.cosmo.labels import wavelength_m
from sar_drivers.geometry import Floats, ZeroDopplerModel
from sar_drivers.model import Grid, Phase

_STRIPMAPS = ("HIMAGE", "STRIPMAP", "QUADPOL")
_SCANSARS = ("WIDEREGION", "HUGEREGION", "SCANSAR")
_IN_AZIMUTH, _AZIMUTH_REFERENCE = "Centroid vs Azimuth Time Polynomial", "Azimuth Polynomial Reference Time"
_RAW, _RATE = f"Doppler {_IN_AZIMUTH} - RAW", "Doppler Rate vs Range Time Polynomial"
_WORST_TIME_S = 1e-6
_LONGEST_TAKE_S = 3600.0


def read_phase(identity: Identity, fields: Annotation, grid: Grid, shape: tuple[int, int]) -> Phase:
    if not identity.product_type.startswith("SCS"):
        raise PhaseError(f"the phase of a {identity.product_type} is not annotated; use the SCS product")
    is_spotlight = _is_spotlight(fields.word("Acquisition Mode"))
    model = own_model(grid, ZeroDopplerModel)
    times_s = model.time_and_range(np.linspace(0, shape[0], 11), np.zeros(11))[0]
    centroid, doubt = centroid_or_zero(fields.file, lambda: _centroid(fields, times_s), sweeps=is_spotlight)
    # In the first generation, other readers take the transition bandwidth for the image's.
    azimuth_keys = ["Azimuth Focusing Transition Bandwidth"] * (not identity.is_second_generation)
    return zero_doppler_phase(
        model.time_and_range,
        shape,
        wavelength_m=wavelength_m(fields),
        centroid=centroid,
        azimuth_bandwidth_hz=first_positive(fields, *azimuth_keys, "Azimuth Focusing Bandwidth"),
        range_bandwidth_hz=first_positive(fields, "Range Focusing Bandwidth"),
        doubts=[doubt],
    )


def _is_spotlight(mode: str) -> bool:
    """Refuses what is neither that nor a stripmap."""
    if mode.startswith(_SCANSARS):
        raise PhaseError(SCANSAR)
    if mode == "PINGPONG":
        raise PhaseError("it is a PingPong image, and the phase of its bursts is not modelled")
    if mode not in _STRIPMAPS and "SPOTLIGHT" not in mode:
        raise PhaseError(f"the phase of the mode {mode[:40]!r} is not known")
    return mode not in _STRIPMAPS


def _polynomial(fields: Annotation, key: str) -> Polynomial:
    """Second Generation puts "Doppler " before the centroid's keys."""
    key = f"Doppler {key}" if fields.has(f"Doppler {key}") else key
    terms = fields.polynomial(key)
    if terms[0] == -999_999:
        raise fields.error(key, "holds the vendor's invalid value")
    return Polynomial(terms)


def _centroid(fields: Annotation, times_s: Floats) -> Centroid:
    """`times_s` span the image."""
    in_range = _polynomial(fields, "Centroid vs Range Time Polynomial")
    range_reference_s = fields.positive("Range Polynomial Reference Time")
    if fields.has(_RAW):
        reference_s = fields.number(key := f"{_AZIMUTH_REFERENCE} - ZD")
        if not abs(reference_s - times_s[0]) < _LONGEST_TAKE_S:
            raise fields.error(key, "is far from the image's times")
        in_azimuth = Polynomial.fit(times_s - reference_s, _from_raw_times(fields, times_s), 4)
    else:
        suffix = " - ZD" if fields.has(f"Doppler {_IN_AZIMUTH} - ZD") else ""
        reference_s = fields.number(_AZIMUTH_REFERENCE + suffix)
        in_azimuth = _polynomial(fields, _IN_AZIMUTH + suffix)
    # Both polynomials hold the centroid at the reference point.
    twice_counted_hz = (in_range(0.0) + in_azimuth(0.0)) / 2
    # A product whose Doppler rate is positive counts Doppler the other way.
    sign = -1 if fields.has(_RATE) and fields.array(_RATE, finite=False)[:1].sum() > 0 else 1

    def centroid(time_s: Floats, range_time_s: Floats) -> Floats:
        sum_hz = in_range(range_time_s - range_reference_s) + in_azimuth(time_s - reference_s)
        return np.asarray(sign * (sum_hz - twice_counted_hz))

    return centroid


def _from_raw_times(fields: Annotation, times_s: Floats) -> Floats:
    """The centroid at zero-Doppler times. What the beam saw at a raw time is focused at raw - f / rate."""
    centroid = _polynomial(fields, _RAW)
    rate_key = "Doppler Rate vs Azimuth Time Polynomial"
    rate = _polynomial(fields, rate_key) if fields.has(rate_key) else _polynomial(fields, _RATE).cutdeg(0)
    drift = centroid.deriv()
    wanted_s, raw_s = times_s - fields.number(_AZIMUTH_REFERENCE), np.zeros(times_s.shape)
    for _ in range(20):
        miss_s = raw_s - centroid(raw_s) / rate(raw_s) - wanted_s
        if (np.abs(miss_s) < _WORST_TIME_S).all():
            return np.asarray(centroid(raw_s))
        raw_s = raw_s - miss_s / (1 - drift(raw_s) / rate(raw_s))
    raise fields.error(_RAW, "does not lead to the image's times")
