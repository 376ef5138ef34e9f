"""Which files are ours to replace."""

import html
import os
import re
import zlib
from contextlib import suppress
from pathlib import Path
from typing import Literal

from sar_drivers.errors import SarError

Kind = Literal["view", "map", "stack", "export", "picture", "interferogram", "date"]
MARK_ITEM = "SAR_DRIVERS_FILE"
#: The item by which a raster is known for a stack: the bands to show as red, green and blue.
COLOUR_BANDS = "SAR_STACK_COLOUR_BANDS"
_MARK_WITHIN_BYTES = 4 << 20
_SUPPORT = re.compile(rb'relativeToVRT="1">([^/<]*_support/(?:map|stack)-[0-9a-f]{8})/')


def mark(kind: Kind, path: Path) -> dict[str, str]:
    """The metadata item by which a file is ours.

    It is tied to the file's place, because GDAL copies metadata into all that a user derives from the file;
    that of a VRT only to its name, since VRTs are renewed after moving. A digest of the content would not do,
    because GDAL rewrites a file to store statistics in it.
    """
    is_vrt = kind in ("view", "map") or (kind == "stack" and path.suffix.lower() == ".vrt")
    place = path.name if is_vrt else os.path.realpath(path)
    word = "export" if kind == "stack" and not is_vrt else kind
    return {MARK_ITEM: f"{word}-{zlib.crc32(os.fsencode(place)):08x}"}


def head_of(path: Path) -> bytes:
    """As much of a file as holds our metadata. It is empty if the file cannot be read."""
    with suppress(OSError):
        if path.is_file():
            with path.open("rb") as file:
                return file.read(_MARK_WITHIN_BYTES)
    return b""


def marked_head(given: object) -> bytes:
    """That of a raster which bears our mark, wherever it lies now. It is empty for anything else."""
    is_raster = isinstance(given, str | os.PathLike) and re.search(r"(?i)\.(vrt|tiff?)$", os.fsdecode(given))
    head = head_of(Path(str(given))) if is_raster else b""
    return head if MARK_ITEM.encode() in head else b""


def support_named_in(vrt: bytes) -> str | None:
    """The folder that a map or a stack stands on. A VRT that a user derives from one names none."""
    named = _SUPPORT.search(vrt)
    return named and html.unescape(named[1].decode(errors="surrogateescape"))


def is_ours(path: Path, kind: Kind) -> bool:
    """Whether the command that writes this kind wrote it, and wrote it there."""
    head = b"" if os.path.islink(path) else head_of(path)
    if mark(kind, path)[MARK_ITEM].encode() not in head:
        return False
    if head.startswith(b"<"):
        return kind == "view" or bool(support_named_in(head))
    # A stack's GeoTIFF bears the same mark as an export.
    return (COLOUR_BANDS.encode() in head) == (kind == "stack")


def require_replaceable(path: Path, kind: Kind) -> None:
    is_empty = path.is_file() and not path.is_symlink() and not path.stat().st_size
    if os.path.lexists(path) and not is_empty and not is_ours(path, kind):
        raise SarError(f"{path}: exists, and is not ours to replace; move it, or write somewhere else")
