"""Files across a network, read by range requests alone."""

import posixpath
import re
import threading
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager
from functools import partial
from typing import BinaryIO, NamedTuple

from sar_drivers import limits
from sar_drivers.errors import SarError, warn
from sar_drivers.files.location import Location, Span, note_miss
from sar_drivers.files.remote.read_ahead import MOST_CONNECTIONS, FetchedSpans
from sar_drivers.files.remote.retries import Retries, TransientError
from sar_drivers.files.remote.settings import Settings
from sar_drivers.files.streams import BlockCache, stream_over

# HDF5 scatters its chunk index over the file in nodes of a few kilobytes.
BLOCK_BYTES = 16 << 10
_KEPT_BLOCKS = 512
# Tried where a folder cannot be listed: deliveries name their main file after their folder.
_MAIN_SUFFIXES = (".xml", ".h5", ".tif")
_FILE_SUFFIX = re.compile(r"\.[a-z]\w{1,3}$", re.IGNORECASE)


class Status(NamedTuple):
    size: int
    version: str


class RefusedError(SarError):
    """The server will not say whether there is such a file."""

    def __init__(self, message: object, code: int | None = None) -> None:
        super().__init__(message)
        self.code = code


class Server(ABC):
    """One host or bucket, with what has been learnt about its files since the user named one of them.

    The methods that ask are tried again while they raise TransientError.
    """

    holds_secret = False

    def __init__(self, named: str, settings: Settings) -> None:
        self.named = named
        self.settings = settings
        #: Why a file counts as absent although the server has not said so.
        self.refusals: dict[str, SarError] = {}
        #: The files that the server keeps compressed, as they are once decoded.
        self.decoded: dict[str, bytes] = {}
        self._statuses: dict[str, Status | None] = {}
        self._listings: dict[str, dict[str, bool]] = {}
        self._blocks: dict[str, BlockCache] = {}
        self._reading = threading.RLock()
        self._connections = threading.Semaphore(MOST_CONNECTIONS)
        #: By thread and path.
        self._fetched_ahead: dict[tuple[int, str], FetchedSpans] = {}

    @abstractmethod
    def ask_status(self, path: str) -> Status | None:
        """None if there is no such file."""

    @abstractmethod
    def ask_listing(self, path: str) -> dict[str, bool]:
        """For each entry of a folder, whether it is a folder; none if it cannot be listed."""

    @abstractmethod
    def ask_bytes(self, path: str, offset: int, count: int) -> bytes: ...

    @abstractmethod
    def shown(self, path: str) -> str: ...

    @abstractmethod
    def address(self, path: str) -> str: ...

    @abstractmethod
    def gdal_name(self, path: str) -> str: ...

    @abstractmethod
    def missing_gdal_settings(self, path: str) -> dict[str, str]: ...

    def settings_against_logins(self) -> dict[str, str]:
        """What keeps GDAL from sending this server a login that was given for another."""
        return {}

    @property
    def retries(self) -> Retries:
        return Retries.of(self.settings)

    def status(self, path: str) -> Status | None:
        if path not in self._statuses:
            try:
                self._statuses[path] = self.retries.run(partial(self.ask_status, path))
            except (RefusedError, TransientError) as error:
                if not self._may_mean_absent(path, error):
                    raise
                self.refusals[path] = error
                self._statuses[path] = None
        return self._statuses[path]

    def _may_mean_absent(self, path: str, error: RefusedError | TransientError) -> bool:
        """A signature covers one file, and servers answer 400, 403, 500 or a page for what is not there."""
        if isinstance(error, TransientError) and error.code != 500:
            return False
        if path != self.named:
            return True
        may_be_a_folder = error.code != 401 and not _FILE_SUFFIX.search(path)
        return may_be_a_folder and bool(self.listing(path))

    def required_status(self, path: str) -> Status:
        if (status := self.status(path)) is None:
            raise self.refusals.get(path) or SarError(f"{self.shown(path)}: no such file on the server")
        return status

    def keep_decoded(self, path: str, content: bytes, version: str) -> Status:
        if len(content) > limits.ANNOTATION_BYTES.most:
            raise self.encoded_error(path)
        self.decoded[path] = content
        return Status(len(content), version)

    def encoded_error(self, path: str) -> SarError:
        return SarError(f"{self.shown(path)}: is served gzip-encoded, which GDAL cannot read; download it")

    def listing(self, path: str) -> dict[str, bool]:
        if path not in self._listings:
            try:
                found = self.retries.run(partial(self.ask_listing, path))
            except TransientError as error:
                if error.code != 500:
                    raise
                found = {}
            if not found and path == self.named:
                guesses = (posixpath.basename(path) + suffix for suffix in _MAIN_SUFFIXES)
                found = {name: False for name in guesses if self.status(f"{path}/{name}")}
            self._listings[path] = found
        return self._listings[path]

    def listed_as_folder(self, path: str) -> bool | None:
        folder, name = posixpath.split(path)
        return self._listings.get(folder, {}).get(name)

    def read(self, path: str, offset: int, count: int) -> bytes:
        if path in self.decoded:
            return self.decoded[path][offset : offset + count]
        ahead = self._fetched_ahead.get((threading.get_ident(), path))
        if ahead and (data := ahead.read(offset, count)) is not None:
            return data
        with self._reading:
            if path not in self._blocks:
                self._blocks[path] = BlockCache(partial(self._fetch, path), BLOCK_BYTES, _KEPT_BLOCKS)
            return self._blocks[path].read(offset, count)

    @contextmanager
    def reading_ahead(self, path: str, spans: Iterable[Span]) -> Iterator[None]:
        size = self.required_status(path).size
        # What a damaged index places outside the file is left to the read itself, which tells of it.
        inside = [(offset, count) for offset, count in spans if count > 0 and 0 <= offset <= size - count]
        key = threading.get_ident(), path
        # A lone span gains nothing, and is better read through the blocks that are kept.
        self._fetched_ahead[key] = FetchedSpans(partial(self._fetch, path), inside if inside[1:] else [])
        try:
            yield
        finally:
            del self._fetched_ahead[key]

    def _fetch(self, path: str, offset: int, count: int) -> bytes:
        with self._connections:
            return self.retries.run(partial(self.ask_bytes, path, offset, count))


class RemoteFile(Location):
    def __init__(self, server: Server, path: str) -> None:
        """`path` has no slash at either end."""
        self._server, self._path = server, path

    @property
    def name(self) -> str:
        return posixpath.basename(self._path)

    @property
    def gdal_name(self) -> str:
        if self._path in self._server.decoded:
            raise self._server.encoded_error(self._path)
        return self._server.gdal_name(self._path)

    @property
    def address(self) -> str:
        return self._server.address(self._path)

    @property
    def holds_secret(self) -> bool:
        return self._server.holds_secret

    @property
    def gdal_settings(self) -> Mapping[str, str]:
        self.size()  # what a server needs is learnt by asking it
        retries = self._server.retries
        return {
            "GDAL_HTTP_MAX_RETRY": str(retries.most),
            "GDAL_HTTP_RETRY_DELAY": f"{retries.first_wait_s:g}",
            **self._server.settings.seen,
            **self.missing_gdal_settings,
            **self._server.settings_against_logins(),
        }

    @property
    def missing_gdal_settings(self) -> Mapping[str, str]:
        return self._server.missing_gdal_settings(self._path)

    @property
    def parent(self) -> Location:
        return RemoteFile(self._server, posixpath.dirname(self._path))

    def child(self, name: str) -> Location:
        return RemoteFile(self._server, posixpath.join(self._path, name))

    def children(self) -> list[Location]:
        return [self.child(name) for name in sorted(self._server.listing(self._path))]

    def is_file(self) -> bool:
        if (is_folder := self._server.listed_as_folder(self._path)) is not None:
            return not is_folder
        return self._server.status(self._path) is not None

    def is_dir(self) -> bool:
        return self._server.listed_as_folder(self._path) or (not self.is_file() and bool(self.children()))

    def find(self, relative: str) -> Location | None:
        found = super().find(relative)
        if isinstance(found, RemoteFile) and found.is_file() and self._server.status(found._path) is None:
            note_miss(found)  # it is listed, and is not served
            warn(f"{self._server.refusals.get(found._path, found)}; it is left out")
            return None
        if isinstance(failure := self._refusal(relative), TransientError) and found is None:
            warn(f"{failure}; it is taken to be absent")
        return found

    def require(self, relative: str, role: str) -> Location:
        if super().find(relative) is None and (refusal := self._refusal(relative)):
            raise SarError(f"{refusal} (the {role} is missing, or is withheld)")
        return super().require(relative, role)

    def _refusal(self, relative: str) -> SarError | None:
        return self._server.refusals.get(posixpath.normpath(posixpath.join(self._path, relative)))

    def size(self) -> int:
        return self._server.required_status(self._path).size

    def version(self) -> str:
        size, version = self._server.required_status(self._path)
        # What was written while GDAL lacked a setting holds a warning, and is renewed once it is set.
        # What was written before a login was set must not be handed to a GDAL that would now send it.
        return "-".join(
            [str(size), version, *self.missing_gdal_settings, *self._server.settings_against_logins()]
        )

    def open(self) -> BinaryIO:
        return stream_over(partial(self._server.read, self._path), self.size())

    def reading_ahead(self, spans: Iterable[Span]) -> AbstractContextManager[None]:
        return self._server.reading_ahead(self._path, spans)

    def __str__(self) -> str:
        return self._server.shown(self._path)
