"""What the plugin calls things: views, layers, and its own controls."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence
from itertools import count
from typing import Any

from . import recipes, records
from .records import FileRecord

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


def layer_names(record: FileRecord, part: str | None = None) -> Iterator[str]:
    """Such as `ICEYE 2024-05-01 VV sigma0 dB (dem.tif)`, and then ever more for when that is taken.

    `part` is what the layer shows of a file that holds several things, such as `coherence`. The kind comes
    first, since the Layers panel seldom shows the end of a name.
    """
    recipe = record.recipe
    is_export = recipes.is_stored(recipe) and not records.is_own(record.file)
    kind = part or ("export" if is_export else "stack" if recipe["task"] == "stack" else "")
    remarks = ", ".join(_remarks(record))
    names = [
        " ".join(filter(None, [kind and f"{kind.capitalize()} of", shown, remarks and f"({remarks})"]))
        for shown in _contents(record.output)
    ]
    yield from names
    for number in count(2):
        yield f"{names[0]} {number}"


def _contents(output: Mapping[str, Any]) -> list[str]:
    """What an output shows: by its day, and for a single product by its time too."""
    start = output.get("start") or ""
    stop = output.get("stop") or ""
    times = [start[:10], f"{start[:10]} {start[11:16]}"]
    if "product" not in output:
        days = sorted({start[:10], stop[:10] or start[:10]}, reverse=bool(output.get("is_backwards")))
        times = [" to ".join(days)]
    view = (output.get("view") or "").replace("_db", " dB")
    view = "" if view in ("data", "interferogram") else view
    # SICD is the format of many missions.
    mission = (output.get("mission") == "SICD" and output.get("satellite")) or output.get("mission")
    return [" ".join(filter(None, [mission, when.strip(), output.get("layer"), view])) for when in times]


def _remarks(record: FileRecord) -> Iterator[str]:
    recipe = record.recipe
    options = recipe["options"]
    if not recipes.is_map(recipe):
        yield "own grid"
    if "dem" in options:
        yield "Copernicus DEM" if options["dem"] == "copernicus" else file_name(options["dem"])
    elif "height" in options:
        yield f"at {options['height']:.0f} m"
    elif record.output.get("takes_terrain"):
        yield "no DEM"
    if recipes.is_stored(recipe) and recipe["task"] != "interferogram" and records.is_own(record.file):
        yield "stored"


def is_our_name(name: str, record: FileRecord) -> bool:
    """As opposed to one that the user has typed. Earlier plugins gave only the contents."""
    contents = "|".join(map(re.escape, _contents(record.output)))
    remarks = re.escape(", ".join(_remarks(record)))
    return bool(re.fullmatch(rf"(\w+ of )?({contents})( \({remarks}\))?( \d+| \(\d+\))?", name))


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
