"""The names that layers are given."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from itertools import count
from typing import Any

from . import recipes, records
from .records import FileRecord
from .wording import file_name


def layer_names(record: FileRecord, part: str | None = None) -> Iterator[str]:
    """Such as `ICEYE 2024-05-01 VV sigma0 dB (dem.tif)`, and then ever more for when that is taken.

    `part` is what the layer shows of a file that holds several things, such as `coherence`. The kind comes
    first, since the Layers panel seldom shows the end of a name.
    """
    kind = part or _kind(record)
    before = kind and f"{kind.capitalize()} of"
    remarks = ", ".join(_remarks(record))
    after = remarks and f"({remarks})"
    names = [" ".join(filter(None, [before, shown, after])) for shown in _contents(record.output)]
    yield from names
    for number in count(2):
        yield f"{names[0]} {number}"


def _kind(record: FileRecord) -> str:
    if recipes.is_stored(record.recipe) and not records.is_own(record.file):
        return "export"
    return "stack" if record.recipe["task"] == "stack" else ""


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
