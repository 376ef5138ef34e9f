"""The xarray engine, against GDAL's reading of the VRTs and against where the simulator put things."""

import pickle
import shutil
from dataclasses import replace

import numpy as np
import odc.geo.xr  # noqa: F401
import pytest
import rasterio
import rioxarray
import xarray as xr
from helpers.checks import decibels, read
from helpers.maps import HILLS
from helpers.plain import plain_product
from helpers.products import FOUR_MISSIONS, KINDS, SMALL, simulate, written
from helpers.web_server import serving
from hypothesis import given
from hypothesis import strategies as st
from rasterio.transform import Affine
from rasterio.warp import transform

import sar_drivers
from sar_drivers import SarError, SarWarning, rendering
from sar_drivers.dem import read as dem_read
from sar_drivers.hosts.xarray_engine import pixels
from sar_drivers.hosts.xarray_engine.backend import SarBackend
from sar_drivers.model import MapGrid
from sar_drivers.radiometry.flattening.tiles import Sweep
from sar_drivers.simulate import iceye, opera, terrasar
from sar_drivers.simulate.acquisition import Acquisition
from sar_drivers.simulate.scene import MEADOW_SIGMA0, Scene

TERRAIN_LAYERS = ["layover_shadow_mask", "local_incidence_angle", "los_east", "los_north"]


def opened(product, **options):
    return xr.open_dataset(product, engine="sar", **options)


def reflectors_in(crs, scene):
    return np.column_stack(transform("EPSG:4326", crs, *scene.reflectors.T[:2]))


def brightest(image):
    return image.isel(image.load().argmax(["y", "x"]))


@pytest.fixture
def blocks_read(monkeypatch):
    blocks = []

    def noting(*given):
        return rendering.render_joined(*given).then(lambda values, block: blocks.append(block) or values)

    monkeypatch.setattr(pixels, "render_joined", noting)
    return blocks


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


def test_opening_reads_no_pixel_and_the_dem_once(hilly, blocks_read, monkeypatch):
    dem_reads = []
    original = dem_read.read_window
    monkeypatch.setattr(dem_read, "read_window", lambda *given: dem_reads.append(given) or original(*given))
    sar_drivers.geocode(hilly[0], hilly[1].with_name("once.vrt"), dem=hilly[1], res=10)
    for_one_view = len(dem_reads)
    dem_reads.clear()
    with monkeypatch.context() as patches:
        patches.setattr(Sweep, "__init__", lambda *_: pytest.fail("the terrain was swept"))
        dataset = opened(hilly[0], dem=hilly[1], res=10)
        repr(dataset)
        assert not blocks_read
        dataset.sigma0.load()
    dataset.drop_vars("complex").load()
    assert len(dem_reads) == for_one_view == 1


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


def test_rioxarray_keeps_the_place_of_a_maps_slice(hilly):
    sigma0 = opened(hilly[0], dem=hilly[1], res=4).sigma0[0]
    assert sigma0.rio.crs == "EPSG:32632"
    assert np.isnan(sigma0.rio.nodata)
    x, y = reflectors_in("EPSG:32632", HILLS)[0]
    part = sigma0.sel(x=slice(x - 90, x + 150), y=slice(y + 70, y - 110))
    peak = brightest(part.rio.reproject("EPSG:3857"))
    assert np.hypot(*(reflectors_in("EPSG:3857", HILLS)[0] - (peak.x, peak.y))) < 8
    clipped = sigma0.rio.clip_box(x - 40, y - 40, x + 40, y + 40)
    peak = brightest(clipped)
    assert min(clipped.shape) >= 20
    assert np.hypot(peak.x - x, peak.y - y) < 4
    coarse = part.coarsen(x=5, y=5, boundary="trim").mean()
    assert coarse.rio.transform().almost_equals(part.rio.transform() @ Affine.scale(5))
    assert coarse.odc.geobox.transform.almost_equals(coarse.rio.transform())


@pytest.mark.sweep
@pytest.mark.parametrize("mission", [*FOUR_MISSIONS, "sicd"])
@pytest.mark.parametrize("looks", [1, (3, 2)])
def test_a_slice_of_a_radar_image_keeps_its_longitudes(products, mission, looks):
    scene = Scene()
    image = opened(products[mission].path, height=scene.height_m, looks=looks).sigma0[0]
    rows, cols = image.shape
    part = image[rows // 2 :, cols // 2 + 3 :]
    np.testing.assert_array_equal(part.longitude, image.longitude.values[rows // 2 :, cols // 2 + 3 :])
    power = part.where(part > 50, 0)
    place = [float((part[name] * power).sum() / power.sum()) for name in ("longitude", "latitude")]
    misses_m = np.hypot(
        *np.subtract(scene.to_local(*scene.reflectors.T[:2]), np.c_[list(scene.to_local(*place))])
    )
    assert misses_m.min() < (0.3 if looks == 1 else 1.5)


def test_nothing_takes_a_radar_image_for_a_map(tiled):
    image = opened(tiled).sigma0
    assert image.rio.crs is None
    assert image.odc.geobox is None
    assert not {"x", "y", "spatial_ref"} & set(image.coords)
    with pytest.raises(rioxarray.exceptions.MissingCRS):
        image[:, 50:, 50:].rio.reproject("EPSG:32632")
    with pytest.raises(rioxarray.exceptions.RioXarrayError):
        image.rio.clip_box(11.24, 43.49, 11.26, 43.51, crs="EPSG:4326")
    coarse = image.coarsen(y=4, x=4).mean()
    np.testing.assert_allclose(coarse.longitude, opened(tiled, looks=4).longitude, rtol=0, atol=1e-6)


def test_longitudes_run_on_across_180_degrees(tmp_path):
    product = simulate("iceye", tmp_path, replace(SMALL, scene=Scene(lon=180.0))).path
    longitudes = opened(product).longitude.values
    assert np.ptp(longitudes) < 0.01
    assert np.abs(longitudes).min() < 180 < np.abs(longitudes).max()


@pytest.mark.filterwarnings("ignore:.*has no sigma0")
def test_a_rotated_map_has_longitudes_and_no_axes(tiled):
    grid = MapGrid("EPSG:32632", (680_000, 3, 4, 4_800_000, 4, -3))
    dataset = opened(replace(tiled, layers=(replace(tiled.layers[0], grid=grid),)))
    x, y = Affine.from_gdal(*grid.geotransform) @ (70.5, 41.5)
    (lon,), (lat,) = transform(grid.crs, "EPSG:4326", [x], [y])
    assert dataset.rio.crs is None
    np.testing.assert_allclose(
        [dataset.longitude[41, 70], dataset.latitude[41, 70]], [lon, lat], atol=1e-8, rtol=0
    )


def test_a_box_of_a_radar_image_is_a_slice_of_it(products):
    whole = opened(products["capella"].path).sigma0
    box = opened(products["capella"].path, bbox=(11.249, 43.499, 11.252, 43.501)).sigma0
    part = whole.isel(y=box.row.values.astype(int), x=box.column.values.astype(int))
    assert 0 < box.size < whole.size / 4
    xr.testing.assert_allclose(box, part, rtol=1e-6)
    np.testing.assert_allclose(box.latitude, part.latitude, atol=2e-7, rtol=0)


def indices(size):
    positions = st.integers(-size, size - 1)
    # xarray itself fails on an empty slice that runs backwards.
    slices = st.slices(size).filter(lambda chosen: (chosen.step or 1) > 0 or range(size)[chosen])
    return positions | slices | st.lists(positions, max_size=6).map(lambda chosen: np.array(chosen, int))


@pytest.fixture(scope="module", params=[{}, {"res": 3}, {"looks": 2, "despeckle": 3}], ids=str)
def lazy_and_loaded(request, dual):
    return [opened(dual, cache=False, **request.param)[["sigma0"]] for _ in range(2)]


@pytest.mark.sweep
@given(data=st.data())
def test_any_index_gives_what_numpy_gives(lazy_and_loaded, data):
    lazy, loaded = lazy_and_loaded
    chosen = {name: data.draw(indices(size), name) for name, size in lazy.sizes.items()}
    xr.testing.assert_allclose(lazy.isel(chosen).compute(), loaded.load().isel(chosen), rtol=1e-4)


def test_points_and_transposing(lazy_and_loaded):
    lazy, loaded = lazy_and_loaded
    generator = np.random.default_rng(1)
    points = {
        name: xr.DataArray(generator.integers(-n, n, 25), dims="point") for name, n in lazy.sizes.items()
    }
    for chosen in (points, {"y": points["y"], "x": points["x"]}):
        xr.testing.assert_allclose(lazy.isel(chosen).compute(), loaded.load().isel(chosen), rtol=1e-4)
    xr.testing.assert_allclose(lazy.transpose("x", ...).compute(), loaded.transpose("x", ...), rtol=1e-4)


DIAGONAL = xr.DataArray(np.arange(5, 300, 40), dims="point")


@pytest.mark.parametrize(
    ("chosen", "most_pixels"),
    [
        ({"y": 7, "x": -1}, 1),
        ({"y": slice(10, 20), "x": slice(100, 130)}, 300),
        ({"y": slice(None, None, 100), "x": slice(None, None, -100)}, 12),
        ({"y": [299, 0, 1], "x": [0, 399]}, 6),
        ({"y": DIAGONAL, "x": DIAGONAL}, 8),
        ({"y": slice(5, 5)}, 0),
    ],
)
def test_an_index_reads_no_more_than_it_needs(tiled, blocks_read, chosen, most_pixels):
    opened(tiled).sigma0.isel(chosen).load()
    assert sum(block.rows * block.cols for block in blocks_read) == most_pixels


def test_many_blocks_join_up(products, monkeypatch):
    whole = opened(products["terrasar"].path).sigma0.values
    monkeypatch.setattr(rendering, "UNAVERAGED_STEP_PIXELS", 9000)
    np.testing.assert_array_equal(opened(products["terrasar"].path).sigma0[:, 3::2], whole[:, 3::2])


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::sar_drivers.SarWarning")
def test_chunks_follow_the_storage(samples):
    for name, in_lines in (("terrasar-ssc-2", True), ("opera-cslc", False)):
        (delivery, *_) = sorted(samples.glob(f"{name}*/delivery"))
        sigma0 = opened(delivery, chunks={}).sigma0
        bands, rows, cols = sigma0.data.chunksize
        assert bands == 1
        assert 1e6 < rows * cols < 5e6
        assert cols == sigma0.shape[2] if in_lines else rows % 128 == cols % 128 == 0


def test_dates_of_four_missions_make_a_cube(tmp_path):
    folders = []
    for day, mission in enumerate(FOUR_MISSIONS):
        acquisition = Acquisition(ascending=day % 2 == 0, rows=140, cols=140)
        acquisition = replace(acquisition, centre_time=acquisition.centre_time + 86_400 * day)
        folders.append(tmp_path / mission)
        simulate(mission, folders[-1], acquisition)
    like = opened(folders[2], crs="EPSG:4326", res=7.3, chunks={}).isel(x=slice(25, -25), y=slice(15, -15))
    options = {"like": like, "height": Scene().height_m, "join": "outer", "coords": "different"}
    cube = xr.open_mfdataset(
        folders, engine="sar", combine="nested", concat_dim="time", compat="equals", **options
    )
    assert cube.sigma0.dims == ("time", "polarisation", "y", "x")
    assert cube.time.dt.day.values.tolist() == [17, 18, 19, 20]
    assert cube.mission.values.tolist() == ["COSMO-SkyMed", "TerraSAR-X", "ICEYE", "Capella"]
    assert cube.rio.crs == "EPSG:4326"
    xr.align(cube, like, join="exact", exclude=["polarisation"])
    means = cube.sigma0.mean(["polarisation", "y", "x"]).values
    assert np.abs(10 * np.log10(means / MEADOW_SIGMA0)).max() < 0.25


def test_a_cube_of_one_mission_needs_only_the_dimension(tmp_path):
    for day in range(3):
        simulate(
            "iceye", tmp_path / f"day{day}", replace(SMALL, centre_time=SMALL.centre_time + 86_400 * day)
        )
    like = sar_drivers.export(tmp_path / "day0", tmp_path / "like.tif", res=10)
    cube = xr.open_mfdataset(f"{tmp_path}/day*", engine="sar", like=like, combine="nested", concat_dim="time")
    assert cube.time.dt.day.values.tolist() == [17, 18, 19]
    np.testing.assert_allclose(cube.sigma0[0, 0].fillna(0), read(like), rtol=1e-5)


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


@pytest.mark.slow
def test_a_pickle_computes_the_same_from_another_directory(hilly, tmp_path, monkeypatch):
    monkeypatch.chdir(hilly[1].parent)
    dataset = opened(hilly[0], dem=hilly[1].name, res=20, drop_variables="complex")
    pickled = pickle.dumps(dataset)
    monkeypatch.chdir(tmp_path)
    xr.testing.assert_identical(pickle.loads(pickled), dataset.copy(deep=True))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The specified chunks separate")
def test_on_a_cluster_of_processes(hilly, tmp_path):
    from distributed import Client

    product = sar_drivers.read_product(hilly[0])
    options = {"dem": hilly[1], "res": 10, "despeckle": 3}
    doubtful = opened(iceye.write_cog(tmp_path, SMALL).path, chunks={})
    expected = opened(product, **options).load(), opened(product).load()
    with Client(n_workers=2, threads_per_worker=2, host="127.0.0.1", dashboard_address=None) as client:
        xr.testing.assert_allclose(opened(product, chunks=90, **options).compute(), expected[0], 1e-4, 1e-3)
        xr.testing.assert_equal(opened(hilly[0], chunks=300).compute(), expected[1])
        joined = {"combine": "nested", "concat_dim": "time", "parallel": True}
        cube = xr.open_mfdataset([hilly[0]] * 2, engine="sar", like=expected[0], dem=hilly[1], **joined)
        assert float(cube.sigma0[1].mean()) == pytest.approx(float(expected[0].sigma0.mean()), rel=0.01)
        with pytest.warns(SarWarning, match="unverified complex"):  # noqa: PT031
            doubtful.complex.compute()
            client.run(int)  # a round trip, by which the warning has arrived


@pytest.mark.slow
def test_a_product_on_a_server_with_a_fetched_dem(hilly, copernicus):
    copernicus.add_scene(HILLS)
    options = {"dem": "copernicus", "res": 20}
    with serving(hilly[0].parent) as url:
        remote = opened(f"{url}/unlisted/{hilly[0].name}", chunks={}, **options)
        found = pickle.loads(pickle.dumps(remote)).gamma0_terrain.values
    assert "Copernicus" in remote.dem_attribution
    np.testing.assert_allclose(found, opened(hilly[0], **options).gamma0_terrain, rtol=1e-3)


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


def test_a_product_that_is_gone_fails_by_name(tmp_path):
    dataset = opened(simulate("capella", tmp_path / "in", SMALL).path)
    shutil.rmtree(tmp_path / "in")
    with pytest.raises(SarError, match="CAPELLA"):
        dataset.sigma0.load()
