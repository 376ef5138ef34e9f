"""Products that several of these modules open."""

import numpy as np
import pytest
from helpers.plain import plain_product
from helpers.products import SMALL

import sar_drivers
from sar_drivers.simulate import terrasar
from sar_drivers.simulate.acquisition import Acquisition


@pytest.fixture(scope="module")
def tiled(tmp_path_factory):
    """Of 300 x 400 pixels, in chunks of 32 x 32."""
    stored = np.random.default_rng(0).integers(1, 99, (300, 400, 2)).astype("i2")
    path = tmp_path_factory.mktemp("tiled") / "p.h5"
    return plain_product(path, Acquisition(rows=300, cols=400), stored, chunks=(32, 32, 2))


@pytest.fixture(scope="module")
def dual(tmp_path_factory):
    path = terrasar.write(
        tmp_path_factory.mktemp("dual"), SMALL, polarisations=("HH", "VV"), ragged=True
    ).path
    return sar_drivers.read_product(path)
