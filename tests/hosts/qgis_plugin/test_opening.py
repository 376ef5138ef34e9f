"""The first day in the real QGIS: from the ZIP to layers that QGIS's tools can use."""

from pathlib import Path

import numpy as np
import pytest
import rasterio
from helpers.checks import read
from helpers.products import WRITERS
from helpers.qgis_scene import assert_shows_the_scene, grid_of

pytestmark = pytest.mark.slow


def test_it_is_the_release_that_the_manual_names(first_day, release):
    assert first_day["version"].startswith(f"{release}.")


def test_it_installs_and_sets_up_with_no_sar_drivers_on_the_machine(first_day):
    assert not first_day["has_sar_drivers"]
    assert "Add SAR Product…" in first_day["add_layer_menu"]
    assert "holds no wheels. Choose a folder" in first_day["set_up_refusal"]
    assert len(set(first_day["set_up_progress"])) > 10
    assert first_day["imported"] == []


def test_the_window_never_waits_for_a_program(first_day):
    assert first_day["threads"] == ["background"]


@pytest.mark.parametrize("when", ["others_before", "others_after"])
def test_other_files_are_left_to_qgis_before_and_after_the_set_up(first_day, data, when):
    tiff, archive = first_day[when]
    assert tiff == str(data.plain)
    assert "plain.zip" in archive
    assert first_day[f"{when}_messages"] == []


@pytest.mark.parametrize("mission", WRITERS)
def test_each_mission_is_drawn_styled_and_in_place_with_a_dem(first_day, machine, mission):
    assert_shows_the_scene(first_day[mission])
    assert Path(first_day[mission]["source"]).is_relative_to(machine.layers)


def test_it_has_a_button_and_help(first_day):
    assert first_day["toolbar"] == {"text": "Add SAR Product…", "has_icon": True}
    assert "Compare Dates in Colour" in first_day["help"]


def test_the_sample_is_two_dates_on_a_dem(first_day):
    assert [each["name"] for each in first_day["sample"]] == [
        "TerraSAR-X 2024-07-12 HH sigma0 dB (sample_dem.tif)",
        "TerraSAR-X 2024-07-23 HH sigma0 dB (sample_dem.tif)",
    ]
    for each in first_day["sample"]:
        assert 10 ** (np.nanmedian(read(each["source"])) / 10) == pytest.approx(0.1, abs=0.07)
    (advice,) = first_day["sample_messages"]
    assert "simulated" in advice


def test_a_refused_product_is_loaded_raw_only_at_a_button(first_day, data):
    refusal = first_day["refusal"]
    (message,) = refusal["messages"]
    assert data.refused.name in message
    assert (refusal["layers"], refusal["raw"], refusal["messages_left"]) == (0, str(data.refused), [])


def test_a_dem_of_another_place_fails_by_the_products_name_and_is_not_suggested(first_day, data):
    tried = first_day["wrong_dem"]
    (message,) = tried["messages"]
    assert data.products["iceye"].name in message
    assert data.dem_of_elsewhere.name in message
    assert (tried["offered_again"], tried["suggested"]) == ({"dem": str(data.dem_of_elsewhere)}, {})


def test_missions_that_are_dropped_at_once_share_a_grid(first_day):
    assert len(first_day["at_once"]) == 3
    assert len({grid_of(seen["source"]) for seen in first_day["at_once"]}) == 1
    for seen in first_day["at_once"]:
        assert_shows_the_scene(seen)


def test_the_dialog_explains_each_view(first_day):
    views = first_day["dialog"]
    assert next(iter(views)) == "sigma0_db"
    assert views["sigma0_db"] == {
        "text": "Backscatter in decibels. The best one to look at.",
        "is_enabled": True,
    }
    assert views["gamma0_terrain"] == {"text": "Needs a DEM: choose one under Terrain.", "is_enabled": False}
    assert not views["nesz"]["is_enabled"]
    assert "noise" in views["nesz"]["text"]


def test_a_warning_names_the_dialogs_control(first_day):
    (warning,) = first_day["no_height"]["messages"]
    assert "tells no terrain height" in warning
    assert "'One height'" in warning
    assert "--" not in warning


def test_a_height_and_a_layer_can_be_chosen(first_day):
    assert_shows_the_scene(first_day["one_height"])
    assert first_day["one_height"]["name"] == "COSMO-SkyMed 2024-05-17 VV sigma0 dB (at 300 m)"
    assert first_day["one_height"]["messages"] == []


def test_a_scansar_is_shown_whole_and_flattened_with_the_copernicus_dem(first_day):
    assert first_day["scansar"]["label"] == "VV  (the whole scene, joined from 4 images)"
    assert first_day["scansar"]["name"] == "TerraSAR-X 2024-05-17 VV gamma0_terrain dB (Copernicus DEM)"
    assert_shows_the_scene(first_day["scansar"])
    assert first_day["mask"]["legend"][1:] == [
        "no layover, no shadow",
        "shadow",
        "layover",
        "shadow and layover",
    ]


def test_amplitude_is_not_darkened_by_its_brightest_targets(first_day):
    assert 40 < read(first_day["amplitude"]["picture"])[125:175, 125:175].mean() < 160


def test_a_view_without_a_style_gets_one_from_a_miniature_that_is_not_kept(first_day):
    beside = Path(first_day["amplitude"]["source"]).parent.iterdir()
    assert sorted(path.name for path in beside) == ["map.qml", "map.vrt", "map_support", "record.json"]


def test_the_images_own_grid_can_be_kept(first_day):
    with rasterio.open(first_day["own_grid"]["source"]) as image:
        assert (image.shape, image.crs) == ((520, 500), None)
    assert first_day["own_grid"]["name"] == "ICEYE 2024-05-17 VV sigma0 dB (own grid, no DEM)"


def test_dates_have_names_and_times_that_tell_them_apart_and_can_share_a_grid(first_day):
    assert first_day["for_all"] == "Add the other product in the same way"
    assert [(seen["name"], seen["start"][:15]) for seen in first_day["dates"]] == [
        ("Capella 2024-06-01 HH sigma0 dB (dem.tif)", "2024-06-01T17:0"),
        ("Capella 2024-06-12 HH sigma0 dB (dem.tif)", "2024-06-12T17:0"),
    ]
    assert first_day["sicd"]["name"] == "Simulated 2024-05-17 HH sigma0 dB (dem.tif)"
    for seen in first_day["dates"]:
        assert_shows_the_scene(seen)
        assert grid_of(seen["source"]) == grid_of(first_day["iceye"]["source"])


def test_clip_by_extent(first_day):
    with rasterio.open(first_day["clipped"]) as clipped:
        assert clipped.bounds.right - clipped.bounds.left == pytest.approx(200, abs=2 * clipped.res[0])
        assert np.mean(10 ** (clipped.read(1) / 10)) == pytest.approx(0.1, rel=0.1)


@pytest.mark.parametrize("calculator", ["gdal_difference", "qgis_difference"])
def test_the_raster_calculators_subtract_the_same_ground(first_day, calculator):
    difference = read(first_day[calculator], masked=True)
    difference = np.ma.masked_invalid(difference).compressed()
    # Speckle alone leaves 5 dB. The lettering would leave 12 dB and more wherever it did not line up.
    assert len(difference) > 50_000
    assert abs(difference.mean()) < 1
    assert difference.std() < 6


def test_identify_finds_the_reflectors(first_day):
    assert min(first_day["identified"]) > 10
