"""A zero inside the image is a dark sample. Fill, NaN and all outside the vendor's outline are nodata."""

from dataclasses import replace

import h5py
import numpy as np
import pytest
from helpers.checks import assert_same_on_every_gdal, convert, decibels, read
from helpers.gdals import OTHER_PYTHONS, read_elsewhere
from helpers.plain import GAIN, plain_product
from helpers.products import simulate
from helpers.web_server import serving

import sar_drivers
from sar_drivers.model import Area
from sar_drivers.simulate.acquisition import Acquisition

SEA = Acquisition(rows=520, cols=600)
FROM_PIXELS = ["amplitude", "beta0", "sigma0", "gamma0", "sigma0_db", "sigma0_denoised"]
INSIDE = np.s_[16:488, 48:584]


def calm_water(dtype):
    """I and Q of about one count, so that one sample in seven is zero, inside blank margins."""
    stored = np.zeros((SEA.rows, SEA.cols, 2))
    stored[INSIDE] = 1
    stored[17:487, 49:583] = np.random.default_rng(5).normal(0, 1, (470, 534, 2)).round()
    return stored.astype(dtype)


def is_margin():
    outside = np.ones((SEA.rows, SEA.cols), bool)
    outside[INSIDE] = False
    return outside


@pytest.fixture(scope="module")
def sea(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sea")
    product = plain_product(folder / "p.h5", SEA, calm_water("i2"), chunks=(128, 128, 2))
    return product, convert(product, folder / "vrt")


@pytest.fixture(scope="module")
def power():
    return (calm_water(float) ** 2).sum(axis=2)


def test_only_the_margins_are_nodata(sea, power):
    assert 0.1 < (power[INSIDE] == 0).mean() < 0.2
    for view in FROM_PIXELS:
        pixels = read(sea[1]["HH", view], masked=True)
        np.testing.assert_array_equal(pixels.mask, is_margin(), err_msg=view)
        assert np.isfinite(pixels.compressed()).all()
    assert_same_on_every_gdal(*sea[1].values())


def test_a_dark_sample_is_dark_and_no_other_changes(sea, power):
    beta0 = read(sea[1]["HH", "beta0"])
    np.testing.assert_allclose(beta0[power > 0], GAIN * power[power > 0], rtol=1e-6)
    np.testing.assert_allclose(decibels(beta0[(power == 0) & ~is_margin()]), -70, atol=0.01)
    assert abs(decibels(beta0[INSIDE].mean() / (GAIN * power[INSIDE].mean()))) < 0.005
    np.testing.assert_array_equal(read(sea[1]["HH", "complex"]), calm_water(float) @ [1, 1j])


@pytest.mark.parametrize("gdal", OTHER_PYTHONS)
def test_zooming_out_shows_no_hole_and_no_dark_margin(sea, gdal):
    sides = (400, 260, 65)
    requests = [{"path": sea[1]["HH", "sigma0_db"], "shape": (side, side)} for side in sides]
    for side, (found,) in zip(sides, read_elsewhere(gdal, requests), strict=True):
        is_shown = np.isfinite(found)
        np.testing.assert_array_equal(is_shown, np.outer(is_shown.any(axis=1), is_shown.any(axis=0)))
        assert is_shown.sum() / side**2 == pytest.approx(1 - is_margin().mean(), abs=2 / side)
        assert not np.isinf(found).any()


def test_looks_and_stored_overviews_count_dark_samples(sea, power, tmp_path):
    looked = read(sar_drivers.export(sea[0], tmp_path / "looks.tif", view="beta0", looks=(2, 2)))
    overview = read(convert(sea[0], tmp_path / "v", overviews=True)["HH", "beta0"], out_shape=(260, 300))
    expected = GAIN * power.reshape(260, 2, 300, 2).mean(axis=(1, 3))
    for found in (looked, overview):
        np.testing.assert_allclose(found, expected, rtol=1e-5, atol=1.01e-7)
        np.testing.assert_array_equal(found == 0, is_margin()[::2, ::2])


@pytest.mark.parametrize("make", [sar_drivers.geocode, sar_drivers.export])
def test_a_map_has_no_hole_and_keeps_the_mean(sea, power, tmp_path, make):
    path = tmp_path / ("map.vrt" if make is sar_drivers.geocode else "map.tif")
    beta0 = read(make(sea[0], path, view="beta0", res=6))
    assert abs(decibels(beta0[beta0 > 0].mean() / (GAIN * power[INSIDE].mean()))) < 0.05
    middle = tuple(slice(size // 3, -size // 3) for size in beta0.shape)
    assert beta0[middle].min() > 0


def test_an_export_of_remote_water_counts_its_zeros(power, tmp_path):
    path = simulate("iceye", tmp_path / "in", SEA).path
    with h5py.File(path, "r+") as file:
        file["s_i"][...], file["s_q"][...] = np.moveaxis(calm_water("i2"), 2, 0)
        factor = file["calibration_factor"][()]
    with serving(path.parent) as url:
        beta0 = read(sar_drivers.export(f"{url}/unlisted/{path.name}", tmp_path / "out.tif", view="beta0"))
    np.testing.assert_array_equal(beta0 == 0, is_margin())
    assert abs(decibels(beta0[beta0 > 0].mean() / (factor * power[INSIDE].mean()))) < 0.01


@pytest.mark.parametrize("view", FROM_PIXELS)
def test_a_stored_nan_stays_nodata(tmp_path, view):
    stored = np.full((20, 20, 2), 30, "f4")
    stored[5, 7] = 0
    stored[9, 9] = np.nan
    product = plain_product(tmp_path / "p.h5", Acquisition(rows=20, cols=20), stored)
    pixels = read(convert(product, tmp_path / "vrt", views=[view])["HH", view], masked=True)
    assert np.argwhere(pixels.mask).tolist() == [[9, 9]]
    assert np.isfinite(pixels.compressed()).all()
    assert pixels[5, 7] == pixels.min()


def test_a_dark_integer_amplitude_is_one_count(tmp_path):
    stored = np.full((520, 20), 30, "u2")
    stored[:2] = stored[4:8, 6:10] = 0
    product = plain_product(tmp_path / "p.h5", Acquisition(rows=520, cols=20), stored)
    vrt = convert(product, tmp_path / "vrt", views=["amplitude"], overviews=True)["HH", "amplitude"]
    stored[4:8, 6:10] = 1
    np.testing.assert_array_equal(read(vrt), stored)
    np.testing.assert_array_equal(read(vrt, out_shape=(260, 10)), stored[::2, ::2])


def test_outside_the_vendors_outline_nothing_is_shown(sea, tmp_path):
    (layer,) = sea[0].layers
    outline = Area.of_blocks((SEA.rows, SEA.cols), [(100, 0, 300, 200)])
    vrts = convert(replace(sea[0], layers=(replace(layer, valid_area=outline),)), tmp_path)
    expected = np.zeros((SEA.rows, SEA.cols), bool)
    expected[100:400, 48:200] = True
    for view in FROM_PIXELS:
        np.testing.assert_array_equal(~read(vrts["HH", view], masked=True).mask, expected, err_msg=view)
