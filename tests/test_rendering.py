"""Reading each kind of storage with numpy and through GDAL, against the samples that were stored."""

import os
import zipfile
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import numpy as np
import pytest
from helpers.checks import assert_same_pixels, convert, read
from helpers.plain import GAIN, plain_product
from helpers.products import SMALL

from sar_drivers import SarError, read_product
from sar_drivers.pixels.stored import OpenFiles, storage_chunks
from sar_drivers.planning.images import Band
from sar_drivers.planning.recipes import recipe_of
from sar_drivers.radiometry.views import view_raster
from sar_drivers.raster.raster import numpy_dtype
from sar_drivers.raster.subset import Subset
from sar_drivers.raster.window import Window

# What the readers say of each kind is tested with them.
pytestmark = pytest.mark.filterwarnings("ignore::sar_drivers.SarWarning")

STORAGES = {
    "contiguous": {},
    "chunked": {"chunks": (16, 32, 2)},
    "planes apart": {"chunks": (32, 16, 1)},
    "gzip": {"chunks": (16, 32, 2), "compression": "gzip"},
    "shuffle": {"chunks": (16, 32, 2), "compression": "gzip", "shuffle": True},
}


def computed(product, layer, view, window=None):
    """In uneven blocks, from several threads at once."""
    window = window or Window(0, 0, layer.rows, layer.cols)
    blocks = Window(0, 0, window.rows, window.cols).split(25, 37)
    values = np.empty(window[2:], numpy_dtype(recipe_of(layer, view).dtype))
    with closing(OpenFiles()) as files, ThreadPoolExecutor(3) as pool:
        raster = view_raster(Band(layer, view), Subset(window), files)
        for block, (cells,) in zip(blocks, pool.map(raster.read, blocks), strict=True):
            assert (cells.dtype, cells.shape) == (values.dtype, block[2:])
            values[block.row :, block.col :][: block.rows, : block.cols] = cells
    return values


def rough_water(dtype):
    """With dark samples, blank margins and, where the type has one, NaN."""
    stored = np.random.default_rng(4).normal(0, 1.5, (SMALL.rows, SMALL.cols, 2)).round()
    stored[:3] = stored[:, -5:] = 0
    stored[20, 20] = np.nan if "f" in dtype else 0
    return stored.astype(dtype)


@pytest.mark.sweep
@pytest.mark.parametrize(
    ("storage", "dtype"),
    [*zip(STORAGES, ["<i2", ">f4", "<f2", "i1", "<i2"], strict=True), ("gzip", ">f4"), ("shuffle", "<f2")],
)
def test_every_storage(tmp_path, storage, dtype):
    stored = rough_water(dtype)
    product = plain_product(tmp_path / "p.h5", SMALL, stored, **STORAGES[storage])
    vrts = convert(product, tmp_path / "vrt")
    samples = stored.astype(float) @ [1, 1j]
    is_bright = np.abs(samples) > 0
    for view, expected in (("complex", samples), ("beta0", GAIN * np.abs(samples) ** 2)):
        found = computed(product, product.layers[0], view)
        np.testing.assert_allclose(found[is_bright], expected[is_bright], rtol=1e-6)
    # The renderers must also agree on which zeros are dark samples, and which are fill.
    for view in product.layers[0].views:
        vrt = vrts["HH", view]
        assert_same_pixels(computed(product, product.layers[0], view), read(vrt), vrt, "numpy")


@pytest.mark.parametrize("storage", ["contiguous", "gzip"])
def test_a_window_where_the_system_has_no_preadv(tmp_path, monkeypatch, storage):
    monkeypatch.delattr(os, "preadv", raising=False)
    product = plain_product(tmp_path / "p.h5", SMALL, stored := rough_water("i2"), **STORAGES[storage])
    found = computed(product, product.layers[0], "complex", Window(7, 21, 50, 45))
    np.testing.assert_array_equal(found, stored[7:57, 21:66] @ [1, 1j])


@pytest.mark.sweep
@pytest.mark.parametrize("mission", ["cosmo", "terrasar", "capella", "opera"])
def test_an_archive_gives_the_pixels_of_its_files(products, tmp_path, mission):
    root = products[mission].path.parent
    with zipfile.ZipFile(tmp_path / "a.zip", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for path in root.rglob("*"):
            archive.write(path, path.relative_to(root))
    plain, packed = read_product(products[mission].path), read_product(tmp_path / "a.zip")
    window = Window(100, 60, 70, 90)
    expected = computed(plain, plain.layers[0], "sigma0", window)
    assert expected.any()
    np.testing.assert_array_equal(computed(packed, packed.layers[0], "sigma0", window), expected)


@pytest.mark.parametrize("storage", STORAGES)
@pytest.mark.parametrize("harm", ["cut", "deleted"])
def test_a_failed_read_is_an_error(tmp_path, storage, harm):
    product = plain_product(path := tmp_path / "p.h5", SMALL, rough_water("i2"), **STORAGES[storage])
    if harm == "cut":
        os.truncate(path, path.stat().st_size - 2000)
    else:
        path.unlink()
    with pytest.raises(SarError, match=r"p\.h5"):
        computed(product, product.layers[0], "sigma0")


def test_a_damaged_chunk_is_an_error(tmp_path):
    product = plain_product(path := tmp_path / "p.h5", SMALL, rough_water("i2"), **STORAGES["gzip"])
    with path.open("r+b") as file:
        file.seek(int(product.layers[0].pixels.raster.index[4, 0]) + 100)
        file.write(b"damage")
    with pytest.raises(SarError, match=r"chunk.*damaged"):
        computed(product, product.layers[0], "sigma0")


@pytest.mark.parametrize(
    ("storage", "shape"), [("contiguous", (1, 70)), ("gzip", (16, 32)), ("shuffle", (16, 32))]
)
def test_storage_chunks(tmp_path, storage, shape):
    product = plain_product(tmp_path / "p.h5", SMALL, rough_water("i2"), **STORAGES[storage])
    assert storage_chunks(product.layers[0]) == shape
