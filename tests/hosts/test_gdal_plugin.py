"""The compiled driver, in the system's GDAL."""

import json
import os
import shutil
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest
import rasterio
from helpers import assert_one_error, cli, cli_process, complaints, run, tool
from helpers.checks import assert_calibrated, assert_located, read
from helpers.gdals import other_python
from helpers.maps import HILLS
from helpers.products import (
    FOUR_MISSIONS,
    SMALL,
    WRITERS,
    assert_same_samples,
    files_below,
    simulate,
    written,
)

from sar_drivers.hosts.plugins import ASK

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def driver_path(tmp_path_factory):
    tool("gdal-config")
    home = tmp_path_factory.mktemp("my 'plugins'")
    done = cli_process(
        "install-plugin", "gdal", env=os.environ | {"XDG_DATA_HOME": str(home), "GDAL_DRIVER_PATH": ""}
    )
    assert done.returncode == 0, done.stderr
    assert "export GDAL_DRIVER_PATH=" in done.stderr
    return str(Path(done.stdout.strip()).parents[1])


def with_driver(folder):
    return os.environ | {"GDAL_DRIVER_PATH": folder}


@pytest.fixture
def gdal(driver_path):
    def call(program, *arguments, fails=False, **options):
        done = run(tool(program), *arguments, env=with_driver(driver_path), **options)
        assert bool(done.returncode) == bool(complaints(done.stderr.splitlines())) == fails, done.stderr
        return done.stderr if fails else done.stdout

    return call


@pytest.mark.parametrize("mission", WRITERS)
def test_gdalinfo_translate_and_warp(gdal, products, tmp_path, mission):
    simulated = products[mission]
    # A bare TIFF or NITF stays with GDAL's own driver; its folder is ours.
    name = simulated.path.parent if mission in ("capella", "sicd") else simulated.path
    described = json.loads(gdal("gdalinfo", "-json", name))
    assert described["bands"][0]["type"].startswith("C")
    assert "geoTransform" in described if mission == "opera" else "RPC" in described["metadata"]
    (sigma0,) = (
        value for value in described["metadata"]["SUBDATASETS"].values() if value.startswith("SAR:sigma0:")
    )
    gdal("gdal_translate", "-q", name, tmp_path / "complex.tif")
    assert_same_samples(read(tmp_path / "complex.tif"), simulated)
    gdal("gdal_translate", "-q", sigma0, tmp_path / "sigma0.tif")
    assert_calibrated(tmp_path / "sigma0.tif", simulated.acquisition.scene)
    if mission in FOUR_MISSIONS:
        height = f"RPC_HEIGHT={simulated.acquisition.scene.height_m}"
        gdal(
            "gdalwarp",
            "-q",
            "-rpc",
            "-to",
            height,
            "-r",
            "bilinear",
            "-t_srs",
            "EPSG:32632",
            sigma0,
            tmp_path / "map.tif",
        )
        assert_located(tmp_path / "map.tif", simulated.acquisition.scene, within_px=0.3)


@pytest.mark.parametrize("kind", ["zip", "tar", "gztar"])
def test_an_archive(gdal, products, tmp_path, kind, driver_path):
    archive = shutil.make_archive(tmp_path / "order", kind, products["terrasar"].path.parent)
    done = run("gdalinfo", archive, env=with_driver(driver_path))
    assert "MISSION=TerraSAR-X" in done.stdout
    assert ("Warning" in done.stderr and "slow" in done.stderr) == (kind != "tar")


def test_the_open_options_are_listed(gdal):
    listed = gdal("gdalinfo", "--format", "SAR")
    for name in ("VIEW", "LAYER", "GEOCODE", "DEM", "GEOID", "CRS", "RES", "BBOX", "LIKE", "HEIGHT"):
        assert f'<Option name="{name}"' in listed


def open_options(**options):
    return [word for key, value in options.items() for word in ("-oo", f"{key}={value}")]


def test_open_options_make_a_terrain_corrected_map(gdal, hilly, tmp_path):
    product, dem = hilly
    options = open_options(VIEW="sigma0", LAYER="VV", DEM=dem, CRS=32633, RES=1.5)
    gdal("gdal_translate", "-q", *options, product, tmp_path / "map.tif")
    assert_located(tmp_path / "map.tif", HILLS, within_px=0.3)
    assert_calibrated(tmp_path / "map.tif", HILLS)
    with rasterio.open(tmp_path / "map.tif") as result:
        assert (result.crs.to_epsg(), result.res) == (32633, (1.5, 1.5))
    alike = json.loads(gdal("gdalinfo", "-json", *open_options(like=tmp_path / "map.tif"), product))
    assert alike["geoTransform"] == list(result.transform.to_gdal())


def test_a_box_and_a_height(gdal, products):
    options = open_options(GEOCODE="YES", CRS=4326, BBOX="11.248,43.499,11.252,43.501", HEIGHT=300)
    described = json.loads(gdal("gdalinfo", "-json", *options, products["cosmo"].path))
    corners = described["cornerCoordinates"]
    assert [*corners["lowerLeft"], *corners["upperRight"]] == pytest.approx(
        [11.248, 43.499, 11.252, 43.501], abs=1e-4
    )
    assert described["metadata"][""]["SCENE_HEIGHT"] == "300.0"


def test_messages_name_the_open_options(gdal, driver_path, products):
    path = products["cosmo"].path
    assert "give -oo HEIGHT=" in run("gdalinfo", path, env=with_driver(driver_path)).stderr
    assert "-oo BBOX= takes west, south" in gdal("gdalinfo", "-oo", "BBOX=1,2", path, fails=True)


@pytest.mark.parametrize("mission", ["capella", "sicd"])
def test_a_bare_tiff_or_nitf_opens_when_the_driver_is_asked_for(gdal, products, tmp_path, mission):
    simulated = products[mission]
    gdal("gdal_translate", "-q", "-if", "SAR", "-of", "VRT", simulated.path, tmp_path / "stored.vrt")
    gdal("gdal_translate", "-q", tmp_path / "stored.vrt", tmp_path / "stored.tif")
    assert_same_samples(read(tmp_path / "stored.tif"), simulated)
    gdal("gdal_translate", "-q", "-oo", "VIEW=sigma0", simulated.path, tmp_path / "sigma0.tif")
    assert_calibrated(tmp_path / "sigma0.tif", simulated.acquisition.scene)


def test_a_tiff_that_is_no_product_is_refused_only_if_no_other_driver_may_open_it(gdal, driver_path, hilly):
    assert "no SAR product" in gdal("gdalinfo", "-if", "SAR", hilly[1], fails=True)
    done = run("gdalinfo", "-oo", "RES=5", hilly[1], env=with_driver(driver_path))
    assert done.stdout.startswith("Driver: GTiff")


@pytest.mark.parametrize("name", [None, "scene.xml"])
def test_iceyes_own_xml_is_recognised(driver_path, annotation, tmp_path, name):
    real = next((annotation / "iceye").glob("ICEYE_*_GRD_*.xml"))
    assert real.read_bytes().index(b"ICEYE") > 20_000
    copy = shutil.copy(real, tmp_path / (name or real.name))
    assert run("gdalmanage", "identify", copy, env=with_driver(driver_path)).stdout == f"{copy}: SAR\n"


def test_iceyes_xml_opens_its_image(gdal, tmp_path):
    written("iceye-grd", tmp_path / "in")
    assert "MISSION=ICEYE" in gdal("gdalinfo", next(tmp_path.glob("in/*.xml")))


@pytest.mark.parametrize(
    "command",
    [
        ("gdal_translate",),
        ("gdal_translate", "-srcwin", 10, 10, 40, 40, "-b", 1, "-mask", 1),
        ("gdalwarp", "-t_srs", "EPSG:4326"),
        ("gdalwarp", "-tr", 12, 12),
    ],
)
def test_a_derived_vrt_names_the_product_and_outlives_the_cache(
    gdal, hilly, tmp_path, private_cache, command
):
    product, dem = hilly
    home, derived = dem.parent, tmp_path / "derived.vrt"
    source = *open_options(DEM=dem.name, RES=2.5), f"SAR:gamma0::{product.relative_to(home)}"
    gdal(*command, "-q", "-of", "VRT", *source, derived, cwd=home)
    gdal(*command, "-q", *source, tmp_path / "expected.tif", cwd=home)
    assert f"SAR:gamma0::{product}" in derived.read_text()
    assert str(private_cache) not in derived.read_text()
    shutil.rmtree(private_cache)
    gdal("gdal_translate", "-q", derived, tmp_path / "found.tif", cwd="/")
    found, expected = read(tmp_path / "found.tif"), read(tmp_path / "expected.tif")
    assert found.shape == expected.shape
    # A warped VRT approximates positions block by block, which moves a few of the nearest pixels.
    assert (found == expected).mean() > 0.8


def test_an_open_dataset_is_not_evicted(driver_path, products, private_cache):
    script = """
import sys
from osgeo import gdal
gdal.UseExceptions()
first = gdal.Open("SAR:sigma0::" + sys.argv[1])
gdal.Open("SAR:beta0::" + sys.argv[1])
print(first.GetRasterBand(1).ComputeRasterMinMax(False)[1])
del first
last = gdal.Open("SAR:gamma0::" + sys.argv[1])
"""
    environment = os.environ | {"GDAL_DRIVER_PATH": driver_path, "SAR_DRIVERS_CACHE_MB": "0"}
    done = run(other_python("system", "osgeo.gdal"), "-c", script, products["iceye"].path, env=environment)
    assert (done.returncode, done.stderr) == (0, "")
    assert float(done.stdout) > 1000
    assert len(list(private_cache.glob("view-*"))) == 1


def test_nothing_is_written_to_a_product_or_beside_it(gdal, driver_path, tmp_path):
    path = simulate("iceye", tmp_path, SMALL).path
    before = files_below(tmp_path)
    assert "STATISTICS_MEAN" in gdal("gdalinfo", "-stats", "-oo", "VIEW=sigma0", path)
    assert "--overviews" in gdal("gdaladdo", "-q", path, 2, fails=True)
    assert "does not delete" in run("gdalmanage", "delete", path, env=with_driver(driver_path)).stderr
    assert files_below(tmp_path) == before


def test_an_earlier_driver_is_answered_as_it_expects(products):
    done = run(*ASK, f"SAR:sigma0::{products['cosmo'].path}")
    warning, vrt = done.stdout.splitlines()
    assert warning.startswith("warning ")
    assert_calibrated(vrt.removeprefix("vrt "), products["cosmo"].acquisition.scene)


def test_a_name_never_meets_a_shell(gdal, tmp_path):
    simulated = simulate("cosmo", tmp_path, SMALL)
    name = simulated.path.rename(tmp_path / "-c $(touch x); `touch x` 'a\".h5").name
    assert "MISSION=COSMO-SkyMed" in gdal("gdalinfo", f"./{name}", cwd=tmp_path)
    assert not (tmp_path / "x").exists()


def test_errors_are_gdals_errors(gdal, products, tmp_path):
    assert "annotates no noise" in gdal("gdalinfo", f"SAR:nesz::{products['cosmo'].path}", fails=True)
    (cut := tmp_path / products["cosmo"].path.name).write_bytes(products["cosmo"].path.read_bytes()[:90_000])
    assert "truncated" in gdal("gdalinfo", cut, fails=True)


def test_other_files_open_as_before_with_no_process_started(driver_path, products, tmp_path):
    with h5py.File(tmp_path / "other.h5", "w") as other:
        other["values"] = np.ones((4, 4))
    with rasterio.open(tmp_path / "other.tif", "w", "GTiff", 4, 3, 1, dtype="uint8"):
        pass
    run(tool("gdal_translate"), "-of", "Zarr", tmp_path / "other.tif", tmp_path / "other.zarr")
    vrt = cli("path", products["opera"].path, "--view", "sigma0").stdout.strip()
    others = [
        tmp_path / "other.h5",
        tmp_path / "other.tif",
        tmp_path / "other.zarr",
        products["capella"].path,
        vrt,
    ]
    for name, processes in [*((name, 0) for name in others), (products["cosmo"].path, 1)]:
        trace = [
            tool("strace"),
            "-f",
            "-qq",
            "-e",
            "trace=execve",
            "-e",
            "signal=none",
            "-o",
            tmp_path / "trace",
        ]
        done = run(*trace, "gdalinfo", "-checksum", name, env=with_driver(driver_path))
        assert (tmp_path / "trace").read_text().count(f'execve("{sys.executable}"') == processes
        assert (done.stdout == run("gdalinfo", "-checksum", name).stdout) == (not processes)


def test_rasterios_own_gdal_is_not_disturbed(driver_path, products, tmp_path):
    assert cli("install-plugin", "gdal", "--dir", tmp_path).stdout == f"{tmp_path}/gdal_SAR.so\n"
    for folder in (driver_path, tmp_path):
        environment = os.environ | {"GDAL_DRIVER_PATH": str(folder)}
        done = cli_process("export", products["iceye"].path, tmp_path / "out.tif", env=environment)
        assert (done.returncode, done.stderr) == (0, "")
        assert "SAR -raster-" in run("gdalinfo", "--formats", env=environment).stdout


@pytest.mark.parametrize("present", [[], ["gdal-config"]])
def test_without_the_tools_it_says_what_to_install(tmp_path, present):
    for name in present:
        (tmp_path / name).symlink_to(tool(name))
    done = run(
        sys.executable,
        "-m",
        "sar_drivers",
        "install-plugin",
        "gdal",
        "--dir",
        tmp_path / "out",
        env={"PATH": str(tmp_path)},
    )
    assert_one_error(done, "C++ compiler" if present else "gdal-config", "apt install libgdal-dev g++")
    assert not (tmp_path / "out").exists()


def test_gdals_own_plugins_are_not_hidden(tmp_path):
    (own := tmp_path / "lib" / "gdalplugins").mkdir(parents=True)
    (own / "gdal_HDF5.so").touch()
    script = f'#!/bin/sh\n[ "$1" = --prefix ] && echo "{tmp_path}" || exec {tool("gdal-config")} "$@"\n'
    (tmp_path / "gdal-config").write_text(script)
    (tmp_path / "gdal-config").chmod(0o755)
    changed = {"PATH": f"{tmp_path}:{os.environ['PATH']}", "GDAL_DRIVER_PATH": ""}
    done = cli_process("install-plugin", "gdal", "--dir", tmp_path / "ours", env=os.environ | changed)
    assert done.stderr.endswith(f"GDAL_DRIVER_PATH={tmp_path / 'ours'}:{own}\n")
