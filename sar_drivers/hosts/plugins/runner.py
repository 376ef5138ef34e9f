"""What the QGIS plugin runs: one line of JSON in, lines of JSON events out.

The request names a `task` of `runner_tasks.TASKS`. The events are `started`, then any of `step`, `progress`,
`sources`, `pinned`, `terrain`, `note` and `warning`, then `result` or `error`. Closing the input cancels the
task. Installed plugins depend on this, so it can only grow.
"""

import _thread
import json
import os
import signal
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, TextIO

from sar_drivers import progress
from sar_drivers.errors import NotAProductError, SarError, cause, point_first, recording, speaking_in_flags
from sar_drivers.interrupts import unwinding

_EVENT_PREFIX = "sar-drivers: "


class _Events:
    def __init__(self, stream: TextIO) -> None:
        self._stream = stream

    def send(self, event: str, **values: Any) -> None:
        """In ASCII, which no code page can garble."""
        with suppress(OSError):  # the plugin has gone, which also cancels the task
            self._stream.write(f"{_EVENT_PREFIX}{json.dumps({'event': event, **values})}\n")
            self._stream.flush()

    def send_paths(self, event: str, paths: list[str]) -> None:
        self.send(event, paths=paths)

    @contextmanager
    def step(self, description: str, total: int) -> Iterator[Callable[[], None]]:
        done = 0

        def advance() -> None:
            nonlocal done
            done += 1
            if 100 * done // total > 100 * (done - 1) // total:
                self.send("progress", percent=min(100, 100 * done // total))

        self.send("step", text=description)
        # Work within a step does not get a bar of its own.
        token = progress.listener.set(progress.silent)
        try:
            yield advance if total else lambda: None
        finally:
            progress.listener.reset(token)


def main() -> None:
    warnings.simplefilter("ignore")
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    events = _Events(os.fdopen(os.dup(1), "w", encoding="ascii"))
    requests = _take_standard_input()
    request = json.loads(_read_line(requests))
    with suppress(KeyboardInterrupt), unwinding(), speaking_in_flags():
        threading.Thread(target=_cancel_at_end_of, args=(requests,), daemon=True).start()
        _answer(request, events)
    # Nothing is left to tidy, and an interrupt while Python shuts down would print a traceback.
    os._exit(0)


def _answer(request: dict[str, Any], events: _Events) -> None:
    from sar_drivers.hosts.plugins.runner_tasks import TASKS, Call

    events.send("started")
    progress.listener.set(events.step)
    try:
        if request["task"] not in TASKS:
            raise SarError(f"this sar-drivers cannot do '{request['task']}'; install its plugin again")
        call = Call(
            products=request.get("products", []),
            output=request.get("output", ""),
            options=request.get("options", {}),
            proj_folders=request.get("proj_folders", []),
            tell=events.send_paths,
        )
        with recording() as heard, progress.taking_notes() as notes:
            value = TASKS[request["task"]](call)
    except NotAProductError as error:
        events.send("error", kind="not a product", text=point_first(str(error), keep_folders=True))
    except SarError as error:
        events.send("error", kind="refused", text=point_first(str(error), keep_folders=True))
    except OSError as error:
        events.send("error", kind="refused", text=f"{error.filename or 'the output'}: {cause(error)}")
    else:
        for topic, note in dict.fromkeys(notes):
            events.send("note", text=f"{topic}: {note}")
        for warning in heard:
            events.send("warning", text=point_first(warning))
        events.send("result", value=value)


def _take_standard_input() -> int:
    """Under another number: on Windows, loading a DLL waits for a pending read of the standard input."""
    descriptor = os.dup(0)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    return descriptor


def _read_line(descriptor: int) -> bytes:
    line = b""
    while not line.endswith(b"\n") and (part := os.read(descriptor, 65536)):
        line += part
    return line


def _cancel_at_end_of(descriptor: int) -> None:
    with suppress(OSError):
        while os.read(descriptor, 1):
            pass
    _thread.interrupt_main(signal.SIGTERM)
