"""`--dem copernicus`, against a mirror on loopback."""

import shutil
import socket
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import rasterio
from helpers import cli
from helpers.checks import assert_located, read, tags
from helpers.maps import HILLS, mapped
from helpers.products import SMALL, in_use, simulate
from helpers.web_server import counts, fail

import sar_drivers
from sar_drivers import SarError, SarWarning, check, export, progress, read_product
from sar_drivers.dem.ground import ground_under
from sar_drivers.dem.read import read_dem
from sar_drivers.raster.geobox import GeoBox, RpcBox
from sar_drivers.raster.window import Window
from sar_drivers.simulate.scene import Scene
from sar_drivers.vrt.map.positions import MOST_NODES


@pytest.fixture(autouse=True)
def quick_retries(monkeypatch):
    monkeypatch.setenv("GDAL_HTTP_RETRY_DELAY", "0.01")


@pytest.fixture(scope="module")
def terrain_at(tmp_path_factory):
    """Reads the terrain of a small scene, which is moved to wherever it is wanted."""
    product = simulate("iceye", tmp_path_factory.mktemp("small"), SMALL).path
    grid = read_product(product).layers[0].grid

    def read_at(lon, lat, geoid=None, dem="copernicus", box=None, enlarged=1):
        rpc = grid.fit.rpc
        scales = {name: getattr(rpc, name) * enlarged for name in ("long_scale", "lat_scale", "height_scale")}
        rpc = replace(rpc, long_off=lon, lat_off=lat, **scales)
        images = [RpcBox(rpc, grid.rows, grid.cols)]
        heights = read_dem((dem,), geoid, images, box)
        return SimpleNamespace(dem=heights.dem, **ground_under(heights, images, box)._asdict())

    return read_at


def posts(terrain):
    """The longitude, latitude and height of each."""
    dem = terrain.dem
    lon, lat = dem.geobox.to_lon_lat(*np.indices(dem.geobox.shape))
    return lon, lat, dem.read(dem.geobox.window)


def sampled(path, lon, lat):
    with rasterio.open(path) as dataset:
        values = dataset.sample(zip(lon.ravel(), lat.ravel(), strict=True), masked=True)
        return np.ma.concatenate(list(values)).filled(np.nan).reshape(lon.shape)


def level(height_m):
    return lambda lon, lat: 0 * lon + height_m


def test_los_angeles_matches_dem_stitcher(copernicus, field_files, terrain_at):
    copernicus.add_los_angeles(field_files)
    dem = terrain_at(-118, 34, enlarged=34).dem
    with rasterio.open(field_files / "dem/los_angeles_dem_ellipsoid.tif") as stitched:
        left, top = np.array(stitched.xy(0, 0))
        expected = stitched.read(1)
    row, col = np.array(dem.geobox.to_pixels(left, top))
    np.testing.assert_allclose([row, col], np.rint([row, col]), atol=1e-6)
    found = dem.read(Window(round(row), round(col), *expected.shape))
    assert np.isfinite(found).mean() > 0.9
    assert np.nanmax(np.abs(found - expected)) < 0.01


def test_the_real_border_between_glo_30_and_glo_90(copernicus, field_files, terrain_at):
    fine, coarse = field_files / "dem/glo_30_left.tif", field_files / "dem/glo_90_right.tif"
    shutil.copyfile(fine, copernicus.tile_path(42, 40))
    shutil.copyfile(coarse, copernicus.tile_path(43, 40, 90))
    copernicus.add_geoid()
    terrain = terrain_at(42.973, 40.5)
    lon, lat, heights = (values for values in posts(terrain))
    east, north = np.rint((lon - 43) * 3600), np.rint(lat * 3600)
    assert np.isfinite(heights).all()
    for path, is_post in ((fine, east < 0), (coarse, (east >= 0) & (east % 3 == 0) & (north % 3 == 0))):
        assert is_post.sum() > 100
        np.testing.assert_array_equal(heights[is_post], sampled(path, lon[is_post], lat[is_post]))
    assert terrain.dem.metadata["DEM"] == "Copernicus DEM GLO-30 and GLO-90"


@pytest.mark.parametrize(("lon", "lat"), [(8, 50), (180, -17), (-180, 70), (0, 0)])
def test_a_plane_stays_one_across_seams_bands_and_180_degrees(copernicus, terrain_at, lon, lat):
    def east_of(longitudes):
        return (longitudes - lon + 180) % 360 - 180

    def plane(longitudes, latitudes):
        return 1000 + 900 * east_of(longitudes) - 700 * (latitudes - lat)

    west, east = (lon + 179) % 360 - 180, (lon + 180) % 360 - 180
    copernicus.add_tile(west, lat - 1, plane)
    copernicus.add_tile(east, lat - 1, plane, resolution=90, rows=120, cols=120)
    copernicus.add_tile(west, lat, plane, resolution=90, rows=120, cols=80)
    copernicus.add_tile(east, lat, plane, cols=240)
    copernicus.add_geoid(lambda lons, lats: 20 + 3 * east_of(lons).clip(-5, 5) + (lats - lat).clip(-5, 5))
    lons, lats, heights = posts(terrain_at(lon, lat))
    assert east_of(lons).min() < -0.005 < 0.005 < east_of(lons).max()
    np.testing.assert_allclose(heights, plane(lons, lats) + 20 + 3 * east_of(lons) + lats - lat, atol=0.002)


def test_glo_30_comes_first_and_the_sea_lies_on_the_geoid(copernicus, terrain_at):
    copernicus.add_tile(7, 43, level(100))
    copernicus.add_tile(7, 43, level(999), resolution=90)
    copernicus.add_geoid(level(48))
    lon, _, heights = posts(terrain_at(8, 43.5))
    np.testing.assert_array_equal(heights, np.where(lon < 8 - 1e-6, 148, 48))


def test_a_scene_with_no_tile_is_warned_of_each_time(copernicus, terrain_at):
    copernicus.add_geoid(level(-20))
    for _ in range(2):
        with pytest.warns(SarWarning, match="all of it is taken for sea"):
            assert terrain_at(-30.5, 20.5).relief_m == pytest.approx((-20, -20))


@pytest.mark.parametrize("status", [403, 500, 410, "page", "cut"])
def test_no_failure_means_sea(copernicus, terrain_at, status):
    copernicus.add_tile(8, 43, level(100))
    copernicus.add_geoid()
    fail(copernicus.url, status, suffix="_DEM.tif")
    with pytest.raises(SarError, match=r"cannot be fetched.*give a file with dem=FILE"):
        terrain_at(8.5, 43.5)
    fail(copernicus.url, None)
    assert terrain_at(8.5, 43.5).height_m == pytest.approx(100)


def test_with_no_network_the_error_says_how_to_give_a_file(hilly, tmp_path, monkeypatch):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        host = f"http://127.0.0.1:{closed.getsockname()[1]}"
        monkeypatch.setenv("SAR_DRIVERS_COPERNICUS_URL", host + "/{tile}.tif")
        monkeypatch.setenv("SAR_DRIVERS_GEOID_URL", host + "/geoid.tif")
        with pytest.raises(SarError, match=r"cannot be reached.*give a file with dem=FILE"):
            mapped(hilly[0], tmp_path / "out/map.vrt", dem="copernicus")
    assert not (tmp_path / "out").exists()


def rough(lon, lat):
    """It does not compress, so that its blocks take requests of their own."""
    return 300 + np.random.default_rng(0).random(lon.shape)


@pytest.mark.parametrize("times", [2, 100])
def test_a_dropped_connection_is_retried_and_nothing_half_is_kept(
    copernicus, terrain_at, private_cache, times
):
    tile = copernicus.add_tile(8, 43, rough)
    copernicus.add_geoid()
    fail(copernicus.url, "cut", after=1, times=times, suffix="_DEM.tif")
    if times > 3:
        with pytest.raises(SarError, match="cannot be fetched"):
            terrain_at(8.5, 43.5)
        assert fail(copernicus.url, None) == 4
    lon, lat, heights = posts(terrain_at(8.5, 43.5))
    np.testing.assert_array_equal(heights, sampled(tile, lon, lat))
    assert not list(private_cache.rglob(".*"))


@pytest.mark.parametrize("kept_bytes", [0, 100, 50_000])
def test_a_cut_tile_is_an_error_until_it_is_whole(copernicus, terrain_at, kept_bytes):
    tile = copernicus.add_tile(8, 43, rough)
    copernicus.add_geoid()
    whole = tile.read_bytes()
    tile.write_bytes(whole[:kept_bytes])
    with pytest.raises(SarError, match=r"N43_00_E008_00_DEM\.tif: is cut short"):
        terrain_at(8.5, 43.5)
    tile.write_bytes(whole)
    assert terrain_at(8.5, 43.5).height_m == pytest.approx(300.5, abs=0.5)


def test_only_the_needed_blocks_are_fetched_and_they_serve_offline(copernicus, terrain_at):
    tile = copernicus.add_tile(8, 43, rough, rows=1200, cols=1200)
    copernicus.add_geoid()
    counts(copernicus.url)
    first = terrain_at(8.2, 43.8)
    assert counts(copernicus.url)[1] < tile.stat().st_size / 4
    fail(copernicus.url, 503)
    assert terrain_at(8.2, 43.8).dem.identity == first.dem.identity
    lon, lat, heights = posts(terrain_at(8.21, 43.79))
    np.testing.assert_array_equal(heights, sampled(tile, lon, lat))
    assert counts(copernicus.url)[0] == 0
    with pytest.warns(SarWarning, match="not for all its far surroundings"):
        lon, lat, heights = posts(terrain_at(8.38, 43.61))
    np.testing.assert_array_equal(heights, sampled(tile, lon, lat))
    with pytest.raises(SarError, match="cannot be fetched"):
        terrain_at(8.43, 43.61)


def test_a_damaged_cache_is_mended(copernicus, terrain_at, private_cache):
    copernicus.add_tile(8, 43, rough)
    copernicus.add_geoid(level(40))
    expected = posts(terrain_at(8.5, 43.5))
    for path in filter(lambda path: path.is_file(), private_cache.rglob("*")):
        path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    np.testing.assert_array_equal(posts(terrain_at(8.5, 43.5)), expected)


def test_concurrent_runs_share_the_cache(copernicus, terrain_at, private_cache):
    tile = copernicus.add_tile(8, 43, rough)
    copernicus.add_geoid()
    with ThreadPoolExecutor(6) as pool:
        terrains = list(pool.map(lambda _: terrain_at(8.5, 43.5), range(6)))
    for lon, lat, heights in map(posts, terrains):
        np.testing.assert_array_equal(heights, sampled(tile, lon, lat))
    assert len(list(private_cache.rglob("copernicus-*.tif"))) == 1


def test_a_geoid_of_the_users_takes_the_place_of_the_fetched_one(copernicus, terrain_at, tmp_path):
    copernicus.add_tile(8, 43, level(100))
    geoid = shutil.move(copernicus.add_geoid(level(7)), tmp_path / "mine.tif")
    terrain = terrain_at(8.5, 43.5, str(geoid))
    assert (terrain.height_m, terrain.dem.datum) == (pytest.approx(107), "above the geoid in mine.tif")
    with pytest.raises(SarError, match=r"geoid\.tif: no such file"):
        terrain_at(8.5, 43.5)


def test_fetching_shows_its_progress(copernicus, terrain_at):
    copernicus.add_scene(Scene())
    steps = []

    @contextmanager
    def listen(description, total):
        yield lambda: steps.append(description)

    token = progress.listener.set(listen)
    terrain_at(Scene.lon, Scene.lat)
    progress.listener.reset(token)
    assert "Fetching the DEM" in steps


def test_maps_are_located_and_credit_the_dem(copernicus, hilly, tmp_path):
    copernicus.add_scene(HILLS)
    tif = export(hilly[0], tmp_path / "map.tif", dem="copernicus")
    vrt = mapped(hilly[0], tmp_path / "map.vrt", dem="copernicus")
    for path in (tif, vrt):
        assert_located(path, HILLS, within_px=0.2)
        assert tags(path)["DEM"] == "Copernicus DEM GLO-30"
        assert "EGM2008" in tags(path)["DEM_HEIGHTS"]
        assert "Copernicus WorldDEM-30 © DLR e.V." in tags(path)["DEM_ATTRIBUTION"]
        assert "do not incur any liability for any use of the Copernicus" in tags(path)["DEM_ATTRIBUTION"]


@pytest.mark.sweep
@pytest.mark.parametrize("most_nodes", [MOST_NODES, 0])
def test_a_lazy_map_keeps_its_own_crop_and_outlives_the_cache(
    copernicus, hilly, tmp_path, private_cache, monkeypatch, most_nodes
):
    monkeypatch.setattr("sar_drivers.vrt.map.positions.MOST_NODES", most_nodes)
    copernicus.add_scene(HILLS)
    for _ in range(2):
        vrt = mapped(hilly[0], tmp_path / "map.vrt", dem="copernicus")
    shutil.rmtree(private_cache)
    assert_located(vrt, HILLS, within_px=0.2)
    assert check(tmp_path) == []
    [folder] = in_use((tmp_path / "map_support").iterdir())
    [crop] = folder.rglob("dem.tif")
    assert "COPERNICUS" in tags(crop)["DEM_ATTRIBUTION"]
    np.testing.assert_array_equal(read(mapped(hilly[0], tmp_path / "again.vrt", dem=crop)), read(vrt))


def test_terrain_views_outlive_the_cache(copernicus, hilly, tmp_path, private_cache):
    copernicus.add_scene(HILLS)
    done = cli("vrt", hilly[0], "-o", tmp_path, "--view", "gamma0_terrain", "--dem", "copernicus")
    assert done.returncode == 0, done.stderr
    shutil.rmtree(private_cache)
    [vrt] = tmp_path.glob("*_gamma0_terrain.vrt")
    assert (read(vrt) > 0).mean() > 0.9
    assert "COPERNICUS" in tags(vrt)["DEM_ATTRIBUTION"]
    assert check(tmp_path) == []


def test_a_box_in_a_large_scene_needs_only_its_own_tiles(copernicus, terrain_at):
    copernicus.add_tile(11, 43, level(900))
    copernicus.add_geoid()
    box = GeoBox("EPSG:4326", (11.248, 0.004, 0, 43.498, 0, 0.004), 1, 1)
    fail(copernicus.url, 403, suffix="N44_00_E011_00_DEM.tif")
    assert terrain_at(11.25, 43.5, box=box, enlarged=700).height_m == pytest.approx(900)
    with pytest.raises(SarError, match="N44_00_E011"):
        terrain_at(11.25, 43.5, enlarged=700)


def test_a_cached_map_follows_the_mirror(copernicus, hilly, monkeypatch):
    copernicus.add_scene(HILLS)
    with monkeypatch.context() as mistyped:
        mistyped.setenv("SAR_DRIVERS_COPERNICUS_URL", copernicus.url + "/unlisted/nowhere/{tile}.tif")
        with pytest.warns(SarWarning, match="taken for sea"):
            sar_drivers.open(hilly[0], "sigma0", dem="copernicus").close()
    with sar_drivers.open(hilly[0], "sigma0", dem="copernicus") as dataset:
        assert dataset.tags()["DEM"] == "Copernicus DEM GLO-30"


def test_a_path_of_that_name_is_a_file(hilly, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copyfile(hilly[1], "copernicus")
    vrt = mapped(hilly[0], tmp_path / "map.vrt", dem=Path("./copernicus"))
    assert tags(vrt)["DEM"] == str(tmp_path / "copernicus")


def test_a_copernicus_file_is_warned_of_and_nothing_is_fetched(copernicus, field_files, terrain_at, tmp_path):
    path = shutil.copyfile(field_files / "dem/los_angeles_tile_0.tif", tmp_path / "heights.tif")
    counts(copernicus.url)
    with pytest.warns(SarWarning, match='looks like the Copernicus DEM.*give geoid="egm2008".*already'):
        terrain = terrain_at(-117.97, 33.97, dem=str(path))
    assert read(path).min() < terrain.height_m < read(path).max()
    assert counts(copernicus.url)[0] == 0
