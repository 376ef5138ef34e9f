"""Maps with a DEM: their tables of positions, and what happens when they move."""

import shutil
from dataclasses import replace

import numpy as np
import pytest
import rasterio
from helpers.checks import assert_located, read
from helpers.gdals import OTHER_PYTHONS, ReadError, read_elsewhere
from helpers.maps import HILLS, assert_same_map, mapped, write_grid
from helpers.products import simulate
from pyproj import Transformer
from rasterio.transform import from_origin

from sar_drivers import SarWarning, check
from sar_drivers.simulate.acquisition import Acquisition
from sar_drivers.simulate.terrain import write_dem
from sar_drivers.vrt.map import positions


@pytest.fixture
def project(hilly, tmp_path):
    """A folder with a product, and a DEM above a geoid. Calling it makes the map."""
    folder = tmp_path / "here"
    product = shutil.copytree(hilly[0].parent, folder / "in") / hilly[0].name
    geoid = write_grid(folder / "geoid.tif", np.full((180, 360), 30, "f4"), from_origin(-180, 90, 1, 1))
    dem = write_dem(folder / "dem.tif", HILLS, crs="EPSG:4326", geoid_m=30)
    return lambda view=None: mapped(product, folder / "map.vrt", view, dem=dem, geoid=geoid)


def assert_fails_cleanly(vrt, gdal, missing):
    for shape in (None, (50, 50)):
        with pytest.raises(ReadError, match=f"{missing}: No such file"):
            read_elsewhere(gdal, [{"path": vrt, "shape": shape}])


@pytest.mark.parametrize("gdal", OTHER_PYTHONS)
@pytest.mark.slow
def test_a_moved_map_is_the_same_even_without_its_dem(project, tmp_path, gdal):
    requests = [{"path": tmp_path / "there/map.vrt", "shape": shape} for shape in (None, (100, 100))]
    expected = read(project(), None)
    moved = (tmp_path / "here").rename(tmp_path / "there")
    (moved / "dem.tif").unlink()
    assert_located(moved / "map.vrt", HILLS, within_px=0.2)
    whole, reduced = read_elsewhere(gdal, requests)
    assert_same_map(whole, expected, moved / "map.vrt", gdal, rtol=1e-3, share=0.9999)
    assert np.median(reduced[reduced > 0]) == pytest.approx(np.median(expected[expected > 0]), rel=0.3)
    assert check(moved) == []


@pytest.mark.parametrize("gdal", ["ours", *OTHER_PYTHONS])
@pytest.mark.parametrize("view", ["sigma0", "sigma0_db"])
@pytest.mark.slow
def test_a_moved_map_that_names_its_dem_fails_cleanly(project, tmp_path, monkeypatch, gdal, view):
    monkeypatch.setattr(positions, "MOST_NODES", 0)
    assert_located(project(), HILLS, within_px=0.2)
    project(view)
    moved = (tmp_path / "here").rename(tmp_path / "there")
    assert_fails_cleanly(moved / "map.vrt", gdal, "dem.tif")
    assert "the map's DEM is missing" in check(moved)[0]


@pytest.mark.parametrize("gdal", ["ours", *OTHER_PYTHONS])
@pytest.mark.slow
def test_a_map_without_its_table_fails_cleanly(project, tmp_path, gdal):
    vrt = project("amplitude")
    next(tmp_path.rglob("positions1.tif")).unlink()
    assert_fails_cleanly(vrt, gdal, "positions1.tif")
    assert "table of positions is missing" in check(tmp_path)[0]


def projected_dem(path, scene, epsg):
    x, y = Transformer.from_crs(4326, epsg, always_xy=True).transform(scene.lon, scene.lat)
    steps = np.arange(-1995, 2000, 30)
    lon, lat = Transformer.from_crs(epsg, 4326, always_xy=True).transform(*np.meshgrid(x + steps, y - steps))
    heights = scene.elevation_m(*scene.to_local(lon, lat)).astype("f4")
    return write_grid(path, heights, from_origin(x - 2010, y + 2010, 30, 30), f"EPSG:{epsg}")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("lon", "dem_epsg", "options"),
    [
        (11.25, None, {}),
        (11.25, None, {"res": 25}),
        (11.25, 32632, {"crs": "EPSG:4326"}),
        (11.25, 3035, {}),
        (180, None, {}),
        (-180, None, {"crs": "EPSG:4326"}),
    ],
)
@pytest.mark.filterwarnings("ignore:.*names no vertical datum")
def test_tables_give_the_map_of_gdals_own_rpc_and_dem(tmp_path, monkeypatch, lon, dem_epsg, options):
    scene = replace(HILLS, lon=lon)
    product = simulate("iceye", tmp_path / "in", Acquisition(scene)).path
    path = tmp_path / "dem.tif"
    dem = projected_dem(path, scene, dem_epsg) if dem_epsg else write_dem(path, scene)
    monkeypatch.setattr(positions, "_MOST_NODES_A_TILE", 100_000 if dem_epsg == 3035 else 2000)
    tiled = read(mapped(product, tmp_path / "tiled.vrt", dem=dem, **options))
    assert len(list(tmp_path.rglob("warp1-*.vrt"))) > 1
    monkeypatch.setattr(positions, "MOST_NODES", 0)
    expected = read(mapped(product, tmp_path / "named.vrt", dem=dem, **options))
    assert ((tiled > 0) != (expected > 0)).mean() < 3e-4
    # On speckle, a hundredth of a pixel makes about 1%.
    both = (tiled > 0) & (expected > 0)
    assert np.quantile(np.abs(tiled[both] / expected[both] - 1), 0.99) < 0.003


@pytest.mark.sweep
@pytest.mark.parametrize("res", [None, 20])
def test_nothing_beside_a_void_is_displaced(hilly, tmp_path, res):
    with rasterio.open(hilly[1]) as source:
        heights, transform = source.read(1), source.transform
    heights[195:203, 195:203] = np.nan
    dem = write_grid(tmp_path / "dem.tif", heights, transform, "EPSG:4979")
    with pytest.warns(SarWarning, match="has voids"):
        holed = read(mapped(hilly[0], tmp_path / "holed.vrt", dem=dem, res=res))
    whole = read(mapped(hilly[0], tmp_path / "whole.vrt", dem=hilly[1], res=res))
    np.testing.assert_array_equal(holed > 0, whole > 0)
    assert 0.0005 < (~np.isclose(holed, whole, rtol=1e-3)).mean() < 0.02


@pytest.mark.parametrize("gdal", OTHER_PYTHONS)
@pytest.mark.slow
def test_any_window_at_any_zoom_shows_only_the_image(hilly, tmp_path, monkeypatch, gdal):
    """Each tile's table is read first and painted over, and its values are nothing like these angles."""
    monkeypatch.setattr(positions, "_MOST_NODES_A_TILE", 2000)
    vrt = mapped(hilly[0], tmp_path / "map.vrt", "incidence", dem=hilly[1], res=6)
    angles = read(vrt)
    random = np.random.default_rng(1)
    requests = []
    for resampling in ["nearest", "average"] * 15:
        corner = random.integers(0, np.array(angles.shape) // 2)
        size = random.integers(1, angles.shape - corner + 1)
        shape = random.integers(1, size * 3 // 2 + 1).tolist()
        window = [*corner.tolist(), *size.tolist()]
        requests.append({"path": vrt, "window": window, "shape": shape, "resampling": resampling})
    found = np.concatenate([values.ravel() for values in read_elsewhere(gdal, requests)])
    assert np.nanmin(angles) - 0.01 < np.nanmin(found) < np.nanmax(found) < np.nanmax(angles) + 0.01
