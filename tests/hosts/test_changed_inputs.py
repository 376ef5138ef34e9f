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


def write_beside(raster, elements):
    raster.with_name(f"{raster.name}.aux.xml").write_text(f"<PAMDataset>{elements}</PAMDataset>")


def test_like_has_the_grid_of_its_side_file(inputs):
    product, request = inputs
    with rasterio.open(request["like"]) as dataset:
        west, step, _, north, _, _ = dataset.transform.to_gdal()
    write_beside(request["like"], f"<GeoTransform>{west + 13},{step},0,{north},0,{-step}</GeoTransform>")
    assert sar_drivers.open(product, "sigma0", **request).transform.c == west + 13


def test_a_dems_side_file_counts_unless_it_holds_only_statistics(inputs, tmp_path):
    product, request = inputs
    request["dem"] = dem = tmp_path / "tile.tif"
    sar_drivers.geocode(product, tmp_path / "map.vrt", **request)
    sar_drivers.write_vrts(product, tmp_path / "vrt", dem=dem, views="gamma0_terrain")
    sar_drivers.open(product, "sigma0", **request).close()
    write_beside(
        dem,
        '<PAMRasterBand band="1"><Metadata><MDI key="STATISTICS_MEAN">120</MDI></Metadata></PAMRasterBand>',
    )
    assert sar_drivers.check(tmp_path) == []

    write_beside(dem, '<PAMRasterBand band="1"><Offset>30</Offset></PAMRasterBand>')
    assert [problem.startswith(f"{dem}.aux.xml") for problem in sar_drivers.check(tmp_path)] == [True, True]
    raised = request | {"dem": write_level(tmp_path / "raised.tif", 150)}
    for route in (
        lambda **given: sar_drivers.open(product, "sigma0", **given),
        lambda **given: rasterio.open(sar_drivers.export(product, tmp_path / "out.tif", **given)),
    ):
        np.testing.assert_allclose(route(**request).read(1), route(**raised).read(1), rtol=1e-3)
    sar_drivers.write_vrts(product, tmp_path / "vrt", dem=dem, views="gamma0_terrain")
    assert sar_drivers.check(tmp_path / "vrt") == []
