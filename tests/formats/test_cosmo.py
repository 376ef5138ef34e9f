"""Each kind of COSMO-SkyMed product, read back through GDAL and held against the simulator's truth."""

import json
from dataclasses import replace

import h5py
import numpy as np
import pytest
import rasterio
from helpers.checks import (
    assert_calibrated,
    assert_located,
    assert_same_on_every_gdal,
    convert,
    read,
    tags,
)
from rasterio.transform import RPCTransformer
from rasterio.warp import transform

from sar_drivers import SarError, SarWarning, read_product, write_vrts
from sar_drivers.model import Instant
from sar_drivers.simulate import cosmo
from sar_drivers.simulate.acquisition import Acquisition
from sar_drivers.simulate.scene import Scene

PLAIN = Acquisition()
AT_SEA_LEVEL = Acquisition(Scene(height_m=0))
SMALL = Acquisition(rows=60, cols=50)
ELSEWHERE = {
    "left, ascending": Acquisition(side="left"),
    "right, descending, hills": Acquisition(Scene(-70.6, -33.4, 900, hills_m=40), ascending=False),
    "left, descending, 180 degrees": Acquisition(Scene(180, 66), side="left", ascending=False),
    "across a leap second": Acquisition(centre_time=Instant.parse("2016-12-31T23:59:60.99")),
}


def assert_image_holds(made, vrts, name="HH", **tolerances):
    """Pixels, position and calibration of one layer."""
    view = "complex" if np.iscomplexobj(made.samples[name]) else "amplitude"
    np.testing.assert_array_equal(read(vrts[name, view]), made.samples[name])
    assert_located(vrts[name, view], made.acquisition.scene, **tolerances)
    assert_calibrated(vrts[name, "sigma0"], made.acquisition.scene)


def checked_views(writer):
    return ["complex" if writer is cosmo.write else "amplitude", "sigma0", "data"]


def views_of(vrts, layer):
    return {view for name, view in vrts if name == layer}


def band(vrt):
    with rasterio.open(vrt) as dataset:
        return dataset.read(1, masked=True), dataset.units[0]


def test_himage_scs(tmp_path):
    made = cosmo.write(tmp_path, AT_SEA_LEVEL)
    vrts = convert(made.path, tmp_path / "vrt")
    assert_image_holds(made, vrts)
    angle = AT_SEA_LEVEL.pixel_incidence_deg(260, np.arange(500))
    np.testing.assert_allclose(read(vrts["HH", "incidence"])[260], angle, atol=1e-3)
    sigma0 = read(vrts["HH", "sigma0"])[260]
    for view, ratio in (("beta0", np.sin), ("gamma0", np.cos)):
        np.testing.assert_allclose(read(vrts["HH", view])[260] * ratio(np.radians(angle)), sigma0, rtol=1e-4)
    expected = {
        "SATELLITE_IDENTIFIER": "CSKS2",
        "PRODUCT_TYPE": "SCS_B",
        "BEAM_MODE": "HIMAGE",
        "ORBIT_DIRECTION": "ASCENDING",
        "ORBIT_NUMBER": "61234",
        "PIXEL_SPACING": "1.7",
        "SCENE_HEIGHT_IS_KNOWN": "NO",
    }
    assert expected.items() <= tags(vrts["HH", "sigma0"]).items()
    details = {key: json.loads(text) for key, text in tags(vrts["HH", "complex"], "JSON").items()}
    assert details["TIMING"]["first_line_time"] == "2024-05-17T05:31:12.146000000Z"
    assert details["TIMING"]["near_range_m"] == pytest.approx(AT_SEA_LEVEL.column_range_m(0), abs=1e-6)
    assert details["DOPPLER"]["azimuth_reference_time"] == "2024-05-17T05:31:12.250000000Z"
    assert_same_on_every_gdal(vrts["HH", "complex"], vrts["HH", "sigma0_db"], vrts["quicklook", "data"])


@pytest.mark.sweep
@pytest.mark.parametrize("acquisition", ELSEWHERE.values(), ids=ELSEWHERE)
@pytest.mark.parametrize("writer", [cosmo.write, cosmo.write_ground_range])
def test_any_pass_anywhere(tmp_path, writer, acquisition):
    made = writer(tmp_path, acquisition)
    assert_image_holds(made, convert(made.path, tmp_path / "vrt", views=checked_views(writer)))


def test_spotlight_lines_are_not_timed_by_the_prf(tmp_path):
    made = cosmo.write(tmp_path, PLAIN, spotlight=True, polarisations=["VV"])
    assert_image_holds(made, convert(made.path, tmp_path / "vrt"), "VV")


@pytest.mark.sweep
@pytest.mark.parametrize(("side", "second"), [("right", False), ("left", False), ("right", True)])
@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_sarpy_sees_the_same_pixels(tmp_path, side, second):
    from sarpy.io.complex.csk import CSKReader

    made = cosmo.write(tmp_path, replace(SMALL, side=side), second_generation=second)
    with CSKReader(str(made.path)) as reader:
        theirs = reader[:, :].T[:: 1 if side == "right" else -1]  # SICD has shadows pointing down
    ours = convert(made.path, tmp_path / "vrt", views=["complex"])["HH", "complex"]
    np.testing.assert_array_equal(read(ours), theirs)


def test_any_storage(tmp_path):
    storages = {
        "contiguous": {},
        "big-endian gzip": {"chunks": (16, 32, 2), "compression": "gzip", "dtype": ">i2"},
        "QLK shuffled floats": {"chunks": (16, 32, 2), "shuffle": True, "compression": "gzip", "dtype": "f4"},
    }
    vrts = []
    for name, storage in storages.items():
        made = cosmo.write(tmp_path / name, SMALL, storage=storage)
        vrts.append(convert(made.path, tmp_path / name / "vrt", views=["complex"])["HH", "complex"])
        np.testing.assert_array_equal(read(vrts[-1]), made.samples["HH"])
    assert_same_on_every_gdal(*vrts)


def test_no_constant_calibrates_scs_u(tmp_path):
    made = cosmo.write(tmp_path, PLAIN, product_type="SCS_U")
    vrts = convert(made.path, tmp_path / "vrt")
    assert views_of(vrts, "HH") == {"complex", "amplitude", "incidence"}
    np.testing.assert_array_equal(read(vrts["HH", "complex"]), made.samples["HH"])
    assert_located(vrts["HH", "amplitude"], PLAIN.scene)
    with pytest.raises(SarError, match=r"SCS_U.*no constant calibrates it"):
        write_vrts(made.path, tmp_path / "other", views=["sigma0"])


@pytest.mark.sweep
@pytest.mark.parametrize("container", ["hdf5", "geotiff"])
@pytest.mark.parametrize("writer", [cosmo.write, cosmo.write_ground_range, cosmo.write_geocoded])
def test_pingpong_stacks_two_polarisations_each_with_its_constant(tmp_path, writer, container):
    made = writer(tmp_path, AT_SEA_LEVEL, polarisations=["VV", "VH"], container=container)
    vrts = convert(
        made.path,
        tmp_path / "vrt",
        views=checked_views(writer),
    )
    assert {name for name, _ in vrts} == {"VV", "VH", "VV+VH", "quicklook_VV", "quicklook_VH"}
    for number, name in enumerate(["VV", "VH"], 1):
        assert_image_holds(made, vrts, name)
        np.testing.assert_array_equal(read(vrts["VV+VH", "sigma0"], number), read(vrts[name, "sigma0"]))


def test_scansar_scs_has_a_layer_and_a_grid_for_each_subswath(tmp_path):
    made = cosmo.write(tmp_path, PLAIN, subswaths=2)
    vrts = convert(made.path, tmp_path / "vrt")
    assert {name for name, _ in vrts} == {"HH_S01", "HH_S02", "quicklook_HH_S01", "quicklook_HH_S02"}
    for name in ("HH_S01", "HH_S02"):
        assert_image_holds(made, vrts, name, reflectors=2)
    assert tags(vrts["HH_S02", "sigma0"])["BEAM_ID"] == "WR-06"


@pytest.mark.sweep
@pytest.mark.parametrize("container", ["hdf5", "geotiff"])
@pytest.mark.parametrize("writer", [cosmo.write_ground_range, cosmo.write_geocoded])
def test_detected_scansar_is_one_layer(tmp_path, writer, container):
    made = writer(tmp_path, AT_SEA_LEVEL, subswaths=4, container=container)
    vrts = convert(made.path, tmp_path / "vrt")
    assert {name for name, _ in vrts} == {"HH", "quicklook"}
    assert "complex" not in views_of(vrts, "HH")
    assert_image_holds(made, vrts)


@pytest.mark.sweep
@pytest.mark.parametrize(
    ("lon", "lat", "epsg"),
    [
        (11.25, 43.5, 32632),
        (-70.6, -33.4, 32719),
        (179.999, 0.001, 32660),
        (40, 85, 32661),
        (-100, -82, 32761),
    ],
)
def test_gec_in_utm_and_ups(tmp_path, lon, lat, epsg):
    acquisition = Acquisition(Scene(lon, lat, 0))
    made = cosmo.write_geocoded(tmp_path, acquisition)
    vrts = convert(made.path, tmp_path / "vrt")
    assert_image_holds(made, vrts)
    rows, cols = np.array([0, 260, 519]), np.array([499, 250, 0])
    with rasterio.open(vrts["HH", "incidence"]) as dataset:
        assert dataset.crs.to_epsg() == epsg
        points = transform(dataset.crs, "EPSG:4326", *dataset.xy(rows, cols))
        expected = acquisition.incidence_deg(*acquisition.time_and_range(*points, 0), 0)
        np.testing.assert_allclose(dataset.read(1)[rows, cols], expected, atol=1e-4)
    np.testing.assert_array_equal(band(vrts["HH", "sigma0_db"])[0].mask, made.samples["HH"] == 0)


@pytest.mark.parametrize("container", ["hdf5", "geotiff"])
def test_gtc_with_its_incidence_mask(tmp_path, container):
    made = cosmo.write_geocoded(
        tmp_path,
        Acquisition(Scene(hills_m=1400), centre_incidence_deg=50),
        product_type="GTC_B",
        container=container,
    )
    with pytest.warns(SarWarning, match="multiplies or divides"):
        vrts = convert(made.path, tmp_path / "vrt")
    assert_image_holds(made, vrts)
    assert views_of(vrts, "HH") == {"amplitude", "sigma0", "sigma0_db", "incidence"}
    classes, angle, mask = (
        made.samples["layover_shadow_mask"],
        *(vrts[name, "data"] for name in ("local_incidence_angle", "layover_shadow_mask")),
    )
    assert set(np.unique(classes)) == {0, 1, 2, 255}
    np.testing.assert_array_equal(read(mask), classes)
    degrees, unit = band(angle)
    assert unit == "degree"
    np.testing.assert_array_equal(degrees.mask, classes != 0)
    np.testing.assert_allclose(degrees.filled(0), made.samples["local_incidence_angle"], atol=0.011)
    with rasterio.open(mask) as flags, rasterio.open(vrts["HH", "sigma0"]) as image:
        assert (flags.crs, flags.transform, flags.nodata) == (image.crs, image.transform, 255)
    assert_same_on_every_gdal(angle, mask, vrts["HH", "sigma0"])


@pytest.mark.parametrize("writer", [cosmo.write, cosmo.write_ground_range, cosmo.write_geocoded])
def test_quick_look_lies_on_the_image(tmp_path, writer):
    made = writer(tmp_path, replace(AT_SEA_LEVEL, rows=527, cols=509))
    vrts = convert(made.path, tmp_path / "vrt", views=["amplitude", "data"])
    assert read_product(made.path).layers[-1].polarisation is None
    with rasterio.open(vrts["quicklook", "data"]) as small, rasterio.open(vrts["HH", "amplitude"]) as full:
        rows, cols = small.shape
        blocks = full.read(1)[: 10 * rows, : 10 * cols].reshape(rows, 10, cols, 10).mean(axis=(1, 3))
        assert np.corrcoef(np.sqrt(blocks).ravel(), small.read(1).ravel())[0, 1] > 0.99
        if full.rpcs:
            points = AT_SEA_LEVEL.scene.reflectors.T
            with RPCTransformer(small.rpcs) as coarse, RPCTransformer(full.rpcs) as fine:
                places = [np.array(model.rowcol(*points, op=np.positive)) for model in (coarse, fine)]
            np.testing.assert_allclose(10 * places[0], places[1], atol=0.02)
        else:
            assert small.transform.almost_equals(full.transform @ full.transform.scale(10))


@pytest.mark.parametrize(
    ("options", "names"),
    [
        ({}, ["HH"]),
        ({"subswaths": 2, "bursts": 2}, ["HH_S01_b001", "HH_S01_b002", "HH_S02_b001", "HH_S02_b002"]),
        ({"polarisations": ["HH", "VV"], "bursts": 2}, ["HH_b001", "HH_b002", "VV_b001", "VV_b002"]),
    ],
)
def test_raw_echoes_are_decoded_and_have_no_position(tmp_path, options, names):
    made = cosmo.write_raw(tmp_path, SMALL, **options)
    vrts = convert(made.path, tmp_path / "vrt")
    assert set(vrts) == {(n, v) for n in names for v in ("complex", "amplitude")} | {("quicklook", "data")}
    for name in names:
        with rasterio.open(vrts[name, "complex"]) as dataset:
            np.testing.assert_allclose(dataset.read(1), made.samples[name], rtol=1e-6)
            assert (dataset.rpcs, dataset.crs, dataset.gcps[0]) == (None, None, [])
    if not options:
        assert_same_on_every_gdal(vrts["HH", "complex"])


@pytest.mark.sweep
@pytest.mark.parametrize(
    ("writer", "options"),
    [
        (cosmo.write, {}),
        (cosmo.write, {"container": "geotiff"}),
        (cosmo.write_ground_range, {"subswaths": 4, "container": "geotiff"}),
        (cosmo.write_geocoded, {}),
    ],
)
def test_second_generation_is_calibrated_with_a_warning(tmp_path, writer, options):
    acquisition = AT_SEA_LEVEL if writer is cosmo.write_geocoded else PLAIN
    made = writer(tmp_path, acquisition, second_generation=True, polarisations=["VH"], **options)
    with pytest.warns(SarWarning, match="unverified .*sigma0.*Second Generation"):
        vrts = convert(made.path, tmp_path / "vrt")
    assert {name for name, _ in vrts} == {"VH", "quicklook"}
    assert_image_holds(made, vrts, "VH")
    assert "UNVERIFIED" in tags(vrts["VH", "gamma0"])
    assert "UNVERIFIED" not in tags(vrts["VH", "amplitude"])
    if writer is cosmo.write:
        assert tags(vrts["VH", "complex"])["SCENE_HEIGHT"] == "120.0"
        assert_same_on_every_gdal(vrts["VH", "complex"])


def test_six_decimals_in_the_xml_do_not_move_a_complex_image(tmp_path):
    acquisition = replace(PLAIN, line_interval_s=4.004567e-4)
    made = cosmo.write(tmp_path, acquisition, container="rounded geotiff")
    assert b'"Column Time Interval">0.000000 <' in made.path.read_bytes()
    assert_image_holds(made, convert(made.path, tmp_path / "vrt"))


@pytest.mark.parametrize(("scale", "within_px"), [(1, 0.05), (100, 0.01)])
def test_a_rounded_ground_range_polynomial_is_rebuilt(tmp_path, scale, within_px):
    """At the larger scale the swath is 130 km wide, and a pixel 280 m."""
    acquisition = replace(PLAIN, line_interval_s=4e-4 * scale, range_spacing_m=1.7 * scale)
    made = cosmo.write_ground_range(tmp_path, acquisition, container="rounded geotiff")
    exact = cosmo.write_ground_range(tmp_path / "exact", acquisition)
    with pytest.warns(SarWarning, match="rounded beyond use"):
        rebuilt = read_product(made.path).layers[0]
    pixels = np.array([[0], [300]]), np.arange(rebuilt.cols, dtype=float)
    ours, truth = (
        layer.grid.model.look(*pixels).range_m for layer in (rebuilt, read_product(exact.path).layers[0])
    )
    assert np.abs(ours - truth).max() < within_px * acquisition.range_spacing_m


@pytest.mark.sweep
@pytest.mark.parametrize(
    ("writer", "product_type", "polarisations"),
    [
        (cosmo.write, "CRG_A", ["HH"]),
        (cosmo.write_ground_range, "CRG_B", ["HH"]),
        (cosmo.write_ground_range, "SPF_B", ["HH"]),
        (cosmo.write_mosaic, "MOS_B", ["HH"]),
        (cosmo.write_mosaic, "MOS_C", ["HH"]),
        (cosmo.write_mosaic, "MOS_D", ["HH", "HV"]),
    ],
)
def test_higher_level_images(tmp_path, writer, product_type, polarisations):
    made = writer(tmp_path, AT_SEA_LEVEL, product_type=product_type, polarisations=polarisations)
    with pytest.warns(SarWarning, match=f"not for {product_type}"):
        vrts = convert(made.path, tmp_path / "vrt")
    for name in polarisations:
        assert_image_holds(made, vrts, name)
    assert ("incidence" in views_of(vrts, "HH")) == (writer is not cosmo.write_mosaic)
    assert tags(vrts["HH", "sigma0"])["SATELLITE_IDENTIFIER"] == "CSKS2"


def assert_quantities_hold(made, vrts, units):
    assert set(vrts) == {(name, "data") for name in (*units, "quicklook")}
    for name, unit in units.items():
        values, found = band(vrts[name, "data"])
        assert found == unit
        np.testing.assert_array_equal(values.mask, np.isnan(made.samples[name]))
        np.testing.assert_array_equal(values.data, made.samples[name])


def test_interferometric_products_lie_in_their_master_geometry(tmp_path):
    found = {}
    for product_type, units in (
        ("IPH_B", {"phase": "radian", "demodulation_phase": "radian"}),
        ("COH_B", {"coherence": "1"}),
    ):
        made = cosmo.write_interferometric(tmp_path, PLAIN, product_type=product_type)
        vrts = convert(made.path, tmp_path / product_type)
        assert_quantities_hold(made, vrts, units)
        found |= vrts
    assert_located(found["coherence", "data"], PLAIN.scene)
    for name in ("phase", "demodulation_phase"):
        assert tags(found[name, "data"], "RPC") == tags(found["coherence", "data"], "RPC")
    assert_same_on_every_gdal(found["phase", "data"])


@pytest.mark.parametrize("is_mosaic", [False, True])
def test_height_models(tmp_path, is_mosaic):
    acquisition = Acquisition(Scene(hills_m=300))
    if is_mosaic:
        made = cosmo.write_mosaic(tmp_path, acquisition, product_type="MOS_H")
    else:
        made = cosmo.write_height_model(tmp_path, acquisition)
    vrts = convert(made.path, tmp_path / "vrt")
    assert_quantities_hold(made, vrts, {"height": "m", "height_error": "m"})
    with rasterio.open(vrts["height", "data"]) as dataset:
        rows, cols, scene = np.arange(10, 500, 40), np.arange(490, 0, -40), acquisition.scene
        place = scene.to_local(*transform(dataset.crs, "EPSG:4326", *dataset.xy(rows, cols)))
        np.testing.assert_allclose(dataset.read(1)[rows, cols], scene.elevation_m(*place), atol=0.01)


def test_phase_beyond_a_turn_loses_its_unit(tmp_path):
    path = cosmo.write_interferometric(tmp_path, SMALL).path
    with h5py.File(path, "r+") as file:
        file["S01/SBI"].attrs["Image Max"] = 179.9
    with pytest.warns(SarWarning, match="not to be radians"):
        assert not band(convert(path, tmp_path / "vrt")["phase", "data"])[1]
