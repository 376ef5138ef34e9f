"""The strips and the pansharpened product of a large image change no value, on any GDAL."""

import numpy as np
import pytest
import rasterio
from helpers.checks import assert_same_on_every_gdal, assert_same_pixels, convert, read
from helpers.gdals import OTHER_PYTHONS, ReadError, located_values, read_elsewhere
from helpers.maps import mapped
from helpers.products import SMALL, simulate, written

from sar_drivers.vrt.image import strips

#: One of each chain.
KINDS = (
    "iceye", "cosmo", "terrasar-dual-ragged", "capella", "sicd", "iceye-float", "iceye-grd", "mgd", "opera",
    "scansar-half-floats", "sicd-float", "sicd-polar",
)  # fmt: skip
pytestmark = pytest.mark.filterwarnings("ignore::sar_drivers.SarWarning")


def convert_as_large(product, folder, **options):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(strips, "_STRIP_PIXELS", 150)
        vrts = convert(product, folder, **options)
    assert list(folder.rglob("*_strips.vrt"))
    return vrts


@pytest.mark.sweep
@pytest.mark.parametrize("kind", KINDS)
def test_every_view_is_that_of_a_small_image(kind, tmp_path):
    product = written(kind, tmp_path / "in").path
    small, large = convert(product, tmp_path / "small"), convert_as_large(product, tmp_path / "large")
    for key, vrt in large.items():
        for options in ({}, {"window": ((3, 9), (2, 8))}):
            found, expected = (read(each, None, masked=True, **options) for each in (vrt, small[key]))
            assert_same_pixels(found.data, expected.data, vrt, "in strips")
            np.testing.assert_array_equal(found.mask, expected.mask)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["terrasar-dual-ragged", "iceye", "sicd-float"])
def test_every_gdal_reads_them_into_any_buffer(kind, tmp_path):
    vrts = convert_as_large(written(kind, tmp_path / "in").path, tmp_path / "vrt")
    assert list(tmp_path.rglob("*_product.vrt"))
    assert bool(list(tmp_path.rglob("*_iq_product.xml"))) == (kind != "sicd-float")
    assert_same_on_every_gdal(*vrts.values())
    rows, cols = np.mgrid[0:60:8, 0:60:8].reshape(2, -1)
    for vrt in (vrt for (_, view), vrt in vrts.items() if view in ("beta0", "gamma0", "sigma0_db")):
        assert_same_pixels(
            located_values("system", vrt, rows, cols), read(vrt, None)[:, rows, cols], vrt, "3.6"
        )


def test_a_read_that_is_slightly_reduced_misses_no_strip(tmp_path):
    vrts = convert_as_large(simulate("iceye", tmp_path / "in", SMALL).path, tmp_path / "vrt", views="gamma0")
    with rasterio.open(vrts["VV", "gamma0"]) as dataset:
        assert np.isin(dataset.read(1, out_shape=(43, 51)), dataset.read(1)).mean() > 0.99
        assert dataset.read(1, out_shape=(43, 51)).all()


@pytest.mark.slow
@pytest.mark.parametrize("gdal", ["ours", *OTHER_PYTHONS])
def test_a_lost_product_is_an_error(tmp_path, gdal):
    product = simulate("iceye", tmp_path / "in", SMALL).path
    vrts = convert_as_large(product, tmp_path / "vrt", views="gamma0")
    product.unlink()
    with pytest.raises(ReadError):
        read_elsewhere(gdal, [vrts["VV", "gamma0"]])


@pytest.mark.slow
@pytest.mark.parametrize("view", ["sigma0", "sigma0_denoised"])
def test_a_coarse_map_is_that_of_a_small_image(tmp_path, monkeypatch, view):
    product = simulate("terrasar", tmp_path / "in", polarisations=("HH", "VV"), ragged=True).path
    expected = read(mapped(product, tmp_path / "small.vrt", view, res=13), None)
    monkeypatch.setattr(strips, "_STRIP_PIXELS", 20_000)
    vrt = mapped(product, tmp_path / "large.vrt", view, res=13)
    assert len(list(tmp_path.rglob("*_cells_product.vrt"))) == 2
    for gdal in ["ours", *OTHER_PYTHONS]:
        np.testing.assert_allclose(*read_elsewhere(gdal, [vrt]), expected, rtol=1e-3, atol=1e-6, err_msg=gdal)
