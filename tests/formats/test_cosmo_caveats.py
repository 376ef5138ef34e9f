"""COSMO-SkyMed products held against themselves and against the vendor's own flags."""

import re

import h5py
import numpy as np
import pytest
import rasterio
import rasterio.shutil
import tifffile
from helpers.checks import assert_refused, convert, read, tags
from helpers.cosmo import SMALL, edit, gain
from rasterio.warp import transform

from sar_drivers import SarWarning, read_product
from sar_drivers.simulate import cosmo
from sar_drivers.simulate.acquisition import Acquisition
from sar_drivers.simulate.scene import Scene


@pytest.fixture
def delivery(tmp_path):
    """The XML and the image of a GEC in GeoTIFF."""
    xml = cosmo.write_geocoded(tmp_path / "in", SMALL, container="geotiff").path
    return xml, next(xml.parent.glob("*.SBI.tif"))


def replace_in(xml, pattern, new):
    text, count = re.subn(pattern, new, xml.read_text())
    assert count
    xml.write_text(text)


def stated(name):
    return f'<Attribute Name="{name}">[^<]*</Attribute>'


def test_attributes_that_the_xml_lacks_come_from_the_tiffs_tag(delivery):
    xml, image = delivery
    assert b"Rank=\x14<" in image.read_bytes()
    expected = gain(xml)
    for name in ("Calibration Constant", "Polarisation"):
        replace_in(xml, stated(name), "")
    assert gain(xml) == pytest.approx(expected, rel=1e-5)
    assert read_product(xml).layers[0].name == "HH"


@pytest.mark.parametrize(("name", "value"), [("Polarisation", "VV"), ("Calibration Constant", "3e22")])
def test_an_xml_that_contradicts_the_tiffs_tag_is_reported(delivery, name, value):
    replace_in(delivery[0], stated(name), f'<Attribute Name="{name}">{value}</Attribute>')
    with pytest.warns(SarWarning, match=f"another '{name}' than the XML"):
        read_product(delivery[0])


@pytest.mark.parametrize("has_epsg_code", [True, False])
def test_a_tiff_that_takes_the_annotated_corner_for_its_edge_is_followed(delivery, has_epsg_code):
    xml, image = delivery
    east, north = map(float, re.search(r'"Top Left East-North">([^<]*)', xml.read_text())[1].split())
    with tifffile.TiffFile(image, mode="r+") as tiff:
        tiff.pages.first.tags[33922].overwrite((0, 0, 0, east, north, 0))
        if not has_epsg_code:
            keys = tiff.pages.first.tags[34735]
            keys.overwrite((*keys.value[:-1], 32767))
    with pytest.warns(SarWarning, match=r"0\.5 px from the XML's corners.*outer edge"):
        assert read_product(xml).layers[0].grid.geotransform == (east, 2.5, 0, north, 0, -2.5)


@pytest.mark.parametrize("dtype", ["uint8", "float32"])
def test_a_copy_of_another_type_is_refused(delivery, tmp_path, dtype):
    xml, image = delivery
    tifffile.imwrite(image, tifffile.imread(image).astype(dtype))
    assert_refused(xml, tmp_path / "out", image.name, "describes UInt16", "processed copy")


def test_a_complex_copy_of_another_type_than_the_stated_one_is_refused(tmp_path):
    xml = cosmo.write(tmp_path / "in", SMALL, container="geotiff").path
    more = '<Attribute Name="Sample Format">INT</Attribute><Attribute Name="Bits per Sample">16 </Attribute>'
    replace_in(xml, "</_ROOT_>", f"{more}</_ROOT_>")
    assert read_product(xml).warnings == ()
    tifffile.imwrite(next(xml.parent.glob("*.SBI.tif")), np.ones((60, 50), "c8"))
    assert_refused(xml, tmp_path / "out", "describes Int16", "processed copy")


def test_a_copy_that_gdal_wrote_is_warned_of(delivery, tmp_path):
    xml, image = delivery
    rasterio.shutil.copy(image.rename(tmp_path / "original.tif"), image, driver="GTiff", tiled=True)
    with pytest.warns(SarWarning, match="processed copy.*written by GDAL"):
        read_product(xml)


def test_a_rescaled_copy_without_tags_is_warned_of(delivery):
    xml, image = delivery
    tifffile.imwrite(image, np.full((60, 50), 25_000, "u2"))  # a hundred times the amplitude of 0 dB
    with pytest.warns(SarWarning, match="processed copy.*about 40 dB"):
        read_product(xml)


@pytest.mark.sweep
@pytest.mark.parametrize("second_generation", [False, True])
@pytest.mark.parametrize(
    "effect", ["Range Antenna Pattern", "Azimuth Antenna Pattern", "Range Spreading Loss", "Incidence Angle"]
)
def test_an_uncorrected_effect_marks_the_calibrated_views(tmp_path, effect, second_generation):
    path = cosmo.write(tmp_path / "in", SMALL, second_generation=second_generation).path
    edit(path, "/", {f"{effect} Compensation Geometry": "NONE"})
    with pytest.warns(SarWarning, match=f"{effect} Compensation Geometry' is NONE"):
        vrts = convert(path, tmp_path / "out", views=["amplitude", "beta0", "sigma0_db"])
    assert {view for (_, view), vrt in vrts.items() if "UNVERIFIED" in tags(vrt)} == {"beta0", "sigma0_db"}


def test_the_error_flag_is_told_with_the_measures_behind_it(scs):
    thresholds = {
        "RAW Missing Lines Percentage Threshold": 0.001,
        "RAW OverSaturated Percentage Threshold": 3,
    }
    edit(scs, "/", thresholds | {"Product Error Flag": np.uint8(1)})
    edit(scs, "S01/B001", {"RAW Missing Lines Percentage": 0.39, "RAW OverSaturated Percentage": [2.9, 2.2]})
    with pytest.warns(SarWarning, match=r"thresholds: 'RAW Missing Lines Percentage'\)"):
        assert not read_product(scs).layers[0].meaning.unverified


def test_a_saturated_image_has_an_unverified_sigma0(scs):
    edit(scs, "/", {"Image OverSaturated Percentage Threshold": 10.0})
    edit(scs, "S01/SBI", {"Image OverSaturated Percentage": [12.0, 9.0]})
    assert "OverSaturated" in read_product(scs).layers[0].meaning.unverified["sigma0"]


def test_an_orbit_that_failed_its_check(scs):
    edit(scs, "/", {"POD Quality Flag": "FAIL"})
    with pytest.warns(SarWarning, match="orbit failed"):
        read_product(scs)


@pytest.mark.parametrize(
    ("key", "name", "code", "kind"),
    [("Shadowing Pixel Value", "shadow", -2, 1), ("Layover Pixel Value", "layover", -1, 2)],
)
def test_a_gtc_that_does_not_name_a_flag(tmp_path, key, name, code, kind):
    path = cosmo.write_geocoded(tmp_path / "in", SMALL, product_type="GTC_B").path
    with h5py.File(path, "r+") as file:
        file["GIM"][30, 20:23] = code, -3 - code, 3500
    edit(path, "GIM", {key: None})
    with pytest.warns(SarWarning) as heard:
        vrts = convert(path, tmp_path / "out")
    assert any(f"no pixel value for {name}," in str(warning.message) for warning in heard)
    mask, angle = vrts["layover_shadow_mask", "data"], vrts["local_incidence_angle", "data"]
    assert name in tags(mask)["UNVERIFIED"]
    assert read(mask)[30, 20:23].tolist() == [255, 3 - kind, 0]
    assert read(angle)[30, 20:23].tolist() == pytest.approx([-9999, -9999, 35])


def test_a_geocoded_products_outline_is_that_of_its_valid_pixels(tmp_path):
    made = cosmo.write_geocoded(tmp_path, Acquisition(Scene(height_m=0), rows=60, cols=50))
    product = read_product(made.path)
    east, north = np.array(transform("EPSG:4326", product.layers[0].grid.crs, *np.transpose(product.outline)))
    east, north = east - east[0], north - north[0]
    area_px = abs(east @ np.roll(north, 1) - north @ np.roll(east, 1)) / 2 / 2.5**2
    assert area_px == pytest.approx(np.count_nonzero(made.samples["HH"]), rel=0.05)
    edit(made.path, "S01/SBI", {"Far Late Geodetic Coordinates": [np.nan] * 3})
    assert read_product(made.path).outline is None
