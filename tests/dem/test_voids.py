"""Voids, declared or not, and DEMs that cover a part of the scene."""

import re

import numpy as np
import pytest
import rasterio
from helpers.checks import read
from helpers.maps import mapped, write_grid
from helpers.plans import dem_under, image_of, planned, rendered
from rasterio.transform import Affine

from sar_drivers import SarWarning, export

POSTS_M = 10 * (np.mgrid[:400, :400] - 200)


def changed(hilly, path, change, **options):
    """The DEM of the hills has 400 posts of 10 m a side."""
    with rasterio.open(hilly[1]) as source:
        return write_grid(path, change(source.read(1)).astype("f4"), source.transform, "EPSG:4979", **options)


def heights_in(hilly, path):
    """As they are used, and the same posts of any array of the DEM's size."""
    dem = dem_under(image_of(hilly[0]), path)
    return dem.patch(dem.geobox.window), dem.window.slices_in(dem.window._replace(row=0, col=0))


@pytest.mark.parametrize("overview_side", [1500, 70])
def test_a_sea_lies_level_with_its_shore_however_steep_that_is(hilly, tmp_path, monkeypatch, overview_side):
    monkeypatch.setattr("sar_drivers.dem.joined._OVERVIEW_SIDE", overview_side)
    south_m, east_m = POSTS_M
    inland_m = 150 * np.sin(east_m / 200) - south_m
    ground = 880 + (0.3 + 0.25 * np.cos(east_m / 130)) * np.clip(inland_m, 0, 300)
    coast = changed(hilly, tmp_path / "coast.tif", lambda _: np.where(inland_m > 0, ground, np.nan))
    (heights, is_guessed), posts = heights_in(hilly, coast)
    is_offshore = inland_m[posts] < -150
    assert np.ptp(heights[is_offshore]) < 1e-3
    assert heights[is_offshore].mean() == pytest.approx(880, abs=2)
    np.testing.assert_allclose(heights[inland_m[posts] > 0], ground[posts][inland_m[posts] > 0], atol=1e-3)
    assert not is_guessed.any()
    with pytest.warns(
        SarWarning, match="voids under ..% of the scene, which are filled level with their shores "
    ):
        planned(hilly[0], dem=coast)


@pytest.mark.parametrize(("side", "overview_side"), [(2, 1500), (30, 1500), (4, 70)])
def test_a_plane_runs_on_through_a_void_and_nothing_is_masked(
    hilly, tmp_path, monkeypatch, side, overview_side
):
    monkeypatch.setattr("sar_drivers.dem.joined._OVERVIEW_SIDE", overview_side)
    plane = 120 + 0.15 * POSTS_M[0] + 0.1 * POSTS_M[1]
    is_void = (np.abs(POSTS_M - 5) < 5 * side).all(axis=0)
    dem = changed(hilly, tmp_path / "dem.tif", lambda _: np.where(is_void, np.nan, plane))
    (heights, is_guessed), posts = heights_in(hilly, dem)
    np.testing.assert_allclose(heights, plane[posts], atol=0.03 * side)
    assert not is_guessed.any()


@pytest.mark.parametrize("mark", [0, -32768, -9999, 32767, -3.4e38, -20000])
def test_a_void_that_is_not_declared_is_one_all_the_same(hilly, tmp_path, mark):
    is_void = (np.abs(POSTS_M) < 50).all(axis=0)
    dem = changed(hilly, tmp_path / "dem.tif", lambda hills: np.where(is_void, mark, hills))
    (heights, _), posts = heights_in(hilly, dem)
    np.testing.assert_allclose(heights, read(hilly[1])[posts], atol=1.5)


def test_a_sea_at_zero_is_no_void(hilly, tmp_path):
    dem = changed(hilly, tmp_path / "dem.tif", lambda hills: np.maximum(hills - 880, 0))
    assert (heights_in(hilly, dem)[0].heights == 0).mean() > 0.2
    assert dem_under(image_of(hilly[0]), dem).voids is None


def test_only_a_guess_is_masked_and_the_warning_tells_how_much(hilly, tmp_path):
    is_void = (np.abs(POSTS_M - [[[0]], [[250]]]) < 150).all(axis=0)
    dem = changed(hilly, tmp_path / "dem.tif", lambda hills: np.where(is_void, -1, hills), nodata=-1)
    whole = planned(hilly[0], view="gamma0_terrain", dem=hilly[1], res=5)
    with pytest.warns(SarWarning, match="has voids") as told:
        holed = planned(hilly[0], view="gamma0_terrain", dem=dem, like=whole.geobox)
    found, expected = rendered(holed), rendered(whole)
    void, masked = map(float, re.findall(r"([\d.]+)%", str(told[0].message)))
    assert void == pytest.approx(100 * 290**2 / 25 / np.count_nonzero(expected), rel=0.1)
    assert masked == pytest.approx(100 * (found[expected > 0] == 0).mean(), rel=0.15)
    assert np.percentile(np.abs(10 * np.log10(found[found > 0] / expected[found > 0])), 99) < 0.3
    with pytest.warns(SarWarning, match="has voids"):
        unflattened = rendered(planned(hilly[0], dem=dem, like=whole.geobox))
    assert np.count_nonzero(unflattened) >= np.count_nonzero(expected)


@pytest.mark.parametrize("make", [export, mapped])
def test_a_dem_of_a_part_gives_a_map_of_that_part(hilly, tmp_path, make):
    with rasterio.open(hilly[1]) as source:
        corner = source.transform @ Affine.translation(190, 170)
        part = write_grid(tmp_path / "part.tif", source.read(1)[170:210, 190:], corner, "EPSG:4979")
    suffix = ".tif" if make is export else ".vrt"
    with pytest.warns(SarWarning, match="covers only 1.% of the scene"):
        path = make(hilly[0], tmp_path / f"part_map{suffix}", dem=part, res=10)
    found, expected = read(path), read(make(hilly[0], tmp_path / f"whole{suffix}", dem=hilly[1], like=path))
    assert 40 <= found.shape[0] <= 50
    assert np.count_nonzero(found) > 0.7 * found.size
    assert np.isclose(found, expected, rtol=0.02)[found > 0].mean() > 0.9
