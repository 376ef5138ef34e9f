"""The Processing algorithms, in the real QGIS with its window and without."""

import json
import re
from pathlib import Path

import numpy as np
import pytest
import rasterio
from helpers.checks import assert_calibrated, assert_located, read, tags
from helpers.qgis import wheels_folder
from helpers.qgis_scene import REFLECTORS, SCENE, assert_shows_the_scene, repack

pytestmark = pytest.mark.slow


def test_geocode_takes_a_folder_and_a_dem_layer(second_day):
    (seen,) = second_day["geocode"]["loaded"]
    assert_shows_the_scene(seen)
    assert (seen["name"], seen["start"][:16]) == (
        "TerraSAR-X 2024-05-17 05:31 HH sigma0 dB (dem.tif)",
        "2024-05-17T05:31",
    )


def test_export_takes_a_crs_and_an_extent_and_comes_with_a_style(second_day):
    with rasterio.open(second_day["export"]["OUTPUT"]) as export:
        assert (export.crs.to_epsg(), export.res) == (32633, (4, 4))
        # 1200 m, turned by the 4 degrees between the two zones.
        assert 300 < export.width < 350
    assert second_day["export"]["percents"][-1] == 100
    assert_shows_the_scene(second_day["export"]["loaded"][0])
    assert_shows_the_scene(second_day["sent"])


def test_the_chosen_view_is_loaded(second_day):
    """It is chosen by its position in the list, as the widget does and as models then hold it."""
    (seen,) = second_day["gamma0"]["loaded"]
    assert tags(seen["source"])["SAR_VIEW"] == "gamma0"


def test_every_burst_of_a_scansar_is_loaded(second_day):
    assert len({seen["name"] for seen in second_day["bursts"]["loaded"]}) == 4


def test_stack_shows_two_dates_in_colour(second_day):
    (seen,) = second_day["stack"]["loaded"]
    assert (seen["name"], seen["renderer"]) == (
        "Stack of Capella 2024-06-01 to 2024-06-12 sigma0 dB (dem.tif)",
        "multibandcolor",
    )
    with rasterio.open(seen["source"]) as stack:
        assert [text[:10] for text in stack.descriptions] == ["2024-06-01", "2024-06-12"]
        assert min(min(values) for values in stack.sample(REFLECTORS)) > 10


def test_stack_takes_every_file_of_a_directory(second_day):
    with rasterio.open(second_day["each_file"]["OUTPUT"]) as stack:
        assert [text[:10] for text in stack.descriptions] == ["2024-05-17", "2024-06-01"]


def test_a_geoid_is_taken_by_its_name(second_day):
    assert_shows_the_scene(second_day["geoid"]["loaded"][0])


def test_interferogram_loads_coherence_and_phase_under_its_dates_in_their_order(second_day):
    names = sorted(seen["name"] for seen in second_day["interferogram"]["loaded"])
    assert names == [
        f"{part} of COSMO-SkyMed 2024-05-28 to 2024-05-17 (dem.tif)" for part in ("Coherence", "Phase")
    ]
    assert np.nanmedian(read(second_day["interferogram"]["OUTPUT"])) > 0.8


def test_a_date_that_is_given_as_its_folder_is_watched_like_the_other(second_day):
    record = json.loads(Path(f"{second_day['interferogram']['OUTPUT']}.sar.json").read_text())
    assert {Path(path).parent.name for path in record["stamps"]} == {"first", "second"}


def test_coregister_writes_each_date(second_day):
    files = sorted(Path(second_day["coregister"]["OUTPUT"]).glob("2*.tif"))
    assert [file.name for file in files] == ["20240517_HH.tif", "20240528_HH.tif"]


def test_cancelling_leaves_no_file(second_day):
    assert "Cancelled" in second_day["cancelled"]["error"]
    output = Path(second_day["cancelled"]["OUTPUT"])
    assert [*output.parent.glob("cancelled*"), *output.parent.glob(".*")] == []


def test_the_first_releases_parameters_keep_working(second_day):
    beta0, sigma0 = map(Path, second_day["released"]["VRTS"])
    assert (beta0.parent, beta0.name[-10:]) == (Path(second_day["released"]["OUTPUT"]), "_beta0.vrt")
    assert_calibrated(sigma0, SCENE, within_db=0.3)
    assert second_day["released"]["loaded"] == []


def test_messages_name_the_algorithms_parameters(second_day):
    (warning,) = second_day["no_height"]["warnings"]
    assert "'One height'" in warning
    assert "'Same grid as' sets the whole grid, so leave out 'Pixel size'" in second_day["clash"]["error"]
    assert "is no SAR product" in second_day["refused"]["error"]


def test_a_table_of_a_geopackage_gives_a_grid_and_is_refused_as_a_dem_with_the_remedy(second_day, data):
    with rasterio.open(second_day["table"]["OUTPUT"]) as made, rasterio.open(data.dem) as dem:
        assert made.shape == dem.shape
        assert made.transform.almost_equals(dem.transform)
    assert "save it as a GeoTIFF" in second_day["table_as_dem"]["error"]


@pytest.mark.parametrize("algorithm", ["sar:geocode", "sar:export", "sar:stack"])
def test_parameters_are_typed_and_explained(second_day, algorithm):
    form = second_day["forms"][algorithm]
    wanted = {"VIEW": "enum", "CRS": "crs", "EXTENT": "extent", "DEM": "raster", "FOLDER": "file"}
    assert wanted.items() <= form["types"].items()
    assert "sigma0_db: Backscatter in decibels" in form["help"]


def test_export_in_the_menu_is_filled_in_from_the_selected_layer(second_day, data):
    values = second_day["export_dialog"]
    assert (values["INPUT"], values["VIEW"]) == (str(data.products["iceye"]), "sigma0_db")
    assert values["DEM"] == "Heights"
    assert_shows_the_scene(second_day["exported"])
    assert second_day["exported"]["name"] == "Export of ICEYE 2024-05-17 VV sigma0 dB (dem.tif)"


@pytest.mark.parametrize("parameter", ["DEM", "LIKE", "CRS", "SOURCES"])
def test_a_model_does_not_run_without_what_it_names(second_day, parameter):
    seen = second_day["gone"][parameter]
    assert not seen["has_run"]
    assert re.search(r"gone(\.tif)? is (missing|no CRS)", seen["log"])


def test_batch_mode(second_day):
    for path, day in zip(second_day["batch"], ("2024-06-01", "2024-06-12"), strict=True):
        assert tags(path)["ACQUISITION_START_TIME"].startswith(day)
        assert_located(path, SCENE, within_px=0.5)


@pytest.fixture(scope="module")
def no_window(machine, first_day, second_day, data):
    """The second day has ended with an upgrade that is not set up, and has not saved the project."""
    repack(data.products["cosmo"])
    model_values = {
        "PRODUCT": data.products["iceye"],
        "MEADOW": machine.home / "meadow.tif",
        "VRTS": machine.home / "vrts",
    }
    return machine.standalone(
        "no_window",
        plugins=machine.plugins,
        wheels=wheels_folder(),
        model=second_day["model"],
        model_values=model_values,
        project=data.folder / "work.qgz",
        layers=first_day["layers"],
        reflectors=REFLECTORS.tolist(),
    )


def test_with_no_window_it_says_how_to_set_up(no_window):
    assert "run the algorithm sar:setup" in no_window["not_set_up"]


def test_a_saved_model_runs(no_window, machine):
    assert read(machine.home / "meadow.tif").mean() == pytest.approx(0.1, rel=0.1)
    assert sorted(tags(path)["SAR_VIEW"] for path in machine.home.glob("vrts/*.vrt")) == ["beta0", "sigma0"]


def test_with_no_window_a_projects_layer_is_renewed_before_it_is_used_or_else_is_invalid(no_window):
    assert min(no_window["identified"]) > 10
    assert not no_window["gone_is_valid"]
