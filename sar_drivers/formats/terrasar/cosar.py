"""The COSAR container: the bursts of one beam, each under four lines of annotation (PZ-DLR-ID-3003, 6.2)."""

import struct
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sar_drivers import limits
from sar_drivers.errors import SarError
from sar_drivers.files import Location

Integers = NDArray[np.int64]

_FILLER = 0x7F7F7F7F
_HEADER = struct.Struct(">IiIIIII4sIId")
_ANNOTATION_LINES = 4
_WORD_BYTES = 4
#: RSFV and RSLV stand before the samples of each line.
LINE_PREFIX_BYTES = 8


class _BurstHeader(NamedTuple):
    bytes_in_burst: int
    range_index: int
    range_samples: int
    azimuth_samples: int
    burst_index: int
    line_bytes: int
    total_lines: int
    magic: bytes
    version: int
    oversampling: int
    inverse_specan_rate: float


@dataclass(frozen=True, eq=False, kw_only=True)
class Burst:
    """A stripmap or spotlight image is one burst."""

    file: Location
    #: Its place in the file, from 1.
    number: int
    first_line_offset: int
    stored_rows: int
    cols: int
    has_half_floats: bool
    #: RSRI: where the first column lies on the raster that all beams share, in steps of the digitiser.
    range_index: int
    #: How many of those steps lie between two columns.
    oversampling: int
    inverse_specan_rate: float
    #: ASRI: where the first stored sample of each column lies on the shared raster.
    azimuth_indices: Integers
    #: ASFV and ASLV of each column: stored rows, from 1 and inclusive.
    valid_rows: Integers

    @property
    def line_bytes(self) -> int:
        return LINE_PREFIX_BYTES + _WORD_BYTES * self.cols

    @cached_property
    def azimuth_index(self) -> int:
        """The ASRI of the first row of the deskewed image."""
        return int(self.azimuth_indices.min())

    @cached_property
    def rows(self) -> int:
        """The height of the deskewed image."""
        return self.stored_rows + int(np.ptp(self.azimuth_indices))


def read_bursts(file: Location) -> list[Burst]:
    """Refuses a file whose headers contradict each other or its size."""
    file.require_size(_HEADER.size)
    first = _header(file.read(0, _HEADER.size))
    if first.magic != b"CSAR":
        raise SarError(f"{file}: is no COSAR file; if it was downloaded, the download failed")
    if first.version not in (1, 2):
        raise SarError(f"{file}: is COSAR version {first.version}; only 1 and 2 are known")
    cols, line_bytes = first.range_samples, first.line_bytes
    if line_bytes != LINE_PREFIX_BYTES + _WORD_BYTES * cols or line_bytes < _HEADER.size:
        raise _contradiction(file, 1, f"lines of {line_bytes:,} bytes cannot hold {cols:,} samples")
    limits.IMAGE_SIDE.check(cols, file)
    file.require_size(line_bytes * first.total_lines)

    bursts: list[Burst] = []
    line = 0
    while line < first.total_lines or not bursts:
        limits.LAYERS.check(number := len(bursts) + 1, file)
        if (room := first.total_lines - line - _ANNOTATION_LINES) <= 0:
            raise _contradiction(file, number, f"the file's {first.total_lines:,} lines end within it")
        annotation = file.read(line * line_bytes, _ANNOTATION_LINES * line_bytes)
        header = _header(annotation)
        if header.magic not in (b"CSAR", _FILLER.to_bytes(4)):
            raise _contradiction(file, number, f"there is none at line {line:,}, where the last burst ends")
        if header.range_samples != cols:
            raise _contradiction(file, number, f"it has {header.range_samples:,} columns, not {cols:,}")
        if not 0 < (rows := header.azimuth_samples) <= room:
            raise _contradiction(file, number, f"it has {rows:,} lines where {room:,} are left")
        # The count of bytes is defined for ScanSAR only, and overflows in a long stripmap.
        size = (rows + _ANNOTATION_LINES) * line_bytes
        is_scansar = number > 1 or rows < room
        if is_scansar and size < 1 << 31 and header.bytes_in_burst not in (size, 0, _FILLER):
            raise _contradiction(file, number, f"it counts {header.bytes_in_burst:,} bytes, not {size:,}")
        columns = np.frombuffer(annotation, ">i4").reshape(_ANNOTATION_LINES, -1)[1:, 2:].astype(np.int64)
        burst = Burst(
            file=file,
            number=number,
            first_line_offset=(line + _ANNOTATION_LINES) * line_bytes,
            stored_rows=rows,
            cols=cols,
            has_half_floats=first.version == 2,
            range_index=header.range_index,
            oversampling=first.oversampling if header.oversampling == _FILLER else header.oversampling,
            inverse_specan_rate=header.inverse_specan_rate,
            azimuth_indices=_without_filler(columns[0]),
            valid_rows=np.tile([1, rows], (cols, 1)) if (columns[1:] == _FILLER).all() else columns[1:].T,
        )
        limits.IMAGE_SIDE.check(burst.rows, file)
        bursts.append(burst)
        line += rows + _ANNOTATION_LINES
    if (size := file.size()) >= (line + 1) * line_bytes:
        raise _contradiction(file, 1, f"it counts {line:,} lines, but there are {size // line_bytes:,}")
    return bursts


def _header(data: bytes) -> _BurstHeader:
    return _BurstHeader(*_HEADER.unpack_from(data))


def _without_filler(indices: Integers) -> Integers:
    is_set = indices != _FILLER
    return np.where(is_set, indices, indices[is_set].min() if is_set.any() else 1)


def _contradiction(file: Location, number: int, problem: str) -> SarError:
    return SarError(f"{file}: the header of burst {number} contradicts the file: {problem}")
