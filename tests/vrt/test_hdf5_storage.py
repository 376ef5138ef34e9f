"""Every way in which HDF5 may store an image gives the same pixels, on every GDAL."""

import shutil

import h5py
import numpy as np
import pytest
import rasterio
from helpers.checks import assert_same_on_every_gdal, convert, read
from helpers.plain import GAIN, plain_product

from sar_drivers import SarError
from sar_drivers.simulate.acquisition import Acquisition

ROWS, COLS = 70, 90
PAIRS = {
    "contiguous": {},
    "chunked": {"chunks": (32, 32, 2)},
    "odd chunks": {"chunks": (7, 90, 2)},
    "planes apart": {"chunks": (32, 16, 1)},
    "gzip": {"chunks": (32, 32, 2), "compression": "gzip"},
    "gzip, planes apart": {"chunks": (32, 32, 1), "compression": "gzip"},
    "shuffle": {"chunks": (32, 32, 2), "compression": "gzip", "shuffle": True},
    "checksum": {"chunks": (32, 32, 2), "fletcher32": True},
    "user block": {"chunks": (32, 32, 2), "userblock_size": 512},
}


def speckle():
    return np.random.default_rng(1).normal(0, 100, (ROWS, COLS, 2)).round()


def converted(folder, stored, **storage):
    """Converted in one place and read in another, whose name would mislead GDAL's HDF5 driver."""
    (first := folder / "first").mkdir(parents=True)
    product = plain_product(first / "a 5%.h5", Acquisition(rows=ROWS, cols=COLS), stored, **storage)
    vrts = convert(
        product, first / "vrt", views=["amplitude", "beta0", *["complex"] * product.layers[0].is_complex]
    )
    moved = first.rename(folder / "QLK città: & 'x' 0.h5")
    return {view: moved / "vrt" / path.name for (_, view), path in vrts.items()}


@pytest.mark.slow
@pytest.mark.parametrize("dtype", ["<i2", ">i2", "<f4", ">f4", "<f2", "i1"])
def test_pairs_of_i_and_q(tmp_path, dtype):
    stored = (
        speckle().clip(-128, 127) if dtype == "i1" else speckle() * (0.37 if "f" in dtype else 1)
    ).astype(dtype)
    truth = stored.astype(float) @ [1, 1j]
    everything = []
    for name, storage in PAIRS.items():
        vrts = converted(tmp_path / name, stored, **storage)
        np.testing.assert_array_equal(read(vrts["complex"]), truth, err_msg=name)
        np.testing.assert_allclose(read(vrts["beta0"]), GAIN * np.abs(truth) ** 2, rtol=1e-5, err_msg=name)
        everything += vrts.values()
    assert_same_on_every_gdal(*everything)


@pytest.mark.sweep
@pytest.mark.parametrize("dtype", ["<u2", ">u2", "u1", "<f4", ">f4", "<c8", ">c8"])
def test_two_dimensions(tmp_path, dtype):
    stored = (speckle() @ [1, 1j] if "c" in dtype else np.abs(speckle()[..., 0]) % 255 + 1).astype(dtype)
    everything = []
    for name, storage in PAIRS.items():
        storage = storage | ({"chunks": storage["chunks"][:2]} if "chunks" in storage else {})
        vrts = converted(tmp_path / name, stored, **storage)
        np.testing.assert_allclose(read(vrts["amplitude"]), np.abs(stored), rtol=1e-6, err_msg=name)
        if "c" in dtype:
            np.testing.assert_array_equal(read(vrts["complex"]), stored, err_msg=name)
        everything += vrts.values()
    assert_same_on_every_gdal(*everything)


@pytest.mark.parametrize("name", ["chunked", "shuffle"])
def test_reading_fails_when_the_product_is_gone(tmp_path, name):
    vrts = converted(tmp_path, speckle().astype("i2"), **PAIRS[name])
    shutil.move(vrts["complex"].parents[1] / "a 5%.h5", tmp_path)
    with pytest.raises(rasterio.RasterioIOError):
        read(vrts["complex"])


def test_a_filter_that_gdal_lacks_is_refused(tmp_path):
    assert "lzf" in h5py.filters.encode
    with pytest.raises(SarError, match=r"filter 32000.*h5repack"):
        converted(tmp_path, speckle().astype("i2"), compression="lzf")


@pytest.mark.parametrize(
    "storage",
    [
        {"chunks": (32, 32), "maxshape": (ROWS, None), "libver": "latest"},
        {"chunks": (32, 32), "maxshape": (None, COLS), "libver": "latest"},
        {"chunks": (1, 3), "compression": "gzip"},
    ],
    ids=["open columns", "open rows", "swollen chunks"],
)
def test_rare_chunk_layouts(tmp_path, storage):
    stored = np.abs(speckle()[..., 0]).astype("u2") + 1
    np.testing.assert_array_equal(read(converted(tmp_path, stored, **storage)["amplitude"]), stored)
