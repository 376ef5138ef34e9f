"""Our own geocoder against closed forms, against speckle's statistics and against GDAL's warper."""

import numpy as np
import pytest
import rasterio
from helpers.checks import assert_located, decibels, read
from helpers.maps import HILLS, shift_px, write_grid
from helpers.plain import GAIN, plain_product
from helpers.plans import planned, rendered, rendered_in
from helpers.products import WRITERS
from rasterio.transform import Affine, RPCTransformer
from rasterio.warp import transform

import sar_drivers
from sar_drivers.geocoding import kept_cells as cells
from sar_drivers.geocoding import resample as geocoder
from sar_drivers.raster.window import Window
from sar_drivers.simulate.acquisition import Acquisition
from sar_drivers.simulate.scene import Scene

FLAT = Scene(height_m=500)
WIDE = Acquisition(FLAT, rows=1500, cols=1500)


@pytest.fixture(scope="module")
def speckle(tmp_path_factory):
    """A uniform field of single looks, and its mean beta0."""
    stored = np.random.default_rng(3).normal(0, 300, (WIDE.rows, WIDE.cols, 2)).round().astype("i2")
    product = plain_product(tmp_path_factory.mktemp("speckle") / "p.h5", WIDE, stored, chunks=(128, 128, 2))
    return product, GAIN * 2 * np.mean(stored.astype(float) ** 2)


def plane(path, rise_to_the_east):
    east_m = (np.arange(500) - 249.5) * 30
    (x,), (y,) = transform("EPSG:4326", "EPSG:32632", [FLAT.lon], [FLAT.lat])
    heights = np.tile(FLAT.height_m + np.clip(rise_to_the_east * east_m, -900, 900), (500, 1)).astype("f4")
    return write_grid(path, heights, Affine(30, 0, x - 7500, 0, -30, y + 7500), "EPSG:32632")


def middle(dataset, half_width_m):
    (x,), (y,) = transform("EPSG:4326", dataset.crs, [FLAT.lon], [FLAT.lat])
    row, col = dataset.index(x, y)
    reach = round(half_width_m / dataset.res[0])
    return dataset.read(1, window=((row - reach, row + reach), (col - reach, col + reach)))


def pixels_in_a_cell(product, side_m, rise_to_the_east, tmp_path):
    """By GDAL's RPC transformer."""
    (x,), (y,) = transform("EPSG:4326", "EPSG:32632", [FLAT.lon], [FLAT.lat])
    lon, lat = transform("EPSG:32632", "EPSG:4326", [x, x + side_m, x], [y, y, y + side_m])
    (vrt,) = sar_drivers.write_vrts(product, tmp_path / "vrt", views=["beta0"])
    with rasterio.open(vrt) as image, RPCTransformer(image.rpcs) as model:
        heights = FLAT.height_m + np.array([0, rise_to_the_east * side_m, 0])
        places = np.array(model.rowcol(lon, lat, zs=heights, op=np.positive))
    return abs(np.linalg.det(places[:, 1:] - places[:, :1]))


@pytest.mark.sweep
@pytest.mark.parametrize("res", [None, 2, 4.4, 7, 20, 60])
def test_the_mean_is_kept(speckle, tmp_path, res):
    product, mean = speckle
    values = read(sar_drivers.export(product, tmp_path / "map.tif", view="beta0", geocode=True, res=res))
    assert abs(decibels(values[values > 0].mean(dtype="f8") / mean)) < 0.02


@pytest.mark.sweep
@pytest.mark.filterwarnings("ignore:.*no vertical datum", "ignore:.*sea floor")
@pytest.mark.parametrize("rise_to_the_east", [0.4, 0, -0.4])
def test_the_looks_follow_the_cells_size_on_slopes(speckle, tmp_path, rise_to_the_east):
    product, mean = speckle
    dem = plane(tmp_path / "dem.tif", rise_to_the_east)
    with rasterio.open(
        sar_drivers.export(product, tmp_path / "map.tif", view="beta0", dem=dem, res=40)
    ) as made:
        values = middle(made, 1000)
    expected = pixels_in_a_cell(product, 40, rise_to_the_east, tmp_path)
    assert abs(decibels(values.mean() / mean)) < 0.05
    looks = values.mean() ** 2 / values.var()
    # Bilinear samples reach a little beyond the cell. Between the two slopes, its size differs threefold.
    assert 0.95 * expected < looks < 1.3 * expected


@pytest.mark.parametrize("res", [4.4, 9, 25])
def test_no_point_target_falls_between_the_samples(tmp_path, res):
    acquisition = Acquisition(FLAT, rows=600, cols=600)
    stored = np.ones((600, 600, 2), "i2")
    rows, cols = np.meshgrid(np.arange(70, 540, 67), np.arange(70, 540, 67))
    stored[rows, cols] = 20000
    product = plain_product(tmp_path / "p.h5", acquisition, stored)
    (vrt,) = sar_drivers.write_vrts(product, tmp_path / "vrt", views=["beta0"])
    with rasterio.open(vrt) as image, RPCTransformer(image.rpcs) as model:
        lon, lat = model.xy(rows.ravel(), cols.ravel(), zs=np.full(rows.size, FLAT.height_m))
    with rasterio.open(sar_drivers.export(product, tmp_path / "map.tif", view="beta0", res=res)) as made:
        values = made.read(1)
        places = [made.index(x, y) for x, y in zip(*transform("EPSG:4326", made.crs, lon, lat), strict=True)]
    energies = np.array([values[row - 2 : row + 3, col - 2 : col + 3].sum() for row, col in places])
    expected = GAIN * 8e8 / pixels_in_a_cell(product, res, 0, tmp_path)
    assert abs(decibels(energies.mean() / expected)) < 0.5
    assert np.abs(decibels(energies / expected)).max() < 3


@pytest.mark.sweep
@pytest.mark.parametrize("res", [2, 5, 12])
def test_it_agrees_with_the_lazy_map_in_position(hilly, tmp_path, res):
    row, col = np.indices((500, 500))
    amplitude = np.sqrt(4e7 + 1.5e7 * (np.sin(row / 9) + np.sin(col / 11))).round().astype("i2")
    product = plain_product(tmp_path / "p.h5", Acquisition(HILLS), np.stack([amplitude, amplitude], -1))
    options = {"view": "beta0", "dem": hilly[1], "res": res}
    ours = read(sar_drivers.export(product, tmp_path / "map.tif", **options))
    gdals = read(sar_drivers.geocode(product, tmp_path / "map.vrt", **options))
    assert ((ours > 0) != (gdals > 0)).mean() < 0.002
    third = len(ours) // 4
    for window in Window(third, third, 2 * third, 2 * third).split(third, third):
        inside = window.slices_in(Window(0, 0, *ours.shape))
        assert np.abs(shift_px(ours[inside], gdals[inside])).max() < 0.03


@pytest.mark.sweep
@pytest.mark.parametrize("mission", [name for name in WRITERS if name != "opera"])
def test_reflectors_land_on_the_truth(products, tmp_path, mission):
    scene = products[mission].acquisition.scene
    path = sar_drivers.export(products[mission].path, tmp_path / "map.tif", res=2, height=scene.height_m)
    assert_located(path, scene, within_px=0.15)


@pytest.mark.sweep
@pytest.mark.parametrize("res", [3, 7, 30])
def test_no_pixel_depends_on_the_block_that_holds_it(hilly, monkeypatch, res):
    plan = planned(sar_drivers.read_product(hilly[0]), dem=hilly[1], res=res)
    expected = rendered(plan)
    monkeypatch.setattr(cells, "_KEPT_BYTES", 0)
    monkeypatch.setattr(geocoder, "LARGEST_ARRAY", 20_000)
    whole = plan.geobox.window
    blocks = whole.split(whole.rows // 3 + 7, whole.cols // 2 + 5)
    for block, found in zip(blocks, rendered_in(blocks, plan), strict=True):
        there = expected[:, *block.slices_in(whole)]
        # The rounding of positions shows most in a dark pixel beside a bright one.
        np.testing.assert_allclose(found, there, rtol=0.002)
        assert np.isclose(found, there, rtol=2e-4, atol=0).mean() > 0.99
