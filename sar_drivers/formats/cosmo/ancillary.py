"""The rasters that accompany an image: its quick look, its incidence mask, and further quantities."""

from dataclasses import replace
from functools import partial
from math import nan

from sar_drivers.errors import SarError
from sar_drivers.formats.common.annotation import Annotation
from sar_drivers.formats.cosmo.delivery import Stored, valid_number
from sar_drivers.geometry import Floats, ZeroDopplerModel
from sar_drivers.model import Category, Channel, Grid, Layer, MapGrid, Quantity, RadarGrid, Unlocated

QUANTITIES = {
    "phase": Quantity(description="wrapped interferometric phase", unit="radian", nodata=nan),
    "demodulation_phase": Quantity(description="phase of flat terrain", unit="radian", nodata=nan),
    "coherence": Quantity(description="interferometric coherence", unit="1", nodata=nan),
    "height": Quantity(description="height above the WGS 84 ellipsoid", unit="m", nodata=nan),
    "height_error": Quantity(description="height error", unit="m", nodata=nan),
}
_NO_ANGLE, _NO_CLASS = -9999.0, 255
_CLASSES = {
    0: Category("clear", (0, 0, 0, 0)),
    1: Category("shadow", (40, 70, 200, 255)),
    2: Category("layover", (220, 50, 40, 255)),
}
# The shadow's name is not specified. It is inferred from `Shadowing Pixel Percentage`, and KOMPSAT-5 has it.
_FLAG_KEYS = {"Shadowing Pixel Value": 1, "Shadow Pixel Value": 1, "Layover Pixel Value": 2}
_GIM_DOUBT = (
    "the vendor does not say whether the rescaling factor multiplies or divides; "
    "it is applied so that one stored step is at most a degree"
)
_QUICK_LOOK_PLACE = "to about one of its pixels: the vendor does not say where its first one is centred"


def quantity(name: str, fields: Annotation) -> Quantity:
    """Nodata is NaN unless the product declares a fill. A declared 0 is none: it is a valid value of each."""
    fill = fields.number("Invalid Value", finite=False) if fields.has("Invalid Value") else 0
    return replace(QUANTITIES[name], nodata=fill or nan)


def on_grid_of(image: Layer, name: str, stored: Stored, pixels: Channel, meaning: Quantity) -> Layer:
    if (stored.rows, stored.cols) != (image.rows, image.cols):
        raise SarError(
            f"{stored.file}: the {name} layer has {stored.rows} x {stored.cols} pixels, "
            f"but the image has {image.rows} x {image.cols}"
        )
    return replace(image, name=name, pixels=pixels, meaning=meaning, polarisation=None, metadata={})


def incidence_mask(image: Layer, suffix: str, fields: Annotation, stored: Stored) -> list[Layer]:
    """The GIM holds angles and flags in one raster, which become a layer each."""
    factor = fields.positive("Incidence Angle Rescaling Factor")
    step_deg = min(factor, 1 / factor)
    codes = {valid_number(fields, key): kind for key, kind in _FLAG_KEYS.items()}
    flags = {0.0: _NO_CLASS} | {code: kind for code, kind in codes.items() if code is not None}
    unknown = " or ".join(_CLASSES[kind].name for kind in (1, 2) if kind not in flags.values())
    is_unsigned = stored.channel.dtype == "UInt16"  # the flags are annotated as signed
    if is_unsigned:
        flags = {code % 65536: kind for code, kind in flags.items()}
    # A code that is no angle is then most likely the flag that the product does not name.
    angle_codes = (0.0, 32767.0) if unknown else (-65536.0, 65536.0)
    angle = Quantity(
        description="local incidence angle", unit="degree", nodata=_NO_ANGLE, unverified=_GIM_DOUBT
    )
    mask = Quantity(description="layover and shadow", nodata=_NO_CLASS, categories=_CLASSES)
    if unknown:
        doubt = (
            f"the product names no pixel value for {unknown}, which may therefore read as clear or as nodata"
        )
        mask = replace(mask, unverified=doubt)
    no_angles = dict.fromkeys(flags, _NO_ANGLE)
    angles = _decoded(stored.channel, step_deg, angle_codes, no_angles, nodata=_NO_ANGLE)
    classes = _decoded(stored.channel, 0, angle_codes, dict(flags), nodata=_NO_CLASS)
    return [
        on_grid_of(image, f"local_incidence_angle{suffix}", stored, angles, angle),
        on_grid_of(image, f"layover_shadow_mask{suffix}", stored, classes, mask),
    ]


def _decoded(
    channel: Channel, scale: float, valid: tuple[float, float], special: dict[float, float], *, nodata: float
) -> Channel:
    """A linear decoding of the valid codes, with exceptions at single ones."""
    breaks = [*special, *valid]
    codes = {-65536.0, 65536.0} | {code + side for code in breaks for side in (-1 / 64, 0, 1 / 64)}
    linear = {code: code * scale if valid[0] <= code <= valid[1] else nodata for code in sorted(codes)}
    return replace(channel, table=tuple((linear | special).items()))


def quick_look(image: Layer, suffix: str, fields: Annotation, stored: Stored, *, is_of_image: bool) -> Layer:
    down = _reduction(fields, "Line", image.rows, stored.rows)
    across = _reduction(fields, "Column", image.cols, stored.cols)
    grid = _reduced(image.grid, stored, down, across)
    if not is_of_image:
        grid = Unlocated("the quick look shows only a part of the image")
    for key in ("Projection ID", "Lines Order", "Columns Order"):
        own, full = (fields.optional(fields.word, name) for name in (f"Quick Look {key}", key))
        if own and full and own != full:
            grid = Unlocated(f"the quick look's '{key}' is not that of the image")
    return Layer(
        name=f"quicklook{suffix}",
        rows=stored.rows,
        cols=stored.cols,
        pixels=stored.channel,
        grid=grid,
        meaning=Quantity(description="the vendor's quick look", nodata=0),
        pixel_spacing_m=image.pixel_spacing_m and image.pixel_spacing_m * across,
        line_spacing_m=image.line_spacing_m and image.line_spacing_m * down,
        metadata={} if isinstance(grid, Unlocated) else {"POSITION_ACCURACY": _QUICK_LOOK_PLACE},
    )


def _reduction(fields: Annotation, unit: str, full: int, reduced: int) -> float:
    """The ratio of the spacings is exact where that of the sizes is not, since a remainder is dropped."""
    own, image = (valid_number(fields, f"{prefix}{unit} Spacing") for prefix in ("Quick Look ", ""))
    if own and image and abs(full * image / own - reduced) < 2:
        return own / image
    return full / reduced


def _reduced(grid: Grid, stored: Stored, down: float, across: float) -> Grid:
    if isinstance(grid, MapGrid):
        scales = (1, across, down) * 2
        scaled = tuple(term * scale for term, scale in zip(grid.geotransform, scales, strict=True))
        return stored.map_grid or MapGrid(grid.crs, scaled)
    if isinstance(grid, RadarGrid) and isinstance(full := grid.model, ZeroDopplerModel):
        model = ZeroDopplerModel(full.track, full.side, partial(_in_full_image, full, down, across))
        return replace(grid, model=model, rows=stored.rows, cols=stored.cols)
    return grid


def _in_full_image(
    full: ZeroDopplerModel, down: float, across: float, row: Floats, col: Floats
) -> tuple[Floats, Floats]:
    return full.time_and_range((row + 0.5) * down - 0.5, (col + 0.5) * across - 0.5)
