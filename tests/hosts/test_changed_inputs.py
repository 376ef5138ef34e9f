"""No result outlives a change of what it was made from."""

import dask
import numpy as np
import pytest
import rasterio
import rasterio.shutil
import xarray as xr
from helpers.maps import write_grid
from helpers.products import SMALL, simulate
from rasterio.transform import from_origin

import sar_drivers


def write_level(path, height_m):
    heights = np.full((100, 100), height_m, "f4")
    return write_grid(path, heights, from_origin(11.2, 43.55, 0.001, 0.001), "EPSG:4979")


@pytest.fixture
def inputs(tmp_path):
    """A product, and a request whose DEM is a VRT of a tile."""
    product = simulate("capella", tmp_path / "in", SMALL).path
    rasterio.shutil.copy(write_level(tmp_path / "tile.tif", 120), tmp_path / "dem.vrt", driver="VRT")
    like = sar_drivers.export(product, tmp_path / "grid.tif", height=120, res=5)
    return product, {"dem": tmp_path / "dem.vrt", "like": like}


def test_open_follows_the_tiles_of_a_dem(inputs, tmp_path):
    product, request = inputs
    before = sar_drivers.open(product, "sigma0", **request).read(1)
    tile = write_level(tmp_path / "tile.tif", 150)
    after = sar_drivers.open(product, "sigma0", **request).read(1)
    assert (after != before).any()
    np.testing.assert_array_equal(
        after, sar_drivers.open(product, "sigma0", **request | {"dem": tile}).read(1)
    )


def test_dask_tells_two_states_of_a_dem_apart(inputs, tmp_path):
    def sigma0():
        return xr.open_dataset(inputs[0], engine="sar", chunks={}, **inputs[1]).sigma0.data

    before = sigma0()
    assert sigma0().name == before.name
    write_level(tmp_path / "tile.tif", 150)
    after = sigma0()
    first, second = np.nan_to_num(dask.compute(before, after))
    assert (first != second).any()
