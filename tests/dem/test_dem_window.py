"""The window of a DEM that numpy reads."""

import pickle
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
import rasterio
from helpers.checks import assert_located, read
from helpers.maps import HILLS, mapped, write_grid
from helpers.plans import dem_under, image_of
from helpers.products import simulate
from pyproj import Geod
from rasterio.transform import from_origin

from sar_drivers import SarError
from sar_drivers.dem.ground import ground_under
from sar_drivers.dem.read import read_dem
from sar_drivers.raster.geobox import GeoBox
from sar_drivers.raster.window import Window
from sar_drivers.simulate.acquisition import Acquisition
from sar_drivers.simulate.scene import Scene
from sar_drivers.simulate.terrain import write_dem


def whole(dem):
    return dem.read(dem.geobox.window)


def sloping_geoid(path, base_m=30):
    metres = np.broadcast_to(base_m + np.arange(360, dtype="f4") % 20, (180, 360))
    return str(write_grid(path, metres, from_origin(-180, 90, 1, 1)))


def test_numpy_reads_the_heights_that_the_warper_gets(hilly, tmp_path, monkeypatch):
    monkeypatch.setattr("sar_drivers.vrt.map.positions.MOST_NODES", 0)
    with rasterio.open(hilly[1]) as source:
        decimetres, transform = (source.read(1) * 10).astype("i2"), source.transform

    path = write_grid(tmp_path / "dem.tif", decimetres, transform, nodata=-1)
    with rasterio.open(path, "r+") as dataset:
        dataset.scales = (0.1,)
    geoid = sloping_geoid(tmp_path / "geoid.tif")
    heights = whole(dem_under(image_of(hilly[0]), path, geoid))
    mapped(hilly[0], tmp_path / "map.vrt", dem=path, geoid=geoid)
    [copy] = tmp_path.glob("map_support/*/dem.tif")
    np.testing.assert_array_equal(read(copy), heights)


@pytest.mark.parametrize("lon", [11.0, 180.0])
def test_heights_lie_where_the_scene_has_them(tmp_path, lon):
    scene = replace(HILLS, lon=lon)
    product = simulate("iceye", tmp_path / "in", Acquisition(scene)).path
    dem = dem_under(image_of(product), write_dem(tmp_path / "dem.tif", scene), None)
    lons = (lon + np.linspace(-0.004, 0.004, 9) + 180) % 360 - 180
    row, col = np.rint(dem.to_pixels(lons, scene.lat + 0.001)).astype(int)
    expected = scene.elevation_m(*scene.to_local(lons, scene.lat + 0.001))
    np.testing.assert_allclose(whole(dem)[row, col], expected, atol=3)


def test_blocks_reach_outside_from_any_thread_and_after_pickling(hilly):
    dem = dem_under(image_of(hilly[0]), hilly[1], None)
    padded = np.pad(read(hilly[1], window=dem.window.spans), 100, constant_values=np.nan)
    blocks = Window(-100, -100, *padded.shape).split(70, 90)
    whole(dem)
    with ThreadPoolExecutor(4) as pool:
        found = list(pool.map(pickle.loads(pickle.dumps(dem)).read, blocks))
    for (row, col, rows, cols), heights in zip(blocks, found, strict=True):
        np.testing.assert_array_equal(heights, padded[row + 100 :, col + 100 :][:rows, :cols])


def test_the_identity_follows_the_heights_and_the_geoid(hilly, tmp_path):
    def identity(scene=HILLS, geoid_m=30, name="dem.tif"):
        dem = write_dem(tmp_path / name, scene, crs="EPSG:4326")
        geoid = sloping_geoid(tmp_path / "geoid.tif", geoid_m)
        return dem_under(image_of(hilly[0]), dem, geoid).identity

    assert identity() == identity(name="copy.tif")
    assert len({identity(), identity(geoid_m=31), identity(replace(HILLS, hills_m=91))}) == 3


def test_the_window_holds_a_mountain_that_can_shade_the_scene(hilly, tmp_path):
    step = 1 / 1000
    heights = np.full((1000, 1000), HILLS.height_m, "f4")
    heights[500, [455, 545]] += 3000
    corner = from_origin(HILLS.lon - 0.5, HILLS.lat + 0.5, step, step)
    path = write_grid(tmp_path / "dem.tif", heights, corner, "EPSG:4979")
    box = GeoBox("EPSG:4326", (HILLS.lon, 1e-3, 0, HILLS.lat, 0, 1e-3), 1, 1)
    dem = dem_under(image_of(hilly[0]), path, area=box)
    # tan + cot is never below 2.
    for azimuth in range(0, 360, 45):
        row, col = dem.to_pixels(*Geod(ellps="WGS84").fwd(HILLS.lon, HILLS.lat, azimuth, 6000)[:2])
        assert 0 < row < dem.window.rows < 500
        assert 0 < col < dem.window.cols < 500


def test_ground_below_500_m_is_accepted(tmp_path):
    scene = Scene(height_m=-480, hills_m=90)
    product = simulate("iceye", tmp_path / "in", Acquisition(scene)).path
    dem = write_dem(tmp_path / "dem.tif", scene)
    images = [image_of(product)]
    assert ground_under(read_dem((str(dem),), None, images), images).relief_m[0] < -510
    assert_located(mapped(product, tmp_path / "map.vrt", dem=dem), scene, within_px=0.2)


def test_several_images_share_one_window(hilly):
    image = image_of(hilly[0])
    strips = list(map(image.cropped, image.window.split(image.rows // 8, image.cols)))
    ground = ground_under(read_dem((str(hilly[1]),), None, strips), strips)
    for strip, points in zip(strips, ground.points, strict=True):
        row, col = strip.to_pixels(*points.T)
        np.testing.assert_allclose([row.min(), row.max()], [-0.5, strip.rows - 0.5], atol=0.1)
        np.testing.assert_allclose([col.min(), col.max()], [-0.5, strip.cols - 0.5], atol=0.1)
    lon, lat, height_m = np.vstack(ground.points).T
    np.testing.assert_allclose(height_m, HILLS.elevation_m(*HILLS.to_local(lon, lat)), atol=0.5)


def test_a_dem_that_is_cut_short_is_refused(hilly, tmp_path):
    (tmp_path / "dem.tif").write_bytes(hilly[1].read_bytes()[:300_000])
    with pytest.raises(SarError, match=r"dem\.tif: cannot be read"):
        mapped(hilly[0], tmp_path / "out/map.vrt", dem=tmp_path / "dem.tif")
    assert not (tmp_path / "out").exists()
