"""Capella deliveries as people have them: named in any way, incomplete, damaged or mixed up."""

import json
import shutil
from dataclasses import replace

import numpy as np
import pytest
from helpers.capella import copy_tiff, edit, embed, sidecar
from helpers.checks import assert_refused

from sar_drivers import SarError, SarWarning, read_product
from sar_drivers.errors import NotAProductError, UnsupportedProductError
from sar_drivers.formats.registry import find_products
from sar_drivers.simulate import capella
from sar_drivers.simulate.acquisition import Acquisition

SMALL = Acquisition(rows=60, cols=48)


@pytest.fixture
def image(tmp_path):
    return capella.write(tmp_path / "in", SMALL).path


def essence(path):
    product = read_product(path)
    layer = product.layers[0]
    place = np.ravel(layer.grid.model.to_ground(5, 7, 100)).tolist()
    return product.start, layer.name, place, dict(layer.meaning.calibration.constants)


def test_every_file_and_the_folder_name_the_same_product(image):
    names = [image, sidecar(image), image.with_suffix(".json"), image.parent]
    assert [read_product(name).main_file.local_path for name in names] == [image] * 4
    assert [file.local_path for file in read_product(image).side_files] == [sidecar(image)]


def test_the_tiff_alone(image, tmp_path):
    alone = shutil.copy(image, tmp_path / "scene.dat")
    assert essence(alone) == essence(image)
    assert read_product(alone).side_files == ()


@pytest.mark.parametrize("name", ["scene_EXTENDED.JSON", "scene.json"])
def test_a_tiff_that_lost_its_description(image, name):
    expected = essence(image)
    embed(image, "cropped by hand")
    metadata = sidecar(image).rename(image.with_name(name))
    renamed = image.rename(image.with_name("scene.TIF"))
    assert essence(renamed) == essence(metadata) == expected


def test_files_renamed_apart_are_matched_by_content(image):
    other = capella.write(image.parent, replace(SMALL, centre_time=SMALL.centre_time + 500)).path
    other.rename(other.with_name("a.tif"))
    names = [
        file.rename(file.with_name(name))
        for file, name in (
            (image, "b.TIFF"),
            (sidecar(image), "c.json"),
            (image.with_suffix(".json"), "d.json"),
        )
    ]
    assert [read_product(name).name for name in names] == ["b"] * 3
    assert sorted(found.main_file.name for found in find_products(image.parent)) == ["a.tif", "b.TIFF"]


def test_an_image_beside_a_stac_item_comes_before_its_address(image):
    item = json.loads(image.with_suffix(".json").read_text())
    item["assets"]["HH"]["href"] = f"../../elsewhere/{image.name}?signature=abc"
    image.with_name("item.json").write_text(json.dumps(item))
    assert read_product(image.with_name("item.json")).main_file.local_path == image


def test_an_item_about_files_made_from_the_product_is_paperwork(image):
    item = json.loads(image.with_suffix(".json").read_text()) | {"assets": {"HH": {"href": "sigma0.vrt"}}}
    image.with_name("derived.json").write_text(json.dumps(item))
    with pytest.raises(NotAProductError):
        read_product(image.with_name("derived.json"))


@pytest.mark.parametrize(
    "recode",
    [
        lambda text: text.encode("utf-8-sig"),
        lambda text: text.replace("\n", "\r\n").encode("utf-16"),
        lambda text: text.replace("simulation", "simulé").encode("latin-1"),
        lambda text: (
            text.replace('"right"', '" RIGHT "').replace('"H"', '"h"').replace("slant_", "SLANT_").encode()
        ),
        lambda text: text.replace('Z"', '"').replace("-17T", "-17 ").encode(),
        lambda text: json.dumps(json.loads(text), sort_keys=True).encode(),
    ],
    ids=["bom", "utf-16", "latin-1", "case", "times", "sorted"],
)
def test_variants_of_the_sidecar(image, recode):
    expected = essence(image)
    sidecar(image).write_bytes(recode(sidecar(image).read_text()))
    assert essence(sidecar(image)) == expected


@pytest.mark.parametrize(
    ("name", "dtype"), [("CAPELLA_C99_SM_GEO_HH_1_2_preview.tif", "uint16"), ("A.tif", "uint8")]
)
def test_the_preview_is_never_the_image(image, tmp_path, name, dtype):
    preview = image.with_name(name)
    copy_tiff(image, preview, np.ones((1, 60, 48), dtype), dtype=dtype)
    assert read_product(image.parent).main_file.local_path == image
    with pytest.raises(UnsupportedProductError, match="preview"):
        read_product(preview)
    image.unlink()
    for path in (image.parent, sidecar(image), image.with_suffix(".json")):
        assert_refused(path, tmp_path / "out", image.name, "is missing")


@pytest.mark.parametrize(
    ("kind", "named"), [("CSI", "sub-aperture"), ("VID", "video"), ("CPHD", "phase history")]
)
def test_other_kinds_are_refused_by_name(image, kind, named):
    edit(image, {"product_type": kind})
    with pytest.raises(UnsupportedProductError, match=named):
        read_product(image)
    image.unlink()
    with pytest.raises(UnsupportedProductError, match=named):
        read_product(sidecar(image))


def test_paperwork_is_no_product(image):
    for name, text in (
        ("digest.json", '{"CAPELLA.tif": "00ff"}'),
        ("all.json", '{"stac_version": "1", "id": "capella"}'),
    ):
        image.with_name(name).write_text(text)
        with pytest.raises(NotAProductError):
            read_product(image.with_name(name))


@pytest.mark.parametrize("share", [0.001, 0.5, 0.999])
def test_an_interrupted_download(image, tmp_path, share):
    image.write_bytes(image.read_bytes()[: int(image.stat().st_size * share)])
    assert_refused(image, tmp_path / "out", image.name, "truncated")


def test_a_login_page_for_an_image(image, tmp_path):
    image.write_text("<html><body>Sign in</body></html>")
    for path in (image, sidecar(image)):
        assert_refused(path, tmp_path / "out", image.name, "download failed")


def test_a_sidecar_from_another_scene(image, tmp_path):
    other = capella.write(tmp_path / "other", replace(SMALL, centre_time=SMALL.centre_time + 500)).path
    shutil.copy(sidecar(other), sidecar(image))
    assert_refused(image, tmp_path / "out", sidecar(image).name, "another scene")


def test_a_sidecar_that_was_edited_is_used_with_a_warning(image):
    sidecar(image).write_text(sidecar(image).read_text().replace("0.0045", "0.009"))
    with pytest.warns(SarWarning, match="scale_factor' differs"):
        assert essence(image)[-1] == {"SCALE_FACTOR": 0.009}


def test_a_damaged_sidecar_gives_way_to_the_tiffs_copy(image, tmp_path):
    expected = essence(image)
    sidecar(image).write_text(sidecar(image).read_text()[:3000])
    with pytest.warns(SarWarning, match="damaged JSON"):
        assert essence(image.parent) == expected
    embed(image, "none")
    assert_refused(image, tmp_path / "out", sidecar(image).name, "damaged JSON")


@pytest.mark.sweep
@pytest.mark.parametrize(
    ("key", "value", "phrase"),
    [
        ("image/rows", 61, "describes 61 x 48"),
        ("image/data_type", "UInt16", "holds CInt16"),
        ("image/scale_factor", None, "scale_factor' is missing"),
        ("image/scale_factor", -1, "above zero"),
        ("image/image_geometry/delta_line_time", "soon", "delta_line_time' should be a number"),
        ("image/image_geometry/type", "polar", "'polar' is not read"),
        ("radar/pointing", None, "pointing' is missing"),
        ("radar/receive_polarization", "../x", "should be H or V"),
        ("state/state_vectors", None, "state_vectors' is missing"),
        ("state/state_vectors", [0] * 20_001, "exceed the limit"),
    ],
)
def test_bad_fields(image, tmp_path, key, value, phrase):
    edit(image, {f"collect/{key}": value})
    assert_refused(image, tmp_path / "out", image.stem, phrase)


def test_an_item_beside_a_tiff_without_metadata(image):
    embed(image, "none")
    sidecar(image).unlink()
    with pytest.raises(SarError, match=r"_extended\.json is missing"):
        read_product(image.with_suffix(".json"))
