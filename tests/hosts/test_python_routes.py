"""`open`, `register` and `path`."""

import io
import json
import pickle
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest
import rasterio
import rasterio.mask
import rasterio.shutil
from helpers import assert_one_error, cli, run, tool
from helpers.checks import assert_calibrated, assert_located, read
from helpers.gdals import other_python
from helpers.maps import HILLS
from helpers.products import FOUR_MISSIONS, SMALL, WRITERS, assert_same_samples, files_below, simulate, stored

import sar_drivers
from sar_drivers import SarError, SarWarning


@pytest.fixture
def registered():
    with sar_drivers.register():
        yield


@pytest.fixture
def plain_tiff(tmp_path):
    with rasterio.open(tmp_path / "plain.tif", "w", "GTiff", 4, 3, 1, dtype="uint8") as tiff:
        tiff.write(np.full((1, 3, 4), 7))
    return tmp_path / "plain.tif"


def test_the_public_surface():
    assert sorted(dir(sar_drivers)) == sorted(sar_drivers.__all__)
    assert all(callable(getattr(sar_drivers, name)) for name in sar_drivers.__all__ if name != "__version__")


@pytest.mark.slow
@pytest.mark.usefixtures("registered")
@pytest.mark.parametrize("mission", WRITERS)
def test_rasterio_opens_the_vendors_file(products, mission):
    simulated, before = products[mission], files_below(products[mission].path.parent)
    for name in (simulated.path, str(simulated.path.parent)):
        with rasterio.open(name) as dataset:
            assert_same_samples(dataset.read(1), simulated)
            assert dataset.crs if mission == "opera" else (dataset.rpcs and len(dataset.gcps[0]) >= 25)
            assert dataset.tags()["ACQUISITION_START_TIME"].startswith("2024-05-17")
            (sigma0,) = (name for name in dataset.subdatasets if name.startswith("SAR:sigma0:"))
        assert_located(sigma0, simulated.acquisition.scene, within_px=0.1)
        assert_calibrated(sigma0, simulated.acquisition.scene)
    assert files_below(simulated.path.parent) == before


@pytest.mark.usefixtures("registered")
@pytest.mark.parametrize("mission", ["cosmo", "iceye", "capella", "sicd", "opera"])
def test_a_renamed_product_is_known_by_its_content(products, tmp_path, mission):
    assert_same_samples(read(shutil.copy(products[mission].path, tmp_path / "a: b")), products[mission])


@pytest.mark.usefixtures("registered")
def test_names_pick_views_and_layers(tmp_path):
    simulated = simulate("terrasar", tmp_path, SMALL, polarisations=("HH", "VV"))
    path = simulated.path
    assert rasterio.open(f"SAR:::{path}").descriptions == ("HH complex samples", "VV complex samples")
    assert rasterio.open(f"SAR:sigma0::{path}").count == 2
    np.testing.assert_array_equal(read(f"SAR::vv:{path}"), simulated.samples["VV"])
    assert sar_drivers.open(path, "gamma0", "VV").descriptions == ("VV gamma0",)
    for name, phrase in (
        (f"SAR:sigma::{path}", "no view 'sigma'"),
        (f"SAR::XX:{path}", "no layer 'XX'"),
        ("SAR:sigma0", "SAR:<view>"),
    ):
        with pytest.raises(rasterio.RasterioIOError, match=phrase) as refusal:
            rasterio.open(name)
        assert isinstance(refusal.value, SarError)


def test_registering_twice_and_undoing_it(products):
    original = rasterio.open
    with sar_drivers.register():
        replacement = rasterio.open
        with sar_drivers.register():
            assert rasterio.open is replacement is not original
        assert rasterio.open is replacement
        assert pickle.loads(pickle.dumps(rasterio.open)) is replacement
    assert rasterio.open is original
    sar_drivers.register()
    sar_drivers.unregister()
    sar_drivers.unregister()
    assert rasterio.open is original
    assert rasterio.open(products["capella"].path).driver == "GTiff"


@pytest.mark.usefixtures("registered")
def test_other_files_and_modes_are_left_alone(products, plain_tiff, tmp_path, private_cache):
    assert rasterio.open(plain_tiff).name == str(plain_tiff)
    assert rasterio.open(io.BytesIO(products["capella"].path.read_bytes())).driver == "GTiff"
    assert rasterio.open(products["capella"].path, driver="GTiff").driver == "GTiff"
    with rasterio.open(shutil.copy(products["capella"].path, tmp_path), "r+") as writable:
        assert writable.driver == "GTiff"
    with rasterio.open(
        tmp_path / "CAPELLA_mine.tif", mode="w", driver="GTiff", width=2, height=2, count=1, dtype="uint8"
    ):
        pass
    assert not private_cache.exists()
    (tmp_path / "notes.txt").write_text("no raster")
    for name in ("absent.tif", "notes.txt"):
        with pytest.raises(rasterio.RasterioIOError) as refusal:
            rasterio.open(tmp_path / name)
        assert not isinstance(refusal.value, SarError)
    assert rasterio.open(tmp_path / "CAPELLA_mine.tif").shape == (2, 2)
    assert not private_cache.exists()


def test_opening_another_file_loads_no_reader(plain_tiff):
    script = "import sar_drivers, rasterio, sys; sar_drivers.register()\n"
    script += "rasterio.open(sys.argv[1]); print(*sys.modules)"
    loaded = run(sys.executable, "-c", script, plain_tiff).stdout.split()
    assert "rasterio" in loaded
    assert not {"h5py", "tifffile", "jinja2"} & set(loaded)


@pytest.mark.usefixtures("registered")
def test_a_users_crop_of_a_product_opens_as_before(products, tmp_path):
    with rasterio.open(products["capella"].path, driver="GTiff") as source:
        items = source.tags()
    with rasterio.open(tmp_path / "crop.tif", "w", "GTiff", 9, 8, 1, dtype="complex_int16") as crop:
        crop.update_tags(**items)
    with pytest.warns(SarWarning, match="opened as a plain raster"):
        assert rasterio.open(tmp_path / "crop.tif").shape == (8, 9)


@pytest.mark.sweep
@pytest.mark.usefixtures("registered")
@pytest.mark.parametrize("mission", FOUR_MISSIONS)
def test_rioxarray_with_dask_and_rio_tiler(products, mission):
    import rioxarray
    from rio_tiler.io import Reader

    simulated, name = products[mission], f"SAR:sigma0::{products[mission].path}"
    array = rioxarray.open_rasterio(name, chunks={"x": 128, "y": 128})
    assert array.data.npartitions > 1
    np.testing.assert_array_equal(array.compute()[0], read(name))
    assert_same_samples(
        rioxarray.open_rasterio(simulated.path, chunks=True, lock=False).compute()[0], simulated
    )
    scene = simulated.acquisition.scene
    with Reader(name) as reader:
        tile = reader.tile(*reader.tms.tile(scene.lon, scene.lat, 18))
        assert tile.array.mean() == pytest.approx(0.1, rel=0.15)
        assert reader.preview().array.max() > 1000


def test_sample_and_mask_by_degrees_find_a_reflector_on_a_map(hilly):
    lon, lat, _ = HILLS.reflectors[0]
    corners = (lon, lat) + 3e-4 * np.array([(-1, -1), (2, -1), (0, 2), (-1, -1)])
    around = {"type": "Polygon", "coordinates": [corners.tolist()]}
    with sar_drivers.open(hilly[0], dem=hilly[1], crs=4326, res=3) as scene:
        (on_it,), (beside,) = scene.sample([(lon, lat), (lon + 2e-4, lat + 2e-4)])
        (cut,), grid = rasterio.mask.mask(scene, [around], crop=True)
    assert on_it > 100 > beside
    rows, cols = np.indices(cut.shape) + 0.5
    centre = [np.average(each, weights=cut) for each in (cols, rows)]
    assert centre == pytest.approx(~grid @ (lon, lat), abs=0.2)


@pytest.mark.slow
def test_dask_workers_in_other_processes(products):
    script = """
import sys, rioxarray, sar_drivers
sar_drivers.register()
array = rioxarray.open_rasterio(sys.argv[1], chunks={"y": 300}, lock=False)
print(float(array.max().compute(scheduler="processes", num_workers=2)))
"""
    done = run(sys.executable, "-c", script, f"SAR:amplitude::{products['iceye'].path}")
    assert float(done.stdout) == pytest.approx(np.abs(stored(products["iceye"])).max())


def test_debians_gdal_bindings(products, plain_tiff):
    paths = {mission: str(simulated.path) for mission, simulated in products.items()}
    script = Path(__file__).with_name("with_bindings.py")
    done = run(
        other_python("bindings", "osgeo.gdal, sar_drivers"), script, plain_tiff, input=json.dumps(paths)
    )
    assert (done.returncode, done.stderr) == (0, "")
    for mission, (real, imaginary) in json.loads(done.stdout).items():
        assert complex(real, imaginary) == stored(products[mission])[200, 210]
    assert len(json.loads(done.stdout)) == len(WRITERS)


@pytest.mark.sweep
@pytest.mark.parametrize("mission", WRITERS)
def test_gdal_translate_of_a_path(products, tmp_path, mission):
    path = cli("path", products[mission].path, "--view", "sigma0").stdout.removesuffix("\n")
    done = run(tool("gdal_translate"), "-q", path, tmp_path / "out.tif", cwd="/")
    assert (done.returncode, done.stderr) == (0, "")
    assert_calibrated(tmp_path / "out.tif", products[mission].acquisition.scene)
    assert_located(tmp_path / "out.tif", products[mission].acquisition.scene, within_px=0.1)


@pytest.mark.slow
def test_rio_offers_the_same_commands(products, tmp_path):
    rio = Path(sys.executable).with_name("rio")
    for simulated in products.values():
        assert (
            run(rio, "sar", "info", simulated.path, "--json").stdout
            == cli("info", simulated.path, "--json").stdout
            != ""
        )
    assert_one_error(run(rio, "sar", "path", tmp_path / "absent"), "absent")


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::sar_drivers.SarWarning")
def test_rio_tiler_misplaces_a_radar_view_as_the_manual_says(samples):
    from pyproj import Geod
    from rio_tiler.io import Reader

    with (
        sar_drivers.open(samples / "terrasar-ssc-1/delivery", "amplitude") as view,
        Reader(None, dataset=view) as reader,
    ):
        cols, rows, lon, lat = np.transpose([(gcp.col, gcp.row, gcp.x, gcp.y) for gcp in view.gcps[0]])
        drawn = reader.dataset.src_transform @ (cols, rows)
    *_, misses_m = Geod(ellps="WGS84").inv(*drawn, lon, lat)
    assert max(misses_m) == pytest.approx(338, abs=1)
