"""Windows allows a path 259 characters. These tests measure ours on any system, also the passing ones."""

import os
import shutil
import sys
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest
from helpers.checks import read, tags
from helpers.maps import HILLS
from helpers.products import simulate

import sar_drivers
from sar_drivers.simulate.acquisition import Acquisition
from sar_drivers.simulate.terrain import write_dem

LIMIT = 259
DOWNLOADS = r"C:\Users\firstname.lastname\Downloads"
CACHE = r"C:\Users\firstname.lastname\AppData\Local\sar-drivers\sar-drivers\Cache"
#: The longest name among the vendors' products.
LONGEST_NAME = "OPERA_L2_CSLC-S1_T087-185683-IW2_20221228T161651Z_20240504T181714Z_S1A_VV_v1.1"
_recordings = []


def _hear(event, arguments):
    if _recordings and event in ("open", "os.mkdir", "os.rename", "os.link", "os.remove", "os.chmod"):
        _recordings[-1].update(os.fsdecode(a) for a in arguments[:2] if isinstance(a, str | os.PathLike))


sys.addaudithook(_hear)


@contextmanager
def within_the_limit(folder, on_windows):
    """Every path below `folder` that is used in the block, were that folder `on_windows`."""
    _recordings.append(set())
    try:
        yield
    finally:
        used = _recordings.pop()
    used |= {str(path) for path in folder.rglob("*")}
    below = [on_windows + path.removeprefix(str(folder)) for path in used if path.startswith(str(folder))]
    longest = max(below, key=len)
    assert len(longest) <= LIMIT, longest


@pytest.fixture
def downloads(hilly, tmp_path):
    """A product of the longest name, and its DEM."""
    product, dem = hilly
    return shutil.copy(product, tmp_path / f"{LONGEST_NAME}.h5"), dem


@pytest.mark.slow
def test_a_first_and_a_second_run_beside_the_product(downloads, tmp_path):
    product, dem = downloads
    with within_the_limit(tmp_path, DOWNLOADS):
        for options in ({}, {"dem": dem, "overviews": True}, {"dem": dem, "georef": "rpc"}):
            sar_drivers.write_vrts(product, tmp_path / f"{LONGEST_NAME}_vrt", **options)


@pytest.mark.slow
def test_a_product_that_explorer_has_unpacked_into_a_folder_of_its_own_name(tmp_path_factory):
    tmp_path = tmp_path_factory.mktemp("d")  # short, for this test's own sake on Windows
    name = "TSX1_SAR__SSC______SM_S_SRA_20240517T053112_20240517T053112"
    product = simulate("terrasar", tmp_path / name, Acquisition(HILLS)).path
    dem = write_dem(tmp_path / "dem.tif", HILLS)
    with within_the_limit(tmp_path, DOWNLOADS):
        for options in ({}, {"dem": dem, "overviews": True}):
            sar_drivers.write_vrts(product, tmp_path / name / f"{name}_vrt", **options)


@pytest.mark.parametrize("task", [sar_drivers.geocode, sar_drivers.stack])
def test_a_map_or_stack_that_is_named_after_its_product(downloads, tmp_path, task):
    product, dem = downloads
    with within_the_limit(tmp_path, DOWNLOADS):
        task(product, tmp_path / f"{LONGEST_NAME}.vrt", dem=dem, view="gamma0_terrain_db")


def test_the_maps_of_a_stac_item(downloads, tmp_path):
    product, dem = downloads
    with within_the_limit(tmp_path, DOWNLOADS):
        sar_drivers.stac(product, tmp_path / f"{LONGEST_NAME}_vrt", dem=dem, view="gamma0_terrain")


def test_a_folder_of_format_1_opens_and_is_renewed_where_it_is(tmp_path):
    folder = shutil.copytree(Path(__file__).parents[1] / "stored/format1", tmp_path / "copy")
    vrt = folder / "scene_vrt/scene_VV_sigma0_db.vrt"
    as_stored = read(vrt)
    assert sar_drivers.check(folder) == []
    sar_drivers.write_vrts(folder / "scene.h5", vrt.parent, height=321)
    assert tags(vrt)["SCENE_HEIGHT"] == "321.0"
    np.testing.assert_allclose(read(vrt), as_stored, atol=1e-3)
    assert os.listdir(vrt.parent / "support") == ["scene"]
    assert sar_drivers.check(folder) == []


def test_the_cache(downloads, private_cache):
    product, dem = downloads
    with within_the_limit(private_cache, CACHE):
        sar_drivers.open(product, "sigma0_db").close()
        sar_drivers.open(product, "gamma0_terrain_db", dem=dem).close()
