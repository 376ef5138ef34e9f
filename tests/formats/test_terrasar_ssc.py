"""SSC products, simulated and real, read back through GDAL."""

import cProfile
import json
import pstats
import shutil

import numpy as np
import pytest
import rasterio
from helpers.checks import (
    assert_calibrated,
    assert_located,
    assert_refused,
    assert_same_on_every_gdal,
    convert,
    read,
    tags,
)
from helpers.terrasar import SMALL, editing, image_path, main_xml, set_field, set_word
from lxml import etree

from sar_drivers import SarWarning, read_product, write_vrts
from sar_drivers.geometry import to_ecef
from sar_drivers.model import Instant, Unlocated
from sar_drivers.simulate.acquisition import Acquisition
from sar_drivers.simulate.measure import reflector_misses_px
from sar_drivers.simulate.scene import Scene
from sar_drivers.simulate.terrasar import write, write_cossc, write_scansar
from sar_drivers.simulate.terrasar.annotation import NOISE_BETA0

MAIN_VIEWS = ["complex", "sigma0"]


def miss_m(layer, acquisition, row=0, col=0):
    """How far the layer's first pixel is from that pixel of the acquisition."""
    height = acquisition.scene.height_m
    found, wanted = layer.grid.model.to_ground(0, 0, height), acquisition.pixel_ground(row, col, height)
    return np.linalg.norm(to_ecef(*found, height) - to_ecef(*wanted, height))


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


@pytest.mark.parametrize(("version", "skew"), [(1, 0), (2, 5)])
def test_scansar(tmp_path, version, skew):
    made = write_scansar(tmp_path, Acquisition(), version=version, skew=skew)
    vrts, scene = convert(made.path, tmp_path / "out", views=MAIN_VIEWS), made.acquisition.scene
    assert {layer for layer, _ in vrts} == {f"VV_scan_{b:03}_b00{n}" for b in (9, 10) for n in (1, 2)}
    for name, samples in made.samples.items():
        np.testing.assert_array_equal(read(vrts[name, "complex"]), samples)
        assert_located(vrts[name, "sigma0"], scene, reflectors=1, within_px=0.02)
        assert_calibrated(vrts[name, "sigma0"], scene, within_db=0.25)
    assert_same_on_every_gdal(*vrts.values())


def test_scansar_polarisations_stack_burst_by_burst(tmp_path):
    made = write_scansar(tmp_path, SMALL, polarisations=("VV", "VH"))
    (stack,) = write_vrts(made.path, tmp_path / "out", views="complex", layers="VV+VH_scan_010_b002")
    np.testing.assert_array_equal(read(stack, 2), made.samples["VH_scan_010_b002"])


def test_scansar_is_read_in_linear_time(tmp_path):
    def calls(bursts):
        acquisition = Acquisition(rows=8 * bursts, cols=60)
        folder = write_scansar(tmp_path / str(bursts), acquisition, beams=4, bursts=bursts).path
        with cProfile.Profile() as profile:
            assert len(read_product(folder).layers) == 4 * bursts
        return pstats.Stats(profile).total_calls

    calls(5)  # imports
    assert calls(50) < 5 * calls(10)


def one_burst_at(directory, azimuth_index):
    folder = write_scansar(directory, SMALL, beams=1, bursts=1, ragged=False).path
    for col in range(SMALL.cols):
        set_word(image_path(folder), 4 * (SMALL.cols + 2) + 8 + 4 * col, azimuth_index)
    return folder


@pytest.mark.parametrize("azimuth_index", [0, 1000])
def test_bursts_that_fill_the_scenes_times_start_with_it(tmp_path, azimuth_index):
    assert miss_m(read_product(one_burst_at(tmp_path, azimuth_index)).layers[0], SMALL) < 0.02


@pytest.mark.parametrize(("lines_in", "row"), [("row", 2), ("col", 2), (None, 4)])
def test_bursts_that_do_not_fill_the_scene_follow_the_geo_grids_lines(tmp_path, lines_in, row):
    folder = one_burst_at(tmp_path, 5)
    with editing(main_xml(folder)) as root:
        stop = root.find("productInfo/sceneInfo/stop/timeUTC")
        stop.text = str(Instant.parse(stop.text) + 0.003)
    with editing(folder / "ANNOTATION/GEOREF.xml") as root:
        for point in root.iter("gridPoint"):
            line, sample = int(point.findtext("row")), point.findtext("col")
            for key in ("row", "col"):  # the scene starts at line 3; without lines, at the schema's 1
                point.find(key).text = str(line + 2) if key == lines_in else sample
    with pytest.warns(SarWarning) as heard:
        assert miss_m(read_product(folder).layers[0], SMALL, row=row) < 0.02
    assert "starts at line 5 of the common raster" in str(heard[0].message)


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


def test_scansar_beam_that_misses_the_far_edge_is_warned_of(tmp_path):
    folder = write_scansar(tmp_path, SMALL, bursts=1).path
    set_word(max((folder / "IMAGEDATA").iterdir()), 4, 99)
    with pytest.warns(SarWarning, match="last column of the image"):
        read_product(folder)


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


def test_renamed_and_upper_case_files(tmp_path):
    made = write(tmp_path, SMALL)
    folder = made.path.rename(tmp_path / "città & co")
    main = main_xml(folder).rename(folder / "scene.XML")
    main.write_bytes(main.read_text().replace("\n", "\r\n").encode("utf-16"))
    (folder / "ANNOTATION/GEOREF.xml").rename(folder / "ANNOTATION/georef.XML")
    image = image_path(folder).rename(folder / "IMAGEDATA/mine.COS")
    (folder / "._scene.XML").write_bytes(b"\0\5\26\7")
    (folder / "order.xml").write_text("<order><unclosed>")
    assert {read_product(path).name for path in (folder, main, image)} == {"scene"}
    (vrt,) = write_vrts(folder, tmp_path / "out", views="complex")
    np.testing.assert_array_equal(read(vrt), made.samples["HH"])


@pytest.mark.parametrize(
    ("field", "value", "phrase"),
    [
        ("productInfo/sceneInfo/start/timeUTC", None, "start/timeUTC' is missing"),
        ("productInfo/sceneInfo/stop/timeUTC", "2020-01-01T00:00:00Z", "later than the start"),
        ("productInfo/imageDataInfo/imageRaster/rowSpacing", "fast", "rowSpacing"),
        ("productInfo/imageDataInfo/imageRaster/numberOfRows", 91, "same scene"),
        ("productInfo/imageDataInfo/imageRaster/numberOfColumns", 79, "same scene"),
        ("productInfo/productVariantInfo/productVariant", "RAW", "RAW products are not supported"),
        ("calibration/calibrationConstant", None, "calibrationConstant' is missing"),
        ("productComponents/imageData/file/location/path", "../..", "outside the product"),
    ],
)
def test_bad_annotation_is_refused(tmp_path, field, value, phrase):
    folder = write(tmp_path, SMALL).path
    set_field(main_xml(folder), field, value)
    assert_refused(folder, tmp_path / "out", phrase)


def test_an_unlisted_image_is_not_taken_for_the_listed_one(tmp_path):
    folder = write(tmp_path, SMALL).path
    listed = image_path(folder)
    stray = shutil.copy(listed, listed.with_name("IMAGE_VV_SRA_strip_007.cos"))
    assert [layer.name for layer in read_product(folder).layers] == ["HH"]
    assert_refused(stray, tmp_path / "out", "not among the images")
    listed.unlink()
    assert_refused(folder, tmp_path / "out", listed.name, "missing")


@pytest.mark.parametrize("content", ["", "<html><body>Please log in</body></html>"])
def test_a_failed_download_of_the_annotation_is_refused(tmp_path, content):
    folder = write(tmp_path / "in", SMALL).path
    main_xml(folder).write_text(content)
    for named in (folder, image_path(folder)):
        assert_refused(named, tmp_path / "out", main_xml(folder).name)


def test_missing_image_is_refused(tmp_path):
    folder = write(tmp_path, SMALL, polarisations=("HH", "VV")).path
    image_path(folder).unlink()
    assert_refused(folder, tmp_path / "out", "IMAGE_HH_SRA_strip_007.cos", "missing")


@pytest.mark.parametrize(
    "other", [{"scene": Scene(lon=12)}, {"centre_time": SMALL.centre_time + 8}], ids=["place", "time"]
)
def test_georef_of_another_scene_is_refused(tmp_path, other):
    folder = write(tmp_path / "a", SMALL).path
    foreign = write(tmp_path / "b", Acquisition(rows=90, cols=80, **other)).path
    shutil.copy(foreign / "ANNOTATION/GEOREF.xml", folder / "ANNOTATION")
    assert_refused(folder, tmp_path / "out", "GEOREF.xml", "another scene")


@pytest.mark.parametrize("content", [None, "<geoReference><signal"], ids=["missing", "cut"])
def test_without_georef_the_delays_are_warned_of(tmp_path, content):
    made = write(tmp_path, Acquisition())
    georef = made.path / "ANNOTATION/GEOREF.xml"
    georef.write_text(content) if content else georef.unlink()
    with pytest.warns(SarWarning, match="GEOREF.xml.*delays are unknown"):
        vrts = convert(made.path, tmp_path / "out", views="sigma0")
    # 2.58 m of range in pixels of 1.7 m, and 180 microseconds in lines of 400.
    misses = reflector_misses_px(vrts["HH", "sigma0"], made.acquisition.scene)
    np.testing.assert_allclose(misses, np.hypot(1.516, 0.45), atol=0.02)
    assert_calibrated(vrts["HH", "sigma0"], made.acquisition.scene)


def test_a_damaged_geo_grid_leaves_the_delays(tmp_path):
    folder = write(tmp_path, SMALL).path
    set_field(folder / "ANNOTATION/GEOREF.xml", "geolocationGrid/gridPoint[5]/inc", "NaN")
    with pytest.warns(SarWarning, match="taken from the orbit"):
        assert miss_m(read_product(folder).layers[0], SMALL) < 0.02


def test_a_total_delay_is_not_added_to_its_parts(tmp_path):
    folder = write(tmp_path, SMALL).path
    with editing(folder / "ANNOTATION/GEOREF.xml") as root:
        total = '<rangeDelay source="TOTAL"><coefficient exponent="0">1.719e-8</coefficient></rangeDelay>'
        root.find("signalPropagationEffects").append(etree.fromstring(total))
    assert miss_m(read_product(folder).layers[0], SMALL) < 0.02


@pytest.mark.parametrize(
    ("field", "value"), [("stateVec", None), ("stateVec[6]/posY", "NaN"), ("stateVec[6]/timeUTC", "noon")]
)
def test_an_unusable_orbit_leaves_the_calibration(tmp_path, field, value):
    folder = write(tmp_path, SMALL).path
    set_field(main_xml(folder), f"platform/orbit/{field}", value)
    with pytest.warns(SarWarning, match="orbit.*without a position"):
        product = read_product(folder)
    assert isinstance(product.layers[0].grid, Unlocated)
    assert write_vrts(product, tmp_path / "out", views="sigma0")


@pytest.mark.parametrize(
    ("field", "value", "phrase"),
    [
        ("platform/orbit/stateVec/posZ", lambda z: z + 5, "from the geo grid's"),
        ("productInfo/imageDataInfo/imageRaster/columnSpacing", lambda s: s * 1.01, "last line"),
        ("noise/imageNoise/noiseEstimate/coefficient", "loud", "need the noise are left out"),
        ("processing/geometry/dopplerRate/timeUTC", None, "Doppler metadata is incomplete"),
    ],
)
def test_doubtful_annotation_is_warned_of(tmp_path, field, value, phrase):
    folder = write(tmp_path, SMALL).path
    set_field(main_xml(folder), field, value)
    with pytest.warns(SarWarning, match=phrase):
        assert write_vrts(folder, tmp_path / "out", views="sigma0")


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
