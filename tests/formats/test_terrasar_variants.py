"""SSC products that are renamed, incomplete or damaged."""

import shutil

import numpy as np
import pytest
from helpers.checks import (
    assert_calibrated,
    assert_refused,
    convert,
    read,
)
from helpers.terrasar import SMALL, editing, image_path, main_xml, miss_m, set_field
from lxml import etree

from sar_drivers import SarWarning, read_product, write_vrts
from sar_drivers.model import Unlocated
from sar_drivers.simulate.acquisition import Acquisition
from sar_drivers.simulate.measure import reflector_misses_px
from sar_drivers.simulate.scene import Scene
from sar_drivers.simulate.terrasar import write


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


@pytest.mark.sweep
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
    with pytest.warns(SarWarning, match="(?=.*GEOREF.xml).*delays are unknown"):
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


@pytest.mark.sweep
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
