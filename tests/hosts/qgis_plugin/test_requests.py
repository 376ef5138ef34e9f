"""The plugin's requests and its store, without QGIS, through the Python that installed it."""

import os
import shutil
import zipfile
from pathlib import Path

import pytest
from helpers import cli
from helpers.checks import assert_located, read
from helpers.maps import HILLS
from helpers.products import SMALL, simulate
from helpers.qgis import PLUGIN
from helpers.qgis_modules import Feedback, Plugin, move_user_data

from sar_drivers.model.view_tables import VIEWS
from sar_drivers.simulate.scene import Scene
from sar_drivers.simulate.terrain import write_dem


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("plugins")
    assert cli("install-plugin", "qgis", "--dir", folder).returncode == 0
    return Plugin(folder / PLUGIN)


@pytest.fixture
def plugin(installed, tmp_path, monkeypatch):
    move_user_data(monkeypatch, tmp_path / "data")
    return installed


def ask(plugin, task, *products, feedback=None, output="", **options):
    request = {"task": task, "products": list(map(str, products)), "output": str(output), "options": options}
    return plugin.environment.require().run(request, feedback or Feedback())


def test_every_view_is_explained(plugin):
    assert set(VIEWS) <= set(plugin.wording.VIEWS)


def test_names_outside_every_code_page_pass_both_ways(plugin, tmp_path):
    product = simulate("cosmo", tmp_path / "雷达 Ωé").path
    answer = ask(plugin, "geocode", product, output=tmp_path / "地图.vrt", view="sigma0", height=120)
    assert answer.result[0]["path"] == str(tmp_path / "地图.vrt")
    assert str(product) in answer.stamps
    assert_located(tmp_path / "地图.vrt", Scene(), within_px=0.3)


def test_a_damaged_product_in_a_folder_does_not_hide_the_others(plugin, tmp_path):
    good = simulate("iceye", tmp_path / "order/good", SMALL).path
    damaged = simulate("cosmo", tmp_path / "order/damaged", SMALL).path
    os.truncate(damaged, 5000)
    found = ask(plugin, "describe", tmp_path / "order").result
    assert [product["product"] for product in found["products"]] == [str(good)]
    assert [damaged.name in problem for problem in found["problems"]] == [True]


@pytest.mark.slow
def test_an_archive_may_be_packed_again_in_another_way(plugin, tmp_path):
    product = simulate("iceye", tmp_path / "in", SMALL).path

    def pack(folder):
        with zipfile.ZipFile(tmp_path / "order.zip", "w") as archive:
            archive.write(product, f"{folder}/{product.name}")

    pack("a")
    (described,) = ask(plugin, "describe", tmp_path / "order.zip").result["products"]
    (recipe,) = plugin.choices.Choices(None, ["sigma0"], {}, {}, False).recipes(described)
    vrt = plugin.store.build(recipe, plugin.environment.require(), Feedback()).result[0]["path"]
    assert plugin.store.is_sound(vrt)
    pack("another/folder")
    assert not plugin.store.is_sound(vrt)
    assert plugin.store.build(recipe, plugin.environment.require(), Feedback()).result[0]["path"] == vrt
    assert plugin.store.is_sound(vrt)
    assert read(vrt).max() > 0


def test_a_map_outlives_its_dem_but_not_a_change_of_it(plugin, hilly, tmp_path):
    dem = shutil.copy(hilly[1], tmp_path)
    recipe = {"task": "geocode", "products": [str(hilly[0])], "options": {"dem": dem}}
    vrt = plugin.store.build(recipe, plugin.environment.require(), Feedback()).result[0]["path"]
    os.remove(dem)
    assert plugin.store.is_sound(vrt)
    assert_located(vrt, HILLS, within_px=0.3)
    write_dem(Path(dem), Scene())
    assert not plugin.store.is_sound(vrt)


def test_an_output_that_the_user_has_written_again_is_not_taken_for_ours(plugin, products, tmp_path):
    output = tmp_path / "map.vrt"
    plugin.store.remember(
        output, {"task": "geocode"}, ask(plugin, "geocode", products["iceye"].path, output=output)
    )
    assert plugin.store.record_of(output)["recipe"] == {"task": "geocode"}
    assert cli("geocode", products["capella"].path, output).returncode == 0
    assert plugin.store.record_of(output) == {}


def test_inputs_are_found_where_they_have_moved_with_the_project(plugin, tmp_path):
    old, new = tmp_path / "old", tmp_path / "new"
    (new / "data").mkdir(parents=True)
    (new / "data/scene.h5").touch()
    recipe = {"products": [str(old / "data/scene.h5")], "options": {"dem": str(old / "dem.tif"), "res": 5}}
    moved = plugin.recipes.relocated(recipe, plugin.recipes.moved_with(recipe, str(old), str(new)))
    assert moved == {"products": [str(new / "data/scene.h5")], "options": recipe["options"]}


def test_cancelling_leaves_nothing(plugin, products, tmp_path):
    (out := tmp_path / "out").mkdir()
    feedback = Feedback()
    feedback.isCanceled = lambda: any(out.iterdir())
    with pytest.raises(plugin.errors.CancelledError):
        ask(plugin, "export", products["iceye"].path, output=out / "fine.tif", res=0.15, feedback=feedback)
    assert list(out.iterdir()) == []


def test_errors_are_told_apart(plugin, products, tmp_path):
    with pytest.raises(plugin.errors.NotAProductError):
        ask(plugin, "describe", Path(__file__))
    with pytest.raises(plugin.errors.PluginError, match="--geoid needs --dem"):
        ask(plugin, "geocode", products["iceye"].path, output=tmp_path / "map.vrt", geoid="geoid.tif")
    with pytest.raises(plugin.errors.PluginError, match="install its plugin again"):
        ask(plugin, "a task of a later plugin")


@pytest.mark.parametrize(
    ("message", "reworded"),
    [
        ("give --geoid GRID, or --height", "Give 'Geoid', or 'One height'"),
        ("give --crs (scene--height.h5)", "Give the option 'crs' elsewhere (scene--height.h5)"),
    ],
)
def test_flags_become_controls(plugin, message, reworded):
    controls = {"geoid": "Geoid", "height": "One height"}
    assert plugin.wording.naming_controls(message, controls, "elsewhere") == reworded
