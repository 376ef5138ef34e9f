"""An image's mean power in cells, which GDAL works out as it reads. Nothing is stored."""

from collections.abc import Sequence
from dataclasses import replace
from math import nan
from typing import NamedTuple

from sar_drivers.raster.window import Shape, Window, reduced_shape
from sar_drivers.vrt.document import VrtBand, VrtSource
from sar_drivers.vrt.support import SupportFiles

# The samples in a cell of an overview, where it has so many. They cost about as much as warping it does.
# One that shows the whole scene on a screen gets more, since few looks make decibels too dark.
_LOOKS, _LOOKS_ON_A_SCREEN = 8, 16
_SCREEN_PX = 2048
# With a nodata value that its source lacks, a band is resampled itself. Otherwise GDAL hands that down to
# the file, and rounds the result to the file's integers. A hidden one costs no mask.
_RESAMPLED_HERE = -1e30


class Cells(NamedTuple):
    """They are stretched over exactly the image, so their sides need not be whole pixels."""

    shape: Shape
    #: How many of the image's lines are averaged. They are picked evenly.
    lines: int
    #: The factor of the stored overview that holds their power, if one does.
    stored: int | None = None

    @classmethod
    def of_overview(cls, image: Shape, factor: int, is_stored: bool) -> "Cells":
        shape = reduced_shape(image, factor)
        looks = _LOOKS_ON_A_SCREEN if max(shape) <= _SCREEN_PX else _LOOKS
        lines = min(image[0], shape[0] * max(1, looks // factor))
        return cls(shape, lines, factor if is_stored else None)

    @property
    def label(self) -> str:
        return "{}x{}".format(*self.shape)


class Averager(NamedTuple):
    support: SupportFiles
    #: What the names of its files start with.
    name: str
    image: Shape
    cells: Cells

    def of_parts(self, parts: Sequence[VrtSource], inner: Sequence[Window], dark: float) -> list[VrtSource]:
        """For cells that hold no fill. `parts` are real samples, or I and Q.

        The intensity of their `rms` is the mean power, and takes no pixel function at full resolution.
        """
        floats = [VrtBand("Float32", (part,), background=_RESAMPLED_HERE) for part in parts]
        roots = [replace(lines, resampling="rms") for lines in self._lines("parts", floats)]
        if len(roots) == 2:
            roots = [self.node("rms", VrtBand("CFloat32", tuple(roots), None, "complex"))]
        transfer = "CFloat32" if len(parts) == 2 else "Float32"
        power = self.node("mean", VrtBand("Float32", tuple(roots), None, "intensity", transfer))
        floor = replace(power, scale=0, offset=dark)  # GDAL reads nothing for a scale of 0
        return [source.part(block) for block in inner for source in (floor, replace(power, nodata=0))]

    def of_power(self, power: VrtSource, blocks: Sequence[Window], may_hold_nan: bool) -> list[VrtSource]:
        """For any cells, from the pixels that are not 0. It is slow, since GDAL reads again for the mask."""
        power = replace(power, nodata=nan if may_hold_nan else None)
        (lines,) = self._lines("power", [VrtBand("Float32", (power,), 0)])
        # Without `nodata`, this would be a SimpleSource, whose `average` is another one that counts zeros.
        lines = replace(lines, resampling="average", nodata=0)
        down, across = self.cells.lines / self.cells.shape[0], self.image[1] / self.cells.shape[1]
        return [
            replace(lines, window=(b.row * down, b.col * across, b.rows * down, b.cols * across), placed_at=b)
            for b in blocks
        ]

    def node(self, name: str, band: VrtBand) -> VrtSource:
        return self.support.node(f"{self.name}_{name}_{self.cells.label}", *self.cells.shape, band)

    def _lines(self, name: str, bands: Sequence[VrtBand]) -> list[VrtSource]:
        count = self.cells.lines
        return self.support.nodes(f"{self.name}_{name}_{count}_lines", count, self.image[1], bands)
