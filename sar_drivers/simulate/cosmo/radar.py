"""Products in radar geometry: complex, ground range, and raw echoes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.polynomial import Polynomial
from numpy.typing import ArrayLike, NDArray

from sar_drivers.geometry import SPEED_OF_LIGHT, Floats, to_ecef
from sar_drivers.simulate.acquisition import Acquisition
from sar_drivers.simulate.cosmo.attributes import BAND, CORNERS, Take, quick_look
from sar_drivers.simulate.cosmo.tree import Container, Node, Tree, store
from sar_drivers.simulate.render import Simulated, over_image, render
from sar_drivers.simulate.true_phase import zero_doppler_image

SLANT, GROUND = "SLANT RANGE/AZIMUTH", "GROUND RANGE/AZIMUTH"


@dataclass(frozen=True)
class Sampling:
    """The lines and columns of one raster, on the acquisition's clock."""

    acquisition: Acquisition
    rows: int
    cols: int
    first_s: float
    interval_s: float
    range_m: Polynomial
    column_spacing_m: float

    @classmethod
    def slant(cls, acquisition: Acquisition, rows: range, cols: range) -> "Sampling":
        """A part of the acquisition's image. With steps, each pixel is the centre of that many looks."""
        row, col = (axis.start + (axis.step - 1) / 2 for axis in (rows, cols))
        spacing_m = acquisition.range_spacing_m * cols.step
        first_s, interval_s = float(acquisition.line_time_s(row)), acquisition.line_interval_s * rows.step
        range_m = Polynomial([float(acquisition.column_range_m(col)), spacing_m])
        return cls(acquisition, len(rows), len(cols), first_s, interval_s, range_m, spacing_m)

    @classmethod
    def ground_range(cls, acquisition: Acquisition) -> "Sampling":
        """Square pixels, evenly spaced on the ellipsoid along the middle line."""
        ranges = acquisition.column_range_m(np.linspace(0, acquisition.cols - 1, 200))
        steps = np.linalg.norm(np.diff(to_ecef(*acquisition.ground(0.0, ranges, 0.0), 0.0), axis=0), axis=1)
        columns = np.append(0, steps.cumsum()) / acquisition.line_spacing_m
        range_m = Polynomial(Polynomial.fit(columns, ranges, 5).convert().coef)
        first_s, interval_s = float(acquisition.line_time_s(0)), acquisition.line_interval_s
        rows, cols = acquisition.rows, int(columns[-1]) + 1
        return cls(acquisition, rows, cols, first_s, interval_s, range_m, acquisition.line_spacing_m)

    def ground(self, row: ArrayLike, col: ArrayLike, height_m: ArrayLike) -> tuple[Floats, Floats]:
        time_s = self.first_s + np.asarray(row) * self.interval_s
        return self.acquisition.ground(time_s, self.range_m(np.asarray(col, dtype=np.float64)), height_m)

    def render(self, seed: int) -> NDArray[np.complex128]:
        return render(self.acquisition.scene, self.rows, self.cols, self.ground, seed=seed)

    def attributes(self, take: Take) -> dict[str, Any]:
        acquisition, height_m = self.acquisition, take.annotated_height_m
        near, far = (float(self.range_m(float(col))) for col in (0, self.cols - 1))
        is_slant = self.range_m.degree() == 1
        attributes = {
            "Zero Doppler Azimuth First Time": take.clock_s(self.first_s),
            "Zero Doppler Azimuth Last Time": take.clock_s(self.first_s + (self.rows - 1) * self.interval_s),
            "Zero Doppler Range First Time": 2 * near / SPEED_OF_LIGHT,
            "Zero Doppler Range Last Time": 2 * far / SPEED_OF_LIGHT,
            "Line Time Interval": self.interval_s,
            "Column Time Interval": 2 * self.column_spacing_m / SPEED_OF_LIGHT if is_slant else np.nan,
            "Line Spacing": acquisition.line_spacing_m * self.interval_s / acquisition.line_interval_s,
            "Column Spacing": self.column_spacing_m,
            "Near Incidence Angle": acquisition.incidence_deg(0.0, near, height_m),
            "Far Incidence Angle": acquisition.incidence_deg(0.0, far, height_m),
        }
        for corner, (down, across) in CORNERS.items():
            lon, lat = self.ground(down * (self.rows - 1), across * (self.cols - 1), height_m)
            attributes[f"{corner} Geodetic Coordinates"] = [float(lat), float(lon), height_m]
        return attributes


def groups_of(polarisations: Sequence[str], subswaths: int, second_generation: bool) -> tuple[str, ...]:
    if len(polarisations) > 1 and (subswaths > 1 or second_generation):
        raise ValueError("only the first generation's PingPong mode has two polarisations in one file")
    return tuple(polarisations) * subswaths


def add_image(tree: Tree, path: str, image: Node, quick_look_name: str = "QLK") -> None:
    tree[path] = image
    tree[path[: path.rfind("/") + 1] + quick_look_name] = quick_look(image, tree[""])


def detected(take: Take, polarisation: str, image: NDArray[np.complex128]) -> NDArray[Any]:
    amplitude = np.abs(image) * take.dn_per_amplitude(polarisation)
    if take.is_second_generation:
        return amplitude.astype(np.float32)
    return np.asarray(np.maximum(amplitude.round(), 1).astype(np.uint16))  # 0 means invalid


def detected_paths(take: Take) -> dict[str, str]:
    """Where each polarisation's detected image goes: ScanSAR's subswaths are joined at the root."""
    if take.is_scansar:
        return {take.groups[0]: "IMG" if take.is_second_generation else "MBI"}
    return {polarisation: take.image_path(number) for number, polarisation in enumerate(take.groups, 1)}


def write(
    directory: Path,
    acquisition: Acquisition,
    *,
    seed: int = 0,
    product_type: str = "SCS_B",
    polarisations: Sequence[str] = ("HH",),
    subswaths: int = 1,
    spotlight: bool = False,
    second_generation: bool = False,
    container: Container = "hdf5",
    storage: Mapping[str, Any] | None = None,
) -> Simulated:
    """SCS_B, SCS_U or CRG_A. Two polarisations make it PingPong, and several subswaths ScanSAR."""
    if acquisition.scatterers and (subswaths > 1 or acquisition.doppler.is_staring):
        raise ValueError("true phase is simulated only for a stripmap and a sliding spotlight")
    spotlight = spotlight or acquisition.doppler.steering > 0
    take = Take(
        acquisition, groups_of(polarisations, subswaths, second_generation), second_generation, spotlight
    )
    tree = take.tree(product_type, SLANT)
    samples: dict[str, NDArray[Any]] = {}
    if product_type == "SCS_U":
        for effect in ("Range Antenna Pattern", "Incidence Angle"):
            tree[""].attributes[f"{effect} Compensation Geometry"] = "NONE"
    if product_type == "CRG_A":
        tree[""].attributes["CRG Image Flag"] = "MASTER"
    for index, polarisation in enumerate(take.groups):
        # Subswaths overlap by half, and each starts a little later than the one before.
        beam, width = index * take.is_scansar, 2 * acquisition.cols // (subswaths + 1)
        columns = range(beam * width // 2, beam * width // 2 + width)
        sampling = Sampling.slant(acquisition, range(3 * beam, acquisition.rows), columns)
        image = _true_phase(acquisition) if acquisition.scatterers else sampling.render(seed + index)
        image *= take.dn_per_amplitude(polarisation)
        pair = np.dstack([image.real, image.imag])
        data = pair.astype(np.float32) if second_generation else pair.round().astype(np.int16)
        attributes = sampling.attributes(take) | take.image_attributes(polarisation)
        add_image(tree, take.image_path(index + 1), Node(attributes, data))
        name = f"{polarisation}_S{index + 1:02}" if take.is_scansar else polarisation
        samples[name] = (data[..., 0] + 1j * data[..., 1]).astype(np.complex64)
    if second_generation:
        tree["LRHM"] = Node(
            {"Samples per Pixel": 1}, np.full((9, 11), acquisition.scene.height_m, np.float32)
        )
    return Simulated(store(tree, directory, container, storage), acquisition, samples)


def _true_phase(acquisition: Acquisition) -> NDArray[np.complex128]:
    """Scaled to sigma0."""
    angle = over_image(acquisition.rows, acquisition.cols, acquisition.pixel_incidence_deg)
    return np.asarray(zero_doppler_image(acquisition, (BAND, BAND)) * np.sqrt(np.sin(np.radians(angle))))


def ground_range_tree(take: Take, product_type: str, seed: int) -> tuple[Tree, dict[str, NDArray[Any]]]:
    tree, sampling = take.tree(product_type, GROUND), Sampling.ground_range(take.acquisition)
    reference_m = take.acquisition.centre_range_m
    tree[""].attributes |= {
        "Ground Projection Reference Surface": "ELLIPSOID",
        "Ground Projection Polynomial Reference Range": reference_m,
        "Ground to Slant Polynomial": (sampling.range_m - reference_m).coef,
    }
    samples = {}
    for index, (polarisation, path) in enumerate(detected_paths(take).items()):
        samples[polarisation] = detected(take, polarisation, sampling.render(seed + index))
        attributes = sampling.attributes(take) | take.image_attributes(polarisation)
        add_image(tree, path, Node(attributes, samples[polarisation]))
    return tree, samples


def write_ground_range(
    directory: Path,
    acquisition: Acquisition,
    *,
    seed: int = 0,
    product_type: str = "DGM_B",
    polarisations: Sequence[str] = ("HH",),
    subswaths: int = 1,
    second_generation: bool = False,
    container: Container = "hdf5",
) -> Simulated:
    """DGM_B, or SPF_B or CRG_B, which have its layout. The speckle is single-look in all of them."""
    take = Take(acquisition, groups_of(polarisations, subswaths, second_generation), second_generation)
    tree, samples = ground_range_tree(take, product_type, seed)
    return Simulated(store(tree, directory, container), acquisition, samples)


def write_raw(
    directory: Path,
    acquisition: Acquisition,
    *,
    seed: int = 0,
    polarisations: Sequence[str] = ("HH",),
    subswaths: int = 1,
    bursts: int = 1,
) -> Simulated:
    """RAW_B. Unfocused echoes look like noise, and here they are: codes into a table of millivolts."""
    take = Take(acquisition, groups_of(polarisations, subswaths, False))
    tree, samples, random = take.tree("RAW_B", "N/A"), {}, np.random.default_rng(seed)
    levels = np.full(256, np.nan)
    levels[8:248] = 900 * np.sinh(np.linspace(-1.3, 1.3, 240))
    tree[""].attributes["Analog Signal Reconstruction Levels"] = levels
    rows = acquisition.rows // bursts
    for number, polarisation in enumerate(take.groups, 1):
        swath = f"S{number:02}"
        timing = tree[f"{swath}/B001"].attributes
        for burst in range(bursts):
            codes = random.normal(128, 30, (rows, acquisition.cols, 2)).clip(8, 247).astype(np.uint8)
            first_s = timing["Azimuth First Time"] + burst * rows * acquisition.line_interval_s
            tree[f"{swath}/B{burst + 1:03}"] = Node(timing | {"Azimuth First Time": first_s}, codes)
            name = polarisation + f"_{swath}" * take.is_scansar + f"_b{burst + 1:03}" * (bursts > 1)
            samples[name] = (levels[codes] @ np.array([1, 1j])).astype(np.complex64)
        tree[f"{swath}/NOISE"] = Node({}, np.full((4, acquisition.cols, 2), 128, np.uint8))
    tree["S01/QLK"] = Node({"Quick Look Projection ID": GROUND}, random.integers(1, 256, (20, 30), np.uint8))
    return Simulated(store(tree, directory, "hdf5"), acquisition, samples)
