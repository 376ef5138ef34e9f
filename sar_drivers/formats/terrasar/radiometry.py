"""Calibration and noise, which the annotation gives over time and so for every kind of image alike."""

import re
from dataclasses import dataclass

import numpy as np

from sar_drivers.errors import SarError, warn
from sar_drivers.formats.common.documents import Xml
from sar_drivers.formats.terrasar.georef import interpolate
from sar_drivers.formats.terrasar.polynomials import RangePolynomial
from sar_drivers.formats.terrasar.scene import ImageEntry, ImageTimes, Scene
from sar_drivers.geometry import Floats
from sar_drivers.limits import Limit
from sar_drivers.model import Backscatter, Calibration, Constant, Field, Instant, Noise, Uncalibrated
from sar_drivers.model.meaning import Normalisation

_NOISE_POLYNOMIALS = Limit(20_000, "noise polynomials")
_OPERATIONAL_FROM = Instant.parse("2008-01-07T00:00:00")


@dataclass(frozen=True, eq=False)
class NoiseRecords:
    """Noise power in DN^2, although `noiseLevelRef` calls it beta nought."""

    times_s: Floats
    #: For each time, polynomials of adjoining validity, from near range to far.
    profiles: list[list[RangePolynomial]]

    def __call__(self, time_s: Floats, range_time_s: Floats) -> Floats:
        place = np.interp(time_s, self.times_s, np.arange(len(self.times_s)))
        power = np.zeros(np.broadcast_shapes(time_s.shape, range_time_s.shape))
        for index in range(int(place.min()), int(np.ceil(place.max())) + 1):
            first, *others = self.profiles[index]
            profile = first.held(range_time_s)
            for piece in others:
                profile = np.where(range_time_s >= piece.valid_from_s, piece.held(range_time_s), profile)
            power += np.maximum(1 - np.abs(place - index), 0) * profile
        return power


class Radiometry:
    """That of one image file, which all its bursts share."""

    def __init__(self, scene: Scene, image: ImageEntry) -> None:
        self._scene, self._channel = scene, image.channel
        self._unverified: dict[str, str] = {}
        self._withheld: dict[str, str] = {}
        self._calibration = self._read_calibration(image)
        self._is_subtracted = scene.variant != "SSC" and self._has_noise_removed()
        self._noise = None
        if node := scene.of_layer("noise", image):
            try:
                self._noise = _read_noise(node, scene.start)
            except SarError as error:
                warn(f"{error}; the views that need the noise are left out")
                self._withheld["nesz"] = "the annotated noise is unusable"

    def backscatter(self, times: ImageTimes) -> Backscatter:
        scene, records = self._scene, self._noise
        # In radar geometry, the sensor model gives the angle that a missing geo grid does not.
        has_table = scene.geo_grid() or scene.variant in ("GEC", "EEC")
        table = scene.incidence(self._channel) if has_table else None
        incidence: Field | None = table and (lambda rows, cols: interpolate(table, *times(rows, cols)))
        noise = None
        if records:
            noise = Noise(
                power=lambda rows, cols: records(*times(rows, cols)),
                scaled_as="dn2",
                already_subtracted=self._is_subtracted,
            )
        return Backscatter(
            calibration=self._calibration,
            incidence=incidence,
            noise=noise,
            withheld=self._withheld,
            unverified=self._unverified,
        )

    def without_times(self, reason: str) -> Backscatter:
        withheld = dict.fromkeys(("incidence", "nesz"), reason)
        return Backscatter(calibration=self._calibration, withheld=withheld, unverified=self._unverified)

    def _read_calibration(self, image: ImageEntry) -> Calibration | Uncalibrated:
        scene, main = self._scene, self._scene.main
        if (state := main.word("productInfo/productVariantInfo/radiometricCorrection")) != "CALIBRATED":
            return Uncalibrated(f"the product's radiometric correction is {state[:40]}")
        if (constant := scene.of_layer("calibration/calibrationConstant", image)) is None:
            raise main.error("calibration/calibrationConstant", f"is missing for {image.file.name}")
        if (factor := constant.number("calFactor")) <= 0:
            warn(
                f"{main.file}: the calibration factor of {image.name} is {factor:g}; it is left uncalibrated"
            )
            return Uncalibrated(f"the calibration factor is {factor:g}")
        content = main.optional(main.word, "productInfo/imageDataInfo/pixelValueID") or ""
        view: Normalisation = "sigma0" if "SIGMA" in content else "beta0"
        if view == "sigma0":
            self._unverified[view] = "the pixels are labelled sigma nought, for which no formula is specified"
        elif main.optional(main.word, "productInfo/acquisitionInfo/antennaReceiveConfiguration") == "DRA":
            self._unverified[view] = "the vendor calls dual-receive products experimental and not calibrated"
        elif scene.start < _OPERATIONAL_FROM:
            self._unverified[view] = "data from before 7 January 2008 may be calibrated to another scale"
        return Calibration(
            gains={view: Constant(factor)},
            formula=f"{view} = CAL_FACTOR * |DN|^2",
            constants={"CAL_FACTOR": factor},
        )

    def _has_noise_removed(self) -> bool:
        """For a detected image. The rules are those of the processor's release notes."""
        main = self._scene.main
        is_enhanced = main.optional(main.word, "productInfo/productVariantInfo/resolutionVariant") == "RE"
        flag = main.optional(main.flag, "processing/processingFlags/noiseCorrectedFlag")
        if flag is None:
            doubt = "the product does not say whether its noise has been subtracted"
            is_removed = is_enhanced or self._scene.mode == "ST"
        elif flag and _predates_noise_correction(main):
            doubt = "processors before 4.3 flag noise as subtracted even in products where it is not"
            is_removed = is_enhanced
        else:
            return flag
        assumed = "it is not subtracted again" if is_removed else "it is subtracted here"
        self._unverified["sigma0_denoised"] = f"{doubt}; {assumed}"
        return is_removed


def _predates_noise_correction(main: Xml) -> bool:
    if main.optional(main.word, "generalHeader/generationSystem") != "TMSP":
        return False  # PAZ's processor counts its versions anew
    version = re.match(r"(\d+)\.(\d+)", main.raw("generalHeader/generationSystem/@version") or "")
    return version is not None and (int(version[1]), int(version[2])) < (4, 3)


def _read_noise(node: Xml, epoch: Instant) -> NoiseRecords | None:
    _NOISE_POLYNOMIALS.check(len(node.each("imageNoise/noiseEstimate")), node.file)
    profiles = {}
    for record in node.each("imageNoise"):
        record.node("noiseEstimate")
        pieces = map(RangePolynomial.read, record.each("noiseEstimate"))
        profiles[record.time("timeUTC") - epoch] = sorted(pieces, key=lambda piece: piece.valid_from_s)
    times = sorted(profiles)
    return NoiseRecords(np.array(times), [profiles[time] for time in times]) if times else None
