"""Real annotation as a radar that scatterers can be shown to. It is parsed here, and not by our readers.

Each class can also write its product some days later and turned about the Earth's axis. Like a real repeat
track, that gives a baseline and another pixel grid, and the annotation stays consistent.
"""

import importlib
import json
import re
import sys
import warnings
from unittest.mock import patch

import h5py
import numpy as np
import sarkit.sicd
from lxml import etree
from numpy.polynomial import Polynomial

from sar_drivers.geometry import SPEED_OF_LIGHT, to_ecef, to_geodetic
from sar_drivers.simulate.focusing import Band
from tests.helpers import samples_folder

DAYS_LATER = 11


def turned(vectors, east_deg):
    cos, sin = np.cos(np.radians(east_deg)), np.sin(np.radians(east_deg))
    return np.asarray(vectors, float) @ np.array([[cos, sin, 0], [-sin, cos, 0], [0, 0, 1]])


def _builder(name):
    with (
        patch.object(sys, "path", [str(samples_folder()), *sys.path]),
        patch.object(sys, "dont_write_bytecode", True),
    ):
        return importlib.import_module(f"builders.{name}")


def _built(name, function, source, folder, window):
    """By the samples' own builder, at full size, and empty but for a (row, column, samples) window."""
    folder.mkdir(parents=True, exist_ok=True)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Dataset has no geotransform")
        with patch.object(_builder(name), "blocks", lambda *_: [window]):
            return folder / getattr(_builder(name), function)(source, folder)["product"]


def _seconds(text, since):
    return (np.datetime64(text.rstrip("Z"), "ns") - np.datetime64(since.rstrip("Z"), "ns")) / np.timedelta64(
        1, "s"
    )


def _redated(text, date):
    later = str(np.datetime64(date) + np.timedelta64(DAYS_LATER, "D"))
    return text.replace(date, later).replace(date.replace("-", ""), later.replace("-", ""))


class _Orbit:
    def __init__(self, times_s, positions, degree):
        is_near = np.abs(times_s) < 60
        self.axes = [
            Polynomial.fit(times_s[is_near], axis, degree) for axis in np.array(positions)[is_near].T
        ]

    def __call__(self, time_s, derivative=0):
        return np.stack([axis.deriv(derivative)(time_s) for axis in self.axes], axis=-1)

    def closest(self, points):
        """The time and the range."""
        time_s = np.zeros(len(points))
        for _ in range(15):
            velocity = self(time_s, 1)
            time_s += np.sum((points - self(time_s)) * velocity, -1) / np.sum(velocity**2, -1)
        return time_s, np.linalg.norm(points - self(time_s), axis=-1)


class _Pass:
    """It has what `Focusing` asks for, on the whole image; `centre`, a place on the ground; and `write`."""

    def carrier(self, row, col):
        return np.zeros(())


class Capella(_Pass):
    def __init__(self, source):
        self.source, self.document = source, json.loads(source.read_text())
        self.collect = self.document["collect"]
        image = self.image = self.collect["image"]
        geometry = self.geometry = image["image_geometry"]
        self.wavelength_m = SPEED_OF_LIGHT / self.collect["radar"]["center_frequency"]
        lon, lat, height = to_geodetic(np.array(image["center_pixel"]["target_position"]))
        if geometry["type"] == "pfa":
            steps_m = geometry["col_sample_spacing"], geometry["row_sample_spacing"]
            resolutions_m = image["azimuth_resolution"], image["range_resolution"]
            self.bands = [
                Band(0.8845 * step / width) for step, width in zip(steps_m, resolutions_m, strict=True)
            ]
        elif self.collect["mode"] == "stripmap":
            in_range = (
                2 * image["processed_range_bandwidth"] * geometry["delta_range_sample"] / SPEED_OF_LIGHT
            )
            self.bands = (
                Band(image["processed_azimuth_bandwidth"] * geometry["delta_line_time"], 0.8),
                Band(in_range),
            )
            lon, lat, height = to_geodetic(np.array(image["reference_target_position"]))
        else:
            self.bands = Band(0.77), Band(0.83, 0.75)  # about what its resolutions say
            self._name_references()
        self.centre = lon, lat, height

    def _name_references(self):
        """The one spotlight in the slant plane is older than these two entries."""
        states, middle = self.collect["state"]["state_vectors"], self.image["center_pixel"]["center_time"]
        times_s = np.array([_seconds(state["time"], middle) for state in states])
        orbit = _Orbit(times_s, [state["position"] for state in states], 5)
        self.image["reference_antenna_position"] = orbit(0.0).tolist()
        self.image["reference_target_position"] = self.image["center_pixel"]["target_position"]

    def locate(self, points):
        if self.geometry["type"] == "pfa":
            col, row = _builder("capella").polar_format(self.collect, points)
            antenna = self.geometry["center_of_aperture"]["antenna_reference_point"]
            target = self.geometry["scene_reference_point_ecef"]
        else:
            col, row = _builder("capella").zero_doppler(self.collect, points)
            antenna, target = (self.image[f"reference_{end}_position"] for end in ("antenna", "target"))
        if self.collect["mode"] == "stripmap":
            return (
                row,
                col,
                self.geometry["range_to_first_sample"] + col * self.geometry["delta_range_sample"],
            )
        return (
            row,
            col,
            np.linalg.norm(points - antenna, axis=-1) - np.linalg.norm(np.subtract(target, antenna)),
        )

    def write(self, folder, window, east_deg):
        def turn(key, value):
            if isinstance(value, dict) and set(value) == set("xyz"):
                terms = turned(np.transpose([value[axis]["coefficients"] for axis in "xyz"]), east_deg).T
                return {
                    axis: value[axis] | {"coefficients": terms[n].tolist()} for n, axis in enumerate("xyz")
                }
            is_vector = re.search("(position|velocity|ecef|direction|normal|reference_point)$", key)
            return turned(value, east_deg).tolist() if is_vector and np.shape(value) == (3,) else value

        text = json.dumps(self.document)
        text = json.dumps(json.loads(text, object_hook=lambda node: {k: turn(k, v) for k, v in node.items()}))
        name, date = self.source.name, self.collect["start_timestamp"][:10]
        if east_deg:
            name, text = _redated(name, date), _redated(text, date)
        (source := folder / name).write_text(text)
        return _built("capella", "build", source, folder / "delivery", window)


class Sicd(_Pass):
    """An RGZERO image that looks right, with Sgn -1."""

    def __init__(self, source):
        self.source, self.tree = source, etree.parse(source)
        helper = sarkit.sicd.XmlHelper(self.tree)
        self.load = lambda path: helper.load("{*}" + path.replace("/", "/{*}"))
        self.wavelength_m = 2 / self.load("Grid/Row/KCtr")
        shares = (
            self.load(f"Grid/{axis}/ImpRespBW") * self.load(f"Grid/{axis}/SS") for axis in ("Col", "Row")
        )
        self.bands = [Band(share, 0.7) for share in shares]
        lat, lon, height = self.load("GeoData/SCP/LLH")
        self.centre = lon, lat, height

    def locate(self, points):
        metres = sarkit.sicd.scene_to_image(self.tree, points, delta_gp_s2i=1e-6, maxiter=30)[0]
        col, row = sarkit.sicd.xrowycol_to_rowcol(self.tree, metres).T
        return row, col, self.load("RMA/INCA/R_CA_SCP") + metres[:, 0]

    def carrier(self, row, col):
        return row * self.load("Grid/Col/SS") * self.load("Grid/Col/DeltaKCOAPoly").item()

    def write(self, folder, window, east_deg):
        text = self.source.read_text()
        date = f"{self.load('Timeline/CollectStart'):%Y-%m-%d}"
        root = etree.fromstring((_redated(text, date) if east_deg else text).encode())
        for x in root.iter("{*}X"):
            for pair in zip(x.iter(), x.getnext().iter(), strict=True):
                if not len(pair[0]):
                    _turn_elements(*pair, east_deg)
        for lon in root.iter("{*}Lon"):
            lon.text = str(float(lon.text) + east_deg)
        (source := folder / f"{folder.name}.xml").write_bytes(etree.tostring(root))
        row, col, samples = window
        return _built("sicd", "build", source, folder / "delivery", (col, row, samples.T))


def _turn_elements(x, y, east_deg):
    x.text, y.text, _ = (f"{value:.17E}" for value in turned([float(x.text), float(y.text), 0], east_deg))


class TerraSar(_Pass):
    """A stripmap."""

    def __init__(self, source):
        self.source, main = source, etree.parse(source)
        scene, raster = main.find("productInfo/sceneInfo"), main.find("productInfo/imageDataInfo/imageRaster")
        effects = etree.parse(source.parent / "ANNOTATION/GEOREF.xml").find("signalPropagationEffects")
        self.start = scene.findtext("start/timeUTC")
        states = main.findall("platform/orbit/stateVec")
        times_s = np.array([_seconds(state.findtext("timeUTC"), self.start) for state in states])
        self.orbit = _Orbit(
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
            Band(
                float(processing.findtext(f"{axis}LookBandwidth")) * step_s,
                float(processing.findtext(f"{axis}WindowCoefficient")),
            )
            for axis, step_s in (("azimuth", self.line_s), ("range", self.sample_s))
        ]
        middle = scene.findtext("sceneCenterCoord/azimuthTimeUTC")
        estimates = main.findall("processing/doppler/dopplerCentroid/dopplerEstimate")
        nearest = min(estimates, key=lambda estimate: abs(_seconds(estimate.findtext("timeUTC"), middle)))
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
            return _redated(text, self.start[:10]) if east_deg else text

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
                _turn_elements(state.find(f"{kind}X"), state.find(f"{kind}Y"), east_deg)
        (source := folder / "source" / dated(self.source.name)).write_bytes(etree.tostring(root))
        return _built("terrasar", "build", source, folder / "delivery", window)


class Cosmo(_Pass):
    """A sliding spotlight. The sample has no Doppler, so a sweep that fills its total bandwidth is added."""

    _DRIFT_HZ_S = -11_800.0
    wavelength_m = SPEED_OF_LIGHT / 9.6e9

    def __init__(self, source):
        lines = (line.split(":", 1) for line in source.read_text().splitlines())
        self.source, self.entries = (
            source,
            {key.removeprefix("support_data."): value.strip() for key, value in lines},
        )
        clock_s = _builder("cosmo").since_midnight
        self.first_s, self.line_s = (
            clock_s(self.entries["first_line_time"]),
            self._number("line_time_interval"),
        )
        self.middle_s = self._number("number_lines") / 2 * self.line_s
        states = [f"orbitList.orbit[{index}]." for index in range(int(self._number("orbitList.nb_orbits")))]
        times_s = np.round([clock_s(self.entries[f"{state}time"]) for state in states]) - self.first_s
        self.orbit = _Orbit(
            times_s, [[self._number(f"{state}{axis}_pos") for axis in "xyz"] for state in states], 7
        )
        self.bands = (
            Band(0.8, 0.75),
            Band(self._number("range_bandwidth") / self._number("range_sampling_rate"), 0.75),
        )
        lon, lat = (
            0.7 * self._number(f"ul_{axis}") + 0.3 * self._number(f"lr_{axis}") for axis in ("lon", "lat")
        )
        self.centre = lon, lat, 190.0

    def _number(self, key):
        return float(self.entries[key])

    def locate(self, points):
        time_s, range_m = self.orbit.closest(points)
        delay_s = 2 * range_m / SPEED_OF_LIGHT - self._number("slant_range_to_first_pixel")
        return time_s / self.line_s, delay_s * self._number("range_sampling_rate"), range_m

    def carrier(self, row, col):
        return self._DRIFT_HZ_S / 2 * (row * self.line_s - self.middle_s) ** 2

    def write(self, folder, window, east_deg):
        path = _built("cosmo", "build", self.source, folder, window)
        point = to_ecef(*self.centre)
        (time_s,), (range_m,) = self.orbit.closest(point[None])
        speeds = self.orbit(time_s, 1) @ self.orbit(time_s, 1) + (self.orbit(time_s) - point) @ self.orbit(
            time_s, 2
        )
        rate_hz_s, delay_s = -2 * speeds / (self.wavelength_m * range_m), 2 * range_m / SPEED_OF_LIGHT
        with h5py.File(path, "r+") as file:
            file.attrs.update({
                "Azimuth Polynomial Reference Time": self.first_s + self.middle_s,
                "Range Polynomial Reference Time": delay_s,
                "Centroid vs Azimuth Time Polynomial": [0, self._DRIFT_HZ_S, 0, 0, 0, 0],
                "Centroid vs Range Time Polynomial": np.zeros(6),
                "Doppler Rate vs Azimuth Time Polynomial": [rate_hz_s, 0, 0, 0, 0, 0],
                "Doppler Rate vs Range Time Polynomial": [rate_hz_s, -rate_hz_s / delay_s, 0, 0, 0, 0],
            })  # fmt: skip
            for axis, band in zip(("Azimuth", "Range"), self.bands, strict=True):
                file.attrs[f"{axis} Focusing Weighting Function"] = np.bytes_("HAMMING")
                file.attrs[f"{axis} Focusing Weighting Coefficient"] = band.hamming
            file["S01"].attrs.update({
                "Range Focusing Bandwidth": self._number("range_bandwidth"),
                "Azimuth Focusing Bandwidth": self._number("azimuth_bandwidth"),
                "Azimuth Focusing Transition Bandwidth": self.bands[0].share / self.line_s,
            })  # fmt: skip
            for attributes in (file.attrs, file["S01/SBI"].attrs) if east_deg else ():
                for key, value in list(attributes.items()):
                    if key.startswith("ECEF"):
                        attributes[key] = turned(value, east_deg)
                    elif key.endswith("Geodetic Coordinates"):
                        attributes[key] = np.add(value, [0, east_deg, 0])
                    elif isinstance(value, bytes):
                        attributes[key] = np.bytes_(_redated(value.decode(), "2011-04-18"))
            name = file.attrs["Product Filename"].decode()
        return path.rename(path.with_name(name))


class Iceye(_Pass):
    """A legacy spotlight, which stares."""

    def __init__(self, source):
        self.source = source
        with h5py.File(source) as file:
            header = {key: file[key][()] for key in file if key != "RPC"}
        self.start = header["zerodoppler_start_utc"].decode()
        times_s = np.array(
            [_seconds(time.decode(), self.start) for (time,) in header["state_vector_time_utc"]]
        )
        self.orbit = _Orbit(times_s, np.transpose([header[f"pos{axis}"] for axis in "XYZ"]), 5)
        self.line_s, self.sample_m = header["azimuth_time_interval"], header["slant_range_spacing"]
        self.near_m = header["first_pixel_time"] * SPEED_OF_LIGHT / 2
        self.wavelength_m = SPEED_OF_LIGHT / header["carrier_frequency"]
        in_range = header["chirp_bandwidth"] / header["range_sampling_rate"]
        self.bands = Band(header["total_processed_bandwidth_azimuth"] * self.line_s), Band(in_range)
        # The published header has the right time of day on the wrong date.
        self.end = self.start[:10] + header["acquisition_end_utc"].decode()[10:]
        self.middle_s = np.mean(
            [_seconds(time, self.start) for time in (header["acquisition_start_utc"].decode(), self.end)]
        )
        self.rate_hz_s = header["doppler_rate_coeffs"][0]
        _, _, lat, lon = 0.7 * header["coord_first_near"] + 0.3 * header["coord_last_far"]
        self.centre = lon, lat, header["avg_scene_height"]

    def locate(self, points):
        time_s, range_m = self.orbit.closest(points)
        return time_s / self.line_s, (range_m - self.near_m) / self.sample_m, range_m

    def carrier(self, row, col):
        return -self.rate_hz_s / 2 * (row * self.line_s - self.middle_s) ** 2

    def write(self, folder, window, east_deg):
        path = _built("iceye", "build_slc", self.source, folder, window)
        with h5py.File(path, "r+") as file:
            file["acquisition_end_utc"][()] = self.end
            for kind in ("pos", "vel"):
                names = [kind + axis for axis in "XYZ"]
                for name, values in zip(
                    names, turned(np.transpose([file[n] for n in names]), east_deg).T, strict=True
                ):
                    file[name][:] = values
            file["RPC/LONG_OFF"][()] += east_deg
            for key, item in file.items() if east_deg else ():
                if key.startswith("coord_"):
                    item[3] += east_deg
                elif key != "RPC" and item.dtype.kind in "SO":
                    texts = [_redated(text.decode(), self.start[:10]).encode() for text in np.ravel(item[()])]
                    item[()] = np.reshape(texts, item.shape) if item.shape else texts[0]
            name = file["product_file"][()].decode()
        return path.rename(path.with_name(name))
