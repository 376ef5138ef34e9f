"""A first look at a file, shared by all the formats that ask whether it is theirs."""

import re
from functools import cached_property
from typing import TYPE_CHECKING, Literal

from sar_drivers.files import Location
from sar_drivers.formats.common.documents import decode

if TYPE_CHECKING:
    from sar_drivers.formats.common.tiff import Tiff

Container = Literal["hdf5", "tiff", "nitf", "cosar", "xml", "json", "html", "other"]
_HEAD_BYTES = 8192
_HDF5 = b"\x89HDF\r\n\x1a\n"


class Probe:
    """Each property reads no more than it needs, and only once."""

    def __init__(self, file: Location) -> None:
        self.file = file

    @cached_property
    def head(self) -> bytes:
        return self.file.read(0, _HEAD_BYTES)

    @cached_property
    def head_text(self) -> str:
        return decode(self.head).lstrip()

    @cached_property
    def container(self) -> Container:
        head = self.head
        if any(head.startswith(_HDF5, user_block) for user_block in (0, 512, 1024, 2048, 4096)):
            return "hdf5"
        if head.startswith((b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")):
            return "tiff"
        if head.startswith((b"NITF0", b"NSIF0")):
            return "nitf"
        if head[28:32] == b"CSAR":
            return "cosar"
        if self.head_text.startswith("<"):
            return "html" if re.search(r"<(!doctype\s+)?html\b", self.head_text[:1024], re.I) else "xml"
        return "json" if self.head_text.startswith("{") else "other"

    @cached_property
    def xml_root(self) -> str | None:
        """The root element's name, found without parsing, since a delivery's paperwork may not parse."""
        if self.container != "xml":
            return None
        found = re.search(r"<(?:[\w.-]+:)?([A-Za-z_][\w.-]*)", re.sub(r"(?s)<!--.*?-->", "", self.head_text))
        return found[1] if found else None

    @cached_property
    def tiff(self) -> "Tiff":
        """For the container `tiff`."""
        from sar_drivers.formats.common.tiff import Tiff

        return Tiff.read(self.file)

    @cached_property
    def hdf5_names(self) -> frozenset[str]:
        """The names of the root's attributes and members; none for another container."""
        if self.container != "hdf5":
            return frozenset()
        from sar_drivers.formats.common.hdf5 import open_hdf5

        with open_hdf5(self.file) as root:
            return frozenset([*root.attrs, *root])
