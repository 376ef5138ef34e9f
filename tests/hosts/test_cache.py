"""The cache of VRTs behind the native routes."""

import os
import shutil
import stat
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest
from helpers import assert_one_error, cli_process
from helpers.checks import read
from helpers.products import SMALL, assert_same_samples, simulate
from helpers.windows import posix_only

import sar_drivers
from sar_drivers import SarError, SarWarning


def entries(cache):
    return sorted(cache.glob("view-*"))


@posix_only
def test_an_entry_is_private_and_made_once(products, private_cache):
    first = Path(sar_drivers.open(products["iceye"].path, "sigma0").name)
    written = first.stat()
    assert (
        Path(sar_drivers.open(products["iceye"].path, "sigma0").name).stat().st_mtime_ns
        == written.st_mtime_ns
    )
    assert first.parent.parent == private_cache
    assert [stat.S_IMODE(path.stat().st_mode) for path in (private_cache, first.parent)] == [0o700, 0o700]


@posix_only
def test_the_default_place_is_the_users_cache_folder(products, tmp_path):
    environment = {
        **os.environ,
        "SAR_DRIVERS_CACHE": "",
        "XDG_CACHE_HOME": str(tmp_path),
        "HOME": str(tmp_path),
    }
    assert Path(cli_process("path", products["iceye"].path, env=environment).stdout).is_relative_to(tmp_path)


def test_a_changed_product_is_read_anew_even_with_its_old_size_and_time(tmp_path):
    path = simulate("iceye", tmp_path, SMALL).path
    before, status = sar_drivers.open(path, "beta0").read(1), path.stat()
    with h5py.File(path, "r+") as file:
        file["calibration_factor"][()] *= 2
    os.utime(path, ns=(status.st_atime_ns, status.st_mtime_ns))
    assert path.stat().st_size == status.st_size
    np.testing.assert_allclose(sar_drivers.open(path, "beta0").read(1), 2 * before, rtol=1e-6)
    path.unlink()
    with pytest.raises(SarError, match="no such file"):
        sar_drivers.open(path, "beta0")


def test_warnings_are_repeated_until_the_missing_side_file_arrives(tmp_path):
    path = simulate("terrasar", tmp_path, SMALL).path
    georef = shutil.move(path / "ANNOTATION/GEOREF.xml", tmp_path)
    for _ in range(2):
        with pytest.warns(SarWarning, match="GEOREF"):
            sar_drivers.open(path)
    shutil.move(georef, path / "ANNOTATION")
    assert "GEOREF.xml" in sar_drivers.open(path).tags(ns="SOURCES").values()


@pytest.mark.sweep
@pytest.mark.parametrize(
    "pattern", ["entry.json", "*.vrt", "support/*/*/*.idx", "support/*/sar-drivers.json"]
)
def test_a_damaged_entry_mends_itself(products, private_cache, pattern):
    sar_drivers.open(products["cosmo"].path).close()
    (victim,) = entries(private_cache)[0].glob(pattern)
    victim.unlink() if victim.suffix == ".idx" else victim.write_text("")
    assert_same_samples(sar_drivers.open(products["cosmo"].path).read(1), products["cosmo"])


@posix_only
def test_an_entry_that_others_can_write_to_is_not_trusted(products, private_cache):
    sar_drivers.open(products["cosmo"].path).close()
    entries(private_cache)[0].chmod(0o777)
    with pytest.raises(SarError, match="other users can write"):
        sar_drivers.open(products["cosmo"].path)


def test_the_entries_used_longest_ago_make_room(products, private_cache, monkeypatch):
    path = products["iceye"].path
    (mine := private_cache / "view-of-mine").mkdir(parents=True)
    opened = [Path(sar_drivers.open(path, view).name) for view in ("beta0", "sigma0", "gamma0")]
    for age, vrt in zip((300, 200, 100), opened, strict=True):
        os.utime(vrt.parent / "entry.json", (vrt.stat().st_mtime - age,) * 2)
    sar_drivers.open(path, "beta0").close()
    size = sum(file.stat().st_size + 2048 for file in opened[0].parent.rglob("*"))
    monkeypatch.setenv("SAR_DRIVERS_CACHE_MB", str(2.6 * size / 2**20))
    newest = Path(sar_drivers.open(path, "amplitude").name)
    assert entries(private_cache) == sorted([opened[0].parent, newest.parent, mine])


@pytest.mark.slow
def test_several_processes_at_once(products):
    views = ["complex", "sigma0"] * 3
    command = [sys.executable, "-m", "sar_drivers", "path", str(products["terrasar"].path), "--view"]
    processes = [subprocess.Popen([*command, view], stdout=subprocess.PIPE, text=True) for view in views]
    paths = [process.communicate()[0].strip() for process in processes]
    assert [process.returncode for process in processes] == [0] * 6
    assert paths == paths[:2] * 3
    assert_same_samples(read(paths[0]), products["terrasar"])


@pytest.mark.slow
def test_a_cache_that_cannot_be_written(products, tmp_path):
    (tmp_path / "file").touch()
    environment = {**os.environ, "SAR_DRIVERS_CACHE": str(tmp_path / "file" / "cache")}
    assert_one_error(cli_process("path", products["iceye"].path, env=environment), "SAR_DRIVERS_CACHE")
