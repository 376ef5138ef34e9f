"""From what a user typed to a Location."""

import os
import re
from pathlib import Path
from urllib.parse import unquote

from sar_drivers.errors import SarError
from sar_drivers.files.local import LocalPath
from sar_drivers.files.location import Location
from sar_drivers.files.system import IS_WINDOWS, as_stored

Address = str | os.PathLike[str] | Location
ARCHIVE_SUFFIXES = (".zip", ".tar", ".tgz", ".gz")

_VIRTUAL = re.compile(r"/vsi[a-z0-9_]+[/?]|[a-z][a-z0-9+]+://", re.IGNORECASE)
_OBJECT_STORE = re.compile(r"(?:/vsi(s3|gs|az)/|(s3|gs|az)://)(.+)", re.DOTALL)
_IN_ARCHIVE = re.compile(r"(.+?\.(?:zip|tar|tgz|tar\.gz))(?:/(.*))?", re.IGNORECASE | re.DOTALL)


def is_virtual(name: str) -> bool:
    """Whether a name is a URL or one of GDAL's `/vsi` names."""
    return bool(_VIRTUAL.match(name))


def locate(address: Address) -> Location:
    """The location of a path, a URL or a `/vsi` name, whether or not it exists."""
    if isinstance(address, Location):
        return address
    name = os.fspath(address)
    if "\0" in name or not name:
        raise SarError(f"{name!r} is no file name")
    if is_virtual(name):
        return _virtual(name)
    path = Path(os.path.expanduser(name)).absolute()  # pathlib's raises on a file named "~x"
    inside = None if os.path.lexists(path) else _IN_ARCHIVE.fullmatch(path.as_posix())
    if inside and os.path.isfile(inside[1]):
        return _member(inside[1], inside[2] or "")
    if path.name == "..":
        return LocalPath(Path(os.path.realpath(path)))
    # A link keeps its own name, so that its VRTs appear beside it and move with it.
    return LocalPath(as_stored(path))


def enter(location: Location) -> Location:
    """The top folder of an archive, which is told by its content. Anything else is returned as it is."""
    head = location.read(0, 512) if location.is_file() else b""
    if not (head.startswith((b"PK\3\4", b"\x1f\x8b")) or head[257:262] == b"ustar"):
        return location
    from sar_drivers.files.archive import Archive, Member

    return Member(Archive(location), "")


def _virtual(name: str) -> Location:
    from sar_drivers.files.remote import vsicurl

    name, options = vsicurl.parse(name)
    if re.match("https?://", name, re.IGNORECASE):
        from sar_drivers.files.remote.web import web_location

        return web_location(name, options)
    if stored := _OBJECT_STORE.fullmatch(name):
        from sar_drivers.files.remote.object_store import stored_object

        return stored_object(stored[1] or stored[2], stored[3])
    if name.startswith("file://"):
        return locate(_path_in_url(unquote(name.removeprefix("file://"))))
    if scheme := re.match(r"(?:zip|tar)(?:\+(\w+))?://", name):  # as rasterio spells it
        archive, _, inner = name[scheme.end() :].partition("!")
        return _member(
            f"{scheme[1]}://{archive}" if scheme[1] else _without_slash_before_drive(archive), inner
        )
    if name.startswith(("/vsizip/", "/vsitar/")):
        rest = name[len("/vsizip/") :]
        if rest.startswith("{") and (end := _closing_brace(rest)):
            return _member(rest[1:end], rest[end + 1 :])
        rest = _with_slashes(rest)
        if inside := _IN_ARCHIVE.fullmatch(f"/{rest}" if rest.startswith("vsi") else rest):
            return _member(inside[1], inside[2] or "")
    raise SarError(
        f"{name}: names no file on a disk, in a zip or tar archive, on the web, or on S3, GCS or Azure"
    )


def _path_in_url(rest: str) -> str:
    """What follows `file://`. On Windows that may be `/C:/data`, or `server/share/data`."""
    rest = re.sub("^localhost(?=/)", "", rest)
    if IS_WINDOWS and re.match(r"[\w-][\w.-]*/", rest):
        return f"//{rest}"
    return _without_slash_before_drive(rest)


def _without_slash_before_drive(path: str) -> str:
    return re.sub("^/(?=[A-Za-z]:)", "", path) if IS_WINDOWS else path


def _with_slashes(path: str) -> str:
    return path.replace("\\", "/") if IS_WINDOWS else path


def _closing_brace(text: str) -> int | None:
    depth = 0
    for index, character in enumerate(text):
        depth += (character == "{") - (character == "}")
        if depth == 0:
            return index
    return None


def _member(archive: str, inner: str) -> Location:
    from sar_drivers.files.archive import Archive, Member

    return Member(Archive(locate(archive)), _with_slashes(inner).strip("/"))
