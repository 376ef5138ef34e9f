"""The view `cslc`. Its match with isce3's, on real pixels, is in `test_checkers.py`."""

import numpy as np
import pytest
import rasterio
import xarray
from helpers.checks import read
from helpers.maps import write_grid
from helpers.pairs import pair
from helpers.phases import likeness
from helpers.plans import planned, rendered
from helpers.products import SMALL
from rasterio.transform import from_origin

import sar_drivers
from sar_drivers import SarError, SarWarning, export
from sar_drivers.raster.sinc import RIM, BandLimited
from sar_drivers.simulate import terrasar
from sar_drivers.simulate.terrain import write_dem


def test_the_interpolator_gives_waves_between_their_samples():
    random = np.random.default_rng(0)
    frequencies, weights = random.uniform(-0.42, 0.42, (2, 200)), random.normal(size=200)

    def waves(row, col):
        return (
            np.exp(2j * np.pi * (row[..., None] * frequencies[0] + col[..., None] * frequencies[1])) @ weights
        )

    row, col = random.uniform(RIM, [[60 - 1 - RIM], [75 - 1 - RIM]], (2, 3000))
    found = BandLimited(waves(*np.mgrid[:60, :75]).astype("c8"))(row, col)
    assert np.std(found - waves(row, col)) < 0.012 * np.std(found)
    assert 20 * np.log10(np.std(found) / np.std(waves(row, col))) == pytest.approx(0, abs=0.03)


@pytest.fixture(scope="module")
def sliding(tmp_path_factory):
    """Its carrier sweeps over three times the line rate, and changes with range."""
    return pair("terrasar-sliding", tmp_path_factory.mktemp("sliding"))


def test_its_power_is_beta0_and_its_pixels_are_fine_enough(sliding, tmp_path):
    path = export(sliding.first, tmp_path / "cslc.tif", view="cslc", dem=sliding.dem)
    with rasterio.open(path) as cslc:
        assert (cslc.dtypes, np.isnan(cslc.nodata), cslc.descriptions) == (("complex64",), True, ("HH cslc",))
        power = np.abs(cslc.read(1)) ** 2
    beta0 = read(export(sliding.first, tmp_path / "beta0.tif", view="beta0", dem=sliding.dem, like=path))
    assert np.isfinite(power).sum() == pytest.approx((beta0 > 0).sum(), rel=0.06)
    assert not np.isfinite(power)[beta0 == 0].any()
    assert np.nanmean(power) == pytest.approx(beta0[np.isfinite(power)].mean(), rel=0.01)
    # Power has twice the samples' bandwidth, so neighbours that share no speckle would alias.
    for lines in (power, power.T):
        both = np.isfinite(lines[1:] * lines[:-1])
        assert np.corrcoef(lines[1:][both], lines[:-1][both])[0, 1] > 0.03
    with pytest.warns(SarWarning, match="a coarser cslc skips samples"):
        planned(sliding.first, view="cslc", dem=sliding.dem, res=20)


def test_no_sample_depends_on_the_box_or_on_the_tiles(sliding, tmp_path, monkeypatch):
    slope = np.add.outer(np.arange(60, dtype="f4"), np.arange(60) ** 2 / 100) / 10
    geoid = write_grid(tmp_path / "geoid.tif", slope, from_origin(10.9, 43.8, 1 / 60, 1 / 60))
    options = {
        "view": "cslc",
        "dem": write_dem(tmp_path / "dem.tif", sliding.scene, crs="EPSG:4326"),
        "geoid": geoid,
    }
    whole, box = planned(sliding.first, **options), planned(sliding.first, bbox=sliding.bbox, **options)
    expected = rendered(whole)
    part = expected[:, *whole.geobox.window_of(box.geobox).slices_in(whole.geobox.window)]
    np.testing.assert_allclose(rendered(box), part, atol=1e-3 * np.nanstd(part))
    monkeypatch.setattr("sar_drivers.geocoding.slc_geometry._TILE_SIDES_PX", (16, 32))
    in_small_tiles = rendered(whole)
    is_bright = np.abs(expected) > np.nanstd(expected)
    assert np.abs(np.angle(in_small_tiles * expected.conj()))[is_bright].max() < 0.05
    assert abs(likeness(in_small_tiles, expected)) > 0.9999


def test_xarray_has_the_same_samples_and_a_cube_of_them_is_coherent(sliding):
    cube = sar_drivers.open_cube(
        [sliding.first, sliding.second], view="cslc", dem=sliding.dem, bbox=sliding.bbox
    )
    scene = xarray.open_dataset(sliding.first, engine="sar", dem=sliding.dem, like=cube)
    (expected,) = rendered(planned(sliding.first, view="cslc", dem=sliding.dem, like=cube))
    np.testing.assert_allclose(scene.cslc[0], expected, atol=1e-4)
    np.testing.assert_allclose(cube.cslc[0], expected, atol=1e-4)
    assert abs(likeness(*cube.cslc.values[:, :12])) > 0.85


def test_what_has_no_cslc_says_what_to_use(sliding, products, tmp_path):
    for call in (
        lambda: sar_drivers.geocode(sliding.first, tmp_path / "map.vrt", view="cslc"),
        lambda: sar_drivers.open(sliding.first, "cslc"),
        lambda: sar_drivers.write_vrts(sliding.first, tmp_path / "views", views="cslc"),
        lambda: sar_drivers.stac(sliding.first, tmp_path / "views", view="cslc"),
    ):
        with pytest.raises(SarError, match="use `sar-drivers export --view cslc`"):
            call()
    with pytest.raises(SarError, match="use `sar-drivers coregister`"):
        sar_drivers.stack([sliding.first], tmp_path / "stack.tif", view="cslc")
    with pytest.raises(SarError, match="cannot be averaged"):
        planned(sliding.first, view="cslc", looks=2)
    assert not list(tmp_path.iterdir())
    for product, reason in (
        (terrasar.write_scansar(tmp_path, SMALL), "ScanSAR"),
        (products["opera"], "is a CSLC"),
    ):
        with pytest.raises(SarError, match=f"has no cslc view: .*{reason}"):
            planned(product.path, view="cslc")
