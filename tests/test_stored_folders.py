"""Folders of VRTs that earlier releases wrote keep opening. Nothing under `stored/` is ever written again."""

import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest
import rasterio
from helpers import cli
from helpers.checks import assert_same_on_every_gdal, read, tags

from sar_drivers import write_vrts
from sar_drivers.vrt.metadata import FORMAT_VERSION

STORED = Path(__file__).with_name("stored")


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_a_stored_folder_opens_is_checked_and_is_renewed(tmp_path, version):
    folder = shutil.copytree(STORED / f"format{version}", tmp_path / "copy", copy_function=shutil.copyfile)
    vrts = {tags(path)["SAR_VIEW"]: path for path in folder.glob("scene_vrt/*.vrt")}
    assert tags(vrts["complex"])["SAR_DRIVERS_FORMAT"] == str(version)
    with h5py.File(folder / "scene.h5") as file:
        samples = file["s_i"][()] + 1j * file["s_q"][()]
        gain = file["calibration_factor"][()] * np.sin(np.radians(file["local_incidence_angle"][()]))
    for _ in ("as stored", "renewed"):
        np.testing.assert_array_equal(read(vrts["complex"]), samples)
        np.testing.assert_allclose(
            10 ** (read(vrts["sigma0_db"]) / 10), gain * np.abs(samples) ** 2, rtol=1e-4
        )
        assert rasterio.open(vrts["sigma0_db"]).rpcs.lat_off == pytest.approx(43.5, abs=1e-3)
        assert_same_on_every_gdal(*vrts.values())
        assert cli("check", folder).returncode == 0
        assert set(vrts.values()) <= set(write_vrts(folder / "scene.h5", folder / "scene_vrt"))
