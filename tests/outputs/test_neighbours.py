"""One output never spoils another."""

import pytest
import rasterio
from helpers.checks import read
from helpers.products import SMALL, files_below, simulate

from sar_drivers import SarError, SarWarning, check, export, geocode, stac, stack

GRID = {"res": 10, "height": 120}


@pytest.fixture(scope="module")
def product(tmp_path_factory):
    return simulate("capella", tmp_path_factory.mktemp("in"), SMALL).path


@pytest.mark.parametrize("is_stack_first", [True, False])
def test_an_export_and_a_stack_replace_only_their_own_kind(is_stack_first, product, tmp_path):
    out = tmp_path / "out.tif"
    first, second = (lambda: export(product, out, **GRID)), (lambda: stack([product], out, **GRID))
    if is_stack_first:
        first, second = second, first
    first()
    first()
    before = files_below(tmp_path)
    with pytest.raises(SarError, match=r"out\.tif"):
        second()
    assert files_below(tmp_path) == before


@pytest.mark.parametrize("name", ["map.tif", "map.TIF", "map.2024"])
def test_the_first_of_two_namesakes_keeps_its_style(name, product, tmp_path):
    export(product, tmp_path / name, view="sigma0", **GRID)
    style = (tmp_path / "map.qml").read_bytes()
    with pytest.warns(SarWarning, match=f"in the style of {name}.*different names"):
        geocode(product, tmp_path / "map.vrt", view="sigma0_db", **GRID)
    assert (tmp_path / "map.qml").read_bytes() == style


def test_namesakes_that_show_the_same_share_a_style(product, tmp_path):
    export(product, tmp_path / "map.tif", view="amplitude", **GRID)
    style = (tmp_path / "map.qml").read_bytes()
    geocode(product, tmp_path / "map.vrt", view="amplitude", **GRID)
    assert (tmp_path / "map.qml").read_bytes() == style


def test_a_second_item_leaves_the_map_of_the_first(product, tmp_path):
    def map_of(**request):
        return stac(product, tmp_path, **GRID, **request)["assets"]["HH_sigma0_map"]["href"]

    whole = map_of()
    pixels = read(whole)
    part = map_of(bbox=(11.2498, 43.4998, 11.2502, 43.5002))
    assert read(part).size < pixels.size
    assert read(whole).tobytes() == pixels.tobytes()
    assert map_of() == whole
    with pytest.warns(SarWarning, match="assets of any earlier Item"):
        stac(product, tmp_path, res=10, height=500)
    assert read(whole).tobytes() == pixels.tobytes()


def test_a_map_may_have_a_name_that_xml_escapes(product, tmp_path):
    out = geocode(product, tmp_path / "a<b&c.vrt", **GRID)
    assert not check(out)
    with rasterio.open(out) as dataset:
        assert dataset.read_masks(1).any()
