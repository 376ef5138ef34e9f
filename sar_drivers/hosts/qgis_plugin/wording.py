"""What the plugin calls views, products and its own controls."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from typing import Any

TITLE = "SAR products"
#: Saved models hold positions in this list, so a new view goes at its end.
VIEWS = {
    "sigma0_db": "Backscatter in decibels. The best one to look at.",
    "sigma0": "Backscatter as a power ratio. Use it for means.",
    "gamma0_terrain_db": "Backscatter corrected for slopes, in decibels.",
    "gamma0_terrain": "Backscatter corrected for slopes, as a power ratio.",
    "gamma0": "Backscatter that varies less with the incidence angle.",
    "beta0": "Radar brightness, with no angle allowed for.",
    "sigma0_denoised": "Backscatter less the noise, for dark surfaces.",
    "amplitude": "The size of the stored samples, not calibrated.",
    "incidence": "The angle of the beam from the vertical, in degrees.",
    "nesz": "The instrument's noise, in the unit of sigma0.",
    "complex": "The stored samples with their phase. QGIS cannot draw them.",
    "data": "The layer's own values.",
}
#: To sar-drivers each is a layer with the view `data`. To a user it is one more thing to see in an image.
TERRAIN_LAYERS = {
    "layover_shadow_mask": "Where slopes hide the ground or fold it over.",
    "local_incidence_angle": "The angle between the beam and the slope's normal.",
    "los_east": "The eastward part of the direction to the satellite.",
    "los_north": "The northward part of the direction to the satellite.",
}
#: Only an export has these.
COMPUTED_VIEWS = {"cslc": "The samples on a map, with a phase for interferometry. QGIS cannot draw them."}
EXPLANATIONS = {**VIEWS, **TERRAIN_LAYERS, **COMPUTED_VIEWS}
#: Saved models hold these names.
GEOIDS = {
    "egm96": "EGM96 sea level, as in SRTM",
    "egm2008": "EGM2008 sea level, as in the Copernicus DEM",
    "none": "None: heights above the ellipsoid",
}
_FLAG = re.compile(r"(?<![\w/\\.-])--([a-z]+)(?: (?:[A-Z]{3,}|M|N|L)\b)?")
_GEOID_FLAG = re.compile(r"--geoid (egm96|egm2008|none)\b")


def view_options(choice: str, layer: str | None) -> dict[str, str | None]:
    """The view and layer to ask for, for one of `EXPLANATIONS`."""
    if choice not in TERRAIN_LAYERS:
        return {"view": choice, "layer": layer}
    _, underscore, burst = (layer or "").partition("_")
    return {"view": "data", "layer": f"{choice}{underscore}{burst}"}


def naming_controls(message: str, controls: Mapping[str, str], elsewhere: str) -> str:
    """A message of sar-drivers with its flags replaced. `elsewhere` says where the other options are."""

    def control(flag: re.Match[str]) -> str:
        return f"'{controls[flag[1]]}'" if flag[1] in controls else f"the option '{flag[1]}' {elsewhere}"

    reworded = _GEOID_FLAG.sub(lambda flag: f"{flag[1].replace('egm', 'EGM')} as --geoid", message)
    reworded = _FLAG.sub(control, reworded.replace("--dem copernicus", "--copernicus"))
    return re.sub(r"^[a-z]+(?=[ :])", lambda word: word[0].capitalize(), reworded)


def view_choice(options: Mapping[str, Any]) -> str | None:
    """The way back from `view_options`."""
    layer = options.get("layer") or ""
    of_terrain = (name for name in TERRAIN_LAYERS if layer.startswith(name) and "dem" in options)
    return next(of_terrain, options.get("view"))


def file_name(path: str) -> str:
    """On any system, and without a URL's secrets."""
    return re.split(r"[/\\]", path.partition("?")[0].rstrip("/\\"))[-1]


def subject(names: Sequence[str]) -> str:
    return f"The layer '{names[0]}'" if len(names) == 1 else f"{len(names)} layers"


def flags_in(message: str) -> set[str]:
    return set(_FLAG.findall(message))


def layer_label(layer: Mapping[str, Any]) -> str:
    if layer["images"] > 1:
        return f"{layer['name']}  (the whole scene, joined from {layer['images']} images)"
    return f"{layer['name']}  ({layer['cols']:,} by {layer['rows']:,} pixels)"


def acquisition_lines(product: Mapping[str, Any]) -> list[str]:
    """What was acquired, and when and how."""
    mission = None if (product["satellite"] or "").startswith(product["mission"]) else product["mission"]
    what = [mission, product["satellite"], product["product_type"], product["mode"]]
    how = [
        product["start"] and f"{product['start'][:10]} {product['start'][11:19]} UTC",
        product["orbit_direction"],
        product["look_side"] and f"looking {product['look_side']}",
    ]
    return [", ".join(filter(None, parts)) for parts in (what, how)]
