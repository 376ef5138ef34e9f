"""Layers' files and their records as products change and folders move, without QGIS."""

import os
import shutil
import zipfile
from pathlib import Path

import numpy as np
import pytest
import rasterio
from helpers import cli
from helpers.checks import assert_located, read
from helpers.maps import HILLS
from helpers.products import SMALL, simulate
from helpers.qgis_modules import Feedback
from helpers.qgis_scene import grid_of, repack

from sar_drivers.simulate.scene import Scene
from sar_drivers.simulate.terrain import write_dem


def build(plugin, folder, *products, task="geocode", **options):
    recipe = {"task": task, "products": list(map(str, products)), "options": options}
    return plugin.store.build(recipe, folder / "sar_layers", plugin.environment.require(), Feedback())


def sent(plugin, record, folder, to):
    """As by mail: the copies have new times, and the originals are out of reach."""
    shutil.copytree(folder, to, copy_function=shutil.copyfile)
    folder.rename(folder.with_name("out of reach"))
    return plugin.records.record_of(to / record.file.relative_to(folder))


@pytest.mark.parametrize(
    "whole_bytes", [1 << 24, pytest.param(0, marks=pytest.mark.slow)], ids=["whole", "sampled"]
)
def test_a_copied_folder_is_sound_until_its_product_is_repacked(plugin, tmp_path, monkeypatch, whole_bytes):
    monkeypatch.setattr(plugin.records, "_WHOLE_BYTES", whole_bytes)
    here, there = tmp_path / "here", tmp_path / "far/there"
    product = simulate("cosmo", here / "products", SMALL).path
    made = build(plugin, here, product, task="stack", height=120)
    pixels = read(made.file)
    record = sent(plugin, made, here, there)
    moved = there / product.relative_to(here)
    assert record.recipe["products"] == [str(moved)]
    assert record.is_sound()
    np.testing.assert_array_equal(read(record.file), pixels)
    repack(moved)
    assert not record.is_sound()
    assert build(plugin, there, moved, task="stack", height=120).file == record.file
    np.testing.assert_array_equal(read(record.file), pixels)


@pytest.mark.slow
def test_once_settled_after_a_move_any_write_to_the_product_counts(plugin, tmp_path):
    product = simulate("iceye", tmp_path / "here", SMALL).path
    record = sent(plugin, build(plugin, tmp_path / "here", product), tmp_path / "here", tmp_path / "there")
    record.settle()
    assert plugin.records.record_of(record.file).is_sound()
    os.utime(record.recipe["products"][0], (0, 0))
    assert not plugin.records.record_of(record.file).is_sound()


@pytest.mark.slow
def test_a_project_that_moves_without_its_product_finds_it_where_it_stayed(plugin, products, tmp_path):
    made = build(plugin, tmp_path / "here", products["iceye"].path)
    record = sent(plugin, made, tmp_path / "here", tmp_path / "far/there")
    assert not record.is_sound()
    assert record.recipe == made.recipe


@pytest.mark.slow
def test_an_archive_may_be_packed_again_and_does_not_follow_a_move(plugin, tmp_path):
    product = simulate("iceye", tmp_path / "in", SMALL).path
    (here := tmp_path / "here").mkdir()

    def pack(folder):
        with zipfile.ZipFile(here / "order.zip", "w") as archive:
            archive.write(product, f"{folder}/{product.name}")

    pack("a")
    record = build(plugin, here, here / "order.zip")
    assert record.is_sound()
    pack("another/folder")
    assert not record.is_sound()
    renewed = build(plugin, here, here / "order.zip")
    assert (renewed.file, renewed.is_sound()) == (record.file, True)
    assert np.nanmax(read(renewed.file)) > 0
    moved = sent(plugin, renewed, here, tmp_path / "there")
    assert not moved.is_sound()
    assert moved.recipe["products"] == [str(tmp_path / "there/order.zip")]


def test_a_map_outlives_its_dem_but_not_a_change_of_it(plugin, hilly, tmp_path):
    dem = shutil.copy(hilly[1], tmp_path)
    record = build(plugin, tmp_path, hilly[0], dem=dem)
    os.remove(dem)
    assert record.is_sound()
    assert_located(record.file, HILLS, within_px=0.3)
    write_dem(Path(dem), Scene())
    assert not record.is_sound()


@pytest.mark.slow
def test_a_stored_copy_has_its_layers_grid_and_outlives_its_product_but_not_a_change_of_it(plugin, tmp_path):
    product = simulate("iceye", tmp_path / "in", SMALL).path
    lazy = build(plugin, tmp_path, product, view="sigma0_db", layer="VV")
    copy = plugin.store.build(
        plugin.recipes.stored(lazy.recipe), tmp_path, plugin.environment.require(), Feedback()
    )
    assert grid_of(copy.file) == grid_of(lazy.file)
    assert plugin.recipes.stored(copy.recipe) is None
    content = product.read_bytes()
    product.unlink()
    taken = plugin.store.take_along(copy, tmp_path / "project")
    assert taken.file.is_relative_to(tmp_path / "project")
    assert (taken.is_sound(), lazy.is_sound()) == (True, False)
    product.write_bytes(content + b"more")
    assert not taken.is_sound()


@pytest.mark.slow
def test_an_algorithms_temporary_export_is_taken_along_as_it_is(plugin, products, tmp_path):
    recipe = {"task": "export", "products": [str(products["iceye"].path)], "options": {"res": 20}}
    answer = plugin.environment.require().run({**recipe, "output": str(tmp_path / "OUTPUT.tif")}, Feedback())
    taken = plugin.store.take_along(
        plugin.records.remember(tmp_path / "OUTPUT.tif", recipe, answer), tmp_path / "home"
    )
    assert taken.is_sound()
    assert taken.file.read_bytes() == (tmp_path / "OUTPUT.tif").read_bytes()


def test_an_output_that_the_user_has_written_again_is_not_taken_for_ours(plugin, products, tmp_path):
    output = tmp_path / "map.vrt"
    recipe = {"task": "geocode", "products": [str(products["iceye"].path)], "options": {}}
    answer = plugin.environment.require().run({**recipe, "output": str(output)}, Feedback())
    plugin.records.remember(output, recipe, answer)
    assert plugin.records.record_of(output).recipe == recipe

    with rasterio.open(blank := plugin.blanks.blank_for(output)) as stand_in:
        assert np.isnan(stand_in.read()).all()
    assert (grid_of(blank), plugin.blanks.behind(str(blank))) == (grid_of(output), str(output))

    assert cli("geocode", products["capella"].path, output).returncode == 0
    assert plugin.records.record_of(output) is None
    assert plugin.earlier.products_read_by(output) == [str(products["capella"].path)]


def test_a_users_geotiff_is_not_ours_because_of_its_folders_name(plugin, tmp_path):
    folder = tmp_path / "sar-2024060112"
    assert not plugin.records.is_own(folder / "flood.tif")
    assert plugin.records.is_own(folder / "map.tif")


@pytest.mark.parametrize(
    ("path", "saved_in"),
    [
        ("/work/flood/data/a.h5", "/work/flood"),
        (r"D:\Flood\data\a.h5", "D:/Flood"),
        (r"\\nas\x\f\data\a.h5", "//nas/x/f"),
    ],
)
def test_inputs_follow_a_project_from_any_system(plugin, tmp_path, path, saved_in):
    (tmp_path / "data").mkdir()
    (tmp_path / "data/a.h5").touch()
    recipe = {"products": [path], "options": {"dem": path.replace("a.h5", "gone.tif"), "geoid": "egm96"}}
    moved = plugin.recipes.relocated(recipe, lambda name: plugin.recipes.found(name, saved_in, str(tmp_path)))
    assert moved == {"products": [str(tmp_path / "data/a.h5")], "options": recipe["options"]}
