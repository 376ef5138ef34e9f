"""The folders that hold layers' files: one for each recipe, beside the project once that is saved."""

from __future__ import annotations

import os
import shutil
import threading
from collections import defaultdict
from contextlib import suppress
from pathlib import Path

from . import recipes, records, user_data
from .client import Environment
from .errors import PluginError
from .processes import Feedback
from .recipes import Recipe
from .records import FileRecord

#: Projects in one folder share it, and with it the files of layers that they have in common.
_FOLDER_NAME = "sar_layers"
_building: dict[Path, threading.Lock] = defaultdict(threading.Lock)


def home_for(project_folder: str) -> Path:
    """The user's own serves a project that is not saved, or lies where we cannot write."""
    home = Path(os.path.realpath(project_folder), _FOLDER_NAME)
    if project_folder and os.access(home if home.exists() else project_folder, os.W_OK):
        return home
    return users_home()


def users_home() -> Path:
    return user_data.root() / "layers"


def folder_of(recipe: Recipe, home: Path) -> Path:
    """Its name stays the same when the home moves together with the products."""

    def from_home(path: str) -> str:
        with suppress(ValueError):  # it is on another drive
            return Path(os.path.relpath(path, home)).as_posix()
        return path

    return home / f"sar-{user_data.short_name(recipes.relocated(recipe, from_home))}"


def build(recipe: Recipe, home: Path, environment: Environment, feedback: Feedback) -> FileRecord:
    """The recipe's file, which is made unless a true one is there."""
    folder = folder_of(recipe, home)
    with _building[folder]:
        for record in filter(None, map(records.record_of, [*folder.glob("*.vrt"), *folder.glob("*.tif")])):
            if record.is_of_this_release and record.is_sound():
                return record
        file = folder / (records.STORED_NAME if recipes.is_stored(recipe) else "map.vrt")
        output = folder if recipe["task"] == "vrt" else file
        try:
            # Pyramids and statistics that QGIS has stored go too, since they are of the earlier pixels.
            _empty(folder)
            answer = environment.run({**recipe, "output": str(output)}, feedback)
            return records.remember(answer.result[0]["path"], recipe, answer)
        except OSError as error:
            raise _cannot_write(folder, error) from error
        finally:
            with suppress(OSError):
                folder.rmdir()  # if nothing was made


def take_along(record: FileRecord, home: Path) -> FileRecord:
    """A copy of a file that holds its own pixels. A VRT is built anew instead, for its relative paths."""
    folder = folder_of(record.recipe, home)
    file = folder / records.STORED_NAME
    with _building[folder]:
        present = records.record_of(file)
        if not (present and present.is_sound()):
            try:
                _empty(folder)
                _link_or_copy(record.file, file)
                with suppress(FileNotFoundError):
                    shutil.copyfile(record.file.with_suffix(".qml"), file.with_suffix(".qml"))
                record.copy_to(file)
            except OSError as error:
                shutil.rmtree(folder, ignore_errors=True)
                raise _cannot_write(folder, error) from error
        return records.record_of(file) or record


def _cannot_write(folder: Path, error: OSError) -> PluginError:
    return PluginError(f"{folder} cannot be written: {error.strerror}.")


def _link_or_copy(file: Path, target: Path) -> None:
    try:
        os.link(file, target)
    except OSError:
        shutil.copyfile(file, target)


def _empty(folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    for entry in folder.iterdir():
        if entry.is_dir():
            shutil.rmtree(entry, ignore_errors=True)
        else:
            entry.unlink()
