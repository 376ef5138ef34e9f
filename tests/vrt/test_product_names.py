"""A product bears the vendor's name in every kind of delivery, and a folder keeps the names that it has."""

import json
from pathlib import Path
from unittest import mock

import pytest
from helpers import cli
from helpers.checks import tags
from helpers.products import KINDS, written

import sar_drivers

pytestmark = pytest.mark.filterwarnings("ignore::sar_drivers.SarWarning")

TIFF_DELIVERY = "CSKS2_DGM_B_HI_05_HH_RA_SF_20240517053111_20240517053112"


def as_versions_up_to_0_2():
    """They named a product by its main file's stem."""
    return mock.patch("sar_drivers.model.product._SECOND_EXTENSION", "$^")


@pytest.mark.sweep
@pytest.mark.parametrize("kind", KINDS)
def test_a_name_has_no_extension(tmp_path, kind):
    path = written(kind, tmp_path / "in").path
    name = sar_drivers.read_product(path).name
    assert path.name.startswith(name)
    assert path.name.removeprefix(name) in ("", ".h5", ".xml", ".tif", ".ntf", ".attribs.xml")
    assert not name.endswith(".attribs")


def test_a_geotiff_delivery_names_its_vrts_as_the_vendor_names_it(tmp_path):
    written("cosmo-tiff", tmp_path / "in")
    (vrt,) = sar_drivers.write_vrts(tmp_path / "in", tmp_path / "vrt", views="sigma0")
    assert vrt.name == f"{TIFF_DELIVERY}_HH_sigma0.vrt"
    assert tags(vrt)["SAR_PRODUCT"] == TIFF_DELIVERY
    assert sar_drivers.check(vrt) == []


def test_a_folder_under_the_earlier_name_is_checked_and_renewed_in_place(tmp_path):
    written("cosmo-tiff", tmp_path / "in")
    folder = tmp_path / "vrt"
    with as_versions_up_to_0_2():
        stored = sar_drivers.write_vrts(tmp_path / "in", folder)
    assert all(vrt.name.startswith(f"{TIFF_DELIVERY}.attribs_") for vrt in stored)
    assert sar_drivers.check(folder) == []

    assert sar_drivers.write_vrts(tmp_path / "in", folder, height=300) == stored
    assert sorted(folder.glob("*.vrt")) == sorted(stored)
    assert len(list(folder.glob("support/*"))) == 1
    assert tags(stored[0])["SAR_PRODUCT"] == TIFF_DELIVERY
    assert sar_drivers.check(folder) == []


def test_a_cached_view_under_the_earlier_name_is_renewed(tmp_path):
    path = written("cosmo-tiff", tmp_path / "in").path
    with as_versions_up_to_0_2(), sar_drivers.open(path) as stored:
        assert stored.tags()["SAR_PRODUCT"] == f"{TIFF_DELIVERY}.attribs"
    next(tmp_path.glob("in/*.xml")).touch()
    with sar_drivers.open(path) as renewed:
        assert renewed.tags()["SAR_PRODUCT"] == TIFF_DELIVERY


@pytest.mark.slow
def test_the_default_folder_has_the_products_name_unless_the_earlier_one_is_there(tmp_path):
    path = written("cosmo-tiff", tmp_path / "in").path
    (listed,) = json.loads(cli("vrt", path, "--view", "sigma0", "--json").stdout)
    folder = Path(listed["path"]).parent
    assert (listed["product"], folder.name) == (TIFF_DELIVERY, f"{TIFF_DELIVERY}_vrt")
    earlier = folder.rename(folder.with_name(f"{TIFF_DELIVERY}.attribs_vrt"))
    assert Path(cli("vrt", path, "--view", "sigma0").stdout.strip()).parent == earlier
