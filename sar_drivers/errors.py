"""The root error and the root warning, and how their messages stay one safe line."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_LONGEST_MESSAGE = 2000
_USER = re.compile(r"(://)(?:[^/\s]*|[^/\s:]*:(?!\d+/)\S*)@")
_QUERY = re.compile(r"((?:://|/vsicurl|url: /)[^\s?]*)\?[^\s}'\"]*[^\s}'\":;,]")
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


class SarError(Exception):
    """A product cannot be read, or an output cannot be written. The message names the file and the cause."""

    def __init__(self, message: object) -> None:
        super().__init__(_one_line(message))


class NotAProductError(SarError):
    """The file or folder is no SAR product at all, as opposed to a damaged or unsupported one."""


class UnsupportedProductError(SarError):
    """A kind of file that we know and do not read. Beside a product in a folder, it is passed over."""


class SarWarning(UserWarning):
    """The result is usable, but there is something about it that whoever measures with it should know."""


def warn(message: str) -> None:
    """Issue a SarWarning, once within each `recording` block."""
    line, records = _one_line(message), _heard.get()
    is_new = not any(line in record for record in records)
    for record in records:
        if line not in record:
            record.append(line)
    if is_new:
        warnings.warn(line, SarWarning, stacklevel=2)


@contextmanager
def recording() -> Iterator[list[str]]:
    """Keep the warnings of a block, so that they can be stored with its result. They are still issued."""
    record: list[str] = []
    token = _heard.set((*_heard.get(), record))
    try:
        yield record
    finally:
        _heard.reset(token)


def cause(error: BaseException) -> str:
    """Another library's exception, in a few words."""
    text = error.strerror if isinstance(error, OSError) and error.strerror else redacted(str(error))
    return " ".join(text.split())[:300] or type(error).__name__
