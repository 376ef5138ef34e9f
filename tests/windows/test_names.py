"""Names as Windows spells them, and as its shells and pipes carry them."""

import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pytest
import rasterio
from helpers import assert_one_error, cli, cli_process
from helpers.checks import read, tags
from helpers.products import SMALL, assert_same_samples, simulate, written
from helpers.web_server import serving
from helpers.windows import windows_only

import sar_drivers
from sar_drivers import SarError, SarWarning, write_vrts


@pytest.mark.parametrize("kind", ["iceye-grd", "cosmo-tiff", "mgd"])
@pytest.mark.filterwarnings("ignore:.*rounded beyond use")
def test_the_systems_own_path_to_a_tiff_opens_the_product(tmp_path, kind):
    written(kind, tmp_path / "in")
    tiff = max((tmp_path / "in").rglob("*.tif"), key=lambda path: path.stat().st_size)
    with sar_drivers.register():
        views = [tags(name).get("SAR_VIEW") for name in (str(tiff), tiff.as_posix())]
    assert views[0] == views[1] is not None


def test_a_file_url(product):
    uri = product.path.as_uri()
    for name in (uri, uri.replace("file://", "file://localhost")):
        assert sar_drivers.read_product(name).main_file.local_path == product.path


@windows_only
def test_a_file_url_that_names_a_server():
    from sar_drivers.files.locate import _path_in_url

    assert Path(_path_in_url("server/share/x.h5")).drive == r"\\server\share"


@windows_only
@pytest.mark.parametrize("compression", [zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED])
@pytest.mark.filterwarnings("ignore:.*is compressed")
def test_every_spelling_of_a_file_in_an_archive(product, tmp_path, compression):
    archive, name = tmp_path / "a b.zip", product.path.name
    with zipfile.ZipFile(archive, "w", compression) as packed:
        packed.write(product.path, f"inner/{name}")
    spellings = [
        rf"{archive}\inner\{name}",
        rf"/vsizip/{archive}\inner\{name}",
        rf"/vsizip/{{{archive}}}\inner\{name}",
        rf"zip://{archive}!inner\{name}",
        f"zip:///{archive.as_posix()}!/inner/{name}",
        f"zip+{archive.as_uri()}!inner/{name}",
    ]
    for spelling in spellings:
        with sar_drivers.open(spelling, "complex") as dataset:
            assert_same_samples(dataset.read(1), product)


@windows_only
def test_a_name_in_another_case_is_the_same_file(product, tmp_path):
    first = write_vrts(product.path, tmp_path / "out", views="sigma0")
    assert write_vrts(str(product.path).swapcase(), tmp_path / "out", views="sigma0", height=9) == first
    for name in ("out.tif", "OUT.TIF", "out.tif"):
        sar_drivers.export(product.path, tmp_path / name)
    assert [path.name for path in tmp_path.glob("*.tif")] == ["out.tif"]


@windows_only
@pytest.mark.parametrize("mission", ["cosmo", "terrasar", "iceye", "capella"])
def test_a_product_on_another_drive(tmp_path, other_drive, mission):
    product = simulate(mission, other_drive / "données", SMALL)
    (vrt,) = write_vrts(product.path, tmp_path / "out", views="complex")
    moved = (tmp_path / "out").rename(tmp_path / "moved")
    assert_same_samples(read(moved / vrt.name), product)
    assert sar_drivers.check(moved) == []


@windows_only
def test_a_dem_on_another_drive(hilly, tmp_path, other_drive):
    product, dem = hilly
    far_dem = shutil.copy(dem, other_drive)
    near, far = (
        sar_drivers.geocode(product, tmp_path / f"{name}.vrt", view="gamma0_terrain", dem=heights, res=10)
        for name, heights in (("near", dem), ("far", far_dem))
    )
    assert np.nanmax(read(near)) > 0
    np.testing.assert_array_equal(read(far), read(near))
    write_vrts(product, tmp_path / "vrts", dem=far_dem, views="gamma0_terrain")
    assert sar_drivers.check(tmp_path) == []


@windows_only
def test_a_product_whose_name_windows_forbids(product, tmp_path):
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as packed:
        packed.write(product.path, "12:30?.h5")
    done = cli("vrt", tmp_path / "a.zip", "--view", "complex", "-o", tmp_path / "out")
    assert done.stdout.strip() == str(tmp_path / "out" / "12_30__VV_complex.vrt"), done.stderr
    assert_same_samples(read(done.stdout.strip()), product)
    with sar_drivers.register(), rasterio.open(tmp_path / "a.zip") as dataset:
        assert_same_samples(dataset.read(1), product)


@windows_only
@pytest.mark.parametrize("name", ["12:30.tif", "nul.tif", "what?.tif"])
def test_an_output_whose_name_windows_forbids(product, tmp_path, name):
    with pytest.raises(SarError, match="Windows allows no file of this name"):
        sar_drivers.export(product.path, tmp_path / name)
    assert os.listdir(tmp_path) == ["in"]


@windows_only
def test_a_path_over_the_limit_is_refused_with_its_length(product, tmp_path, monkeypatch):
    monkeypatch.setattr("sar_drivers.files.system._has_long_paths", lambda: False)

    def deepest_in(folder):
        write_vrts(product.path, folder, views="sigma0_db")
        return max(len(str(path)) for path in folder.rglob("*"))

    longest = tmp_path / ("x" * (259 - deepest_in(tmp_path / "y") + 1))
    assert deepest_in(longest) == 259
    with pytest.raises(SarError, match="needs a path of 260 characters, and Windows allows 259; choose"):
        write_vrts(product.path, f"{longest}x", views="sigma0_db")
    assert sorted(os.listdir(tmp_path)) == ["in", longest.name, "y"]


@pytest.mark.slow
def test_piped_output_holds_any_name(product, tmp_path):
    path = product.path.rename(tmp_path / "雷达 Łódź.h5")
    write_vrts(path, tmp_path / "out", views="sigma0")
    assert "雷达 Łódź" in cli("info", path).stdout
    narrow = cli_process(
        "check", tmp_path / "out", env=os.environ | {"PYTHONIOENCODING": "cp1252"}, encoding="cp1252"
    )
    assert (narrow.returncode, narrow.stdout) == (0, "ok     \\u96f7\\u8fbe \\u0141ód\\u017a\n")


@windows_only
def test_the_remedy_of_check_runs_in_cmd(product, tmp_path):
    out = tmp_path / "R&D (new)"
    write_vrts(product.path, out, views="sigma0", height=70.5)[0].unlink()
    remedy = cli("check", out).stderr.split("`")[1]
    command = remedy.replace("sar-drivers", f'"{sys.executable}" -m sar_drivers', 1)
    assert subprocess.run(command, shell=True, capture_output=True).returncode == 0
    assert tags(next(out.glob("*_sigma0.vrt")))["SCENE_HEIGHT"] == "70.5"


@windows_only
def test_wildcards_match_products_and_no_file_is_taken_for_a_layer(product):
    product.path.with_name("VVater.txt").touch()
    done = cli("vrt", "*.h5", "--layer", "VV*", "--view", "sigma0", cwd=product.path.parent)
    assert done.stdout.strip().endswith(f"{product.path.stem}_VV_sigma0.vrt"), done.stderr


@windows_only
def test_a_signed_address_is_not_said_to_be_private(product, tmp_path):
    with serving(product.path.parent) as url:
        signed = f"{url}/open/{product.path.name}?sig=secret"
        with pytest.warns(SarWarning, match="anyone who can open that folder"):
            (vrt,) = write_vrts(signed, tmp_path / "out", views="complex")
        assert_same_samples(read(vrt), product)


@windows_only
def test_the_gdal_driver_is_refused_with_a_way_round():
    assert_one_error(cli("install-plugin", "gdal"), "not built on Windows", "sar-drivers path")
