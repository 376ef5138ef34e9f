"""The record beside each file that the plugin writes: how it was made, and whether it is still true.

A VRT holds byte offsets into its product, so a repacked product would show as scrambled pixels. The record
moves with its file, and knows where it was written, by which it follows the products that have moved too.
"""

from __future__ import annotations

import hashlib
import html
import os
import re
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

from . import bundle, recipes, user_data
from .client import Answer, stamp
from .recipes import Recipe

#: A folder that holds one recipe's files and nothing else.
_OWN_FOLDER = re.compile(r"sar-[0-9a-f]{10}")
STORED_NAME = "map.tif"
_KEYS = {"recipe", "version", "signature", "result", "warnings", "stamps", "terrain_stamps"}
_FIRST_SOURCE = re.compile(rb"<SourceFilename[^>]*>([^<]*)")
# Annotation is read whole, and an image in samples.
_WHOLE_BYTES = 16 << 20
_SAMPLES = 64
_SAMPLE_BYTES = 32 << 10


class _Input(NamedTuple):
    earlier_path: str
    path: str
    earlier_stamp: list[int] | None
    #: Whether the file still takes its pixels from it, and so cannot do without it.
    is_read: bool


@dataclass(frozen=True)
class FileRecord:
    file: Path
    #: As it was written. Version 0.2 gave no `folder`, `fingerprints` or `pinned`.
    _values: dict[str, Any]

    @property
    def recipe(self) -> Recipe:
        """With its inputs where they are now."""
        return recipes.relocated(self._values["recipe"], self._found)

    @property
    def output(self) -> dict[str, Any]:
        """What sar-drivers said of the file."""
        return {**next(iter(self._values["result"] or ()), {}), "path": str(self.file)}

    @property
    def warnings(self) -> list[str]:
        return list(self._values["warnings"])

    @property
    def is_movable(self) -> bool:
        """Whether it goes on working when it is moved together with its products."""
        return not (is_vrt(self.file) and self._values.get("pinned"))

    @property
    def is_of_this_release(self) -> bool:
        """A later one may have corrected a reader."""
        return "folder" in self._values and self._values["version"] == bundle.VERSION

    def is_sound(self) -> bool:
        """Whether the file shows the right pixels. An export is the user's, and is never taken back."""
        written = [os.path.basename(each["path"].replace("\\", "/")) for each in self._values["result"] or ()]
        if not self.file.is_file() or (is_own(self.file) and self.file.name not in written):
            return False
        if not is_vrt(self.file) and not is_own(self.file):
            return True
        if self._has_moved and not self.is_movable:
            return False
        return all(map(self._is_unchanged, self._inputs()))

    def settle(self) -> None:
        """Note the new place of a sound file, since only a move excuses an input's other time."""
        if not self._has_moved or recipes.missing_inputs(self.recipe) or not self.is_sound():
            return
        with suppress(OSError):  # a folder that cannot be written is checked as well as it can be
            self.copy_to(self.file)

    def copy_to(self, file: Path) -> None:
        """For the same pixels at another place."""
        values = {**self._values, "recipe": self.recipe, "folder": str(file.parent)}
        values["result"] = [{**self.output, "path": str(file)}]
        fingerprints = self._values.get("fingerprints", {})
        places = {each.earlier_path: each.path for each in self._inputs()}
        values["fingerprints"] = {now: fingerprints.get(then) for then, now in places.items()}
        for kind in ("stamps", "terrain_stamps"):
            values[kind] = {
                places[then]: stamp(places[then]) or earlier for then, earlier in self._values[kind].items()
            }
        user_data.write_json(_path_for(file), values)

    @property
    def _folder(self) -> str:
        return str(self._values.get("folder", self.file.parent))

    @property
    def _has_moved(self) -> bool:
        return self._folder != str(self.file.parent)

    def _found(self, path: str) -> str:
        return recipes.found(path, self._folder, str(self.file.parent)) if self._has_moved else path

    def _followed(self, path: str) -> str:
        return recipes.followed(path, self._folder, str(self.file.parent)) if self._has_moved else path

    def _inputs(self) -> list[_Input]:
        inputs = []
        for kind in ("stamps", "terrain_stamps"):
            is_read = kind == "stamps" and is_vrt(self.file)
            # A VRT looks only where its relative paths lead.
            where = self._followed if is_read else self._found
            inputs += [_Input(path, where(path), then, is_read) for path, then in self._values[kind].items()]
        return inputs

    def _is_unchanged(self, used: _Input) -> bool:
        now = stamp(used.path)
        if now == used.earlier_stamp:
            return True
        if now is None:
            return not used.is_read
        earlier = self._values.get("fingerprints", {}).get(used.earlier_path)
        return bool(self._has_moved and earlier and earlier == _fingerprint(used.path, *now))


def record_of(file: str | Path) -> FileRecord | None:
    file = Path(os.path.realpath(file))
    values = user_data.read_json(_path_for(file)) or user_data.read_json(_earlier_path_for(file))
    if not values.keys() >= _KEYS:
        return None
    # The user may have written something else in its place.
    if not is_own(file) and file.is_file() and values["signature"] != _signature(file):
        return None
    return FileRecord(file, values)


def remember(file: str | Path, recipe: Recipe, answer: Answer) -> FileRecord:
    file = Path(os.path.realpath(file))
    stamps = {**answer.stamps, **answer.terrain_stamps}
    values = {
        **vars(answer),
        "recipe": recipe,
        "version": bundle.VERSION,
        "signature": _signature(file),
        "folder": str(file.parent),
        "fingerprints": {
            path: _fingerprint(path, *then) for path, then in stamps.items() if then and stamp(path) == then
        },
    }
    user_data.write_json(_path_for(file), values)
    return FileRecord(file, values)


def is_own(file: Path) -> bool:
    """As opposed to a file that the user has named, such as an algorithm's output."""
    return bool(_OWN_FOLDER.fullmatch(file.parent.name)) and (is_vrt(file) or file.name == STORED_NAME)


def is_vrt(file: Path) -> bool:
    return file.suffix.lower() == ".vrt"


def _path_for(file: Path) -> Path:
    return file.with_name("record.json" if is_own(file) else f"{file.name}.sar.json")


def _earlier_path_for(file: Path) -> Path:
    """Where version 0.2 kept the record of an algorithm's output."""
    return user_data.root() / "outputs" / f"{user_data.short_name(os.path.normcase(file))}.json"


def _signature(file: Path) -> str:
    """What tells one output from another, and survives GDAL's storing statistics in a VRT."""
    with suppress(OSError):
        if not is_vrt(file):
            return str(file.stat().st_size)
        if source := _FIRST_SOURCE.search(file.read_bytes()):
            return html.unescape(source[1].decode(errors="replace"))
    return ""


@lru_cache(maxsize=1024)
def _fingerprint(path: str, size: int, *times: int) -> str | None:
    """What a copy of a file keeps. It is remembered for each stamp."""
    digest = hashlib.blake2b(str(size).encode(), digest_size=8)
    try:
        with open(path, "rb") as file:
            if size <= _WHOLE_BYTES:
                digest.update(file.read())
            else:
                for number in range(_SAMPLES):
                    file.seek((size - _SAMPLE_BYTES) * number // (_SAMPLES - 1))
                    digest.update(file.read(_SAMPLE_BYTES))
    except OSError:
        return None
    return digest.hexdigest()
