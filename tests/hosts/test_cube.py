"""`open_cube`, and stacks in xarray. Their values are held against exports."""

import pickle
from dataclasses import replace
from datetime import date, datetime

import numpy as np
import pytest
import rasterio
import xarray as xr
from helpers import cli
from helpers.checks import read
from helpers.products import SMALL, written
from matplotlib.figure import Figure

from sar_drivers import SarError, export, open_cube, stack
from sar_drivers.simulate import iceye, terrasar
from sar_drivers.simulate.terrain import write_dem

pytestmark = pytest.mark.filterwarnings(
    "ignore:.*Zarr (V3|format 3) specification", "ignore:Consolidated metadata"
)
OFFSETS_S = (22 * 86400 - 1.7, 0, 400 * 86400 + 3.2)


@pytest.fixture(scope="module")
def dates(tmp_path_factory):
    """Out of order, of two missions, and all VV."""
    root = tmp_path_factory.mktemp("dates")
    for number, offset_s in enumerate(OFFSETS_S):
        (folder := root / str(number)).mkdir()
        acquisition = replace(SMALL, centre_time=SMALL.centre_time + offset_s)
        if number == 1:
            iceye.write(folder, acquisition)
        else:
            terrasar.write(folder, acquisition, polarisations=("VV",), seed=number)
    return [root / name for name in "012"]


def exported(product, cube, path, **options):
    return read(export(product, path, like=cube, **options), masked=True).filled(np.nan)


def test_a_cube_has_each_date_in_order_on_one_grid(dates, tmp_path):
    dem = write_dem(tmp_path / "dem.tif", SMALL.scene)
    cube = open_cube(dates[0].parent, dem=dem, res=10)
    assert cube.sigma0.dims == cube.layover_shadow_mask.dims == ("time", "y", "x")
    assert cube.sigma0.chunks[0] == (1, 1, 1)
    assert cube.mission.values.tolist() == ["ICEYE", "TerraSAR-X", "TerraSAR-X"]
    assert cube.time.dt.strftime("%F").values.tolist() == ["2024-05-17", "2024-06-08", "2025-06-21"]
    assert (cube.rio.crs.to_epsg(), cube.spatial_ref.grid_mapping_name) == (32632, "transverse_mercator")
    assert "complex" not in cube
    for index, product in zip((1, 0, 2), dates, strict=True):
        expected = exported(product, cube, tmp_path / "date.tif", view="gamma0_terrain", dem=dem)
        np.testing.assert_allclose(cube.gamma0_terrain[index], expected, rtol=1e-4)
    points = {
        name: xr.DataArray([2, 0, 1, 2] if name == "time" else [8, 10, 12, 14]) for name in cube.sigma0.dims
    }
    unchunked = pickle.loads(pickle.dumps(open_cube(dates, dem=dem, res=10, chunks=None)))
    for name in ("sigma0", "local_incidence_angle"):
        np.testing.assert_allclose(unchunked[name].isel(points), cube[name].load().isel(points), rtol=1e-4)
        np.testing.assert_allclose(unchunked[name][1:, 8:14], cube[name][1:, 8:14], rtol=1e-4)


def test_several_polarisations_get_an_axis_and_what_a_date_lacks_is_nan(dates, tmp_path):
    terrasar.write(
        tmp_path, replace(SMALL, centre_time=SMALL.centre_time + 86400), polarisations=("HH", "VV")
    )
    products = [dates[1], next(path for path in tmp_path.iterdir())]
    cube = open_cube(products, res=10, view="sigma0", despeckle=5)
    assert (list(cube), cube.polarisation.values.tolist()) == (["sigma0"], ["HH", "VV"])
    assert cube.sigma0.sel(polarisation="HH")[0].isnull().all()
    expected = exported(products[1], cube, tmp_path / "vv.tif", layer="VV", despeckle=5)
    np.testing.assert_allclose(cube.sigma0.sel(polarisation="VV")[1], expected, rtol=1e-4)
    stored = open_cube(stack(products, tmp_path / "stack.tif", res=10, despeckle=5))
    xr.testing.assert_allclose(stored, cube, rtol=1e-4)
    assert stored.sigma0.speckle_filter == "Lee, 5 x 5"
    with pytest.raises(SarError, match="cannot be despeckled"):
        stack(products, tmp_path / "stack.vrt", despeckle=5)


@pytest.mark.filterwarnings("ignore::sar_drivers.SarWarning")
def test_a_layer_that_the_dates_code_differently_is_left_out(dates, tmp_path):
    """An EEC's mask has 1 for layover, and the one that is made from a DEM has 1 for shadow."""
    eec, dem = written("eec", tmp_path / "in").path, write_dem(tmp_path / "dem.tif", SMALL.scene)
    for product in (eec, dates[0]):
        assert "layover_shadow_mask" in open_cube(product, dem=dem, res=20)
    cube = open_cube([eec, dates[0]], dem=dem, res=20)
    assert "sigma0" in cube
    assert "layover_shadow_mask" not in cube


def test_a_stored_stack_of_masks_names_its_nodata(dates, tmp_path):
    options = {"layer": "layover_shadow_mask", "dem": write_dem(tmp_path / "dem.tif", SMALL.scene), "res": 20}
    (stored,) = open_cube(stack(dates[0], tmp_path / "masks.tif", **options)).values()
    assert stored.nodata == 127
    assert (stored == 127).any()


@pytest.mark.parametrize("name", ["stack.vrt", "stack.tif", None])
def test_it_plots_saves_and_takes_further_dates(dates, tmp_path, name):
    def opened(products, **options):
        if name is None:
            return open_cube(products, view="sigma0_db", **options)
        path = stack(products, tmp_path / f"{len(products)}{name}", view="sigma0_db", **options)
        return xr.open_dataset(path, engine="sar")

    first = opened(dates[1:2], res=10)
    later = opened(dates[::2], like=first)
    assert later.sigma0_db.attrs == {"long_name": "sigma0 in dB", "units": "dB"}
    assert later.sigma0_db.isel(time=0).plot.imshow(ax=Figure().subplots()).get_array().count() > 300
    whole = xr.concat([first, later], "time", data_vars="all", coords="minimal", compat="override")
    for engine in ("h5netcdf", "scipy"):
        whole.to_netcdf(tmp_path / f"{engine}.nc", engine=engine)
        with xr.open_dataset(tmp_path / f"{engine}.nc", decode_coords="all") as saved:
            xr.testing.assert_equal(saved, whole)
    first.to_zarr(tmp_path / "cube.zarr")
    later.to_zarr(tmp_path / "cube.zarr", append_dim="time")
    xr.testing.assert_equal(xr.open_zarr(tmp_path / "cube.zarr", decode_coords="all"), whole)


@pytest.mark.parametrize(
    ("start", "end", "count"),
    [
        ("2024-05-17", "20240608", 2),
        (date(2024, 5, 18), None, 2),
        (None, datetime(2024, 6, 8, 5), 1),
        ("2024-06-08T07:00+02:00", np.datetime64("2024-06-08"), 1),
    ],
)
def test_a_period_takes_its_first_and_last_day_whole(dates, start, end, count):
    assert open_cube(dates, start=start, end=end, res=50).sizes["time"] == count


def test_the_period_of_a_stack(dates, tmp_path):
    assert (
        cli("stack", *dates, "-o", "a.tif", "--res", 50, "--start", "2024-06-01", cwd=tmp_path).returncode
        == 0
    )
    with rasterio.open(tmp_path / "a.tif") as stored:
        assert [text[:10] for text in stored.descriptions] == ["2024-06-08", "2025-06-21"]
    assert open_cube(tmp_path / "a.tif", end="2024-12-31").sizes["time"] == 1
    with pytest.raises(SarError, match="they are from 2024-06-08 to 2025-06-21"):
        open_cube(tmp_path / "a.tif", end="2024-05-31")
    for phrase, options in {
        "they are from 2024-05-17 to 2025-06-21": {"end": "2020-01-01"},
        "takes a date such as": {"start": "17.5.2024"},
        "lies after": {"start": "2025-01-01", "end": "2024-01-01"},
    }.items():
        with pytest.raises(SarError, match=phrase):
            stack(dates, tmp_path / "b.tif", **options)
