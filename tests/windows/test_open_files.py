"""Windows neither replaces nor removes a file that is open."""

import gc
import os
import shutil
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import rasterio
from helpers.checks import read, tags
from helpers.products import SMALL, assert_same_samples, files_below, simulate
from helpers.windows import windows_only

import sar_drivers
from sar_drivers import SarError, write_vrts
from sar_drivers.files.staging import in_turn

IN_USE = "is open in a program, so Windows cannot replace it; close it there"
KILLED_WHILE_STAGING = """
import os, pathlib, sys
from sar_drivers.files.staging import staging
with staging(folder := pathlib.Path(sys.argv[1]), folder / "x"):
    print(flush=True)
    sys.stdin.read()
"""


def test_a_view_is_added_while_another_is_being_read(hilly, tmp_path):
    product, dem = hilly
    (first,) = write_vrts(product, tmp_path, views="gamma0_terrain", dem=dem, overviews=True)
    with rasterio.open(first) as dataset:
        before = dataset.read(1)
        dataset.read(1, out_shape=(50, 50))
        (added,) = write_vrts(product, tmp_path, views="sigma0", dem=dem)
        np.testing.assert_array_equal(dataset.read(1), before)
    assert read(added).any()
    assert sar_drivers.check(tmp_path) == []
    assert not list(tmp_path.glob(".*"))


@pytest.mark.parametrize("options", [{}, {"res": 5}])
def test_the_cache_is_renewed_while_it_is_being_read(product, options):
    with sar_drivers.open(product.path, "sigma0", **options) as dataset:
        before = dataset.read(1)
        os.utime(product.path, (1e9, 1e9))
        with sar_drivers.open(product.path, "sigma0", **options) as renewed:
            np.testing.assert_array_equal(renewed.read(1), before)


@pytest.mark.slow
def test_a_damaged_entry_is_mended_while_a_program_without_a_lease_reads_it(product):
    with sar_drivers.open(product.path, "complex") as dataset:
        vrt = dataset.name
    with rasterio.open(vrt) as unleased:
        unleased.read(1)
        with open(vrt, "w") as file:
            file.write("damaged")
        os.utime(product.path, (1e9, 1e9))
        with sar_drivers.open(product.path, "complex") as mended:
            assert_same_samples(mended.read(1), product)


@windows_only
@pytest.mark.parametrize(
    ("task", "name"),
    [
        (sar_drivers.write_vrts, "vrts"),
        (sar_drivers.geocode, "out.vrt"),
        (sar_drivers.export, "out.tif"),
        (sar_drivers.quicklook, "out.png"),
        (sar_drivers.stack, "out.vrt"),
        (sar_drivers.stac, "item"),
    ],
)
def test_a_task_leaves_no_file_open(hilly, tmp_path, task, name):
    product, dem = (shutil.copy(file, tmp_path) for file in hilly)
    gc.disable()
    try:
        task(product, tmp_path / name, dem=dem)
        shutil.rmtree(tmp_path)
    finally:
        gc.enable()
    assert not tmp_path.exists()


@windows_only
@pytest.mark.parametrize(
    ("task", "name"),
    [
        (sar_drivers.export, "out.tif"),
        (sar_drivers.quicklook, "out.png"),
        (sar_drivers.geocode, "out.vrt"),
        (sar_drivers.stack, "out.tif"),
    ],
)
def test_an_output_that_is_open_is_kept(product, tmp_path, task, name):
    out = task(product.path, tmp_path / name, view="sigma0")
    before = files_below(tmp_path)
    with out.open("rb"), pytest.raises(SarError, match=f"{name}: {IN_USE}"):
        task(product.path, out, view="amplitude")
    assert files_below(tmp_path) == before
    assert task(product.path, out, view="amplitude").read_bytes() != before[out.relative_to(tmp_path)]


@windows_only
@pytest.mark.parametrize("suffix", ["", ".ovr"])
def test_a_folder_is_not_half_renewed_when_one_file_is_open(product, tmp_path, suffix):
    vrts = write_vrts(product.path, tmp_path / "out", height=1)
    with open(f"{vrts[-1]}{suffix}", "ab"):
        before = files_below(tmp_path)
        with pytest.raises(SarError, match=IN_USE):
            write_vrts(product.path, tmp_path / "out", height=2)
    assert files_below(tmp_path) == before
    assert sar_drivers.check(tmp_path) == []


def test_a_file_that_is_open_for_a_moment_is_waited_for(product, tmp_path):
    (vrt,) = write_vrts(product.path, tmp_path, views="sigma0", height=1)
    threading.Timer(1, vrt.open("rb").close).start()
    write_vrts(product.path, tmp_path, views="sigma0", height=2)
    assert tags(vrt)["SCENE_HEIGHT"] == "2.0"


def test_what_a_killed_run_left_goes_and_what_a_living_one_has_stays(tmp_path):
    product, out = simulate("iceye", tmp_path / "in", SMALL).path, tmp_path / "out"
    command = [sys.executable, "-c", KILLED_WHILE_STAGING, out]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as other:
        other.stdout.readline()
        write_vrts(product, out, views="sigma0")
        assert len(list(out.glob(".*"))) == 1
        other.kill()
    write_vrts(product, out, views="beta0")
    assert not list(out.glob(".*"))


def test_runs_publish_into_a_folder_in_turn(tmp_path):
    steps = []

    def publish(_):
        with in_turn(tmp_path):
            steps.append("in")
            time.sleep(0.05)
            steps.append("out")

    with ThreadPoolExecutor(3) as pool:
        list(pool.map(publish, range(3)))
    assert steps == ["in", "out"] * 3
