"""Pictures and catalogue entries."""

import json
from pathlib import Path

import numpy as np
import pystac
import pytest
import rasterio
import shapely
from helpers import assert_one_error, cli
from helpers.checks import read, tags
from helpers.products import SMALL, WRITERS, simulate

from sar_drivers.simulate import cosmo, opera, terrasar
from sar_drivers.simulate.acquisition import Acquisition
from sar_drivers.simulate.scene import Scene


def picture(product, path, *options):
    done = cli("quicklook", product, path, *options)
    assert done.returncode == 0, done.stderr
    return read(path, None)


@pytest.mark.sweep
@pytest.mark.parametrize("mission", WRITERS)
def test_a_quicklook_is_north_up_and_well_stretched(tmp_path, mission):
    acquisition = Acquisition(
        ascending=mission in ("cosmo", "sicd"), side="left" if mission == "iceye" else "right"
    )
    red, green, blue, alpha = picture(
        simulate(mission, tmp_path / "in", acquisition).path, tmp_path / "a.png", "--size", 200
    )
    assert 190 <= max(red.shape) <= 200
    assert (red == green).all() and (red == blue).all()  # noqa: PT018
    assert alpha[0, 0] == 0
    # The lettering is in the north and reads from the west, where the sea reaches less far up.
    letters, sea = np.argwhere((red > 225) & (alpha > 0)), np.argwhere((red < 40) & (alpha > 0))
    assert np.median(letters[:, 0]) < 0.35 * len(red) < 0.75 * len(red) < np.median(sea[:, 0])
    assert np.median(sea[:, 1]) > red.shape[1] / 2
    assert 80 < np.median(red[alpha > 0]) < 170
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a.png", "in"]


def test_several_polarisations_give_colour(tmp_path):
    product = simulate("terrasar", tmp_path, SMALL, polarisations=("HH", "HV")).path
    for _ in range(2):
        red, green, blue, _ = picture(product, tmp_path / "a.png")
    assert (red == blue).all()
    assert (red != green).mean() > 0.5


def test_a_quicklook_of_a_mask_shows_what_is_flagged(tmp_path):
    made = opera.write_static(tmp_path, Acquisition(Scene(hills_m=600)), spacing_m=(10, 10))
    codes = made.samples["layover_shadow_mask"]
    is_flagged = np.isin(codes, (1, 2, 3))
    red, _, blue, alpha = picture(made.path, tmp_path / "mask.png", "--layer", "layover_shadow_mask")
    assert 0.1 < is_flagged.mean() < 0.5
    np.testing.assert_array_equal(alpha > 0, codes != 127)
    np.testing.assert_array_equal(red != blue, is_flagged)  # the rest is grey


def test_a_quicklook_of_echoes_shows_them_as_they_are_stored(tmp_path):
    made = cosmo.write_raw(tmp_path, SMALL)
    grey, _, _, alpha = picture(made.path, tmp_path / "raw.png")
    assert alpha.all()
    assert np.corrcoef(grey.ravel(), np.log(np.abs(made.samples["HH"])).ravel())[0, 1] > 0.98


def item_of(product, *options):
    done = cli("stac", product, *options)
    assert done.returncode == 0, done.stderr
    return pystac.Item.from_dict(json.loads(done.stdout))


@pytest.mark.sweep
@pytest.mark.parametrize("mission", WRITERS)
def test_an_item_describes_the_product(products, tmp_path, mission):
    acquisition = products[mission].acquisition
    item = item_of(products[mission].path, "-o", tmp_path)
    assert {url.split("/")[-3] for url in item.stac_extensions} >= {"sar", "sat", "projection"}
    assert item.properties["sar:frequency_band"] == "X"
    assert (item.properties["sat:orbit_state"], item.properties["sar:observation_direction"]) == (
        "ascending",
        "right",
    )
    if mission != "opera":
        assert item.properties["view:incidence_angle"] == pytest.approx(35, abs=0.05)
    assert abs(item.datetime.timestamp() - acquisition.centre_time.to_datetime().timestamp()) < 1
    footprint = shapely.geometry.shape(item.geometry)
    assert footprint.is_valid
    assert footprint.exterior.is_ccw
    assert footprint.contains(shapely.MultiPoint(acquisition.scene.reflectors[:, :2]))
    assert item.bbox == pytest.approx(footprint.bounds)
    assert {Path(asset.href) for asset in item.assets.values()} == set(tmp_path.glob("*.vrt"))
    for asset in item.assets.values():
        assert asset.extra_fields["proj:shape"] == list(rasterio.open(asset.href).shape)


@pytest.mark.sweep
@pytest.mark.parametrize("write", [terrasar.write, terrasar.write_scansar, opera.write])
def test_a_footprint_across_180_degrees(tmp_path, write):
    scene = Scene(179.9995, -17)
    item = item_of(write(tmp_path, Acquisition(scene)).path)
    footprint = shapely.geometry.shape(item.geometry)
    assert (footprint.geom_type, footprint.is_valid, len(footprint.geoms)) == ("MultiPolygon", True, 2)
    assert footprint.contains(shapely.MultiPoint(scene.reflectors[:, :2]))
    assert footprint.area < 5e-4
    assert 179.98 < item.bbox[0] < 180
    assert -180 < item.bbox[2] < -179.98


def test_a_footprint_around_the_pole(tmp_path):
    item = item_of(simulate("iceye", tmp_path, Acquisition(Scene(30, 89.999))).path)
    assert (item.bbox[0], *item.bbox[2:]) == (-180, 180, 90)
    footprint = shapely.geometry.shape(item.geometry)
    assert footprint.is_valid
    assert footprint.contains(shapely.MultiPoint([(lon, 89.9999) for lon in range(-170, 180, 20)]))


def test_stac_keeps_the_options_of_an_earlier_conversion(tmp_path):
    path = simulate("cosmo", tmp_path, SMALL).path
    cli("vrt", path, "--height", 700)
    assert tags(item_of(path).assets["HH_sigma0"].href)["SCENE_HEIGHT"] == "700.0"


def test_an_item_needs_a_time(tmp_path):
    cosar = next(simulate("terrasar", tmp_path / "in", SMALL).path.rglob("*.cos")).rename(tmp_path / "a.cos")
    assert_one_error(cli("stac", cosar), "a.cos", "no acquisition time")
