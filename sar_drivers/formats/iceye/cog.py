"""The current SLC and GRD: a Cloud Optimized GeoTIFF, and a STAC Item whose properties it repeats."""

from dataclasses import replace
from functools import partial
from typing import Any

from sar_drivers import limits
from sar_drivers.errors import SarError
from sar_drivers.formats.common.annotation import Annotation, descriptive, usable
from sar_drivers.formats.common.caveats import with_doubts
from sar_drivers.formats.common.control_points import stac_ring
from sar_drivers.formats.common.documents import Json
from sar_drivers.formats.common.locating import radar_grid, read_orbit, read_rpc
from sar_drivers.formats.common.phase import described
from sar_drivers.formats.common.rewritten import processed_copy
from sar_drivers.formats.common.squint import under_squint
from sar_drivers.formats.common.tiff import Tiff
from sar_drivers.formats.iceye.cog_angles import read_incidence, read_slope_cosine
from sar_drivers.formats.iceye.cog_geolocation import FramePart, checked_model, window_in_frame
from sar_drivers.formats.iceye.header import Merged, present, require_same_scene
from sar_drivers.formats.iceye.phase import cog_phase
from sar_drivers.formats.iceye.radiometry import backscatter, looks_item
from sar_drivers.formats.iceye.recognise import SIDECAR_SUFFIXES, beside, product_type_of, require_readable
from sar_drivers.formats.iceye.samples import (
    amplitude_channel,
    polar_pixels,
    require_stated_type,
    unmapped,
    warn_if_copy,
    without_negatives,
)
from sar_drivers.geometry import SPEED_OF_LIGHT, Floats, Orbit, Rpc
from sar_drivers.model import (
    Backscatter,
    Calibration,
    Grid,
    Instant,
    Layer,
    Pixels,
    Polar,
    Product,
    RadarGrid,
)
from sar_drivers.model.meaning import Normalisation
from sar_drivers.model.pixels import channels_of

_ROWS_ARE_RANGE = {"SHADOWS-DOWN": True, "SHADOWS_DOWN": True, "NATIVE": False, "NORTH-UP": None}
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
_TRUE_OF_A_CROP = ("azimuth_axis", "latest_first", "centre_of_aperture_time")
_RPC_ANGLE = "the angle comes from the RPC, which in a squinted image gives too small a one"
_LOOKS = (
    ("sar:looks_azimuth", "iceye:looks_azimuth_bandwidth", "iceye:processing_bandwidth_azimuth"),
    ("sar:looks_range", "iceye:looks_range_bandwidth", "iceye:processing_bandwidth_range"),
)


def read_cog(tiff: Tiff) -> Product:
    file = tiff.file
    sources, footprint = _properties(tiff)
    properties = Merged(*sources)
    product_type = product_type_of(properties)
    require_readable(file, product_type)
    is_slc = product_type.startswith("SLC")
    gives: Normalisation = "beta0" if is_slc else "sigma0"
    pixels, unverified = _pixels(tiff, properties, is_slc, gives)
    require_stated_type(tiff, properties, "raster:bands/0/data_type")

    rows_are_range: bool | None = True
    if properties.has("iceye:orientation"):
        rows_are_range = properties.choice("iceye:orientation", _ROWS_ARE_RANGE)
    grid, crop = _geolocate(tiff, sources, footprint)
    mode = descriptive(properties, properties.word, "sar:instrument_mode")
    incidence = usable(
        lambda: read_incidence(tiff, properties, grid, rows_are_range, crop),
        "the angle is taken from the RPC",
    )
    if incidence is None:
        unverified["incidence"] = _RPC_ANGLE
    meaning = backscatter(properties, "iceye:calibration_factor", gives, incidence, mode, unverified)
    meaning = _with_squint(meaning, tiff, properties, grid)
    warn_if_copy(
        tiff,
        pixels,
        meaning,
        is_cog=True,
        has_sidecar=sources[0].file != file,
        signs=[f"it is cut or resampled from the frame at row {crop.row:.0f}, column {crop.col:.0f}"]
        if crop
        else [],
    )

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
    timing = _timing(properties, rows_are_range, range_spacing_m, is_slc)
    if mode and mode.startswith(("SPOT", "DWELL")):
        timing |= present({"centre_of_aperture_time": _mid_collection(properties)})
    pixel_spacing_m = azimuth_spacing_m if rows_are_range else range_spacing_m
    line_spacing_m = range_spacing_m if rows_are_range else azimuth_spacing_m
    if crop:
        timing = {key: value for key, value in timing.items() if key in _TRUE_OF_A_CROP}
        pixel_spacing_m = pixel_spacing_m and pixel_spacing_m * crop.col_step
        line_spacing_m = line_spacing_m and line_spacing_m * crop.row_step
    details = {
        "TIMING": timing,
        "DOPPLER": usable(lambda: _doppler(properties), "Doppler is left out of the metadata"),
    }
    wavelength_m = frequency_hz and SPEED_OF_LIGHT / frequency_hz
    phase = partial(
        cog_phase,
        properties,
        grid,
        (tiff.rows, tiff.cols),
        rows_are_range=rows_are_range,
        is_crop=crop is not None,
        wavelength_m=wavelength_m,
        doubt=unverified.get("complex", ""),
    )
    layer = Layer(
        name=polarisation,
        polarisation=polarisation,
        rows=tiff.rows,
        cols=tiff.cols,
        pixels=pixels,
        grid=grid,
        meaning=meaning,
        pixel_spacing_m=pixel_spacing_m,
        line_spacing_m=line_spacing_m,
        metadata={} if is_slc else looks_item(properties, *_LOOKS),
        details=present(details),
        phase=described(properties.file, phase),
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
        wavelength_m=wavelength_m,
        orbit=orbit,
        orbit_epoch=epoch,
        metadata=present(
            {name: descriptive(properties, properties.text, key) for name, key in texts.items()}
        ),
    )


def _properties(tiff: Tiff) -> tuple[list[Json], Floats | None]:
    """The sidecar's properties, then the TIFF's own, of which one may be absent; and the footprint."""
    file, items = tiff.file, tiff.items()
    delivered_as = items.optional(items.text, "PRODUCT_FILE")
    found = beside(file, [file.name, delivered_as], SIDECAR_SUFFIXES["cog"])
    if found is None:
        return [Json.parse(file, items.text("ICEYE_PROPERTIES"))], None

    def read_sidecar() -> tuple[Json, Floats | None]:
        item = Json.read(found)
        return item.node("properties"), stac_ring(item)

    if not items.has("ICEYE_PROPERTIES"):
        sidecar, footprint = read_sidecar()
        return [sidecar], footprint
    embedded = Json.parse(file, items.text("ICEYE_PROPERTIES"))
    if (read := usable(read_sidecar, "the TIFF's own properties are used")) is None:
        return [embedded], None
    sidecar, footprint = read
    require_same_scene(
        sidecar,
        embedded,
        words=("iceye:image_id", "iceye:frame_number", "sar:product_type", "sar:polarizations/0"),
        times=("start_datetime", "iceye:zero_doppler_start_datetime"),
        factor="iceye:calibration_factor",
    )
    return [sidecar, embedded], footprint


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
        doubts = with_doubts(doubts, ("complex", "amplitude", gives), [_POWER_MAPPING])
    if isinstance(pixels, Polar):
        return replace(pixels, amplitude=without_negatives(amplitude)), doubts
    return without_negatives(amplitude), doubts


def _with_squint(meaning: Backscatter, tiff: Tiff, properties: Annotation, grid: Grid) -> Backscatter:
    if meaning.incidence is None or not isinstance(meaning.calibration, Calibration):
        return meaning
    cos_slope = read_slope_cosine(properties, grid, meaning.incidence)
    calibration = under_squint(
        meaning.calibration, cos_slope, meaning.incidence, rows=tiff.rows, cols=tiff.cols
    )
    # A gain that is given outright inherits no doubt from the one that it was made from.
    given, *derived = calibration.gains
    unverified = with_doubts(meaning.unverified, derived, [meaning.unverified.get(given, "")])
    return replace(meaning, calibration=calibration, unverified=unverified)


def _geolocate(tiff: Tiff, sources: list[Json], footprint: Floats | None) -> tuple[Grid, FramePart | None]:
    """The grid; and where the image lies in the frame that its properties describe, if it is a crop.

    The orbit cannot stand in for the RPC: it misses by tens of metres, and by kilometres under squint.
    """
    properties = Merged(*sources)
    if tiff.geotransform() and not len(tiff.gcps()) and tiff.rpc() is None:
        raise processed_copy(tiff.file, "is warped to a map, to which its annotation does not apply")
    stated = _other_shape(tiff, properties)
    rpc = _rpc(tiff, sources)
    height_m = properties.optional(properties.number, "iceye:average_scene_height")
    witness_height_m = rpc.height_off if height_m is None else height_m
    outlines = (None, None) if stated else (properties, footprint)
    grid = radar_grid(
        tiff.file,
        lambda: checked_model(tiff, rpc, witness_height_m, *outlines),
        rows=tiff.rows,
        cols=tiff.cols,
        height_m=height_m,
    )
    window = window_in_frame(tiff, rpc, grid.model, witness_height_m) if isinstance(grid, RadarGrid) else None
    is_moved = window is not None and window != FramePart()
    # A crop from the frame's first pixel moves nothing, but leaves GCPs beyond its edges.
    is_cut_short = bool((tiff.gcps()[:, :2] > (tiff.cols + 1, tiff.rows + 1)).any())
    if stated and (window is None or not (is_moved or is_cut_short)):
        tiff.require_shape(*stated, properties.file)
    return grid, window if stated or is_moved else None


def _other_shape(tiff: Tiff, properties: Annotation) -> tuple[int, int] | None:
    """The annotated size, if it is not the TIFF's. Early schemas list the width first."""
    if not properties.has("proj:shape"):
        return None
    rows, cols = (properties.size(f"proj:shape/{axis}") for axis in (0, 1))
    return None if sorted((rows, cols)) == sorted((tiff.rows, tiff.cols)) else (rows, cols)


def _rpc(tiff: Tiff, sources: list[Json]) -> Rpc:
    for source in sources:
        if source.has("iceye:rpc"):
            return read_rpc(source.node("iceye:rpc"), str.lower)
    if (rpc := tiff.rpc()) is None:
        raise sources[0].error("iceye:rpc", "is missing")
    return rpc


def _mid_collection(properties: Annotation) -> Instant | None:
    """From where a spotlight sees its whole scene. Under squint, that is far from the zero-Doppler times."""
    start, stop = (descriptive(properties, properties.time, f"{end}_datetime") for end in ("start", "end"))
    return start + (stop - start) / 2 if start and stop else None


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
