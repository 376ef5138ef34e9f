"""Each view through each GDAL's two ways of reading, and what each makes of lazy maps."""

import numpy as np
import pytest
from helpers.checks import assert_same_pixels, convert, read
from helpers.gdals import OTHER_PYTHONS, located_values, read_elsewhere, run_program
from helpers.products import EVERY_KIND, FOUR_MISSIONS, written
from helpers.relief import Surface, hills

import sar_drivers

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::sar_drivers.SarWarning")]

#: GDAL 3.6 and 3.13. The 3.10 and 3.12 in rasterio's wheels come with no programs.
WITH_PROGRAMS = ("system", "gdal313")
IN_WHEELS = ("ours", "newest")


@pytest.fixture(scope="module", params=[*EVERY_KIND, "terrain"])
def vrts(request, tmp_path_factory):
    """Every view of every layer of one kind of product."""
    folder = tmp_path_factory.mktemp("kind")
    if request.param != "terrain":
        return convert(written(request.param, folder / "in").path, folder / "vrt").values()
    product = sar_drivers.read_product(written("terrasar-dual-ragged", folder / "in").path)
    dem = Surface.under(product.layers[0].grid, hills(40, 250)).write(folder / "dem.tif")
    return convert(product, folder / "vrt", dem=dem).values()


def lattice_over(bands):
    """Rows and columns that take in the rim, where there is fill."""
    lines = (np.linspace(0, size - 1, 7).astype(int) for size in bands.shape[1:])
    return np.reshape(np.meshgrid(*lines), (2, -1))


@pytest.mark.parametrize("gdal", WITH_PROGRAMS)
def test_gdal_translate_and_gdallocationinfo_read_every_view(vrts, gdal, tmp_path):
    for vrt in vrts:
        expected = read(vrt, None)
        copy = tmp_path / f"{vrt.stem}.tif"
        run_program(gdal, "gdal_translate", vrt, copy)
        assert_same_pixels(read(copy, None), expected, vrt, "gdal_translate")
        rows, cols = lattice_over(expected)
        assert_same_pixels(
            located_values(gdal, vrt, rows, cols), expected[:, rows, cols], vrt, "gdallocationinfo"
        )


@pytest.mark.parametrize("gdal", IN_WHEELS)
def test_a_copy_and_single_pixels_in_a_complex_buffer_give_every_view(vrts, gdal, tmp_path):
    for vrt in vrts:
        expected = read(vrt, None)
        rows, cols = lattice_over(expected)
        copy = {"route": "gdal_translate", "path": vrt, "copy": tmp_path / f"{vrt.stem}.tif"}
        pixels = {"route": "gdallocationinfo", "path": vrt, "pixels": np.column_stack([rows, cols]).tolist()}
        copied, located = read_elsewhere(gdal, [copy, pixels])
        assert_same_pixels(copied, expected, vrt, "a copy")
        assert_same_pixels(located, expected[:, rows, cols], vrt, "single pixels")


@pytest.mark.parametrize("res", [2, 3.2, 4, 5, 6, 15])
def test_every_gdal_draws_the_demo_alike(demo, tmp_path, res):
    """Its pixels are about 2.8 m. At one to two times that, GDAL 3.13 would choose a kernel of its own."""
    for mission in FOUR_MISSIONS:
        product, dem = demo / "sar-demo" / mission, demo / "sar-demo/dem.tif"
        vrt = sar_drivers.geocode(product, tmp_path / f"{mission}.vrt", view="sigma0_db", dem=dem, res=res)
        here = read(vrt)
        for gdal in OTHER_PYTHONS:
            ((there,),) = read_elsewhere(gdal, [vrt])
            np.testing.assert_allclose(there, here, atol=0.02, err_msg=f"{gdal}: {mission}")
