"""ScanSAR: a layer for each beam and burst."""

import cProfile
import pstats

import numpy as np
import pytest
from helpers.checks import (
    assert_calibrated,
    assert_located,
    assert_same_on_every_gdal,
    convert,
    read,
)
from helpers.terrasar import SMALL, editing, image_path, main_xml, miss_m, set_field, set_word

from sar_drivers import SarWarning, read_product, write_vrts
from sar_drivers.model import Instant
from sar_drivers.simulate.acquisition import Acquisition
from sar_drivers.simulate.terrasar import write_scansar

MAIN_VIEWS = ["complex", "sigma0"]


@pytest.mark.slow
@pytest.mark.parametrize(("version", "skew"), [(1, 0), (2, 5)])
def test_scansar(tmp_path, version, skew):
    made = write_scansar(tmp_path, Acquisition(), version=version, skew=skew)
    vrts, scene = convert(made.path, tmp_path / "out", views=MAIN_VIEWS), made.acquisition.scene
    assert {layer for layer, _ in vrts} == {f"VV_scan_{b:03}_b00{n}" for b in (9, 10) for n in (1, 2)}
    for name, samples in made.samples.items():
        np.testing.assert_array_equal(read(vrts[name, "complex"]), samples)
        assert_located(vrts[name, "sigma0"], scene, reflectors=1, within_px=0.02)
        assert_calibrated(vrts[name, "sigma0"], scene, within_db=0.25)
    assert_same_on_every_gdal(*vrts.values())


def test_scansar_polarisations_stack_burst_by_burst(tmp_path):
    made = write_scansar(tmp_path, SMALL, polarisations=("VV", "VH"))
    (stack,) = write_vrts(made.path, tmp_path / "out", views="complex", layers="VV+VH_scan_010_b002")
    np.testing.assert_array_equal(read(stack, 2), made.samples["VH_scan_010_b002"])


@pytest.mark.slow
def test_scansar_is_read_in_linear_time(tmp_path):
    def calls(bursts):
        acquisition = Acquisition(rows=8 * bursts, cols=60)
        folder = write_scansar(tmp_path / str(bursts), acquisition, beams=4, bursts=bursts).path
        with cProfile.Profile() as profile:
            assert len(read_product(folder).layers) == 4 * bursts
        return pstats.Stats(profile).total_calls

    calls(5)  # imports
    assert calls(50) < 5 * calls(10)


def one_burst_at(directory, azimuth_index):
    folder = write_scansar(directory, SMALL, beams=1, bursts=1, ragged=False).path
    for col in range(SMALL.cols):
        set_word(image_path(folder), 4 * (SMALL.cols + 2) + 8 + 4 * col, azimuth_index)
    return folder


@pytest.mark.parametrize("azimuth_index", [0, 1000])
def test_bursts_that_fill_the_scenes_times_start_with_it(tmp_path, azimuth_index):
    assert miss_m(read_product(one_burst_at(tmp_path, azimuth_index)).layers[0], SMALL) < 0.02


@pytest.mark.parametrize(("lines_in", "row"), [("row", 2), ("col", 2), (None, 4)])
def test_bursts_that_do_not_fill_the_scene_follow_the_geo_grids_lines(tmp_path, lines_in, row):
    folder = one_burst_at(tmp_path, 5)
    with editing(main_xml(folder)) as root:
        stop = root.find("productInfo/sceneInfo/stop/timeUTC")
        stop.text = str(Instant.parse(stop.text) + 0.003)
    with editing(folder / "ANNOTATION/GEOREF.xml") as root:
        for point in root.iter("gridPoint"):
            line, sample = int(point.findtext("row")), point.findtext("col")
            for key in ("row", "col"):  # the scene starts at line 3; without lines, at the schema's 1
                point.find(key).text = str(line + 2) if key == lines_in else sample
    with pytest.warns(SarWarning) as heard:
        assert miss_m(read_product(folder).layers[0], SMALL, row=row) < 0.02
    assert "starts at line 5 of the common raster" in str(heard[0].message)


def test_scansar_beam_that_misses_the_far_edge_is_warned_of(tmp_path):
    folder = write_scansar(tmp_path, SMALL, bursts=1).path
    set_word(max((folder / "IMAGEDATA").iterdir()), 4, 99)
    with pytest.warns(SarWarning, match="last column of the image"):
        read_product(folder)


def test_the_listed_size_of_an_image_is_not_enforced(tmp_path):
    folder = write_scansar(tmp_path, SMALL).path
    set_field(main_xml(folder), "productComponents/imageData/file/size", 12345)
    assert len(read_product(folder).layers) == 4
