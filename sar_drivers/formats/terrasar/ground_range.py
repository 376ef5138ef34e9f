"""MGD: detected images in ground range, which the processor turns so that north is roughly up."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from sar_drivers.errors import warn
from sar_drivers.formats.terrasar.detected import Lattice, amplitude_layer, image_lattice, read_tiff
from sar_drivers.formats.terrasar.orientation import ORIENTATIONS, north_up
from sar_drivers.formats.terrasar.polynomials import RangePolynomial
from sar_drivers.formats.terrasar.radiometry import Radiometry
from sar_drivers.formats.terrasar.scene import Scene
from sar_drivers.geometry import Floats
from sar_drivers.model import Layer

_PROJECTION = "productSpecific/projectedImageInfo/slantToGroundRangeProjection"
_WORST_CORNER_MISS_PX = 1.5  # the corners' indices are whole numbers, rounded up in real products


@dataclass(frozen=True, eq=False)
class _GroundRangeImage:
    lattice: Lattice
    duration_s: float
    #: Range times across the swath.
    swath_s: Floats
    #: Metres from near range.
    ground_range: RangePolynomial
    starts_late: bool
    starts_far: bool

    @property
    def line_interval_s(self) -> float:
        return self.duration_s / max(self.lattice.rows - 1, 1)

    def __call__(self, row: Floats, col: Floats) -> tuple[Floats, Floats]:
        line = self.lattice.rows - 1 - row if self.starts_late else row
        ground_m = (self.lattice.cols - 1 - col if self.starts_far else col) * self.lattice.across_m
        range_time_s = np.interp(ground_m, self.ground_range(self.swath_s), self.swath_s)
        for _ in range(3):  # Newton's method
            miss_m = self.ground_range(range_time_s) - ground_m
            range_time_s = range_time_s - miss_m / self.ground_range.slope(range_time_s)
        return line * self.line_interval_s, np.asarray(range_time_s)

    def pixel(self, time_s: Floats, range_time_s: Floats) -> tuple[Floats, Floats]:
        line, sample = time_s / self.line_interval_s, self.ground_range(range_time_s) / self.lattice.across_m
        return (
            self.lattice.rows - 1 - line if self.starts_late else line,
            self.lattice.cols - 1 - sample if self.starts_far else sample,
        )


def read_layers(scene: Scene) -> Iterator[Layer]:
    lattice = image_lattice(scene)
    tiffs = [read_tiff(scene, image, lattice) for image in scene.images]
    frame = _frame(scene, lattice)
    grids = {
        channel: scene.locate(frame, lattice.rows, lattice.cols, channel)
        for channel in {image.channel for image in scene.images}
    }
    timing = {
        "first_line_time": scene.stop if frame.starts_late else scene.start,
        "line_interval_s": -frame.line_interval_s if frame.starts_late else frame.line_interval_s,
        "first_column_at": "far range" if frame.starts_far else "near range",
        "ground_range": frame.ground_range.describe("m"),
    }
    for image, tiff in zip(scene.images, tiffs, strict=True):
        meaning = Radiometry(scene, image).backscatter(frame)
        yield amplitude_layer(scene, image, tiff, lattice, grids[image.channel], meaning, timing)


def _frame(scene: Scene, lattice: Lattice) -> _GroundRangeImage:
    """The orientation comes from the corners: `imageDataStartWith` describes the SSC that came before."""
    ground_range = RangePolynomial.read(scene.main.node(_PROJECTION))
    swath_s = np.linspace(scene.near_s, scene.far_s, 64)
    profile_m = ground_range(swath_s)
    if not (np.diff(profile_m) > 0).all():
        raise scene.main.error(_PROJECTION, "should rise from near range to far")
    width_miss_px = abs(profile_m[-1] / lattice.across_m - (lattice.cols - 1))

    turned = partial(_GroundRangeImage, lattice, scene.duration_s, swath_s, ground_range)
    corners = _corners(scene)
    if len(corners) < 3:
        frame = turned(*north_up(scene))
        warn(f"{scene.file}: its corners have no pixel indices, so which way the image is turned is presumed")
        corner_miss_px = 0.0
    else:
        row, col, time_s, range_time_s = corners.T

        def miss_px(frame: _GroundRangeImage) -> float:
            return float(np.abs(np.subtract(frame.pixel(time_s, range_time_s), (row, col))).max())

        frame = min((turned(*orientation) for orientation in ORIENTATIONS.values()), key=miss_px)
        corner_miss_px = miss_px(frame)
    if not (worst_px := max(corner_miss_px, width_miss_px)) <= _WORST_CORNER_MISS_PX:
        warn(
            f"{scene.file}: the annotated corners are up to {worst_px:.3g} px from where their times put "
            "them; positions may be off by as much"
        )
    return frame


def _corners(scene: Scene) -> Floats:
    """Rows of row and column from 0, azimuth time and range time."""
    return np.array([
        (
            corner.number("refRow") - 1,
            corner.number("refColumn") - 1,
            corner.time("azimuthTimeUTC") - scene.start,
            corner.number("rangeTime"),
        )
        for corner in scene.info.each("sceneCornerCoord")
        if all(map(corner.has, ("refRow", "refColumn", "azimuthTimeUTC", "rangeTime")))
    ])  # fmt: skip
