"""What a dataset reads for an index, here and on Dask's workers."""

import pickle
import shutil

import numpy as np
import pytest
import xarray as xr
from helpers.datasets import opened
from helpers.maps import HILLS
from helpers.products import SMALL, simulate
from helpers.web_server import serving
from hypothesis import given
from hypothesis import strategies as st

import sar_drivers
from sar_drivers import SarError, SarWarning, rendering
from sar_drivers.dem import read as dem_read
from sar_drivers.hosts.xarray_engine import pixels
from sar_drivers.radiometry.flattening.tiles import Sweep
from sar_drivers.simulate import iceye


@pytest.fixture
def blocks_read(monkeypatch):
    blocks = []

    def noting(*given):
        return rendering.render_joined(*given).then(lambda values, block: blocks.append(block) or values)

    monkeypatch.setattr(pixels, "render_joined", noting)
    return blocks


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


def test_a_product_that_is_gone_fails_by_name(tmp_path):
    dataset = opened(simulate("capella", tmp_path / "in", SMALL).path)
    shutil.rmtree(tmp_path / "in")
    with pytest.raises(SarError, match="CAPELLA"):
        dataset.sigma0.load()
