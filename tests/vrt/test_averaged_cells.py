"""Overviews and coarse maps that GDAL averages as it reads, against numpy's means of the stored samples."""

from dataclasses import replace

import numpy as np
import pytest
from helpers.checks import convert, decibels, read
from helpers.gdals import other_gdals, read_elsewhere
from helpers.maps import assert_same_map_on_every_gdal, shift_px
from helpers.plain import GAIN, plain_product
from helpers.products import FOUR_MISSIONS, simulate

import sar_drivers
from sar_drivers.model import Area
from sar_drivers.pixels.valid_area.blocks import blocks_of
from sar_drivers.raster.window import Window
from sar_drivers.simulate.acquisition import Acquisition
from sar_drivers.simulate.measure import meadow_mean
from sar_drivers.simulate.scene import Scene

WIDE = Acquisition(rows=128, cols=2048)


def speckle(kind):
    """Inside blank margins that cut through cells, with a patch of zeros that are dark samples."""
    numbers = np.random.default_rng(3).normal(0, 40, (WIDE.rows, WIDE.cols, 2)).round()
    numbers[numbers == 0] = 1
    numbers[:5] = numbers[:, :13] = numbers[:, -3:] = numbers[64:72, 800:808] = 0
    return np.hypot(*numbers.T).T.astype("u2") if kind == "detected" else numbers.astype(kind)


def cell_means(stored, factor, lines=slice(None)):
    power = GAIN * (np.atleast_3d(stored).astype(float) ** 2).sum(axis=2)
    power[64:72, 800:808] = 1e-7
    cells = np.ma.masked_equal(power, 0).reshape(WIDE.rows // factor, factor, -1, factor)
    return cells[:, lines].mean(axis=(1, 3)).filled(0)


@pytest.mark.parametrize("kind", ["i2", "f4", "detected"])
def test_a_default_overview_is_the_mean_of_the_valid_samples(tmp_path, kind):
    stored = speckle(kind)
    vrt = convert(plain_product(tmp_path / "p.h5", WIDE, stored), tmp_path / "vrt", views="beta0")[
        "HH", "beta0"
    ]
    # From a factor of 8 on, only some lines are taken.
    expected = [cell_means(stored, 2), cell_means(stored, 4), cell_means(stored, 8, [2, 6])]
    requests = [{"path": vrt, "shape": means.shape} for means in expected]
    for gdal in ["ours", *other_gdals()]:
        for means, (found,) in zip(expected, read_elsewhere(gdal, requests), strict=True):
            np.testing.assert_allclose(found, means, rtol=1e-5, err_msg=gdal)
    assert not list((tmp_path / "vrt").rglob("*_power_?.tif"))


def test_what_lies_outside_the_vendors_outline_is_not_averaged(tmp_path):
    stored = speckle("i2")
    product = plain_product(tmp_path / "p.h5", WIDE, stored)
    outline = Area.of_polygon(
        (WIDE.rows, WIDE.cols), np.array([(9, 300), (20, 1900), (120, 1500), (110, 50)])
    )
    product = replace(product, layers=(replace(product.layers[0], valid_area=outline),))
    vrt = convert(product, tmp_path / "vrt", views="beta0")["HH", "beta0"]
    stored[~outline.mask(all_of(outline))] = 0
    np.testing.assert_allclose(read(vrt, out_shape=(32, 512)), cell_means(stored, 4), rtol=1e-5)


def all_of(area):
    return Window(0, 0, area.rows, area.cols)


@pytest.mark.parametrize("shape", [(97, 131), (33, 50), (1, 1)])
def test_blocks_tile_the_grid_and_inner_ones_hold_no_fill(shape):
    area = Area.of_polygon((97, 131), np.array([(3, 40), (10, 128), (90, 100), (50, 60), (80, 2)]))
    is_inside, covered = area.mask(all_of(area)), np.zeros(shape, int)
    inner, rim = blocks_of(area, shape)
    for block in inner + rim:
        covered[tuple(slice(*span) for span in block.spans)] += 1
    assert (covered == 1).all()
    for block in inner:
        assert is_inside[tuple(slice(*span) for span in block.rescaled(shape, (97, 131)).spans)].all()
    assert sum(block.size for block in inner) >= 0.5 * is_inside.mean() * (covered.size - 1)


@pytest.mark.sweep
@pytest.mark.parametrize(
    ("mission", "overviews"), [*((each, False) for each in FOUR_MISSIONS), ("iceye", True)]
)
def test_a_coarse_map_warps_cells_and_shows_what_export_does(tmp_path, mission, overviews):
    product, options = simulate(mission, tmp_path / "in").path, {"view": "sigma0", "res": 13, "height": 120}
    vrt = sar_drivers.geocode(product, tmp_path / "map.vrt", overviews=overviews, **options)
    tiff = sar_drivers.export(product, tmp_path / "out.tif", **options)
    (source,) = tmp_path.glob("map_support/*/source1.vrt")
    assert read(source).size < 520 * 500 / 3.9
    lazy, exported = read(vrt), read(tiff)
    assert ((lazy > 0) != (exported > 0)).mean() < 0.005
    assert abs(decibels(meadow_mean(vrt, Scene()) / meadow_mean(tiff, Scene()))) < 0.03
    # The corner reflectors hold most of the power, and what is kept of one depends on where the pixels fall.
    assert abs(decibels(lazy.sum() / exported.sum())) < 0.1
    is_ground = (lazy * exported > 0) & (lazy < 1)
    assert (
        np.abs(shift_px(*(np.where(is_ground, each, np.nan) ** 0.5 for each in (lazy, exported)))).max()
        < 0.03
    )
    assert_same_map_on_every_gdal(vrt, rtol=1e-3)


def test_a_coarse_map_of_small_integer_amplitudes_is_not_rounded(tmp_path):
    stored = np.tile(np.array([[1, 2], [2, 1]], "u2"), (100, 100))
    product = plain_product(tmp_path / "p.h5", Acquisition(rows=200, cols=200), stored)
    amplitude = read(sar_drivers.geocode(product, tmp_path / "map.vrt", view="amplitude", res=20))
    np.testing.assert_allclose(amplitude[amplitude > 0], 2.5**0.5, rtol=0.01)
