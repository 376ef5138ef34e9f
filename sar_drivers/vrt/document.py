"""The parts of a VRT document, and rendering them through the templates."""

import os
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path
from typing import NamedTuple

import jinja2
from markupsafe import Markup

from sar_drivers._version import VERSION
from sar_drivers.errors import printable
from sar_drivers.files import Location
from sar_drivers.model import Category, MapGrid

#: Row, column, rows and columns.
Rectangle = tuple[float, float, float, float]


class Subdataset(NamedTuple):
    """A dataset of an HDF5 file."""

    file: Location | str
    path: str


#: One of the product's files, the name of a support file, or a dataset in either.
Target = Location | str | Subdataset


class Name(NamedTuple):
    text: str
    is_relative: bool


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

    def in_two(self) -> tuple["VrtSource", ...]:
        """A whole image as its last line and the rest, which keeps GDAL from taking short cuts to it.

        The line comes first, so that in a zoomed-out read it does not paint over a whole row of the result.
        """
        _, _, rows, cols = self.window
        parts = (rows - 1, 0, 1, cols), (0, 0, rows - 1, cols)
        return tuple(replace(self, window=part, placed_at=part) for part in parts if part[2])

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


@dataclass(frozen=True)
class Label:
    """What a band says about itself."""

    description: str = ""
    unit: str = ""
    metadata: Mapping[str, str] = field(default_factory=dict)
    categories: Sequence[Category] = ()


@dataclass(frozen=True)
class Header:
    """What a dataset says about itself."""

    domains: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    map_grid: MapGrid | None = None
    #: Rendered once for all the views of a layer.
    gcps: Markup | None = None
    overviews: Sequence[str] = ()


def render_vrt(
    rows: int,
    cols: int,
    bands: Sequence[VrtBand],
    name_of: Callable[[Target], Name],
    header: Header | None = None,
    labels: Sequence[Label] = (),
) -> bytes:
    labelled = list(zip(bands, labels or [Label()] * len(bands), strict=True))
    return render(
        "dataset.vrt.j2", rows=rows, cols=cols, bands=labelled, name_of=name_of, header=header or Header()
    )


def render(template: str, **values: object) -> bytes:
    # A file name that is not UTF-8 must reach GDAL as the bytes that it is.
    return (_environment().get_template(template).render(values) + "\n").encode(errors="surrogateescape")


class _CompiledTemplates(jinja2.FileSystemBytecodeCache):
    """Compiling takes a tenth of a conversion. Jinja keeps the result in a private temporary folder."""

    def dump_bytecode(self, bucket: jinja2.bccache.Bucket) -> None:
        with suppress(OSError):
            super().dump_bytecode(bucket)


def _compiled_templates() -> jinja2.BytecodeCache | None:
    try:
        return _CompiledTemplates(pattern=f"sar-drivers-{VERSION}-%s.cache")
    except (OSError, RuntimeError):
        return None


@cache
def _environment() -> jinja2.Environment:
    package = Path(__file__).parents[1]
    environment = jinja2.Environment(
        # The first is where a wheel puts them, the second where a checkout has them.
        loader=jinja2.FileSystemLoader([package / "vrt_templates", package.parent / "vrt_templates"]),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        auto_reload=False,
        bytecode_cache=_compiled_templates(),
    )
    environment.filters["text"] = printable
    return environment
