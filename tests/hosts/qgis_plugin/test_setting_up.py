"""The private environment. Nothing here needs QGIS, and pip is given no index but a mock on loopback."""

import os
import shutil
import socket
import sys
import venv
import zipfile
from pathlib import Path
from types import SimpleNamespace

import pytest
from helpers.checks import assert_calibrated
from helpers.qgis import PLUGIN, wheels_folder
from helpers.qgis_modules import Feedback, Plugin, move_user_data
from helpers.qgis_scene import next_release
from helpers.web_server import serving
from helpers.windows import posix_only

from sar_drivers.simulate.scene import Scene


def unzipped(plugin_zip, folder):
    with zipfile.ZipFile(plugin_zip) as archive:
        archive.extractall(folder)
    return Plugin(folder / PLUGIN)


@pytest.fixture
def plugin(plugin_zip, tmp_path, monkeypatch):
    move_user_data(monkeypatch, tmp_path / "données")
    for name in [name for name in os.environ if name.upper().startswith("PIP_") or "proxy" in name.lower()]:
        monkeypatch.delenv(name)
    monkeypatch.setenv("PIP_CONFIG_FILE", os.devnull)
    with socket.socket() as silent:  # it does not listen, and so refuses
        silent.bind(("127.0.0.1", 0))
        monkeypatch.setenv("PIP_INDEX_URL", f"http://127.0.0.1:{silent.getsockname()[1]}/simple")
        yield unzipped(plugin_zip, tmp_path)


def script(path, text):
    path.write_text(f"#!/bin/sh\n{text}\n")
    path.chmod(0o755)
    return str(path)


def assert_refused(plugin, *phrases, **choices):
    with pytest.raises(plugin.errors.PluginError) as refusal:
        plugin.environment.set_up(Feedback(), **choices)
    for phrase in phrases:
        assert phrase in str(refusal.value)
    assert len(str(refusal.value).splitlines()) == 1
    assert list(plugin.environment.folder().glob("*")) == []
    assert list(plugin.user_data.root().glob(".*")) == []


@pytest.mark.slow
def test_it_downloads_works_and_is_renewed_after_an_upgrade(
    plugin, plugin_zip, products, tmp_path, monkeypatch
):
    # QGIS's settings, and a package of its own that would break ours.
    (tmp_path / "numpy.py").write_text("raise ImportError('the numpy of QGIS')")
    for variable in ("PYTHONPATH", "PROJ_DATA", "PROJ_LIB", "GDAL_DATA"):
        monkeypatch.setenv(variable, str(tmp_path))
    for wheel in wheels_folder().glob("*.whl"):
        project = tmp_path / "index" / wheel.name.split("-")[0].replace("_", "-").lower()
        project.mkdir(parents=True, exist_ok=True)
        shutil.copy(wheel, project)
    feedback = Feedback()
    assert plugin.environment.find() is None
    with serving(tmp_path / "index") as server:
        monkeypatch.setenv("PIP_INDEX_URL", f"{server}/open")
        first = plugin.environment.set_up(feedback)
    assert "Fetching numpy" in feedback.steps
    assert feedback.percents == sorted(feedback.percents)
    assert plugin.environment.find() == first
    recipe = {"task": "geocode", "products": [str(products["iceye"].path)], "options": {"view": "sigma0"}}
    vrt = plugin.store.build(recipe, tmp_path, first, Feedback()).file
    assert_calibrated(vrt, Scene())
    assert plugin.records.record_of(vrt).is_of_this_release

    upgraded = unzipped(next_release(plugin_zip, tmp_path / "next.zip"), tmp_path)
    assert upgraded.environment.find() is None
    assert upgraded.records.record_of(vrt).is_sound()
    assert not upgraded.records.record_of(vrt).is_of_this_release
    with pytest.raises(upgraded.errors.CancelledError):
        upgraded.environment.set_up(Feedback(cancel_at="Unpacking"), wheels=str(wheels_folder()))
    assert {path.name for path in upgraded.environment.folder().iterdir()} == {
        first.libraries.parent.name,
        "ready.json",
    }
    second = upgraded.environment.set_up(Feedback(), wheels=str(wheels_folder()))
    assert upgraded.environment.find() == second
    assert not first.libraries.exists()

    shutil.rmtree(second.libraries / "numpy")
    with pytest.raises(upgraded.errors.NotSetUpError, match=r"No module named 'numpy'.*Set Up"):
        second.run({"task": "hello"}, Feedback())


@pytest.mark.slow
def test_no_network(plugin):
    assert_refused(plugin, "there is no connection", "Check your network", "a folder of wheels")


@pytest.mark.slow
def test_a_wheel_is_missing(plugin, tmp_path):
    for pattern in ("attrs-*", "pip-*"):
        for wheel in wheels_folder().glob(pattern):
            shutil.copy(wheel, tmp_path)
    assert_refused(plugin, "has no wheel of click", wheels=str(tmp_path))


@posix_only
def test_no_pip(plugin, tmp_path):
    # As Debian's without python3-pip and python3-venv: no module, and no wheel of it anywhere.
    python = script(tmp_path / "python3", f'case "$*" in *pip*) exit 1;; esac\nexec "{sys.executable}" "$@"')
    assert_refused(plugin, "has no pip", "Install the package python3-pip", python=python)


@posix_only
@pytest.mark.slow
def test_a_python_without_pip_runs_the_wheel_of_it_that_it_ships(plugin, tmp_path):
    venv.create(tmp_path / "bare", with_pip=False)
    shutil.copy(next(wheels_folder().glob("attrs-*")), tmp_path)
    assert_refused(
        plugin, "has no wheel of click", python=str(tmp_path / "bare/bin/python"), wheels=str(tmp_path)
    )


def test_qgis_has_too_old_a_python(plugin, monkeypatch):
    monkeypatch.setattr(plugin.pythons, "OLDEST", (3, sys.version_info.minor + 1))
    assert_refused(
        plugin, f"QGIS's Python is version 3.{sys.version_info.minor}, which is too old", "Another Python"
    )


@posix_only
def test_the_chosen_python_is_too_old_or_is_none(plugin, tmp_path):
    old = script(tmp_path / "python3.9", """echo '[[3, 9], ".cpython-39.so"]'""")
    assert_refused(plugin, f"{old} is version 3.9, which is too old", "Install Python 3.11", python=old)
    assert_refused(plugin, "does not run as a Python", python=str(tmp_path / "python-absent"))
    assert_refused(plugin, "does not run as a Python", python=script(tmp_path / "qgis", "touch $0.ran"))
    assert not (tmp_path / "qgis.ran").exists()


@posix_only
def test_a_python_that_needs_its_home_is_given_it(plugin, tmp_path, monkeypatch):
    text = f'[ "$PYTHONHOME" = "{tmp_path}" ] || exit 1\nunset PYTHONHOME\nexec "{sys.executable}" "$@"'
    python = script(tmp_path / "python3", text)
    monkeypatch.setenv("PYTHONHOME", str(tmp_path))
    found = plugin.pythons.chosen_python(python, Feedback()).python
    monkeypatch.delenv("PYTHONHOME")
    assert plugin.client.Environment(found).run({"task": "hello"}, Feedback()).result["version"]


@posix_only
def test_on_macos_a_python_that_would_refuse_wheels_is_found_out_before_the_download(
    plugin, tmp_path, monkeypatch
):
    refusal = "not valid for use in process: mapping process and mapped file have different Team IDs"
    text = f'case "$*" in *codesign*) echo "OSError: {refusal}"; exit 1;; *pip*) touch $0.pip;; esac'
    signed = script(tmp_path / "python3", f'{text}\nexec "{sys.executable}" "$@"')
    monkeypatch.setattr(plugin.pythons, "sys", SimpleNamespace(platform="darwin"))
    assert_refused(plugin, "macOS lets", "from python.org", "'Another Python'", python=signed)
    assert not (tmp_path / "python3.pip").exists()
    # Any other failure of the trial, such as a missing codesign, is no reason to refuse.
    assert_refused(plugin, "holds no wheels", python=sys.executable, wheels=str(tmp_path))


@pytest.mark.parametrize("key", ["proxy/proxy{Name}", "proxy/proxy-{name}"], ids=["QGIS 3", "QGIS 4"])
def test_the_proxy_is_read_from_the_settings(installed, key):
    values = {"enabled": "true", "type": "HttpProxy", "host": "gate.invalid", "port": "3128", "user": "a@b"}

    def proxy(**changes):
        settings = {key.format(name=n, Name=n.title()): text for n, text in (values | changes).items()}
        return installed.environment.proxy_among(lambda name: settings.get(name, ""))

    assert proxy() == "http://a%40b:@gate.invalid:3128"
    assert proxy(enabled="false") is None


def test_another_python_is_not_given_the_home_of_qgiss(plugin, tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONHOME", str(tmp_path))
    assert plugin.pythons.chosen_python(sys.executable, Feedback()).python.home is None


@pytest.mark.parametrize(
    ("program", "prefix", "python"),
    [
        ("OSGeo4W/bin/qgis-bin.exe", "OSGeo4W/apps/Python312", "OSGeo4W/apps/Python312/python.exe"),
        ("QGIS.app/Contents/MacOS/QGIS", "QGIS.app/Contents/MacOS", "QGIS.app/Contents/MacOS/bin/python3"),
        (
            "QGIS.app/Contents/MacOS/QGIS",
            "QGIS.app/Contents/Frameworks",
            "QGIS.app/Contents/MacOS/python3.12",
        ),
        ("usr/bin/qgis.bin", "usr", "usr/bin/python3.12"),
    ],
)
def test_qgiss_python_is_found_where_sys_executable_is_qgis(plugin, tmp_path, program, prefix, python):
    for path in (tmp_path / program, tmp_path / python):
        path.parent.mkdir(parents=True, exist_ok=True)
        path.touch()
    found = plugin.pythons.own_executables(str(tmp_path / program), [str(tmp_path / prefix)], (3, 12))
    assert found == [tmp_path / python]


def test_libraries_of_another_python_ask_for_a_new_set_up(plugin, tmp_path):
    changed = plugin.client.Environment(plugin.pythons.Python(sys.executable), tmp_path, ".cp39-win32.pyd")
    with pytest.raises(plugin.errors.NotSetUpError, match="Python has changed"):
        changed.run({"task": "hello"}, Feedback())


def test_a_folder_without_its_settings_says_what_to_do(plugin):
    Path(plugin.folder, "settings.json").unlink()
    assert plugin.environment.find() is None
    assert_refused(plugin, "Install it again from its ZIP")
