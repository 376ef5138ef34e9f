"""SSC: slant-range complex images, with a layer for each burst of a ScanSAR."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from sar_drivers import limits
from sar_drivers.errors import SarError, warn
from sar_drivers.formats.common.annotation import descriptive
from sar_drivers.formats.common.documents import Xml
from sar_drivers.formats.common.locating import slant_range_timing
from sar_drivers.formats.common.phase import described
from sar_drivers.formats.terrasar.cosar import Burst, read_bursts
from sar_drivers.formats.terrasar.doppler import Doppler
from sar_drivers.formats.terrasar.phase import read_phase
from sar_drivers.formats.terrasar.radiometry import Radiometry
from sar_drivers.formats.terrasar.scene import ImageEntry, Scene
from sar_drivers.formats.terrasar.validity import burst_pixels
from sar_drivers.geometry import SPEED_OF_LIGHT, Floats
from sar_drivers.model import Grid, Layer

_MOST_OVERSAMPLING = 16
_SAME_PX = 0.25


@dataclass(frozen=True)
class _BurstTimes:
    """The times of a burst's pixels. Polarisations with equal times are co-registered."""

    first_line_s: float
    line_interval_s: float
    near_s: float
    sample_interval_s: float
    rows: int
    cols: int

    def __call__(self, row: Floats, col: Floats) -> tuple[Floats, Floats]:
        return self.first_line_s + row * self.line_interval_s, self.near_s + col * self.sample_interval_s

    @property
    def last_line_s(self) -> float:
        return self.first_line_s + (self.rows - 1) * self.line_interval_s

    @property
    def far_s(self) -> float:
        return self.near_s + (self.cols - 1) * self.sample_interval_s


@dataclass(frozen=True, eq=False)
class _Beam:
    """One COSAR file."""

    image: ImageEntry
    name: str | None
    raster: Xml
    bursts: list[Burst]

    # The two spacings are named for what they step along: a row runs in range.
    @property
    def sample_interval_s(self) -> float:
        return self.raster.positive("rowSpacing")

    @property
    def line_interval_s(self) -> float:
        return self.raster.positive("columnSpacing")


def read_layers(scene: Scene, located_as: dict[tuple[str, int, int], Grid] | None = None) -> Iterator[Layer]:
    """`located_as` gives the grids, by name less polarisation and size, of images co-registered to ours."""
    beams: list[_Beam] = []
    for image in scene.images:
        beams.append(_read_beam(scene, image))
        limits.LAYERS.check(sum(len(beam.bursts) for beam in beams), scene.file)
    is_scansar = (
        scene.mode == "SC"
        or any(len(beam.bursts) > 1 for beam in beams)
        or len({beam.image.name for beam in beams}) < len(beams)
    )
    for beam in beams:
        _check_size(scene, beam, is_scansar)
    frames = _frames(scene, beams, is_scansar)
    grids: dict[tuple[_BurstTimes, str], Grid] = {}
    for beam in beams:
        image = beam.image
        radiometry, doppler = Radiometry(scene, image, beam.name), Doppler(scene, image, beam.name)
        sampling = _for_beam(scene.main.each("productSpecific/complexImageInfo"), beam.name)
        line_spacing_m = (
            descriptive(sampling, sampling.number, "projectedSpacingAzimuth") if sampling else None
        )
        for burst in beam.bursts:
            frame = frames[burst]
            name, during, metadata = image.name, None, {"RECEIVE_CHANNEL": image.channel}
            if beam.name:
                metadata["BEAM"] = beam.name
            burst_name = None
            if is_scansar:
                burst_name = "_".join(filter(None, (beam.name, f"b{burst.number:03}")))
                name = f"{name}_{burst_name}"
                during = scene.start + frame.first_line_s, scene.start + frame.last_line_s
                metadata["BURST"] = str(burst.number)
            suffix = name.removeprefix(image.polarisation)
            if (frame, suffix) not in grids:
                borrowed = (located_as or {}).get((suffix, frame.rows, frame.cols))
                grids[frame, suffix] = borrowed or scene.locate(frame, frame.rows, frame.cols, image.channel)
            grid, shape = grids[frame, suffix], (frame.rows, frame.cols)
            details = doppler.details(burst.number, during)
            phase = partial(
                read_phase, scene, image, details.get("DOPPLER", {}), grid, shape, is_scansar=is_scansar
            )
            yield Layer(
                name=name,
                polarisation=image.polarisation,
                burst=burst_name,
                rows=frame.rows,
                cols=frame.cols,
                pixels=burst_pixels(burst),
                grid=grid,
                meaning=radiometry.backscatter(frame, (frame.first_line_s, frame.last_line_s)),
                pixel_spacing_m=frame.sample_interval_s * SPEED_OF_LIGHT / 2,
                line_spacing_m=line_spacing_m,
                metadata=metadata,
                details={"TIMING": _timing(scene, frame, burst, is_scansar), **details},
                phase=described(scene.file, phase),
            )


def _read_beam(scene: Scene, image: ImageEntry) -> _Beam:
    main = scene.main
    named_by = (image.node, scene.of_layer("calibration/calibrationConstant", image))
    name = next((node.text("beamID") for node in named_by if node and node.has("beamID")), None)
    path = "productInfo/imageDataInfo/imageRaster"
    if (raster := _for_beam(main.each(path), name)) is None:
        raise main.error(path, f"is missing for {image.file.name}")
    return _Beam(image, name, raster, read_bursts(image.file))


def _for_beam(nodes: list[Xml], beam: str | None) -> Xml | None:
    if len(nodes) == 1:
        return nodes[0]
    return next(
        (node for node in nodes if beam and node.optional(node.word, "@beamID") == beam.upper()), None
    )


def _check_size(scene: Scene, beam: _Beam, is_scansar: bool) -> None:
    file, burst = beam.image.file, beam.bursts[0]
    rows, cols = beam.raster.size("numberOfRows"), beam.raster.size("numberOfColumns")
    # What the rows of a ScanSAR beam count is not specified. The file's listed size is no witness either:
    # real CoSSCs list one that contradicts their own rows and columns.
    if cols != burst.cols or not (is_scansar or rows in (burst.stored_rows, burst.rows)):
        raise SarError(
            f"{file}: has {burst.stored_rows} x {burst.cols} pixels, but {scene.file.name} describes "
            f"{rows} x {cols}; are they from the same scene?"
        )


def _frames(scene: Scene, beams: list[_Beam], is_scansar: bool) -> dict[Burst, _BurstTimes]:
    # The first pixel's time is the least of the whole scene, whichever index the nearest burst has.
    nearest = min(burst.range_index for beam in beams for burst in beam.bursts)
    origin = _azimuth_origin(scene, beams) if is_scansar else None
    frames = {}
    for beam in beams:
        line_s, sample_s = beam.line_interval_s, beam.sample_interval_s
        for burst in beam.bursts:
            lines, samples = 0, 0.0
            if origin is not None:
                lines, samples = burst.azimuth_index - origin, _samples_beyond(burst, nearest)
            near_s = scene.near_s + samples * sample_s
            frames[burst] = _BurstTimes(lines * line_s, line_s, near_s, sample_s, burst.rows, burst.cols)

    last = max(frames.values(), key=lambda frame: frame.last_line_s)
    farthest = max(frames.values(), key=lambda frame: frame.far_s)
    for edge, miss_px in (
        ("line", (last.last_line_s - scene.duration_s) / last.line_interval_s),
        ("column", (farthest.far_s - scene.far_s) / farthest.sample_interval_s),
    ):
        if not abs(miss_px) < _SAME_PX:
            warn(
                f"{scene.file}: the last {edge} of the image is {abs(miss_px):.3g} px from the time that "
                "the scene annotates for it; positions may be off by as much"
            )
    return frames


def _samples_beyond(burst: Burst, nearest_index: int) -> float:
    if burst.range_index == nearest_index:
        return 0.0
    if not 1 <= burst.oversampling <= _MOST_OVERSAMPLING:
        raise SarError(
            f"{burst.file}: the header of burst {burst.number} gives an oversampling of {burst.oversampling}"
        )
    return (burst.range_index - nearest_index) / burst.oversampling


def _azimuth_origin(scene: Scene, beams: list[_Beam]) -> int:
    """The ASRI of the scene's start. The schema makes it 1, but calls all indices merely informative."""
    line_s, bursts = beams[0].line_interval_s, [burst for beam in beams for burst in beam.bursts]
    earliest = min(burst.azimuth_index for burst in bursts)
    latest = max(burst.azimuth_index + burst.rows - 1 for burst in bursts)
    if abs(latest - earliest - scene.duration_s / line_s) < _SAME_PX:
        return earliest  # the bursts fill the scene's times exactly, so they can lie nowhere else
    origin = min(earliest, 1)
    if grid := scene.geo_grid():
        # The schema has the lines in `col`, and real stripmaps in `row`: they are those that follow time.
        for offsets in (indices - grid.time_s / line_s for indices in grid.indices):
            if np.ptp(offsets) < 1 + _SAME_PX:
                # They are cut or rounded, so on average they are up to half a line low.
                origin = round(float(offsets.mean()) + 0.25)
    if earliest != origin:
        warn(
            f"{scene.file}: the first burst starts at line {earliest} of the common raster, but the scene at "
            f"line {origin}; positions may be off by the difference"
        )
    return origin


def _timing(scene: Scene, frame: _BurstTimes, burst: Burst, is_scansar: bool) -> dict[str, Any]:
    """As annotated: the delay and the shift, given at mid range, are still in these times."""
    to_metres, middle_s = SPEED_OF_LIGHT / 2, np.array((frame.near_s + frame.far_s) / 2)
    timing = slant_range_timing(
        scene.start + frame.first_line_s,
        frame.line_interval_s,
        frame.near_s * to_metres,
        frame.sample_interval_s * to_metres,
    )
    if scene.georef:
        timing["range_delay_s"] = float(scene.propagation.range_delay_s(middle_s))
        timing["azimuth_shift_s"] = float(scene.propagation.azimuth_shift_s(middle_s))
    if is_scansar:
        timing["inverse_specan_rate_s2"] = burst.inverse_specan_rate
    return timing
