"""Copies that GDAL's own tools make of a product, which keep the vendor's tags."""

import numpy as np
import pytest
import rasterio
from helpers import run, tool
from helpers.checks import DARK, assert_calibrated, assert_located, assert_refused, convert, read

from sar_drivers import SarWarning, read_product
from sar_drivers.simulate import capella, iceye
from sar_drivers.simulate.acquisition import Acquisition

PLAIN = Acquisition()
TILED = ("-co", "TILED=YES", "-co", "COMPRESS=DEFLATE")
WINDOW = ("-srcwin", 30, 45, 470, 440)

pytestmark = pytest.mark.filterwarnings("ignore:.*unverified:sar_drivers.SarWarning")


@pytest.fixture(scope="module")
def originals(tmp_path_factory):
    folder = tmp_path_factory.mktemp("originals")
    return {
        "GRD": iceye.write_grd(folder, PLAIN).path,
        "COG": iceye.write_cog(folder, PLAIN, level="GRD").path,
        "GEO": capella.write_geocoded(folder, PLAIN).path,
        "SLC": capella.write(folder, PLAIN).path,
    }


def copy(source, target, *options, program="gdal_translate"):
    done = run(tool(program), "-q", *options, source, target)
    assert done.returncode == 0, done.stderr
    return target


def view(path, folder, name):
    (vrt,) = convert(path, folder / "out", views=[name]).values()
    return vrt


@pytest.mark.sweep
@pytest.mark.parametrize("dtype", ["Float32", "Byte"])
@pytest.mark.parametrize("kind", ["GRD", "COG", "GEO"])
def test_a_changed_type_is_refused(originals, tmp_path, kind, dtype):
    path = copy(originals[kind], tmp_path / "copy.tif", "-ot", dtype, "-scale", 0, 1000, 0, 1)
    assert_refused(path, tmp_path / "out", "copy.tif", "processed copy")


@pytest.mark.parametrize("kind", ["GRD", "COG", "GEO"])
def test_a_rescaled_copy_of_the_same_type_is_warned_of(originals, tmp_path, kind):
    path = copy(originals[kind], tmp_path / "copy.tif", "-scale", 0, 2, 0, 1)
    with pytest.warns(SarWarning, match=r"seems to be a processed copy.*copy\.tif"):
        read_product(path)


@pytest.mark.parametrize(("kind", "options", "name"), [("GRD", (), None), ("GEO", TILED, "copy.tif")])
def test_an_impossible_brightness_gives_a_copy_away(originals, tmp_path, kind, options, name):
    """The scene is at about -12 dB, and a factor of 300 adds 49.5 dB."""
    path = copy(originals[kind], tmp_path / (name or originals[kind].name), "-scale", 0, 1, 0, 300, *options)
    with pytest.warns(SarWarning, match=r"processed copy \(its backscatter is about 3\d dB\)"):
        read_product(path)


def test_a_copy_beside_its_original_or_from_an_editor(originals, tmp_path):
    original = copy(originals["COG"], tmp_path / originals["COG"].name, *TILED)
    assert not read_product(original).warnings
    with pytest.warns(SarWarning, match=f"the tags of {original.name} beside it"):
        read_product(copy(original, tmp_path / "copy.tif", *TILED))
    with rasterio.open(original, "r+") as tiff:
        tiff.update_tags(TIFFTAG_SOFTWARE="ENVI 5.6")
    with pytest.warns(SarWarning, match="written by ENVI"):
        read_product(original)


@pytest.mark.sweep
@pytest.mark.parametrize("options", [WINDOW, ("-srcwin", 0, 0, 480, 470)])
@pytest.mark.parametrize("kind", ["COG", "GEO"])
def test_a_crop_keeps_its_place_and_calibration(originals, tmp_path, kind, options):
    path = copy(originals[kind], tmp_path / "crop.tif", *options, *TILED)
    with pytest.warns(SarWarning, match="processed copy|placed by the TIFF's RPC"):
        sigma0, gamma0 = convert(path, tmp_path / "out", views=["sigma0", "gamma0"]).values()
    assert_located(sigma0, PLAIN.scene, reflectors=3)
    assert_calibrated(sigma0, PLAIN.scene)
    whole = read(
        view(originals[kind], tmp_path / "whole", "gamma0"), window=rasterio.windows.Window(*options[1:])
    )
    np.testing.assert_allclose(read(gamma0), whole, rtol=1e-4, atol=DARK)


@pytest.mark.parametrize("kind", ["COG", "GEO"])
def test_a_resampled_copy_keeps_its_place(originals, tmp_path, kind):
    path = copy(originals[kind], tmp_path / "half.tif", "-outsize", "50%", "50%", *TILED)
    with pytest.warns(SarWarning, match="processed copy|placed by the TIFF's RPC"):
        halved = read(view(path, tmp_path, "incidence"))
    whole = read(view(originals[kind], tmp_path / "whole", "incidence"))
    np.testing.assert_allclose(halved, (whole[::2, ::2] + whole[1::2, 1::2]) / 2, atol=2e-4)


def test_a_warped_map_is_warned_of(originals, tmp_path):
    path = copy(originals["GEO"], tmp_path / "map.tif", "-t_srs", "EPSG:4326", *TILED, program="gdalwarp")
    with pytest.warns(SarWarning, match="processed copy.*from the TIFF's own"):
        assert read_product(path).layers[0].grid.crs == "EPSG:4326"


@pytest.mark.parametrize(
    ("kind", "program", "options", "phrase"),
    [
        ("GRD", "gdal_translate", WINDOW, "processed copy"),
        ("SLC", "gdal_translate", WINDOW, "processed copy"),
        ("SLC", "gdalwarp", (), "processed copy"),
        ("COG", "gdalwarp", (), "processed copy"),
        ("GRD", "gdalwarp", (), "map-projected"),
    ],
)
def test_a_copy_whose_pixels_the_annotation_does_not_count_is_refused(
    originals, tmp_path, kind, program, options, phrase
):
    path = copy(originals[kind], tmp_path / "copy.tif", *options, program=program)
    assert_refused(path, tmp_path / "out", "copy.tif", phrase)
