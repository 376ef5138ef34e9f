"""DEMs as users have them: their datums, units, voids and extents."""

import shutil
import zipfile
from dataclasses import replace

import numpy as np
import pytest
import rasterio
from helpers import cli, run, tool
from helpers.checks import assert_located, read, tags
from helpers.maps import HILLS, mapped, write_grid
from helpers.products import SMALL, simulate
from pyproj import Transformer
from rasterio.transform import from_origin

from sar_drivers import SarError, SarWarning, export, read_product
from sar_drivers.simulate.acquisition import Acquisition
from sar_drivers.simulate.scene import Scene
from sar_drivers.simulate.terrain import write_dem


def test_a_geoid_grid_with_longitudes_from_0_to_360(tmp_path):
    scene = replace(HILLS, lon=-60.3)
    product = simulate("iceye", tmp_path / "in", Acquisition(scene)).path
    slope = np.broadcast_to(np.arange(361, dtype="f4") - 260, (181, 361))
    geoid = write_grid(tmp_path / "geoid.tif", slope, from_origin(-0.5, 90.5, 1, 1))
    dem = write_dem(tmp_path / "dem.tif", scene, crs="EPSG:4326", geoid_m=39.7)
    vrt = mapped(product, tmp_path / "map.vrt", dem=dem, geoid=geoid)
    assert_located(vrt, scene, within_px=0.2)
    assert tags(vrt)["DEM_HEIGHTS"] == "above the geoid in geoid.tif"


def test_a_dems_own_vertical_crs_is_honoured(hilly, tmp_path):
    place = f"{HILLS.lon} {HILLS.lat} 0\n"
    shifted = run(tool("gdaltransform"), "-s_srs", "EPSG:4326+5773", "-t_srs", "EPSG:4979", input=place)
    geoid_m = float(shifted.stdout.split()[2])
    assert 40 < geoid_m < 50
    vrt = mapped(
        hilly[0],
        tmp_path / "map.vrt",
        dem=write_dem(tmp_path / "dem.tif", HILLS, crs="EPSG:4326+5773", geoid_m=geoid_m),
    )
    assert_located(vrt, HILLS, within_px=0.2)
    assert "EGM96" in tags(vrt)["DEM_HEIGHTS"]


def test_a_projected_dem_of_scaled_integers(hilly, tmp_path):
    x, y = Transformer.from_crs(4326, 32632, always_xy=True).transform(HILLS.lon, HILLS.lat)
    steps = np.arange(-1995, 2000, 10)
    lon, lat = Transformer.from_crs(32632, 4326, always_xy=True).transform(*np.meshgrid(x + steps, y - steps))
    decimetres = ((HILLS.elevation_m(*HILLS.to_local(lon, lat)) - 500) * 10).round().astype("i2")
    dem = write_grid(tmp_path / "dem.tif", decimetres, from_origin(x - 2000, y + 2000, 10, 10), "EPSG:32632")
    with rasterio.open(dem, "r+") as dataset:
        dataset.scales, dataset.offsets = (0.1,), (500,)
    with pytest.warns(SarWarning, match="taken as ellipsoidal"):
        assert_located(mapped(hilly[0], tmp_path / "map.vrt", dem=dem), HILLS, within_px=0.2)


def test_dems_that_will_not_do(hilly, tmp_path):
    with rasterio.open(hilly[1]) as dem:
        heights, transform = dem.read(1), dem.transform

    dems = {
        "does not cover": write_dem(tmp_path / "far.tif", replace(HILLS, lat=44.5)),
        "give geoid=": write_dem(tmp_path / "datum.tif", HILLS, crs="EPSG:4326+5705"),
        "not on the Earth": write_grid(tmp_path / "centimetres.tif", heights * 100, transform, "EPSG:4979"),
        "no such file": tmp_path / "absent.tif",
    }
    for phrase, path in dems.items():
        with pytest.raises(SarError, match=f"{path.name}.*{phrase}"):
            mapped(hilly[0], tmp_path / "out" / "map.vrt", dem=path)
    assert not (tmp_path / "out").exists()


@pytest.mark.slow
@pytest.mark.parametrize("command", [["vrt"], ["geocode", "map.vrt"], ["export", "out.tif"]])
def test_an_unknown_height_is_told_once(tmp_path, command):
    product = simulate("cosmo", tmp_path / "in", SMALL).path
    for flags, count in (([], 1), (["--height", 0], 0)):
        done = cli(command[0], product, *command[1:], *flags, cwd=tmp_path)
        assert (done.returncode, done.stderr.count("tells no terrain height")) == (0, count)


@pytest.mark.sweep
@pytest.mark.parametrize(("unit", "metres"), [("US survey foot", 1200 / 3937), ("ft", 0.3048), ("cm", 0.01)])
def test_a_bands_unit_is_applied(hilly, tmp_path, unit, metres):
    with rasterio.open(hilly[1]) as source:
        dem = write_grid(tmp_path / "dem.tif", source.read(1) / metres, source.transform, "EPSG:4979")
    with rasterio.open(dem, "r+") as dataset:
        dataset.units = (unit,)
    assert_located(mapped(hilly[0], tmp_path / "map.vrt", dem=dem), HILLS, within_px=0.2)


def test_an_unknown_unit_is_told(hilly, tmp_path):
    with rasterio.open(dem := shutil.copy(hilly[1], tmp_path), "r+") as dataset:
        dataset.units = ("fathom",)
    with pytest.warns(SarWarning, match="'fathom', which is no known unit"):
        mapped(hilly[0], tmp_path / "map.vrt", dem=dem)


def test_voids_under_a_mask_are_like_those_with_nodata(hilly, tmp_path):
    with rasterio.open(hilly[1]) as source:
        heights, transform = source.read(1), source.transform
    heights[195:205, 195:205] = 7
    write_grid(tmp_path / "nodata.tif", heights, transform, "EPSG:4979", nodata=7)
    with rasterio.open(write_grid(tmp_path / "mask.tif", heights, transform, "EPSG:4979"), "r+") as dataset:
        dataset.write_mask(heights != 7)
    with pytest.warns(SarWarning, match="has voids"):
        vrts = [
            mapped(hilly[0], tmp_path / f"{n}.vrt", dem=tmp_path / f"{n}.tif") for n in ("nodata", "mask")
        ]
    np.testing.assert_array_equal(*map(read, vrts))


@pytest.mark.sweep
@pytest.mark.parametrize(("lon", "west", "nodata"), [(180, -180, 0), (180, -180, None), (0, 0, 0)])
def test_a_global_dem_whose_seam_crosses_the_scene(tmp_path, lon, west, nodata):
    scene, step = Scene(lon, -17, hills_m=30), 1 / 4000
    product = simulate("iceye", tmp_path / "in", Acquisition(scene)).path
    offsets = (np.arange(120) - 59.5) * step
    patch = scene.elevation_m(*scene.to_local(*np.meshgrid(lon + offsets, -17 - offsets))).astype("f4")
    local = write_grid(
        tmp_path / "local.tif", patch, from_origin(lon - 0.015, -16.985, step, step), "EPSG:4979"
    )
    profile = {"nodata": nodata, "tiled": True, "sparse_ok": True}
    grid = 1_440_000, 120, 1, "EPSG:4979", from_origin(west, -16.985, step, step), "float32"
    with rasterio.open(tmp_path / "global.tif", "w", "GTiff", *grid, **profile) as dem:
        dem.write(patch[:, :60], 1, window=((0, 120), (dem.width - 60, dem.width)))
        dem.write(patch[:, 60:], 1, window=((0, 120), (0, 60)))
    vrt = mapped(product, tmp_path / "map.vrt", dem=tmp_path / "global.tif")
    assert_located(vrt, scene, within_px=0.2)
    expected = read(mapped(product, tmp_path / "local.vrt", dem=local))
    assert (read(vrt) > 0).sum() == pytest.approx((expected > 0).sum(), rel=0.001)


def test_a_product_without_a_height_is_calibrated_at_the_dems(tmp_path):
    scene = Scene(height_m=4000)
    acquisition = Acquisition(scene, centre_incidence_deg=22)
    product, dem = (
        simulate("cosmo", tmp_path / "in", acquisition).path,
        write_dem(tmp_path / "dem.tif", scene),
    )
    export(read_product(product), tmp_path / "map.tif", view="incidence", dem=str(dem))
    for path in (tmp_path / "map.tif", mapped(product, tmp_path / "map.vrt", "incidence", dem=dem)):
        assert np.nanmean(read(path)) == pytest.approx(22, abs=0.01)
        assert float(tags(path)["SCENE_HEIGHT"]) == 4000


def test_a_dem_in_an_archive_named_from_the_working_directory(hilly, tmp_path):
    with zipfile.ZipFile(tmp_path / "dem.zip", "w") as archive:
        archive.write(hilly[1], "dem.tif")
    assert (
        cli("geocode", hilly[0], "map.vrt", "--dem", "/vsizip/dem.zip/dem.tif", cwd=tmp_path).returncode == 0
    )
    assert_located(tmp_path / "map.vrt", HILLS, within_px=0.2)
