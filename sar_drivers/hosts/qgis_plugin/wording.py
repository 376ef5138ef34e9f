"""What the plugin calls things: views, layers, and its own controls."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping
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
EXPLANATIONS = {**VIEWS, **TERRAIN_LAYERS}
_FLAG = re.compile(r"(?<![\w/\\.-])--([a-z]+)(?: (?:[A-Z]{3,}|M|N|L)\b)?")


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

    reworded = _FLAG.sub(control, message.replace("--dem copernicus", "--copernicus"))
    return re.sub(r"^[a-z]+(?=[ :])", lambda word: word[0].capitalize(), reworded)


def layer_name(output: Mapping[str, Any], taken: Collection[str] = ()) -> str:
    """Such as `ICEYE 2024-05-01 VV sigma0 dB`. Where that is taken, the time or a number tells them apart."""
    start = output["start"] or ""
    stop = output["stop"] or ""
    is_stack = "product" not in output
    dates = f"{start[:10]} to {stop[:10]}" if is_stack and stop[:10] > start[:10] else start[:10]
    view = "" if output["view"] == "data" else (output["view"] or "").replace("_db", " dB")

    # SICD is the format of many missions.
    mission = (output["mission"] == "SICD" and output.get("satellite")) or output["mission"]

    def named(when: str) -> str:
        return " ".join(filter(None, [mission, when, output["layer"], view]))

    names = [named(dates), named(f"{dates} {start[11:16]}".strip())]
    names += [f"{names[0]} ({number})" for number in range(2, len(taken) + 3)]
    return next(name for name in names if name not in taken)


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
