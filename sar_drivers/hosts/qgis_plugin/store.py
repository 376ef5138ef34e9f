"""The VRTs that layers stand on, and whether they still fit their products.

Each recipe has a folder of its own, at a path that never changes, so a saved project also opens in a QGIS
that lacks the plugin.
"""

from __future__ import annotations

import os
import re
import shutil
import threading
from collections import defaultdict
from contextlib import suppress
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from . import bundle, user_data
from .client import Answer, Environment, stamp
from .errors import PluginError
from .processes import Feedback
from .recipes import Recipe

_STORED = re.compile(r"[/\\](sar-[0-9a-f]{10})[/\\]([^/\\]+\.vrt)$")
_BLANK_NAME = "blank.vrt"
_RECORD_NAME = "record.json"
_RECORD_KEYS = {"recipe", "version", "signature", "result", "warnings", "stamps", "terrain_stamps"}
_MOST_POLARISATIONS = 4
_building: dict[Path, threading.Lock] = defaultdict(threading.Lock)


def folder_of(recipe: Recipe) -> Path:
    return user_data.root() / "layers" / f"sar-{user_data.short_name(recipe)}"


def stored_path(source: str) -> Path | None:
    """For a source in a store, here or on another machine, its place in this user's store."""
    match = _STORED.search(source)
    return user_data.root() / "layers" / match[1] / match[2] if match else None


def record_of(vrt: str | Path) -> dict[str, Any]:
    """The `recipe`, the `stamps` of its files, its `version`, `result` and `warnings`. Empty if unknown."""
    record = user_data.read_record(_record_path(vrt))
    if not record.keys() >= _RECORD_KEYS:
        return {}
    is_users = not stored_path(str(vrt)) and os.path.isfile(vrt)
    # The user may have written something else in its place.
    return {} if is_users and record["signature"] != _signature(vrt) else record


def remember(vrt: str | Path, recipe: Recipe, answer: Answer) -> None:
    record = {"recipe": recipe, "version": bundle.VERSION, "signature": _signature(vrt), **vars(answer)}
    user_data.write_record(_record_path(vrt), record)


def is_sound(vrt: str | Path) -> bool:
    """Whether it shows the right pixels. A VRT holds byte offsets, which a repacked product does not keep."""
    record = record_of(vrt)
    if not record or is_blank(vrt) or not os.path.isfile(vrt):
        return False
    if any(stamp(path) not in (then, None) for path, then in record["terrain_stamps"].items()):
        return False
    return all(stamp(path) == then for path, then in record["stamps"].items())


def is_current(vrt: str | Path) -> bool:
    """Whether it is sound, and of this release, which may have corrected a reader."""
    return is_sound(vrt) and record_of(vrt)["version"] == bundle.VERSION


def build(recipe: Recipe, environment: Environment, feedback: Feedback) -> Answer:
    """The recipe's VRT, made if need be. The result lists that one file."""
    folder = folder_of(recipe)
    with _building[folder]:
        record = record_of(folder / _BLANK_NAME)
        if record.get("result") and is_current(record["result"][0]["path"]):
            return Answer(record["result"], record["warnings"])
        try:
            _clear(folder)
            output = folder if recipe["task"] == "vrt" else folder / "map.vrt"
            answer = environment.run({**recipe, "output": str(output)}, feedback)
            remember(answer.result[0]["path"], recipe, answer)
        except OSError as error:
            raise PluginError(f"{folder} cannot be written: {error.strerror}.") from error
        return answer


def reserve(recipe: Recipe, like: str | Path) -> Path:
    """The blank of a recipe that may not have been built yet, by which the recipe is found again."""
    path = blank(folder_of(recipe), like)
    if not record_of(path):
        remember(path, recipe, Answer())
    return path


def is_blank(vrt: str | Path) -> bool:
    return Path(vrt).name == _BLANK_NAME


def blank(folder: Path, like: str | Path) -> Path:
    """For a layer that must show nothing: a VRT with no pixels, on the grid of `like` if that is there."""
    path = folder / _BLANK_NAME
    try:
        model = ElementTree.parse(like).getroot()
    except (OSError, ElementTree.ParseError):
        if path.is_file():
            return path
        model = ElementTree.Element("VRTDataset", rasterXSize="1", rasterYSize="1")
    empty = ElementTree.Element("VRTDataset", model.attrib)
    empty.extend(model.findall("SRS"))
    ElementTree.SubElement(empty, "GeoTransform").text = model.findtext("GeoTransform", "0, 1, 0, 1, 0, -1")
    # A style that names a band which is not there would be lost.
    for number in range(1, (len(model.findall("VRTRasterBand")) or _MOST_POLARISATIONS) + 1):
        band = ElementTree.SubElement(empty, "VRTRasterBand", dataType="Float32", band=str(number))
        ElementTree.SubElement(band, "NoDataValue").text = "nan"
    folder.mkdir(parents=True, exist_ok=True)
    path.write_bytes(ElementTree.tostring(empty))
    return path


def _record_path(vrt: str | Path) -> Path:
    if stored := stored_path(str(vrt)):
        return stored.with_name(_RECORD_NAME)
    name = user_data.short_name(os.path.normcase(os.path.realpath(vrt)))
    return user_data.root() / "outputs" / f"{name}.json"


def _signature(path: str | Path) -> str:
    """What tells one output from another, and survives GDAL's storing statistics in a VRT."""
    with suppress(OSError, ElementTree.ParseError):
        if Path(path).suffix.lower() != ".vrt":
            return str(os.path.getsize(path))
        return ElementTree.parse(path).findtext(".//SourceFilename", "")
    return ""


def _clear(folder: Path) -> None:
    """Pyramids and statistics that QGIS has stored go too, since they are of the earlier pixels."""
    folder.mkdir(parents=True, exist_ok=True)
    for entry in folder.iterdir():
        if entry.is_dir():
            shutil.rmtree(entry, ignore_errors=True)
        elif entry.name not in (_BLANK_NAME, _RECORD_NAME):
            entry.unlink()
