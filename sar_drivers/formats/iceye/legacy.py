"""What the legacy SLC and GRD share: one flat header, with the same field names in both."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from sar_drivers import limits
from sar_drivers.errors import SarError
from sar_drivers.files import Location
from sar_drivers.formats.common.annotation import Annotation, descriptive, usable
from sar_drivers.formats.common.locating import read_orbit
from sar_drivers.formats.common.phase import described
from sar_drivers.formats.iceye.geolocation import Axes
from sar_drivers.formats.iceye.header import present
from sar_drivers.formats.iceye.phase import legacy_phase
from sar_drivers.formats.iceye.radiometry import looks_item
from sar_drivers.geometry import SPEED_OF_LIGHT, Orbit
from sar_drivers.model import Backscatter, Grid, Instant, Layer, Pixels, Product

_IS_SHADOWS_DOWN = {"NATIVE": False, "SHADOWS_DOWN": True, "SHADOWS-DOWN": True}
_LOOKS = (
    ("azimuth_looks", "azimuth_look_bandwidth", "total_processed_bandwidth_azimuth"),
    ("range_looks", "range_look_bandwidth", "chirp_bandwidth"),
)


def read_axes(header: Annotation, image: Location, rows: int, cols: int) -> Axes:
    """Refuses an image whose size is not that in the header."""
    shadows_down = header.has("data_orientation") and header.choice("data_orientation", _IS_SHADOWS_DOWN)
    listed = header.size("number_of_azimuth_samples"), header.size("number_of_range_samples")
    # The specification calls the azimuth samples "rows", so a transposed image may count either way.
    if listed != (rows, cols) and not (shadows_down and listed == (cols, rows)):
        raise SarError(
            f"{image}: has {rows} x {cols} pixels, but the header in {header.file.name} describes "
            f"{listed[0]} x {listed[1]}; if it is a processed copy, use the file as it was delivered"
        )
    side = header.look_side("look_side")
    return Axes(
        rows=rows,
        cols=cols,
        side=side,
        first_line=header.time("zerodoppler_start_utc"),
        # The span to zerodoppler_end_utc is N intervals in an SLC and N - 1 in a GRD, so it is of no use.
        line_interval_s=header.positive("azimuth_time_interval"),
        rows_are_range=shadows_down,
        latest_first=shadows_down and side == "left",
    )


def read_state_vectors(header: Annotation, epoch: Instant) -> Orbit | SarError:
    """The orbit, or why there is none: the vendor's RPC may still place the image."""
    if isinstance(listed := header.raw("state_vector_time_utc"), list | np.ndarray):
        limits.STATE_VECTORS.check(np.size(listed), header.file)
    try:
        times_s = [time - epoch for time in header.times("state_vector_time_utc")]
        positions, velocities = (
            np.column_stack([header.array(f"{name}{axis}", len(times_s), finite=False) for axis in "XYZ"])
            for name in ("pos", "vel")
        )
    except SarError as error:
        return error
    return read_orbit(header.file, times_s, positions, velocities)


def _doppler(header: Annotation, reference_time_s: float | None) -> dict[str, Any]:
    """Polynomials in two-way range time after the reference, lowest power first."""
    items: dict[str, Any] = {}
    if header.has("dc_estimate_coeffs"):
        items["centroid_times"] = times = header.times("dc_estimate_time_utc")
        items["centroid_polynomials_hz"] = header.array("dc_estimate_coeffs", len(times), -1)
    if header.has("doppler_rate_coeffs"):
        rate = header.polynomial("doppler_rate_coeffs")
        items["rate_polynomial_hz_s"] = -rate if rate[0] > 0 else rate  # early processors drop the sign
    return items and present({"reference_range_time_s": reference_time_s, **items})


def legacy_product(
    header: Annotation,
    image: Location,
    *,
    level: str,
    axes: Axes,
    orbit: Orbit | SarError,
    pixels: Pixels,
    grid: Grid,
    meaning: Backscatter,
    range_spacing_m: float,
    azimuth_spacing_m: float | None,
    timing: Mapping[str, Any],
    doppler_reference_s: float | None,
    side_files: tuple[Location, ...] = (),
) -> Product:
    polarisation = header.word("polarization")
    frequency_hz = descriptive(header, header.positive, "carrier_frequency")
    doppler = usable(lambda: _doppler(header, doppler_reference_s), "Doppler is left out of the metadata")
    layer = Layer(
        name=polarisation,
        polarisation=polarisation,
        rows=axes.rows,
        cols=axes.cols,
        pixels=pixels,
        grid=grid,
        meaning=meaning,
        pixel_spacing_m=azimuth_spacing_m if axes.rows_are_range else range_spacing_m,
        line_spacing_m=range_spacing_m if axes.rows_are_range else azimuth_spacing_m,
        metadata={} if level == "SLC" else looks_item(header, *_LOOKS),
        details=present({"TIMING": {**timing, **axes.layout}, "DOPPLER": doppler or None}),
    )
    if layer.is_complex:
        layer = replace(layer, phase=described(header.file, lambda: legacy_phase(header, axes, grid)))
    texts = {
        "PRODUCT_NAME": "product_name",
        "IMAGING_MODE": "product_type",
        "PROCESSOR_VERSION": "processor_version",
        "ORBIT_PRECISION": "orbit_processing_level",
        "AZIMUTH_LOOKS": "azimuth_looks",
        "RANGE_LOOKS": "range_looks",
    }
    return Product(
        main_file=image,
        side_files=side_files,
        mission="ICEYE",
        satellite=descriptive(header, header.text, "satellite_name"),
        product_type=level,
        mode=descriptive(header, header.word, "acquisition_mode"),
        start=descriptive(header, header.time, "acquisition_start_utc"),
        stop=descriptive(header, header.time, "acquisition_end_utc"),
        layers=(layer,),
        orbit_direction=descriptive(header, header.orbit_direction, "orbit_direction"),
        orbit_number=descriptive(header, header.integer, "orbit_absolute_number"),
        look_side=axes.side,
        wavelength_m=frequency_hz and SPEED_OF_LIGHT / frequency_hz,
        orbit=orbit if isinstance(orbit, Orbit) else None,
        orbit_epoch=axes.first_line,
        metadata=present({name: descriptive(header, header.text, key) for name, key in texts.items()}),
    )
