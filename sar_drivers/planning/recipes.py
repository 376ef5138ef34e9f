"""Each view's formula. `vrt/image/bands.py` renders it for GDAL, and `radiometry/views.py` with numpy."""

from dataclasses import dataclass, replace
from math import nan
from typing import Literal

from sar_drivers.model import Channel, Layer, Quantity
from sar_drivers.model.pixels import channels_of, may_hold_nan, sample_dtype
from sar_drivers.raster.raster import Domain

#: Not a public view: |DN|^2.
POWER = "power"
#: Nor is this: |DN|^2 times the terrain's factor, and 0 under its mask.
FLATTENED_POWER = "flattened_power"


@dataclass(frozen=True, kw_only=True)
class Recipe:
    """A view is `start`, times each table of `times`, minus the table `minus`, and then `shown_as`."""

    description: str
    unit: str
    #: The decoded samples, their power |DN|^2, or nothing but the one table in `times`.
    start: Literal["samples", "power", "table"] = "power"
    #: Whether each pixel's power is first flattened and masked. That comes before any averaging.
    is_flattened: bool = False
    times: tuple[str, ...] = ()
    minus: str | None = None
    shown_as: Literal["linear", "amplitude", "decibels"] = "linear"
    #: The view in which a map of this one is resampled: speckle's mean decibels are 2.5 dB too low,
    #: and its mean amplitude 1 dB. None where that is the view itself.
    linear_view: str | None = None
    #: GDAL's name.
    dtype: str = "Float32"
    nodata: float | None = 0
    domain: Domain = "linear"

    @property
    def is_calibrated(self) -> bool:
        return self.start == "power" and bool(self.times)

    @property
    def resampling(self) -> Literal["average", "nearest"]:
        """How a map takes its pixels. What is not averaged is not blended between bursts either."""
        return "nearest" if self.domain in ("none", "phase") else "average"

    @property
    def has_overviews(self) -> bool:
        """In a VRT. QGIS draws no complex band, and GDAL would average its samples."""
        return not self.dtype.startswith("C")


def _in_decibels(linear: Recipe, linear_view: str) -> Recipe:
    return replace(
        linear,
        description=f"{linear.description} in dB",
        unit="dB",
        shown_as="decibels",
        linear_view=linear_view,
        nodata=nan,
        domain="decibels",
    )


_SIGMA0 = Recipe(description="sigma0", unit="m2/m2", times=("sigma0",))
_GAMMA0_TERRAIN = Recipe(
    description="terrain-flattened gamma0", unit="m2/m2", is_flattened=True, times=("beta0",)
)
RECIPES = {
    POWER: Recipe(description="power", unit="DN2"),
    FLATTENED_POWER: Recipe(description="flattened power", unit="DN2", is_flattened=True),
    "complex": Recipe(description="complex samples", unit="DN", start="samples", domain="none"),
    "cslc": Recipe(
        description="cslc", unit="sqrt(m2/m2)", start="samples", dtype="CFloat32", nodata=nan, domain="none"
    ),
    "amplitude": Recipe(
        description="amplitude", unit="DN", shown_as="amplitude", linear_view=POWER, domain="amplitude"
    ),
    "beta0": Recipe(description="beta0", unit="m2/m2", times=("beta0",)),
    "sigma0": _SIGMA0,
    "gamma0": Recipe(description="gamma0", unit="m2/m2", times=("gamma0",)),
    "sigma0_db": _in_decibels(_SIGMA0, "sigma0"),
    "sigma0_denoised": replace(_SIGMA0, description="sigma0 less noise", minus="nesz", nodata=nan),
    "incidence": Recipe(
        description="incidence angle on the ellipsoid",
        unit="degree",
        start="table",
        times=("incidence",),
        nodata=nan,
    ),
    "nesz": Recipe(
        description="noise-equivalent sigma0", unit="m2/m2", start="table", times=("nesz",), nodata=nan
    ),
    "gamma0_terrain": _GAMMA0_TERRAIN,
    "gamma0_terrain_db": _in_decibels(_GAMMA0_TERRAIN, "gamma0_terrain"),
    "data": Recipe(description="data", unit="", start="samples"),
}


def recipe_of(layer: Layer, view: str) -> Recipe:
    """The recipe in `RECIPES`, with what depends on the layer filled in."""
    recipe, meaning = RECIPES[view], layer.meaning
    if isinstance(meaning, Quantity):
        return _of_quantity(recipe, layer, meaning)
    if view == "complex":
        return replace(recipe, dtype=sample_dtype(layer.pixels), nodata=_complex_nodata(layer))
    if recipe.shown_as == "amplitude" and not layer.is_complex:
        return replace(recipe, dtype=sample_dtype(layer.pixels))
    if recipe.minus == "nesz" and meaning.noise and meaning.noise.already_subtracted:
        return replace(recipe, minus=None)
    return recipe


def linear_view_of(view: str) -> str:
    """The view in which a map of `view` is resampled. For `amplitude` it is POWER."""
    return RECIPES[view].linear_view or view


def is_in_decibels(view: str) -> bool:
    return RECIPES[view].shown_as == "decibels"


def is_made_from_power(view: str) -> bool:
    return RECIPES[view].start == "power"


def _of_quantity(recipe: Recipe, layer: Layer, meaning: Quantity) -> Recipe:
    recipe = replace(recipe, description=meaning.description, unit=meaning.unit)
    dtype = sample_dtype(layer.pixels)
    if not isinstance(layer.pixels, Channel):
        return replace(recipe, dtype=dtype, nodata=_complex_nodata(layer), domain="none")
    recipe = replace(recipe, dtype="Byte" if meaning.categories else dtype, nodata=meaning.nodata)
    if meaning.categories or layer.is_complex:
        return replace(recipe, domain="none")
    return replace(recipe, domain="phase" if meaning.unit.startswith("rad") else "linear")


def _complex_nodata(layer: Layer) -> float | None:
    """GDAL compares only the real part with nodata, so 0 would mask every sample whose I is 0."""
    is_whole = all(channel.regions is None for channel in channels_of(layer.pixels))
    return nan if is_whole and may_hold_nan(layer.pixels) else None
