"""The public functions and `Product`, as a program uses them."""

import doctest
import multiprocessing
import pickle
import subprocess
import sys
import warnings

import numpy as np
import pytest
import rasterio
import rioxarray
import shapely
import xarray
from helpers import assert_one_error, cli
from helpers.checks import assert_located, read
from helpers.maps import HILLS, write_grid
from helpers.products import KINDS, SMALL, simulate, written
from lxml import etree
from rasterio.transform import Affine
from rasterio.warp import transform

import sar_drivers
from sar_drivers import SarError, SarWarning
from sar_drivers.simulate import terrasar

BOX = (11.245, 43.5005, 11.255, 43.503)


def grid_of(dataset):
    return dataset.crs, dataset.transform, dataset.shape


@pytest.mark.sweep
@pytest.mark.filterwarnings("ignore::sar_drivers.SarWarning")
@pytest.mark.parametrize("kind", KINDS)
def test_a_product_pickles_and_gives_the_same_pixels(tmp_path, kind):
    product = sar_drivers.read_product(written(kind, tmp_path / "in").path)
    copy = pickle.loads(pickle.dumps(product))
    assert (copy.name, copy.start, copy.footprint, copy.views) == (
        product.name, product.start, product.footprint, product.views
    )  # fmt: skip
    np.testing.assert_array_equal(
        read(sar_drivers.export(copy, tmp_path / "copy.tif")),
        read(sar_drivers.export(product, tmp_path / "original.tif")),
    )


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::sar_drivers.SarWarning")
def test_real_products_come_back_from_a_pool(samples):
    paths = sorted(samples.glob("*/delivery"))
    with multiprocessing.get_context("spawn").Pool(1, warnings.simplefilter, ["ignore"]) as pool:
        products = pool.map(sar_drivers.read_product, paths)
    assert len(products) >= 18
    for product, path in zip(products, paths, strict=True):
        assert product.footprint == sar_drivers.read_product(path).footprint
        assert product.layers[0].views


def test_a_product_has_a_footprint_views_and_a_display(products):
    scene = products["iceye"].acquisition.scene
    product = sar_drivers.read_product(products["iceye"].path)
    footprint = shapely.geometry.shape(product)
    assert footprint.is_valid
    assert all(footprint.contains(shapely.Point(lon, lat)) for lon, lat, _ in scene.reflectors)
    assert not footprint.contains(shapely.Point(scene.lon + 0.02, scene.lat))
    assert {"complex", "sigma0"} <= set(product.layers[0].views) == set(product.views)
    assert "nesz" not in product.views
    card = etree.fromstring(product._repr_html_())
    assert {"ICEYE", product.name, product.layers[0].name} <= set(card.itertext())
    assert card.find(".//svg/polygon") is not None


def test_the_version_is_that_of_the_command():
    assert sar_drivers.__version__ in cli("--version").stdout


@pytest.mark.slow
def test_open_gives_the_map_of_geocode(hilly, tmp_path):
    product, dem = hilly
    vrt = sar_drivers.geocode(product, tmp_path / "map.vrt", dem=dem, res=4)
    assert_located(vrt, HILLS, within_px=0.2)
    with (
        sar_drivers.open(sar_drivers.read_product(product), dem=dem, res=4) as opened,
        rasterio.open(vrt) as kept,
    ):
        assert grid_of(opened) == grid_of(kept)
        np.testing.assert_array_equal(opened.read(), kept.read())
    assert_located(cli("path", product, "--dem", dem, "--crs", 32633).stdout.strip(), HILLS, within_px=0.2)


@pytest.mark.filterwarnings("ignore:.*where the product states")
def test_a_cached_map_follows_its_dem(hilly, tmp_path):
    with rasterio.open(hilly[1]) as source:
        heights, place = source.read(1), (source.transform, source.crs)
    wests = []
    for lift_m in (0, 60):
        dem = write_grid(tmp_path / "dem.tif", heights + lift_m, *place)
        with sar_drivers.open(hilly[0], dem=dem) as opened:
            wests.append(opened.bounds.left)
    assert np.ptp(wests) == pytest.approx(60 / np.tan(np.radians(35)), abs=10)


def test_open_takes_a_height(products):
    with sar_drivers.open(products["cosmo"].path, "sigma0", height=700) as image:
        assert (image.crs, image.rpcs.height_off) == (None, 700)


@pytest.fixture
def template(tmp_path):
    """A grid in another zone, turned, with oblong pixels, and reaching beyond the scene."""
    (x,), (y,) = transform("EPSG:4326", "EPSG:32633", [HILLS.lon], [HILLS.lat])
    turned = (
        Affine.translation(x, y)
        @ Affine.rotation(20)
        @ Affine.scale(3.5, -3)
        @ Affine.translation(-300, -170)
    )
    return write_grid(tmp_path / "like.tif", np.zeros((340, 600), "u1"), turned, "EPSG:32633")


@pytest.mark.parametrize(("function", "name"), [("geocode", "out.vrt"), ("export", "out.tif")])
def test_like_gives_exactly_that_grid(hilly, template, tmp_path, function, name):
    out = getattr(sar_drivers, function)(hilly[0], tmp_path / name, dem=hilly[1], like=template)
    with rasterio.open(out) as made, rasterio.open(template) as wanted:
        assert grid_of(made) == grid_of(wanted)
    assert_located(out, HILLS, within_px=0.2)
    assert read(out)[0, 0] == 0


def test_like_takes_open_datasets_and_slices(hilly, template, tmp_path):
    with rasterio.open(template) as wanted, sar_drivers.open(hilly[0], like=wanted) as opened:
        assert grid_of(opened) == grid_of(wanted)
    whole = rioxarray.open_rasterio(sar_drivers.export(hilly[0], tmp_path / "whole.tif", res=10))
    part = whole[:, 40:90, 30:100]
    found = read(sar_drivers.export(hilly[0], tmp_path / "part.tif", like=part))
    np.testing.assert_allclose(found, part[0], rtol=0.01)
    assert read(sar_drivers.quicklook(hilly[0], tmp_path / "look.png", like=part)).shape == (50, 70)


def test_like_finds_a_grid_mapping_under_any_name(hilly):
    x = 681_800 + 10.0 * np.arange(4)
    y = 4_818_900 - 10.0 * np.arange(3)
    mapping = {"crs_wkt": rasterio.CRS.from_epsg(32632).to_wkt()}
    netcdf = xarray.Dataset(
        {"rain": (("y", "x"), np.ones((3, 4))), "crs": ((), 0, mapping)}, {"x": x, "y": y}
    )
    for like in (netcdf, netcdf.set_coords("crs").rain):
        with sar_drivers.open(hilly[0], like=like) as opened:
            assert (opened.crs.to_epsg(), opened.bounds) == (32632, (681_795, 4_818_875, 681_835, 4_818_905))


def test_like_does_not_trust_a_transform_that_a_slice_has_outlived(hilly):
    """stackstac keeps the grid in these attributes."""
    attrs = {"crs": "epsg:32632", "transform": Affine(10, 0, 681_800, 0, -10, 4_818_900)}
    axes = {"y": 4_818_900 - 10.0 * np.arange(9), "x": 681_800 + 10.0 * np.arange(9)}
    part = xarray.DataArray(np.ones((9, 9)), axes, attrs=attrs)[5:, 5:]
    with pytest.raises(SarError, match="like= takes an xarray object only if"):
        sar_drivers.open(hilly[0], like=part)


def test_a_box_gives_one_grid_on_every_route(hilly, tmp_path):
    options = {"dem": hilly[1], "bbox": BOX, "res": 5}
    with (
        sar_drivers.open(hilly[0], **options) as opened,
        rasterio.open(sar_drivers.geocode(hilly[0], tmp_path / "map.vrt", **options)) as vrt,
        rasterio.open(sar_drivers.export(hilly[0], tmp_path / "map.tif", **options)) as tiff,
    ):
        assert grid_of(opened) == grid_of(vrt) == grid_of(tiff)
        assert read(sar_drivers.quicklook(hilly[0], tmp_path / "look.png", **options)).shape == vrt.shape
        assert 9_000 < vrt.width * vrt.height < 11_500
    assert_located(tmp_path / "map.vrt", HILLS, within_px=0.2, reflectors=2)


def test_a_grid_elsewhere_is_refused(hilly, tmp_path):
    far = write_grid(tmp_path / "far.tif", np.zeros((9, 9), "u1"), Affine(0.001, 0, 11.3, 0, -0.001, 43.6))
    assert_one_error(cli("export", hilly[0], tmp_path / "out.tif", "--like", far), "outside")


@pytest.mark.parametrize(
    ("options", "phrase"),
    [
        ({"view": "sigma"}, "view= takes complex, amplitude"),
        ({"layer": 1}, "layer= takes the name"),
        ({"layer": "XX"}, "no layer 'XX'; it has"),
        ({"res": "10"}, "res= takes a number of metres above zero"),
        ({"res": 0}, "res= takes a number of metres above zero"),
        ({"height": "high"}, "height= takes a number"),
        ({"looks": (2, 0)}, "looks= takes whole numbers"),
        ({"looks": 2.5}, "looks= takes whole numbers"),
        ({"window": (0, 0, 5)}, "window= takes four whole numbers: column, row"),
        ({"bbox": "Rome"}, "bbox= takes west, south, east and north"),
        ({"bbox": (680_000, 4_800_000, 690_000, 4_810_000)}, "bbox= takes west.*in degrees"),
        ({"crs": "UTM"}, "crs= takes one such as EPSG:32633"),
        ({"dem": 120}, "dem= takes a raster of heights.*copernicus"),
        ({"geoid": "egm.tif"}, "geoid= needs dem="),
        ({"like": 3}, "like= takes a map"),
        ({"like": "a.tif", "res": 3}, "like= sets the whole grid, so leave out res="),
        ({"geocode": "no"}, "geocode= takes True or False"),
        ({"window": (0, 0, 5, 5), "bbox": BOX}, "window= or bbox="),
    ],
)
def test_a_wrong_argument_names_its_keyword_and_what_it_takes(hilly, tmp_path, options, phrase):
    with pytest.raises(SarError, match=phrase):
        sar_drivers.export(hilly[0], tmp_path / "out.tif", **options)
    assert not list(tmp_path.iterdir())


def test_an_output_is_never_another_format_than_its_name_says(hilly, tmp_path):
    with pytest.raises(SarError, match=r"\.tif.*out\.nc"):
        sar_drivers.export(hilly[0], tmp_path / "out.nc")
    assert cli("export", hilly[0], tmp_path / "out.nc").returncode == 2
    with pytest.raises(SarError, match="must be a path, a URL, a STAC Item or a Product"):
        sar_drivers.export(None, tmp_path / "out.tif")


def test_a_warning_leads_with_its_point_speaks_in_keywords_and_points_at_the_caller(tmp_path):
    product = simulate("cosmo", tmp_path / "in", SMALL).path
    for _ in ("made", "from the cache"):
        with pytest.warns(SarWarning) as heard:
            sar_drivers.open(product, "sigma0").close()
        (warning,) = heard
        assert warning.filename == __file__
        assert str(warning.message).startswith("the file tells no terrain height")
        assert str(warning.message).endswith(f"give height=, or make a map with dem= ({product.name})")
    assert "give --height" in cli("path", product, "--view", "sigma0").stderr


@pytest.mark.slow
def test_every_route_says_that_bursts_are_left_out(tmp_path):
    product = terrasar.write_scansar(tmp_path, SMALL).path
    with pytest.warns(SarWarning, match="leaves out 3 more"):
        sar_drivers.open(product).close()
    with pytest.warns(SarWarning, match="leaves out 3 more"), sar_drivers.register():
        rasterio.open(product).close()
    assert "leaves out 3 more" in cli("path", product).stderr
    asked = [sys.executable, "-m", "sar_drivers.integration.plugins.ask", product]
    assert "warning this shows layer" in subprocess.check_output(asked, text=True)


def test_check_lists_the_problems(tmp_path):
    product = simulate("iceye", tmp_path / "in", SMALL).path
    sar_drivers.write_vrts(product, tmp_path / "vrt")
    assert sar_drivers.check(tmp_path / "vrt") == []
    product.unlink()
    (problem,) = sar_drivers.check(tmp_path / "vrt")
    assert product.name in problem
    assert "is missing" in problem


@pytest.mark.slow
@pytest.mark.parametrize("name", [name for name in sar_drivers.__all__ if name.islower() and name[0] != "_"])
def test_a_public_function_has_an_example_that_runs(demo, monkeypatch, name):
    monkeypatch.chdir(demo)
    docstring = getattr(sar_drivers, name).__doc__
    example = doctest.DocTestParser().get_doctest(docstring, {"sar_drivers": sar_drivers}, name, None, 0)
    failed, attempted = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE).run(example)
    assert attempted
    assert not failed
