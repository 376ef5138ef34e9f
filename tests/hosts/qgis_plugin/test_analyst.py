"""The plugin as a person uses it, in the real windows, in a project whose CRS is Web Mercator."""

import shutil
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import rasterio
from helpers.checks import read, tags
from helpers.maps import write_grid
from helpers.products import simulate
from helpers.qgis import PLUGIN
from helpers.qgis_scene import (
    CRS,
    EXTENT,
    SCENE,
    WEB_EXTENT,
    WEB_REFLECTORS,
    assert_shows_the_scene,
    grid_of,
    is_empty,
    repack,
)
from rasterio.transform import Affine
from rasterio.warp import transform_bounds

from sar_drivers.model import Instant
from sar_drivers.outputs.styles import PHASE_COLOURS
from sar_drivers.simulate.acquisition import Acquisition
from sar_drivers.simulate.repeat import repeat
from sar_drivers.simulate.scatterers import Patch, Scatterers
from sar_drivers.simulate.terrain import write_dem

pytestmark = pytest.mark.slow
ON_THE_WEB_MAP = {"crs": "EPSG:3857", "extent": WEB_EXTENT}
#: Ground that is as bright as before, and that only coherence shows to have changed.
PLOUGHED = Patch(((-100.0, -60.0),), 50.0)
CHANGE_LEGEND = ["Red: darker on 2024-06-12", "Cyan: brighter on 2024-06-12"]
_X, _Y = np.mean(np.reshape(WEB_EXTENT, (2, 2)), axis=0)
#: Two triangles in the meadow, of which the first is selected.
FIELDS = [f"POLYGON(({_X} {_Y}, {_X + side} {_Y}, {_X} {_Y + side}, {_X} {_Y}))" for side in (200, -200)]


@pytest.fixture(scope="module")
def files(release, tmp_path_factory):
    top = tmp_path_factory.mktemp("analyst")
    folder = top / "inondation d'été"
    first = Acquisition(
        SCENE, centre_time=Instant.parse("2024-06-01T05:30:00"), scatterers=Scatterers(SCENE, spacing_m=2)
    )
    second = repeat(first, days=11, baseline_m=80, patches=(PLOUGHED,))
    dates = [
        simulate("cosmo", folder / "products" / str(n), each).path for n, each in enumerate((first, second))
    ]
    repack(Path(shutil.copy(dates[0], top / "repacked.h5")))
    corner = Affine(4, 0, EXTENT[0], 0, -4, EXTENT[3])
    return SimpleNamespace(
        dates=dates,
        dem=write_dem(folder / "dem.tif", SCENE),
        dem_of_elsewhere=write_grid(
            top / "andes.tif", np.ones((9, 9), "int16"), Affine(0.1, 0, -70, 0, -0.1, -30)
        ),
        etrs89=write_grid(top / "etrs89.tif", np.ones((300, 300), "uint8"), corner, "EPSG:25832"),
        repacked=top / "repacked.h5",
        stack=folder / "stack.vrt",
        project=folder / "flood.qgz",
        moved=top / "archive" / "2024" / "flood",
        sent=top / "inbox" / "from a colleague",
    )


@pytest.fixture(scope="module")
def analyst(new_machine, files):
    machine = new_machine()
    machine.install_plugin()
    return machine.desktop("analyst", **vars(files), **ON_THE_WEB_MAP, fields=FIELDS)


@pytest.fixture(scope="module")
def colleague(new_machine, files, analyst):
    project = files.sent / files.project.name
    return new_machine().desktop("colleague", project=project, layers=analyst["layers"], **ON_THE_WEB_MAP)


def assert_in_place(seen):
    assert_shows_the_scene(seen, WEB_EXTENT, WEB_REFLECTORS)


def assert_reflectors_in_place(seen, within_px=2.0):
    """For pixels so large that a reflector fills several of the picture's."""
    grey = read(seen["picture"])
    west, _, east, north = WEB_EXTENT
    for x, y in WEB_REFLECTORS:
        row, col = np.array([north - y, x - west]) * 300 / (east - west)
        top, left = int(row) - 7, int(col) - 7
        bright = np.argwhere(grey[top : top + 15, left : left + 15] > 230) + np.array([top, left]) + 0.5
        assert bright.mean(axis=0) == pytest.approx([row, col], abs=within_px)


def colours(seen):
    with rasterio.open(seen["picture"]) as picture:
        return picture.read([1, 2, 3])


def test_only_a_dem_of_the_place_is_offered_and_the_geoids_by_name(analyst):
    assert analyst["dems"] == ["Heights"]
    assert analyst["geoids"] == [None, "egm96", "egm2008", "none"]


def test_one_warning_serves_both_dates_is_shown_whole_and_goes_once_its_button_has_mended_it(analyst):
    (warning,) = analyst["warnings"]
    assert warning.startswith("2 layers: The file tells no terrain height")
    assert (analyst["lines_hidden"], analyst["warnings_left"]) == (0, [])


@pytest.mark.parametrize(("date", "day"), [("first", "2024-06-01"), ("second", "2024-06-12")])
def test_a_dem_that_is_added_afterwards_moves_the_layers_into_place(analyst, date, day):
    before, after = analyst["dropped"][date], analyst["on_the_dem"][date]
    assert before["name"] == f"COSMO-SkyMed {day} HH sigma0 dB (no DEM)"
    assert after["name"] == f"COSMO-SkyMed {day} HH sigma0 dB (dem.tif)"
    assert not np.array_equal(colours(before), colours(after))
    assert_in_place(after)
    assert grid_of(after["source"]) == grid_of(analyst["on_the_dem"]["first"]["source"])


def test_the_menu_offers_what_suits_the_selection(analyst):
    assert analyst["menu_of_a_dem"] == {}
    assert [text for text, is_enabled in analyst["menu_of_one"].items() if not is_enabled] == [
        "Compare Dates in Colour",
        "Coherence and Interferogram",
        "Export Inside a Polygon…",
    ]


def test_dates_are_compared_in_colours_that_the_legend_explains(analyst):
    seen = analyst["change"]
    assert (seen["legend"], analyst["is_change_on_top"]) == (CHANGE_LEGEND, True)
    assert_reflectors_in_place(seen)
    red, green, blue = colours(seen)
    assert np.array_equal(green, blue)
    assert not np.array_equal(red, green)


def assert_shows_the_ploughing(seen):
    """In the picture, which has about 4 m to a pixel."""
    middle = read(seen["picture"])[125:190, 100:175]
    dark = np.argwhere(middle < 128) + np.array([125, 100]) + 0.5
    ((east_m, north_m),) = PLOUGHED.points_m
    assert dark.mean(axis=0) == pytest.approx([150 - north_m / 4, 150 + east_m / 4], abs=1.5)
    assert len(dark) * 4**2 == pytest.approx(np.pi * PLOUGHED.reach_m**2, rel=0.25)
    assert np.median(middle) > 220


def test_coherence_shows_what_has_changed_and_the_phase_that_nothing_has_moved(analyst):
    coherence, phase = analyst["pair"]["coherence"], analyst["pair"]["phase"]
    assert coherence["name"] == "Coherence of COSMO-SkyMed 2024-06-01 to 2024-06-12 HH (dem.tif)"
    assert phase["name"] == "Phase of COSMO-SkyMed 2024-06-01 to 2024-06-12 HH (dem.tif)"
    assert_shows_the_ploughing(coherence)
    assert np.median(colours(phase)[:, 130:150, 150:170], axis=(1, 2)) == pytest.approx(
        PHASE_COLOURS[3], abs=25
    )
    assert analyst["ramp_labels"] == ["0: changed, water or plants", "1: unchanged"]


def test_the_temporal_controller_steps_through_the_dates_of_a_stack(analyst):
    assert [seen["legend"] for seen in analyst["frames"]] == [["2024-06-01"], ["2024-06-12"]]
    both = colours(analyst["change"])
    for seen, own in zip(analyst["frames"], both[:2], strict=True):
        assert (colours(seen) == own).all()
    assert (colours(analyst["after_the_frames"]) == both).all()


def test_a_layer_takes_another_view_with_its_style_and_name(analyst):
    assert analyst["layover_shadow_mask"]["renderer"] == "paletted"
    seen = analyst["gamma0_terrain_db"]
    assert seen["name"] == "COSMO-SkyMed 2024-06-12 HH gamma0_terrain dB (dem.tif)"
    assert_in_place(seen)


def test_a_stored_copy_takes_a_layers_place_under_the_name_that_the_user_gave_it(analyst, files, colleague):
    assert analyst["fast"]["name"] == "The later date"
    assert_in_place(analyst["fast"])
    stored = colleague["layers"]["second"]["source"]
    assert (Path(stored).suffix, tags(stored)["SAR_VIEW"]) == (".tif", "gamma0_terrain_db")
    assert grid_of(stored) == grid_of(analyst["gamma0_terrain_db"]["source"])
    assert not Path(analyst["fast"]["source"]).exists()


def test_what_is_on_screen_is_exported(analyst, colleague):
    seen = colleague["layers"]["of_screen"]
    assert seen["name"] == "Export of COSMO-SkyMed 2024-06-01 HH sigma0 dB (dem.tif)"
    with rasterio.open(seen["source"]) as export:
        bounds = transform_bounds(export.crs, "EPSG:3857", *export.bounds)
    # The two grids are turned against each other by 1.5 degrees.
    assert bounds == pytest.approx(analyst["screen"], abs=30)


def test_what_lies_inside_the_selected_polygon_is_exported(colleague):
    with rasterio.open(colleague["layers"]["of_field"]["source"]) as export:
        decibels, pixel_m = export.read(1), export.res[0]
    side_m = 200 * np.cos(np.radians(SCENE.lat))
    assert np.isfinite(decibels).sum() * pixel_m**2 == pytest.approx(side_m**2 / 2, rel=0.1)
    assert np.nanmean(10 ** (decibels / 10)) == pytest.approx(0.1, rel=0.15)


@pytest.mark.parametrize(
    ("layer", "crs"),
    [("first", CRS), ("stack", CRS), ("given_a_crs", "EPSG:32633"), ("given_a_grid", "EPSG:25832")],
)
def test_after_a_break_a_layer_has_its_crs_and_lies_on_the_web_map(analyst, layer, crs):
    """All but the first come from algorithms that were given layers, and no DEM."""
    seen = analyst["after_a_break"][layer]
    assert analyst["crs"] == "EPSG:3857"
    assert seen["wkt"], "the layer has lost its CRS"
    assert rasterio.CRS.from_wkt(seen["wkt"]).to_string() == crs
    assert_in_place(seen)


def test_saving_says_nothing_and_leaves_nothing_to_save(analyst):
    assert (analyst["saving_messages"], analyst["is_dirty"]) == ([], False)


def test_the_folder_opens_whole_where_there_is_no_plugin(colleague, files):
    assert PLUGIN not in colleague["plugins"]
    assert not files.project.parent.exists()
    assert colleague["invalid"] == []
    for seen in colleague["layers"].values():
        assert Path(seen["source"]).is_relative_to(files.sent)
    for layer in ("first", "second", "stack", "given_a_crs", "given_a_grid"):
        assert_in_place(colleague["layers"][layer])
    assert_shows_the_ploughing(colleague["layers"]["coherence"])


def test_a_comparison_that_was_saved_at_one_date_opens_in_colour_with_its_legend(analyst, colleague):
    seen = colleague["layers"]["change"]
    assert (colours(seen) == colours(analyst["change"])).all()
    assert seen["legend"] == CHANGE_LEGEND


@pytest.mark.parametrize("layer", ["first", "change", "stack", "coherence"])
def test_after_a_move_and_a_repacking_a_layer_is_empty_until_it_is_renewed(analyst, files, layer):
    assert is_empty(analyst["at_once"][layer])
    seen = analyst["renewed"][layer]
    assert Path(seen["source"]).is_relative_to(files.moved)
    assert (colours(seen) == colours(analyst["after_a_break"][layer])).all()


def test_a_layer_whose_product_has_only_moved_is_shown_at_once(analyst):
    assert_in_place(analyst["at_once"]["second"])
    assert not any("missing" in message for message in analyst["messages_after_the_move"])
