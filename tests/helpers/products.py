"""One small simulated product of each mission, for the tests that hold for all of them."""

import atexit
import shutil
import tempfile
import uuid
from copy import deepcopy
from dataclasses import replace
from pathlib import Path

import cloudpickle
import numpy as np

from sar_drivers.simulate import capella, cosmo, iceye, opera, sicd, terrasar
from sar_drivers.simulate.acquisition import Acquisition

WRITERS = {
    "cosmo": cosmo.write,
    "terrasar": terrasar.write,
    "iceye": iceye.write,
    "capella": capella.write,
    "sicd": sicd.write,
    "opera": opera.write,
}
KINDS = {
    **{mission: (write, {}) for mission, write in WRITERS.items()},
    "cosmo-tiff": (cosmo.write_ground_range, {"container": "tiff"}),
    "cosmo-gtc": (cosmo.write_geocoded, {"product_type": "GTC_B"}),
    "scansar": (terrasar.write_scansar, {"beams": 1}),
    "mgd": (terrasar.write_mgd, {}),
    "eec": (terrasar.write_geocoded, {}),
    "iceye-grd": (iceye.write_grd, {}),
    "iceye-cog": (iceye.write_cog, {}),
    "pfa": (capella.write_pfa, {}),
    "capella-geo": (capella.write_geocoded, {}),
}
_OUTLINE = [(5, 8), (12, 30), (4, 50), (60, 56), (66, 20)]
#: With those that differ only in how their pixels are stored.
EVERY_KIND = KINDS | {
    "cosmo-contiguous": (cosmo.write, {"storage": {}}),
    "cosmo-dgm": (cosmo.write_ground_range, {}),
    "cosmo-raw": (cosmo.write_raw, {}),
    "terrasar-dual-ragged": (terrasar.write, {"polarisations": ("HH", "VV"), "ragged": True}),
    "scansar-half-floats": (terrasar.write_scansar, {"beams": 2, "bursts": 2, "version": 2}),
    "iceye-float": (iceye.write, {"dtype": "float32"}),
    "sicd-float": (sicd.write, {"pixel_type": "RE32F_IM32F", "valid_data": _OUTLINE}),
    "sicd-polar": (sicd.write, {"pixel_type": "AMP8I_PHS8I", "valid_data": _OUTLINE}),
    "opera-static": (opera.write_static, {}),
}
FOUR_MISSIONS = ("cosmo", "terrasar", "iceye", "capella")
SMALL = Acquisition(rows=60, cols=70)


_SHARED = tempfile.TemporaryDirectory()
atexit.register(_SHARED.cleanup)
_simulated = {}


def copy_of(write, folder, acquisition, options):
    """A product is simulated once in a process, and each test gets a copy that it may change."""
    key = cloudpickle.dumps((write, acquisition, options))
    if key not in _simulated:
        original = Path(_SHARED.name, str(uuid.uuid4())[:8])
        original.mkdir()
        _simulated[key] = original, write(original, acquisition, **options)
    original, simulated = _simulated[key]
    shutil.copytree(original, folder, copy_function=shutil.copyfile, dirs_exist_ok=True)
    return replace(
        simulated, path=folder / simulated.path.relative_to(original), samples=deepcopy(simulated.samples)
    )


def simulate(mission, folder, acquisition=None, **options):
    return copy_of(WRITERS[mission], Path(folder), acquisition or Acquisition(), options)


def written(kind, folder):
    write, options = EVERY_KIND[kind]
    return copy_of(write, folder, SMALL, options)


def stored(simulated):
    """The samples of the first polarisation."""
    return next(iter(simulated.samples.values()))


def assert_same_samples(found, simulated):
    for part in (np.real, np.imag):  # under Wine 8, numpy cannot compare complex numbers
        np.testing.assert_array_equal(np.nan_to_num(part(found)), np.nan_to_num(part(stored(simulated))))


def in_use(folders):
    """The folders of support files that no renewal has replaced."""
    return [folder for folder in folders if folder.is_dir() and not (folder / "superseded").exists()]


def files_below(folder):
    """Every file's content, to show that nothing changed."""
    return {path.relative_to(folder): path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}
