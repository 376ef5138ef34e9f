"""`check` of single files, and what GDAL's tools and a full disk do to our outputs."""

import errno
import os
import shutil
from pathlib import Path

import numpy as np
import pytest
import rasterio
from helpers import assert_one_error, cli, run, tool
from helpers.checks import read
from helpers.products import SMALL, simulate

import sar_drivers
from sar_drivers import SarError


def test_one_map_or_view_is_checked_without_its_neighbours(tmp_path):
    tmp_path /= "site"  # a lost product is sought around its VRTs, where other tests have copies
    kept, lost = (simulate(mission, tmp_path / mission, SMALL).path for mission in ("iceye", "sicd"))
    vrts = {}
    for product in (kept, lost):
        (view,) = sar_drivers.write_vrts(product, tmp_path, views="sigma0")
        vrts[product] = [view, sar_drivers.geocode(product, tmp_path / f"{product.parent.name} & co.vrt")]
    lost.unlink()
    for number, vrt in enumerate(vrts[kept]):
        assert sar_drivers.check(vrt) == []
        assert sar_drivers.check(shutil.copy(vrt, tmp_path / f"copy{number}.vrt")) == []
    for vrt in vrts[lost]:
        (problem,) = sar_drivers.check(vrt)
        assert problem.startswith(f"{lost}: is missing")


def test_a_map_without_its_support_and_a_file_that_is_not_ours(products, tmp_path):
    vrt = sar_drivers.geocode(products["iceye"].path, tmp_path / "map.vrt")
    assert cli("check", vrt).stdout.startswith("ok")
    shutil.rmtree(tmp_path / "map_support")
    assert_one_error(cli("check", vrt), "'support' folder is gone")
    with pytest.raises(SarError, match="is no VRT from sar-drivers"):
        sar_drivers.check(products["iceye"].path)
    with pytest.raises(SarError, match="holds its own pixels"):
        sar_drivers.check(products["capella"].path)


def test_an_edited_dem_is_noticed_but_not_a_copied_or_removed_one(hilly, tmp_path):
    dem = Path(shutil.copy(hilly[1], tmp_path))
    vrt = sar_drivers.geocode(hilly[0], tmp_path / "map.vrt", dem=dem, res=10)
    os.utime(dem, (0, 0))
    assert sar_drivers.check(vrt) == []
    with rasterio.open(dem, "r+") as edited:
        edited.write(np.full((1, 1), 1000), 1, window=((40, 41), (40, 41)))
    (problem,) = sar_drivers.check(vrt)
    assert problem == f"{dem}: has changed since the map was made with it; run `sar-drivers geocode` again"
    sar_drivers.geocode(hilly[0], vrt, dem=dem, res=10)
    assert sar_drivers.check(tmp_path) == []
    dem.unlink()
    assert sar_drivers.check(vrt) == []


def view_at(product, folder, height):
    return sar_drivers.write_vrts(product, folder, views="sigma0", height=height)[0]


def map_at(product, folder, height):
    return sar_drivers.geocode(product, folder / "map.vrt", height=height)


@pytest.mark.parametrize("write", [view_at, map_at])
def test_gdaladdo_fails_as_the_manual_says_and_does_no_harm(products, tmp_path, write):
    vrt = write(products["iceye"].path, tmp_path, 100)
    before = read(vrt, out_shape=(100, 100))
    done = run(tool("gdaladdo"), "-r", "average", vrt, 2, 4)
    quoted = "Write operation not permitted on dataset opened in read-only mode"
    assert quoted in done.stderr
    manual = " ".join(page.read_text() for page in (Path(__file__).parents[2] / "docs").rglob("*.md"))
    assert quoted in " ".join(manual.split())
    np.testing.assert_array_equal(read(vrt, out_shape=(100, 100)), before)
    assert sar_drivers.check(vrt) == []
    assert Path(f"{vrt}.ovr").exists()
    write(products["iceye"].path, tmp_path, 200)
    assert not Path(f"{vrt}.ovr").exists()


def test_pyramids_beside_no_map_of_ours_are_the_users(products, tmp_path):
    (tmp_path / "map.vrt.ovr").write_text("mine")
    with pytest.raises(SarError, match="remove it first"):
        map_at(products["iceye"].path, tmp_path, 100)


def test_a_disk_that_is_nearly_full_is_told_in_figures(products, tmp_path, monkeypatch):
    usage = shutil.disk_usage(tmp_path)._replace(free=200_000)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: usage)
    with pytest.raises(SarError, match=r"the disk is full: this needs [1-9] MiB, and 0 MiB are free"):
        sar_drivers.export(products["iceye"].path, tmp_path / "out.tif")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("write", "name"),
    [(sar_drivers.write_vrts, "vrts"), (sar_drivers.geocode, "map.vrt"), (sar_drivers.stac, "vrts")],
)
def test_a_disk_that_fills_up_leaves_nothing(products, tmp_path, monkeypatch, write, name):
    def full(*_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(Path, "write_bytes", full)
    with pytest.raises(SarError, match="cannot be written: No space left on device"):
        write(products["iceye"].path, tmp_path / name)
    assert not list(tmp_path.iterdir())
