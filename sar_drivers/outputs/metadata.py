"""What a result says about its product, in the names of GDAL's RCM and SAFE drivers where they have one."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np

from sar_drivers.model import Backscatter, Calibration, Instant, Layer, Product, RadarGrid
from sar_drivers.model.view_tables import GAINS
from sar_drivers.planning.images import range_runs_down
from sar_drivers.planning.plans import MapPlan, Selection

FORMAT_VERSION = 3
LUT_KEYS = {"beta0": "BETA_NOUGHT_LUT", "sigma0": "SIGMA_NOUGHT_LUT", "gamma0": "GAMMA_LUT"}
_PROFILE_POINTS = 33
_TERRAIN_METHOD = "lit area after Small (2011), by a sweep along each ray over a cubic DEM"


def _present(items: Mapping[str, object]) -> dict[str, str]:
    return {key: str(value) for key, value in items.items() if value is not None}


def image_metadata(selection: Selection) -> dict[str, str]:
    product, layer = selection.product, selection.layers[0]
    tables = [image.layers[0].tables.luts.get("incidence") for image in selection.images]
    angles = [table.values for table in tables if table]
    items: dict[str, object] = {
        "SAR_DRIVERS_FORMAT": FORMAT_VERSION,
        "SAR_PRODUCT": product.name,
        "SAR_LAYER": selection.name,
        "MISSION": product.mission,
        "SATELLITE_IDENTIFIER": product.satellite,
        "PRODUCT_TYPE": product.product_type,
        "BEAM_MODE": product.mode,
        "ACQUISITION_START_TIME": product.start,
        "ACQUISITION_STOP_TIME": product.stop,
        "ORBIT_DIRECTION": product.orbit_direction and product.orbit_direction.upper(),
        "ORBIT_NUMBER": product.orbit_number,
        "ANTENNA_POINTING": product.look_side and product.look_side.upper(),
        "PIXEL_SPACING": layer.pixel_spacing_m,
        "LINE_SPACING": layer.line_spacing_m,
        "NEAR_RANGE_INCIDENCE_ANGLE": f"{min(map(np.min, angles)):.4f}" if angles else None,
        "FAR_RANGE_INCIDENCE_ANGLE": f"{max(map(np.max, angles)):.4f}" if angles else None,
    }
    if isinstance(grid := layer.grid, RadarGrid):
        items["SCENE_HEIGHT"] = grid.scene_height_m
        items["SCENE_HEIGHT_IS_KNOWN"] = "NO" if grid.height_m is None else "YES"
    shared = {
        k: v for k, v in layer.metadata.items() if all(o.metadata.get(k) == v for o in selection.layers)
    }
    return _present({**items, **product.metadata, **shared})


def view_metadata(selection: Selection) -> dict[str, str]:
    view, size = selection.view, selection.request.despeckle
    dem = selection.images[0].needs_terrain(view) and selection.dem
    return _present({
        "SAR_VIEW": view,
        "UNVERIFIED": selection.unverified.get(view),
        "NOISE_SUBTRACTED_BY_VENDOR": "YES" if view.startswith(GAINS) and _is_denoised(selection) else None,
        **(dem.metadata | {"TERRAIN_METHOD": _TERRAIN_METHOD} if dem else {}),
        "SPECKLE_FILTER": size and f"Lee, {size} x {size}",
    })  # fmt: skip


def _is_denoised(selection: Selection) -> bool:
    meanings = [layer.meaning for image in selection.images for layer in image.layers]
    return any(
        isinstance(each, Backscatter) and each.noise and each.noise.already_subtracted for each in meanings
    )


def map_metadata(items: Mapping[str, str], plan: MapPlan) -> dict[str, str]:
    """An image's metadata without what holds only on its own grid."""
    kept = {key: value for key, value in items.items() if not key.endswith(("_LUT", "_SPACING"))}
    return kept | spacing_metadata(plan) | height_metadata(plan)


def spacing_metadata(plan: MapPlan) -> dict[str, str]:
    down, across = plan.geobox.pixel_m
    return {"PIXEL_SPACING": f"{across:g}", "LINE_SPACING": f"{down:g}"}


def height_metadata(plan: MapPlan) -> dict[str, str]:
    """What was assumed."""
    if plan.dem:
        return plan.dem.metadata
    return {} if plan.level_height_m is None else {"GEOCODED_AT_HEIGHT": f"{plan.level_height_m:g}"}


def calibration_metadata(layer: Layer) -> dict[str, str]:
    """The formula, its constants, and the factors on |DN|^2 along range through the image's middle."""
    meaning = layer.meaning
    if not (isinstance(meaning, Backscatter) and isinstance(meaning.calibration, Calibration)):
        return {}
    items = {"FORMULA": meaning.calibration.formula}
    items |= {name: repr(float(value)) for name, value in meaning.calibration.constants.items()}
    is_down = range_runs_down(layer)
    sizes = (layer.rows, layer.cols) if is_down else (layer.cols, layer.rows)
    along, middle = (
        np.linspace(0, sizes[0] - 1, min(sizes[0], _PROFILE_POINTS)).round(),
        np.array([sizes[1] // 2.0]),
    )
    items["PROFILE_ROWS" if is_down else "PROFILE_COLUMNS"] = " ".join(f"{index:.0f}" for index in along)
    items["PROFILE_AT_COLUMN" if is_down else "PROFILE_AT_ROW"] = f"{middle[0]:.0f}"
    for name, lut in layer.tables.luts.items():
        profile = lut(along, middle) if is_down else lut(middle, along)
        items[f"PROFILE_{name.upper()}"] = " ".join(f"{value:.7g}" for value in profile.ravel())
    return items


def product_json(product: Product) -> dict[str, str]:
    """The items of the JSON domain that all layers share."""
    radar = {"wavelength_m": product.wavelength_m, "look_side": product.look_side}
    items: dict[str, Any] = {"RADAR": radar}
    if orbit := product.orbit_details:
        items["ORBIT"] = orbit
    return as_json({**items, **product.details})


def as_json(items: Mapping[str, Any]) -> dict[str, str]:
    return {key: json.dumps(json_values(value), separators=(",", ":")) for key, value in items.items()}


def json_values(value: Any) -> Any:
    """The same, in the types that JSON has."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: json_values(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [json_values(item) for item in value]
    if isinstance(value, float) and not -1e308 < value < 1e308:
        return None  # JSON has no NaN
    return str(value) if isinstance(value, Instant) else value
