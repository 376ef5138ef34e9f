"""The VRTs of a stack, which stands on a whole map of each product, and the folder that holds those maps."""

from collections.abc import Sequence
from dataclasses import replace
from math import log2
from typing import NamedTuple

from sar_drivers.outputs.output import Draft
from sar_drivers.outputs.stack_metadata import stack_header, stack_labels
from sar_drivers.outputs.support import write_record
from sar_drivers.planning.plans import MapPlan
from sar_drivers.planning.stack.dates import StackPlan
from sar_drivers.progress import taking_notes, tracked
from sar_drivers.raster.window import Shape, Window, overview_factors, reduced_shape
from sar_drivers.vrt.document import VrtBand, VrtSource, beside, render_vrt
from sar_drivers.vrt.map.files import write_map


class MemberMap(NamedTuple):
    file: str
    #: The pixels that its product can reach.
    extent: Window


class StackBand(NamedTuple):
    """The same band of each frame's map."""

    maps: Sequence[MemberMap]
    number: int


def write_stack(stack: StackPlan, draft: Draft) -> None:
    draft.staged_support.mkdir()
    bands: list[StackBand] = []
    with taking_notes():  # those of a hundred maps would drown the warnings
        for number, frames in enumerate(tracked(stack.passes, "Stacking", len(stack.passes)), 1):
            maps = [
                _write_member(frame, f"{number}-{index}.vrt", draft) for index, frame in enumerate(frames, 1)
            ]
            bands += [StackBand(maps, band) for band in range(1, len(frames[0].layers) + 1)]
    first = stack.first
    levels = _StackLevels(first, bands)
    factors = overview_factors(first.shape) if first.recipe.has_overviews else []
    overviews = [levels.add(f"overview{factor}.vrt", levels.level(factor), factor) for factor in factors]
    labels = stack_labels(stack)
    header = stack_header(stack, labels).with_items(draft.mark)
    draft.file.write_bytes(
        render_vrt(first.shape, levels.level(1), beside(draft.support), header, labels, overviews)
    )
    for name, content in levels.files.items():
        (draft.staged_support / name).write_bytes(content)
    write_record(draft.staged_support)


def _write_member(plan: MapPlan, name: str, stack: Draft) -> MemberMap:
    member = stack.member(name)
    write_map(plan, member)
    stack.is_private |= member.is_private
    return MemberMap(name, plan.extent)


class _StackLevels:
    def __init__(self, first: MapPlan, bands: Sequence[StackBand]) -> None:
        self._geobox = first.geobox
        self._bands = bands
        self._dtype = "Float32" if first.view == "amplitude" else first.recipe.dtype
        self._nodata = first.recipe.nodata
        #: What the top file needs besides the maps, by its names in the stack's folder.
        self.files: dict[str, bytes] = {}

    def _shape(self, factor: int) -> Shape:
        return reduced_shape(self._geobox.shape, factor)

    def add(self, name: str, bands: Sequence[VrtBand], factor: int = 1) -> str:
        self.files[name] = render_vrt(self._shape(factor), bands)
        return name

    def level(self, factor: int) -> list[VrtBand]:
        return [self._band(band, factor) for band in self._bands]

    def _band(self, band: StackBand, factor: int) -> VrtBand:
        painted = VrtBand(self._dtype, self._sources(band, factor), self._nodata)
        if len(band.maps) == 1:
            return painted
        if self._dtype.startswith("C"):
            return self._joined_samples(band)
        name = f"frames{band.number}-{factor}-{band.maps[0].file}"
        self.add(name, [painted], factor)
        frames = VrtSource(name, (0, 0, *self._shape(factor)), resampling=None)
        return replace(painted, sources=(frames,)).in_own_type()

    def _joined_samples(self, band: StackBand) -> VrtBand:
        """GDAL paints a complex source whole, nodata and all, so I and Q are joined apart."""
        whole = (0, 0, *self._shape(1))
        split = [member._replace(file=self._split(member, band.number)) for member in band.maps]
        name = f"joined-{split[0].file}"
        self.add(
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
        self.add(parts, [VrtBand("Float32", (samples,), None, part, "CFloat32") for part in ("real", "imag")])
        i = VrtSource(parts, whole, 1)
        q = VrtSource(parts, whole, 2)
        # A blank sample is NaN in I alone. I - I carries that over to Q.
        name = f"iq{number}-{member.file}"
        self.add(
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
        window = member.extent.rescaled(self._geobox.shape, (rows, cols))
        return replace(source, window=window, placed_at=window, nodata=self._nodata or 0)
