"""The one interface through which readers reach files."""

import hashlib
import re
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import ContextVar
from functools import reduce
from pathlib import Path, PurePosixPath
from typing import BinaryIO

from sar_drivers import limits
from sar_drivers.errors import SarError, cause

#: An offset and a count of bytes.
Span = tuple[int, int]
_HASHED_WHOLE = 4 << 20
_HASHED_SPAN = 16 << 10
_misses: "ContextVar[list[Location] | None]" = ContextVar("misses", default=None)


@contextmanager
def recording_misses() -> "Iterator[list[Location]]":
    """Keep what `Location.find` seeks in vain: should such a file arrive later, the product has changed."""
    misses: list[Location] = []
    token = _misses.set(misses)
    try:
        yield misses
    finally:
        _misses.reset(token)


def note_miss(file: "Location") -> None:
    if (misses := _misses.get()) is not None:
        misses.append(file)


class Location(ABC):
    """A file or folder, read-only. `str()` gives a name that is safe to show: it holds no credentials.

    It pickles by its address, without anything that has been read through it.
    """

    @property
    @abstractmethod
    def name(self) -> str:
        """The last part of the path."""

    @property
    @abstractmethod
    def gdal_name(self) -> str:
        """The absolute name under which GDAL opens this file. It may hold a signature: never show it."""

    @property
    @abstractmethod
    def parent(self) -> "Location": ...

    @abstractmethod
    def child(self, name: str) -> "Location":
        """The entry of this folder with exactly this name, whether or not it exists."""

    @abstractmethod
    def children(self) -> list["Location"]:
        """The entries of this folder, by name; none where the folder cannot be listed."""

    @abstractmethod
    def is_file(self) -> bool: ...

    @abstractmethod
    def is_dir(self) -> bool: ...

    @abstractmethod
    def size(self) -> int: ...

    @abstractmethod
    def version(self) -> str:
        """A token that changes when the file is written to. It must be cheap to get."""

    @abstractmethod
    def open(self) -> BinaryIO:
        """A seekable stream, which the caller closes."""

    @abstractmethod
    def __str__(self) -> str: ...

    @property
    def address(self) -> str:
        """The name that `locate` turns into this location again. It may hold a signature too."""
        return self.gdal_name

    @property
    def local_path(self) -> Path | None:
        """The path, if this is an ordinary file or folder."""
        return None

    @property
    def seeks_cheaply(self) -> bool:
        """Whether scattered small reads cost next to nothing. Over a network or inside gzip they do not."""
        return False

    @property
    def is_compressed(self) -> bool:
        """Whether an archive has compressed it, so that reaching a byte means inflating those before it."""
        return False

    @property
    def container(self) -> "Location":
        """The archive that holds this, or else this itself."""
        return self

    @property
    def holds_secret(self) -> bool:
        """Whether `gdal_name` holds credentials or a signed query string."""
        return False

    @property
    def gdal_settings(self) -> Mapping[str, str]:
        """The settings with which GDAL reaches this file as we have, in any thread. They may hold secrets."""
        return {}

    @property
    def missing_gdal_settings(self) -> Mapping[str, str]:
        """Those of them that GDAL cannot do without, and that the user has not made. None is a secret."""
        return {}

    @property
    def stem(self) -> str:
        return PurePosixPath(self.name).stem

    @property
    def suffix(self) -> str:
        """The extension, in lower case."""
        return PurePosixPath(self.name).suffix.lower()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Location) and other.address == self.address

    def __hash__(self) -> int:
        return hash(self.address)

    def __repr__(self) -> str:
        return f"{type(self).__name__}({str(self)!r})"

    def names_by_case(self) -> Mapping[str, str]:
        """The name of each entry of this folder, under its case-folded form."""
        return {entry.name.casefold(): entry.name for entry in self.children()}

    def find(self, relative: str) -> "Location | None":
        """What a path in the annotation names below this folder, in whichever case it is spelled."""
        parts = [part for part in re.split(r"[/\\]", relative) if part not in ("", ".")]
        if ".." in parts or re.match(r"[/\\]|[A-Za-z]:[/\\]", relative) or "\0" in relative:
            raise SarError(f"{self}: the annotation names {relative!r}, which lies outside the product")
        # The whole path first: a web server may show no folders, only the files in them.
        if (exact := reduce(lambda folder, name: folder.child(name), parts, self)).is_file():
            return exact
        found = self
        for part in parts:
            names = found.names_by_case()
            if part.casefold() not in names:
                note_miss(exact)
                return None
            entry = found.child(part)
            found = entry if entry.is_dir() or entry.is_file() else found.child(names[part.casefold()])
        return found

    def require(self, relative: str, role: str) -> "Location":
        """The file that `find` finds; `role` says what it is for, should it be missing."""
        found = self.find(relative)
        if found is None or not found.is_file():
            raise SarError(f"{self}/{relative}: the {role} is missing")
        return found

    def read(self, offset: int, count: int) -> bytes:
        """Up to `count` bytes."""
        try:
            with self.open() as stream:
                stream.seek(offset)
                return stream.read(count)
        except OSError as error:
            raise SarError(f"{self}: cannot be read: {cause(error)}") from error

    def reading_ahead(self, spans: Iterable[Span]) -> AbstractContextManager[None]:
        """For a block in which this thread reads these spans. Only a remote file looks at them."""
        return nullcontext()

    def read_annotation(self) -> bytes:
        """The whole of a side file."""
        size = self.size()
        limits.ANNOTATION_BYTES.check(size, self)
        return self.read(0, size)

    def verify(self) -> None:
        """Reads the whole file if its container holds a checksum, and raises SarError if they differ."""
        return

    def require_size(self, needed: int) -> None:
        """Refuse a file that ends before its own header says it does."""
        if (size := self.size()) < needed:
            raise SarError(
                f"{self}: truncated: {size:,} bytes of at least {needed:,}; download or copy it again"
            )

    def fingerprint(self) -> str:
        """A cheap digest of the content: all of a small file, spans of a large one."""
        size, digest = self.size(), hashlib.blake2b(digest_size=8)
        if not self.seeks_cheaply:
            spans = [(0, _HASHED_SPAN)]
        elif size <= _HASHED_WHOLE:
            spans = [(0, size)]
        else:
            spans = [((size - _HASHED_SPAN) * step // 15, _HASHED_SPAN) for step in range(16)]
        for offset, count in spans:
            digest.update(self.read(offset, count))
        return digest.hexdigest()
