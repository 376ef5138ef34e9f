"""What real vendors' SICDs do differently, and each file held against itself."""

import numpy as np
import pytest
from helpers.checks import convert, decibels, read, tags
from helpers.sicd import grown, rewrite, scale

from sar_drivers import SarWarning, read_product
from sar_drivers.simulate import sicd
from sar_drivers.simulate.acquisition import Acquisition

SMALL = Acquisition(rows=60, cols=48)
HEIGHT_M = SMALL.scene.height_m
# The simulator's noise power, times its beta0 factor, times the sine of the incidence angle.
NESZ_DB = sicd.NOISE_DB + decibels(2.5e-5 * np.sin(np.radians(SMALL.centre_incidence_deg)))


def height_of(path):
    return read_product(path).layers[0].grid.height_m


def test_noise_that_agrees_with_the_stated_nesz_is_kept(tmp_path):
    path = sicd.write(tmp_path / "in", SMALL, application="Umbra SAR", stated_nesz_db=NESZ_DB + 2).path
    nesz = convert(path, tmp_path / "out")["HH", "nesz"]
    assert decibels(read(nesz)[24, 30]) == pytest.approx(NESZ_DB, abs=0.01)
    assert "UNVERIFIED" not in tags(nesz)


@pytest.mark.sweep
@pytest.mark.parametrize("excess_db", [-4, 4, 66])
def test_noise_that_contradicts_the_stated_nesz_is_withheld(tmp_path, excess_db):
    path = sicd.write(tmp_path / "in", SMALL, stated_nesz_db=NESZ_DB + excess_db).path
    with pytest.warns(SarWarning, match=f"NESZ of {NESZ_DB:.1f} dB.*states {NESZ_DB + excess_db:.1f} dB"):
        views = {view for _, view in convert(path, tmp_path / "out")}
    assert views & {"sigma0", "nesz", "sigma0_denoised"} == {"sigma0"}


def test_umbras_noise_is_unverified_where_nothing_checks_it(tmp_path):
    path = sicd.write(tmp_path, SMALL, application="Umbra SAR Processor 5.0.14").path
    assert "Umbra" in read_product(path).layers[0].meaning.unverified["nesz"]


@pytest.mark.parametrize(
    ("key", "name"),
    [("CollectionInfo/CollectorName", "capella-14"), ("ImageCreation/Application", "Capella SAR Processor")],
)
def test_capellas_noise_goes_with_its_own_sigma0_under_either_name(tmp_path, key, name):
    path = sicd.write(tmp_path / "in", SMALL).path
    rewrite(path, {key: name, "Radiometric/SigmaZeroSFPoly": scale(2)})
    with pytest.warns(SarWarning):
        nesz = convert(path, tmp_path / "out")["HH", "nesz"]
    assert decibels(read(nesz)[24, 30]) == pytest.approx(NESZ_DB + decibels(2), abs=0.01)


@pytest.mark.parametrize(
    ("application", "rise_m", "expected_m"),
    [
        ("ICEYE_I_1.5.12", 50, HEIGHT_M + 50),
        ("ICEYE_I_1.5.12", 900, HEIGHT_M + 900),
        ("ICEYE_I_1.5.12", -HEIGHT_M, HEIGHT_M),
        ("Another", 50, HEIGHT_M),
    ],
)
def test_corners_at_another_height_than_the_centre(tmp_path, application, rise_m, expected_m):
    path = sicd.write(tmp_path, SMALL, grid="PLANE", application=application, corner_rise_m=rise_m).path
    with pytest.warns(SarWarning, match=f"corners lie at a height of -?{HEIGHT_M + rise_m:.0f} m"):
        assert height_of(path) == pytest.approx(expected_m, abs=0.1)


def test_corners_on_a_dem_are_no_fault(tmp_path):
    product = read_product(sicd.write(tmp_path, SMALL, corner_rise_m=[18, 820, 39, -97]).path)
    assert product.warnings == ()
    assert product.layers[0].grid.height_m == pytest.approx(HEIGHT_M)


def test_a_chip_that_does_not_lie_within_its_corners_is_reported(tmp_path):
    path = sicd.write(tmp_path, SMALL).path
    rewrite(path, {"ImageData/FirstCol": "40", "ImageData/FullImage/NumCols": "200"})
    with pytest.warns(SarWarning, match=f"misses its corners by {40 * SMALL.line_spacing_m:.0f} m"):
        read_product(path)


def test_a_chip_may_keep_the_corners_of_its_full_image(tmp_path):
    chip = sicd.write(tmp_path / "chip", SMALL, first_pixel=(5, 40)).path
    changes = {}
    for number, (row, col) in enumerate([(0, 0), (0, 59), (47, 59), (47, 0)], 1):
        lon, lat = SMALL.pixel_ground(col, row, HEIGHT_M)
        changes[f"GeoData/ImageCorners/ICP[{number}]/Lon"] = str(float(lon))
        changes[f"GeoData/ImageCorners/ICP[{number}]/Lat"] = str(float(lat))
    rewrite(chip, changes)
    assert read_product(chip).warnings == ()


@pytest.mark.filterwarnings("ignore:.*SCHEMAV")  # sarkit writes it, and knows only later versions
def test_a_doppler_rate_scale_in_one_dimension(tmp_path):
    def flatten(polynomial):
        del polynomial.attrib["order2"]
        for term in polynomial:
            del term.attrib["exponent2"]

    path = sicd.write(tmp_path, SMALL).path
    rewrite(path, {"RMA/INCA/DRateSFPoly": flatten})
    found = read_product(path).layers[0].grid.model.to_ground(3, 50, 200)
    np.testing.assert_allclose(found, SMALL.pixel_ground(50, 3, 200), rtol=0, atol=1e-8)


def test_a_real_iceye_sicd_has_the_height_of_its_cog_twins(field_files, tmp_path):
    with pytest.warns(
        SarWarning, match="the file's corners lie at a height of 92 m and its centre point at 42 m"
    ):
        assert height_of(grown(next(field_files.glob("sicd/ICEYE*")), tmp_path)) == pytest.approx(92, abs=0.5)


def test_a_real_umbra_sicd_loses_its_noise_alone(field_files, tmp_path):
    with pytest.warns(SarWarning, match=r"NESZ of -83\.5 dB, but the file states -17\.8 dB"):
        product = read_product(grown(next(field_files.glob("sicd/*UMBRA*")), tmp_path))
    assert len(product.warnings) == 1
    assert product.layers[0].meaning.noise is None
