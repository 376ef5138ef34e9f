"""Code that was written for a vendor's file as GDAL shows it, after `register()`."""

import shutil
import sys

import numpy as np
import pytest
import rasterio
import rasterio.shutil
from helpers import run
from helpers.checks import read
from helpers.products import SMALL, assert_same_samples, simulate, stored, written
from rasterio.windows import Window

import sar_drivers
from sar_drivers.simulate import terrasar
from sar_drivers.simulate.acquisition import Acquisition

pytestmark = pytest.mark.filterwarnings("ignore:.*(unverified|rounded beyond use):sar_drivers.SarWarning")
TIFF_KINDS = ["capella-geo", "capella", "iceye-grd", "mgd", "eec", "cosmo-tiff"]


def what_programs_see(path):
    with rasterio.open(path) as source:
        return {
            "names": (source.name, source.files, source.driver),
            "meta": source.meta,
            "profile": dict(source.profile),
            "storage": (source.block_shapes, source.compression, source.interleaving, source.colorinterp),
            "blocks": list(source.block_windows(1)),
            "first block": source.get_tag_item("BLOCK_OFFSET_0_0", "TIFF", bidx=1),
            "structure": source.tags(ns="IMAGE_STRUCTURE"),
            "pixels": source.read().tobytes(),
            "beyond": source.read(window=Window(-2, -2, 9, 9), boundless=True).tobytes(),
        }


@pytest.mark.sweep
@pytest.mark.parametrize("kind", TIFF_KINDS)
def test_every_tiff_of_a_product_is_as_gdal_shows_it(tmp_path, kind):
    written(kind, tmp_path / "in")
    products = 0
    for path in (tmp_path / "in").rglob("*.tif"):
        expected = what_programs_see(path)
        with rasterio.open(path) as alone:
            items = alone.tags()
        with sar_drivers.register(), rasterio.open(path) as source:
            assert what_programs_see(path) == expected
            assert source.tags().items() >= items.items()
            products += "MISSION" in source.tags() and bool(source.subdatasets)
    assert products == 1


@pytest.mark.sweep
@pytest.mark.parametrize("kind", ["capella-geo", "iceye-cog", "sicd", "cosmo"])
@pytest.mark.parametrize("described_by", ["profile", "meta"])
def test_a_result_is_written_with_the_sources_profile(tmp_path, kind, described_by):
    path, out = written(kind, tmp_path / "in").path, tmp_path / "out.tif"
    with sar_drivers.register(), rasterio.open(path) as source:
        pixels = source.read()
        with rasterio.open(out, "w", **getattr(source, described_by)) as result:
            result.write(pixels)
    with rasterio.open(out) as result:
        assert (result.driver, result.crs, result.transform) == ("GTiff", source.crs, source.transform)
        np.testing.assert_array_equal(result.read(), pixels)


def test_a_copy_has_the_sources_format(tmp_path):
    path = written("capella-geo", tmp_path / "in").path
    with sar_drivers.register(), rasterio.open(path) as source:
        rasterio.shutil.copy(source, tmp_path / "copy", driver=source.driver)
    assert (tmp_path / "copy").read_bytes().startswith(b"II")
    np.testing.assert_allclose(read(tmp_path / "copy"), read(path), atol=1)


def test_open_options_and_overviews_are_the_vendors(tmp_path):
    path = written("capella-geo", tmp_path / "in").path
    with rasterio.Env(TIFF_USE_OVR=True), rasterio.open(path, "r+") as tiff:
        tiff.build_overviews([3])
    with rasterio.open(path, overview_level=0) as overview:
        expected = overview.read()
    with sar_drivers.register():
        assert rasterio.open(path).overviews(1) == [3]
        np.testing.assert_array_equal(rasterio.open(path, overview_level=0).read(), expected)
        assert rasterio.open(path, GEOREF_SOURCES="NONE").crs is None


def test_a_product_that_has_no_overviews_gets_ours(tmp_path):
    path = terrasar.write_mgd(tmp_path, Acquisition(rows=520, cols=64)).path
    with sar_drivers.register():
        assert rasterio.open(path, overview_level=0).height == 260


def test_the_open_options_of_the_driver(products):
    path = products["capella"].path
    with sar_drivers.register(), rasterio.open(path, VIEW="gamma0", RES=20) as mapped:
        assert (mapped.tags()["SAR_VIEW"], mapped.res) == ("gamma0", (20, 20))


def test_the_file_of_one_polarisation_shows_that_one(tmp_path):
    simulated = terrasar.write(tmp_path, SMALL, polarisations=("HH", "VV"))
    with sar_drivers.register(), rasterio.open(next(simulated.path.rglob("IMAGE_VV*"))) as source:
        assert (source.count, source.tags()["SAR_LAYER"]) == (1, "VV")
        np.testing.assert_array_equal(source.read(1), simulated.samples["VV"])


def test_the_subdatasets_and_attributes_of_hdf5_keep_their_places(products):
    path = products["opera"].path
    with rasterio.open(path) as alone:
        subdatasets, items = alone.subdatasets, alone.tags()
    with sar_drivers.register(), rasterio.open(path) as source:
        assert source.subdatasets[: len(subdatasets)] == subdatasets != []
        assert source.subdatasets[-1].startswith("SAR:")
        assert source.tags().keys() > items.keys()
        corner = source.read(1, window=Window(-1, -1, 9, 9), boundless=True)[1:, 1:]
        np.testing.assert_array_equal(corner, source.read(1)[:8, :8])


def test_rioxarray_still_picks_a_variable_of_hdf5(products):
    import rioxarray

    with sar_drivers.register():
        chosen = rioxarray.open_rasterio(products["iceye"].path, variable="s_i")
    np.testing.assert_array_equal(chosen["s_i"][0], stored(products["iceye"]).real)


def test_the_vendors_file_is_found_from_another_working_directory(products, tmp_path, monkeypatch):
    name = shutil.copy(products["capella"].path, tmp_path / "CAPELLA_scene.tif").name
    monkeypatch.chdir(tmp_path)
    with sar_drivers.register(), rasterio.open(name) as source:
        monkeypatch.chdir("/")
        assert "TIFFTAG_IMAGEDESCRIPTION" in source.tags()
        assert_same_samples(source.read(1), products["capella"])


@pytest.mark.slow
def test_a_spawned_worker_needs_its_own_registration(tmp_path):
    (script := tmp_path / "pool.py").write_text("""
import multiprocessing, sys, rasterio, sar_drivers

def bands(path):
    return rasterio.open(path).count

if __name__ == "__main__":
    sar_drivers.register()
    for initializer in (None, sar_drivers.register):
        with multiprocessing.get_context("spawn").Pool(1, initializer) as pool:
            print(*pool.map(bands, sys.argv[1:]))
""")
    done = run(sys.executable, script, simulate("sicd", tmp_path, SMALL).path)
    assert done.stdout.split() == ["2", "1"], done.stderr
