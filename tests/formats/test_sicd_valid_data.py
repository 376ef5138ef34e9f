"""A SICD's ValidData, against shapely."""

import numpy as np
import pytest
import shapely
from helpers.checks import assert_same_on_every_gdal, convert, read
from lxml import etree

from sar_drivers import SarWarning, read_product
from sar_drivers.files import locate
from sar_drivers.formats.common.documents import Xml
from sar_drivers.formats.sicd.valid_data import read_valid_area
from sar_drivers.raster.window import Window
from sar_drivers.simulate import sicd
from sar_drivers.simulate.acquisition import Acquisition

SMALL = Acquisition(rows=90, cols=70)
# Its first side bends inwards, as Umbra's do.
OUTLINE = [(5, 8), (12, 40), (4, 80), (60, 86), (66, 20)]


@pytest.mark.sweep
@pytest.mark.parametrize("first_pixel", [(0, 0), (9, 25)], ids=["whole", "chip"])
@pytest.mark.parametrize("pixel_type", ["RE32F_IM32F", "RE16I_IM16I", "AMP8I_PHS8I"])
def test_every_view_of_the_pixels_ends_at_the_polygon(tmp_path, pixel_type, first_pixel):
    made = sicd.write(tmp_path, SMALL, pixel_type=pixel_type, first_pixel=first_pixel, valid_data=OUTLINE)
    samples, vrts = made.samples["HH"], convert(made.path, tmp_path / "vrt")
    rows, cols = np.indices(samples.shape)
    is_valid = shapely.intersects_xy(shapely.Polygon(OUTLINE), rows + first_pixel[0], cols + first_pixel[1])
    np.testing.assert_allclose(read(vrts["HH", "complex"]), samples * is_valid, rtol=1e-5)
    for view in ("amplitude", "beta0", "sigma0", "gamma0", "sigma0_db", "sigma0_denoised"):
        np.testing.assert_array_equal(~read(vrts["HH", view], masked=True).mask, is_valid, err_msg=view)
    if first_pixel == (0, 0):
        assert_same_on_every_gdal(vrts["HH", "complex"], vrts["HH", "amplitude"], vrts["HH", "sigma0_db"])


@pytest.mark.parametrize(
    ("outline", "problem"),
    [
        ([(0, 0)] * 4, "encloses no area"),
        ([(0, 0), (0, 50), (1 << 40, 7)], "far outside"),
        ([(69 * (col % 2), col) for col in range(90)], "zigzags"),
    ],
)
def test_a_senseless_polygon_masks_nothing(tmp_path, outline, problem):
    with pytest.warns(SarWarning, match=f"{problem}.*not masked"):
        product = read_product(sicd.write(tmp_path, SMALL, valid_data=outline).path)
    assert product.layers[0].valid_area is None


def valid_area_of(xml):
    image_data = Xml.parse(locate(xml), xml.read_bytes()).node("ImageData")
    return read_valid_area(image_data, image_data.size("NumRows"), image_data.size("NumCols"))


def test_umbras_real_outline(field_files):
    (xml,) = field_files.glob("sicd/*UMBRA*.xml")
    listed = etree.parse(xml).iterfind("{*}ImageData/{*}ValidData/{*}Vertex")
    polygon = shapely.Polygon([[int(number.text) for number in vertex] for vertex in listed])
    area = valid_area_of(xml)
    assert area.size == pytest.approx(polygon.area, rel=1e-4)
    for row in (1627, 1628, 1650, 9000, 17460, 17490):
        expected = shapely.intersects_xy(polygon, row, np.arange(area.cols))
        assert (area.mask(Window(row, 0, 1, area.cols)) == expected).all()


def test_capellas_real_outline_is_its_whole_image(field_files):
    (xml,) = field_files.glob("sicd/CAPELLA*.xml")
    assert valid_area_of(xml) is None
