"""Files across a network, read by range requests alone."""

import posixpath
from abc import ABC, abstractmethod
from functools import partial
from typing import BinaryIO, NamedTuple

from sar_drivers.errors import SarError
from sar_drivers.files.location import Location
from sar_drivers.files.streams import BlockCache, stream_over

# HDF5 scatters its chunk index over the file in nodes of a few kilobytes.
BLOCK_BYTES = 16 << 10
_KEPT_BLOCKS = 512


class Status(NamedTuple):
    size: int
    version: str


class RefusedError(SarError):
    """The server will not say whether there is such a file."""


class Server(ABC):
    """One host or bucket, with what has been learnt about its files since the user named one of them."""

    holds_secret = False

    def __init__(self, named: str) -> None:
        self._named = named
        self._statuses: dict[str, Status | None] = {}
        self._listings: dict[str, dict[str, bool]] = {}
        self._blocks: dict[str, BlockCache] = {}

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
    def gdal_name(self, path: str) -> str: ...

    def address(self, path: str) -> str:
        return self.gdal_name(path)

    def status(self, path: str) -> Status | None:
        if path not in self._statuses:
            try:
                self._statuses[path] = self.ask_status(path)
            except RefusedError:
                # A signature covers one file, and buckets answer "forbidden" for what is not there.
                if path == self._named:
                    raise
                self._statuses[path] = None
        return self._statuses[path]

    def listing(self, path: str) -> dict[str, bool]:
        if path not in self._listings:
            self._listings[path] = self.ask_listing(path)
        return self._listings[path]

    def listed_as_folder(self, path: str) -> bool | None:
        folder, name = posixpath.split(path)
        return self._listings.get(folder, {}).get(name)

    def read(self, path: str, offset: int, count: int) -> bytes:
        if path not in self._blocks:
            self._blocks[path] = BlockCache(partial(self.ask_bytes, path), BLOCK_BYTES, _KEPT_BLOCKS)
        return self._blocks[path].read(offset, count)


class RemoteFile(Location):
    def __init__(self, server: Server, path: str) -> None:
        """`path` has no slash at either end."""
        self._server, self._path = server, path

    @property
    def name(self) -> str:
        return posixpath.basename(self._path)

    @property
    def gdal_name(self) -> str:
        return self._server.gdal_name(self._path)

    @property
    def address(self) -> str:
        return self._server.address(self._path)

    @property
    def holds_secret(self) -> bool:
        return self._server.holds_secret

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

    def _status(self) -> Status:
        if (status := self._server.status(self._path)) is None:
            raise SarError(f"{self}: no such file on the server")
        return status

    def size(self) -> int:
        return self._status().size

    def version(self) -> str:
        return "{}-{}".format(*self._status())

    def open(self) -> BinaryIO:
        return stream_over(partial(self._server.read, self._path), self.size())

    def __str__(self) -> str:
        return self._server.shown(self._path)
