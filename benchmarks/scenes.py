"""Full-size simulated scenes, filled with speckle. They are made once and kept."""

import importlib
import shutil
from contextlib import ExitStack, contextmanager
from pathlib import Path
from unittest import mock

import h5py
import numpy as np

from sar_drivers.simulate import capella, cosmo, iceye, terrasar
from sar_drivers.simulate.acquisition import Acquisition
from sar_drivers.simulate.scene import Scene

# The sizes of real scenes; TerraSAR-X's is half of one, to keep the simulator within memory.
FULL_SIZE = {
    "cosmo": (cosmo.write, 14380, 17502),
    "terrasar": (terrasar.write, 16355, 15328),
    "iceye": (iceye.write, 28160, 7424),
    "capella": (capella.write, 19191, 10631),
}
_CELL, _MAGNIFIED = 16, 14


def acquisition(rows, cols):
    return Acquisition(Scene(height_m=0), rows=rows, cols=cols, line_interval_s=2e-4, range_spacing_m=0.7)


def _quick_render(scene, rows, cols, ground, *, seed=0):
    """The demo's picture, magnified to fill the scene. The exact renderer would need tens of gigabytes."""
    row, col = np.meshgrid(np.arange(0, rows, _CELL), np.arange(0, cols, _CELL), indexing="ij")
    east, north = scene.to_local(*ground(row, col, scene.height_m))
    amplitude = np.sqrt(scene.sigma0(east / _MAGNIFIED, north / _MAGNIFIED) / 2).astype(np.float32)
    image = np.random.default_rng(seed).standard_normal((rows, 2 * cols), np.float32).view(np.complex64)
    for index, line in enumerate(amplitude):
        image[index * _CELL : (index + 1) * _CELL] *= np.repeat(line, _CELL)[:cols]
    return image


@contextmanager
def quick_rendering():
    with ExitStack() as patches:
        for name in ("render", "cosmo.radar", "terrasar.complex", "iceye.frame", "capella.products"):
            module = importlib.import_module(f"sar_drivers.simulate.{name}")
            patches.enter_context(mock.patch.object(module, "render", _quick_render))
        yield


def kept(folder, make):
    """The product in a folder, which `make` fills the first time."""
    if not (note := folder / "main.txt").exists():
        shutil.rmtree(folder, ignore_errors=True)
        folder.mkdir(parents=True)
        note.write_text(make(folder).name)
    return folder / note.read_text()


def full_size(root, mission):
    def make(folder):
        write, rows, cols = FULL_SIZE[mission]
        with quick_rendering():
            return write(folder, acquisition(rows, cols)).path

    return kept(root / mission, make)


def cosmo_of(root, rows, cols):
    """A smaller COSMO-SkyMed scene."""

    def make(folder):
        with quick_rendering():
            return cosmo.write(folder, acquisition(rows, cols)).path

    return kept(root / f"cosmo{rows}x{cols}", make)


def tenfold(root):
    """The COSMO-SkyMed scene ten times over, along the track."""

    def make(folder):
        source = full_size(root, "cosmo")
        with h5py.File(source) as old, h5py.File(folder / source.name, "w") as new:
            new.attrs.update(old.attrs)
            new.create_group("S01").attrs.update(old["S01"].attrs)
            short, cols = old["S01/SBI"], old["S01/SBI"].shape[1]
            image = new.create_dataset("S01/SBI", (10 * len(short), cols, 2), "<i2", chunks=(128, 128, 2))
            image.attrs.update(
                {key: value for key, value in short.attrs.items() if "Bottom" not in key and "Top" not in key}
            )
            first, step = (
                short.attrs[key] for key in ("Zero Doppler Azimuth First Time", "Line Time Interval")
            )
            image.attrs["Zero Doppler Azimuth Last Time"] = first + (len(image) - 1) * step
            strip = short[:1024]
            for row in range(0, len(image), len(strip)):
                image[row : row + len(strip)] = strip[: len(image) - row]
        return folder / source.name

    return kept(root / "tenfold", make)


def scansar(root, bursts):
    """Four beams, and so many bursts in all."""
    scene = Acquisition(rows=20 * bursts, cols=800)
    return kept(
        root / f"scansar{bursts}",
        lambda folder: terrasar.write_scansar(folder, scene, beams=4, bursts=bursts // 4).path,
    )


def archive_of(root, count):
    """A tree of small products, a quarter from each mission."""

    def make(folder):
        for mission, (write, _, _) in FULL_SIZE.items():
            (first := folder / "tree" / mission / "0").mkdir(parents=True)
            write(first, Acquisition(rows=60, cols=70))
            for number in range(1, count // 4):
                shutil.copytree(first, first.with_name(str(number)))
        return folder / "tree"

    return kept(root / f"archive{count}", make)


def later(source):
    """A COSMO-SkyMed scene again, one cycle of the orbit later."""

    def make(folder):
        copy = Path(shutil.copy(source, folder))
        with h5py.File(copy, "r+") as file:
            for name in [name for name in file.attrs if name.endswith("UTC")]:
                file.attrs[name] = np.bytes_(file.attrs[name].replace(b"2024-05-17", b"2024-06-02"))
        return copy

    return kept(source.parent.with_name(f"{source.parent.name}_later"), make)
