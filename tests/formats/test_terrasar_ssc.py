"""SSC products, simulated and real, read back through GDAL."""

import json
import shutil

import numpy as np
import pytest
import rasterio
from helpers.checks import (
    assert_calibrated,
    assert_located,
    assert_refused,
    convert,
    read,
    tags,
)
from helpers.terrasar import SMALL, editing, image_path, main_xml, miss_m, set_field
from lxml import etree

from sar_drivers import SarWarning, read_product
from sar_drivers.model import Instant
from sar_drivers.simulate.acquisition import Acquisition
from sar_drivers.simulate.scene import Scene
from sar_drivers.simulate.terrasar import write, write_cossc
from sar_drivers.simulate.terrasar.annotation import NOISE_BETA0

MAIN_VIEWS = ["complex", "sigma0"]


@pytest.mark.sweep
@pytest.mark.parametrize(
    "acquisition",
    [
        Acquisition(),
        Acquisition(Scene(lon=180, lat=-17, hills_m=60), ascending=False),
        Acquisition(Scene(lon=-70, lat=-78, height_m=2500), side="left", centre_incidence_deg=45),
        Acquisition(ascending=False, side="left", centre_time=Instant.parse("2016-12-31T23:59:60.95")),
    ],
    ids=["plain", "180-degrees-hills", "left-polar", "leap-second"],
)
@pytest.mark.filterwarnings("ignore:.*left-looking")
def test_stripmap(tmp_path, acquisition):
    made = write(tmp_path, acquisition)
    vrts = convert(made.path, tmp_path / "out", views=MAIN_VIEWS)
    np.testing.assert_array_equal(read(vrts["HH", "complex"]), made.samples["HH"])
    assert_located(vrts["HH", "sigma0"], acquisition.scene, within_px=0.02)
    assert_calibrated(vrts["HH", "sigma0"], acquisition.scene)


def test_other_readers_see_the_simulated_pixels(tmp_path):
    from sarpy.io.complex.converter import open_complex

    made = write(tmp_path, SMALL, polarisations=("HH", "VV"))
    with rasterio.open(made.path) as dataset, open_complex(str(made.path)) as reader:
        assert dataset.driver == "TSX"
        for index, samples in enumerate(made.samples.values()):
            np.testing.assert_array_equal(dataset.read(index + 1), samples)
            np.testing.assert_array_equal(reader[:, :, index].T, samples)


def test_angles_noise_and_metadata(tmp_path):
    vrts = convert(write(tmp_path, SMALL, satellite="PAZ-1").path, tmp_path / "out")
    row, col = np.indices((SMALL.rows, SMALL.cols))
    angle, across = SMALL.pixel_incidence_deg(row, col), col / (SMALL.cols / 2) - 1
    noise = NOISE_BETA0 * (1 + 0.25 * across + 0.75 * across**2) * (0.9 + 0.2 * row / (SMALL.rows - 1))
    nesz, sigma0 = read(vrts["HH", "nesz"]), read(vrts["HH", "sigma0"])
    np.testing.assert_allclose(read(vrts["HH", "incidence"]), angle, atol=1e-4)
    np.testing.assert_allclose(nesz, noise * np.sin(np.radians(angle)), rtol=0.01)
    denoised = read(vrts["HH", "sigma0_denoised"])
    np.testing.assert_allclose(denoised[sigma0 > 0], (sigma0 - nesz)[sigma0 > 0], atol=1e-6)

    items, details = tags(vrts["HH", "complex"]), tags(vrts["HH", "complex"], "JSON")
    assert (items["MISSION"], items["SATELLITE_IDENTIFIER"], items["BEAM_MODE"]) == ("PAZ", "PAZ-1", "SM")
    assert float(items["PIXEL_SPACING"]) == pytest.approx(SMALL.range_spacing_m)
    timing = json.loads(details["TIMING"])
    assert timing["line_interval_s"] == SMALL.line_interval_s
    assert (timing["range_delay_s"], timing["azimuth_shift_s"]) == pytest.approx((1.719e-8, -1.8e-4))
    assert json.loads(details["DOPPLER"])["centroid"][0]["coefficients_hz"] == [12, -3e5]


def test_noise_in_adjoining_pieces_and_any_order(tmp_path):
    main = main_xml(write(tmp_path, SMALL).path)
    with editing(main) as root:
        for record in root.iterfind("noise/imageNoise"):
            near = record.find("noiseEstimate")
            middle = near.findtext("referencePoint")
            far = f"""<noiseEstimate><validityRangeMin>{middle}</validityRangeMin>
                <referencePoint>{middle}</referencePoint>
                <coefficient exponent="1">0</coefficient><coefficient exponent="0">500</coefficient>
                </noiseEstimate>"""
            near.find("validityRangeMax").text = middle
            near.addprevious(etree.fromstring(far))
    power = read_product(main).layers[0].meaning.noise.power(np.array([[44.5]]), np.array([[0.0, 70.0]]))
    np.testing.assert_allclose(power, [[1.5 * NOISE_BETA0 * 170**2, 500]], rtol=1e-4)


def test_dual_polarisation_is_stacked_with_a_factor_each(tmp_path):
    made = write(tmp_path, Acquisition(), polarisations=("HH", "VV"))
    vrts = convert(made.path, tmp_path / "out", views=MAIN_VIEWS)
    for band, samples in enumerate(made.samples.values(), 1):
        np.testing.assert_array_equal(read(vrts["HH+VV", "complex"], band), samples)
        assert_calibrated(vrts["HH+VV", "sigma0"], made.acquisition.scene, band=band)


@pytest.mark.sweep
@pytest.mark.parametrize(
    ("options", "layers"),
    [
        ({"polarisations": ("HH", "HV", "VH", "VV")}, {"HH", "HV", "VH", "VV", "HH+HV+VH+VV"}),
        ({"channels": ("DRAFore", "DRAAft")}, {"HH_DRAFore", "HH_DRAAft"}),
    ],
    ids=["quad", "along-track"],
)
def test_dual_receive(tmp_path, options, layers):
    made = write(tmp_path, Acquisition(), **options)
    with pytest.warns(SarWarning, match="experimental"):
        vrts = convert(made.path, tmp_path / "out", views=MAIN_VIEWS)
    assert {layer for layer, _ in vrts} == layers
    for name, samples in made.samples.items():
        np.testing.assert_array_equal(read(vrts[name, "complex"]), samples)
        assert_calibrated(vrts[name, "sigma0"], made.acquisition.scene)
        assert_located(vrts[name, "sigma0"], made.acquisition.scene)


def test_not_calibrated(tmp_path):
    vrts = convert(write(tmp_path, SMALL, calibrated=False).path, tmp_path / "out")
    assert {view for _, view in vrts} == {"complex", "amplitude", "incidence"}


def test_a_factor_of_zero_calibrates_nothing(tmp_path):
    folder = write(tmp_path, SMALL).path
    set_field(main_xml(folder), "calibration/calibrationConstant/calFactor", 0)
    with pytest.warns(SarWarning, match="left uncalibrated"):
        assert ("HH", "beta0") not in convert(folder, tmp_path / "out")


@pytest.mark.parametrize("skew", [9, -9])
def test_skewed_stripmap(tmp_path, skew):
    made = write(tmp_path, Acquisition(), skew=skew, ragged=True)
    vrts = convert(made.path, tmp_path / "out", views=MAIN_VIEWS)
    np.testing.assert_array_equal(read(vrts["HH", "complex"]), made.samples["HH"])
    assert_located(vrts["HH", "sigma0"], made.acquisition.scene)


def test_a_polarisation_never_gets_the_factor_of_another(tmp_path):
    folder = write(tmp_path / "in", SMALL, polarisations=("HH", "VV")).path
    with editing(main_xml(folder)) as root:
        for element in root.iterfind(".//*[@layerIndex]"):
            element.set("layerIndex", "1")
        for constant in root.iter("calibrationConstant"):
            constant.find("calFactor").text = {"HH": "1e-5", "VV": "4e-5"}[constant.findtext("polLayer")]
    layers = read_product(folder).layers
    assert [layer.meaning.calibration.gains["beta0"].value for layer in layers] == [1e-5, 4e-5]
    set_field(main_xml(folder), "calibration/calibrationConstant/polLayer", "HV")
    assert_refused(folder, tmp_path / "out", "calibrationConstant", "IMAGE_HH")


@pytest.mark.parametrize(
    "field",
    [
        "productInfo/missionInfo/orbitDirection",
        "productInfo/missionInfo/absOrbit",
        "instrument/radarParameters/centerFrequency",
        "productSpecific/complexImageInfo/projectedSpacingAzimuth",
    ],
)
def test_an_undefined_label_is_left_out(tmp_path, field):
    folder = write(tmp_path, SMALL).path
    set_field(main_xml(folder), field, "UNDEFINED")
    with pytest.warns(SarWarning, match="left out of the metadata"):
        assert miss_m(read_product(folder).layers[0], SMALL) < 0.02


def test_cossc(tmp_path):
    made = write_cossc(tmp_path, Acquisition())
    (secondary,) = made.path.glob("TSX1*")
    # Its orbit is elsewhere, but its pixels are on the primary's grid.
    set_field(main_xml(secondary), "platform/orbit/stateVec/posX", lambda x: x + 300)
    vrts = convert(made.path, tmp_path / "out", views=MAIN_VIEWS)
    for name, samples in made.samples.items():
        np.testing.assert_array_equal(read(vrts[name, "complex"]), samples)
        assert_located(vrts[name, "sigma0"], made.acquisition.scene)
        assert_calibrated(vrts[name, "sigma0"], made.acquisition.scene)
    pair = vrts["HH_primary", "complex"], vrts["HH_secondary", "complex"]
    assert [tags(vrt)["SATELLITE_IDENTIFIER"] for vrt in pair] == ["TDX-1", "TSX-1"]
    first, second = (json.loads(tags(vrt, "JSON")["ORBIT"])["positions_m"][0][0] for vrt in pair)
    assert second - first == pytest.approx(300)


def test_a_cossc_that_names_no_primary(tmp_path):
    folder = write_cossc(tmp_path, SMALL).path
    set_field(main_xml(folder), "commonAcquisitionInfo/inSARmasterID", None)
    with pytest.warns(SarWarning, match="first listed is taken"):
        assert read_product(folder).satellite == "TSX-1"


def test_every_file_of_a_cossc_opens_the_pair_until_a_half_is_lost(tmp_path):
    folder = write_cossc(tmp_path, SMALL).path
    first, second = sorted(path for path in folder.iterdir() if path.is_dir())
    main_xml(first).rename(first / "renamed.xml")
    for path in (first, main_xml(first), image_path(second)):
        assert read_product(path).main_file.name == main_xml(folder).name
    shutil.rmtree(second)
    assert_refused(main_xml(folder), tmp_path / "out", second.name, "missing")
    assert read_product(first).product_type == "SSC"


def test_real_ssc_against_its_geo_grid_and_noise(samples):
    (layer,) = read_product(samples / "terrasar-ssc-2/delivery").layers
    truth = json.loads((samples / "terrasar-ssc-2/expected.json").read_text())
    lon, lat, height, pixel, line = np.array(truth["points"]).T
    row, col = layer.grid.fit.rpc.to_image(lon, lat, height)
    assert np.hypot(row + 0.5 - line, col + 0.5 - pixel).max() < 0.005
    # The first record's constant term, at its reference time. The flag calls this SSC corrected for noise.
    reference_col = (4.29691090330999552e-3 - 4.22716597608860812e-3) / 9.10032937895266514e-9
    noise = layer.meaning.noise
    assert noise.power(np.zeros((1, 1)), np.array([[reference_col]])) == pytest.approx(296.789253)
    assert not noise.already_subtracted
