"""The private environment: a Python, and a folder of libraries that only sar-drivers sees.

It is no virtual environment. Those need a module that Debian ships apart, and lose their library under a
Python that depends on PYTHONHOME.
"""

from __future__ import annotations

import os
import shutil
import tempfile
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any
from urllib.parse import quote

from . import bundle, libraries, user_data
from .client import Environment
from .errors import NotSetUpError, PluginError
from .processes import Feedback
from .pythons import Examined, Python, chosen_python, own_python, require_loading_wheels

_INCOMPLETE = (
    "This copy of the plugin lacks its sar-drivers package. "
    "Install it again from its ZIP, under Plugins > Manage and Install Plugins > Install from ZIP."
)
_NOT_SET_UP = (
    "The SAR products plugin needs setting up. Choose Raster > SAR Products > Set Up, "
    "or run the algorithm sar:setup."
)


def folder() -> Path:
    """Each installed copy of the plugin has its own, since profiles may hold different releases."""
    return user_data.root() / "env" / user_data.short_name(str(bundle.FOLDER))


def find() -> Environment | None:
    """The one that was set up for this release, or else the Python that installed the plugin."""
    state = user_data.read_json(_state_path())
    if _fits_this_release(state) and os.path.isfile(state["executable"]):
        return _environment(state)
    installer = bundle.SETTINGS.get("installer")
    if installer and os.path.isfile(installer["executable"]):
        return Environment(Python(installer["executable"], installer["home"]))
    return None


def require(proxy: str | None = None) -> Environment:
    require_complete_plugin()
    if found := find():
        return replace(found, proxy=proxy)
    raise NotSetUpError(_NOT_SET_UP)


def proxy_among(setting: Callable[[str], str]) -> str | None:
    """The HTTP proxy of QGIS's network options. Without one, programs follow the system's."""

    def text(name: str) -> str:
        """QGIS 4 has renamed the keys."""
        return setting(f"proxy/proxy-{name}") or setting(f"proxy/proxy{name.capitalize()}")

    if not (text("enabled").lower() in ("true", "1") and text("type").startswith("Http") and text("host")):
        return None
    login = f"{quote(text('user'), safe='')}:{quote(text('password'), safe='')}@" if text("user") else ""
    return f"http://{login}{text('host')}:{text('port') or 80}"


def require_complete_plugin() -> None:
    if not bundle.is_complete():
        raise PluginError(_INCOMPLETE)


def earlier_choices() -> dict[str, str | None]:
    """The `python` and `wheels` of the last set-up. Empty if there has been none."""
    return dict(user_data.read_json(_state_path()).get("choices", {}))


def set_up(
    feedback: Feedback, python: str | None = None, wheels: str | None = None, proxy: str | None = None
) -> Environment:
    """Make the environment anew. An earlier one is kept until the new one has shown that it works."""
    require_complete_plugin()
    feedback.setProgressText("Looking for Python")
    examined = chosen_python(python, feedback) if python else own_python(feedback)
    require_loading_wheels(examined.python, feedback)
    try:
        folder().mkdir(parents=True, exist_ok=True)
        attempt = Path(tempfile.mkdtemp(prefix="", dir=folder()))
        try:
            state = _fill(attempt, examined, wheels, proxy, feedback)
            state["choices"] = {"python": python, "wheels": wheels}
            user_data.write_json(_state_path(), state)
        except BaseException:
            shutil.rmtree(attempt, ignore_errors=True)
            raise
    except OSError as error:
        raise PluginError(
            f"{folder()} cannot be written ({error.strerror}). Make room there, or check your rights."
        ) from error
    _remove_all_but(attempt)
    feedback.setProgress(100)
    return _environment(state)


def _fill(
    attempt: Path, examined: Examined, wheels: str | None, proxy: str | None, feedback: Feedback
) -> dict[str, object]:
    # pip unpacks into the temporary folder, and leaves its files there when it is stopped.
    # Ours lies near the top, since pip adds up to 176 characters to it, of the 259 that Windows allows.
    scratch = tempfile.mkdtemp(prefix=".", dir=user_data.root())
    pip_variables = {**examined.python.variables(proxy), **dict.fromkeys(("TMPDIR", "TEMP", "TMP"), scratch)}
    try:
        libraries.install(examined.python, attempt / "lib", wheels, pip_variables, feedback)
    finally:
        shutil.rmtree(scratch, ignore_errors=True)
    state: dict[str, object] = {
        "release": _release(),
        "executable": examined.python.executable,
        "home": examined.python.home,
        "extension_suffix": examined.extension_suffix,
        "libraries": f"{attempt.name}/lib",
    }
    feedback.setProgressText("Checking the libraries")
    feedback.setProgress(90)
    try:
        _environment(state).run({"task": "hello"}, feedback)
    except PluginError as error:
        raise PluginError(
            f"The libraries do not load in {examined.python.executable}. Choose another Python.",
            f"{error}\n{error.details}",
        ) from error
    return state


def _remove_all_but(kept: Path) -> None:
    with suppress(OSError):
        for other in folder().iterdir():
            if other.is_dir() and other != kept:
                shutil.rmtree(other, ignore_errors=True)


def _state_path() -> Path:
    return folder() / "ready.json"


def _release() -> str:
    return user_data.short_name([bundle.VERSION, bundle.REQUIREMENTS.read_text(encoding="utf-8")])


def _fits_this_release(state: Mapping[str, object]) -> bool:
    if not bundle.is_complete() or state.get("release") != _release():
        return False
    return (folder() / str(state["libraries"])).is_dir()


def _environment(state: Mapping[str, Any]) -> Environment:
    python = Python(state["executable"], state["home"])
    return Environment(python, folder() / state["libraries"], state["extension_suffix"])
