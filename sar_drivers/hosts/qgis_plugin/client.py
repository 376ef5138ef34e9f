"""Asking sar-drivers for something. `sar_drivers.hosts.plugins.runner` is the other end."""

from __future__ import annotations

import json
import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from . import bundle, processes
from .errors import NotAProductError, NotSetUpError, PluginError
from .processes import Feedback
from .pythons import Python

_EVENT_PREFIX = "sar-drivers: "
_SET_UP_AGAIN = "Choose Raster > SAR Products > Set Up."


def stamp(path: str) -> list[int] | None:
    """What changes when a file is written to or replaced. None if it is not there."""
    try:
        status = os.stat(path)
    except (OSError, ValueError):
        return None
    # On Windows the meaning of ctime depends on the version of Python.
    return [status.st_size, status.st_mtime_ns, 0 if os.name == "nt" else status.st_ctime_ns]


@dataclass
class Answer:
    result: Any = None
    warnings: list[str] = field(default_factory=list)
    #: Of each file that the result stands on, as it was when it was read.
    stamps: dict[str, list[int] | None] = field(default_factory=dict)
    #: Of a DEM and a geoid. What is needed of them has been copied.
    terrain_stamps: dict[str, list[int] | None] = field(default_factory=dict)
    #: What was assumed, and is no reason to warn.
    notes: list[str] = field(default_factory=list)
    #: The files that a VRT names by an absolute path, so that it does not follow them when they move.
    pinned: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Environment:
    python: Python
    #: None for a Python in which sar-drivers is installed.
    libraries: Path | None = None
    #: The kind of Python that the libraries were compiled for.
    extension_suffix: str = ""
    #: The URL of the proxy that downloads go through.
    proxy: str | None = None

    def run(self, request: Mapping[str, Any], feedback: Feedback) -> Answer:
        command = [self.python.executable, "-P", str(bundle.FOLDER / "launch.py")]
        if self.libraries:
            command += [self.extension_suffix, str(bundle.PACKAGE), str(self.libraries)]
        listener = _Listener(feedback)
        # They are kept from sar-drivers's own PROJ, but may hold geoids.
        folders = os.environ.get("PROJ_DATA") or os.environ.get("PROJ_LIB") or ""
        request = {**request, "proj_folders": list(filter(None, folders.split(os.pathsep)))}
        try:
            status, printed = processes.run(
                command, self.python.variables(self.proxy), feedback, listener.hear, json.dumps(request)
            )
        except OSError as error:
            raise NotSetUpError(f"{command[0]} does not start ({error.strerror}). {_SET_UP_AGAIN}") from error
        return listener.outcome(status, printed)


class _Listener:
    def __init__(self, feedback: Feedback) -> None:
        self._feedback = feedback
        self._answer = Answer()
        self._has_started = False
        self._ending: dict[str, Any] = {}

    def hear(self, line: str) -> None:
        """Events that a later sar-drivers may add are passed over, as is what libraries print."""
        _, prefix, text = line.partition(_EVENT_PREFIX + "{")
        if not prefix:
            return
        event = json.loads("{" + text)
        self._has_started = True
        if event["event"] == "step":
            self._feedback.setProgressText(event["text"])
        elif event["event"] == "progress":
            self._feedback.setProgress(event["percent"])
        elif event["event"] == "warning":
            self._answer.warnings.append(event["text"])
        elif event["event"] == "note":
            self._answer.notes.append(event["text"])
        elif event["event"] == "sources":
            for path in event["paths"]:
                self._answer.stamps.setdefault(path, stamp(path))
        elif event["event"] == "pinned":
            self._answer.pinned += event["paths"]
        elif event["event"] == "terrain":
            for path in event["paths"]:
                self._answer.terrain_stamps.setdefault(path, stamp(path))
        elif event["event"] in ("result", "error"):
            self._ending = event

    def outcome(self, status: int, printed: str) -> Answer:
        if self._ending.get("event") == "result":
            self._answer.result = self._ending["value"]
            return self._answer
        if self._ending.get("kind") == "not a product":
            raise NotAProductError(self._ending["text"])
        if self._ending:
            raise PluginError(self._ending["text"])
        remarks = [line for line in printed.splitlines() if line.strip() and _EVENT_PREFIX not in line]
        reason = remarks[-1].strip() if remarks else f"exit status {status}"
        if not self._has_started:
            raise NotSetUpError(f"sar-drivers does not start ({reason}). {_SET_UP_AGAIN}", printed)
        raise PluginError(f"sar-drivers has stopped unexpectedly ({reason}).", printed)
