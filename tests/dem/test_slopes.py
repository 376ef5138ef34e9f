"""Steps and noise are not slopes. The truth is the formula of the ground."""

import numpy as np
import pytest
import rasterio
from helpers import beside_samples
from helpers.maps import HILLS, write_grid
from helpers.plans import image_of, planned
from helpers.products import simulate
from rasterio.transform import from_origin

from sar_drivers import SarWarning
from sar_drivers.dem.read import read_dem
from sar_drivers.simulate.acquisition import Acquisition
from sar_drivers.simulate.scene import Scene


def ground_m(east, north):
    return HILLS.height_m + 0.03 * east + 25 * np.sin(east / 260) * np.cos(north / 310)


def written(path, post_m, spoil):
    size = round(2000 / post_m)
    down = post_m / 111_100
    across = down / np.cos(np.radians(HILLS.lat))
    offsets = np.arange(size) + 0.5 - size / 2
    east, north = HILLS.to_local(*np.meshgrid(HILLS.lon + offsets * across, HILLS.lat - offsets * down))
    corner = from_origin(HILLS.lon - across * size / 2, HILLS.lat + down * size / 2, across, down)
    return write_grid(path, spoil(east, north).astype("f4"), corner, "EPSG:4979")


def slope_error(posts):
    """The 95th percentile, away from the edges. An error of 0.02 is 0.2 dB at 35 degrees."""
    inner = posts.geobox.window.grown(-posts.geobox.rows // 8)
    rows, cols = inner.centres()
    misses = posts.read(inner) - ground_m(*HILLS.to_local(*posts.geobox.to_lon_lat(rows[:, None], cols)))
    return np.percentile(np.abs(np.diff(misses)), 95) / posts.geobox.ground_spacing_m[1]


def noisy(noise_m):
    return lambda east, north: ground_m(east, north) + np.random.default_rng(1).normal(0, noise_m, east.shape)


def by_nearest(east, north):
    """From a grid of 30 m that lies askew, as after gdalwarp."""
    turned = (east + 1j * north) * np.exp(0.05j)
    post = 30 * (np.round(turned.real / 30) + 1j * np.round(turned.imag / 30)) / np.exp(0.05j)
    return ground_m(post.real, post.imag)


SPOILED = {
    "whole metres at 10 m": (10, lambda *place: ground_m(*place).round()),
    "whole metres at 2 m": (2, lambda *place: ground_m(*place).round()),
    "lidar": (1, noisy(0.1)),
    "noise at 12 m": (12, noisy(0.7)),
    "nearest at 10 m": (10, by_nearest),
    "nearest at 2 m": (2, by_nearest),
}


@pytest.mark.parametrize("kind", SPOILED)
def test_slopes_are_the_grounds(hilly, tmp_path, kind):
    heights = read_dem((str(written(tmp_path / "dem.tif", *SPOILED[kind])),), None, [image_of(hilly[0])])
    assert slope_error(heights.dem) > 0.06
    assert slope_error(heights.slopes.posts) < 0.022
    assert bool(heights.slopes.roughness.tread) == kind.startswith("nearest")


def test_a_wall_stays_where_rounding_is_smoothed(hilly, tmp_path):
    dem = written(
        tmp_path / "dem.tif", 10, lambda east, north: (ground_m(east, north) + 40 * (east > 0)).round()
    )
    posts = read_dem((str(dem),), None, [image_of(hilly[0])]).slopes.posts
    assert np.diff(posts.read(posts.geobox.window)).max(axis=1).min() > 37


def test_resampling_by_nearest_pixel_is_told_where_it_matters(hilly, tmp_path):
    dem = written(tmp_path / "dem.tif", 10, by_nearest)
    planned(hilly[0], dem=dem)
    with pytest.warns(SarWarning, match="resampled by nearest pixel from one 3(.1)? times as coarse"):
        planned(hilly[0], dem=dem, view="gamma0_terrain")


@pytest.mark.parametrize(
    "name",
    [
        "field/files/dem/los_angeles_dem_ellipsoid.tif",
        "field/files/dem/glo_30_left.tif",
        "real/files/envisat_dem.tif",
        "real/files/amsterdam_dem.tif",
    ],
)
def test_real_dems_serve_as_they_are(tmp_path, name):
    with rasterio.open(path := beside_samples(name)) as dem:
        scene = Scene(*dem.xy(dem.height // 2, dem.width // 2), float(dem.read(1).mean()))
    product = simulate("iceye", tmp_path / "in", Acquisition(scene, rows=200, cols=200)).path
    heights = read_dem((str(path),), "none", [image_of(product)])
    assert heights.slopes.posts is heights.dem
    assert heights.dem.voids is None
