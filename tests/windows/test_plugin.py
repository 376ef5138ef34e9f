"""The QGIS plugin's own half, on a Python that is laid out as OSGeo4W's is."""

import os
import shutil
import sys
import zipfile
from pathlib import Path

import pytest
from helpers import cli, run
from helpers.checks import assert_calibrated
from helpers.products import simulate
from helpers.qgis import PLUGIN, wheels_folder
from helpers.qgis_modules import Feedback, Plugin, move_user_data
from helpers.windows import windows_only

from sar_drivers.simulate.scene import Scene

pytestmark = windows_only
LOCAL_DATA = r"C:\Users\firstname.lastname\AppData\Local"


@pytest.fixture
def inside_qgis(tmp_path, monkeypatch):
    """The program lies in `bin`, and finds its library in `apps` only through PYTHONHOME. It has no pip."""
    ours, programs, home = (
        Path(sys.base_prefix),
        tmp_path / "OSGeo4W/bin",
        tmp_path / "OSGeo4W/apps/Python311",
    )
    programs.mkdir(parents=True)
    (home / "DLLs").mkdir(parents=True)
    for pattern, folder in (("python.exe", programs), ("*.dll", programs), ("*.pyd", home / "DLLs")):
        for file in ours.glob(pattern):
            shutil.copy(file, folder)
    shutil.unpack_archive(ours / "python311.zip", home / "Lib")
    assert run(programs / "python.exe", "-c", "").returncode != 0
    monkeypatch.setenv("PYTHONHOME", str(home))
    monkeypatch.setenv("PIP_CONFIG_FILE", os.devnull)
    monkeypatch.setattr(sys, "executable", str(programs / "qgis-bin.exe"))
    monkeypatch.setattr(sys, "prefix", str(home))
    monkeypatch.setattr(sys, "base_prefix", str(home))
    return home


@pytest.fixture
def plugin(tmp_path, monkeypatch):
    assert cli("install-plugin", "qgis", "--zip", tmp_path / "plugin.zip").returncode == 0
    with zipfile.ZipFile(tmp_path / "plugin.zip") as archive:
        archive.extractall(tmp_path)
    move_user_data(monkeypatch, tmp_path / "Łukasz")
    return Plugin(tmp_path / PLUGIN)


def test_it_sets_up_opens_a_product_and_cancels(plugin, inside_qgis, tmp_path):
    below_data = set()

    class Watching(Feedback):
        def setProgressText(self, text):
            if text == "Unpacking the libraries":
                below_data.update(
                    path.relative_to(tmp_path / "Łukasz") for path in tmp_path.glob("Łukasz/*/.*")
                )

    environment = plugin.environment.set_up(Watching(), wheels=str(wheels_folder()))
    assert environment.python.home == str(inside_qgis)
    (scratch,) = below_data
    deepest = max(
        len(str(path.relative_to(environment.libraries))) for path in environment.libraries.rglob("*")
    )
    assert len(rf"{LOCAL_DATA}\{scratch}\pip-target-12345678\Lib\site-packages") + 1 + deepest <= 259

    product = str(simulate("iceye", tmp_path / "雷达").path)
    recipe = {"task": "geocode", "products": [product], "options": {"view": "sigma0"}}
    vrt = plugin.store.build(recipe, tmp_path / "sar_layers", environment, Feedback()).file
    assert_calibrated(vrt, Scene())
    assert plugin.records.record_of(vrt).is_sound()

    (out := tmp_path / "out").mkdir()
    export = {"task": "export", "products": [product], "output": str(out / "x.tif"), "options": {"res": 0.1}}
    feedback = Feedback()
    feedback.isCanceled = lambda: bool(os.listdir(out))
    with pytest.raises(plugin.errors.CancelledError):
        environment.run(export, feedback)
    assert os.listdir(out) == []
