"""A dataset's variables and keywords, against GDAL's reading of the VRTs and against exports."""

import numpy as np
import odc.geo.xr  # noqa: F401
import pytest
import rasterio
import rioxarray
import xarray as xr
from helpers.checks import decibels, read
from helpers.datasets import opened
from helpers.maps import HILLS
from helpers.products import KINDS, SMALL, written

import sar_drivers
from sar_drivers import SarError, SarWarning
from sar_drivers.hosts.xarray_engine.backend import SarBackend
from sar_drivers.simulate import iceye, opera, terrasar
from sar_drivers.simulate.acquisition import Acquisition

TERRAIN_LAYERS = ["layover_shadow_mask", "local_incidence_angle", "los_east", "los_north"]


@pytest.fixture(scope="module")
def scansar(tmp_path_factory):
    return terrasar.write_scansar(
        tmp_path_factory.mktemp("scansar"), Acquisition(HILLS, rows=200, cols=200)
    ).path


@pytest.mark.sweep
@pytest.mark.filterwarnings("ignore::sar_drivers.SarWarning")
@pytest.mark.parametrize("kind", KINDS)
def test_each_view_is_what_gdal_reads_with_nan_for_no_data(kind, tmp_path):
    product = sar_drivers.read_product(written(kind, tmp_path / "in").path)
    layer = product.layers[0]
    dataset = opened(product)
    assert set(layer.views) <= set(dataset)
    for vrt in sar_drivers.write_vrts(product, tmp_path / "vrt", layers=[layer.name]):
        with rasterio.open(vrt) as image:
            if view := image.tags().get("SAR_VIEW"):
                expected = image.read(masked=True).astype(dataset[view].dtype).filled(np.nan)
                assert dataset[view].dims == ("polarisation", "y", "x")
                assert dataset[view].units == image.units[0]
                atol = 1e-3 if view in ("sigma0_db", "complex") else 1e-5
                np.testing.assert_allclose(dataset[view], expected, rtol=2e-4, atol=atol, err_msg=view)


def test_polarisations_and_time(dual):
    dataset = opened(dual)
    assert dataset.polarisation.values.tolist() == ["HH", "VV"]
    assert dataset.time.shape == ()
    assert abs(dataset.time.values - np.datetime64("2024-05-17T05:31:12.25")) < np.timedelta64(1, "s")
    alone = opened(dual, layer="VV").sigma0
    xr.testing.assert_equal(dataset.sigma0.sel(polarisation=["VV"]), alone)
    assert alone.isnull().any()
    assert not (alone == 0).any()


@pytest.mark.sweep
@pytest.mark.parametrize("name", ["sigma0_db", "amplitude", "gamma0_terrain", *TERRAIN_LAYERS])
def test_a_map_is_what_export_writes(hilly, tmp_path, name):
    options = {"dem": hilly[1], "res": 10}
    choice = {"layer" if name in TERRAIN_LAYERS else "view": name}
    exported = rioxarray.open_rasterio(sar_drivers.export(hilly[0], tmp_path / "a.tif", **choice, **options))
    found = opened(hilly[0], **options)[name]
    if found.dtype.kind == "f":
        exported = exported.where(exported != exported.rio.nodata)
    else:
        assert found.rio.nodata == exported.rio.nodata == 127
        assert found.flag_meanings.split()[2] == "layover"
    np.testing.assert_allclose(found.squeeze(), exported.squeeze(), rtol=1e-4, atol=1e-4)
    assert found.odc.geobox == exported.odc.geobox
    if "layer" in choice:
        xr.testing.assert_equal(opened(hilly[0], **choice, **options)[name], found)


def test_ancillary_layers_are_variables(tmp_path, products):
    static = opera.write_static(tmp_path, SMALL)
    dataset = opened(static.path)
    assert sorted(dataset) == TERRAIN_LAYERS
    assert "polarisation" not in dataset.dims
    for name in TERRAIN_LAYERS:
        with sar_drivers.open(static.path, layer=name) as layer:
            np.testing.assert_array_equal(dataset[name], layer.read(1))
            assert dataset.rio.transform().almost_equals(layer.transform)
    assert list(opened(static.path, layer="los_east", res=20)) == ["los_east"]
    assert opened(products["opera"].path).flattening_phase.dims == ("y", "x")


def test_a_doubt_is_marked_and_raised_on_reading(tmp_path):
    dataset = opened(iceye.write_cog(tmp_path, SMALL).path)
    assert "sign for the phase" in dataset.complex.unverified
    assert "unverified" not in dataset.sigma0.load().attrs
    with pytest.warns(SarWarning, match="unverified complex") as caught:
        dataset.complex.load()
    assert [warning.filename for warning in caught] == [__file__]


def test_radar_geometry_says_which_bursts_it_leaves_out(tmp_path):
    product = terrasar.write_scansar(tmp_path, SMALL, beams=1).path
    with pytest.warns(SarWarning, match="leaves out 1 more; give layer=, or make a map"):
        dataset = opened(product)
    assert opened(product, layer=dataset.other_layers).sar_layer == "VV_scan_009_b002"


@pytest.mark.parametrize("name", ["sigma0", "gamma0_terrain", "layover_shadow_mask", "local_incidence_angle"])
@pytest.mark.slow
def test_a_map_joins_the_bursts(scansar, hilly, tmp_path, name):
    options = {"dem": hilly[1], "res": 10}
    choice = {"layer" if name in TERRAIN_LAYERS else "view": name}
    dataset = opened(scansar, **options)
    assert dataset.mosaic_images == "4"
    exported = read(sar_drivers.export(scansar, tmp_path / "a.tif", **choice, **options))
    np.testing.assert_allclose(dataset[name].squeeze().fillna(0), np.nan_to_num(exported), rtol=1e-4)


def test_a_complex_map_warns_when_it_is_read(dual):
    dataset = opened(dual, res=10)
    with pytest.warns(SarWarning, match="no basis for interferometry"):
        dataset.complex.load()


def test_an_uncalibrated_product_says_why_it_has_no_sigma0(tmp_path):
    with pytest.warns(SarWarning, match="has no sigma0: .*NOTCALIBRATED"):
        dataset = opened(terrasar.write(tmp_path, SMALL, calibrated=False).path)
    assert "amplitude" in dataset
    assert "sigma0" not in dataset


def test_despeckle_filters_the_backscatter_alone(products, tmp_path):
    product = products["capella"].path
    plain, filtered = opened(product), opened(product, despeckle=5)
    assert "complex" not in filtered
    assert filtered.sigma0.speckle_filter == "Lee, 5 x 5"
    np.testing.assert_array_equal(
        filtered.sigma0[0], read(sar_drivers.export(product, tmp_path / "a.tif", despeckle=5))
    )
    assert abs(decibels(float(filtered.sigma0.mean() / plain.sigma0.mean()))) < 0.01
    xr.testing.assert_identical(filtered.incidence, plain.incidence)


@pytest.mark.sweep
@pytest.mark.filterwarnings("ignore:.*Zarr (V3|format 3) specification")
@pytest.mark.filterwarnings("ignore:.*no basis for interferometry")
@pytest.mark.parametrize("is_map", [False, True])
@pytest.mark.parametrize("suffix", [".nc", ".zarr"])
def test_it_can_be_saved(hilly, tmp_path, is_map, suffix):
    dataset = opened(hilly[0], chunks={}, **({"dem": hilly[1], "res": 20} if is_map else {"looks": 8}))
    path = tmp_path / f"saved{suffix}"
    (dataset.to_netcdf if suffix == ".nc" else dataset.to_zarr)(path)
    with xr.open_dataset(path, decode_coords="all") as saved:
        xr.testing.assert_equal(saved, dataset)
        assert saved.attrs == dataset.attrs
        assert saved.rio.crs == dataset.rio.crs


def test_it_guesses_only_what_no_other_engine_opens(products, tmp_path):
    guess = SarBackend().guess_can_open
    folder = next(path for path in products["terrasar"].path.parents[0].rglob("TSX1*") if path.is_dir())
    assert "sigma0" in xr.open_dataset(folder)
    assert "sigma0" in xr.open_dataset(sar_drivers.read_product(folder))
    (store := tmp_path / "ICEYE_cube").mkdir()
    (store / "zarr.json").touch()
    others = [
        "ICEYE_a.nc",
        "ICEYE_a.zarr/",
        "CAPELLA_a.tif",
        "ICEYE_a.zarr.zip",
        "a.zip",
        store,
        tmp_path,
        b"CDF",
        3,
    ]
    assert not any(map(guess, [products["cosmo"].path, *others]))


@pytest.mark.parametrize(
    ("keyword", "value"),
    [
        *{"layer": 3, "geocode": "yes", "dem": 4, "geoid": "a.tif", "crs": "nowhere", "res": -1}.items(),
        *{"bbox": (1, 2), "like": 5, "height": "high", "looks": 0, "despeckle": 4}.items(),
        *{"drop_variables": 7, "view": "sigma0", "resolution": 10}.items(),
    ],
)
def test_a_wrong_argument_is_named(tiled, keyword, value):
    with pytest.raises(SarError, match=f"{keyword}="):
        opened(tiled, **{keyword: value})


def test_variables_can_be_dropped(tiled):
    whole = set(opened(tiled).variables)
    assert whole - set(opened(tiled, drop_variables="complex").variables) == {"complex"}
    dropped = opened(tiled, drop_variables=["longitude", "absent"], decode_coords="all")
    assert whole - set(dropped.variables) == {"longitude"}


def test_only_a_fine_map_has_cslc_and_it_is_dropped_with_complex(dual):
    def complex_names(**options):
        return [name for name, variable in opened(dual, **options).items() if variable.dtype.kind == "c"]

    assert complex_names(res=2) == ["complex", "cslc"]
    assert complex_names(res=20) == ["complex"]
    assert complex_names(res=2, drop_variables="complex") == []
