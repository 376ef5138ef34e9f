"""The ZIP, the copy in a profile, and the plugins that earlier releases installed."""

import ast
import configparser
import importlib.util
import json
import os
import re
import shutil
import sys
import zipfile
from pathlib import Path

import pytest
from helpers import assert_one_error, cli, cli_process, need, run
from helpers.checks import tags
from helpers.qgis import PLUGIN

import sar_drivers

PACKAGE = Path(sar_drivers.__file__).parent


def members(path):
    with zipfile.ZipFile(path) as archive:
        return {name.removeprefix(f"{PLUGIN}/"): archive.read(name) for name in archive.namelist()}


def test_the_zip_holds_no_path_of_this_machine(plugin_zip):
    for name, content in members(plugin_zip).items():
        for path in (PACKAGE.parent, Path(sys.prefix), Path(sys.base_prefix) / "bin"):
            assert json.dumps(str(path)).strip('"').encode() not in content, name
    assert "installer" not in json.loads(members(plugin_zip)["settings.json"])


def test_its_one_metadata_file_names_this_release_qgis_4_and_an_icon(plugin_zip):
    assert [name for name in members(plugin_zip) if name.endswith("metadata.txt")] == ["metadata.txt"]
    about = configparser.ConfigParser()
    about.read_string(members(plugin_zip)["metadata.txt"].decode())
    assert about["general"]["version"] == sar_drivers.__version__
    assert about["general"]["qgisMaximumVersion"] == "4.99"
    assert about["general"]["icon"] in members(plugin_zip)


@pytest.mark.slow
def test_bandit_finds_nothing_for_which_the_plugin_repository_would_block_it(plugin_zip, tmp_path):
    """It blocks on findings of medium severity and above, and on these of low severity."""
    need(importlib.util.find_spec("bandit"), "bandit is not installed")
    shutil.unpack_archive(plugin_zip, tmp_path)
    found = json.loads(
        run(sys.executable, "-m", "bandit", "--quiet", "--recursive", "--format=json", tmp_path).stdout
    )
    assert found["metrics"]["_totals"]["loc"] > 10_000
    blocking = [
        (each["filename"], each["test_id"])
        for each in found["results"]
        if each["issue_severity"] != "LOW" or each["test_id"] in ("B105", "B106", "B107")
    ]
    assert blocking == []


def test_the_plugin_is_written_for_an_old_python_and_for_either_qt(plugin_zip):
    sources = {
        name: text.decode() for name, text in members(plugin_zip).items() if re.match(r"\w+\.py", name)
    }
    assert "plugin.py" in sources
    for name, source in sources.items():
        body = ast.parse(source, name, feature_version=(3, 8)).body
        # Python 3.8 takes these only in annotations, and an alias is evaluated.
        of_abc = [
            node for node in body if isinstance(node, ast.ImportFrom) and node.module == "collections.abc"
        ]
        generics = {"list", "dict", "set", "tuple", *(each.name for node in of_abc for each in node.names)}
        aliases = [node for each in body if isinstance(each, ast.Assign) for node in ast.walk(each)]
        assert not generics & {
            ast.unparse(node.value) for node in aliases if isinstance(node, ast.Subscript)
        }, name
        assert not re.search(r"PyQt[56]|\.exec_\(|\bQt\.[A-Z]\w+\b(?!\.)", source), name


def test_an_installed_wheel_builds_the_same_zip(plugin_zip, tmp_path):
    site = tmp_path / "site"
    shutil.copytree(PACKAGE, site / "sar_drivers", ignore=shutil.ignore_patterns("__pycache__"))
    shutil.copytree(PACKAGE.parent / "vrt_templates", site / "sar_drivers/vrt_templates")
    requirements = [*members(plugin_zip)["requirements.txt"].decode().split(), "dask; extra == 'dask'"]
    (site / "sar_drivers-1.dist-info").mkdir()
    lines = ["Name: sar-drivers", "Version: 1", *(f"Requires-Dist: {line}" for line in requirements)]
    (site / "sar_drivers-1.dist-info/METADATA").write_text("\n".join(lines))
    built = cli_process("install-plugin", "qgis", "--zip", tmp_path / "again.zip", cwd=site)
    assert (tmp_path / "again.zip").read_bytes() == plugin_zip.read_bytes(), built.stderr
    assert "numpy>=2.0" in requirements


def test_only_our_own_zip_is_replaced(plugin_zip, tmp_path):
    assert cli("install-plugin", "qgis", "--zip", shutil.copy(plugin_zip, tmp_path)).returncode == 0
    with zipfile.ZipFile(tmp_path / "order.zip", "w") as archive:
        archive.writestr("product.h5", "")
    assert_one_error(cli("install-plugin", "qgis", "--zip", tmp_path / "order.zip"), "not ours to replace")
    assert cli("install-plugin", "gdal", "--zip", tmp_path / "driver.zip").returncode == 2


@pytest.mark.sweep
@pytest.mark.skipif(sys.platform != "linux", reason="elsewhere no variable moves QGIS's profiles")
@pytest.mark.parametrize("used", [[], ["QGIS4"], ["QGIS3", "QGIS4"]])
def test_it_is_installed_for_each_qgis_that_has_been_run(tmp_path, used):
    for name in used:
        (tmp_path / "QGIS" / name).mkdir(parents=True)
    done = cli_process("install-plugin", "qgis", env=os.environ | {"XDG_DATA_HOME": str(tmp_path)})
    found = sorted(tmp_path.glob("QGIS/*/profiles/default/python/plugins/*/metadata.txt"))
    assert [path.parents[5].name for path in found] == (used or ["QGIS3"])
    assert done.stdout.splitlines() == [str(path.parent) for path in found]


def test_installing_again_leaves_no_module_of_the_earlier_plugin(tmp_path):
    (tmp_path / PLUGIN).mkdir()
    (tmp_path / PLUGIN / "processing.py").touch()
    assert cli("install-plugin", "qgis", "--dir", tmp_path).returncode == 0
    assert [path.name for path in tmp_path.iterdir()] == [PLUGIN]
    assert not (tmp_path / PLUGIN / "processing.py").exists()


def test_the_commands_of_the_first_releases_plugin_keep_working(products, tmp_path):
    python, product = (sys.executable, "-E", "-P", "-m"), products["iceye"].path
    asked = run(*python, "sar_drivers.integration.plugins.ask", f"SAR:display::{product}")
    word, _, path = asked.stdout.splitlines()[-1].partition(" ")
    assert (word, tags(path)["SAR_VIEW"]) == ("vrt", "sigma0_db")
    done = run(
        *python, "sar_drivers", "vrt", "--json", f"--output={tmp_path}", "--view=sigma0", "--", product
    )
    (entry,) = json.loads(done.stdout)
    assert (entry["product"], entry["layer"], entry["view"]) == (product.stem, "VV", "sigma0")
    assert Path(entry["path"]).parent == tmp_path
