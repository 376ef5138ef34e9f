"""Real annotation of TerraSAR-X."""

import re

import numpy as np
from lxml import etree
from numpy.polynomial import Polynomial

from sar_drivers.geometry import SPEED_OF_LIGHT
from sar_drivers.simulate.focusing import Passband
from tests.helpers.real_passes.common import (
    Orbit,
    Pass,
    built,
    redated,
    seconds,
    turn_elements,
)


class TerraSar(Pass):
    """A stripmap."""

    def __init__(self, source):
        self.source, main = source, etree.parse(source)
        scene, raster = main.find("productInfo/sceneInfo"), main.find("productInfo/imageDataInfo/imageRaster")
        effects = etree.parse(source.parent / "ANNOTATION/GEOREF.xml").find("signalPropagationEffects")
        self.start = scene.findtext("start/timeUTC")
        states = main.findall("platform/orbit/stateVec")
        times_s = np.array([seconds(state.findtext("timeUTC"), self.start) for state in states])
        self.orbit = Orbit(
            times_s, [[float(state.findtext(f"pos{axis}")) for axis in "XYZ"] for state in states], 7
        )
        self.line_s, self.sample_s = (float(raster.findtext(f"{axis}Spacing")) for axis in ("column", "row"))
        self.near_s = float(scene.findtext("rangeTime/firstPixel"))
        self.delay_s = sum(float(term.text) for term in effects.findall("rangeDelay/coefficient"))
        self.shift_s = float(effects.findtext("azimuthShift/coefficient"))
        self.wavelength_m = SPEED_OF_LIGHT / float(
            main.findtext("instrument/radarParameters/centerFrequency")
        )
        processing = main.find("processing/processingParameter")
        self.bands = [
            Passband(
                float(processing.findtext(f"{axis}LookBandwidth")) * step_s,
                float(processing.findtext(f"{axis}WindowCoefficient")),
            )
            for axis, step_s in (("azimuth", self.line_s), ("range", self.sample_s))
        ]
        middle = scene.findtext("sceneCenterCoord/azimuthTimeUTC")
        estimates = main.findall("processing/doppler/dopplerCentroid/dopplerEstimate")
        nearest = min(estimates, key=lambda estimate: abs(seconds(estimate.findtext("timeUTC"), middle)))
        self.centroid = Polynomial(
            [float(term.text) for term in nearest.findall("combinedDoppler/coefficient")]
        )
        self.reference_s = float(nearest.findtext("combinedDoppler/referencePoint"))
        places = ("sceneCenterCoord/lon", "sceneCenterCoord/lat", "sceneAverageHeight")
        self.centre = [float(scene.findtext(path)) for path in places]

    def locate(self, points):
        time_s, range_m = self.orbit.closest(points)
        col = (2 * range_m / SPEED_OF_LIGHT + self.delay_s - self.near_s) / self.sample_s
        return (time_s + self.shift_s) / self.line_s, col, range_m

    def carrier(self, row, col):
        return row * self.line_s * self.centroid(self.near_s + col * self.sample_s - self.reference_s)

    def write(self, folder, window, east_deg):
        def dated(text):
            return redated(text, self.start[:10]) if east_deg else text

        def moved(match):  # in as many bytes, since the main file lists the other's size
            return f"<lon>{float(match[1]) + east_deg:.17E}<"

        def text_of(path):
            return re.sub("<lon>(.*?)<", moved, dated(path.read_text()))

        (folder / "source/ANNOTATION").mkdir(parents=True)
        (folder / "source/ANNOTATION/GEOREF.xml").write_text(
            text_of(self.source.parent / "ANNOTATION/GEOREF.xml")
        )
        root = etree.fromstring(text_of(self.source).encode())
        for state in root.iterfind("platform/orbit/stateVec"):
            for kind in ("pos", "vel"):
                turn_elements(state.find(f"{kind}X"), state.find(f"{kind}Y"), east_deg)
        (source := folder / "source" / dated(self.source.name)).write_bytes(etree.tostring(root))
        return built("terrasar", "build", source, folder / "delivery", window)
