"""The terrain views and layers, through every route and both renderers."""

import json
import pickle
import shutil
import warnings
from dataclasses import replace

import cloudpickle
import numpy as np
import pytest
import rasterio
import rasterio.shutil
from helpers import assert_one_error, cli
from helpers.checks import assert_same_on_every_gdal, convert, decibels, read, tags
from helpers.gdals import OTHER_PYTHONS, read_elsewhere
from helpers.maps import mapped, write_grid
from helpers.plans import rendered, rendered_in
from helpers.products import KINDS, SMALL, in_use, simulate, written
from helpers.relief import Surface, antenna, closed_form, dot, hills, plane, unit
from rasterio.warp import transform

import sar_drivers
from sar_drivers import SarError, SarWarning, read_product
from sar_drivers.files import locate
from sar_drivers.geometry import to_ecef
from sar_drivers.model import Channel, DriverRaster, Region
from sar_drivers.planning.catalogue import Catalogue
from sar_drivers.planning.cropping import make_subset
from sar_drivers.planning.plan import plan_views
from sar_drivers.planning.request import Request
from sar_drivers.raster.window import Window
from sar_drivers.simulate import terrasar
from sar_drivers.simulate.acquisition import Acquisition

LAYERS = ("layover_shadow_mask", "local_incidence_angle", "los_east", "los_north")
GEOCODED = ("opera", "cosmo-gtc", "eec", "capella-geo")
#: Odd sides, which no cell divides.
ODD = Acquisition(centre_incidence_deg=46, rows=1051, cols=611, line_interval_s=2e-4, range_spacing_m=0.9)


class Scene:
    """A simulated product under a surface, converted with it."""

    def __init__(self, folder, formula, acquisition=None):
        self.path = simulate("iceye", folder / "in", acquisition).path
        self.product = read_product(self.path)
        self.grid = self.product.layers[0].grid
        self.surface = Surface.under(self.grid, formula)
        self.dem = self.surface.write(folder / "dem.tif")
        vrts = convert(self.path, folder / "out", dem=self.dem)
        self.vrts = {layer if view == "data" else view: path for (layer, view), path in vrts.items()}


@pytest.fixture(scope="module")
def gentle(tmp_path_factory):
    return Scene(tmp_path_factory.mktemp("gentle"), hills(35))


@pytest.fixture(scope="module")
def steep(tmp_path_factory):
    return Scene(tmp_path_factory.mktemp("steep"), hills(90, 600), ODD)


def some_pixels(grid, step=11):
    return np.meshgrid(*(np.r_[0:size:step, size - 1] for size in (grid.rows, grid.cols)), indexing="ij")


@pytest.mark.slow
def test_the_stored_view_follows_the_closed_form_on_hills(gentle):
    row, col = some_pixels(gentle.grid)
    expected = closed_form(gentle.product, gentle.grid, gentle.surface, row, col)
    beta0, gamma0 = (read(gentle.vrts[view])[row, col] for view in ("beta0", "gamma0_terrain"))
    error_db = np.abs(decibels(gamma0[beta0 > 0] / (beta0 * expected["factor"])[beta0 > 0]))
    assert np.ptp(decibels(expected["factor"])) > 6
    assert np.percentile(error_db, 95) < 0.02
    assert error_db.max() < 0.06
    for layer, within in (("los_east", 2e-4), ("los_north", 2e-4), ("local_incidence_angle", 1.5)):
        np.testing.assert_allclose(read(gentle.vrts[layer])[row, col], expected[layer], atol=within)
    assert not read(gentle.vrts["layover_shadow_mask"]).any()


@pytest.mark.sweep
@pytest.mark.parametrize("kind", [kind for kind in KINDS if kind not in GEOCODED])
def test_on_level_ground_every_kind_of_product_has_its_plain_gamma0(kind, tmp_path):
    path = written(kind, tmp_path / "in").path
    with warnings_allowed():
        product = read_product(path)
        dem = Surface.under(product.layers[0].grid, plane(0, 0)).write(tmp_path / "dem.tif")
        vrts = convert(path, tmp_path / "out", dem=dem, views=["gamma0", "gamma0_terrain"])
    for layer in product.layers:
        if "gamma0" in layer.views and not layer.is_preview:
            plain, flattened = (read(vrts[layer.name, view]) for view in ("gamma0", "gamma0_terrain"))
            assert plain.any()
            np.testing.assert_allclose(flattened, plain, rtol=0.0023)


def warnings_allowed():
    return warnings.catch_warnings(action="ignore", category=SarWarning)


@pytest.mark.slow
def test_both_renderers_and_every_gdal_agree(steep, tmp_path):
    for name in ("gamma0_terrain", "gamma0_terrain_db", *LAYERS):
        asked = {"layer": name} if name in LAYERS else {"view": name}
        np.testing.assert_allclose(
            computed(steep, **asked), read(steep.vrts[name]), rtol=1e-5, atol=1e-4 * name.endswith("_db")
        )
    assert_same_on_every_gdal(
        *(steep.vrts[name] for name in ("gamma0_terrain", "gamma0_terrain_db", *LAYERS))
    )


def plan_of(scene, **fields):
    """In the image's own grid."""
    catalogue = Catalogue.of(scene.product, request := Request(dem=(str(scene.dem),), **fields))
    (plan,) = plan_views(catalogue, [catalogue.pick(request.view, request.layer)])
    return replace(plan, subset=make_subset(plan.image, request))


def computed(scene, **fields):
    return rendered(plan_of(scene, **fields))[0]


@pytest.mark.slow
def test_a_window_has_the_values_of_the_whole(steep):
    window = Window(301, 97, 411, 333)
    whole = read(steep.vrts["gamma0_terrain"])[301:712, 97:430]
    np.testing.assert_allclose(computed(steep, view="gamma0_terrain", window=window), whole, rtol=1e-5)
    np.testing.assert_allclose(read(steep.vrts["gamma0_terrain"], window=window.spans), whole, rtol=1e-5)


def test_the_views_are_blank_exactly_under_the_mask(steep):
    mask, has_power = read(steep.vrts["layover_shadow_mask"]), read(steep.vrts["beta0"]) > 0
    assert set(np.unique(mask)) >= {0, 1, 2}
    np.testing.assert_array_equal(read(steep.vrts["gamma0_terrain"]) > 0, has_power & (mask == 0))
    np.testing.assert_array_equal(np.isfinite(read(steep.vrts["gamma0_terrain_db"])), has_power & (mask == 0))
    np.testing.assert_array_equal(np.isnan(read(steep.vrts["local_incidence_angle"])), mask >= 2)


@pytest.fixture(scope="module", params=["whole", "in regions"])
def glaring(steep, request, tmp_path_factory):
    """The same product with a flattened gamma0 of 1, and 90 dB more in every masked pixel."""
    (layer,) = steep.product.layers
    power = read(steep.vrts["amplitude"]) ** 2
    gamma0, is_masked = read(steep.vrts["gamma0_terrain"]), read(steep.vrts["layover_shadow_mask"]) > 0
    needed = np.divide(power, gamma0, out=np.zeros_like(power), where=gamma0 > 0)
    amplitude = np.sqrt(np.where(is_masked, 1e9 * np.median(needed[needed > 0]), needed), dtype=np.float32)
    path = write_grid(
        tmp_path_factory.mktemp("glaring") / "pixels.tif", amplitude, rasterio.Affine.scale(2, -2)
    )
    # As COSAR's valid samples are: GDAL rounds the place of each such rectangle on its own.
    ragged = tuple(Region(row, row % 11, min(97, layer.rows - row), 593) for row in range(3, layer.rows, 97))
    pixels = Channel(
        DriverRaster(locate(path), "Float32"), regions=None if request.param == "whole" else ragged
    )
    return replace(steep.product, layers=(replace(layer, pixels=pixels),))


def at_every_level(path):
    with rasterio.open(path) as dataset:
        count = len(dataset.overviews(1))
    assert count
    for level in (None, *range(count)):
        with rasterio.open(path, overview_level=level) as dataset:
            yield dataset.read(1)


@pytest.mark.sweep
@pytest.mark.parametrize("stored", [False, True])
def test_no_masked_pixel_leaks_into_an_overview(glaring, steep, stored, tmp_path):
    (vrt,) = sar_drivers.write_vrts(
        glaring, tmp_path, views="gamma0_terrain", dem=steep.dem, overviews=stored
    )
    for values in at_every_level(vrt):
        assert np.median(values[values > 0]) == pytest.approx(1, abs=0.01)
        assert values.max() < (1.01 if stored else 1e3)


@pytest.mark.slow
@pytest.mark.parametrize("kind", [None, *OTHER_PYTHONS])
def test_no_masked_pixel_leaks_into_a_zoomed_out_read(glaring, steep, kind, tmp_path):
    (vrt,) = sar_drivers.write_vrts(glaring, tmp_path, views="gamma0_terrain", dem=steep.dem)
    requests = [
        {"path": vrt, "window": window, "shape": (window[2] * 10 // tenths, window[3] * 10 // tenths)}
        | {"resampling": resampling}
        for window in ((0, 0, 1051, 611), (100, 50, 800, 480), (333, 71, 501, 397))
        for tenths in (7, 13, 20, 27, 40, 95)
        for resampling in ("nearest", "average")
    ]
    if kind:
        arrays = read_elsewhere(kind, requests)
    else:
        arrays = [
            read(
                vrt,
                window=Window(*each["window"]).spans,
                out_shape=each["shape"],
                resampling=rasterio.enums.Resampling[each["resampling"]],
            )
            for each in requests
        ]
    assert [each for each, values in zip(requests, arrays, strict=True) if not 0.9 < values.max() < 1e3] == []


@pytest.mark.parametrize("glaring", ["whole"], indirect=True)
@pytest.mark.parametrize("res", [pytest.param(2, marks=pytest.mark.slow), 10])
def test_no_masked_pixel_leaks_into_a_map(glaring, steep, res, tmp_path):
    options = {"view": "gamma0_terrain", "dem": steep.dem, "res": res}
    exported = sar_drivers.export(glaring, tmp_path / "map.tif", **options)
    lazy = mapped(glaring, tmp_path / "map.vrt", **options)
    for values in (read(exported), read(lazy), *(at_every_level(exported) if res == 2 else ())):
        assert 0.1 < (values > 0).mean() < 0.9
        np.testing.assert_allclose(values[values > 0], 1, rtol=0.01)
    if res == 2:
        assert max(values.max() for values in at_every_level(lazy)) < 1e3
    looked = read(sar_drivers.export(glaring, tmp_path / "looked.tif", looks=3, **options))
    np.testing.assert_allclose(looked[looked > 0], 1, rtol=0.01)


@pytest.mark.slow
def test_decibels_on_a_map_are_those_of_the_linear_map(gentle, tmp_path):
    for write, suffix in ((sar_drivers.export, "tif"), (sar_drivers.geocode, "vrt")):
        linear, in_db = (
            read(write(gentle.path, tmp_path / f"{view}.{suffix}", view=view, dem=gentle.dem, res=10))
            for view in ("gamma0_terrain", "gamma0_terrain_db")
        )
        np.testing.assert_array_equal(np.isfinite(in_db), linear > 0)
        np.testing.assert_allclose(in_db[linear > 0], decibels(linear[linear > 0]), atol=1e-4)


@pytest.mark.sweep
@pytest.mark.parametrize(("res", "within_deg"), [(10, 0.6), (2, 0.7)])
@pytest.mark.parametrize(("write", "suffix"), [(sar_drivers.export, "tif"), (sar_drivers.geocode, "vrt")])
def test_local_incidence_on_a_map_is_that_of_the_ground_even_in_layover(
    steep, write, suffix, res, within_deg, tmp_path
):
    options = {"dem": steep.dem, "res": res}
    path = write(steep.path, tmp_path / f"angle.{suffix}", layer="local_incidence_angle", **options)
    mask = read(write(steep.path, tmp_path / f"mask.{suffix}", layer="layover_shadow_mask", **options))
    with rasterio.open(path) as dataset:
        found = dataset.read(1)
        row, col = (axis[::17] for axis in np.nonzero(np.isfinite(found)))
        lon, lat = np.array(transform(dataset.crs, "EPSG:4326", *dataset.xy(row, col)))
    height = steep.surface.height(lon, lat)
    position, _ = antenna(steep.product, steep.grid, *steep.grid.fit.rpc.to_image(lon, lat, height))
    cosine = dot(steep.surface.normal(lon, lat), unit(position - to_ecef(lon, lat, height)))
    assert np.percentile(np.abs(found[row, col] - np.degrees(np.arccos(cosine))), 95) < within_deg
    assert (mask[row, col] == 2).mean() > 0.03
    assert (np.isfinite(found) == (mask != 127)).mean() > 0.98
    assert tags(path)["DEM"] == str(steep.dem)


@pytest.mark.slow
def test_a_map_of_a_box_has_the_values_of_the_whole_map(gentle, tmp_path):
    lon, lat = gentle.surface.lon, gentle.surface.lat
    options = {"view": "gamma0_terrain", "dem": gentle.dem, "res": 5}
    for write, suffix in ((sar_drivers.export, "tif"), (sar_drivers.geocode, "vrt")):
        part = write(
            gentle.path, tmp_path / f"part.{suffix}", bbox=(lon, lat, lon + 2e-3, lat + 2e-3), **options
        )
        with (
            rasterio.open(write(gentle.path, tmp_path / f"whole.{suffix}", **options)) as whole,
            rasterio.open(part) as box,
        ):
            np.testing.assert_allclose(
                box.read(1), whole.read(1, window=whole.window(*box.bounds)), rtol=0.01
            )


def test_the_layers_are_labelled_as_operas_are(steep):
    with rasterio.open(steep.vrts["layover_shadow_mask"]) as mask:
        assert (mask.dtypes, mask.nodata) == (("uint8",), 127)
    assert (
        "<Category>shadow</Category>\n      <Category>layover"
        in steep.vrts["layover_shadow_mask"].read_text()
    )
    with rasterio.open(steep.vrts["local_incidence_angle"]) as angle:
        assert angle.units == ("degree",)
        assert angle.rpcs
    # The pass goes north and looks right, so the antenna is west of the target, and a little south.
    assert np.nanmax(read(steep.vrts["los_east"])) < -0.5
    assert -0.2 < np.nanmax(read(steep.vrts["los_north"])) < -0.05


@pytest.mark.slow
def test_metadata_names_the_dem_the_geoid_and_the_method(gentle, tmp_path):
    dem = gentle.surface.write(tmp_path / "orthometric.tif", crs="EPSG:4326", less_m=47)
    geoid = write_grid(tmp_path / "geoid.tif", np.full((9, 9), 47, "f4"), rasterio.Affine(1, 0, 7, 0, -1, 48))
    options = {"dem": dem, "geoid": geoid}
    (vrt,) = sar_drivers.write_vrts(gentle.path, tmp_path / "out", views="gamma0_terrain_db", **options)
    np.testing.assert_allclose(read(vrt), read(gentle.vrts["gamma0_terrain_db"]), atol=0.01)
    assert vrt.with_suffix(".qml").exists()
    for path in (
        vrt,
        sar_drivers.export(
            gentle.path, tmp_path / "map.tif", view="gamma0_terrain", res=20, looks=2, **options
        ),
        mapped(gentle.path, tmp_path / "east.vrt", layer="los_east", **options),
    ):
        items = tags(path)
        assert items["DEM"] == str(dem)
        assert "geoid.tif" in items["DEM_HEIGHTS"]
        assert "Small (2011)" in items["TERRAIN_METHOD"]
    assert "DEM" not in tags(gentle.vrts["sigma0"])


def test_an_unknown_datum_gets_a_strong_warning(gentle, tmp_path):
    dem = gentle.surface.write(tmp_path / "dem.tif", crs="EPSG:4326")
    with pytest.warns(SarWarning) as heard:
        sar_drivers.export(gentle.path, tmp_path / "map.tif", view="gamma0_terrain", dem=dem, res=20)
    assert sum("off by several decibels" in str(each.message) for each in heard) == 1


@pytest.mark.parametrize("asked", [("--view", "gamma0_terrain_db"), ("--layer", "los_east")])
def test_without_a_dem_the_error_says_to_give_one(gentle, asked, tmp_path):
    assert_one_error(cli("vrt", gentle.path, "-o", tmp_path / "out", *asked), "give --dem")


@pytest.mark.parametrize("asked", [{"view": "gamma0_terrain"}, {"layer": "layover_shadow_mask"}])
@pytest.mark.parametrize("with_dem", [False, True])
def test_a_geocoded_product_says_why_it_has_none(gentle, asked, with_dem, tmp_path):
    path = written("capella-geo", tmp_path / "in").path
    with pytest.raises(SarError, match="geocoded already, and terrain is worked out in radar geometry"):
        sar_drivers.export(path, tmp_path / "map.tif", dem=gentle.dem if with_dem else None, **asked)


def test_voids_are_masked_and_spoil_nothing_else(gentle, tmp_path):
    dem = shutil.copy(gentle.dem, tmp_path / "dem.tif")
    with rasterio.open(dem, "r+") as dataset:
        dataset.write(np.full((1, 4, 4), np.nan, "f4"), window=((99, 103), (99, 103)))
    with pytest.warns(SarWarning, match="voids"):
        vrts = convert(gentle.path, tmp_path / "out", dem=dem)
    is_void = read(vrts["layover_shadow_mask", "data"]) == 127
    found, whole = read(vrts["VV", "gamma0_terrain"]), read(gentle.vrts["gamma0_terrain"])
    assert is_void[gentle.grid.rows // 2, gentle.grid.cols // 2]
    assert is_void.mean() < 0.03
    assert not found[is_void].any()
    assert np.isnan(read(vrts["local_incidence_angle", "data"])[is_void]).all()
    np.testing.assert_allclose(found[~is_void], whole[~is_void], rtol=0.03)


def test_beyond_a_small_dem_the_terrain_views_are_blank(gentle, tmp_path):
    dem = gentle.surface.write(tmp_path / "dem.tif", reach_m=300)
    with pytest.warns(SarWarning, match="covers only"):
        found = read(convert(gentle.path, tmp_path / "out", dem=dem)["VV", "gamma0_terrain"])
    assert 0.1 < (found > 0).mean() < 0.4
    np.testing.assert_allclose(found[found > 0], read(gentle.vrts["gamma0_terrain"])[found > 0], rtol=0.03)


@pytest.mark.slow
def test_each_burst_has_its_own_terrain_and_only_those_asked_for_are_computed(tmp_path):
    product = read_product(terrasar.write_scansar(tmp_path, SMALL).path)
    bursts = [layer for layer in product.layers if not layer.is_preview]
    surface = Surface.under(bursts[0].grid, hills(35))
    dem = surface.write(tmp_path / "dem.tif")
    with warnings_allowed():
        convert(product, tmp_path / "one", dem=dem, views="gamma0_terrain", layers=bursts[-1].name)
        vrts = convert(product, tmp_path / "all", dem=dem, views=["beta0", "gamma0_terrain", "data"])
    assert len(list((tmp_path / "one").rglob("*_terrain_factor_*"))) == 1
    for burst in bursts:
        row, col = some_pixels(burst.grid, 5)
        beta0, gamma0 = (read(vrts[burst.name, view])[row, col] for view in ("beta0", "gamma0_terrain"))
        factor = closed_form(product, burst.grid, surface, row, col)["factor"]
        np.testing.assert_allclose(gamma0, beta0 * factor, rtol=0.05)
        assert ("los_east" + burst.name.removeprefix("VV"), "data") in vrts


@pytest.mark.slow
def test_a_changed_dem_is_reported_by_check_and_renews_the_views(tmp_path):
    path = simulate("capella", tmp_path / "in", SMALL).path
    surface = Surface.under(read_product(path).layers[0].grid, plane(0, 0))
    dem, out = surface.write(tmp_path / "dem.tif"), tmp_path / "out"
    listed = json.loads(cli("vrt", path, "-o", out, "--dem", "dem.tif", "--json", cwd=tmp_path).stdout)
    (vrt,) = (each["path"] for each in listed if each["view"] == "gamma0_terrain")
    level = read(vrt)
    assert cli("check", out).returncode == 0

    replace(surface, formula=plane(15, 80)).write(dem)
    checked = cli("check", out)
    assert checked.returncode == 1
    assert "terrain views are out of date" in checked.stderr
    assert f"--dem={dem}" in checked.stderr
    # The folder remembers its DEM.
    sar_drivers.write_vrts(path, out)
    assert decibels(read(vrt).mean() / level.mean()) < -2
    (generation,) = in_use(out.glob("support/*/*"))
    assert len(list(generation.glob("*_terrain_factor_*"))) == 1
    assert cli("check", out).returncode == 0

    dem.unlink()
    with pytest.warns(SarWarning, match="terrain views are removed"):
        sar_drivers.write_vrts(path, out)
    (generation,) = in_use(out.glob("support/*/*"))
    assert not [*out.glob("*terrain*"), *generation.glob("*terrain*")]


def test_a_changed_tile_of_a_mosaic_is_noticed(tmp_path):
    path = simulate("capella", tmp_path / "in", SMALL).path
    surface = Surface.under(read_product(path).layers[0].grid, plane(0, 0))
    rasterio.shutil.copy(surface.write(tmp_path / "tile.tif"), tmp_path / "dem.vrt", driver="VRT")
    options = {"views": "gamma0_terrain", "dem": tmp_path / "dem.vrt"}
    level = read(*sar_drivers.write_vrts(path, tmp_path / "out", **options))
    replace(surface, formula=plane(15, 80)).write(tmp_path / "tile.tif")
    assert "out of date" in str(sar_drivers.check(tmp_path / "out"))
    assert read(*sar_drivers.write_vrts(path, tmp_path / "out", **options)).mean() < 0.7 * level.mean()


def test_a_stac_item_lists_the_terrain_of_its_folder(gentle):
    assets = sar_drivers.stac(gentle.path, gentle.vrts["sigma0"].parent)["assets"]
    assert {"VV_gamma0_terrain", "layover_shadow_mask_data"} <= set(assets)


def test_a_folder_moves_with_its_dem_and_a_further_view_reuses_the_factor(tmp_path):
    path = simulate("capella", tmp_path / "a/in", SMALL).path
    dem = Surface.under(read_product(path).layers[0].grid, hills(35)).write(tmp_path / "a/dem.tif")
    (vrt,) = sar_drivers.write_vrts(path, tmp_path / "a/out", views="gamma0_terrain", dem=dem)
    linear = read(vrt)
    moved = (tmp_path / "a").rename(tmp_path / "b")
    (factor,) = moved.rglob("*_terrain_factor_*")
    stored_as = factor.stat().st_ino
    path = moved / path.relative_to(tmp_path / "a")
    (in_db,) = sar_drivers.write_vrts(path, moved / "out", views="gamma0_terrain_db")
    np.testing.assert_allclose(read(in_db)[linear > 0], decibels(linear[linear > 0]), atol=1e-4)
    assert [file.stat().st_ino for file in moved.rglob("*_terrain_factor_*")] == [stored_as]


@pytest.mark.slow
def test_open_and_quicklook_show_the_flattened_map(gentle, tmp_path):
    options = {"view": "gamma0_terrain_db", "dem": gentle.dem, "res": 10}
    with sar_drivers.open(gentle.path, **options) as dataset:
        np.testing.assert_array_equal(
            dataset.read(1), read(mapped(gentle.path, tmp_path / "m.vrt", **options))
        )
        has_data = np.isfinite(dataset.read(1))
    picture = sar_drivers.quicklook(gentle.path, tmp_path / "map.png", **options)
    assert ((read(picture, 4) > 0) == has_data).mean() > 0.97


def test_the_terrain_of_an_image_pickles_without_its_tiles(steep):
    plan = plan_of(steep, view="gamma0_terrain")
    pixels = [Window(500, 300, 40, 40)]
    flattened = rendered_in(pixels, plan)
    packed = cloudpickle.dumps(plan)
    assert len(packed) < 400_000
    np.testing.assert_array_equal(rendered_in(pixels, pickle.loads(packed)), flattened)
