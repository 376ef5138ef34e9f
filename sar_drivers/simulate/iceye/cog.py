"""ICEYE's current format: a tiled GeoTIFF whose rows are range, and a STAC Item."""

import json
from pathlib import Path
from typing import Any, Literal

import numpy as np
import rasterio
from numpy.typing import NDArray
from rasterio.control import GroundControlPoint
from rasterio.windows import Window

from sar_drivers.geometry import SPEED_OF_LIGHT, Floats, Rpc
from sar_drivers.simulate.acquisition import Acquisition
from sar_drivers.simulate.iceye.frame import BANDS, CALIBRATION_FACTOR, IMAGE_ID, SATELLITE, Frame
from sar_drivers.simulate.render import Simulated

Encoding = Literal["float32", "uint16", "power"]
_POWER = {"scale": 3.0, "exponent": 0.25}


def write_cog(
    directory: Path,
    acquisition: Acquisition,
    *,
    seed: int = 0,
    level: Literal["SLC", "GRD"] = "SLC",
    encoding: Encoding = "uint16",
    sidecar: bool = True,
    shadows_down: bool = True,
    aperture_time_s: float | None = None,
) -> Simulated:
    """An SLC of amplitude and phase, or a GRD, with a border of zeros. `power` is a mapping into uint16.

    With `aperture_time_s` it is a spotlight, which is squinted unless that is 0.
    """
    frame = Frame(
        acquisition, ground_range=level == "GRD", shadows_down=shadows_down, aperture_time_s=aperture_time_s
    )
    numbers = frame.digital_numbers(seed)
    amplitude, phase = np.abs(numbers), np.angle(numbers)
    if encoding == "power":
        amplitude = (_POWER["scale"] * amplitude) ** _POWER["exponent"]
    bands: NDArray[Any] = np.array([amplitude, phase], dtype=np.float32)
    scaling = np.array([(1.0, 0.0), (1.0, 0.0)])
    if encoding != "float32":
        scaling = np.array([(np.ptp(amplitude) / 65535, amplitude.min()), (2 * np.pi / 65535, -np.pi)])
        bands = (
            ((bands - scaling[:, 1:, None]) / scaling[:, :1, None]).round().clip(0, 65535).astype(np.uint16)
        )
    bands[:, :, :4] = 0

    amplitude, phase = bands * scaling[:, :1, None] + scaling[:, 1:, None]
    if encoding == "power":
        amplitude = amplitude ** (1 / _POWER["exponent"]) / _POWER["scale"]
    amplitude[bands[0] == 0] = 0
    samples = amplitude * np.exp(1j * phase) if level == "SLC" else amplitude

    count, properties = 2 if level == "SLC" else 1, _properties(frame, level, encoding)
    directory.mkdir(parents=True, exist_ok=True)
    path: Path = directory / properties["iceye:filename"]
    items = {
        "ICEYE_PROPERTIES": json.dumps(properties, separators=(",", ":")),
        "PRODUCT_FILE": path.name,
        "PRODUCT_NAME": path.stem,
        "PRODUCT_TYPE": properties["sar:product_type"],
        "ACQUISITION_MODE": properties["sar:instrument_mode"],
    }
    frame.write_tiff(
        path,
        bands[:count],
        items,
        band_items=({"NAME": "AMPLITUDE"}, {"NAME": "PHASE"})[:count],
        scaling=tuple((scale, offset) for scale, offset in scaling[:count]),
        tiled=True,
        bigtiff="yes" if level == "SLC" else "no",
        compress="none" if level == "SLC" else "lzw",
    )
    if sidecar:
        path.with_suffix(".json").write_text(json.dumps(_item(frame, path, properties), indent=1))
    return Simulated(path, acquisition, {"VV": samples})


def _item(frame: Frame, path: Path, properties: dict[str, Any]) -> dict[str, Any]:
    (rows, cols), height_m = frame.shape, frame.acquisition.scene.height_m
    ring = frame.to_ground([0, rows - 1, rows - 1, 0, 0], [0, 0, cols - 1, cols - 1, 0], height_m)
    return {
        "stac_version": "1.0.0",
        "stac_extensions": ["https://sar.iceye.com/schema/product-spec/v0.4.0/schema.json"],
        "id": path.stem,
        "type": "Feature",
        "geometry": {"type": "Polygon", "coordinates": [np.column_stack(ring).tolist()]},
        "properties": properties,
        "links": [],
        "assets": {properties["sar:product_type"].lower(): {"href": path.name, "roles": ["data"]}},
    }


def _properties(frame: Frame, level: str, encoding: Encoding) -> dict[str, Any]:
    acquisition, far = frame.acquisition, frame.acquisition.cols - 1

    def utc(time_s: float) -> str:
        return frame.utc(time_s).rstrip("0").rstrip(".") + "Z"

    first_s, last_s = acquisition.line_time_s([0, acquisition.rows - 1])
    start_s, end_s = frame.pulse_span_s
    stamp = frame.utc(start_s)[:19].replace("-", "").replace(":", "")
    properties = {
        "start_datetime": utc(start_s),
        "end_datetime": utc(end_s),
        "platform": SATELLITE,
        "constellation": "ICEYE",
        "sar:instrument_mode": "spotlight" if frame.is_spotlight else "stripmap",
        "sar:center_frequency": SPEED_OF_LIGHT / acquisition.wavelength_m,
        "sar:polarizations": ["VV"],
        "sar:product_type": f"{level}-COG",
        "sar:pixel_spacing_range": frame.range_spacing_m,
        "sar:pixel_spacing_azimuth": acquisition.line_spacing_m,
        "sar:observation_direction": acquisition.side,
        "sat:orbit_state": "ascending" if acquisition.ascending else "descending",
        "proj:shape": frame.shape,
        "raster:bands": [{"data_type": "f32" if encoding == "float32" else "uint16"}]
        * (1 + (level == "SLC")),
        "iceye:squint_angle": round(frame.squint_deg, 6),
        "iceye:image_id": IMAGE_ID,
        "iceye:frame_number": 1,
        "iceye:filename": f"ICEYE_SPZCGF_{stamp}Z_{IMAGE_ID}_{SATELLITE[6:]}_SM_{level}.tif",
        "iceye:zero_doppler_start_datetime": utc(first_s),
        "iceye:zero_doppler_end_datetime": utc(last_s),
        "iceye:doppler_centroid_coeffs": [[0.0], [0.0]],
        "iceye:doppler_centroid_datetimes": [utc(first_s), utc(last_s)],
        "iceye:orientation": "shadows-down" if frame.shadows_down else "native",
        "iceye:coordinate_frame": "ecef",
        "iceye:orbit_states": [
            {
                "time": f"{time}Z",
                "position": position.round(3).tolist(),
                "velocity": velocity.round(3).tolist(),
            }
            for time, position, velocity in zip(*frame.state_vectors(0.25), strict=True)
        ],
        "iceye:incidence_angle_near": float(frame.sample_incidence_deg(0)),
        "iceye:incidence_angle_far": float(frame.sample_incidence_deg(far)),
        "iceye:incidence_angle_coeffs": frame.incidence_polynomial(1.0, 3).tolist(),
        "iceye:range_near": float(frame.slant_range_m(0)),
        "iceye:range_far": float(frame.slant_range_m(far)),
        "iceye:average_scene_height": round(acquisition.scene.height_m),
        "iceye:rpc": frame.rpc,
        "iceye:ground_to_slant_coeff": frame.ground_to_slant.coef.tolist(),
        "iceye:processing_mode": "SM",
        "iceye:calibration_factor": CALIBRATION_FACTOR,
    }
    if acquisition.scatterers:
        sampling_hz = SPEED_OF_LIGHT / (2 * acquisition.range_spacing_m)
        properties |= {
            # Real items give one number for each time.
            "iceye:doppler_centroid_coeffs": [[frame.centroid_terms(at_s)[0]] for at_s in (first_s, last_s)],
            "iceye:processing_bandwidth_azimuth": BANDS[0].share / acquisition.line_interval_s,
            "iceye:processing_bandwidth_range": BANDS[1].share * sampling_hz,
            "iceye:processing_prf": 1 / acquisition.line_interval_s,
        }
    if encoding == "power":
        properties["iceye:amplitude_mapping"] = {"function": "power", "parameters": _POWER}
    elif encoding == "uint16":
        properties["iceye:amplitude_mapping"] = {
            "function": "minmax",
            "parameters": {"scale": 1, "exponent": 1},
        }
    return properties


def write_crop(directory: Path, source: Path, window: Window) -> Path:
    """A crop as SNAP writes one: its size, GCPs and footprint are its own, and all else is the frame's."""
    item = json.loads(source.with_suffix(".json").read_text())
    properties, rows, cols = item["properties"], window.height, window.width
    path = directory / f"{source.stem[:-4]}_crop{source.stem[-4:]}.tif"
    properties |= {"proj:shape": [rows, cols], "iceye:filename": path.name}
    height_m = properties["iceye:average_scene_height"]
    terms: dict[str, Any] = {key: np.asarray(value) for key, value in properties["iceye:rpc"].items()}
    frame = Rpc(**terms)

    def ground(row: Floats, col: Floats) -> tuple[Floats, Floats]:
        return frame.to_ground(row + window.row_off, col + window.col_off, height_m)

    ring = ground(np.array([0, 1, 1, 0, 0]) * (rows - 1.0), np.array([0, 0, 1, 1, 0]) * (cols - 1.0))
    item["geometry"]["coordinates"] = [np.column_stack(ring).tolist()]
    item["assets"] = {properties["sar:product_type"].lower(): {"href": path.name, "roles": ["data"]}}
    row, col = (a.ravel() for a in np.meshgrid(np.linspace(0, rows - 1, 5), np.linspace(0, cols - 1, 5)))
    gcps = [GroundControlPoint(*point, height_m) for point in zip(row, col, *ground(row, col), strict=True)]
    directory.mkdir(parents=True, exist_ok=True)
    with rasterio.open(source) as whole:
        layout = {
            "height": rows,
            "width": cols,
            "count": whole.count,
            "dtype": whole.dtypes[0],
            "tiled": True,
        }
        with rasterio.open(path, "w", "GTiff", crs="EPSG:4326", gcps=gcps, rpcs=whole.rpcs, **layout) as crop:
            own_items = {"ICEYE_PROPERTIES": json.dumps(properties), "PRODUCT_FILE": path.name}
            crop.update_tags(**whole.tags() | own_items)
            crop.scales, crop.offsets = whole.scales, whole.offsets
            crop.write(whole.read(window=window))
    path.with_suffix(".json").write_text(json.dumps(item, indent=1))
    return path
