"""A dataset's coordinates, against where the simulator put things."""

from dataclasses import replace

import numpy as np
import odc.geo.xr  # noqa: F401
import pytest
import rioxarray
import xarray as xr
from helpers.checks import read
from helpers.datasets import opened
from helpers.maps import HILLS
from helpers.products import FOUR_MISSIONS, SMALL, simulate
from rasterio.transform import Affine
from rasterio.warp import transform

import sar_drivers
from sar_drivers.model import MapGrid
from sar_drivers.simulate.acquisition import Acquisition
from sar_drivers.simulate.scene import MEADOW_SIGMA0, Scene


def reflectors_in(crs, scene):
    return np.column_stack(transform("EPSG:4326", crs, *scene.reflectors.T[:2]))


def brightest(image):
    return image.isel(image.load().argmax(["y", "x"]))


def test_rioxarray_keeps_the_place_of_a_maps_slice(hilly):
    sigma0 = opened(hilly[0], dem=hilly[1], res=4).sigma0[0]
    assert sigma0.rio.crs == "EPSG:32632"
    assert np.isnan(sigma0.rio.nodata)
    x, y = reflectors_in("EPSG:32632", HILLS)[0]
    part = sigma0.sel(x=slice(x - 90, x + 150), y=slice(y + 70, y - 110))
    peak = brightest(part.rio.reproject("EPSG:3857"))
    assert np.hypot(*(reflectors_in("EPSG:3857", HILLS)[0] - (peak.x, peak.y))) < 8
    clipped = sigma0.rio.clip_box(x - 40, y - 40, x + 40, y + 40)
    peak = brightest(clipped)
    assert min(clipped.shape) >= 20
    assert np.hypot(peak.x - x, peak.y - y) < 4
    coarse = part.coarsen(x=5, y=5, boundary="trim").mean()
    assert coarse.rio.transform().almost_equals(part.rio.transform() @ Affine.scale(5))
    assert coarse.odc.geobox.transform.almost_equals(coarse.rio.transform())


@pytest.mark.sweep
@pytest.mark.parametrize("mission", [*FOUR_MISSIONS, "sicd"])
@pytest.mark.parametrize("looks", [1, (3, 2)])
def test_a_slice_of_a_radar_image_keeps_its_longitudes(products, mission, looks):
    scene = Scene()
    image = opened(products[mission].path, height=scene.height_m, looks=looks).sigma0[0]
    rows, cols = image.shape
    part = image[rows // 2 :, cols // 2 + 3 :]
    np.testing.assert_array_equal(part.longitude, image.longitude.values[rows // 2 :, cols // 2 + 3 :])
    power = part.where(part > 50, 0)
    place = [float((part[name] * power).sum() / power.sum()) for name in ("longitude", "latitude")]
    misses_m = np.hypot(
        *np.subtract(scene.to_local(*scene.reflectors.T[:2]), np.c_[list(scene.to_local(*place))])
    )
    assert misses_m.min() < (0.3 if looks == 1 else 1.5)


def test_nothing_takes_a_radar_image_for_a_map(tiled):
    image = opened(tiled).sigma0
    assert image.rio.crs is None
    assert image.odc.geobox is None
    assert not {"x", "y", "spatial_ref"} & set(image.coords)
    with pytest.raises(rioxarray.exceptions.MissingCRS):
        image[:, 50:, 50:].rio.reproject("EPSG:32632")
    with pytest.raises(rioxarray.exceptions.RioXarrayError):
        image.rio.clip_box(11.24, 43.49, 11.26, 43.51, crs="EPSG:4326")
    coarse = image.coarsen(y=4, x=4).mean()
    np.testing.assert_allclose(coarse.longitude, opened(tiled, looks=4).longitude, rtol=0, atol=1e-6)


def test_longitudes_run_on_across_180_degrees(tmp_path):
    product = simulate("iceye", tmp_path, replace(SMALL, scene=Scene(lon=180.0))).path
    longitudes = opened(product).longitude.values
    assert np.ptp(longitudes) < 0.01
    assert np.abs(longitudes).min() < 180 < np.abs(longitudes).max()


@pytest.mark.filterwarnings("ignore:.*has no sigma0")
def test_a_rotated_map_has_longitudes_and_no_axes(tiled):
    grid = MapGrid("EPSG:32632", (680_000, 3, 4, 4_800_000, 4, -3))
    dataset = opened(replace(tiled, layers=(replace(tiled.layers[0], grid=grid),)))
    x, y = Affine.from_gdal(*grid.geotransform) @ (70.5, 41.5)
    (lon,), (lat,) = transform(grid.crs, "EPSG:4326", [x], [y])
    assert dataset.rio.crs is None
    np.testing.assert_allclose(
        [dataset.longitude[41, 70], dataset.latitude[41, 70]], [lon, lat], atol=1e-8, rtol=0
    )


def test_a_box_of_a_radar_image_is_a_slice_of_it(products):
    whole = opened(products["capella"].path).sigma0
    box = opened(products["capella"].path, bbox=(11.249, 43.499, 11.252, 43.501)).sigma0
    part = whole.isel(y=box.row.values.astype(int), x=box.column.values.astype(int))
    assert 0 < box.size < whole.size / 4
    xr.testing.assert_allclose(box, part, rtol=1e-6)
    np.testing.assert_allclose(box.latitude, part.latitude, atol=2e-7, rtol=0)


def test_dates_of_four_missions_make_a_cube(tmp_path):
    folders = []
    for day, mission in enumerate(FOUR_MISSIONS):
        acquisition = Acquisition(ascending=day % 2 == 0, rows=140, cols=140)
        acquisition = replace(acquisition, centre_time=acquisition.centre_time + 86_400 * day)
        folders.append(tmp_path / mission)
        simulate(mission, folders[-1], acquisition)
    like = opened(folders[2], crs="EPSG:4326", res=7.3, chunks={}).isel(x=slice(25, -25), y=slice(15, -15))
    options = {"like": like, "height": Scene().height_m, "join": "outer", "coords": "different"}
    cube = xr.open_mfdataset(
        folders, engine="sar", combine="nested", concat_dim="time", compat="equals", **options
    )
    assert cube.sigma0.dims == ("time", "polarisation", "y", "x")
    assert cube.time.dt.day.values.tolist() == [17, 18, 19, 20]
    assert cube.mission.values.tolist() == ["COSMO-SkyMed", "TerraSAR-X", "ICEYE", "Capella"]
    assert cube.rio.crs == "EPSG:4326"
    xr.align(cube, like, join="exact", exclude=["polarisation"])
    means = cube.sigma0.mean(["polarisation", "y", "x"]).values
    assert np.abs(10 * np.log10(means / MEADOW_SIGMA0)).max() < 0.25


def test_a_cube_of_one_mission_needs_only_the_dimension(tmp_path):
    for day in range(3):
        simulate(
            "iceye", tmp_path / f"day{day}", replace(SMALL, centre_time=SMALL.centre_time + 86_400 * day)
        )
    like = sar_drivers.export(tmp_path / "day0", tmp_path / "like.tif", res=10)
    cube = xr.open_mfdataset(f"{tmp_path}/day*", engine="sar", like=like, combine="nested", concat_dim="time")
    assert cube.time.dt.day.values.tolist() == [17, 18, 19]
    np.testing.assert_allclose(cube.sigma0[0, 0].fillna(0), read(like), rtol=1e-5)
