"""The legacy GRD: a GeoTIFF that repeats its XML sidecar's fields as upper-case metadata items."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.polynomial.polynomial import polyval

from sar_drivers import limits
from sar_drivers.errors import SarError
from sar_drivers.files import Location
from sar_drivers.formats.common.annotation import Annotation, descriptive, usable
from sar_drivers.formats.common.control_points import MOVED_DOUBT, is_moved
from sar_drivers.formats.common.documents import Json, Xml
from sar_drivers.formats.common.locating import read_rpc
from sar_drivers.formats.common.rewritten import is_renamed
from sar_drivers.formats.common.tiff import Tiff
from sar_drivers.formats.iceye.geolocation import Axes, geolocate
from sar_drivers.formats.iceye.header import Merged, present, require_same_scene
from sar_drivers.formats.iceye.legacy import legacy_product, read_axes, read_state_vectors
from sar_drivers.formats.iceye.radiometry import AlongRange, Profile, backscatter
from sar_drivers.formats.iceye.recognise import (
    SIDECAR_SUFFIXES,
    beside,
    renamed_xml,
    require_readable,
    unsupported,
)
from sar_drivers.formats.iceye.samples import (
    amplitude_channel,
    require_stated_type,
    warn_if_copy,
    without_negatives,
)
from sar_drivers.geometry import SPEED_OF_LIGHT, Rpc
from sar_drivers.model import Field, Product


class _TiffHeader(Annotation):
    def __init__(self, tiff: Tiff) -> None:
        super().__init__(tiff.file)
        self.items = tiff.items()

    def raw(self, key: str) -> object | None:
        value: object | None = self.items.raw(key.upper())
        return value


def read_grd(tiff: Tiff) -> Product:
    file, embedded = tiff.file, _TiffHeader(tiff)
    xml = _sidecar(file, embedded)
    header: Annotation = embedded
    if xml is not None:
        require_same_scene(
            xml,
            embedded,
            words=("product_level", "polarization", "look_side"),
            times=("acquisition_start_utc", "zerodoppler_start_utc"),
            factor="calibration_factor",
        )
        # The XML comes first, since the TIFF keeps only nine digits of each polynomial.
        header = Merged(xml, _flattened(xml), embedded)
    level = header.word("product_level")
    require_readable(file, level)
    if tiff.bands > 1 or level != "GRD":
        raise unsupported(file, f"{level} TIFF of {tiff.bands} bands, such as a video or a colour image")
    if tiff.map_grid() is not None and not len(tiff.gcps()) and tiff.rpc() is None:
        raise unsupported(file, "orthorectified or map-projected image")
    pixels = without_negatives(amplitude_channel(tiff))
    require_stated_type(tiff, header, "sample_precision")
    axes = _with_own_interval(header, read_axes(header, file, tiff.rows, tiff.cols))
    # The specification omits this field, and real GRDs have it.
    spacing_m = header.positive("range_spacing")
    orbit = read_state_vectors(header, axes.first_line)
    slant_range_m: Profile | SarError
    try:
        slant_range_m = _ground_range_polynomial(header, "grsr", spacing_m)
    except SarError as error:
        slant_range_m = error
    grid, axes = geolocate(header, axes, orbit, slant_range_m, lambda: _rpc(xml, tiff), tiff)
    incidence = usable(lambda: _incidence(header, axes, spacing_m), "the angle is taken from the geometry")
    mode = descriptive(header, header.text, "acquisition_mode")
    # The processor has already multiplied the power by the sine of the incidence angle.
    doubts = {"incidence": MOVED_DOUBT} if is_moved(grid) else {}
    meaning = backscatter(header, "calibration_factor", "sigma0", incidence, mode, doubts)
    warn_if_copy(tiff, pixels, meaning, is_cog=False, has_sidecar=bool(xml) or _has_renamed_xml(embedded))
    timing: dict[str, Any] = {
        "first_line_time": axes.first_line,
        "line_interval_s": axes.line_interval_s,
        "ground_range_spacing_m": spacing_m,
    }
    if not isinstance(slant_range_m, SarError):
        timing["near_range_m"], timing["far_range_m"] = slant_range_m(np.array([0.0, axes.samples - 1]))
        timing["ground_range_origin_m"] = _origin_m(header, "grsr")
        timing["ground_to_slant_polynomial_m"] = header.polynomial("grsr_coefficients")
    reference_s = descriptive(header, header.positive, "Doppler_Rate/reference_pixel_time")
    if reference_s is None and "near_range_m" in timing:
        reference_s = (timing["near_range_m"] + timing["far_range_m"]) / SPEED_OF_LIGHT
    return legacy_product(
        header,
        file,
        level="GRD",
        axes=axes,
        orbit=orbit,
        pixels=pixels,
        grid=grid,
        meaning=meaning,
        range_spacing_m=spacing_m,
        azimuth_spacing_m=descriptive(header, header.positive, "azimuth_spacing"),
        timing=timing,
        doppler_reference_s=reference_s,
        side_files=(xml.file,) if xml else (),
    )


def _with_own_interval(header: Annotation, axes: Axes) -> Axes:
    """By the specification a GRD lists its SLC's interval, 1 / processing_prf. Real ones list their own."""
    prf_hz = descriptive(header, header.number, "processing_prf")
    last_line = descriptive(header, header.time, "zerodoppler_end_utc")
    if not prf_hz or last_line is None or abs(prf_hz * axes.line_interval_s - 1) > 1e-3 or axes.lines < 2:
        return axes
    span_s = last_line - axes.first_line
    if span_s <= 0 or abs(span_s / axes.line_interval_s - (axes.lines - 1)) < 2:
        return axes
    return replace(axes, line_interval_s=span_s / (axes.lines - 1))


def _sidecar(file: Location, embedded: Annotation) -> Xml | None:
    delivered_as = embedded.optional(embedded.text, "product_file")
    found = beside(file, [file.name, delivered_as], SIDECAR_SUFFIXES["legacy"])
    # A TIFF that holds the whole header loses nothing but digits without its XML.
    stands_alone = embedded.has("grsr_coefficients")
    if found is None and not stands_alone:
        found = renamed_xml(file, delivered_as)
    if found is None:
        return None
    xml = (
        usable(lambda: Xml.read(found), "the TIFF's own header is used") if stands_alone else Xml.read(found)
    )
    return xml if xml is not None and xml.element.tag == "Metadata" else None


def _has_renamed_xml(embedded: Annotation) -> bool:
    """Files that were renamed apart are still a delivery. Only a local folder is sure to be listed."""
    file, delivered_as = embedded.file, embedded.optional(embedded.text, "product_file")
    return bool(file.local_path and is_renamed(file, delivered_as) and renamed_xml(file, delivered_as))


def _flattened(xml: Xml) -> Json:
    """The XML's nested blocks, under the names that the HDF5 file and the TIFF give them."""

    def values(node: Xml, block: str = ".") -> list[str | None]:
        return [term.raw("value") for term in node.each(f"{block}/coefficient")]

    vectors = xml.each("Orbit_State_Vectors/orbit_vector")
    limits.STATE_VECTORS.check(len(vectors), xml.file)
    centroids = xml.each("Doppler_Centroid_Coefficients/dc_coefficients_list")
    states = [f"{name}{axis}" for name in ("pos", "vel") for axis in "XYZ"]
    fields: dict[str, object] = {
        "state_vector_time_utc": [vector.raw("time") for vector in vectors],
        **{name: [vector.raw(name) for vector in vectors] for name in states},
        "grsr_coefficients": values(xml, "GRSR_Coefficients"),
        "grsr_ground_range_origin": xml.raw("GRSR_Coefficients/ground_range_origin"),
        "incidence_angle_coefficients": values(xml, "Incidence_Angle_Coefficients"),
        "incidence_angle_ground_range_origin": xml.raw("Incidence_Angle_Coefficients/ground_range_origin"),
        "dc_estimate_time_utc": [centroid.raw("zero_doppler_time") for centroid in centroids],
        "dc_estimate_coeffs": [values(centroid) for centroid in centroids],
        "doppler_rate_coeffs": values(xml, "Doppler_Rate"),
    }
    return Json(xml.file, present({key: value or None for key, value in fields.items()}))


def _rpc(xml: Xml | None, tiff: Tiff) -> Rpc | None:
    return read_rpc(xml.node("RPC")) if xml is not None and xml.has("RPC") else tiff.rpc()


def _origin_m(header: Annotation, name: str) -> float:
    return header.optional(header.number, f"{name}_ground_range_origin") or 0.0


def _ground_range_polynomial(header: Annotation, name: str, spacing_m: float) -> Profile:
    coefficients, origin_m = header.polynomial(f"{name}_coefficients"), _origin_m(header, name)
    return lambda sample: np.asarray(polyval(origin_m + sample * spacing_m, coefficients))


def _incidence(header: Annotation, axes: Axes, spacing_m: float) -> Field | None:
    if not header.has(key := "incidence_angle_coefficients"):
        return None
    profile = _ground_range_polynomial(header, "incidence_angle", spacing_m)
    near, far = profile(np.array([0.0, axes.samples - 1]))
    if not 0 < near <= far < 90:
        raise header.error(key, f"gives {near:.4g} degrees at near range and {far:.4g} at far range")
    return AlongRange(profile, axes.rows_are_range)
