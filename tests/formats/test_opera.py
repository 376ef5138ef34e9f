"""OPERA's CSLC-S1 and CSLC-S1-STATIC."""

import json
import shutil

import h5py
import numpy as np
import pytest
import rasterio
from helpers.checks import (
    assert_calibrated,
    assert_located,
    assert_refused,
    assert_same_on_every_gdal,
    convert,
    decibels,
    read,
    tags,
)
from lxml import etree
from rasterio.warp import transform

from sar_drivers import SarError, SarWarning, read_product, write_vrts
from sar_drivers.errors import NotAProductError, UnsupportedProductError
from sar_drivers.formats.opera.radiometry import filled
from sar_drivers.simulate import opera
from sar_drivers.simulate.acquisition import Acquisition
from sar_drivers.simulate.scene import Scene

PLAIN = Acquisition()
CALIBRATION, NOISE = "metadata/calibration_information", "metadata/noise_information"
RADAR_VIEWS = {
    "complex", "amplitude", "beta0", "sigma0", "gamma0", "sigma0_db", "incidence", "nesz", "sigma0_denoised"
}  # fmt: skip


@pytest.fixture(scope="module")
def small(tmp_path_factory):
    return opera.write(tmp_path_factory.mktemp("opera"), PLAIN, spacing_m=(5.0, 10.0))


@pytest.fixture
def granule(small, tmp_path):
    return shutil.copyfile(small.path, tmp_path / "granule.H5")


@pytest.fixture
def real(annotation):
    return next((annotation / "opera").glob("*.h5"))


def edit(path, changes):
    """Replace each dataset by a value, or by a function of its old value; None deletes it."""
    with h5py.File(path, "r+") as file:
        for key, value in changes.items():
            value = value(file[key][()]) if callable(value) else value
            if key in file:
                del file[key]
            if value is not None:
                file[key] = value


def ground(vrt, rows, cols):
    with rasterio.open(vrt) as dataset:
        return transform(dataset.crs, "EPSG:4326", *dataset.xy(rows, cols))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("acquisition", "epsg"),
    [
        (PLAIN, 32632),
        (Acquisition(scene=Scene(lon=180, lat=-16.8, hills_m=60), ascending=False), 32701),
        (Acquisition(scene=Scene(lon=-10, lat=77), side="left"), 3413),
    ],
)
def test_cslc_pixels_position_and_calibration(tmp_path, acquisition, epsg):
    made = opera.write(tmp_path, acquisition)
    vrts, samples = convert(made.path, tmp_path / "vrt"), made.samples["VV"]
    phases = {("azimuth_carrier_phase", "data"), ("flattening_phase", "data")}
    assert set(vrts) == {("VV", view) for view in RADAR_VIEWS} | phases
    with rasterio.open(vrts["VV", "complex"]) as dataset:
        assert dataset.crs.to_epsg() == epsg
        np.testing.assert_array_equal(dataset.read(1, masked=True).filled(0), samples)
    assert 0.1 < (samples == 0).mean() < 0.6
    for key in (*phases, ("VV", "sigma0"), ("VV", "sigma0_db"), ("VV", "sigma0_denoised")):
        values = read(vrts[key], masked=True)
        np.testing.assert_array_equal(values.mask, samples == 0)
        if key in phases:
            np.testing.assert_array_equal(values.filled(0), made.samples[key[0]])
    assert_located(vrts["VV", "amplitude"], acquisition.scene)
    assert_calibrated(vrts["VV", "sigma0"], acquisition.scene)

    # Against the acquisition's closed forms, at 500 pixels all over the burst.
    at = tuple(index[:: len(index) // 500] for index in np.nonzero(samples))
    scene, (lon, lat) = acquisition.scene, ground(vrts["VV", "sigma0"], *at)
    time_s, range_m = acquisition.time_and_range(lon, lat, scene.elevation_m(*scene.to_local(lon, lat)))
    angle = np.radians(acquisition.incidence_deg(time_s, range_m, scene.height_m))
    along, across = time_s / 0.104, (range_m - acquisition.centre_range_m) / 425
    noise = opera.noise_dn2(along, across)
    beta0, got = np.abs(samples[at]) ** 2 / 237**2, {view: read(vrts["VV", view])[at] for view in RADAR_VIEWS}
    np.testing.assert_allclose(got["incidence"], np.degrees(angle), atol=0.01)
    for view, factor in (("beta0", 1), ("sigma0", np.sin(angle)), ("gamma0", np.tan(angle))):
        np.testing.assert_allclose(got[view], beta0 * factor, rtol=4e-4)
    # This burst is so small that its noise changes by 4% within the last cell of the table.
    inner = np.maximum(np.abs(along), np.abs(across)) < 0.85
    np.testing.assert_allclose(got["nesz"][inner], (noise * np.sin(angle) / 237**2)[inner], rtol=0.002)
    np.testing.assert_allclose(got["sigma0_denoised"], got["sigma0"] - got["nesz"], rtol=1e-5, atol=1e-8)


@pytest.mark.parametrize("options", [{}, {"storage": {}}])
def test_cslc_on_every_gdal(tmp_path, options):
    made = opera.write(tmp_path, PLAIN, polarisation="HH", spacing_m=(5.0, 10.0), **options)
    vrts = convert(made.path, tmp_path / "vrt", views=["complex", "sigma0_db", "sigma0_denoised", "data"])
    np.testing.assert_array_equal(np.nan_to_num(read(vrts["HH", "complex"])), made.samples["HH"])
    assert_same_on_every_gdal(*vrts.values())


def test_tables_lie_at_their_exact_place_out_to_the_edge(granule, tmp_path):
    """A plane in map coordinates comes back as that plane, also where the table falls short of the image."""
    with h5py.File(granule) as file:
        x, y, cell_x, cell_y = (file[f"{g}/{a}_coordinates"][()] for g in ("data", NOISE) for a in "xy")
    assert x[-1] > cell_x[-1] + 50

    def plane(east, north):
        return 500 + 0.5 * (east - x[0]) + (y[0] - north[:, None])

    edit(granule, {f"{NOISE}/thermal_noise_lut": plane(cell_x, cell_y), f"{CALIBRATION}/sigma_naught": 300.0})
    nesz = read(convert(granule, tmp_path / "vrt", views=["nesz"])["VV", "nesz"])
    np.testing.assert_allclose(nesz, plane(x, y) / 300**2, rtol=1e-5)


def test_invalid_cells_are_filled_from_their_neighbours():
    ramp = np.add.outer(np.arange(1.0, 42), np.arange(50))
    valid = np.zeros(ramp.shape, dtype=bool)
    valid[9:30, 5:41] = True
    valid[14:16, 20:23] = False
    result = filled(np.where(valid, ramp, np.nan), valid)
    np.testing.assert_array_equal(result[valid], ramp[valid])
    np.testing.assert_allclose(result[9:30, 5:41], ramp[9:30, 5:41], atol=1)
    assert max(np.abs(np.diff(result, axis=axis)).max() for axis in (0, 1)) < 4
    assert ramp[valid].min() <= result.min() < result.max() <= ramp[valid].max()


def burst_tables(x, y, heading_deg, relief_m):
    """An IW2 burst of 88 by 20 km amid the grid: where it is, sigma_naught, and the noise."""
    east, north = (x - 208875) / 1e3, (y[:, None] - 2147715) / 1e3
    cos, sin = np.cos(np.radians(heading_deg)), np.sin(np.radians(heading_deg))
    # The tables are geocoded on the terrain, which shifts them in range.
    height_km = (
        relief_m / 1e3 * (0.8 * np.sin(east / 6) * np.cos(north / 5) + 0.2 * np.sin(east / 0.7 + north))
    )
    across, along = (east * cos - north * sin - 1.23 * height_km) / 44, (east * sin + north * cos) / 10
    inside = np.maximum(np.abs(across), np.abs(along)) <= 1
    noise = 300 * (1 + 0.1 * across + 0.5 * across**2 + 0.4 * across**6) * (1 + 0.25 * along**2)
    return inside, 237 / np.sqrt(np.sin(np.radians(39 + 2.8 * across))), noise


@pytest.mark.sweep
@pytest.mark.parametrize("relief_m", [0, 1000])
def test_error_of_resampled_tables_on_a_full_size_skewed_scalloped_burst(real, tmp_path, relief_m):
    path = shutil.copyfile(real, tmp_path / real.name)
    with h5py.File(path) as file:
        x, y, cell_x, cell_y = (file[f"{g}/{a}_coordinates"][()] for g in ("data", NOISE) for a in "xy")
    inside, divisor, noise = burst_tables(cell_x, cell_y, 191, relief_m)
    edit(
        path,
        {
            f"{CALIBRATION}/x_coordinates": cell_x,
            f"{CALIBRATION}/y_coordinates": cell_y,
            f"{CALIBRATION}/sigma_naught": np.where(inside, divisor, np.nan).astype("f4"),
            f"{CALIBRATION}/gamma": np.where(inside, (divisor**4 - 237**4) ** 0.25, np.nan).astype("f4"),
            f"{NOISE}/thermal_noise_lut": np.where(inside, noise, 0).astype("f4"),
        },
    )
    vrts = convert(path, tmp_path / "vrt", views=["nesz", "incidence", "sigma0"], layers=["VV"])
    rows = np.arange(3, len(y), 41)
    inside, divisor, noise = burst_tables(x, y[rows], 191, relief_m)

    def lines(view):
        with rasterio.open(vrts["VV", view]) as dataset:
            return np.vstack([dataset.read(1, window=((row, row + 1), (0, len(x)))) for row in rows])[inside]

    gain_errors = np.abs(decibels(np.sin(np.radians(lines("incidence"))) * divisor[inside] ** 2 / 237**2))
    noise_errors = np.abs(decibels(lines("nesz") / (noise / divisor**2)[inside]))
    # The manual's table: the median, the 99th percentile and the worst, to the digits that it prints.
    gain_limits = {0: [0.0001, 0.0001, 0.0009], 1000: [0.0001, 0.0001, 0.0013]}[relief_m]
    noise_limits = {0: [0.0003, 0.0045, 0.0464], 1000: [0.0002, 0.0024, 0.0354]}[relief_m]
    assert (np.percentile(gain_errors, [50, 99, 100]).round(4) <= gain_limits).all()
    assert (np.percentile(noise_errors, [50, 99, 100]).round(4) <= noise_limits).all()


def test_the_real_granule_with_its_blank_tables(real, tmp_path):
    with pytest.warns(SarWarning, match="holds no valid value"):
        product = read_product(real)
    vrts = convert(product, tmp_path / "vrt")
    assert {view for layer, view in vrts if layer == "VV"} == {"complex", "amplitude", "beta0"}
    with pytest.raises(SarError, match=r"no sigma0 view.*sigma_naught' holds no valid value"):
        write_vrts(product, tmp_path / "other", views=["sigma0"])
    with rasterio.open(vrts["VV", "complex"]) as ours, rasterio.open(f'NETCDF:"{real}":/data/VV') as theirs:
        assert (ours.shape, ours.crs.to_epsg(), ours.transform) == (theirs.shape, 32605, theirs.transform)
        expected = {"BURST_ID": "t087_185683_iw2", "BEAM_MODE": "IW2", "ORBIT_NUMBER": "46534"}
        assert expected.items() <= ours.tags().items()
    assert product.orbit.times_s[0] < product.start - product.orbit_epoch < product.orbit.times_s[-1]
    assert product.details["QUALITY"]["VV_power"]["mean"] == pytest.approx(7627.07)
    assert product.details["DOPPLER"]["rate_polynomial_hz_s"][0] == pytest.approx(-2206.3792)
    assert product.details["TIMING"]["near_range_time_s"] == pytest.approx(0.005641140507940427)


@pytest.mark.parametrize(
    ("scene", "epsg", "options"),
    [
        (Scene(hills_m=900), 32632, {}),
        (Scene(lon=166, lat=-77.5, hills_m=900), 3031, {"storage": {}}),
        (Scene(lon=-40, lat=76, hills_m=900), 3413, {"storage": {"chunks": (32, 32), "compression": "gzip"}}),
    ],
)
def test_static_layers(tmp_path, scene, epsg, options):
    made = opera.write_static(tmp_path, Acquisition(scene=scene), **options)
    with h5py.File(made.path, "r+") as file:
        file["data/layover_shadow_mask"][70, 150:154] = range(4)
        stored = {name: file["data"][name][()] for name in made.samples}
        centres = file["data/x_coordinates"][7], file["data/y_coordinates"][5]
    vrts = convert(made.path, tmp_path / "vrt")
    assert set(vrts) == {(name, "data") for name in stored}
    for name, values in stored.items():
        with rasterio.open(vrts[name, "data"]) as dataset:
            np.testing.assert_array_equal(dataset.read(1), values)
            np.testing.assert_array_equal(dataset.read_masks(1) == 0, np.isnan(stored["los_east"]))
            assert (dataset.crs.to_epsg(), dataset.xy(5, 7)) == (epsg, centres)
    assert_same_on_every_gdal(*vrts.values())
    # Looking right from a heading of 349 degrees, the sensor stands 35 degrees from the zenith at 259.
    sight = [np.nanmean(read(vrts[name, "data"])) for name in ("los_east", "los_north")]
    np.testing.assert_allclose(sight, [-0.563, -0.109], atol=0.002)


def test_static_metadata_categories_and_colours(tmp_path):
    made = opera.write_static(tmp_path, Acquisition(scene=Scene(hills_m=900)))
    vrt = convert(made.path, tmp_path / "vrt")["layover_shadow_mask", "data"]
    with rasterio.open(vrt) as mask:
        assert (mask.dtypes, mask.nodata) == (("uint8",), 127)
        assert len({mask.colormap(1)[code] for code in range(4)}) == 4
        codes = mask.read(1, masked=True).compressed()
    assert [node.text for node in etree.parse(vrt).iter("Category")][1:3] == ["shadow", "layover"]
    expected = {"PRODUCT_TYPE": "CSLC-S1-STATIC", "TRACK_NUMBER": "117", "ORBIT_DIRECTION": "ASCENDING"}
    assert expected.items() <= tags(vrt).items()
    items = {node.get("key"): node.text for node in etree.parse(vrt).iter("MDI")}
    quality = json.loads(items["QUALITY"])
    assert 0 < quality["percent_layover_pixels"] == pytest.approx(100 * (codes == 2).mean())
    assert quality["los_east"]["mean"] == pytest.approx(-0.563, abs=0.002)
    assert len(json.loads(items["ORBIT"])["positions_m"]) == 13


def test_static_with_other_layers_than_the_four(tmp_path):
    made = opera.write_static(tmp_path, PLAIN)
    edit(made.path, {"data/los_north": None, "data/z": made.samples["los_east"]})
    with pytest.warns(SarWarning, match="lacks the layer los_north"):
        names = [layer.name for layer in read_product(made.path).layers]
    assert names == ["los_east", "local_incidence_angle", "layover_shadow_mask", "z"]


def test_two_polarisations_stack_and_doubt_their_one_set_of_tables(granule, small, tmp_path):
    edit(granule, {"data/VH": small.samples["VV"] / 2})
    with pytest.warns(SarWarning, match="one set of tables"):
        both = read(convert(granule, tmp_path / "vrt", views=["sigma0"])["VV+VH", "sigma0"], None)
    np.testing.assert_allclose(both[0], 4 * both[1], rtol=1e-5)


@pytest.mark.sweep
@pytest.mark.parametrize(
    ("changes", "phrase", "lost"),
    [
        ({f"{CALIBRATION}/x_coordinates": np.zeros_like}, "put at the image's corner", set()),
        ({f"{CALIBRATION}/gamma": None}, "gamma' is missing", set()),
        ({f"{CALIBRATION}/sigma_naught": np.zeros_like}, "no valid value", set()),
        ({f"{CALIBRATION}/beta_naught": 0.0}, "above zero", set()),
        ({"metadata/orbit/position_x": lambda x: x * np.nan}, "left out of the metadata", set()),
        ({"identification/look_direction": "up"}, "left out of the metadata", set()),
        ({NOISE: None}, "thermal_noise_lut' is missing", {"nesz", "sigma0_denoised"}),
        ({f"{NOISE}/x_coordinates": lambda x: x + 900}, "does not cover", {"nesz", "sigma0_denoised"}),
        ({f"{NOISE}/projection": 32633}, "not that of the image", {"nesz", "sigma0_denoised"}),
        ({CALIBRATION: None}, "is missing", RADAR_VIEWS - {"complex", "amplitude"}),
    ],
)
def test_an_unusable_part_is_warned_of_and_the_rest_stays_right(
    granule, small, tmp_path, changes, phrase, lost
):
    edit(granule, changes)
    with pytest.warns(SarWarning, match=phrase):
        paths = write_vrts(granule, tmp_path / "vrt", layers=["VV"])
    vrts = {path.stem.removeprefix("granule_VV_"): path for path in paths}
    assert set(vrts) == RADAR_VIEWS - lost
    angle = np.radians(35)  # at the centre, and within 0.07 degrees of that all over
    for view, factor in (("beta0", 1), ("sigma0", np.sin(angle)), ("gamma0", np.tan(angle))):
        if view in vrts:
            expected = np.abs(small.samples["VV"]) ** 2 * factor / 237**2
            np.testing.assert_allclose(read(vrts[view]), expected, rtol=3e-3)


@pytest.mark.parametrize(
    ("changes", "phrase"),
    [
        ({"data/VV": None}, "the image is missing"),
        ({"data/VV": np.abs}, "should hold complex samples"),
        ({"data/VV": h5py.ExternalLink("other.h5", "VV")}, "another file"),
        ({"data/flattening_phase": lambda phase: phase[1:]}, "has the shape"),
        ({"data/projection": None}, "'data/projection' is missing"),
        ({"data/projection": 99}, "EPSG code"),
        ({"data/x_coordinates": lambda x: x[:-1]}, "'data/x_coordinates' should be"),
        ({"data/y_coordinates": np.zeros_like}, "even steps"),
        ({"data/x_spacing": 30.0}, "x_spacing is 30"),
        ({"metadata/orbit/time": np.arange(30_000.0)}, "state vectors exceed"),
    ],
)
def test_damage_is_refused(granule, tmp_path, changes, phrase):
    edit(granule, changes)
    assert_refused(granule, tmp_path / "vrt", granule.name, phrase)


def test_an_interrupted_download_is_refused(granule, tmp_path):
    granule.write_bytes(granule.read_bytes()[:-999])
    assert_refused(granule, tmp_path / "vrt", granule.name, "truncated")


@pytest.mark.parametrize(
    ("changes", "name"),
    [
        ({"identification/product_type": "RTC-S1"}, "RTC-S1"),
        ({"identification/product_type": "Compressed CSLC-S1"}, "COMPRESSED-CSLC-S1"),
        ({"identification": None, "science/SENTINEL1/CSLC/grids/VV": 0}, "pre-release"),
    ],
)
def test_other_opera_products_are_refused_by_name(granule, changes, name):
    edit(granule, changes)
    with pytest.raises(UnsupportedProductError, match=name):
        read_product(granule)


def test_another_projects_file_is_not_claimed(tmp_path):
    with h5py.File(tmp_path / "other.h5", "w") as file:
        file["identification/product_type"] = "GSLC"
    with pytest.raises(NotAProductError):
        read_product(tmp_path / "other.h5")


@pytest.mark.parametrize("product_type", [None, "CSLC_S1_STATIC", "CSLC-S1", "Static layers"])
def test_static_with_only_what_the_specification_says(tmp_path, product_type):
    """It spells the title with underscores, gives no value for the type, and calls the mask unsigned."""
    with h5py.File(tmp_path / "static.h5", "w") as file:
        file.attrs["title"] = "OPERA L2_CSLC_S1_STATIC Product"
        file["identification/burst_id"] = "T087-185683-IW2"
        if product_type:
            file["identification/product_type"] = product_type
        for name in ("los_east", "los_north", "local_incidence_angle"):
            file[f"data/{name}"] = np.full((2, 3), 0.5, "f4")
        file["data/layover_shadow_mask"] = mask = np.uint8([[0, 1, 2], [3, 127, 0]])
        file["data/x_coordinates"] = [-997.5, -992.5, -987.5]
        file["data/y_coordinates"] = [2995.0, 2985.0]
        file["data/projection"] = np.int32(3031)
    vrts = convert(tmp_path / "static.h5", tmp_path / "vrt")
    assert len(vrts) == 4
    with rasterio.open(vrts["layover_shadow_mask", "data"]) as dataset:
        assert (dataset.crs.to_epsg(), tuple(dataset.bounds)) == (3031, (-1000, 2980, -985, 3000))
        np.testing.assert_array_equal(dataset.read(1), mask)
