"""What numpy answers of an open product is what GDAL reads from its VRT. All else goes to GDAL."""

import os
import shutil
import warnings
import zipfile
from concurrent.futures import ThreadPoolExecutor

import h5py
import numpy as np
import pytest
import rasterio
import rioxarray
from helpers.products import EVERY_KIND, SMALL, simulate, written
from helpers.web_server import serving
from rasterio.enums import Resampling
from rasterio.io import DatasetReader
from rasterio.vrt import WarpedVRT
from rasterio.windows import Window

import sar_drivers
from sar_drivers.hosts import quick_reads
from sar_drivers.model import Channel
from sar_drivers.simulate.acquisition import Acquisition

PART = Window(3, 5, 40, 30)


@pytest.fixture
def answered(monkeypatch):
    """The windows that numpy has read. Here it takes the smallest too."""
    windows, fill = [], quick_reads.QuickReads._fill

    def noting(*args):
        fill(*args)
        windows.append(args[-1])

    monkeypatch.setattr(quick_reads, "_LEAST_PIXELS", 1)
    monkeypatch.setattr(quick_reads.QuickReads, "_fill", noting)
    return windows


@pytest.fixture
def dual(tmp_path):
    """Two bands, with fill at the ends of their lines."""
    return written("terrasar-dual-ragged", tmp_path / "in").path


def by_gdal(dataset, *args, **options):
    with DatasetReader(dataset._held.path) as vrt:
        return vrt.read(*args, **options)


def assert_same(found, expected, view=""):
    assert (type(found), found.dtype, found.shape) == (type(expected), expected.dtype, expected.shape)
    floor = {"sigma0_db": 1e-5, "sigma0_denoised": 1e-7}.get(view, 0)
    np.testing.assert_allclose(np.ma.getdata(found), np.ma.getdata(expected), 2e-6, floor, err_msg=view)
    if np.ma.isMaskedArray(found):
        np.testing.assert_array_equal(found.mask, expected.mask, strict=True)
        np.testing.assert_equal(found.fill_value, expected.fill_value)


@pytest.mark.sweep
@pytest.mark.filterwarnings("ignore::sar_drivers.SarWarning")
@pytest.mark.parametrize("kind", EVERY_KIND)
def test_every_view_of_every_kind(kind, tmp_path, answered):
    product = sar_drivers.read_product(path := written(kind, tmp_path).path)
    first, last = product.layers[0], product.layers[-1]
    for view, layer in [*((view, first) for view in first.views), (last.views[0], last)]:
        answered.clear()
        with (
            sar_drivers.open(path, view, layer.name) as dataset,
            warnings.catch_warnings(action="error", category=sar_drivers.SarWarning),
        ):
            assert_same(dataset.read(masked=True), by_gdal(dataset, masked=True), view)
        is_only_copied = view in ("complex", "data") and isinstance(layer.pixels, Channel)
        assert len(answered) == (not is_only_copied)


@pytest.mark.parametrize(
    ("args", "options"),
    [
        ((), {}),
        ((2,), {"window": PART, "masked": True}),
        (([2, 1], None, ((0, 9), (50, 70)), True), {}),
        ((np.array([2]),), {"window": PART, "boundless": False, "fill_value": None}),
        ((1,), {"out_dtype": "float64"}),
        ((1,), {"window": PART, "out_shape": (30, 40), "resampling": Resampling.average}),
    ],
)
def test_plain_reads_are_numpys(dual, answered, args, options):
    with sar_drivers.open(dual, "gamma0", height=300) as dataset:
        assert_same(dataset.read(*args, **options), by_gdal(dataset, *args, **options))
    assert len(answered) == 1


def test_a_given_array_is_filled(dual, answered):
    larger = np.ones((40, 50))
    with sar_drivers.open(dual, "sigma0") as dataset:
        out = larger[:30, :40]
        assert dataset.read(2, out=out, window=PART) is out
        assert_same(out, by_gdal(dataset, 2, window=PART, out_dtype="float64"))
    assert (len(answered), larger[30:].min()) == (1, 1)


@pytest.mark.parametrize(
    "options",
    [
        {"out_shape": (2, 30, 35)},
        {"out": np.zeros((2, 30, 35), "f4")},
        {"out_dtype": "uint8"},
        {"fill_value": 7},
        {"window": Window(2.5, 3, 20, 20)},
        {"window": Window(60, 50, 20, 20)},
        {"window": Window(-5, -5, 20, 20), "boundless": True, "masked": True},
        {"window": ((5, None), (None, -5))},
        {"window": ((5, 5), (0, 9))},
        {"window": ((9, 2), (9, 2))},
    ],
)
def test_other_reads_are_gdals(dual, answered, options):
    with sar_drivers.open(dual, "amplitude") as dataset:
        assert_same(dataset.read(**options).copy(), by_gdal(dataset, **options))
    assert not answered


@pytest.mark.parametrize("options", [{"indexes": 3}, {"indexes": 0}, {"indexes": []}, {"colour": 1}])
def test_a_wrong_read_gets_rasterios_error(dual, answered, options):
    with sar_drivers.open(dual, "sigma0") as dataset:
        with pytest.raises(Exception) as expected:  # noqa: PT011
            by_gdal(dataset, **options)
        with pytest.raises(expected.type):
            dataset.read(**options)


def test_a_closed_dataset_is_not_read(dual, answered):
    with sar_drivers.open(dual, "sigma0") as dataset:
        dataset.read()
    with pytest.raises(rasterio.RasterioIOError, match="closed"):
        dataset.read()


def test_only_large_reads_of_an_image_parse_the_product(tmp_path, monkeypatch):
    path = simulate("iceye", tmp_path, Acquisition(rows=520, cols=600)).path
    monkeypatch.setattr(quick_reads, "_planned", lambda *args: asked.append(args))
    asked = []
    sar_drivers.open(path, "sigma0").read(window=PART)
    assert sar_drivers.open(path, "sigma0", res=2).read().size > 520 * 600
    assert not asked
    sar_drivers.open(path, "sigma0").read()
    assert len(asked) == 1


def test_threads_share_a_dataset(dual, answered):
    windows = [Window(0, row, 70, 3) for row in range(0, 60, 3)]
    with sar_drivers.open(dual, "sigma0") as dataset, ThreadPoolExecutor(4) as pool:
        parts = list(pool.map(lambda window: dataset.read(window=window), windows))
        assert_same(np.concatenate(parts, axis=1), by_gdal(dataset))
    assert len(answered) == len(windows)


def test_libraries_take_it_as_before(dual, answered):
    """After `register()`, numpy must not open the product again for its own image file."""
    with sar_drivers.register(), rasterio.open(f"SAR:sigma0::{dual}") as dataset:
        expected = by_gdal(dataset, masked=True)
        with WarpedVRT(dataset) as ours, WarpedVRT(DatasetReader(dataset._held.path)) as plain:
            assert_same(ours.read(), plain.read())
        assert not answered
        assert_same(
            rioxarray.open_rasterio(f"SAR:sigma0::{dual}", masked=True).values, expected.filled(np.nan)
        )
    assert len(answered) == 1


@pytest.mark.filterwarnings("ignore:.*is compressed")
@pytest.mark.parametrize(("compression", "count"), [(zipfile.ZIP_STORED, 1), (zipfile.ZIP_DEFLATED, 0)])
def test_an_archive(tmp_path, answered, compression, count):
    path = simulate("iceye", tmp_path / "in", SMALL).path
    with zipfile.ZipFile(tmp_path / "a.zip", "w", compression) as archive:
        archive.write(path, path.name)
    with sar_drivers.open(tmp_path / "a.zip", "sigma0") as dataset:
        assert_same(dataset.read(), by_gdal(dataset))
    assert len(answered) == count


@pytest.mark.slow
def test_a_remote_product_is_gdals(tmp_path, answered):
    path = simulate("iceye", tmp_path, SMALL).path
    with serving(tmp_path) as url, sar_drivers.open(f"{url}/unlisted/{path.name}", "sigma0") as dataset:
        assert_same(dataset.read(), by_gdal(dataset))
    assert not answered


@pytest.mark.parametrize("was_read", [False, True])
def test_a_changed_product_is_read_as_its_vrt_says(tmp_path, answered, was_read):
    path = simulate("iceye", tmp_path / "in", SMALL).path
    with sar_drivers.open(path, "sigma0") as dataset:
        before = dataset.read() if was_read else by_gdal(dataset)
        with h5py.File(shutil.copy(path, tmp_path / "new.h5"), "r+") as file:
            file["calibration_factor"][()] *= 2
        os.replace(tmp_path / "new.h5", path)
        assert_same(sar_drivers.open(path, "sigma0").read(), 2 * before)
        assert_same(dataset.read(), before)
    assert len(answered) == 1 + was_read


def test_a_lost_product_gets_gdals_error(tmp_path, answered):
    path = simulate("iceye", tmp_path, SMALL).path
    with sar_drivers.open(path, "sigma0") as dataset:
        path.unlink()
        with pytest.raises(rasterio.RasterioIOError):
            dataset.read()
