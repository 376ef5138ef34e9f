"""The plugin's requests, without QGIS, through the Python that installed it."""

import os
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import rasterio
from helpers.checks import assert_located, read
from helpers.maps import HILLS, write_grid
from helpers.pairs import pair, passes
from helpers.products import SMALL, copy_of, simulate
from helpers.qgis_modules import Feedback
from rasterio.transform import Affine

from sar_drivers.model.view_tables import VIEWS
from sar_drivers.simulate import cosmo
from sar_drivers.simulate.scene import Scene


def ask(plugin, task, *products, feedback=None, output="", **options):
    request = {"task": task, "products": list(map(str, products)), "output": str(output), "options": options}
    return plugin.environment.require().run(request, feedback or Feedback())


def test_every_view_is_explained(plugin):
    assert set(VIEWS) <= set(plugin.wording.EXPLANATIONS)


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
def test_a_geoid_that_qgis_has_installed_needs_no_download(plugin, hilly, tmp_path, monkeypatch):
    whole_earth = Affine(1, 0, -180, 0, -1, 90)
    write_grid(tmp_path / "us_nga_egm08_25.tif", np.full((180, 360), 45, "float32"), whole_earth)
    with rasterio.open(hilly[1]) as dem:
        above_sea = write_grid(tmp_path / "dem.tif", dem.read(1) - 45, dem.transform)
    options = {"output": tmp_path / "map.vrt", "dem": str(above_sea), "geoid": "egm2008"}
    with monkeypatch.context() as in_qgis:
        in_qgis.setenv("PROJ_DATA", str(tmp_path))
        ask(plugin, "geocode", hilly[0], **options)
    assert_located(tmp_path / "map.vrt", HILLS, within_px=0.3)


@pytest.mark.slow
def test_only_products_of_the_same_ground_share_a_grid(plugin, products, tmp_path):
    far = simulate("iceye", tmp_path, replace(SMALL, scene=Scene(lon=-70, lat=-30))).path
    near = [str(products[mission].path) for mission in ("iceye", "opera")]
    grids = ask(plugin, "grids", far, *near, tmp_path / "gone.h5", height=120).result
    assert list(grids) == near
    assert grids[near[0]] == grids[near[1]]


@pytest.mark.slow
def test_a_file_that_is_no_product_is_passed_over_but_a_missing_one_is_not(plugin, products, tmp_path):
    named = (products["iceye"].path, Path(__file__))
    assert Path(__file__).name in " ".join(ask(plugin, "stack", *named, output=tmp_path / "a.vrt").notes)
    with pytest.raises(plugin.errors.PluginError, match=r"gone\.h5"):
        ask(plugin, "stack", *named, tmp_path / "gone.h5", output=tmp_path / "b.vrt")


@pytest.mark.slow
def test_dates_are_coregistered_in_parallel_and_their_files_interfere(plugin, tmp_path):
    made = pair("csk-stripmap", tmp_path)
    third = copy_of(cosmo.write, tmp_path / "third", passes("csk-stripmap", days=22)[1], {}).path
    options = {"dem": str(made.dem), "bbox": made.bbox}
    ask(plugin, "coregister", made.first, made.second, third, output=tmp_path / "dates", **options)
    first, _, last = sorted((tmp_path / "dates").glob("2*_HH.tif"))
    (output,) = ask(plugin, "interferogram", first, last, output=tmp_path / "pair.tif").result
    assert (output["start"][:10], output["last_start"][:10]) == ("2024-05-17", "2024-06-08")
    assert np.nanmedian(read(output["path"])) > 0.8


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
        ("give --geoid egm96, or --geoid none", "Give EGM96 as 'Geoid', or none as 'Geoid'"),
        ("give --crs (scene--height.h5)", "Give the option 'crs' elsewhere (scene--height.h5)"),
    ],
)
def test_flags_become_controls(plugin, message, reworded):
    controls = {"geoid": "Geoid", "height": "One height"}
    assert plugin.wording.naming_controls(message, controls, "elsewhere") == reworded
