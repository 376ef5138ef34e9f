"""The extended metadata and the STAC item, after the tables of Capella's format specification."""

from typing import Any, Literal

import numpy as np
from numpy.polynomial import Chebyshev, Legendre, Polynomial, polynomial
from numpy.typing import ArrayLike

from sar_drivers.geometry import SPEED_OF_LIGHT, Floats
from sar_drivers.simulate.acquisition import Acquisition
from sar_drivers.simulate.focusing import Passband

Basis = Literal["standard", "chebyshev", "legendre"]
Document = dict[str, Any]

SCALE_FACTOR = 0.0045
#: In both axes.
BAND = Passband(0.8)
_PEAK_NESZ_DB = -31.0
_NESZ_DB_PER_M2 = 4e-6
_BASES: dict[str, Any] = {"standard": Polynomial, "chebyshev": Chebyshev, "legendre": Legendre}


def nesz_db(acquisition: Acquisition, range_m: ArrayLike) -> Floats:
    """The noise level that the products annotate. None is added to their pixels."""
    return np.asarray(
        _PEAK_NESZ_DB + _NESZ_DB_PER_M2 * (np.asarray(range_m) - acquisition.centre_range_m) ** 2
    )


def half_duration_s(acquisition: Acquisition) -> float:
    """The collection runs from this long before the acquisition's centre to this long after."""
    return round(acquisition.rows * acquisition.line_interval_s / 2 + 2.7, 3)


def series(powers: ArrayLike, basis: Basis = "standard") -> Document:
    """A Polynomial object in one variable, from its coefficients by rising power."""
    terms = Polynomial(np.asarray(powers)).convert(kind=_BASES[basis]).coef.tolist()
    return {"type": basis, "dimension": 1, "degree": len(terms) - 1, "coefficients": terms}


def constant_2d(value: float) -> Document:
    return {"type": "standard", "dimension": 2, "degree": 1, "coefficients": [[value, 0.0], [0.0, 0.0]]}


def centroid_2d(acquisition: Acquisition) -> Document:
    """By powers of the seconds since the first line, and then of the whole slant range."""
    a = acquisition
    range_m, first_s = a.column_range_m([0, a.cols - 1]), float(a.line_time_s(0))
    first, later = (polynomial.polyfit(range_m, a.centroid_hz(first_s + s, range_m), 1) for s in (0, 1))
    return constant_2d(0.0) | {"coefficients": [first.tolist(), (later - first).tolist()]}


def level(height_m: float) -> Document:
    name = f"ExplicitInflatedWGS84[{float(height_m)}]"
    return {"name": name, "link": name}


def extended(
    acquisition: Acquisition, product_type: str, mode: str, polarisation: str, basis: Basis, image: Document
) -> Document:
    """`image` holds the size, the geometry and whatever else depends on the kind of product."""
    a, half_s = acquisition, half_duration_s(acquisition)
    start, stop = str(a.centre_time + -half_s), str(a.centre_time + half_s)
    is_complex, bandwidth_hz = product_type == "SLC", BAND.share * SPEED_OF_LIGHT / (2 * a.range_spacing_m)
    times_s = np.arange(-half_s - 0.6, half_s + 1.2, 0.6).round(6)
    nesz = _PEAK_NESZ_DB + _NESZ_DB_PER_M2 * Polynomial([-a.centre_range_m, 1]) ** 2
    window = {"name": "rectangular", "parameters": {}, "broadening_factor": 0.8845}
    prf = {"start_timestamps": [start], "prf": 1.6 / a.line_interval_s}
    common = {
        "data_type": "CInt16" if is_complex else "UInt16",
        "pixel_spacing_row": a.line_spacing_m,
        "pixel_spacing_column": a.range_spacing_m / np.sin(np.radians(a.centre_incidence_deg)),
        "algorithm": "backprojection",
        "scale_factor": SCALE_FACTOR,
        "range_window": window,
        "azimuth_window": window,
        "processed_range_bandwidth": bandwidth_hz,
        "processed_azimuth_bandwidth": BAND.share / a.line_interval_s,
        "range_resolution": 1.1 * a.range_spacing_m,
        "azimuth_resolution": 1.1 * a.line_spacing_m,
        "range_looks": 1.0,
        "azimuth_looks": 1.0,
        "enl": 1.0,
        "radiometry": "beta_nought" if is_complex else "sigma_nought",
        "azimuth_beam_pattern_corrected": True,
        "elevation_beam_pattern_corrected": True,
        "calibration": "full",
        "nesz_polynomial": series(nesz.coef, basis),
        "nesz_peak": _PEAK_NESZ_DB,
        "frequency_doppler_centroid_polynomial": constant_2d(0.0),
    }
    return {
        "software_version": "0.0.0",
        "processing_time": str(a.centre_time + 3600),
        "processing_deployment": "simulation",
        "product_version": "1.10",
        "product_type": product_type,
        "collect": {
            "start_timestamp": start,
            "stop_timestamp": stop,
            "platform": "capella-99",
            "mode": mode,
            "collect_id": f"00000000-0000-4000-8000-{a.centre_time.nanoseconds // 10**6:012x}",
            "image": common | image,
            "radar": {
                "center_frequency": SPEED_OF_LIGHT / a.wavelength_m,
                "pointing": a.side,
                "sampling_frequency": 750e6,
                "transmit_polarization": polarisation[0],
                "receive_polarization": polarisation[1],
                "time_varying_parameters": [prf | {"pulse_bandwidth": bandwidth_hz, "pulse_duration": 2e-5}],
                "prf": [prf],
            },
            "state": {
                "coordinate_system": {"type": "ecef"},
                "direction": "ascending" if a.ascending else "descending",
                "source": "precise_determination",
                "state_vectors": [
                    {"time": str(a.centre_time + t), "position": p.tolist(), "velocity": v.tolist()}
                    for t, p, v in zip(times_s, *a.state(times_s), strict=True)
                ],
            },
        },
    }


def centre_pixel(acquisition: Acquisition, target: Floats) -> Document:
    return {
        "incidence_angle": acquisition.centre_incidence_deg,
        "squint_angle": 0.0,
        "target_position": target.tolist(),
        "center_time": str(acquisition.centre_time),
    }


def product_name(document: Document) -> str:
    collect, radar = document["collect"], document["collect"]["radar"]
    stamps = ("".join(filter(str.isdigit, collect[f"{end}_timestamp"][:19])) for end in ("start", "stop"))
    mode = {"stripmap": "SM", "spotlight": "SP"}[collect["mode"]]
    polarisation = radar["transmit_polarization"] + radar["receive_polarization"]
    return "_".join(["CAPELLA", "C99", mode, document["product_type"], polarisation, *stamps])


def stac_item(document: Document, polarisation: str, acquisition: Acquisition, ring: Floats) -> Document:
    """`ring` holds the longitudes and the latitudes of the scene's corners."""
    collect, name = document["collect"], product_name(document)
    return {
        "type": "Feature",
        "stac_version": "1.0.0",
        "id": name,
        "geometry": {"type": "Polygon", "coordinates": [[*ring.T.tolist(), ring[:, 0].tolist()]]},
        "properties": {
            "datetime": str(acquisition.centre_time),
            "platform": collect["platform"],
            "constellation": "capella",
            "sar:instrument_mode": collect["mode"],
            "sar:polarizations": [polarisation],
            "sar:product_type": document["product_type"],
            "capella:collect_id": collect["collect_id"],
        },
        "links": [],
        "assets": {
            polarisation: {"href": f"{name}.tif", "roles": ["data"]},
            "metadata": {"href": f"{name}_extended.json", "roles": ["metadata"]},
        },
    }
