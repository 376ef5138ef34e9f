"""COSMO-SkyMed delivered as GeoTIFF with its attributes in XML."""

import shutil
from dataclasses import replace

import numpy as np
import pytest
import rasterio
import tifffile
from helpers.checks import assert_refused, convert, read
from helpers.cosmo import SMALL

from sar_drivers import SarWarning, read_product
from sar_drivers.formats.registry import find_products
from sar_drivers.simulate import cosmo
from sar_drivers.simulate.scene import Scene


@pytest.fixture
def geotiff(tmp_path):
    return cosmo.write(tmp_path / "in", SMALL, container="geotiff")


def image_of(made):
    return next(made.path.parent.glob("*.SBI.tif"))


def assert_reads(path, made, directory):
    vrts = convert(path, directory, views=["complex"])
    np.testing.assert_array_equal(read(vrts["HH", "complex"]), made.samples["HH"])


def test_any_file_of_a_geotiff_delivery_names_the_product(geotiff):
    folder = geotiff.path.parent
    assert {read_product(path).main_file.name for path in (folder, *folder.iterdir())} == {geotiff.path.name}


def test_a_folder_of_one_file_for_each_polarisation(tmp_path):
    for container in ("hdf5", "geotiff"):
        for name in ("HH", "HV"):
            cosmo.write(tmp_path, SMALL, polarisations=[name], second_generation=True, container=container)
    assert sorted(found.read().layers[0].name for found in find_products(tmp_path)) == [
        "HH",
        "HH",
        "HV",
        "HV",
    ]


@pytest.mark.sweep
@pytest.mark.parametrize(
    ("xml", "image", "small"),
    [
        ("A.ATTRIBS.XML", "A.SBI.TIF", "A.QLK.TIF"),
        ("a.attribs.xml", "a.S01.SBI.tif", "a.S01.QLK.tif"),
        ("notes.xml", "b.S01.SBI.tiff", "b.S01.QLK.tiff"),
        ("notes.xml", "picture.tif", "b.QLK.tif"),
    ],
)
def test_renamed_geotiff_deliveries(geotiff, tmp_path, xml, image, small):
    folder = geotiff.path.parent
    for pattern, name in (("*.xml", xml), ("*.SBI.tif", image), ("*.QLK.tif", small)):
        next(folder.glob(pattern)).rename(folder / name)
    for path in (folder, folder / xml, folder / small):
        assert read_product(path).main_file.name == xml
    assert_reads(folder, geotiff, tmp_path / "vrt")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "latin-1"])
def test_nested_xml_in_any_encoding(geotiff, tmp_path, encoding):
    text = geotiff.path.read_text().replace("</S01>", "").replace("</QLK>", "</QLK></S01>")
    geotiff.path.write_bytes(text.replace("SIMULATED", "Città").replace("\n", "\r\n").encode(encoding))
    assert read_product(geotiff.path).metadata["PROCESSING_FACILITY"] == "Città"
    assert_reads(geotiff.path, geotiff, tmp_path / "vrt")


def test_a_geotiff_with_one_complex_band(geotiff, tmp_path):
    tifffile.imwrite(image_of(geotiff), geotiff.samples["HH"])
    assert_reads(geotiff.path, geotiff, tmp_path / "vrt")


def test_incomplete_geotiff_deliveries(geotiff, tmp_path):
    image, out = image_of(geotiff), tmp_path / "vrt"
    next(image.parent.glob("*.QLK.tif")).unlink()
    with pytest.warns(SarWarning, match=r"the image is missing.*QLK\.tif"):
        assert len(read_product(image).layers) == 1
    image.write_bytes(image.read_bytes()[:-500])
    assert_refused(geotiff.path, out, image.name, "truncated")
    aside = geotiff.path.rename(tmp_path / geotiff.path.name)
    assert_refused(image, out, geotiff.path.name, "is missing")
    assert_refused(aside, out, image.name, "is missing")


@pytest.mark.parametrize("other", [replace(SMALL, rows=80), replace(SMALL, scene=Scene(11.5, 43.5, 0))])
@pytest.mark.parametrize("writer", [cosmo.write, cosmo.write_geocoded])
def test_an_xml_from_another_scene(tmp_path, writer, other):
    made = writer(tmp_path / "in", SMALL, container="geotiff")
    shutil.copy(writer(tmp_path / "other", other, container="geotiff").path, made.path)
    assert_refused(made.path, tmp_path / "vrt", image_of(made).name, "same scene")


def test_a_geotiff_half_a_pixel_from_its_xml_is_told(tmp_path):
    made = cosmo.write_geocoded(tmp_path, SMALL, container="geotiff")
    with rasterio.open(image_of(made), "r+") as dataset:
        dataset.transform = moved = dataset.transform @ dataset.transform.translation(0.5, 0.5)
    with pytest.warns(SarWarning, match=r"0\.5 px from the XML"):
        assert read_product(made.path).layers[0].grid.geotransform == moved.to_gdal()
