"""The saved project on the second day, in the real QGIS."""

from pathlib import Path

import numpy as np
import pytest
from helpers.checks import read, tags
from helpers.products import WRITERS
from helpers.qgis import wheels_folder
from helpers.qgis_scene import assert_shows_the_scene, is_empty

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("mission", ["terrasar", "iceye"])
def test_clearing_the_cache_changes_nothing(second_day, mission):
    assert_shows_the_scene(second_day["at_once"][mission])


@pytest.mark.parametrize("mission", ["cosmo", "capella", "sicd", "opera", "cached"])
def test_a_layer_that_may_be_wrong_is_not_drawn_even_once(second_day, mission):
    assert is_empty(second_day["at_once"][mission])


@pytest.mark.parametrize("mission", sorted(set(WRITERS) - {"capella"}))
def test_the_reflectors_are_in_place_also_after_repacking_or_losing_the_vrts(first_day, second_day, mission):
    seen = second_day["reopened"][mission]
    assert_shows_the_scene(seen)
    assert seen["source"] == first_day["saved"][mission]
    for kept in ("name", "start", "wkt"):
        assert seen[kept] == first_day[mission][kept]


def test_a_layer_in_the_cache_moves_beside_the_project(second_day, data):
    source = Path(second_day["reopened"]["cached"]["source"])
    assert source.is_relative_to(data.folder / "sar_layers")
    assert tags(source)["SAR_VIEW"] == "sigma0_db"
    assert 100 < np.median(read(second_day["reopened"]["cached"]["picture"])[100:200, 100:200]) < 150


def test_a_product_that_has_gone_says_so_and_can_be_located(second_day, data):
    seen = second_day["reopened"]["capella"]
    assert is_empty(seen)
    for texts in (seen["signs"], second_day["messages"]):
        assert any("is missing" in text and str(data.products["capella"]) in text for text in texts)
    assert_shows_the_scene(second_day["located"])
    assert second_day["located"]["signs"] == []
    assert not any("missing" in text for text in second_day["messages_left"])


@pytest.mark.parametrize("layer", ["at_home", "left_behind", "of_colleague", "stack"])
def test_a_project_of_version_0_2_is_renewed_beside_itself(second_day, layer):
    seen = second_day["earlier"][layer]
    assert Path(seen["source"]).parts[-4:-2] == ("moved since", "sar_layers")
    assert_shows_the_scene(seen)
    assert is_empty(second_day["earlier_at_once"][layer]) == (layer != "at_home")


def test_a_recipe_that_came_with_a_pasted_style_does_not_replace_a_users_own_map(second_day):
    assert Path(second_day["earlier"]["pasted_on"]["source"]).name == "by_hand.vrt"


def test_unloading_takes_the_menu_away(second_day):
    assert second_day["left_by_unloading"] == []


def test_a_project_that_moves_with_its_products_finds_them(second_day):
    assert_shows_the_scene(second_day["moved_along"])
    assert not any("missing" in message for message in second_day["moved_along"]["messages"])


def test_a_product_that_changes_while_the_project_is_open_is_renewed(first_day, second_day):
    assert second_day["changed_while_open"]["source"] == first_day["saved"]["cosmo"]
    assert_shows_the_scene(second_day["changed_while_open"])


def test_an_upgrade_asks_again_and_cancelling_that_leaves_the_layers_as_they_were(second_day):
    assert second_day["upgrade_wheels"] == str(wheels_folder())
    assert "needs setting up" in second_day["upgrade_refusal"]
    assert_shows_the_scene(second_day["after_upgrade"])
