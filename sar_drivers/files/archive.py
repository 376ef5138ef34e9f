"""Files inside zip, tar and tar.gz archives, read in place. Nothing is ever unpacked to disk."""

import posixpath
import struct
import tarfile
import zipfile
import zlib
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, nullcontext
from functools import cached_property, lru_cache, reduce
from typing import BinaryIO, NamedTuple

from sar_drivers import limits
from sar_drivers.errors import SarError, cause
from sar_drivers.files.location import Location, Span
from sar_drivers.files.streams import Inflater, ReadAt, stream_over

_VERIFIED_AT_A_TIME = 1 << 20


class _Listed(NamedTuple):
    size: int
    #: Of the data in a tar; of the member's own header in a zip.
    offset: int
    is_deflated: bool = False
    #: Why GDAL could not read it, if it could not.
    obstacle: str = ""
    crc: int | None = None


@contextmanager
def _reading(file: Location) -> Iterator[None]:
    try:
        yield
    except (
        zipfile.BadZipFile,
        tarfile.TarError,
        zlib.error,
        struct.error,
        EOFError,
        OSError,
        ValueError,
        NotImplementedError,
    ) as error:
        raise SarError(
            f"{file}: truncated or damaged archive ({cause(error)}); download or copy it again"
        ) from error


class _Index:
    """The regular files of an archive. Links, and names that lead outside it, are left out."""

    def __init__(self, file: Location) -> None:
        if not file.is_file():
            raise SarError(f"{file}: no such archive")
        self.file, head = file, file.read(0, 4)
        self.is_zip, self.is_gzip = head.startswith(b"PK"), head.startswith(b"\x1f\x8b")
        self.read: ReadAt = Inflater(file.read, gzip=True).read if self.is_gzip else file.read
        self.files: dict[str, _Listed] = {}
        self.folders: dict[str, set[str]] = defaultdict(set, {"": set()})
        #: The files that have passed their checksum. One of them may hold hundreds of layers.
        self.verified: set[str] = set()
        self._inflaters: dict[str, Inflater] = {}
        with _reading(file):
            for count, (name, entry) in enumerate(
                self._zip_entries() if self.is_zip else self._tar_entries(), 1
            ):
                limits.ARCHIVE_MEMBERS.check(count, file)
                steps = [step for step in name.replace("\\", "/").split("/") if step != "."]
                limits.NESTING.check(len(steps), file)
                if entry and steps and not {"", ".."} & set(steps):
                    self.files.setdefault(
                        "/".join(steps), entry
                    )  # of two with one name, GDAL takes the first
                    for depth, step in enumerate(steps):
                        self.folders["/".join(steps[:depth])].add(step)

    def _zip_entries(self) -> Iterator[tuple[str, _Listed | None]]:
        with self.file.open() as stream:
            # zipfile loads the whole directory at once, so ask for its size first.
            if end := zipfile._EndRecData(stream):  # type: ignore[attr-defined]
                limits.ARCHIVE_MEMBERS.check(end[4], self.file)
                limits.ANNOTATION_BYTES.check(end[5], self.file)
            members = zipfile.ZipFile(stream).infolist()
        limits.UNPACKED_BYTES.check(sum(member.file_size for member in members), self.file)
        for member in members:
            obstacle = "is encrypted" if member.flag_bits & 1 else ""
            if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                obstacle = "is compressed by another method than deflate"
            is_link = member.external_attr >> 28 == 0o12
            entry = _Listed(
                member.file_size, member.header_offset, bool(member.compress_type), obstacle, member.CRC
            )
            yield member.filename, None if is_link else entry

    def _tar_entries(self) -> Iterator[tuple[str, _Listed | None]]:
        def read_header(offset: int, count: int) -> bytes:
            limits.ANNOTATION_BYTES.check(count, self.file)
            limits.UNPACKED_BYTES.check(offset, self.file)
            return self.read(offset, count)

        if self.is_gzip and self.read(257, 5) != b"ustar":
            return  # some other compressed file
        with tarfile.open(fileobj=stream_over(read_header, 1 << 62), mode="r:") as archive:
            for member in archive:
                obstacle = "is stored as a sparse file" * member.issparse()
                yield (
                    member.name,
                    _Listed(member.size, member.offset_data, False, obstacle) if member.isreg() else None,
                )
            # tarfile takes a cut or a damaged header for the end. The real end is a block of zeros.
            if self.read(archive.offset, 512) != bytes(512):
                raise EOFError("it ends too early")
            if self.is_gzip:
                self.read(archive.offset, 1 << 20)  # on to gzip's checksum

    def data_offset(self, path: str) -> int:
        entry = self.files[path]
        if entry.obstacle:
            raise SarError(
                f"{self.file}/{path}: {entry.obstacle}, which GDAL cannot read in place; unpack it"
            )
        if not self.is_zip:
            return entry.offset
        with _reading(self.file):
            mark, name_bytes, extra_bytes = struct.unpack("<4s22xHH", self.read(entry.offset, 30))
            if mark != b"PK\3\4":
                raise ValueError("a member is not where the directory puts it")
        return int(entry.offset + 30 + name_bytes + extra_bytes)

    def inflater(self, path: str, start: int) -> Inflater:
        if path not in self._inflaters:
            if len(self._inflaters) >= 8:
                del self._inflaters[next(iter(self._inflaters))]
            self._inflaters[path] = Inflater(
                lambda offset, count: self.read(start + offset, count), gzip=False
            )
        return self._inflaters[path]


@lru_cache(maxsize=4)
def _index(file: Location, version: str) -> _Index:
    """Listing a tar.gz inflates all of it, so finding a product and reading it share one listing."""
    return _Index(file)


class Archive:
    def __init__(self, file: Location) -> None:
        self.file = file

    def __reduce__(self) -> tuple[type["Archive"], tuple[Location]]:
        return Archive, (self.file,)  # without its listing and its decompressors

    @cached_property
    def index(self) -> _Index:
        return _index(self.file, self.file.version() if self.file.is_file() else "")


class Member(Location):
    def __init__(self, archive: Archive, path: str) -> None:
        self._archive, self._path = archive, path

    @property
    def name(self) -> str:
        return posixpath.basename(self._path) or self._archive.file.name

    @property
    def address(self) -> str:
        return f"/vsizip/{{{self._archive.file.address}}}/{self._path}"

    @property
    def gdal_name(self) -> str:
        index, file = self._archive.index, self._archive.file.gdal_name
        start, entry = index.data_offset(self._path), index.files[self._path]
        if entry.is_deflated:
            return f"/vsizip/{{{file}}}/{self._path}"
        # By offset: GDAL then lists nothing, and need not know the long names of newer tar formats.
        return f"/vsisubfile/{start}_{entry.size},{'/vsigzip/' * index.is_gzip}{file}"

    @property
    def is_compressed(self) -> bool:
        index = self._archive.index
        is_deflated = self._path in index.files and index.files[self._path].is_deflated
        return index.is_gzip or is_deflated or index.file.is_compressed

    @property
    def seeks_cheaply(self) -> bool:
        return self._archive.file.seeks_cheaply and not self.is_compressed

    @property
    def container(self) -> Location:
        return self._archive.file.container

    @property
    def holds_secret(self) -> bool:
        return self._archive.file.holds_secret

    @property
    def gdal_settings(self) -> Mapping[str, str]:
        return self._archive.file.gdal_settings

    @property
    def missing_gdal_settings(self) -> Mapping[str, str]:
        return self._archive.file.missing_gdal_settings

    @property
    def parent(self) -> Location:
        return Member(self._archive, posixpath.dirname(self._path))

    def child(self, name: str) -> Location:
        return Member(self._archive, posixpath.join(self._path, name))

    def children(self) -> list[Location]:
        return [self.child(name) for name in sorted(self._archive.index.folders.get(self._path, ()))]

    def is_file(self) -> bool:
        return self._archive.file.is_file() and self._path in self._archive.index.files

    def is_dir(self) -> bool:
        return self._archive.file.is_file() and self._path in self._archive.index.folders

    def size(self) -> int:
        if not self.is_file():
            raise SarError(f"{self}: no such file in the archive")
        return self._archive.index.files[self._path].size

    def version(self) -> str:
        return self._archive.file.version()

    def open(self) -> BinaryIO:
        size, index = self.size(), self._archive.index
        start = index.data_offset(self._path)
        inflater = index.inflater(self._path, start) if index.files[self._path].is_deflated else None

        def read_at(offset: int, count: int) -> bytes:
            with _reading(index.file):
                data = inflater.read(offset, count) if inflater else index.read(start + offset, count)
                if len(data) < count:
                    raise EOFError("it ends too early")
            return data

        return stream_over(read_at, size)

    def reading_ahead(self, spans: Iterable[Span]) -> AbstractContextManager[None]:
        if self.is_compressed or self.seeks_cheaply:
            return nullcontext()
        start = self._archive.index.data_offset(self._path)
        # The listing may have been made through an equal location, and it is that one which reads.
        return self._archive.index.file.reading_ahead((start + offset, count) for offset, count in spans)

    def read_annotation(self) -> bytes:
        self._require_crc([content := super().read_annotation()])
        return content

    def verify(self) -> None:
        if self._path not in (verified := self._archive.index.verified):
            with self.open() as stream:
                self._require_crc(iter(lambda: stream.read(_VERIFIED_AT_A_TIME), b""))
            verified.add(self._path)

    def _require_crc(self, pieces: Iterable[bytes]) -> None:
        crc = self._archive.index.files[self._path].crc
        if crc is not None and crc != reduce(lambda so_far, piece: zlib.crc32(piece, so_far), pieces, 0):
            raise SarError(f"{self}: damaged archive: the file fails its checksum; download or copy it again")

    def __str__(self) -> str:
        return f"{self._archive.file}/{self._path}".rstrip("/")
