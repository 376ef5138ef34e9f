"""Ordinary folders and archives: what lies beside a product never keeps it from opening."""

import shutil
import warnings

import numpy as np
import pytest
import rasterio
import tifffile
from helpers import assert_one_error, cli, complaints
from helpers.products import KINDS, SMALL, simulate, written
from rasterio.windows import Window

from sar_drivers import SarError, SarWarning, read_product
from sar_drivers.errors import NotAProductError, UnsupportedProductError
from sar_drivers.formats.registry import find_products

JUNK = {
    "empty.tif": b"",
    "cut.tif": b"II*\0\xff\xff\0\0",
    "empty.h5": b"",
    "cut.h5": b"\x89HDF\r\n\x1a\n" + bytes(99),
    "cut.ntf": b"NITF02.10",
    "login.cos": b"<html>Sign in</html>",
    "cut.zip": b"PK\3\4" + bytes(99),
}
LEFTOVERS = (".part", ".crdownload", ".bak", "~")
SCENE = "2025-02-16-04-56-03_UMBRA-05"


@pytest.fixture(scope="module")
def deliveries(tmp_path_factory):
    root = tmp_path_factory.mktemp("deliveries")
    for kind in KINDS:
        written(kind, root / kind)
    return root


def opened(path):
    """The name and layers of the one product that a run over `path` converts, and what its search told."""
    with warnings.catch_warnings(record=True) as heard:
        warnings.simplefilter("always")
        (found,) = find_products(path)
        told = [str(warning.message) for warning in heard]
        product = read_product(path)
    assert found.main_file == product.main_file
    return (product.main_file.name, [(layer.name, layer.rows, layer.cols) for layer in product.layers]), told


def packed(folder, packing):
    return shutil.make_archive(folder, packing, folder) if packing else folder


def crop(image, target):
    """As `gdal_translate -srcwin` does, it keeps the vendor's tags."""
    with rasterio.open(image) as source:
        size = {"height": 20, "width": 30, "count": source.count, "dtype": source.dtypes[0]}
        with rasterio.open(target, "w", "GTiff", **size) as cropped:
            cropped.write(source.read(window=Window(5, 5, 30, 20)))
            cropped.update_tags(**source.tags())


@pytest.mark.sweep
@pytest.mark.parametrize("packing", [None, "zip", "tar"])
@pytest.mark.parametrize("kind", KINDS)
def test_damaged_files_that_are_not_needed(deliveries, tmp_path, kind, packing):
    order = tmp_path / "order"
    shutil.copytree(deliveries / kind, order / "scene")
    for folder in [order, *(path for path in order.rglob("*") if path.is_dir())]:
        for name, content in JUNK.items():
            (folder / name).write_bytes(content)
    found, told = opened(packed(order, packing))
    assert found == opened(deliveries / kind)[0]
    assert all("it is passed over" in warning for warning in told)
    assert all(any(name in warning for warning in told) for name in JUNK)


@pytest.mark.sweep
@pytest.mark.parametrize("packing", [None, "zip"])
@pytest.mark.parametrize("kind", KINDS)
def test_leftovers_of_browsers_and_editors(deliveries, tmp_path, kind, packing):
    folder = shutil.copytree(deliveries / kind, tmp_path / "in")
    for file in [path for path in folder.rglob("*") if path.is_file()]:
        content = file.read_bytes()
        for ending in LEFTOVERS:
            kept = len(content) // 2 if ending == ".part" else None
            file.with_name(file.name + ending).write_bytes(content[:kept])
    assert opened(packed(folder, packing)) == (opened(deliveries / kind)[0], [])


def test_a_folder_with_nothing_but_an_unfinished_download(deliveries, tmp_path):
    content = next(deliveries.glob("cosmo/*.h5")).read_bytes()
    (tmp_path / "scene.h5.part").write_bytes(content[:9000])
    with pytest.raises(SarError, match=r"scene\.h5\.part: truncated"):
        read_product(tmp_path)


@pytest.mark.sweep
@pytest.mark.parametrize("packing", [None, "zip"])
@pytest.mark.parametrize("kind", ["cosmo-tiff", "mgd", "eec", "iceye-grd", "iceye-cog", "capella-geo"])
def test_the_users_own_crops(deliveries, tmp_path, kind, packing):
    folder = shutil.copytree(deliveries / kind, tmp_path / "in")
    image = max(folder.rglob("*.tif"), key=lambda path: ("IMAGE_" in path.name, path.stat().st_size))
    for name in ("a.tif", f"{image.stem}_crop.tif", image.name.replace(".", "_crop.", 1)):
        crop(image, image.with_name(name))
        crop(image, folder / name)
    assert opened(packed(folder, packing)) == (opened(deliveries / kind)[0], [])


@pytest.mark.parametrize("kind", ["iceye-cog", "capella-geo"])
def test_a_crop_beside_a_renamed_image_without_sidecars(deliveries, tmp_path, kind):
    image = shutil.copy(read_product(deliveries / kind).main_file.local_path, tmp_path / "scene.tif")
    crop(image, tmp_path / "a.tif")
    assert [found.main_file.name for found in find_products(tmp_path)] == ["scene.tif"]


def test_a_sicds_chip_is_a_product_but_not_the_one_of_its_folder(tmp_path):
    whole = simulate("sicd", tmp_path / "in", SMALL).path
    simulate("sicd", tmp_path, SMALL, first_pixel=(9, 9)).path.rename(whole.with_name("a.ntf"))
    assert read_product(whole.parent).main_file.name == whole.name
    assert len(list(find_products(whole.parent))) == 2
    shutil.copy(whole, whole.with_name("b.ntf"))
    with pytest.raises(SarError, match="holds several products"):
        read_product(whole.parent)


@pytest.mark.sweep
@pytest.mark.parametrize("kept", [0, 0.02, 0.9])
def test_a_damaged_capella_stac_item(tmp_path, kept):
    item = simulate("capella", tmp_path / "in", SMALL).path.with_suffix(".json")
    item.write_bytes(item.read_bytes()[: int(kept * item.stat().st_size)])
    done = cli("vrt", item.parent, "--view", "sigma0")
    (warning,) = done.stderr.splitlines()
    assert (done.returncode, len(done.stdout.splitlines())) == (0, 1)
    assert warning.startswith("warning: ")
    assert item.name in warning


def test_another_scenes_damaged_image_fails_a_run_but_not_the_good_product(tmp_path):
    good = simulate("cosmo", tmp_path, SMALL).path
    (tmp_path / "CSKS4_SCS_B_HI_01.h5").write_bytes(good.read_bytes()[:9000])
    done = cli("vrt", tmp_path, "--view", "sigma0")
    assert done.returncode == 1
    assert complaints(done.stderr.splitlines())[-1] == "2 products: 1 converted, 0 up to date, 1 failed"
    with pytest.warns(SarWarning, match=r"truncated.*passed over.*HI_01"):
        assert read_product(tmp_path).main_file.name == good.name


def test_the_error_for_no_product_says_what_is_read(tmp_path):
    (tmp_path / "notes.txt").write_text("hello")
    for path in (tmp_path, tmp_path / "notes.txt"):
        assert_one_error(cli("vrt", path), "no SAR product", "COSMO-SkyMed", "TerraSAR-X", "ICEYE", "SICD")


@pytest.mark.parametrize("packing", [None, "zip"])
@pytest.mark.parametrize(
    ("ending", "error"),
    [("GEC.tif", NotAProductError), ("CSI.tif", NotAProductError), ("SIDD.nitf", UnsupportedProductError)],
)
def test_umbras_other_files_point_to_their_sicd(deliveries, tmp_path, ending, error, packing):
    (folder := tmp_path / "in").mkdir()
    content = next(deliveries.glob("sicd/*.ntf")).read_bytes()
    (folder / f"{SCENE}_SICD.nitf").write_bytes(content)
    (folder / f"{SCENE}_SIDD.nitf").write_bytes(content.replace(b"IMSICD", b"IMSIDD"))
    for kind in ("GEC", "CSI"):
        tifffile.imwrite(folder / f"{SCENE}_{kind}.tif", np.ones((4, 4), "u1"))
    path = packed(folder, packing)
    with pytest.raises(error, match=f"the SICD beside it is {SCENE}_SICD.nitf"):
        read_product(f"{path}/{SCENE}_{ending}")
    assert read_product(path).name == f"{SCENE}_SICD"
