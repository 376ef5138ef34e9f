"""A dataset that is open keeps its files, though it may not have opened any of its sources yet."""

import os
import shutil
import time
from pathlib import Path

import numpy as np
import pytest
import rasterio
from helpers import cli
from helpers.checks import read
from helpers.products import SMALL, in_use, simulate

import sar_drivers
from sar_drivers.hosts.opening import vrt_of


@pytest.fixture(scope="module")
def product(tmp_path_factory):
    return simulate("iceye", tmp_path_factory.mktemp("iceye"), SMALL).path


def entries(cache):
    return set(cache.glob("view-*"))


@pytest.mark.sweep
@pytest.mark.parametrize("options", [{}, {"res": 5}])
def test_no_process_evicts_an_open_dataset(product, private_cache, monkeypatch, options):
    monkeypatch.setenv("SAR_DRIVERS_CACHE_MB", "0")
    dataset = sar_drivers.open(product, "sigma0", **options)
    entry = Path(dataset.name).parent
    sar_drivers.open(product, "beta0").close()
    assert cli("path", product, "--view", "gamma0").returncode == 0
    assert 0.01 < dataset.read(1, masked=True).mean() < 10
    dataset.close()
    sar_drivers.open(product, "amplitude").close()
    assert entry not in entries(private_cache)
    assert len(entries(private_cache)) == 2


def test_nor_one_of_the_registered_rasterio(product, monkeypatch):
    monkeypatch.setenv("SAR_DRIVERS_CACHE_MB", "0")
    with sar_drivers.register():
        datasets = [rasterio.open(name) for name in (product, f"SAR:amplitude::{product}")]
        rasterio.open(f"SAR:beta0::{product}").close()
    np.testing.assert_allclose(np.abs(datasets[0].read()), datasets[1].read(), atol=1)


def test_a_path_that_was_handed_out_is_spared_for_a_day(product, private_cache, monkeypatch):
    monkeypatch.setenv("SAR_DRIVERS_CACHE_MB", "0")
    with rasterio.open(vrt_of(product, view="sigma0")) as dataset:
        sar_drivers.open(product, "beta0").close()
        assert dataset.read().any()
    entry = Path(dataset.name).parent
    os.utime(entry / "lent", (time.time() - 90_000,) * 2)
    sar_drivers.open(product, "gamma0").close()
    assert entry not in entries(private_cache)


def test_paths_that_were_handed_out_take_bounded_room(product, private_cache, monkeypatch):
    monkeypatch.setenv("SAR_DRIVERS_CACHE_MB", "0")
    monkeypatch.setattr("sar_drivers.hosts.cache.size._LEAST_LENT_BYTES", 1000)
    for view in ("beta0", "sigma0", "gamma0"):
        newest = vrt_of(product, view=view)
    assert entries(private_cache) == {Path(newest).parent}


@pytest.mark.filterwarnings("ignore:.*GEOREF")
@pytest.mark.parametrize("options", [{}, {"res": 5}])
def test_an_entry_is_renewed_under_an_open_dataset(tmp_path, options):
    path = simulate("terrasar", tmp_path, SMALL).path
    georef = shutil.move(path / "ANNOTATION/GEOREF.xml", tmp_path)
    with sar_drivers.open(path, "sigma0", **options) as dataset:
        expected = dataset.read()
    with sar_drivers.open(path, "sigma0", **options) as dataset:
        written = Path(dataset.name).read_bytes()
        shutil.move(georef, path / "ANNOTATION")
        assert Path(sar_drivers.open(path, "sigma0", **options).name).read_bytes() != written
        np.testing.assert_array_equal(dataset.read(), expected)


def renew_view(product, folder, height):
    return sar_drivers.write_vrts(product, folder, views="sigma0", height=height)[0]


def renew_map(product, folder, height):
    return sar_drivers.geocode(product, folder / "map.vrt", height=height)


def renew_stack(product, folder, height):
    return sar_drivers.stack([product], folder / "stack.vrt", height=height)


def support_folders(folder):
    return [path for path in (*folder.glob("support/*/*"), *folder.glob("*_support/*")) if path.is_dir()]


@pytest.mark.parametrize("renew", [renew_view, renew_map, renew_stack])
@pytest.mark.slow
def test_a_folder_or_map_is_renewed_under_an_open_dataset(product, tmp_path, renew):
    expected = read(renew(product, tmp_path / "other", 100))
    with rasterio.open(renew(product, tmp_path, 100)) as dataset:
        renew(product, tmp_path, 900)
        np.testing.assert_array_equal(dataset.read(1), expected)
    assert sar_drivers.check(tmp_path) == []


@pytest.mark.parametrize("renew", [renew_view, renew_map, renew_stack])
@pytest.mark.slow
def test_replaced_support_files_go_at_the_next_renewal(product, tmp_path, renew):
    for height in range(4):
        renew(product, tmp_path, height)
    assert len(support_folders(tmp_path)) == 2
    (note,) = tmp_path.rglob("superseded")
    (mine := note.with_name("notes.txt")).write_text("mine")
    assert read(renew(product, tmp_path, 50)).any()
    assert len(support_folders(tmp_path)) == 3
    assert list(mine.parent.iterdir()) == [mine]


def test_support_files_that_are_in_use_again_do_not_expire(product, tmp_path):
    for height in (100, 200, 100):
        vrt = renew_view(product, tmp_path, height)
    sar_drivers.write_vrts(product, tmp_path, views="beta0", height=100)
    assert (len(support_folders(tmp_path)), len(in_use(support_folders(tmp_path)))) == (2, 1)
    assert read(vrt).any()
