"""Capella's rounded column spacing gives way to the corners."""

import json

import numpy as np
import pytest
import rasterio
from helpers.checks import assert_located, convert, tags
from helpers.sicd import grown, rewrite
from lxml import etree
from rasterio.transform import RPCTransformer

from sar_drivers import SarWarning, read_product
from sar_drivers.simulate import sicd
from sar_drivers.simulate.acquisition import Acquisition

CAPELLA = {"application": "Capella SAR Processor (3.15.0)"}
NARROW = Acquisition(cols=40)
FOLLOWED = "column spacing of .* the corners are followed"
real = pytest.mark.filterwarnings("ignore:.*SigmaZeroSFPoly:sar_drivers.SarWarning")


@pytest.mark.parametrize(("error", "side"), [(0.018, "right"), (-0.002, "left")])
def test_the_reflectors_lie_in_their_places(tmp_path, error, side):
    acquisition = Acquisition(side=side)
    path = sicd.write(tmp_path / "in", acquisition, spacing_error=error, **CAPELLA).path
    with pytest.warns(SarWarning, match=FOLLOWED):
        vrt = convert(path, tmp_path / "out", views="sigma0")["HH", "sigma0"]
    assert_located(vrt, acquisition.scene)
    assert float(tags(vrt)["PIXEL_SPACING"]) == pytest.approx(acquisition.line_spacing_m, rel=1e-5)


def test_corners_on_a_dem_give_the_same_spacing(tmp_path):
    path = sicd.write(tmp_path, NARROW, spacing_error=0.018, corner_rise_m=[18, 820, 39, -97], **CAPELLA).path
    with pytest.warns(SarWarning, match=FOLLOWED):
        assert read_product(path).layers[0].pixel_spacing_m == pytest.approx(NARROW.line_spacing_m, rel=2e-5)


def test_a_chip_follows_the_area_of_its_collection(tmp_path):
    path = sicd.write(tmp_path, NARROW, spacing_error=0.018, first_pixel=(5, 400), **CAPELLA).path
    with pytest.warns(SarWarning, match=FOLLOWED):
        assert read_product(path).layers[0].pixel_spacing_m == pytest.approx(NARROW.line_spacing_m, rel=2e-5)
    rewrite(path, {"RadarCollection/Area": None})
    with pytest.warns(SarWarning, match="spacing is rounded, and it has no corners of the full image"):
        read_product(path)


def test_another_vendors_spacing_is_kept(tmp_path):
    """The standard calls the corners approximate."""
    path = sicd.write(tmp_path, NARROW, spacing_error=0.04).path
    with pytest.warns(SarWarning, match="misses its corners"):
        spacing_m = read_product(path).layers[0].pixel_spacing_m
    assert spacing_m == pytest.approx(1.04 * NARROW.line_spacing_m, abs=1 / 256)


@real
def test_a_real_file_gets_the_spacing_of_its_tiff_twin(case_files, tmp_path):
    twin = json.loads(next(case_files.glob("capella/*20240629*")).read_text())["collect"]["image"]
    with pytest.warns(SarWarning, match=FOLLOWED):
        product = read_product(grown(next(case_files.glob("sicd/*20240629*")), tmp_path))
    assert product.layers[0].pixel_spacing_m == pytest.approx(twin["pixel_spacing_row"], rel=2e-7)


@real
def test_the_rpc_of_the_worst_real_file_meets_its_corners(case_files, tmp_path):
    xml = next(case_files.glob("sicd/*20260204*"))
    tree = etree.parse(xml)
    lat, lon = np.array([[float(part.text) for part in corner] for corner in tree.iterfind(".//{*}ICP")]).T
    with pytest.warns(SarWarning, match="misses its corners by 183.6 px"):
        vrt = convert(grown(xml, tmp_path), tmp_path / "out", views="complex")["HH", "complex"]
    with rasterio.open(vrt) as image, RPCTransformer(image.rpcs) as model:
        _, cols = model.rowcol(lon, lat, zs=[float(tree.findtext(".//{*}HAE"))] * 4, op=np.positive)
        np.testing.assert_allclose(cols, [0, image.width, image.width, 0], atol=0.5)


@real
@pytest.mark.parametrize("name", ["sicd/CAPELLA_C15*", "../../samples/annotation/sicd/example*"])
def test_real_files_of_other_processors_keep_their_spacing(field_files, tmp_path, name):
    xml = next(field_files.glob(name))
    stated_m = float(etree.parse(xml).findtext(".//{*}Col/{*}SS"))
    assert read_product(grown(xml, tmp_path)).layers[0].pixel_spacing_m == stated_m
