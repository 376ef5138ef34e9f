"""The main annotation and GEOREF.xml of a simulated product."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from sar_drivers.geometry import SPEED_OF_LIGHT, Floats
from sar_drivers.model import Instant
from sar_drivers.simulate.acquisition import Acquisition
from sar_drivers.simulate.focusing import Passband
from sar_drivers.simulate.terrasar.layout import Beam, ImageFile
from sar_drivers.simulate.terrasar.markup import Tree, as_text, listed, write_xml

# As large as in real products, so that a reader that ignores them is a pixel or two off.
RANGE_DELAYS_S = {"IONO": 1.9e-10, "ATMOS": 1.7e-8}
AZIMUTH_SHIFT_S = -1.8e-4
#: The noise at the scene's centre and middle time, as beta0. It is annotated, and not added to the pixels.
NOISE_BETA0 = 0.003
#: How many times higher a ScanSAR's noise is at the ends of a burst than in its middle: 3.5 dB, as is real.
BURST_END_NOISE = 2.24
#: In azimuth and in range.
BANDS = Passband(0.7, hamming=0.6), Passband(0.8, hamming=0.6)
_GRID_POINTS = 13
_QUALITY = {
    "rawDataQuality": {"gapSignificanceFlag": False, "missingLinesSignificanceFlag": False},
    "auxDataQuality": {"attitudeDataQualityLowFlag": False, "DEMqualityLowFlag": False},
    "processingParameterQuality": {"chirpQualityLowFlag": False, "geolocationQualityLowFlag": False},
    "instrumentStateRemark": "",
}


@dataclass(frozen=True)
class Take:
    """The acquisition in the product's terms, whose times hold the signal's delays.

    The scene is the acquisition's slant-range image, and rows and columns are those of that image.
    """

    acquisition: Acquisition
    variant: str
    satellite: str = "TSX-1"
    mode: str = "SM"
    resolution: str = "UNDEFINED"
    calibrated: bool = True
    #: Those of a ScanSAR.
    beams: Sequence[Beam] = ()

    def time(self, row: float) -> Instant:
        return self._tag(float(self.acquisition.line_time_s(row)))

    def _tag(self, time_s: float) -> Instant:
        return self.acquisition.centre_time + (time_s + AZIMUTH_SHIFT_S)

    @property
    def _pulse_span_s(self) -> tuple[float, float]:
        return self.acquisition.pulse_span_s(BANDS[0].share / self.acquisition.line_interval_s)

    def _over_range(self, smooth: Callable[[Floats], Floats]) -> Tree:
        a = self.acquisition
        return self.polynomial(*a.range_series(smooth, a.centre_range_m, 2 / SPEED_OF_LIGHT))

    def _true_estimates(self) -> list[Tree]:
        """At the pulses' times, which is what RAW says."""
        a = self.acquisition
        return [
            {
                "timeUTC": self._tag(time_s),
                "combinedDoppler": self._over_range(partial(a.beam_doppler_hz, time_s)),
            }
            for time_s in np.linspace(*self._pulse_span_s, 9).round(6).tolist()
        ]

    def range_time_s(self, col: float) -> float:
        return 2 * float(self.acquisition.column_range_m(col)) / SPEED_OF_LIGHT + sum(RANGE_DELAYS_S.values())

    def name(self, images: Sequence[ImageFile], receiver: str | None = None) -> str:
        start, stop = (
            f"{self.time(row).to_datetime():%Y%m%dT%H%M%S}" for row in (0, self.acquisition.rows - 1)
        )
        resolution = self.resolution if len(self.resolution) == 2 else "__"
        kind = f"{self.variant}_{receiver or resolution + '__'}_{self.mode}_{_polarisation_mode(images)[0]}"
        return f"{self.satellite.replace('-', '')}_SAR__{kind}_{_antenna(images)}_{start}_{stop}"

    def polynomial(
        self, *coefficients: float, reference_col: float | None = None, beam: Beam | None = None
    ) -> Tree:
        first, last = (beam.first_col, beam.last_col) if beam else (0, self.acquisition.cols)
        middle = (first + last) / 2 if beam else last // 2
        return {
            "validityRangeMin": self.range_time_s(first),
            "validityRangeMax": self.range_time_s(last),
            "referencePoint": self.range_time_s(middle if reference_col is None else reference_col),
            "polynomialDegree": len(coefficients) - 1,
            "coefficient": [{"@exponent": n, ".": float(value)} for n, value in enumerate(coefficients)],
        }

    def terrain(self, row: Floats, col: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """Longitude, latitude, height and incidence angle of pixels on the hills."""
        acquisition, scene = self.acquisition, self.acquisition.scene
        height = np.full(np.broadcast_shapes(row.shape, col.shape), float(scene.height_m))
        for _ in range(8 if scene.hills_m else 0):
            height = scene.elevation_m(*scene.to_local(*acquisition.pixel_ground(row, col, height)))
        angle = acquisition.incidence_deg(
            acquisition.line_time_s(row), acquisition.column_range_m(col), height
        )
        return *acquisition.pixel_ground(row, col, height), height, angle

    def write_annotation(
        self,
        folder: Path,
        images: Sequence[ImageFile],
        rasters: list[Tree],
        *,
        product_pixel: Callable[[int, int], tuple[int, int]] | None = None,
        specific: Mapping[str, Any] | None = None,
        auxiliary: Mapping[str, str] | None = None,
        preview: Mapping[str, Any] | None = None,
    ) -> None:
        """`product_pixel` gives the product's row and column, from 1, of a pixel of the scene."""
        acquisition, is_complex = self.acquisition, self.variant == "SSC"
        write_xml(folder / "ANNOTATION/GEOREF.xml", "geoReference", self._georef())
        layers = [{"@layerIndex": index, **image.labels} for index, image in enumerate(images, 1)]
        projection = {"SSC": "SLANTRANGE", "MGD": "GROUNDRANGE"}.get(self.variant, "MAP")
        main = {
            "generalHeader": {
                "@fileName": f"{folder.name}.xml",
                "itemName": "Level 1B Product",
                "mission": self.satellite,
                "generationSystem": {"@version": "4.11", ".": "simulated by sar-drivers"},
                "generationTime": self.time(0) + 3600,
            },
            "productComponents": {
                "annotation": {"type": "GEOREF", **listed(folder, "ANNOTATION/GEOREF.xml")},
                "imageData": [n | listed(folder, i.path) for n, i in zip(layers, images, strict=True)],
                "auxRasterFiles": [{"type": k, **listed(folder, v)} for k, v in (auxiliary or {}).items()],
            },
            "productInfo": {
                "generationInfo": {
                    "level1ProcessingFacility": "simulated",
                    "qualityInfo": {"qualityInspection": "AUTO_APPROVED"},
                },
                "missionInfo": {
                    "mission": self.satellite,
                    "orbitCycle": 560,
                    "absOrbit": 93412,
                    "relOrbit": 59,
                    "orbitDirection": "ASCENDING" if acquisition.ascending else "DESCENDING",
                },
                "acquisitionInfo": {
                    "sensor": "SAR",
                    "imagingMode": self.mode,
                    "lookDirection": acquisition.side.upper(),
                    "antennaReceiveConfiguration": _antenna(images),
                    "polarisationMode": _polarisation_mode(images),
                    "polarisationList": {"polLayer": list(dict.fromkeys(i.polarisation for i in images))},
                    "elevationBeamConfiguration": images[0].beam,
                },
                "productVariantInfo": {
                    "productType": folder.name[10:18] + folder.name[19:23],
                    "productVariant": self.variant,
                    "projection": projection,
                    "resolutionVariant": self.resolution,
                    "radiometricCorrection": "CALIBRATED" if self.calibrated else "NOTCALIBRATED",
                },
                "imageDataInfo": {
                    "pixelValueID": "RADAR BRIGHTNESS",
                    "imageDataType": "COMPLEX" if is_complex else "DETECTED",
                    "imageDataFormat": "COSAR" if is_complex else "GEOTIFF",
                    "numberOfLayers": len(images),
                    "imageDataDepth": 32 if is_complex else 16,
                    "imageRaster": rasters,
                },
                **(preview or {}),
                "sceneInfo": self._scene_info(product_pixel),
            },
            "productSpecific": {
                "complexImageInfo": [self._sampling(beam) for beam in dict.fromkeys(i.beam for i in images)],
                **(specific or {}),
            },
            "setup": {"orderInfo": {"projection": projection}},
            "processing": self._processing(layers),
            "instrument": self._instrument(images),
            "calibration": {
                "calibrationConstant": [
                    layer | {"calFactor": image.scale**-2}
                    for layer, image in zip(layers, images, strict=True)
                ]
            },
            "noise": [
                labels | self._noise(image, beam)
                for layer, image in zip(layers, images, strict=True)
                for labels, beam in self._by_beam(layer)
            ],
            "platform": {"orbit": {"orbitHeader": {"accuracy": "SCIE"}, "stateVec": self._state_vectors()}},
            "productQuality": _QUALITY,
        }
        write_xml(folder / f"{folder.name}.xml", "level1Product", main)

    def _by_beam(self, layer: Tree) -> list[tuple[Tree, Beam | None]]:
        """A detected ScanSAR image has a block for each beam."""
        beams = [beam for beam in self.beams if self.variant != "SSC" or beam.name == layer["beamID"]]
        return [(layer | {"beamID": beam.name}, beam) for beam in beams] or [(layer, None)]

    def _scene_info(self, product_pixel: Callable[[int, int], tuple[int, int]] | None) -> Tree:
        rows, cols = self.acquisition.rows, self.acquisition.cols

        def point(row: int, col: int) -> Tree:
            lon, lat, _, angle = map(float, self.terrain(np.array(float(row)), np.array(float(col))))
            place = (
                zip(("refRow", "refColumn"), product_pixel(row, col), strict=True) if product_pixel else ()
            )
            times = {"azimuthTimeUTC": self.time(row), "rangeTime": self.range_time_s(col)}
            return {**dict(place), "lat": lat, "lon": lon, **times, "incidenceAngle": angle}

        return {
            "sceneID": f"simulated_{as_text(self.time(0))}",
            "start": {"timeUTC": self.time(0)},
            "stop": {"timeUTC": self.time(rows - 1)},
            "rangeTime": {"firstPixel": self.range_time_s(0), "lastPixel": self.range_time_s(cols - 1)},
            "sceneCenterCoord": point(rows // 2, cols // 2),
            "sceneAverageHeight": float(self.acquisition.scene.height_m),
            "sceneCornerCoord": [point(row, col) for row in (0, rows - 1) for col in (0, cols - 1)],
        }

    @property
    def _sampling_hz(self) -> float:
        return SPEED_OF_LIGHT / 2 / self.acquisition.range_spacing_m

    @property
    def north_up(self) -> tuple[bool, bool]:
        """Whether an image with north roughly up starts at the last line, and whether at far range."""
        acquisition = self.acquisition
        return acquisition.ascending, acquisition.ascending == (acquisition.side == "left")

    def _sampling(self, beam: str) -> Tree:
        late, far = self.north_up
        return {
            "@beamID": beam,
            "commonPRF": 1 / self.acquisition.line_interval_s,
            "commonRSF": self._sampling_hz,
            "projectedSpacingAzimuth": self.acquisition.line_spacing_m,
            "projectedSpacingRange": {"slantRange": self.acquisition.range_spacing_m},
            "imageCoordinateType": "ZERODOPPLER",
            "imageDataStartWith": "EARLYAZNEARRG",  # in every product, however its image is turned
            "quicklookDataStartWith": f"{'LATE' if late else 'EARLY'}AZ{'FAR' if far else 'NEAR'}RG",
        }

    def _processing(self, layers: list[Tree]) -> Tree:
        acquisition = self.acquisition
        times = [self.time(row) for row in (0, acquisition.rows // 2, acquisition.rows - 1)]
        speeds = (
            np.linalg.norm(acquisition.state(0.0)[1])
            * acquisition.line_spacing_m
            / acquisition.line_interval_s
        )
        rate_hz_s = -2 * float(speeds) / acquisition.wavelength_m / acquisition.centre_range_m
        rate = (
            self._over_range(acquisition.fm_rate_hz_s)
            if acquisition.scatterers
            else self.polynomial(rate_hz_s, 0)
        )
        rates = [
            {
                "timeUTC": self.time((first + last) / 2),
                "beamID": beam.name,
                "dopplerRatePolynomial": self.polynomial(rate_hz_s, 0, beam=beam),
            }
            for beam in self.beams
            for first, last in beam.bursts
        ] or [{"timeUTC": time, "dopplerRatePolynomial": rate} for time in times]

        def estimates(beam: Beam | None) -> Tree:
            if acquisition.scatterers:
                return {"dopplerEstimate": self._true_estimates()}
            centroid = self.polynomial(12 * (beam.level if beam else 1), -3e5, beam=beam)
            return {"dopplerEstimate": [{"timeUTC": time, "combinedDoppler": centroid} for time in times]}

        blocks = [labels | estimates(beam) for layer in layers for labels, beam in self._by_beam(layer)]
        # Unlike those of the noise, their indices count the beams.
        centroids = [block | {"@layerIndex": index} for index, block in enumerate(blocks, 1)]
        borders = [(nearer.last_col + farther.first_col) / 2 for nearer, farther in pairwise(self.beams)]
        return {
            "geometry": {"dopplerRate": rates},
            "doppler": {
                "dopplerCentroidCoordinateType": "RAW",
                "dopplerCentroid": centroids,
            },
            "processingParameter": {
                "rangeLookBandwidth": BANDS[1].share * self._sampling_hz,
                "azimuthLookBandwidth": BANDS[0].share / acquisition.line_interval_s,
                "rangeWindowID": "Hamming",
                "rangeWindowCoefficient": BANDS[1].hamming,
                "azimuthWindowID": "Hamming",
                "azimuthWindowCoefficient": BANDS[0].hamming,
                "rangeCompression": {"chirps": {"referenceChirp": {"pulseLength": 480.0}}},
                "scanSARBeamOverlap": [{"farRangeBeamBorderTime": self.range_time_s(col)} for col in borders],
            },
            "processingFlags": {
                "RXGainCorrectedFlag": True,
                "noiseCorrectedFlag": self.resolution == "RE",
                "rangeSpreadingLossCorrectedFlag": True,
                "scanSARBeamCorrectedFlag": self.mode == "SC",
                "spotLightBeamCorrectedFlag": self.mode in ("SL", "HS", "ST"),
                "azimuthPatternCorrectedFlag": True,
                "elevationPatternCorrectedFlag": True,
            },
        }

    def _instrument(self, images: Sequence[ImageFile]) -> Tree:
        acquisition = self.acquisition
        segment = {"startTimeUTC": self.time(0) + -0.3, "stopTimeUTC": self.time(acquisition.rows) + 0.3}
        if acquisition.scatterers:
            segment = dict(zip(segment, map(self._tag, self._pulse_span_s), strict=True))
        record = {"dataSegment": segment, "PRF": 1 / acquisition.line_interval_s, "echowindowLength": 8192.0}
        setting = {"rxBandwidth": 0.8 * self._sampling_hz, "RSF": self._sampling_hz, "settingRecord": record}
        return {
            "radarParameters": {"centerFrequency": SPEED_OF_LIGHT / acquisition.wavelength_m},
            "settings": [image.labels | setting for image in images],
        }

    def _noise(self, image: ImageFile, beam: Beam | None) -> Tree:
        """1.5 times as high at near range, and twice at far range.

        It is a fifth higher at the scene's end; or, in a ScanSAR, rises to both ends of each burst.
        """
        first, last = (beam.first_col, beam.last_col) if beam else (0, self.acquisition.cols)
        half_s = (self.range_time_s(last) - self.range_time_s(first)) / 2
        terms = NOISE_BETA0 * image.scale**2 * np.array([1, 0.25 / half_s, 0.75 / half_s**2])
        if beam:
            levels = [
                (start + part * (end - start), beam.level * rise)
                for start, end in beam.bursts
                for part, rise in ((0, BURST_END_NOISE), (0.5, 1), (1, BURST_END_NOISE))
            ]
        else:
            levels = [(part * (self.acquisition.rows - 1), 0.9 + 0.2 * part) for part in (0, 0.5, 1)]
        records = [
            {"timeUTC": self.time(row), "noiseEstimate": self.polynomial(*terms * level, beam=beam)}
            for row, level in levels
        ]
        return {"noiseLevelRef": "BETA NOUGHT", "numberOfNoiseRecords": len(records), "imageNoise": records}

    def _state_vectors(self) -> list[Tree]:
        acquisition = self.acquisition
        reach = 5 + int(acquisition.rows * acquisition.line_interval_s / 20)
        vectors = []
        for step in range(-reach, reach + 2):
            time = Instant(acquisition.centre_time.nanoseconds // 10**9 * 10**9) + 10 * step
            state = np.concatenate(acquisition.state(time - acquisition.centre_time)).tolist()
            names = (kind + axis for kind in ("pos", "vel") for axis in "XYZ")
            vectors.append(
                {"timeUTC": as_text(time).removesuffix("Z"), **dict(zip(names, state, strict=True))}
            )
        return vectors

    def _georef(self) -> Tree:
        acquisition = self.acquisition
        # Whole steps that end beyond the image, so that the grid's integer indices are exact.
        down, across = (size // (_GRID_POINTS - 1) + 1 for size in (acquisition.rows, acquisition.cols))
        steps = np.arange(float(_GRID_POINTS))
        lon, lat, height, angle = self.terrain(steps[:, None] * down, steps * across)
        spacing = {"azimuth": down * acquisition.line_interval_s, "range": across / self._sampling_hz}
        points = [
            {
                "@iaz": i + 1,
                "@irg": j + 1,
                "t": i * spacing["azimuth"],
                "tau": j * spacing["range"],
                "lat": lat[i, j],
                "lon": lon[i, j],
                **({"row": i * down + 1, "col": j * across + 1} if self.variant == "SSC" else {}),
                "inc": angle[i, j],
                "height": height[i, j],
            }
            for i, j in np.ndindex(lon.shape)
        ]
        return {
            "signalPropagationEffects": {
                "rangeDelay": [{"@source": k, **self.polynomial(v)} for k, v in RANGE_DELAYS_S.items()],
                "azimuthShift": {"@source": "TIMING", **self.polynomial(AZIMUTH_SHIFT_S)},
            },
            "geolocationGrid": {
                "numberOfGridPoints": {"total": lon.size, "azimuth": _GRID_POINTS, "range": _GRID_POINTS},
                "spacingOfGridPoints": spacing,
                "gridReferenceTime": {
                    "tReferenceTimeUTC": self.time(0),
                    "tauReferenceTime": self.range_time_s(0),
                },
                "gridPoint": points,
            },
        }


def _polarisation_mode(images: Sequence[ImageFile]) -> str:
    return {1: "SINGLE", 2: "DUAL"}.get(len({image.polarisation for image in images}), "QUAD")


def _antenna(images: Sequence[ImageFile]) -> str:
    is_dual = _polarisation_mode(images) == "QUAD" or any(image.channel != "SRA" for image in images)
    return "DRA" if is_dual else "SRA"
