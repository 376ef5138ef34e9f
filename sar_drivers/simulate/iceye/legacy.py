"""ICEYE's legacy formats, after its Level 1 Product Format Specification."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from lxml import etree

from sar_drivers.geometry import SPEED_OF_LIGHT
from sar_drivers.simulate.acquisition import Acquisition
from sar_drivers.simulate.iceye.frame import BANDS, CALIBRATION_FACTOR, IMAGE_ID, SATELLITE, Frame
from sar_drivers.simulate.render import Simulated

_STATES = [f"{name}{axis}" for name in ("pos", "vel") for axis in "XYZ"]


def write(
    directory: Path,
    acquisition: Acquisition,
    *,
    seed: int = 0,
    dtype: str = "int16",
    rpc: bool = False,
    shadows_down: bool = False,
    storage: Mapping[str, Any] | None = None,
) -> Simulated:
    """An SLC and its XML. As float32 it has a border of NaN. `storage` holds h5py's dataset options."""
    frame = Frame(acquisition, ground_range=False, shadows_down=shadows_down)
    numbers = frame.digital_numbers(seed)
    parts = np.array([numbers.real, numbers.imag])
    if np.dtype(dtype).kind == "f":
        parts[:, :3], parts[:, :, -5:] = np.nan, np.nan
    else:
        parts = parts.round().clip(-32768, 32767)
    parts = parts.astype(dtype)
    header = _header(frame, "SLC", ".h5") | {
        "sample_precision": np.dtype(dtype).name,
        "processor_version": 1.31,
        "slant_range_spacing": acquisition.range_spacing_m,
        "azimuth_ground_spacing": acquisition.line_spacing_m,
    }
    arrays = _arrays(frame) | {"local_incidence_angle": frame.sample_incidence_deg(range(acquisition.cols))}
    directory.mkdir(parents=True, exist_ok=True)
    path = directory / str(header["product_file"])
    with h5py.File(path, "w") as file:
        for key, value in (header | arrays).items():
            file[key] = np.array(value, dtype="S26")[:, None] if key.endswith("time_utc") else value
        for key, value in frame.rpc.items() if rpc else ():
            file[f"RPC/{key.upper()}"] = np.float32(value)
        for name, part in zip(("s_i", "s_q"), parts, strict=True):
            file.create_dataset(name, data=part, **(storage or {}))
    _write_xml(path.with_suffix(".xml"), frame, header, arrays, rpc)
    samples = np.nan_to_num(parts[0] + 1j * parts[1]).astype(np.complex64)
    return Simulated(path, acquisition, {"VV": samples})


def write_grd(
    directory: Path,
    acquisition: Acquisition,
    *,
    seed: int = 0,
    dtype: str = "uint16",
    xml: bool = True,
    rpc: bool = True,
    shadows_down: bool = False,
) -> Simulated:
    """A GRD with a border of zeros."""
    frame = Frame(acquisition, ground_range=True, shadows_down=shadows_down)
    amplitude = np.abs(frame.digital_numbers(seed))
    amplitude = (amplitude if np.dtype(dtype).kind == "f" else amplitude.round()).astype(dtype)
    amplitude[:, :4] = 0
    header = _header(frame, "GRD", ".tif") | {
        "sample_precision": dtype,
        "processor_version": "ICEYE_P_1.31",
        "range_spacing": frame.range_spacing_m,
        "azimuth_spacing": acquisition.line_spacing_m,
        "gcp_terrain_model": "WGS84",
    }
    arrays = _arrays(frame) | {
        "grsr_coefficients": frame.ground_to_slant.coef,
        "grsr_ground_range_origin": 0.0,
        "incidence_angle_coefficients": frame.incidence_polynomial(frame.range_spacing_m, 4),
        "incidence_angle_ground_range_origin": 0.0,
    }
    directory.mkdir(parents=True, exist_ok=True)
    path = directory / str(header["product_file"])
    # The vendor stores numpy's print of each array, line breaks and all.
    items = {key.upper(): str(np.asarray(value)) for key, value in (header | arrays).items()}
    del items["FIRST_PIXEL_TIME"]
    frame.write_tiff(path, amplitude[None], items, rpc=rpc)
    if xml:
        _write_xml(path.with_suffix(".xml"), frame, header, arrays, rpc)
    return Simulated(path, acquisition, {"VV": amplitude})


def _header(frame: Frame, level: str, suffix: str) -> dict[str, Any]:
    acquisition = frame.acquisition
    first_s, last_s = acquisition.line_time_s([0, acquisition.rows - 1])
    start, end = map(frame.utc, frame.pulse_span_s)
    stamp = start[:19].replace("-", "").replace(":", "")
    code = "SLH" if frame.is_spotlight else "SM"
    name = f"{SATELLITE.replace('-', '_')}_{level}_{code}_{IMAGE_ID}_{stamp}"
    sampling_rate_hz = SPEED_OF_LIGHT / (2 * acquisition.range_spacing_m)
    height_m = acquisition.scene.height_m

    def coordinate(line: int, sample: int) -> Any:
        lon, lat = acquisition.ground(acquisition.line_time_s(line), frame.slant_range_m(sample), height_m)
        row, col = line, sample
        if frame.shadows_down:
            row, col = sample, acquisition.rows - 1 - line if acquisition.side == "left" else line
        return np.array([col + 1, row + 1, lat, lon])

    last_line, far = acquisition.rows - 1, acquisition.cols - 1
    return {
        "spec_version": 2.2,
        "product_name": name,
        "product_file": name + suffix,
        "product_type": "SpotlightHigh" if frame.is_spotlight else "Stripmap",
        "product_level": level,
        "satellite_name": SATELLITE,
        "acquisition_mode": "spotlight" if frame.is_spotlight else "stripmap",
        "look_side": acquisition.side,
        "orbit_absolute_number": 9915,
        "orbit_direction": "ASCENDING" if acquisition.ascending else "DESCENDING",
        "orbit_processing_level": "precise",
        "polarization": "VV",
        "processing_time": frame.utc(3600)[:19],
        "acquisition_start_utc": start,
        "acquisition_end_utc": end,
        "zerodoppler_start_utc": frame.utc(first_s),
        # As in real products, an SLC's span counts one interval more than it has between its lines.
        "zerodoppler_end_utc": frame.utc(last_s + acquisition.line_interval_s * (level == "SLC")),
        "first_pixel_time": 2 * float(frame.slant_range_m(0)) / SPEED_OF_LIGHT,
        "geo_ref_system": "WGS84",
        "avg_scene_height": np.float32(height_m),
        "data_orientation": "shadows_down" if frame.shadows_down else "native",
        "coord_center": coordinate(acquisition.rows // 2, acquisition.cols // 2),
        "coord_first_near": coordinate(0, 0),
        "coord_first_far": coordinate(0, far),
        "coord_last_near": coordinate(last_line, 0),
        "coord_last_far": coordinate(last_line, far),
        "number_of_azimuth_samples": acquisition.rows,
        "number_of_range_samples": acquisition.cols,
        "azimuth_looks": 1,
        "range_looks": 1,
        "azimuth_time_interval": acquisition.line_interval_s,
        "range_sampling_rate": sampling_rate_hz,
        "chirp_bandwidth": int(BANDS[1].share * sampling_rate_hz),
        "chirp_duration": 3.4e-5,
        "total_processed_bandwidth_azimuth": BANDS[0].share / acquisition.line_interval_s,
        "window_function_range": "NONE",
        "window_function_azimuth": "NONE",
        "acquisition_prf": 1 / acquisition.line_interval_s,
        "processing_prf": 1 / acquisition.line_interval_s,
        "carrier_frequency": SPEED_OF_LIGHT / acquisition.wavelength_m,
        "incidence_near": float(frame.sample_incidence_deg(0)),
        "incidence_center": acquisition.centre_incidence_deg,
        "incidence_far": float(frame.sample_incidence_deg(far)),
        "range_spread_comp_flag": 1,
        "ant_elev_corr_flag": 1,
        "calibration_factor": CALIBRATION_FACTOR,
    }


def _arrays(frame: Frame) -> dict[str, Any]:
    acquisition = frame.acquisition
    times, positions, velocities = frame.state_vectors(0.1)
    speeds = np.linalg.norm(velocities[0]) * acquisition.line_spacing_m / acquisition.line_interval_s
    rate_hz_s = -2 * speeds / (acquisition.wavelength_m * acquisition.centre_range_m)
    estimates_s = acquisition.line_time_s(np.linspace(0, acquisition.rows, 5))
    centroids = np.zeros((len(estimates_s), 4))
    if acquisition.scatterers:
        centroids[:, :3] = [frame.centroid_terms(time_s) for time_s in estimates_s]
    return {
        "state_vector_time_utc": times,
        **dict(zip(_STATES, np.hstack([positions, velocities]).T, strict=True)),
        "dc_estimate_time_utc": [frame.utc(time_s) for time_s in estimates_s],
        "dc_estimate_coeffs": centroids,
        "doppler_rate_coeffs": rate_hz_s
        * (-SPEED_OF_LIGHT / (2 * acquisition.centre_range_m)) ** np.arange(4),
    }


def _write_xml(
    path: Path, frame: Frame, header: Mapping[str, Any], arrays: Mapping[str, Any], rpc: bool
) -> None:
    def add(parent: etree._Element, tag: str, **children: object) -> etree._Element:
        node = etree.SubElement(parent, tag)
        fill(node, children)
        return node

    def fill(node: etree._Element, children: Mapping[str, object]) -> None:
        for key, value in children.items():
            etree.SubElement(node, key).text = " ".join(map(str, np.ravel(np.asarray(value))))

    def polynomial(parent: etree._Element, tag: str, coefficients: Any, **children: object) -> None:
        node = add(parent, tag, **children)
        for number, value in enumerate(coefficients, 1):
            add(node, "coefficient", number=number, value=value)

    root = etree.Element("Metadata")
    orbit = add(root, "Orbit_State_Vectors", count=len(arrays["posX"]))
    for index, time in enumerate(arrays["state_vector_time_utc"]):
        add(
            orbit, "orbit_vector", number=index + 1, time=time, **{key: arrays[key][index] for key in _STATES}
        )
    middle = {"reference_pixel_time": 2 * frame.acquisition.centre_range_m / SPEED_OF_LIGHT}
    centroids = add(root, "Doppler_Centroid_Coefficients")
    for time, terms in zip(arrays["dc_estimate_time_utc"], arrays["dc_estimate_coeffs"], strict=True):
        polynomial(centroids, "dc_coefficients_list", terms, zero_doppler_time=time, **middle)
    polynomial(root, "Doppler_Rate", arrays["doppler_rate_coeffs"], **middle)
    for tag in ("GRSR_Coefficients", "Incidence_Angle_Coefficients") if frame.ground_range else ():
        polynomial(root, tag, arrays[tag.lower()], zero_doppler_time=frame.utc(0), ground_range_origin=0.0)
    fill(root, header)
    if rpc:
        add(root, "RPC", **{key.upper(): value for key, value in frame.rpc.items()})
    path.write_bytes(etree.tostring(root, xml_declaration=True, encoding="UTF-8", pretty_print=True))
