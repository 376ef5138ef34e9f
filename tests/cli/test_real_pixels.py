"""The five commands of the main job on real Envisat, ALOS and Sentinel-1 images, against isce3's results.

The figures are those of docs/reference/real-pixels.md.
"""

import json

import h5py
import numpy as np
import pytest
import rasterio
from helpers import beside_samples, cli
from helpers.checks import decibels, read
from helpers.maps import shift_px
from numpy.lib.stride_tricks import sliding_window_view
from rasterio.warp import transform

pytestmark = pytest.mark.slow

each_vendor = pytest.mark.parametrize("vendor", ["cosmo", "terrasar", "iceye"])
each_map = pytest.mark.parametrize(("command", "name"), [("export", "map.tif"), ("geocode", "map.vrt")])
#: The nominal calibration with which the ALOS image is put into each container.
ALOS_GAIN = 1e-6


@pytest.fixture(scope="module")
def files():
    return beside_samples("real/files")


def succeed(*words):
    done = cli(*words)
    assert done.returncode == 0, done.stderr
    return done.stdout


def one_vrt(product, folder, *options):
    (listed,) = json.loads(succeed("vrt", product, "-o", folder, "--json", *options))
    return listed["path"]


def with_nan(path, band=1):
    return read(path, band, masked=True).filled(np.nan)


def around(values, side):
    """Each pixel's square of neighbours, on two further axes."""
    return sliding_window_view(np.pad(values, side // 2, mode="edge"), (side, side))


def smoothed(values, side):
    return around(values, side).mean(axis=(2, 3))


def correlation(first, second):
    both = np.isfinite(first + second)
    return np.corrcoef(first[both], second[both])[0, 1]


@each_vendor
def test_vrt_gives_the_power_of_each_original_sample(real_products, files, vendor, tmp_path):
    with h5py.File(files / "riobranco.h5") as file:
        original = file["science/LSAR/RSLC/swaths/frequencyA/HH"][()]
    amplitude = np.hypot(original["r"].astype(float), original["i"].astype(float))
    beta0 = read(one_vrt(real_products / "riobranco" / vendor, tmp_path, "--view", "beta0"))
    # The containers round I and Q to 16 bits.
    np.testing.assert_allclose(np.sqrt(beta0 / ALOS_GAIN), amplitude, atol=amplitude.max() / 10_000)


def test_vrt_finds_the_layover_that_isce3_finds(real_products, files, tmp_path):
    options = "--layer", "layover_shadow_mask", "--dem", files / "envisat_dem.tif"
    ours = read(one_vrt(real_products / "envisat/terrasar", tmp_path, *options)) > 0
    theirs = read(files / "isce3/envisat_layover_radar.tif") > 0
    assert ours[theirs].mean() > 0.86
    assert theirs[ours].mean() > 0.95


@each_map
def test_a_map_puts_the_corner_reflector_where_isce3_does(real_products, files, command, name, tmp_path):
    lat, lon = np.loadtxt(files / "riobranco_reflector.csv", delimiter=",", skiprows=1, usecols=(1, 2))
    succeed(command, real_products / "riobranco/cosmo", tmp_path / name, "--res", 2, "--height", 0)
    with rasterio.open(tmp_path / name) as dataset:
        power = dataset.read(1)
        is_peak = power > power.max() / 2
        found = dataset.xy(*np.average(np.nonzero(is_peak), axis=1, weights=power[is_peak]))
        listed = np.ravel(transform("EPSG:4326", dataset.crs, [lon], [lat]))
    assert np.linalg.norm(found - listed) < 4


@pytest.mark.parametrize(
    ("command", "name", "view", "within_db"),
    [
        ("export", "map.tif", "beta0", 0.8),
        ("export", "map.tif", "gamma0_terrain", 0.8),
        ("geocode", "map.vrt", "beta0", 1.6),
        ("geocode", "map.vrt", "gamma0_terrain", 1.6),
    ],
)
def test_a_map_of_mountains_is_isce3s(real_products, files, command, name, view, within_db, tmp_path):
    reference = files / f"isce3/envisat_{view}.tif"
    options = "--view", view, "--dem", files / "envisat_dem.tif", "--like", reference
    succeed(command, real_products / "envisat/iceye", tmp_path / name, *options)
    ours, theirs = with_nan(tmp_path / name), with_nan(reference)
    has_layover = with_nan(files / "isce3/envisat_layover_share.tif") > 0
    is_clear = around(np.isfinite(ours * theirs) & ~has_layover, 5).all(axis=(2, 3))
    assert is_clear.sum() > 17_000
    assert abs(decibels(ours[is_clear].mean() / theirs[is_clear].mean())) < 0.07
    assert np.percentile(np.abs(decibels(ours / theirs)[is_clear]), 95) < within_db
    pictures = (np.where(is_clear, decibels(smoothed(each, 3)), np.nan) for each in (ours, theirs))
    assert np.abs(shift_px(*pictures)).max() < 0.03
    if view == "gamma0_terrain":
        mean_db, most_db = {"export": (0.9, 4.7), "geocode": (1.2, 5.8)}[command]
        is_rim = np.isfinite(ours * theirs) & around(np.isnan(ours) & has_layover, 3).any(axis=(2, 3))
        rim_db = decibels(ours / theirs)[is_rim]
        assert rim_db.mean() == pytest.approx(mean_db, abs=0.05)
        assert np.percentile(np.abs(rim_db), 95) < most_db


def test_the_speckle_filter_smooths_a_valley_and_keeps_its_mean(real_products, files, tmp_path):
    valley = "--bbox", -115.63, 34.821, -115.605, 34.827
    options = "--dem", files / "envisat_dem.tif", "--res", 20, *valley
    succeed("export", real_products / "envisat/cosmo", tmp_path / "plain.tif", *options)
    succeed("export", real_products / "envisat/cosmo", tmp_path / "smooth.tif", *options, "--despeckle", 5)
    plain, smooth = with_nan(tmp_path / "plain.tif"), with_nan(tmp_path / "smooth.tif")
    assert abs(decibels(np.nanmean(smooth) / np.nanmean(plain))) < 0.02
    assert np.nanstd(decibels(smooth)) < 0.5 * np.nanstd(decibels(plain))


@pytest.mark.parametrize("name", ["stack.tif", "stack.vrt"])
def test_a_stack_has_each_date_as_isce3_maps_it(real_products, files, name, tmp_path):
    references = [files / f"isce3/{scene}_gslc.tif" for scene in ("amsterdam_2", "amsterdam")]
    later, earlier = real_products / "amsterdam/cosmo", real_products / "amsterdam_2/terrasar"
    options = "--view", "beta0", "--dem", files / "amsterdam_dem.tif", "--like", references[0]
    succeed("stack", later, earlier, "-o", tmp_path / name, *options)
    with rasterio.open(tmp_path / name) as dataset:
        assert [text[:10] for text in dataset.descriptions] == ["2023-03-19", "2023-03-31"]
    for band, reference in enumerate(references, 1):
        ours = smoothed(with_nan(tmp_path / name, band), 9)
        theirs = smoothed(np.abs(read(reference)) ** 2, 9)
        both = ours * theirs > 0
        ours_db, theirs_db = (decibels(np.where(both, each, np.nan)) for each in (ours, theirs))
        assert abs(decibels(ours[both].mean() / theirs[both].mean())) < 0.05
        assert correlation(ours_db, theirs_db) > 0.99
        assert np.abs(shift_px(ours_db, theirs_db)).max() < 0.02


def test_a_quicklook_is_a_picture_of_isce3s_map(real_products, files, tmp_path):
    reference = files / "isce3/envisat_beta0.tif"
    options = "--dem", files / "envisat_dem.tif", "--like", reference
    succeed("quicklook", real_products / "envisat/cosmo", tmp_path / "look.png", *options)
    grey, _, _, alpha = read(tmp_path / "look.png", None)
    theirs = with_nan(reference)
    assert ((alpha > 0) == (theirs > 0)).mean() > 0.99
    assert correlation(np.where(alpha > 0, grey, np.nan), decibels(theirs)) > 0.98


@each_vendor
def test_a_quicklook_of_terceiras_south_coast_has_the_sea_below(real_products, vendor, tmp_path):
    succeed("quicklook", real_products / "terceira" / vendor, tmp_path / "look.png")
    grey, _, _, alpha = read(tmp_path / "look.png", None)
    north, _, south = np.array_split(np.where(alpha > 0, grey, np.nan), 3)
    assert np.nanmedian(north) > np.nanmedian(south) + 80
