"""Running a program with no console window, line by line, until it ends or is cancelled."""

from __future__ import annotations

import queue
import subprocess  # nosec B404
import threading
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from typing import IO, Protocol

from .errors import CancelledError

_POLL_S = 0.1
_TIME_TO_TIDY_S = 10


class Feedback(Protocol):
    """The part of QgsProcessingFeedback that long work needs."""

    def isCanceled(self) -> bool: ...

    def setProgress(self, percent: float) -> None: ...

    def setProgressText(self, text: str) -> None: ...


class NoFeedback:
    def isCanceled(self) -> bool:
        return False

    def setProgress(self, percent: float) -> None:
        """Nobody is watching."""

    def setProgressText(self, text: str) -> None:
        """Nobody is watching."""


def run(
    command: Sequence[str],
    variables: Mapping[str, str],
    feedback: Feedback,
    on_line: Callable[[str], None] | None = None,
    request: str | None = None,
) -> tuple[int, str]:
    """The exit status, and all that was printed on either stream.

    A program that is given a `request` line is cancelled by closing its input, which lets it remove its
    half-written files on every system: Windows has no signal that reaches a program without a console.
    """
    # No shell is involved, and the program is a Python: QGIS's own, or one that the user has chosen.
    process = subprocess.Popen(  # nosec B603
        command,
        stdin=subprocess.DEVNULL if request is None else subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        encoding="utf-8",
        errors="replace",
        env=variables,
        creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
    )
    lines: queue.Queue[str | None] = queue.Queue()
    threading.Thread(target=_read_lines, args=(process.stdout, lines), daemon=True).start()
    printed = []
    try:
        if process.stdin:
            with suppress(OSError):  # it has ended already, and its output tells why
                print(request, file=process.stdin, flush=True)
        while (line := _next_line(lines, feedback)) is not None:
            printed.append(line)
            if on_line:
                on_line(line)
        return process.wait(), "".join(printed)
    finally:
        _stop(process)


def _read_lines(stream: IO[str], lines: queue.Queue[str | None]) -> None:
    """In a thread, since a pipe cannot be polled on Windows."""
    with stream:
        for line in stream:
            lines.put(line)
    lines.put(None)


def _next_line(lines: queue.Queue[str | None], feedback: Feedback) -> str | None:
    while not feedback.isCanceled():
        with suppress(queue.Empty):
            return lines.get(timeout=_POLL_S)
    raise CancelledError


def _stop(process: subprocess.Popen[str]) -> None:
    if process.stdin:
        with suppress(OSError):
            process.stdin.close()
        with suppress(subprocess.TimeoutExpired):
            process.wait(_TIME_TO_TIDY_S)
    process.kill()
    process.wait()
