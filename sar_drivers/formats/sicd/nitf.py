"""The NITF 2.1 container (MIL-STD-2500C), as far as SICD uses it.

It is read here because sarkit's reader parses the XML with entities on, knows no file from before SICD 1.0,
and makes a request for each field of a remote file.
"""

import re
from dataclasses import dataclass
from typing import NamedTuple, Self

from sar_drivers import limits
from sar_drivers.errors import SarError, UnsupportedProductError
from sar_drivers.files import Location
from sar_drivers.formats.common.documents import decode

_HEADER_LENGTH_AT = 354
_ROWS_AT = 333
# The digits in a subheader's length and in its data's, in the order of the file. The third is reserved.
_DIGITS = {"image": (6, 10), "graphic": (4, 6), "reserved": (0, 0), "text": (4, 5), "extension": (4, 9)}
_PEEK_BYTES = 1024
_ROOT = re.compile(r"\s*(?:<\?.*?\?>\s*|<!.*?>\s*|\]>\s*)*+<(?:[\w.-]+:)?([\w.-]+)", re.DOTALL)


class Segment(NamedTuple):
    header_at: int
    data_at: int
    data_bytes: int


@dataclass(frozen=True, kw_only=True)
class ImageSegment:
    name: str
    data_at: int
    data_bytes: int
    rows: int
    cols: int
    value_type: str
    bits: int
    compression: str
    #: Of each band: I and Q, or M and P.
    subcategories: tuple[str, ...]
    interleave: str
    blocks_across: int
    block_cols: int


class _Fields:
    """Fixed-width text fields, taken in turn."""

    def __init__(self, file: Location, data: bytes, at: int) -> None:
        self._file, self._data, self._at = file, data, at

    def text(self, width: int) -> str:
        self._at += width
        if self._at > len(self._data):
            raise SarError(f"{self._file}: truncated or damaged NITF: a header ends early")
        return self._data[self._at - width : self._at].decode("latin-1").strip()

    def count(self, width: int, name: str) -> int:
        if not re.fullmatch(r"[0-9]+", text := self.text(width)):
            raise SarError(f"{self._file}: damaged NITF: the field {name} should be a number, not {text!r}")
        return int(text)


@dataclass(frozen=True, eq=False)
class Nitf:
    file: Location
    images: list[Segment]
    extensions: list[Segment]

    @classmethod
    def read(cls, file: Location) -> Self:
        """Refuses a file that is not all there."""
        head = file.read(0, _HEADER_LENGTH_AT + 6)
        if len(head) >= 9 and head[:9] not in (b"NITF02.10", b"NSIF01.00"):
            raise UnsupportedProductError(f"{file}: is a NITF of version {decode(head[4:9])}, and so no SICD")
        end = _Fields(file, head, _HEADER_LENGTH_AT).count(6, "HL")
        fields = _Fields(file, file.read(0, end), _HEADER_LENGTH_AT + 6)
        segments: dict[str, list[Segment]] = {}
        for kind, (header_digits, data_digits) in _DIGITS.items():
            segments[kind] = []
            for _ in range(fields.count(3, f"that counts {kind} segments")):
                data_at = end + fields.count(header_digits, f"with a {kind} subheader's length")
                segments[kind].append(
                    Segment(end, data_at, fields.count(data_digits, f"with a {kind}'s length"))
                )
                end = data_at + segments[kind][-1].data_bytes
        file.require_size(end)
        return cls(file, segments["image"], segments["extension"])

    def sicd_xml(self) -> Segment:
        """The extension that holds it. Refuses, by name, a NITF that is no SICD."""
        roots: dict[str, Segment] = {}
        for segment in self.extensions:
            start = self.file.read(segment.data_at, min(segment.data_bytes, _PEEK_BYTES))
            if found := _ROOT.match(decode(start)):
                roots.setdefault(found[1], segment)
        name = self.file.read(self.images[0].header_at + 2, 4) if self.images else b""
        if "SIDD" in roots or name == b"SIDD":  # first, since a SIDD carries its SICD's XML along
            raise UnsupportedProductError(
                f"{self.file}: is a SIDD, an image made for display, and is not read; use the SICD"
            )
        if "SICD" in roots:
            limits.ANNOTATION_BYTES.check(roots["SICD"].data_bytes, self.file)
            return roots["SICD"]
        if name == b"SICD":
            raise SarError(f"{self.file}: damaged SICD: its XML metadata is missing")
        raise UnsupportedProductError(
            f"{self.file}: is a NITF but no SICD; GDAL's own NITF driver may open it"
        )

    def image(self, segment: Segment) -> ImageSegment:
        data = self.file.read(segment.header_at, segment.data_at - segment.header_at)
        if not data.startswith(b"IM"):
            raise SarError(f"{self.file}: damaged NITF: an image is not where the file's header says")
        fields = _Fields(self.file, data, _ROWS_AT)
        rows, cols, value_type = fields.count(8, "NROWS"), fields.count(8, "NCOLS"), fields.text(3)
        fields.text(8 + 8 + 2 + 1)  # IREP, ICAT, ABPP, PJUST
        if fields.text(1):
            fields.text(60)  # IGEOLO
        fields.text(80 * fields.count(1, "NICOM"))
        if (compression := fields.text(2)) not in ("NC", "NM"):
            fields.text(4)  # COMRAT
        subcategories = []
        for _ in range(fields.count(1, "NBANDS") or fields.count(5, "XBANDS")):
            fields.text(2)  # IREPBAND
            subcategories.append(fields.text(6).upper())
            fields.text(1 + 3)  # IFC, IMFLT
            if tables := fields.count(1, "NLUTS"):
                fields.text(tables * fields.count(5, "NELUT"))
        fields.text(1)  # ISYNC
        interleave = fields.text(1)
        blocks_across, _, block_cols, _ = (fields.count(4, key) for key in ("NBPR", "NBPC", "NPPBH", "NPPBV"))
        return ImageSegment(
            name=data[2:12].decode("latin-1").strip(),
            data_at=segment.data_at,
            data_bytes=segment.data_bytes,
            rows=rows,
            cols=cols,
            value_type=value_type,
            bits=fields.count(2, "NBPP"),
            compression=compression,
            subcategories=tuple(subcategories),
            interleave=interleave,
            blocks_across=blocks_across,
            block_cols=block_cols or cols,
        )
