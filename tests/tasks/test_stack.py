"""Stacks against the simulator's ground truth, as VRTs and as GeoTIFFs."""

import warnings
from dataclasses import replace

import numpy as np
import pytest
import rasterio
from helpers.checks import assert_calibrated, assert_located, assert_valid_vrt, decibels, read, tags
from helpers.gdals import OTHER_PYTHONS, other_gdals, read_elsewhere
from helpers.maps import HILLS, assert_same_map
from helpers.products import SMALL, simulate, stored
from helpers.relief import Surface
from helpers.stacks import band_tags, both_outputs, dates, descriptions, later
from lxml import etree
from rasterio.warp import transform

import sar_drivers
from sar_drivers import SarError, SarWarning, read_product, stack
from sar_drivers.simulate import terrasar
from sar_drivers.simulate.acquisition import Acquisition
from sar_drivers.simulate.measure import reflector_misses_px
from sar_drivers.simulate.scene import Scene
from sar_drivers.simulate.terrain import write_dem


@pytest.fixture(scope="module")
def four_missions(tmp_path_factory):
    """A tree whose order by name is not its order in time, and its DEM."""
    folder = tmp_path_factory.mktemp("four")
    for seed, (mission, days, ascending, incidence) in enumerate(
        [
            ("capella", 3, False, 37),
            ("cosmo", 0, True, 35),
            ("iceye", 2, True, 31),
            ("terrasar", 1, False, 39),
        ]
    ):
        acquisition = later(Acquisition(HILLS, ascending, "right", incidence), days)
        simulate(mission, folder / "in" / mission, acquisition, seed=seed)
    return folder / "in", write_dem(folder / "dem.tif", HILLS)


@pytest.fixture(scope="module", params=["stack.vrt", "stack.tif"])
def hilly_stack(request, four_missions, tmp_path_factory):
    tree, dem = four_missions
    with pytest.warns(SarWarning, match="mixes pass directions and incidence angles from 31 to 39"):
        return stack(tree, tmp_path_factory.mktemp("out") / request.param, dem=dem)


@pytest.mark.slow
def test_reflectors_of_four_missions_and_both_directions_agree_on_hills(hilly_stack):
    for band in range(1, 5):
        # Each within a quarter of a pixel of the truth, so any two within half a pixel.
        assert_located(hilly_stack, HILLS, within_px=0.25, band=band)
        assert_calibrated(hilly_stack, HILLS, band=band)


@pytest.mark.sweep
@pytest.mark.parametrize("gdal", OTHER_PYTHONS)
def test_other_gdals_find_the_reflectors_there_too(hilly_stack, tmp_path, gdal):
    with rasterio.open(hilly_stack) as dataset:
        grid = {"crs": dataset.crs, "transform": dataset.transform}
        half = (-(-dataset.height // 2), -(-dataset.width // 2))
    whole, reduced = read_elsewhere(gdal, [hilly_stack, {"path": hilly_stack, "shape": half}])
    _, rows, cols = whole.shape
    with rasterio.open(tmp_path / "there.tif", "w", "GTiff", cols, rows, 4, dtype="float32", **grid) as copy:
        copy.write(whole)
    for band in range(1, 5):
        assert reflector_misses_px(tmp_path / "there.tif", HILLS, band).max() < 0.25
    here = read(hilly_stack, None, out_shape=(4, *half))
    assert_same_map(reduced, here, hilly_stack, gdal, rtol=0.05, share=0.98)


@pytest.mark.sweep
def test_bands_are_in_order_of_time_and_say_what_they_are(hilly_stack):
    assert [text[:16] for text in descriptions(hilly_stack)] == [
        f"2024-05-{day}T05:31" for day in (17, 18, 19, 20)
    ]
    assert descriptions(hilly_stack)[0] == "2024-05-17T05:31:11Z HH sigma0"
    bands = band_tags(hilly_stack)
    assert [band["MISSION"] for band in bands] == ["COSMO-SkyMed", "TerraSAR-X", "ICEYE", "Capella"]
    assert [band["ORBIT_DIRECTION"] for band in bands] == ["ASCENDING", "DESCENDING"] * 2
    assert [float(band["INCIDENCE_ANGLE"]) for band in bands] == pytest.approx([35, 39, 31, 37], abs=0.05)
    assert tags(hilly_stack)["DEM"].endswith("dem.tif")


@pytest.mark.sweep
def test_the_grid_is_snapped_and_has_overviews_that_keep_the_mean(hilly_stack):
    with rasterio.open(hilly_stack) as dataset:
        in_pixels = np.array([dataset.transform.c, dataset.transform.f]) / dataset.transform.a
        assert in_pixels == pytest.approx(in_pixels.round(), abs=1e-6)
        assert dataset.overviews(4) == ([2] if hilly_stack.suffix == ".vrt" else [2, 4])
        full = dataset.read(masked=True)
    with rasterio.open(hilly_stack, overview_level=0) as overview:
        reduced = overview.read(masked=True)
    for fine, coarse in zip(full, reduced, strict=True):
        # The reflectors hold much of the power, and a lazy overview may miss their peaks.
        assert abs(decibels(np.ma.median(coarse) / np.ma.median(fine))) < 1.5
        assert coarse.count() / coarse.size == pytest.approx(fine.count() / fine.size, abs=0.02)
    if hilly_stack.suffix == ".tif":
        assert tags(hilly_stack, "IMAGE_STRUCTURE")["LAYOUT"] == "COG"
    else:
        assert_valid_vrt(hilly_stack)


@pytest.mark.slow
@both_outputs
def test_a_flattened_stack_holds_each_products_own_map_and_does_not_warn(four_missions, tmp_path, name):
    tree, dem = four_missions
    options = {"view": "gamma0_terrain_db", "dem": dem}
    with warnings.catch_warnings():
        warnings.simplefilter("error", SarWarning)
        out = stack([tree / "terrasar", read_product(tree / "cosmo")], tmp_path / name, res=12, **options)
    alone = sar_drivers.geocode if name.endswith(".vrt") else sar_drivers.export
    expected = alone(tree / "terrasar", tmp_path / f"alone{out.suffix}", like=out, **options)
    np.testing.assert_allclose(read(out, 2), read(expected), atol=1e-4)
    assert np.isfinite(read(out, 2)).mean() > 0.5


@both_outputs
def test_each_polarisation_is_a_band_and_change_is_shown_in_the_shared_one(tmp_path, name):
    first = simulate("iceye", tmp_path / "a", SMALL).path
    second = simulate("cosmo", tmp_path / "b", later(SMALL, 1), polarisations=("VH", "VV")).path
    out = stack([second, first], tmp_path / name, view="sigma0_db", height=120)
    assert [band["POLARIZATION"] for band in band_tags(out)] == ["VV", "VH", "VV"]
    renderer = etree.parse(out.with_suffix(".qml")).find(".//rasterrenderer")
    assert [renderer.get(f"{colour}Band") for colour in ("red", "green", "blue")] == ["1", "3", "3"]
    assert {limit.text for limit in renderer.iter("minValue")} == {"-25"}


@pytest.mark.slow
def test_the_extent_is_the_union_or_the_intersection(tmp_path):
    products = dates(tmp_path, SMALL, later(SMALL, 1, north_m=90))
    own = []
    for product in products:
        with rasterio.open(sar_drivers.geocode(product, tmp_path / "map.vrt", res=5)) as dataset:
            own.append(dataset.bounds)
    for extent, lower, upper in (("union", np.min, np.max), ("intersection", np.max, np.min)):
        with rasterio.open(stack(products, tmp_path / "stack.vrt", res=5, extent=extent)) as dataset:
            assert list(dataset.bounds) == [*lower(own, axis=0)[:2], *upper(own, axis=0)[2:]]


@pytest.mark.sweep
@both_outputs
@pytest.mark.parametrize("view", ["sigma0", "sigma0_db"])
def test_frames_of_one_pass_join_into_one_band(tmp_path, name, view):
    frame = replace(SMALL, rows=200)
    products = dates(tmp_path, frame, later(frame, seconds=0.06, north_m=450), later(frame, 1))
    out = stack(products, tmp_path / name, view=view, res=1.5)
    assert [len(band["SAR_PRODUCT"].split()) for band in band_tags(out)] == [2, 1]
    alone = [
        read(stack(one, tmp_path / f"one{out.suffix}", view=view, like=out), masked=True) for one in products
    ]
    south, north = (~one.mask for one in alone[:2])
    joined = read(out, masked=True)
    assert (south & north).any()
    np.testing.assert_array_equal(~joined.mask, south | north)
    np.testing.assert_allclose(joined[north & ~south], alone[1][north & ~south], rtol=1e-3, atol=1e-4)
    np.testing.assert_allclose(joined[south & ~north], alone[0][south & ~north], rtol=1e-3, atol=1e-4)
    with rasterio.open(out, overview_level=0) as overview:
        assert overview.read_masks(1).mean() / 255 == pytest.approx((south | north).mean(), abs=0.02)


@pytest.mark.sweep
@both_outputs
def test_a_scansar_date_is_one_band_of_all_its_bursts(tmp_path, name):
    scansar = terrasar.write_scansar(tmp_path, replace(SMALL, rows=160, cols=160), beams=2, bursts=2).path
    (stripmap,) = dates(tmp_path, later(SMALL, 1))
    out = stack([scansar, stripmap], tmp_path / name, res=8)
    alone = sar_drivers.geocode if name.endswith(".vrt") else sar_drivers.export
    whole = read(alone(scansar, tmp_path / f"alone{out.suffix}", like=out))
    np.testing.assert_allclose(read(out), whole, rtol=1e-5)
    assert (read(out) > 0).sum() * 8**2 == pytest.approx((160 * 2.9) ** 2, rel=0.25)
    assert [text[21:] for text in descriptions(out)] == ["VV sigma0", "HH sigma0"]


def test_two_looks_at_one_place_in_one_pass_stay_apart(tmp_path):
    out = stack(dates(tmp_path, SMALL, later(SMALL, seconds=20)), tmp_path / "stack.vrt")
    assert [text[11:19] for text in descriptions(out)] == ["05:31:09", "05:31:29"]


def test_a_frame_outside_the_box_is_no_fault_if_its_pass_fills_the_band(tmp_path):
    frames = dates(tmp_path, SMALL, later(SMALL, seconds=1, north_m=7000), later(SMALL, 1, north_m=7000))
    box = (11.249, 43.499, 11.251, 43.501)
    assert len(descriptions(stack(frames[:2], tmp_path / "stack.vrt", bbox=box))) == 1
    with pytest.raises(SarError, match=r"in2.*outside the bounding box"):
        stack(frames, tmp_path / "other.vrt", bbox=box)


@pytest.mark.sweep
@both_outputs
def test_opera_granules_keep_their_complex_samples(tmp_path, name):
    acquisitions = SMALL, later(SMALL, seconds=2.76, north_m=150), later(SMALL, 12)
    granules = [
        simulate("opera", tmp_path / f"in{n}", one, seed=n, spacing_m=(5, 10))
        for n, one in enumerate(acquisitions)
    ]
    with pytest.warns(SarWarning, match="stack each burst apart"):
        out = stack([granule.path for granule in granules], tmp_path / name, view="complex")
    joined, second = read(out, None)
    valid = [stored(granule)[np.nan_to_num(stored(granule)) != 0] for granule in granules]
    np.testing.assert_array_equal(second[np.isfinite(second)], valid[2])
    assert np.isin(joined[np.isfinite(joined)], np.concatenate(valid[:2])).all()
    alone = [
        stack(one.path, tmp_path / f"{n}.tif", view="complex", like=out) for n, one in enumerate(granules)
    ]
    south, north = (np.isfinite(read(path)) for path in alone[:2])
    assert (south & north).any()
    np.testing.assert_array_equal(np.isfinite(joined), south | north)
    for gdal in other_gdals():
        np.testing.assert_array_equal(read_elsewhere(gdal, [out])[0], [joined, second])


def test_a_dem_applies_to_radar_geometry_and_lets_geocoded_products_in(hilly, tmp_path):
    geocoded = simulate("opera", tmp_path / "in", later(Acquisition(HILLS), 1)).path
    out = stack([hilly[0], geocoded], tmp_path / "stack.tif", dem=hilly[1])
    for band in (1, 2):
        assert_located(out, HILLS, within_px=0.25, band=band)
    assert ["DEM" in band for band in band_tags(out)] == [True, False]
    with pytest.raises(SarError, match=f"{geocoded.name}: has no gamma0_terrain view: it is geocoded"):
        stack([hilly[0], geocoded], tmp_path / "flat.tif", dem=hilly[1], view="gamma0_terrain")


@both_outputs
def test_a_mask_is_stacked_as_data(four_missions, tmp_path, name):
    """A ridge runs north. Its flanks of 65 degrees lie over towards each radar, and are hidden behind."""
    from_west, from_east = four_missions[0] / "cosmo", four_missions[0] / "capella"
    ridge = Surface(
        HILLS.lon, HILLS.lat, HILLS.height_m, lambda east, _: (150 - 2.15 * abs(east)).clip(0), 10
    )
    dem = ridge.write(tmp_path / "ridge.tif")
    out = stack([from_west, from_east], tmp_path / name, layer="layover_shadow_mask", dem=dem, res=10)
    with rasterio.open(out) as dataset:
        (x,), (y,) = transform("EPSG:4326", dataset.crs, [HILLS.lon], [HILLS.lat])
        far_west, west, east, far_east = dataset.sample([(x + east_m, y) for east_m in (-450, -45, 45, 450)])
        assert dataset.dtypes == ("uint8", "uint8")
    shadow, layover = 1, 2
    assert (west & [layover, shadow]).all()
    assert (east & [shadow, layover]).all()
    assert not (far_west | far_east).any()


def test_scenes_in_two_zones_share_one(tmp_path):
    west, east = (replace(SMALL, scene=Scene(lon=lon)) for lon in (11.9997, 12.0005))
    with rasterio.open(stack(dates(tmp_path, west, later(east, 1)), tmp_path / "stack.tif")) as dataset:
        (x,), (y,) = transform("EPSG:4326", dataset.crs, [12.0], [43.5])
        assert dataset.crs.to_epsg() == 32633
        assert max(dataset.shape) < 120
        assert next(dataset.sample([(x, y)])).all()


@pytest.mark.sweep
@pytest.mark.parametrize("layer", ["VV", "layover_shadow_mask"])
def test_a_stack_takes_the_layers_of_a_scansar_that_export_takes(layer, tmp_path):
    product = terrasar.write_scansar(tmp_path, SMALL, beams=2, bursts=2).path
    request = {"layer": layer, "dem": write_dem(tmp_path / "dem.tif", Scene()), "res": 10}
    alone = sar_drivers.export(product, tmp_path / "alone.tif", **request)
    np.testing.assert_array_equal(read(stack([product], tmp_path / "stack.tif", **request)), read(alone))
