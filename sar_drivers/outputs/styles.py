"""The QGIS style beside an output, which is replaced only while it is as we wrote it."""

import glob
import os
import re
import zlib
from math import pi
from pathlib import Path
from typing import NamedTuple

from sar_drivers.errors import warn
from sar_drivers.files.staging import put_in_place
from sar_drivers.outputs.ownership import COLOUR_BANDS, head_of
from sar_drivers.outputs.templates import render
from sar_drivers.planning.recipes import RECIPES, is_in_decibels

# Calm water to towns. A fixed stretch costs no pass over the pixels, and makes scenes comparable.
STRETCH_DB = (-25, 3)
_STRETCH_LINEAR = (0, 0.5)
#: As `SAR_VIEW`.
INTERFEROGRAM = "interferogram"
#: From -pi to pi. No motion is green.
PHASE_COLOURS = (
    (200, 60, 190),
    (60, 90, 220),
    (40, 180, 210),
    (110, 200, 90),
    (240, 215, 60),
    (235, 90, 50),
    (200, 60, 190),
)
_STYLED = re.compile(rb"(view|map|stack|export|interferogram)-[0-9a-f]{8}<")
_SHOWN = re.compile(rb'"(SAR_VIEW|SAR_LAYER|%b)">([^<]*)' % COLOUR_BANDS.encode())
_SEAL = re.compile(rb"(?s)(.*)<!-- sar-drivers ([0-9a-f]{8}) -->\n")
_RGB = re.compile(rb'redBand="(\d+)" greenBand="(\d+)" blueBand="(\d+)"')


class Style(NamedTuple):
    #: The values that are shown as black and as white.
    stretch: tuple[float, float]
    #: The bands that are shown as red, green and blue, counting from 1. None is grey.
    rgb: tuple[int, ...] | None
    #: Or else the band that is shown in a ring of colours.
    phase_band: int | None = None

    @classmethod
    def of_phase(cls, band: int) -> "Style":
        return cls((-pi, pi), None, band)

    @property
    def qml(self) -> bytes:
        if self.phase_band:
            return render("phase.qml.j2", band=self.phase_band, colours=PHASE_COLOURS, pi=pi)
        return render("style.qml.j2", rgb=self.rgb, darkest=self.stretch[0], brightest=self.stretch[1])

    @property
    def sealed(self) -> bytes:
        """With a checksum, by which we know that nobody has changed it."""
        return b"%s<!-- sar-drivers %08x -->\n" % (qml := self.qml, zlib.crc32(qml))


def style_of(view: str, rgb: tuple[int, ...] | None) -> Style | None:
    """Only calibrated views have one that is known before their pixels are."""
    if not RECIPES[view].is_calibrated:
        return None
    return Style(STRETCH_DB if is_in_decibels(view) else _STRETCH_LINEAR, rgb)


def is_our_style(path: Path) -> bool:
    """Whether it is absent, or as we wrote it."""
    if not os.path.lexists(path):
        return True
    content = path.read_bytes() if os.path.isfile(path) and not path.is_symlink() else b""
    if parts := _SEAL.fullmatch(content):
        return zlib.crc32(parts[1]) == int(parts[2], 16)
    # Before version 0.2.1, the styles of VRTs had no seal. Before 0.3, QGIS was to read more than it shows.
    content = content.replace(b'maxOversampling="2"', b'maxOversampling="1"')
    rgb = tuple(map(int, bands.groups())) if (bands := _RGB.search(content)) else None
    return content in (Style(STRETCH_DB, rgb).qml, Style(_STRETCH_LINEAR, rgb).qml)


def put_style(output: Path, style: Style | None, stage: Path) -> None:
    """Put `style` beside `output`, by way of the folder `stage`. None removes ours.

    QGIS drops the extension to find a style, so `a.tif` and `a.vrt` share one. If they show different
    things, the first keeps it.
    """
    path = output.with_suffix(".qml")
    if not is_our_style(path):
        return
    namesakes = _namesakes(output)
    if other := next((each for each in namesakes if _shown_by(each) != _shown_by(output)), None):
        present = path.read_bytes() if path.exists() else None
        if present not in (style and style.qml, style and style.sealed):
            warn(
                f"{output}: QGIS will draw it in the style of {other.name}, which does not suit it, since "
                f"both would have {path.name}; give them different names"
            )
        return
    if style is None:
        if not namesakes:
            path.unlink(missing_ok=True)
        return
    staged = stage / "style.qml"
    staged.write_bytes(style.sealed)
    put_in_place(staged, path)


def _namesakes(output: Path) -> list[Path]:
    """Other rasters of ours with its stem."""
    beside = output.parent.glob(f"{glob.escape(output.stem)}.*")
    others = (each for each in beside if each.stem == output.stem and each != output)
    return [each for each in others if _STYLED.search(head_of(each))]


def _shown_by(raster: Path) -> set[tuple[bytes, bytes]]:
    return set(_SHOWN.findall(head_of(raster)))
