"""No view depends on the type of the reader's buffer. That of `gdallocationinfo` is complex.

`test_every_gdal.py` holds this for each view of each kind of product.
"""

from dataclasses import replace

import numpy as np
import pytest
import rasterio
from helpers.checks import read
from helpers.gdals import located_values, run_program
from helpers.products import SMALL, simulate
from helpers.scansar import MISSIONS, write_scansar

import sar_drivers
from sar_drivers.simulate.acquisition import Acquisition
from sar_drivers.simulate.scene import Scene

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::sar_drivers.SarWarning")]

MAPPED_VIEWS = ["amplitude", "beta0", "sigma0_db", "incidence"]


def assert_reads_as_in_its_own_type(vrt):
    """On a lattice that takes in the rim, where there is fill."""
    copy = vrt.with_suffix(".tif")
    run_program("system", "gdal_translate", vrt, copy)
    pixels = read(copy, None)
    lines = (np.linspace(0, size - 1, 9).astype(int) for size in pixels.shape[1:])
    rows, cols = np.reshape(np.meshgrid(*lines), (2, -1))
    found = located_values("system", vrt, rows, cols)
    np.testing.assert_allclose(found, pixels[:, rows, cols], rtol=1e-3, atol=1e-6, err_msg=vrt.name)


@pytest.mark.slow
@pytest.mark.parametrize("pixel_type", ["RE16I_IM16I", "RE32F_IM32F", "AMP8I_PHS8I"])
def test_a_sicd_with_valid_data(tmp_path, pixel_type):
    diamond = [(0, 30), (35, 59), (69, 30), (35, 0)]
    made = simulate("sicd", tmp_path / "in", SMALL, pixel_type=pixel_type, valid_data=diamond)
    for vrt in sar_drivers.write_vrts(made.path, tmp_path / "vrt"):
        assert_reads_as_in_its_own_type(vrt)


def test_an_overview(tmp_path):
    made = simulate("sicd", tmp_path / "in", valid_data=[(0, 250), (250, 519), (499, 250), (250, 0)])
    (vrt,) = sar_drivers.write_vrts(made.path, tmp_path / "vrt", views="amplitude")
    with rasterio.open(vrt, overview_level=0) as overview:
        expected = overview.read(1)[125, 130]
    assert expected > 1
    assert located_values("system", vrt, [250], [260], "-overview", 1).item() == pytest.approx(expected)


@pytest.mark.slow
@pytest.mark.parametrize("mission", MISSIONS)
def test_a_mosaic_of_bursts(tmp_path, mission):
    made = write_scansar(mission, tmp_path / "in", Acquisition(rows=120, cols=120))
    for view in [*MAPPED_VIEWS, "complex"]:
        vrt = sar_drivers.geocode(made.path, tmp_path / f"{view}.vrt", view=view)
        assert_reads_as_in_its_own_type(vrt)


@pytest.mark.sweep
@pytest.mark.parametrize("view", MAPPED_VIEWS)
def test_a_stack_that_joins_two_frames(tmp_path, view):
    south = replace(SMALL, rows=200)
    north = replace(south, scene=Scene(lat=south.scene.lat + 0.004), centre_time=south.centre_time + 0.06)
    frames = [simulate("iceye", tmp_path / str(n), frame).path for n, frame in enumerate((south, north))]
    vrt = sar_drivers.stack(frames, tmp_path / "stack.vrt", view=view)
    with rasterio.open(vrt) as dataset:
        assert dataset.count == 1
    assert_reads_as_in_its_own_type(vrt)
