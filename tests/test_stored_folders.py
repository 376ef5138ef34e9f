"""What each release stored keeps opening. Nothing under `stored/` is ever written again."""

import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest
import rasterio
from helpers import cli
from helpers.checks import assert_same_on_every_gdal, read, tags
from helpers.gdals import other_gdals, read_elsewhere
from helpers.maps import assert_same_map
from rasterio.transform import RPCTransformer
from rasterio.warp import transform

from sar_drivers import check, geocode, stack, write_vrts
from sar_drivers.outputs.metadata import FORMAT_VERSION

STORED = Path(__file__).with_name("stored")
VERSIONS = range(1, FORMAT_VERSION + 1)
HEIGHT_M = 120


def copy_of(version, tmp_path):
    return shutil.copytree(STORED / f"format{version}", tmp_path / "copy", copy_function=shutil.copyfile)


def stored_scene(folder):
    """Its samples, its calibration factor, and its incidence in radians."""
    with h5py.File(folder / "scene.h5") as file:
        samples = file["s_i"][()] + 1j * file["s_q"][()]
        return samples, file["calibration_factor"][()], np.radians(file["local_incidence_angle"][()])


def sigma0_of(folder):
    samples, factor, incidence = stored_scene(folder)
    return factor * np.sin(incidence) * np.abs(samples) ** 2


def assert_shows_the_scene(map_path, folder):
    """Its mean is the image's, and its valid pixels lie around the image's centre."""
    sigma0 = sigma0_of(folder)
    with rasterio.open(folder / "scene_vrt/scene_VV_complex.vrt") as image, RPCTransformer(image.rpcs) as rpc:
        lon, lat = rpc.xy(image.height / 2, image.width / 2, zs=HEIGHT_M, offset="ul")
    with rasterio.open(map_path) as made:
        values = made.read(1)
        rows, cols = np.nonzero(np.isfinite(values))
        (x,), (y,) = transform("EPSG:4326", made.crs, [lon], [lat])
        assert made.xy(rows.mean(), cols.mean()) == pytest.approx((x, y), abs=0.2 * made.res[0])
    assert np.nanmean(10 ** (values / 10)) == pytest.approx(sigma0.mean(), rel=0.05)
    for gdal in other_gdals():
        (found,) = read_elsewhere(gdal, [map_path])
        assert np.nanmean(10 ** (found / 10)) == pytest.approx(sigma0.mean(), rel=0.05)
        # Before format 3, a map left the choice of its kernel to GDAL, and 3.13 chooses another.
        if gdal != "gdal313" or int(tags(map_path)["SAR_DRIVERS_FORMAT"]) >= 3:
            assert_same_map(found, values[None], map_path, gdal, rtol=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("version", VERSIONS)
def test_a_stored_folder_opens_is_checked_and_is_renewed(tmp_path, version):
    folder = copy_of(version, tmp_path)
    vrts = {tags(path)["SAR_VIEW"]: path for path in folder.glob("scene_vrt/*.vrt")}
    assert tags(vrts["complex"])["SAR_DRIVERS_FORMAT"] == str(version)
    samples, factor, incidence = stored_scene(folder)
    for _ in ("as stored", "renewed"):
        np.testing.assert_array_equal(read(vrts["complex"]), samples)
        np.testing.assert_allclose(10 ** (read(vrts["sigma0_db"]) / 10), sigma0_of(folder), rtol=1e-4)
        if version >= 2:  # its DEM is level
            gamma0 = factor * np.tan(incidence) * np.abs(samples) ** 2
            np.testing.assert_allclose(read(vrts["gamma0_terrain"]), gamma0, rtol=0.003)
        assert rasterio.open(vrts["sigma0_db"]).rpcs.lat_off == pytest.approx(43.5, abs=1e-3)
        assert_same_on_every_gdal(*vrts.values())
        assert cli("check", folder).returncode == 0
        dem = folder / "dem.tif" if version >= 2 else None
        assert set(vrts.values()) <= set(write_vrts(folder / "scene.h5", folder / "scene_vrt", dem=dem))


@pytest.mark.parametrize("version", VERSIONS)
def test_a_stored_map_opens_is_checked_and_is_renewed(tmp_path, version):
    folder = copy_of(version, tmp_path)
    assert tags(folder / "map.vrt")["SAR_DRIVERS_FORMAT"] == str(version)
    for _ in ("as stored", "renewed"):
        assert_shows_the_scene(folder / "map.vrt", folder)
        assert check(folder / "map.vrt") == []
        geocode(folder / "scene.h5", folder / "map.vrt", view="sigma0_db")


@pytest.mark.parametrize("version", VERSIONS[1:])
def test_a_stored_stack_opens_is_checked_and_is_renewed(tmp_path, version):
    folder = copy_of(version, tmp_path)
    for _ in ("as stored", "renewed"):
        assert_shows_the_scene(folder / "stack.vrt", folder)
        assert check(folder / "stack.vrt") == []
        stack([folder / "scene.h5"], folder / "stack.vrt", view="sigma0_db")
