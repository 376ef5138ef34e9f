"""From the TIFF and its extended metadata to a Product."""

from typing import Any

from sar_drivers.errors import SarError, UnsupportedProductError, warn
from sar_drivers.files import Location
from sar_drivers.formats.capella import ground, radar
from sar_drivers.formats.capella.delivery import delivered_name, read_metadata, sidecar_of
from sar_drivers.formats.capella.footprint import read_footprint, scene_outline
from sar_drivers.formats.capella.image_geometry import ImageGeometry
from sar_drivers.formats.capella.phase import read_phase
from sar_drivers.formats.capella.polynomial import Series
from sar_drivers.formats.capella.radiometry import backscatter
from sar_drivers.formats.capella.trajectory import read_state_vectors
from sar_drivers.formats.common.annotation import OrbitDirection, descriptive, usable
from sar_drivers.formats.common.documents import Json
from sar_drivers.formats.common.phase import described
from sar_drivers.formats.common.rewritten import (
    is_renamed,
    processed_copy,
    require_sample_type,
    warn_if_rewritten,
)
from sar_drivers.formats.common.tiff import Tiff
from sar_drivers.geometry import SPEED_OF_LIGHT, Floats, Orbit
from sar_drivers.model import Backscatter, Calibration, Grid, Instant, Layer, MapGrid, Product
from sar_drivers.model.meaning import LOOKS_ITEM

_SAME_GRID_PX = 0.1
_DIRECTIONS: dict[str | None, OrbitDirection] = {"ASCENDING": "ascending", "DESCENDING": "descending"}
_METADATA = {
    "COLLECT_ID": "collect/collect_id",
    "PRODUCT_VERSION": "product_version",
    "PROCESSOR_VERSION": "software_version",
    "PROCESSING_ALGORITHM": "collect/image/algorithm",
    "IMAGE_GEOMETRY": "collect/image/image_geometry/type",
    "CALIBRATION_LEVEL": "collect/image/calibration",
    "ORBIT_SOURCE": "collect/state/source",
    "RANGE_LOOKS": "collect/image/range_looks",
    "AZIMUTH_LOOKS": "collect/image/azimuth_looks",
    LOOKS_ITEM: "collect/image/enl",
    "RANGE_RESOLUTION": "collect/image/range_resolution",
    "AZIMUTH_RESOLUTION": "collect/image/azimuth_resolution",
}


def read_product(file: Location) -> Product:
    tiff = Tiff.read(file)
    root = read_metadata(tiff)
    collect, image = root.node("collect"), root.node("collect/image")
    pixels = tiff.channel()
    require_sample_type(tiff, [image.text("data_type")] if image.has("data_type") else [], root.file)
    if not _is_on_own_map(image, tiff):
        _require_shape(image, tiff)

    product_type = root.word("product_type")
    polarisation = "".join(
        collect.choice(f"radar/{end}_polarization", {"H": "H", "V": "V"}) for end in ("transmit", "receive")
    )
    frequency_hz = descriptive(collect, collect.positive, "radar/center_frequency")
    start = collect.time("start_timestamp")
    footprint = read_footprint(file, root)
    geometry, orbit = _image_geometry(
        collect, tiff, start, product_type, footprint.ring if footprint else None
    )
    meaning = backscatter(image, geometry, tiff)
    signs = _signs_of_regridding(image, tiff, geometry.grid)
    sidecar = sidecar_of(file)
    _warn_if_copy(tiff, meaning, signs, product_type, has_sidecar=sidecar is not None)
    outline = None
    if isinstance(grid := geometry.grid, MapGrid) and not signs:
        outline = usable(
            lambda: scene_outline(image, tiff, grid, orbit, footprint), "the footprint is the image's own"
        )
    layer = Layer(
        name=polarisation,
        polarisation=polarisation,
        rows=tiff.rows,
        cols=tiff.cols,
        pixels=pixels,
        grid=geometry.grid,
        meaning=meaning,
        pixel_spacing_m=geometry.pixel_spacing_m or descriptive(image, image.number, "pixel_spacing_column"),
        line_spacing_m=geometry.line_spacing_m or descriptive(image, image.number, "pixel_spacing_row"),
        details={**geometry.details, **_doppler(collect)},
        phase=described(root.file, lambda: read_phase(collect, geometry.grid, (tiff.rows, tiff.cols))),
    )
    return Product(
        main_file=file,
        side_files=(sidecar,) if sidecar else (),
        mission="Capella",
        satellite=descriptive(collect, collect.text, "platform"),
        product_type=product_type,
        mode=descriptive(collect, collect.word, "mode"),
        start=start,
        stop=descriptive(collect, collect.time, "stop_timestamp"),
        layers=(layer,),
        outline=None if outline is None else tuple((lon, lat) for lon, lat in outline.tolist()),
        orbit_direction=_DIRECTIONS.get(descriptive(collect, collect.word, "state/direction")),
        look_side=descriptive(collect, collect.look_side, "radar/pointing"),
        wavelength_m=frequency_hz and SPEED_OF_LIGHT / frequency_hz,
        orbit=orbit,
        orbit_epoch=start,
        metadata={name: root.text(key) for name, key in _METADATA.items() if root.has(key)},
    )


def _require_shape(image: Json, tiff: Tiff) -> None:
    rows, cols = image.size("rows"), image.size("columns")
    if (rows, cols) != (tiff.rows, tiff.cols):
        sign = f"has {tiff.rows} x {tiff.cols} pixels, but {image.file.name} describes {rows} x {cols}"
        raise processed_copy(tiff.file, sign)


def _is_on_own_map(image: Json, tiff: Tiff) -> bool:
    """Whether the image is geocoded by the TIFF's own grid, which places it whatever its size."""
    return image.word("image_geometry/type") == "GEOTRANSFORM" and tiff.map_grid() is not None


def _signs_of_regridding(image: Json, tiff: Tiff, grid: Grid) -> list[str]:
    signs = []
    rows, cols = image.size("rows"), image.size("columns")
    if (rows, cols) != (tiff.rows, tiff.cols):
        signs.append(f"it has {tiff.rows} x {tiff.cols} pixels, and its metadata describes {rows} x {cols}")
    if isinstance(grid, MapGrid) and image.word("image_geometry/type") == "GEOTRANSFORM":
        miss_px = ground.grid_miss_px(image, tiff, grid)
        if not miss_px <= _SAME_GRID_PX:
            signs.append(f"its annotated grid is {miss_px:.3g} px from the TIFF's own, which is used")
    return signs


def _warn_if_copy(
    tiff: Tiff, meaning: Backscatter, signs: list[str], product_type: str, *, has_sidecar: bool
) -> None:
    delivered_as = delivered_name(tiff.file)
    is_geocoded = product_type in ("GEC", "GEO")
    has_other_name = is_renamed(tiff.file, delivered_as) if delivered_as else is_geocoded
    calibration = meaning.calibration
    warn_if_rewritten(
        tiff,
        delivered_tiled=is_geocoded,
        delivered_as=delivered_as,
        is_renamed_and_alone=has_other_name and not has_sidecar,
        amplitude=tiff.channel(),
        gain=calibration.constants["SCALE_FACTOR"] ** 2 if isinstance(calibration, Calibration) else None,
        signs=signs,
    )


def _image_geometry(
    collect: Json, tiff: Tiff, epoch: Instant, product_type: str, footprint: Floats | None
) -> tuple[ImageGeometry, Orbit | None]:
    kind = collect.word("image/image_geometry/type")
    orbit: Orbit | None = None
    if kind == "SLANT_PLANE":
        orbit = read_state_vectors(collect, epoch)
        return radar.slant_plane(collect, tiff, orbit, epoch, footprint), orbit
    try:  # the other geometries place the image without it
        orbit = read_state_vectors(collect, epoch)
    except SarError as error:
        warn(f"{error}; the orbit is left out")
    if kind == "PFA":
        return radar.polar_format(collect, tiff, footprint), orbit
    if kind == "GEOTRANSFORM":
        return ground.geocoded(collect, tiff, orbit, epoch, product_type), orbit
    if kind == "SURFACE":
        return ground.surface(collect, tiff, orbit), orbit
    raise UnsupportedProductError(f"{collect.file}: the image geometry {kind.lower()[:40]!r} is not read")


def _doppler(collect: Json) -> dict[str, Any]:
    image = collect.node("image")
    items: dict[str, Any] = {}
    try:
        for name, key in (
            ("centroid", "frequency_doppler_centroid_polynomial"),
            ("grid", "image_geometry/doppler_centroid_polynomial"),
        ):
            if image.has(key):
                series = Series.read(image, key, 2)
                items[name] = {
                    "basis": series.basis.lower(),
                    "variables": ["time_after_first_line_s", "slant_range_m"],
                    "coefficients_hz": series.coefficients,
                }
        if image.has("processed_azimuth_bandwidth"):
            items["processed_bandwidth_hz"] = image.number("processed_azimuth_bandwidth")
        if collect.has("radar/prf/0/prf"):
            items["first_prf_hz"] = collect.number("radar/prf/0/prf")
    except SarError as error:
        warn(f"{error}; it is left out of the Doppler metadata")
    return {"DOPPLER": items} if items else {}
