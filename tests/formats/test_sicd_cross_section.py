"""A SICD that calibrates only the radar cross section of points."""

import numpy as np
import pytest
from helpers import samples_folder
from helpers.checks import assert_calibrated, convert, decibels, read, tags
from helpers.sicd import grown, rewrite
from lxml import etree

from sar_drivers import SarWarning, read_product
from sar_drivers.simulate import sicd
from sar_drivers.simulate.acquisition import Acquisition

SMALL = Acquisition(rows=60, cols=48)


def test_the_meadow_has_its_sigma0_and_the_noise_its_level(tmp_path):
    made = sicd.write(tmp_path / "in", Acquisition(), cross_section_only=True)
    vrts = convert(made.path, tmp_path / "out")
    assert_calibrated(vrts["HH", "sigma0"], made.acquisition.scene)
    assert "UNVERIFIED" not in tags(vrts["HH", "sigma0"])
    nesz, sigma0, amplitude = (read(vrts["HH", view])[250, 260] for view in ("nesz", "sigma0", "amplitude"))
    assert decibels(nesz * amplitude**2 / sigma0) == pytest.approx(sicd.NOISE_DB, abs=0.005)


def test_a_cell_on_the_ground_is_marked_unverified(tmp_path):
    made = sicd.write(tmp_path / "in", Acquisition(), grid="PLANE", cross_section_only=True)
    with pytest.warns(SarWarning, match="outside the slant plane is taken for beta0"):
        vrts = convert(made.path, tmp_path / "out", views="sigma0")
    assert_calibrated(vrts["HH", "sigma0"], made.acquisition.scene)


def test_a_response_that_fits_no_window_gives_no_calibration(tmp_path):
    path = sicd.write(tmp_path, SMALL, cross_section_only=True).path
    rewrite(path, {"Grid/Row/ImpRespWid": "0.5"})
    with pytest.warns(SarWarning, match="ImpRespWid.*fits no known window"):
        missing = read_product(path).layers[0].tables.missing
    assert "only the radar cross section" in missing["beta0"]
    assert missing["nesz"] == missing["beta0"]  # it does annotate noise


@pytest.mark.filterwarnings("ignore::sar_drivers.SarWarning")
@pytest.mark.parametrize(
    ("name", "within_db"),
    [
        ("field/files/sicd/*UMBRA*", 0.001),
        ("field/files/sicd/ICEYE*", 0.001),
        ("cases/files/sicd/*_SP_*", 0.001),
        # These are tapered. Only the first lists its weights.
        ("samples/annotation/sicd/example*", 0.03),
        ("samples/annotation/sicd/CAPELLA*", 0.03),
        ("field/files/sicd/CAPELLA*", 0.03),
        ("cases/files/sicd/*20260204*", 0.03),
    ],
)
@pytest.mark.usefixtures("case_files", "field_files")
def test_real_files_give_their_own_beta0_without_it(tmp_path, name, within_db):
    tree = etree.parse(next(samples_folder().parent.glob(name)))
    theirs = float(tree.findtext(".//{*}BetaZeroSFPoly/{*}Coef[@exponent1='0'][@exponent2='0']"))
    centre = (
        np.full((1, 1), float(tree.findtext(f".//{{*}}SCPPixel/{{*}}{axis}"))) for axis in ("Row", "Col")
    )
    etree.strip_elements(tree, *(f"{{*}}{kind}ZeroSFPoly" for kind in ("Beta", "Sigma", "Gamma")))
    tree.write(tmp_path / "bare.xml")
    meaning = read_product(grown(tmp_path / "bare.xml", tmp_path)).layers[0].meaning
    ours = meaning.calibration.gains["beta0"](*centre).item()
    assert abs(decibels(ours / theirs)) < within_db
