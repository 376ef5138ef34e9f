"""The vendor's own remarks against a product."""

import shutil

import pytest
from helpers.checks import convert, tags
from helpers.terrasar import SMALL, editing, main_xml, set_field
from lxml import etree

from sar_drivers import SarWarning, read_product
from sar_drivers.simulate.acquisition import Acquisition
from sar_drivers.simulate.terrasar import write, write_geocoded

CALIBRATED = {"beta0", "sigma0", "gamma0", "sigma0_db", "nesz", "sigma0_denoised"}
PIXELS = CALIBRATED | {"complex", "amplitude"}
FLAGS = "processing/processingFlags"


@pytest.fixture(scope="module")
def ssc(tmp_path_factory):
    return write(tmp_path_factory.mktemp("ssc"), SMALL).path


@pytest.fixture
def folder(ssc, tmp_path):
    return shutil.copytree(ssc, tmp_path / ssc.name)


def marked(folder, out, phrase):
    with pytest.warns(SarWarning, match=phrase):
        vrts = convert(folder, out)
    return {view for (_, view), vrt in vrts.items() if phrase in tags(vrt).get("UNVERIFIED", "")}


def report_timing_problem(folder):
    (folder / "SUPPORT").mkdir(exist_ok=True)
    (folder / "SUPPORT/GEOLOCATION_AND_TIMING_PROBLEM.txt").write_text("no GPS time")


@pytest.mark.sweep
@pytest.mark.parametrize(
    ("field", "value", "phrase", "views"),
    [
        (f"{FLAGS}/elevationPatternCorrectedFlag", "false", "elevation pattern", CALIBRATED),
        (f"{FLAGS}/azimuthPatternCorrectedFlag", "false", "azimuth pattern", CALIBRATED),
        (f"{FLAGS}/rangeSpreadingLossCorrectedFlag", "0", "spreading loss", CALIBRATED),
        ("productQuality/auxDataQuality/attitudeDataQualityLowFlag", "true", "pointing", CALIBRATED),
        ("productQuality/instrumentStateRemark", "two modules failed", "modules failed", CALIBRATED),
        ("productQuality/rawDataQuality/gapSignificanceFlag", "true", "has gaps", PIXELS),
        ("productInfo/generationInfo/qualityInfo/qualityInspection", "NOT_APPROVED", "inspection", PIXELS),
    ],
)
def test_a_flag_marks_the_views_that_it_touches(folder, tmp_path, field, value, phrase, views):
    set_field(main_xml(folder), field, value)
    assert marked(folder, tmp_path / "out", phrase) == views


def test_left_looking_is_marked(tmp_path):
    folder = write(tmp_path, Acquisition(rows=90, cols=80, side="left")).path
    assert marked(folder, tmp_path / "out", "left-looking") == CALIBRATED


def test_a_timing_problem_marks_every_view_and_hides_no_other_caveat(folder, tmp_path):
    report_timing_problem(folder)
    set_field(main_xml(folder), f"{FLAGS}/RXGainCorrectedFlag", "false")
    assert marked(folder, tmp_path / "out", "timing error") == PIXELS | {"incidence"}
    with pytest.warns(SarWarning, match="timing error"):
        assert "receiver's gain" in read_product(folder).layers[0].meaning.unverified["sigma0"]


def test_a_timing_problem_marks_an_eecs_masks(tmp_path):
    report_timing_problem(folder := write_geocoded(tmp_path, SMALL).path)
    with pytest.warns(SarWarning, match="timing error"):
        _, *masks = read_product(folder).layers
    assert ["timing error" in mask.meaning.unverified for mask in masks] == [True] * 3


def test_a_fault_in_one_polarisation_leaves_the_other(tmp_path):
    folder = write(tmp_path, SMALL, polarisations=("HH", "VV")).path
    with editing(main_xml(folder)) as root:
        channel = root.find("productQuality/rawDataQuality")
        channel.find("missingLinesSignificanceFlag").text = "true"
        etree.SubElement(channel, "polarization").text = "VV"
    assert [bool(layer.meaning.unverified) for layer in read_product(folder).layers] == [False, True]


def test_flags_that_touch_no_view_or_say_nothing(folder):
    set_field(main_xml(folder), "productQuality/auxDataQuality/DEMqualityLowFlag", "true")
    set_field(main_xml(folder), "productQuality/processingParameterQuality/geolocationQualityLowFlag", "true")
    set_field(main_xml(folder), f"{FLAGS}/elevationPatternCorrectedFlag", "UNDEFINED")
    with pytest.warns(SarWarning, match="geolocation as of low quality"):
        product = read_product(folder)
    assert product.metadata["QUALITY_FLAGS"] == "DEMqualityLowFlag geolocationQualityLowFlag"
    assert not product.layers[0].meaning.unverified
