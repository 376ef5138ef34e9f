"""The views of a hand-made product against closed forms."""

import json
from dataclasses import replace

import numpy as np
import pytest
import rasterio
from helpers.checks import (
    assert_calibrated,
    assert_located,
    assert_same_on_every_gdal,
    convert,
    decibels,
    read,
    tags,
)
from helpers.gdals import OTHER_PYTHONS, read_elsewhere
from helpers.plain import DARK_DN2, GAIN, NOISE_DN2, plain_product
from rasterio.enums import Resampling
from rasterio.transform import RPCTransformer
from rasterio.vrt import WarpedVRT
from rasterio.warp import transform

from sar_drivers import SarError, SarWarning, export, write_vrts
from sar_drivers.model import Constant, Noise, Uncalibrated
from sar_drivers.simulate.acquisition import Acquisition
from sar_drivers.simulate.render import render_slant
from sar_drivers.simulate.scene import Scene

# Wide columns, so that the incidence angle changes by degrees across the image.
WIDE = Acquisition(rows=1100, cols=1030, range_spacing_m=40)


def speckle(acquisition, dtype="i2"):
    stored = np.random.default_rng(2).normal(0, 100, (acquisition.rows, acquisition.cols, 2)).round()
    stored[5, 7], stored[6, 7] = 0, (0, 9)
    return stored.astype(dtype)


def with_meaning(product, **changes):
    (layer,) = product.layers
    return replace(product, layers=(replace(layer, meaning=replace(layer.meaning, **changes)),))


@pytest.fixture(scope="module")
def wide(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wide")
    product = plain_product(folder / "p.h5", WIDE, speckle(WIDE), chunks=(128, 128, 2))
    return product, {view: path for (_, view), path in convert(product, folder / "vrt").items()}


@pytest.fixture(scope="module")
def truth():
    power = (speckle(WIDE).astype(float) ** 2).sum(-1)
    power[power == 0] = DARK_DN2
    incidence = np.broadcast_to(WIDE.pixel_incidence_deg(WIDE.rows // 2, np.arange(WIDE.cols)), power.shape)
    sine = np.sin(np.radians(incidence))
    return {
        "amplitude": np.sqrt(power),
        "beta0": GAIN * power,
        "sigma0": GAIN * power * sine,
        "gamma0": GAIN * power * np.tan(np.radians(incidence)),
        "sigma0_db": decibels(GAIN * power * sine),
        "incidence": incidence,
        "nesz": GAIN * NOISE_DN2 * sine,
        "sigma0_denoised": GAIN * (power - NOISE_DN2) * sine,
    }


@pytest.mark.slow
def test_every_view_follows_its_formula(wide, truth):
    for view, expected in truth.items():
        floor = {"sigma0_db": 1e-3, "sigma0_denoised": 3e-7}.get(view, 0)
        np.testing.assert_allclose(read(wide[1][view]), expected, rtol=1e-4, atol=floor, err_msg=view)
    assert_same_on_every_gdal(*wide[1].values())


def test_an_export_of_each_view_follows_its_formula(wide, truth, tmp_path):
    for view, expected in truth.items():
        found = read(export(wide[0], tmp_path / f"{view}.tif", view=view, window=(0, 0, WIDE.cols, 40)))
        floor = {"sigma0_db": 1e-3, "sigma0_denoised": 3e-7}.get(view, 0)
        np.testing.assert_allclose(found, expected[:40], rtol=1e-4, atol=floor, err_msg=view)


@pytest.mark.parametrize("view", ["sigma0", "gamma0"])
def test_a_table_is_within_its_stated_error_of_the_formula(wide, truth, view):
    row = WIDE.rows // 2
    assert np.abs(decibels(read(wide[1][view])[row] / truth[view][row])).max() < 0.0002


@pytest.mark.parametrize("gdal", OTHER_PYTHONS)
def test_small_windows_give_what_a_whole_read_gives(wide, gdal):
    random, whole = np.random.default_rng(3), read(wide[1]["incidence"])
    windows = [
        (*random.integers(0, 1000, 2).tolist(), size, size) for size in (1, 2, 3, 30) for _ in range(25)
    ]
    windows += [(0, 0, 1, 1), (1099, 1029, 1, 1), (0, 0, 1, 1030), (0, 1029, 1100, 1)]
    there = read_elsewhere(gdal, [{"path": wide[1]["incidence"], "window": window} for window in windows])
    for (row, col, rows, cols), found in zip(windows, there, strict=True):
        here = read(wide[1]["incidence"], window=((row, row + rows), (col, col + cols)))
        np.testing.assert_allclose(
            [found[0], here], [whole[row : row + rows, col : col + cols]] * 2, rtol=1e-6
        )


def test_a_sample_whose_real_part_is_zero_is_not_masked(wide):
    assert read(wide[1]["complex"], masked=True)[6, 7] == 9j


@pytest.mark.parametrize("method", [Resampling.nearest, Resampling.average, Resampling.bilinear])
@pytest.mark.parametrize("view", ["beta0", "sigma0"])
def test_zooming_out_keeps_the_mean_of_speckle(wide, truth, method, view):
    mean = read(wide[1][view], out_shape=(200, 200), resampling=method).mean()
    assert abs(decibels(mean / truth[view].mean())) < 0.08


@pytest.mark.parametrize("gdal", OTHER_PYTHONS)
def test_zooming_out_keeps_the_mean_on_other_gdals(wide, truth, gdal):
    (found,) = read_elsewhere(
        gdal, [{"path": wide[1]["sigma0"], "shape": (200, 200), "resampling": "average"}]
    )
    assert abs(decibels(found.mean() / truth["sigma0"].mean())) < 0.08


@pytest.mark.parametrize("gdal", OTHER_PYTHONS)
@pytest.mark.parametrize("overviews", [False, True])
def test_no_view_changes_its_meaning_when_zoomed_out(wide, truth, tmp_path, gdal, overviews):
    vrts = convert(wide[0], tmp_path, overviews=overviews)
    requests = [
        {"path": vrts["HH", view], "shape": (side, side)} for view in truth for side in (700, 300, 60)
    ]
    for request, found in zip(requests, read_elsewhere(gdal, requests), strict=True):
        view = tags(request["path"])["SAR_VIEW"]
        # Averaging in power raises the mean of amplitudes by an eighth, and of decibels by 2.5.
        tolerance = {"abs": 2.6} if view == "sigma0_db" else {"rel": 0.15}
        assert np.nanmean(found) == pytest.approx(np.nanmean(truth[view]), **tolerance)


def test_real_views_have_overviews_and_no_pixel_is_copied(wide):
    for view, path in wide[1].items():
        with rasterio.open(path) as vrt:
            assert vrt.overviews(1) == ([] if view == "complex" else [2, 4])
    folder = wide[1]["sigma0"].parent
    assert sum(path.stat().st_size for path in folder.rglob("*")) < 300_000


def test_the_tables_and_the_profile_hold_the_factors(wide, truth):
    vrt, factor = wide[1]["complex"], truth["nesz"][0] / NOISE_DN2
    with rasterio.open(vrt.parent / tags(vrt)["SIGMA_NOUGHT_LUT"]) as table:
        pixel = table.transform.c + table.transform.a * (np.arange(table.width) + 0.5)
        assert pixel[[0, -1]] == pytest.approx([0, WIDE.cols])
        np.testing.assert_allclose(
            np.interp(np.arange(WIDE.cols) + 0.5, pixel, table.read(1)[8]), factor, rtol=1e-4
        )
    calibration = tags(vrt, "CALIBRATION")
    columns = np.array(calibration["PROFILE_COLUMNS"].split(), int)
    np.testing.assert_allclose(
        np.array(calibration["PROFILE_SIGMA0"].split(), float), factor[columns], rtol=1e-4
    )
    assert float(calibration["K"]) == GAIN


@pytest.mark.sweep
@pytest.mark.parametrize(("lon", "lat"), [(11.25, 43.5), (179.999, -17), (-180, 65), (-60, -84)])
@pytest.mark.parametrize(("ascending", "side"), [(True, "right"), (False, "left")])
def test_reflectors_land_on_their_place_and_gcps_agree(tmp_path, lon, lat, ascending, side):
    acquisition = Acquisition(Scene(lon, lat, 2200, hills_m=80), ascending, side)
    image = render_slant(acquisition, as_beta0=True) / np.sqrt(GAIN)
    vrt = convert(plain_product(tmp_path / "p.h5", acquisition, image.astype("c8")), tmp_path / "v")[
        "HH", "sigma0"
    ]
    assert_located(vrt, acquisition.scene, within_px=0.02)
    assert_calibrated(vrt, acquisition.scene)
    with rasterio.open(vrt) as dataset, RPCTransformer(dataset.rpcs) as model:
        x, y, z, col, row = np.array([(p.x, p.y, p.z, p.col, p.row) for p in dataset.gcps[0]]).T
        assert dataset.gcps[1].is_projected == (abs(lon) > 179)
        x, y = transform(dataset.gcps[1], "EPSG:4326", x, y)
        np.testing.assert_allclose(model.rowcol(x, y, zs=z, op=np.positive), [row, col], atol=1e-3)
        assert dataset.rpcs.height_off == float(dataset.tags(ns="RPC")["HEIGHT_DEFAULT"]) == 2200


@pytest.mark.parametrize(
    ("lon", "lat", "epsg"),
    [(179.999, -17, 32760), (-179.9995, 65, 32601), (179.999, 65, 32601), (180, -85, 32761)],
)
def test_a_scene_across_180_degrees_is_warped_whole_by_its_gcps(tmp_path, lon, lat, epsg):
    acquisition = Acquisition(Scene(lon, lat, 0), rows=200, cols=150)
    product = plain_product(tmp_path / "p.h5", acquisition, speckle(acquisition))
    (vrt,) = write_vrts(product, tmp_path / "v", views=["beta0"])
    with rasterio.open(vrt) as dataset, WarpedVRT(dataset, crs=f"EPSG:{epsg}") as warped:
        shown_m2 = np.count_nonzero(warped.read(1)) * abs(warped.transform.determinant)
    ground_spacing_m = acquisition.range_spacing_m / np.sin(np.radians(acquisition.centre_incidence_deg))
    assert shown_m2 == pytest.approx(200 * 150 * ground_spacing_m * acquisition.line_spacing_m, rel=0.03)


def test_a_scene_on_the_pole_gets_polar_gcps_and_no_rpc(tmp_path):
    acquisition = Acquisition(Scene(30, -89.999, 2800), side="left")
    with pytest.warns(SarWarning, match="GCPs alone"):
        vrts = convert(plain_product(tmp_path / "p.h5", acquisition, speckle(acquisition)), tmp_path / "v")
    with rasterio.open(vrts["HH", "sigma0"]) as dataset:
        gcps, crs = dataset.gcps
        assert (dataset.rpcs, crs.to_epsg()) == (None, 32761)
        assert np.hypot(gcps[40].x - 2e6, gcps[40].y - 2e6) == pytest.approx(111, abs=3)


@pytest.mark.parametrize(("georef", "has_rpc", "has_gcps"), [("rpc", True, False), ("gcp", False, True)])
def test_georef_and_height(wide, tmp_path, georef, has_rpc, has_gcps):
    (vrt,) = write_vrts(wide[0], tmp_path, views=["incidence"], georef=georef, height=3000)
    with rasterio.open(vrt) as dataset:
        assert (bool(dataset.rpcs), bool(dataset.gcps[0])) == (has_rpc, has_gcps)
        assert (dataset.rpcs.height_off if has_rpc else dataset.gcps[0][0].z) == 3000
    expected = WIDE.incidence_deg(0, WIDE.centre_range_m, 3000)
    assert read(vrt)[WIDE.rows // 2, WIDE.cols // 2] == pytest.approx(expected, abs=0.002)


def test_a_missing_view_is_refused_with_its_reason(wide, tmp_path):
    product = with_meaning(wide[0], calibration=Uncalibrated("no constant fits"))
    assert {view for _, view in convert(product, tmp_path / "a")} == {"complex", "amplitude", "incidence"}
    with pytest.raises(SarError, match="no sigma0_db view: no constant fits"):
        write_vrts(product, tmp_path / "b", views=["sigma0_db"])


def test_impossible_noise_costs_only_the_views_that_need_it(wide, tmp_path):
    product = with_meaning(wide[0], noise=Noise(power=Constant(-1), scaled_as="dn2"))
    with pytest.warns(SarWarning, match="noise level is not a positive number"):
        views = {view for _, view in convert(product, tmp_path)}
    assert views == set(wide[1]) - {"nesz", "sigma0_denoised"}


@pytest.mark.parametrize(("level_db", "scaled_as"), [(-83, "sigma0"), (-71.5, "dn2"), (17.85, "sigma0")])
def test_a_noise_level_that_no_radar_has_is_withheld(wide, tmp_path, level_db, scaled_as):
    per_dn2 = GAIN * np.sin(np.radians(WIDE.centre_incidence_deg)) if scaled_as == "dn2" else 1
    noise = Noise(power=Constant(10 ** (level_db / 10) / per_dn2), scaled_as=scaled_as)
    product = with_meaning(wide[0], noise=noise)
    assert set(product.layers[0].views) == set(wide[1]) - {"nesz", "sigma0_denoised"}
    reason = f"noise level is {int(level_db)}.. dB, which no spaceborne radar has"
    with pytest.warns(SarWarning, match=reason):
        write_vrts(product, tmp_path, views=["sigma0"])
    with pytest.raises(SarError, match=reason):
        write_vrts(product, tmp_path, views=["sigma0_denoised"])


@pytest.mark.parametrize("angle", [0.6, 88.0], ids=["radians", "grazing"])
def test_an_incidence_that_no_radar_has_is_withheld(wide, tmp_path, angle):
    with pytest.warns(SarWarning, match=f"incidence angle is {angle} degrees, which no spaceborne radar has"):
        vrts = convert(with_meaning(wide[0], incidence=Constant(angle)), tmp_path)
    assert {view for _, view in vrts} == {"complex", "amplitude", "beta0"}


def test_doubt_passes_to_derived_views_and_is_told_once(wide, tmp_path):
    with pytest.warns(SarWarning, match="disputed") as heard:
        vrts = convert(with_meaning(wide[0], unverified={"beta0": "disputed"}), tmp_path)
    assert len(heard) == 1
    trusted = {view for (_, view), path in vrts.items() if "UNVERIFIED" not in tags(path)}
    assert trusted == {"complex", "amplitude", "incidence"}


def test_metadata_stays_text(wide, tmp_path):
    hostile = '</MDI><x a="1">&amp;\x1b[31m\0'
    product = replace(wide[0], mode=hostile, details={"NOTE": {"text": hostile, "nan": float("nan")}})
    vrt = convert(product, tmp_path, views=["complex"])["HH", "complex"]
    assert tags(vrt)["BEAM_MODE"] == '</MDI><x a="1">&amp;\\x1b[31m\\x00'
    assert json.loads(tags(vrt, "JSON")["NOTE"]) == {"text": hostile, "nan": None}
