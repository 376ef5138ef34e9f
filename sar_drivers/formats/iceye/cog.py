"""The current SLC and GRD: a Cloud Optimized GeoTIFF, and a STAC Item whose properties it repeats."""

from typing import Any

import numpy as np
from numpy.polynomial.polynomial import polyval

from sar_drivers import limits
from sar_drivers.errors import SarError, warn
from sar_drivers.formats.common.annotation import Annotation, descriptive, usable
from sar_drivers.formats.common.documents import Json
from sar_drivers.formats.common.locating import radar_grid, read_orbit, read_rpc
from sar_drivers.formats.common.tiff import Tiff
from sar_drivers.formats.iceye.header import Merged, present, require_same_scene
from sar_drivers.formats.iceye.radiometry import along_range, backscatter
from sar_drivers.formats.iceye.recognise import SIDECAR_SUFFIXES, beside, require_readable
from sar_drivers.formats.iceye.samples import amplitude_channel, polar_pixels, unmapped
from sar_drivers.geometry import SPEED_OF_LIGHT, GeometryError, Orbit, Rpc
from sar_drivers.model import Field, Grid, Instant, Layer, Pixels, Product, RadarGrid
from sar_drivers.model.meaning import Normalisation
from sar_drivers.model.pixels import channels_of

_ROWS_ARE_RANGE = {"SHADOWS-DOWN": True, "SHADOWS_DOWN": True, "NATIVE": False, "NORTH-UP": None}
_ANGLE_TOLERANCE_DEG = 0.05
_PHASE_SIGN = (
    "ICEYE documents no sign for the phase: this is amplitude * exp(+j phase), as most readers have it, "
    "while ICEYE's QGIS plugin takes the conjugate"
)
_PHASE_SCALE = "; the phase band has no scale, so 0 to 65535 is taken as -pi to pi"
_GRD_CALIBRATION = (
    "CF * DN^2 is taken as sigma0, as ICEYE documents; Aresys finds it to be beta0, "
    "in which case these views are too high by 1 / sin(incidence)"
)
_POWER_MAPPING = (
    "the band's scale and offset are applied before the power mapping is undone; "
    "ICEYE's QGIS plugin applies them after"
)
_RPC_ANGLE = "the angle comes from the RPC, which in a squinted image gives too small a one"


def read_cog(tiff: Tiff) -> Product:
    file, sources = tiff.file, _properties(tiff)
    properties = Merged(*sources)
    product_type = properties.word("sar:product_type")
    require_readable(file, product_type)
    is_slc = product_type.startswith("SLC")
    gives: Normalisation = "beta0" if is_slc else "sigma0"
    pixels, unverified = _pixels(tiff, properties, is_slc, gives)
    _require_shape(tiff, properties)

    rows_are_range: bool | None = True
    if properties.has("iceye:orientation"):
        rows_are_range = properties.choice("iceye:orientation", _ROWS_ARE_RANGE)
    height_m = properties.optional(properties.number, "iceye:average_scene_height")
    # The orbit cannot stand in for the RPC: it misses by tens of metres, and by kilometres under squint.
    grid = radar_grid(file, lambda: _rpc(tiff, sources), rows=tiff.rows, cols=tiff.cols, height_m=height_m)
    incidence = usable(
        lambda: _incidence(tiff, properties, grid, rows_are_range), "the angle is taken from the RPC"
    )
    if incidence is None:
        unverified["incidence"] = _RPC_ANGLE

    mode = descriptive(properties, properties.word, "sar:instrument_mode")
    start = descriptive(properties, properties.time, "start_datetime")
    frequency_hz = descriptive(properties, properties.positive, "sar:center_frequency")
    if frequency_hz and frequency_hz < 1e3:  # STAC asks for GHz; the delivered items give Hz
        frequency_hz *= 1e9
    range_spacing_m, azimuth_spacing_m = (
        descriptive(properties, properties.positive, f"sar:pixel_spacing_{axis}")
        for axis in ("range", "azimuth")
    )
    orbit, epoch = _orbit(properties)
    polarisation = properties.word("sar:polarizations/0")
    details = {
        "TIMING": _timing(properties, rows_are_range, range_spacing_m, is_slc),
        "DOPPLER": usable(lambda: _doppler(properties), "Doppler is left out of the metadata"),
    }
    layer = Layer(
        name=polarisation,
        polarisation=polarisation,
        rows=tiff.rows,
        cols=tiff.cols,
        pixels=pixels,
        grid=grid,
        meaning=backscatter(properties, "iceye:calibration_factor", gives, incidence, mode, unverified),
        pixel_spacing_m=azimuth_spacing_m if rows_are_range else range_spacing_m,
        line_spacing_m=range_spacing_m if rows_are_range else azimuth_spacing_m,
        details=present(details),
    )
    texts = {
        "IMAGE_ID": "iceye:image_id",
        "IMAGING_MODE": "iceye:processing_mode",
        "PROCESSOR_VERSION": "processing:software/processor",
        "ORBIT_PRECISION": "iceye:orbit_precision",
        "AZIMUTH_LOOKS": "sar:looks_azimuth",
        "RANGE_LOOKS": "sar:looks_range",
        "SQUINT_ANGLE": "iceye:squint_angle",
    }
    return Product(
        main_file=file,
        side_files=tuple(source.file for source in sources if source.file != file),
        mission="ICEYE",
        satellite=descriptive(properties, properties.text, "platform"),
        product_type=product_type,
        mode=mode,
        start=start,
        stop=descriptive(properties, properties.time, "end_datetime"),
        layers=(layer,),
        orbit_direction=descriptive(properties, properties.orbit_direction, "sat:orbit_state"),
        orbit_number=descriptive(properties, properties.integer, "sat:absolute_orbit"),
        look_side=descriptive(properties, properties.look_side, "sar:observation_direction"),
        wavelength_m=frequency_hz and SPEED_OF_LIGHT / frequency_hz,
        orbit=orbit,
        orbit_epoch=epoch,
        metadata=present(
            {name: descriptive(properties, properties.text, key) for name, key in texts.items()}
        ),
    )


def _properties(tiff: Tiff) -> list[Json]:
    """The sidecar's properties, then the TIFF's own; one of them may be absent."""
    file, items = tiff.file, tiff.items()
    delivered_as = items.optional(items.text, "PRODUCT_FILE")
    found = beside(file, [file.name, delivered_as], SIDECAR_SUFFIXES["cog"])
    if found is not None and not items.has("ICEYE_PROPERTIES"):
        return [Json.read(found).node("properties")]
    embedded = Json.parse(file, items.text("ICEYE_PROPERTIES"))
    if found is None:
        return [embedded]
    sidecar = usable(lambda: Json.read(found).node("properties"), "the TIFF's own properties are used")
    if sidecar is None:
        return [embedded]
    require_same_scene(
        sidecar,
        embedded,
        words=("iceye:image_id", "iceye:frame_number", "sar:product_type", "sar:polarizations/0"),
        times=("start_datetime", "iceye:zero_doppler_start_datetime"),
        factor="iceye:calibration_factor",
    )
    return [sidecar, embedded]


def _pixels(
    tiff: Tiff, properties: Annotation, is_slc: bool, gives: Normalisation
) -> tuple[Pixels, dict[str, str]]:
    """The samples, and what is disputed about each view."""
    pixels: Pixels
    if is_slc:
        pixels, scale_is_assumed = polar_pixels(tiff, properties)
        doubts = {"complex": _PHASE_SIGN + _PHASE_SCALE * scale_is_assumed}
    elif tiff.bands == 1:
        pixels, doubts = unmapped(amplitude_channel(tiff), properties), {gives: _GRD_CALIBRATION}
    else:
        raise SarError(f"{tiff.file}: has {tiff.bands} bands, but a GRD has one")
    amplitude = channels_of(pixels)[0]
    if amplitude.exponent != 1 and (amplitude.scale, amplitude.offset) != (1, 0):
        for view in ("complex", "amplitude", gives):
            doubts[view] = "; ".join(filter(None, (doubts.get(view), _POWER_MAPPING)))
    return pixels, doubts


def _require_shape(tiff: Tiff, properties: Annotation) -> None:
    if properties.has("proj:shape"):
        rows, cols = (properties.size(f"proj:shape/{axis}") for axis in (0, 1))
        if (cols, rows) != (tiff.rows, tiff.cols):  # early schemas list the width first
            tiff.require_shape(rows, cols, properties.file)


def _rpc(tiff: Tiff, sources: list[Json]) -> Rpc:
    for source in sources:
        if source.has("iceye:rpc"):
            return read_rpc(source.node("iceye:rpc"), str.lower)
    if (rpc := tiff.rpc()) is None:
        raise sources[0].error("iceye:rpc", "is missing")
    return rpc


def _incidence(tiff: Tiff, properties: Annotation, grid: Grid, rows_are_range: bool | None) -> Field | None:
    key = "iceye:incidence_angle_coeffs"
    if rows_are_range is None:  # no axis of a north-up image follows range
        return None
    last = (tiff.rows if rows_are_range else tiff.cols) - 1
    listed = [
        properties.optional(properties.number, f"iceye:incidence_angle_{end}") for end in ("near", "far")
    ]
    # Unlike the legacy polynomial, this one takes the range sample and not metres.
    coefficients = properties.optional(properties.polynomial, key)
    if listed[0] is not None and listed[1] is not None:
        if coefficients is not None and not np.allclose(
            polyval([0, last], coefficients), np.array(listed), rtol=0, atol=_ANGLE_TOLERANCE_DEG
        ):
            problem = "misses the annotated near and far angles, so the angle is interpolated between those"
            warn(str(properties.error(key, problem)))
            coefficients = None
        if coefficients is None:
            coefficients = np.array([listed[0], (listed[1] - listed[0]) / max(last, 1)])
    if coefficients is None:
        return None
    near, far = polyval([0, last], coefficients)
    if not 0 < near <= far < 90:
        raise properties.error(key, f"gives {near:.4g} degrees at near range and {far:.4g} at far range")
    if _rise_deg(grid, rows_are_range, far - near) < (far - near) / 3:
        raise properties.error("iceye:orientation", "puts range along another axis than the RPC does")
    return along_range(
        lambda sample: np.asarray(polyval(sample, coefficients)), rows_are_range=rows_are_range
    )


def _rise_deg(grid: Grid, rows_are_range: bool, unknown: float) -> float:
    """By how much the RPC's incidence angle grows along the axis that is said to be range."""
    if not isinstance(grid, RadarGrid):
        return unknown
    row, col = ([0, grid.rows - 1], grid.cols / 2) if rows_are_range else (grid.rows / 2, [0, grid.cols - 1])
    try:
        return float(np.diff(grid.model.incidence_deg(row, col, grid.scene_height_m))[0])
    except GeometryError:
        return unknown


def _orbit(properties: Annotation) -> tuple[Orbit | None, Instant | None]:
    states = properties.raw("iceye:orbit_states")
    frame = descriptive(properties, properties.word, "iceye:coordinate_frame")
    if not isinstance(states, list) or not states or frame not in (None, "ECEF"):
        return None, None
    limits.STATE_VECTORS.check(len(states), properties.file)

    def read() -> tuple[Orbit, Instant]:
        nodes = [Json(properties.file, state, "iceye:orbit_states/") for state in states]
        times = [node.time("time") for node in nodes]
        positions, velocities = ([node.array(key, 3) for node in nodes] for key in ("position", "velocity"))
        epoch = min(times)
        return read_orbit(properties.file, [time - epoch for time in times], positions, velocities), epoch

    return usable(read, "the orbit is left out of the metadata") or (None, None)


def _timing(
    properties: Annotation, rows_are_range: bool | None, range_spacing_m: float | None, is_slc: bool
) -> dict[str, Any]:
    side = descriptive(properties, properties.look_side, "sar:observation_direction")
    return present({
        "first_line_time": descriptive(properties, properties.time, "iceye:zero_doppler_start_datetime"),
        "last_line_time": descriptive(properties, properties.time, "iceye:zero_doppler_end_datetime"),
        "near_range_m": descriptive(properties, properties.positive, "iceye:range_near"),
        "far_range_m": descriptive(properties, properties.positive, "iceye:range_far"),
        "range_spacing_m" if is_slc else "ground_range_spacing_m": range_spacing_m,
        "azimuth_axis": {True: "columns", False: "rows", None: None}[rows_are_range],
        "latest_first": None if rows_are_range is None or not side else rows_are_range and side == "left",
    })  # fmt: skip


def _doppler(properties: Annotation) -> dict[str, Any] | None:
    """`iceye:doppler_rate_coeffs` is left out: its values are no azimuth FM rate."""
    if not properties.has(key := "iceye:doppler_centroid_coeffs"):
        return None
    times = properties.times("iceye:doppler_centroid_datetimes")
    return {"centroid_times": times, "centroid_polynomials_hz": properties.array(key, len(times), -1)}
