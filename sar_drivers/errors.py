"""The root error and the root warning, and how their messages become one safe line in the user's words.

Messages are written as `file: problem`, and name options by their flags.
"""

import os
import re
import sys
import warnings
from collections.abc import Container, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_LONGEST_MESSAGE = 2000
_USER = re.compile(r"(://)(?:[^/\s]*|[^/\s:]*:(?!\d+/)\S*)@")
_QUERY = re.compile(r"((?:://|/vsicurl|url: /)[^\s?]*)\?[^\s}'\"]*[^\s}'\":;,]")
# The values that messages advise.
_WORDS = "copernicus|egm96|egm2008|none|union|sigma0|gamma0_terrain"
# A flag outside backquotes, which hold whole commands, with the placeholder or the word that may follow it.
_FLAG = re.compile(rf"`[^`]*`|(?<![\w/\\.-])--([a-z]+)\b(?: (?=[A-Z]+\b)| ({_WORDS})\b)?")
_LEADING_PATH = re.compile(r"((?:[/\\]|[A-Za-z]:[/\\]|[a-z0-9+]+://).*?): (.+)")
# A problem that starts with one of these words has the file for its subject.
_PREDICATES = frozenset(
    "belongs cannot could covers declares describes does ends exists gets goes has holds is lacks lies lists "  # noqa: SIM905
    "looks marks names needs seems shows tells uses was".split()
)
# Libraries through which a user's own code calls ours.
_PASSED_THROUGH = ("sar_drivers", "contextlib", "functools", "rasterio", "rioxarray", "xarray")
_speaks_in_flags: ContextVar[bool] = ContextVar("speaks_in_flags", default=False)
_is_unheard = ContextVar("is_unheard", default=False)
_heard: ContextVar[tuple[list[str], ...]] = ContextVar("heard", default=())


def printable(text: object) -> str:
    """Text with its control characters escaped, so that a name cannot drive a terminal or break a line."""
    plain = str(text)
    if plain.isprintable():
        return plain
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in plain)


def redacted(text: str) -> str:
    """Text without the user name, password and query string of any URL in it."""
    return _QUERY.sub(r"\1", _USER.sub(r"\1", text))


def _one_line(message: object) -> str:
    line = printable(redacted(str(message)))
    return line if len(line) <= _LONGEST_MESSAGE else line[:_LONGEST_MESSAGE] + "..."


@contextmanager
def speaking_in_flags() -> Iterator[None]:
    """For the command line and the plugins. Elsewhere, messages name Python's keywords."""
    token = _speaks_in_flags.set(True)
    try:
        yield
    finally:
        _speaks_in_flags.reset(token)


def _in_the_users_words(message: str) -> str:
    if _speaks_in_flags.get():
        return message
    return _FLAG.sub(_as_keyword, message)


def _as_keyword(flag: re.Match[str]) -> str:
    """A word is quoted, since `geoid=None` means something else than `geoid="none"`."""
    keyword, word = flag.groups()
    if not keyword:
        return flag[0]
    return f'{keyword}="{word}"' if word else f"{keyword}="


def in_open_options(message: str, options: Container[str]) -> str:
    """For the GDAL driver: `--height` as `-oo HEIGHT=`, where it is among the `options`."""

    def spelled(flag: re.Match[str]) -> str:
        keyword, word = flag.groups("")
        return f"-oo {keyword.upper()}={word}" if keyword.upper() in options else flag[0]

    return _FLAG.sub(spelled, message)


def point_first(message: str, *, keep_folders: bool = False) -> str:
    """`/long/path/file: is damaged` as `the file is damaged (file)`."""
    if not (parts := _LEADING_PATH.fullmatch(message)):
        return message
    path, point = parts.groups()
    name = path if keep_folders else re.split(r"[/\\]", path.rstrip("/\\"))[-1]
    if point.startswith("its "):
        point = f"the file's {point.removeprefix('its ')}"
    elif point.split()[0].rstrip(",") in _PREDICATES:
        point = f"the {'folder' if os.path.isdir(path) else 'file'} {point}"
    return f"{point} ({name})"


class SarError(Exception):
    """A product cannot be read, or an output cannot be written. The message names the file and the cause."""

    def __init__(self, message: object) -> None:
        super().__init__(_one_line(message))

    def __str__(self) -> str:
        return _in_the_users_words(super().__str__())


class ArgumentError(SarError, ValueError):
    """An option has a value that it does not take. On the command line, this is wrong usage."""


class OutsideError(SarError):
    """An image shows none of the ground that is asked for."""


class NotAProductError(SarError):
    """The file or folder is no SAR product at all, as opposed to a damaged or unsupported one."""


class UnsupportedProductError(SarError):
    """A kind of file that we know and do not read. Beside a product in a folder, it is passed over."""


class SarWarning(UserWarning):
    """The result is usable, but there is something about it that whoever measures with it should know."""


def warn(message: str) -> None:
    """Issue a SarWarning, once within each `recording` block."""
    if _is_unheard.get():
        return
    line, records = _one_line(message), _heard.get()
    is_new = not any(line in record for record in records)
    for record in records:
        if line not in record:
            record.append(line)
    if is_new:
        warnings.warn(_in_the_users_words(point_first(line)), SarWarning, stacklevel=_callers_level())


def _callers_level() -> int:
    """The `stacklevel` at which `warn` reaches the user's own line."""
    frame, level = sys._getframe(1), 1
    while frame.f_back and frame.f_globals.get("__name__", "").partition(".")[0] in _PASSED_THROUGH:
        frame = frame.f_back
        level += 1
    return level


@contextmanager
def recording() -> Iterator[list[str]]:
    """Keep the warnings of a block, so that they can be stored with its result. They are still issued."""
    record: list[str] = []
    token = _heard.set((*_heard.get(), record))
    try:
        yield record
    finally:
        _heard.reset(token)


@contextmanager
def recording_apart() -> Iterator[list[str]]:
    """As in another process: the blocks around this one hear nothing until its warnings are issued again."""
    token = _heard.set(())
    try:
        with recording() as record:
            yield record
    finally:
        _heard.reset(token)


@contextmanager
def unheard() -> Iterator[None]:
    """For work that is done a second time. Unlike a filter of warnings, it is safe among threads."""
    token = _is_unheard.set(True)
    try:
        yield
    finally:
        _is_unheard.reset(token)


def cause(error: BaseException) -> str:
    """Another library's exception, in a few words."""
    text = error.strerror if isinstance(error, OSError) and error.strerror else redacted(str(error))
    return " ".join(text.split())[:300] or type(error).__name__
