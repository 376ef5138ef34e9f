"""The calibrated quick look as a layer."""

import numpy as np
import pytest
import rasterio
import tifffile
from helpers.checks import assert_located, assert_same_on_every_gdal, convert, decibels, read, tags
from helpers.terrasar import SMALL, main_xml, set_field

import sar_drivers
from sar_drivers import SarError, SarWarning, read_product
from sar_drivers.model.footprints import outline
from sar_drivers.outputs.status import reading_digest
from sar_drivers.simulate.acquisition import Acquisition
from sar_drivers.simulate.measure import meadow_mean
from sar_drivers.simulate.scene import MEADOW_SIGMA0, Scene
from sar_drivers.simulate.terrasar import write, write_geocoded, write_mgd
from sar_drivers.simulate.terrasar.quicklook import BLOCK_COLS, BLOCK_ROWS

QUICKLOOK = "AUXRASTER/CAL_QL_MRES_HH.tif"
# The square of the mean of n Rayleigh amplitudes is so much below their mean power.
LOOKS = BLOCK_ROWS * BLOCK_COLS
AMPLITUDE_MEAN_DB = decibels(np.pi / 4 + (1 - np.pi / 4) / LOOKS)


@pytest.fixture
def folder(tmp_path):
    return write(tmp_path, SMALL, quicklook=True).path


@pytest.mark.sweep
@pytest.mark.parametrize(
    ("writer", "ascending", "side"),
    [
        (write, True, "right"),
        (write, False, "right"),
        (write, True, "left"),
        (write_mgd, True, "right"),
        (write_geocoded, True, "right"),
    ],
)
@pytest.mark.filterwarnings("ignore:.*left-looking")
def test_it_is_located_and_calibrated(tmp_path, writer, ascending, side):
    scene = Scene(lon=-109.3, lat=-27)
    made = writer(tmp_path, Acquisition(scene, ascending, side, rows=521, cols=499), quicklook=True)
    vrts = convert(made.path, tmp_path / "out", views=["amplitude", "sigma0"])
    sigma0 = vrts["quicklook_HH", "sigma0"]
    np.testing.assert_allclose(
        read(sigma0), tifffile.imread(made.path / QUICKLOOK) ** 2.0 * 10**-4.67, rtol=1e-5
    )
    assert_located(sigma0, scene, within_px=0.7)  # saturated, the reflectors are hardly above the speckle
    assert decibels(meadow_mean(sigma0, scene) / MEADOW_SIGMA0) == pytest.approx(AMPLITUDE_MEAN_DB, abs=0.2)
    assert "1 dB below" in tags(sigma0)["UNVERIFIED"]


def test_its_blocks_lie_on_the_images_pixels(tmp_path):
    acquisition = Acquisition(rows=92, cols=81)  # neither is a whole number of blocks
    _, quicklook = read_product(write(tmp_path, acquisition, quicklook=True).path).layers
    # Ascending: the last whole block of lines comes first.
    np.testing.assert_allclose(
        quicklook.grid.model.to_ground(0, 40, 120), acquisition.pixel_ground(88, 80.5, 120), rtol=0, atol=2e-7
    )


@pytest.mark.parametrize("writer", [write_mgd, write_geocoded])
def test_a_detected_images_blocks_start_at_its_first_pixel(tmp_path, writer):
    image, *_, quicklook = read_product(writer(tmp_path, SMALL, quicklook=True).path).layers
    ours = outline(quicklook.grid, 10, 20)
    np.testing.assert_allclose(ours, outline(image.grid, 10 * BLOCK_ROWS, 20 * BLOCK_COLS), rtol=0, atol=1e-9)


@pytest.mark.filterwarnings("ignore:.*noise level varies too fast")
def test_a_scansar_has_one_for_each_beam_in_slant_range(tmp_path):
    made = write_geocoded(tmp_path, Acquisition(ascending=False), variant="GEC", beams=2, quicklook=True)
    vrts = convert(made.path, tmp_path / "out", views="sigma0")
    for name in ("quicklook_HH_1", "quicklook_HH_2"):
        assert_located(vrts[name, "sigma0"], made.acquisition.scene, within_px=1, reflectors=2)


def test_it_is_no_default_and_warns_only_those_who_ask(folder, tmp_path):
    assert_same_on_every_gdal(convert(folder, tmp_path / "all")["quicklook_HH", "sigma0_db"])
    with sar_drivers.open(folder, "sigma0") as image:
        assert image.shape == (SMALL.rows, SMALL.cols)
    with pytest.warns(SarWarning, match="coarse estimate"):
        convert(folder, tmp_path / "asked", layers="quicklook_HH")


def test_it_does_not_stand_in_for_a_view_that_the_image_lacks(folder, tmp_path):
    set_field(main_xml(folder), "calibration/calibrationConstant/calFactor", 0)
    with pytest.warns(SarWarning, match="left uncalibrated"):
        product = read_product(folder)
    with pytest.raises(SarError, match="has no sigma0"):
        sar_drivers.write_vrts(product, tmp_path / "out", views="sigma0")


def test_a_folder_written_without_it_is_not_stale(folder):
    digest = reading_digest(read_product(folder))
    (folder / QUICKLOOK).unlink()
    product = read_product(folder)
    assert (len(product.layers), reading_digest(product)) == (1, digest)


def move_east(path):
    with rasterio.open(path) as source:
        profile, values = source.profile, source.read()
    moved = rasterio.Affine.translation(0.1, 0) @ profile["transform"]
    with rasterio.open(path, "w", **profile | {"transform": moved}) as copy:
        copy.write(values)


@pytest.mark.parametrize(
    ("damage", "phrase"),
    [
        (lambda path: path.write_bytes(b""), "damaged TIFF"),
        (lambda path: path.write_bytes(path.read_bytes()[:-100]), "truncated"),
        (lambda path: tifffile.imwrite(path, np.ones((30, 40), "f4")), "not one band of bytes"),
        (move_east, "m from where"),
    ],
)
def test_a_damaged_one_costs_a_warning(folder, damage, phrase):
    damage(folder / QUICKLOOK)
    with pytest.warns(SarWarning, match=f"{phrase}.*quick look is left out"):
        assert [layer.name for layer in read_product(main_xml(folder)).layers] == ["HH"]
