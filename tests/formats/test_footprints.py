"""A footprint is the outline of the data."""

import h5py
import numpy as np
import pytest
import rasterio
import shapely
from helpers.plain import plain_product
from helpers.products import KINDS
from helpers.sicd import grown
from lxml import etree
from pyproj import Transformer
from rasterio.features import geometry_mask
from rasterio.warp import transform_geom

import sar_drivers
from sar_drivers.simulate import capella, cosmo, sicd, terrasar
from sar_drivers.simulate.acquisition import Acquisition

pytestmark = pytest.mark.filterwarnings("ignore::sar_drivers.SarWarning")

SCENE = Acquisition(rows=240, cols=200)
AN_L = [(0, 0), (0, 239), (80, 239), (80, 100), (199, 100), (199, 0)]
DIAMOND = [(0, 120), (100, 239), (199, 120), (100, 0)]
WITH_FILL = {
    "cosmo-mosaic": (cosmo.write_mosaic, {}),
    "cosmo-scansar": (cosmo.write, {"subswaths": 3}),
    "ragged": (terrasar.write, {"ragged": True}),
    "beams": (terrasar.write_scansar, {}),
    "capella-gec": (capella.write_geocoded, {"product_type": "GEC"}),
    "concave": (sicd.write, {"valid_data": AN_L}),
    "chip": (sicd.write, {"valid_data": DIAMOND, "first_pixel": (60, 90)}),
}


def assert_outlines_its_map(product, folder):
    with rasterio.open(sar_drivers.export(product, folder / "map.tif", view="amplitude", res=2)) as made:
        has_data = made.read_masks(1) > 0
        footprint = transform_geom("EPSG:4326", made.crs, product.footprint)
        is_inside = geometry_mask([footprint], made.shape, made.transform, invert=True)
    polygon = shapely.geometry.shape(footprint)
    assert polygon.is_valid
    assert (~is_inside[has_data]).mean() < 0.015
    assert polygon.area / (4 * has_data.sum()) == pytest.approx(1, abs=0.025)


@pytest.mark.sweep
@pytest.mark.parametrize("kind", KINDS | WITH_FILL)
def test_every_kind(tmp_path, kind):
    write, options = (KINDS | WITH_FILL)[kind]
    assert_outlines_its_map(sar_drivers.read_product(write(tmp_path, SCENE, **options).path), tmp_path)


def test_fill_that_no_annotation_tells_of(tmp_path):
    row, col = np.indices((SCENE.rows, SCENE.cols))
    is_imaged = (row > 30) & (np.abs(col - 60 - row / 3) < 55)
    stored = np.repeat(is_imaged[..., None], 2, axis=2).astype("i2")
    assert_outlines_its_map(plain_product(tmp_path / "p.h5", SCENE, stored), tmp_path)


def test_an_image_that_is_all_but_blank_has_its_frame(tmp_path):
    stored = np.zeros((SCENE.rows, SCENE.cols, 2), "i2")
    stored[100:130, 90:110] = 1
    whole = plain_product(tmp_path / "whole.h5", SCENE, stored + 1)
    assert plain_product(tmp_path / "p.h5", SCENE, stored).footprint == whole.footprint


def test_a_real_squinted_sicd_has_the_outline_that_it_lists(field_files, tmp_path):
    xml = next(field_files.glob("sicd/*UMBRA*"))
    vertices = etree.parse(xml).iterfind("{*}GeoData/{*}ValidData/{*}Vertex")
    theirs = shapely.Polygon([(float(v.findtext("{*}Lon")), float(v.findtext("{*}Lat"))) for v in vertices])
    ours = shapely.geometry.shape(sar_drivers.read_product(grown(xml, tmp_path)))
    assert (ours ^ theirs).area < 0.01 * theirs.area


@pytest.mark.slow
def test_a_real_burst_of_opera_has_the_outline_of_its_pixels(case_files):
    path = next(case_files.glob("opera/*STATIC*"))
    with h5py.File(path) as granule:
        has_data = np.isfinite(granule["data/los_east"][::16, ::32])
        x, y = np.meshgrid(granule["data/x_coordinates"][::32], granule["data/y_coordinates"][::16])
    footprint = shapely.geometry.shape(sar_drivers.read_product(path))
    is_inside = shapely.contains_xy(
        footprint, *Transformer.from_crs(32605, 4326, always_xy=True).transform(x, y)
    )
    assert (~is_inside[has_data]).mean() < 0.001
    assert is_inside.sum() / has_data.sum() < 1.02  # ESA's polygon lies at sea level, and Mauna Loa does not
