"""Maps against the simulator's ground truth, and against a vendor's geo grid."""

import json
import shutil
from dataclasses import replace

import h5py
import numpy as np
import pytest
import rasterio
from helpers import assert_one_error, cli, run, tool
from helpers.checks import assert_calibrated, assert_located, decibels, read, tags
from helpers.gdals import OTHER_PYTHONS, read_elsewhere
from helpers.maps import HILLS, assert_same_map, assert_same_map_on_every_gdal, mapped, write_grid
from helpers.products import FOUR_MISSIONS, SMALL, WRITERS, in_use, simulate
from pyproj import Transformer
from rasterio.transform import from_origin

import sar_drivers
from sar_drivers import SarError, geocode, read_product
from sar_drivers.simulate.acquisition import Acquisition
from sar_drivers.simulate.measure import reflector_misses_px
from sar_drivers.simulate.scene import Scene
from sar_drivers.simulate.terrain import write_dem


@pytest.mark.sweep
@pytest.mark.parametrize("mission", FOUR_MISSIONS)
@pytest.mark.parametrize(("ascending", "side"), [(True, "right"), (False, "right"), (False, "left")])
@pytest.mark.filterwarnings("ignore:.*calibration of left-looking")
def test_targets_on_hills_land_on_the_truth(hilly, tmp_path, mission, ascending, side):
    product = simulate(mission, tmp_path / "in", Acquisition(HILLS, ascending, side)).path
    vrt = mapped(product, tmp_path / "map.vrt", dem=hilly[1])
    assert_located(vrt, HILLS, within_px=0.2)
    assert_calibrated(vrt, HILLS)
    with rasterio.open(vrt) as dataset:
        assert (dataset.crs.to_epsg(), dataset.transform.b, dataset.transform.d) == (32632, 0, 0)
        assert dataset.transform.a == -dataset.transform.e == pytest.approx(3, abs=0.2)


def test_without_the_dem_the_hills_displace_them(hilly, tmp_path):
    with rasterio.open(mapped(hilly[0], tmp_path / "flat.vrt")) as flat:
        assert flat.tags()["GEOCODED_AT_HEIGHT"] == "900"
    assert reflector_misses_px(tmp_path / "flat.vrt", HILLS).max() > 5


@pytest.mark.sweep
@pytest.mark.parametrize("gdal", OTHER_PYTHONS)
@pytest.mark.parametrize("with_dem", [False, True])
def test_other_gdals_draw_the_same_map(hilly, tmp_path, gdal, with_dem):
    geoid = write_grid(tmp_path / "geoid.tif", np.full((180, 360), 30, "f4"), from_origin(-180, 90, 1, 1))
    dem = write_dem(tmp_path / "dem.tif", HILLS, crs="EPSG:4326", geoid_m=30)
    options = {"dem": dem, "geoid": geoid} if with_dem else {}
    vrt = mapped(hilly[0], tmp_path / "map.vrt", "sigma0_db", **options)
    assert_same_map(*read_elsewhere(gdal, [vrt]), read(vrt, None), vrt, gdal, share=0.999)


@pytest.mark.sweep
@pytest.mark.parametrize("gdal", OTHER_PYTHONS)
@pytest.mark.parametrize("overviews", [False, True])
def test_a_zoomed_out_map_is_still_in_decibels(hilly, tmp_path, gdal, overviews):
    path = tmp_path / "map.vrt"
    geocode(read_product(hilly[0]), path, dem=str(hilly[1]), view="sigma0_db", overviews=overviews)
    shapes = [(400, 400), (250, 250), (50, 50)]
    there = read_elsewhere(gdal, [{"path": path, "shape": shape} for shape in shapes])
    for found in (*there, *(read(path, out_shape=shape) for shape in shapes)):
        assert np.nanmedian(found) == pytest.approx(np.nanmedian(read(path)), abs=1)


def test_decibels_are_taken_after_resampling(hilly, tmp_path):
    linear, logarithmic = (
        read(mapped(hilly[0], tmp_path / f"{v}.vrt", v, res=20)) for v in ("sigma0", "sigma0_db")
    )
    np.testing.assert_allclose(logarithmic, decibels(np.where(linear > 0, linear, np.nan)), atol=1e-4)
    row, col = np.array(linear.shape) // 2
    assert logarithmic[row - 4 : row + 4, col - 4 : col + 4].mean() == pytest.approx(-10, abs=0.2)


@pytest.mark.slow
def test_it_opens_from_anywhere_and_holds_no_pixels(hilly, tmp_path):
    shutil.copy(hilly[1], tmp_path / "my dem & co.tif")
    done = cli("geocode", hilly[0], "out/map.vrt", "--dem", "my dem & co.tif", cwd=tmp_path)
    assert (done.stdout, "taken as ellipsoidal" in done.stderr) == ("out/map.vrt\n", True)
    sizes = {path.name: path.stat().st_size for path in (tmp_path / "out").rglob("*")}
    assert sizes.pop("positions1.tif") < hilly[1].stat().st_size / 3
    assert sum(sizes.values()) < 100_000
    copied = run(tool("gdal_translate"), "-q", tmp_path / "out/map.vrt", tmp_path / "map.tif", cwd="/")
    assert copied.stderr == ""
    assert_located(tmp_path / "map.tif", HILLS, within_px=0.2)
    assert cli("check", tmp_path / "out").returncode == 0


@pytest.mark.sweep
@pytest.mark.parametrize(
    ("lon", "lat", "epsg"),
    [(179.999, -17, 32760), (-179.998, 52, 32601), (40, 85.5, 32661), (-70, -82, 32761)],
)
def test_zones_and_the_antimeridian(tmp_path, lon, lat, epsg):
    scene = replace(HILLS, lon=lon, lat=lat)
    product = simulate("iceye", tmp_path / "in", Acquisition(scene)).path
    vrt = mapped(product, tmp_path / "map.vrt", dem=write_dem(tmp_path / "dem.tif", scene))
    assert rasterio.open(vrt).crs.to_epsg() == epsg
    assert_located(vrt, scene, within_px=0.2)


@pytest.mark.parametrize(("crs", "step"), [("EPSG:4326", 4 / 111_320), ("EPSG:3035", 4)])
def test_another_crs_and_resolution(hilly, tmp_path, crs, step):
    vrt = mapped(hilly[0], tmp_path / "map.vrt", dem=hilly[1], crs=crs, res=4)
    assert rasterio.open(vrt).res == pytest.approx((step, step))
    assert_located(vrt, HILLS, within_px=0.25)


def test_a_geocoded_product_keeps_its_grid(products, tmp_path):
    with (
        sar_drivers.open(products["opera"].path, "sigma0") as own,
        rasterio.open(mapped(products["opera"].path, tmp_path / "map.vrt")) as vrt,
    ):
        assert (vrt.crs, vrt.transform, vrt.shape) == (own.crs, own.transform, own.shape)
        np.testing.assert_allclose(vrt.read(), own.read(), rtol=1e-3)


def test_only_our_own_file_is_replaced(hilly, tmp_path):
    for view in ("sigma0", "sigma0_db"):
        assert tags(mapped(hilly[0], tmp_path / "map.vrt", view))["SAR_VIEW"] == view
    (tmp_path / "mine.vrt").write_text("<VRTDataset/>")
    assert_one_error(cli("geocode", hilly[0], tmp_path / "mine.vrt"), "mine.vrt", "not ours to replace")
    assert (tmp_path / "mine.vrt").read_text() == "<VRTDataset/>"


@pytest.mark.slow
def test_a_target_on_a_summit_of_the_vendors_geo_grid(samples, tmp_path):
    truth = json.loads((samples / "terrasar-ssc-2/expected.json").read_text())
    points = np.array(truth["points"])
    lon, lat, height, pixel, line = points[points[:, 2].argmax()]
    assert height > 2700
    # A sparse copy of the product, with a target spread over the pixels around the grid point.
    assert (
        run("cp", "-r", "--sparse=always", samples / "terrasar-ssc-2/delivery", tmp_path / "in").returncode
        == 0
    )
    rows, cols = np.arange(int(line) - 6, int(line) + 7), np.arange(int(pixel) - 6, int(pixel) + 7)
    with next((tmp_path / "in").rglob("*.cos")).open("r+b") as cosar:
        for row in rows:
            cosar.seek(4 * (truth["cols"] + 2) * (row + 4) + 8 + 4 * cols[0])
            amplitude = 1 + 20000 * np.exp(-((row + 0.5 - line) ** 2 + (cols + 0.5 - pixel) ** 2) / 4)
            cosar.write(np.column_stack([amplitude, 0 * amplitude]).astype(">i2").tobytes())
    # A cone with its flat top around that point, on a plain 900 m lower.
    steps = (np.arange(1201) - 600) / 1000
    cone = np.clip(height + 40 - 20000 * np.hypot(*np.meshgrid(steps, steps)), height - 900, height).astype(
        "f4"
    )
    dem = write_grid(
        tmp_path / "dem.tif", cone, from_origin(lon - 0.6005, lat + 0.6005, 0.001, 0.001), "EPSG:4979"
    )
    with rasterio.open(mapped(tmp_path / "in", tmp_path / "map.vrt", dem=dem)) as vrt:
        x, y = Transformer.from_crs(4326, vrt.crs.to_epsg(), always_xy=True).transform(lon, lat)
        row, col = (vrt.bounds.top - y) / vrt.res[1], (x - vrt.bounds.left) / vrt.res[0]
        top, left = int(row) - 20, int(col) - 20
        power = vrt.read(1, window=((top, top + 41), (left, left + 41)))
    centroid = (np.indices(power.shape) * power).sum(axis=(1, 2)) / power.sum() + (top + 0.5, left + 0.5)
    assert np.hypot(*(centroid - (row, col))) < 0.1


@pytest.mark.sweep
@pytest.mark.parametrize("gdal", OTHER_PYTHONS)
def test_amplitude_is_resampled_in_power(hilly, tmp_path, gdal):
    vrts = [mapped(hilly[0], tmp_path / f"{view}.vrt", view) for view in ("amplitude", "beta0")]
    with h5py.File(hilly[0]) as file:
        factor = file["calibration_factor"][()]
    for shape in (None, (100, 100)):
        amplitude, power = read_elsewhere(gdal, [{"path": vrt, "shape": shape} for vrt in vrts])
        assert power.any()
        np.testing.assert_allclose(amplitude, np.sqrt(power / factor), rtol=1e-4)


@pytest.mark.slow
def test_a_new_map_uses_nothing_of_the_old_one(hilly, tmp_path):
    for view in ("sigma0_db", "amplitude", "incidence"):
        mapped(hilly[0], tmp_path / "map.vrt", view, dem=hilly[1])
        assert (tmp_path / "map.qml").exists() == (view == "sigma0_db")
        assert len(in_use(tmp_path.glob("map_support/map-*"))) == 1
    radar = next(tmp_path.glob("map_support/*/*_incidence.vrt"))
    assert_one_error(cli("geocode", hilly[0], radar), "not ours to replace")


@pytest.mark.parametrize("mission", WRITERS)
@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*where the product states")
def test_every_gdal_follows_a_maps_relative_paths(products, hilly, tmp_path, mission):
    options = {} if mission == "opera" else {"dem": hilly[1]}
    vrts = [
        mapped(products[mission].path, tmp_path / f"{v}.vrt", v, **options) for v in ("sigma0", "amplitude")
    ]
    for vrt in vrts:
        assert_same_map_on_every_gdal(vrt, rtol=2e-3, share=0.999)


@pytest.mark.parametrize("name", ["first.vrt", "map"])
def test_a_new_map_does_not_harm_another(hilly, tmp_path, name):
    other = mapped(hilly[0], tmp_path / "map.vrt", "sigma0_db").rename(tmp_path / name)
    before = read(other)
    mapped(hilly[0], tmp_path / "map.vrt", "gamma0")
    np.testing.assert_array_equal(read(other), before)


def test_a_map_of_another_product_forgets_the_first(hilly, tmp_path):
    mapped(simulate("iceye", tmp_path / "in", SMALL).path.rename(tmp_path / "old.h5"), tmp_path / "map.vrt")
    mapped(hilly[0], tmp_path / "map.vrt")
    (tmp_path / "old.h5").unlink()
    assert cli("check", tmp_path).returncode == 0


def test_a_moved_map_is_ours_and_a_users_crop_of_the_same_name_is_not(hilly, tmp_path):
    mapped(hilly[0], tmp_path / "a" / "map.vrt")
    vrt = mapped(hilly[0], (tmp_path / "a").rename(tmp_path / "b") / "map.vrt")
    for window in ([], ["-srcwin", 0, 0, 50, 50]):
        assert run(tool("gdal_translate"), *window, vrt, tmp_path / "map.vrt").returncode == 0
        with pytest.raises(SarError, match="not ours to replace"):
            mapped(hilly[0], tmp_path / "map.vrt")


def test_grids_that_will_not_do(tmp_path):
    product = simulate("iceye", tmp_path / "in", replace(SMALL, scene=Scene(180, -17))).path
    with pytest.raises(SarError, match="EPSG:3857: the edge of this CRS cuts the scene in two"):
        mapped(product, tmp_path / "map.vrt", crs="EPSG:3857", res=30)
    with pytest.raises(SarError, match="smaller than one pixel"):
        mapped(product, tmp_path / "map.vrt", res=5000)


@pytest.mark.slow
def test_a_map_is_the_same_however_it_is_read(hilly, tmp_path):
    vrt = mapped(hilly[0], tmp_path / "map.vrt", "sigma0_db")
    whole = read(vrt)
    windows = [((row, min(row + 37, len(whole))), (0, whole.shape[1])) for row in range(0, len(whole), 37)]
    assert np.nanmax(np.abs(np.vstack([read(vrt, window=window) for window in windows]) - whole)) < 0.03
