"""The parts of a VRT document, and rendering them through the templates."""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

from markupsafe import Markup

from sar_drivers.files import Location
from sar_drivers.files.relative import Name
from sar_drivers.outputs.gcps import Gcps
from sar_drivers.outputs.header import Header, Label
from sar_drivers.outputs.templates import render
from sar_drivers.raster.window import Shape

#: Row, column, rows and columns.
Rectangle = tuple[float, float, float, float]


class Subdataset(NamedTuple):
    """A dataset of an HDF5 file."""

    file: Location | str
    path: str


#: One of the product's files, the name of a support file, or a dataset in either.
Target = Location | str | Subdataset


def as_given(target: object) -> Name:
    """A name as it stands: relative to the VRT, unless it is absolute."""
    return Name(str(target), not os.path.isabs(str(target)))


@dataclass(frozen=True)
class VrtSource:
    target: Target
    window: Rectangle
    band: int = 1
    #: None fills the whole dataset, whatever its size. That is all that an overview needs.
    placed_at: Rectangle | None = None
    #: GDAL resamples before it applies a pixel function, and averaging complex speckle loses 18 dB.
    #: None leaves it to the reader.
    resampling: str | None = "nearest"
    #: GDAL's open option. NONE hides a vendor's overviews, which average amplitude or phase and bias power.
    overview_level: str | None = None
    #: Whether pixels under the target's mask are left out.
    is_masked: bool = False
    nodata: float | None = None
    scale: float = 1.0
    offset: float = 0.0
    table: tuple[tuple[float, float], ...] = ()

    def part(self, window: Rectangle) -> "VrtSource":
        """Of a source that has the size of the dataset."""
        return replace(self, window=window, placed_at=window)

    def in_two(self) -> tuple["VrtSource", ...]:
        """A whole image as its last line and the rest, which keeps GDAL from taking short cuts to it.

        The line comes first, so that in a zoomed-out read it does not paint over a whole row of the result.
        """
        _, _, rows, cols = self.window
        parts = (rows - 1, 0, 1, cols), (0, 0, rows - 1, cols)
        return tuple(self.part(part) for part in parts if part[2])

    @property
    def element(self) -> str:
        work = self.nodata, self.is_masked, self.scale, self.offset, self.table
        return "SimpleSource" if work == (None, False, 1, 0, ()) else "ComplexSource"


@dataclass(frozen=True)
class VrtBand:
    dtype: str
    sources: tuple[VrtSource, ...]
    nodata: float | None = None
    function: str | None = None
    #: Before GDAL 3.12 the default drops the imaginary part.
    transfer_dtype: str = "Float32"
    arguments: Mapping[str, object] = field(default_factory=dict)
    #: What it holds where no source paints, in place of `nodata`. GDAL fills that in bulk.
    background: float | None = None
    block_shape: Shape | None = None

    def in_own_type(self) -> "VrtBand":
        """A band of one source, with the same values whatever the type of the reader's buffer.

        GDAL 3.6 hands that type down through every VRT, and skips nodata and tables if it is complex, as
        gdallocationinfo's is. A pixel function reads in a type of its own, and `real` only copies.
        """
        if self.function or self.dtype.startswith("C"):
            return self
        (source,) = self.sources
        is_plain = source.element == "SimpleSource" and not str(source.target).endswith(".vrt")
        return self if is_plain else replace(self, function="real", transfer_dtype=self.dtype)


def render_vrt(
    shape: Shape,
    bands: Sequence[VrtBand],
    name_of: Callable[[Target], Name] = as_given,
    header: Header | None = None,
    labels: Sequence[Label] = (),
    overviews: Sequence[str] = (),
    has_unit_grid: bool = False,
) -> bytes:
    """`has_unit_grid` is for those of GDAL's operations that insist on a geotransform."""
    return render(
        "dataset.vrt.j2",
        rows=shape[0],
        cols=shape[1],
        bands=list(zip(bands, labels or [Label()] * len(bands), strict=True)),
        name_of=name_of,
        header=header or Header(),
        gcps=header and header.gcps and _rendered(header.gcps),
        overviews=overviews,
        has_unit_grid=has_unit_grid,
    )


@lru_cache(maxsize=8)
def _rendered(gcps: Gcps) -> Markup:
    """Once for all the views of a layer. The template has escaped what it was given."""
    return Markup(render("gcps.j2", crs=gcps.crs, points=gcps.points.tolist()).decode().rstrip())  # nosec B704


def beside(folder: Path) -> Callable[[Target], Name]:
    """How a map or a stack names the files in its folder."""

    def name_of(target: Target) -> Name:
        given = as_given(target)
        return Name(f"{folder.parent.name}/{folder.name}/{target}", True) if given.is_relative else given

    return name_of
