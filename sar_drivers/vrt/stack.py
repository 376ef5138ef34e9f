"""The VRTs of a stack, which stands on a whole map of each product, and the folder that holds those maps."""

import json
import os
import uuid
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from math import ceil, floor, log2
from pathlib import Path
from typing import NamedTuple

from sar_drivers.files.staging import remove
from sar_drivers.outputs.superseded import NOTE_NAME
from sar_drivers.planning.plan import Resolved
from sar_drivers.raster.geobox import MapFrame
from sar_drivers.raster.window import Window
from sar_drivers.vrt.document import Header, Label, Name, VrtBand, VrtSource, as_given, render_vrt
from sar_drivers.vrt.image.compose import overview_factors

#: The names of all that we wrote into a stack's folder. It is written last.
RECORD_NAME = "stack.json"
FOLDER_PATTERN = f"stack-{'[0-9a-f]' * 8}"


class MemberMap(NamedTuple):
    file: str
    #: The pixels that its product can reach.
    extent: Window


class StackBand(NamedTuple):
    """The same band of each frame's map."""

    maps: Sequence[MemberMap]
    number: int


def reach_of(resolved: Resolved) -> Window:
    extents = [part.extent for part in resolved.parts if part.extent]
    top = min(extent.row for extent in extents)
    left = min(extent.col for extent in extents)
    bottom = max(extent.row + extent.rows for extent in extents)
    right = max(extent.col + extent.cols for extent in extents)
    return Window(top, left, bottom - top, right - left)


class StackVrts:
    def __init__(self, frame: MapFrame, bands: Sequence[StackBand], dtype: str, nodata: float | None) -> None:
        self._frame = frame
        self._bands = bands
        self._dtype = dtype
        self._nodata = nodata
        self._factors = [] if dtype.startswith("C") else overview_factors(frame.rows, frame.cols)
        #: What the top file needs besides the maps, by its names in the stack's folder.
        self.files: dict[str, bytes] = {}
        self._full_size = self._level(1)
        for factor in self._factors:
            self._add(_overview_name(factor), self._level(factor), factor)

    def top(self, folder: Path, header: Header, labels: Sequence[Label]) -> bytes:
        def outside(name: object) -> Name:
            return Name(f"{folder.parent.name}/{folder.name}/{name}", True)

        header = replace(header, overviews=[_overview_name(factor) for factor in self._factors])
        return render_vrt(*self._shape(1), self._full_size, outside, header, labels)

    def _shape(self, factor: int) -> tuple[int, int]:
        return ceil(self._frame.rows / factor), ceil(self._frame.cols / factor)

    def _add(self, name: str, bands: Sequence[VrtBand], factor: int = 1) -> None:
        self.files[name] = render_vrt(*self._shape(factor), bands, as_given)

    def _level(self, factor: int) -> list[VrtBand]:
        return [self._band(band, factor) for band in self._bands]

    def _band(self, band: StackBand, factor: int) -> VrtBand:
        painted = VrtBand(self._dtype, self._sources(band, factor), self._nodata)
        if len(band.maps) == 1:
            return painted
        if self._dtype.startswith("C"):
            return self._joined_samples(band)
        name = f"frames{band.number}-{factor}-{band.maps[0].file}"
        self._add(name, [painted], factor)
        frames = VrtSource(name, (0, 0, *self._shape(factor)), resampling=None)
        return replace(painted, sources=(frames,)).in_own_type()

    def _joined_samples(self, band: StackBand) -> VrtBand:
        """GDAL paints a complex source whole, nodata and all, so I and Q are joined apart."""
        whole = (0, 0, *self._shape(1))
        split = [member._replace(file=self._split(member, band.number)) for member in band.maps]
        name = f"joined-{split[0].file}"
        self._add(
            name, [VrtBand("Float32", self._sources(StackBand(split, n), 1), self._nodata) for n in (1, 2)]
        )
        return VrtBand(
            self._dtype, (VrtSource(name, whole, 1), VrtSource(name, whole, 2)), self._nodata, "complex"
        )

    def _split(self, member: MemberMap, number: int) -> str:
        """A file of I and Q, both NaN where there is no sample."""
        whole = (0, 0, *self._shape(1))
        samples = VrtSource(member.file, whole, number)
        parts = f"parts{number}-{member.file}"
        self._add(
            parts, [VrtBand("Float32", (samples,), None, part, "CFloat32") for part in ("real", "imag")]
        )
        i = VrtSource(parts, whole, 1)
        q = VrtSource(parts, whole, 2)
        # A blank sample is NaN in I alone. I - I carries that over to Q.
        name = f"iq{number}-{member.file}"
        self._add(
            name, [VrtBand("Float32", (i,)), VrtBand("Float32", (i, replace(i, scale=-1), q), None, "sum")]
        )
        return name

    def _sources(self, band: StackBand, factor: int) -> tuple[VrtSource, ...]:
        return tuple(self._source(band, member, factor) for member in band.maps)

    def _source(self, band: StackBand, member: MemberMap, factor: int) -> VrtSource:
        rows, cols = self._shape(factor)
        level = f"{int(log2(factor)) - 1}only" if factor > 1 else None
        source = VrtSource(
            member.file, (0, 0, rows, cols), band.number, resampling=None, overview_level=level
        )
        if len(band.maps) == 1:
            return source
        # Each frame is painted over the one before, and is opened only by a read that comes near it.
        top, bottom = _scaled(member.extent.row, member.extent.rows, rows / self._frame.rows, rows)
        left, right = _scaled(member.extent.col, member.extent.cols, cols / self._frame.cols, cols)
        window = top, left, bottom - top, right - left
        return replace(source, window=window, placed_at=window, nodata=self._nodata or 0)


def _overview_name(factor: int) -> str:
    return f"overview{factor}.vrt"


def _scaled(start: int, length: int, scale: float, size: int) -> tuple[int, int]:
    return floor(start * scale), min(size, ceil((start + length) * scale))


def support_of(path: Path) -> Path:
    return path.with_name(f"{path.stem}_support")


def new_folder(path: Path) -> Path:
    """One of its own for each run, so that the earlier stack stays whole until it is replaced."""
    return support_of(path) / f"stack-{uuid.uuid4().hex[:8]}"


def write_record(folder: Path) -> None:
    names = sorted(file.relative_to(folder).as_posix() for file in folder.rglob("*") if file.is_file())
    (folder / RECORD_NAME).write_text(json.dumps(names))


def recorded_files(folder: Path) -> list[Path]:
    """Raises OSError or ValueError if the record is lost."""
    names = json.loads((folder / RECORD_NAME).read_bytes())
    if not (isinstance(names, list) and all(isinstance(name, str) for name in names)):
        raise ValueError("it is no list of files")
    files = (Path(os.path.normpath(folder / name)) for name in names)
    return [file for file in files if file.is_relative_to(folder)]


def delete_stack_folder(folder: Path) -> None:
    """File by file, since a user's own may be there."""
    if not (folder / RECORD_NAME).exists():  # a run that never finished
        remove(folder)
        return
    with suppress(OSError, ValueError):
        for file in (*recorded_files(folder), folder / RECORD_NAME, folder / NOTE_NAME):
            file.unlink(missing_ok=True)
    for below, _, _ in os.walk(folder, topdown=False):
        with suppress(OSError):
            os.rmdir(below)
