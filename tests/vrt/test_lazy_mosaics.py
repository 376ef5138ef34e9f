"""A ScanSAR's map as one VRT: in every GDAL, at every level, and after it has moved."""

import shutil
from dataclasses import replace

import h5py
import numpy as np
import pytest
import rasterio
from helpers.checks import assert_located, decibels, read, tags
from helpers.gdals import other_gdals, read_elsewhere
from helpers.maps import assert_same_map_on_every_gdal, write_grid
from helpers.plans import planned
from helpers.products import in_use
from helpers.scansar import (
    COLS,
    MISSIONS,
    REFLECTOR_PIXELS,
    ROWS,
    UNIFORM_SIGMA0,
    Marked,
    Uniform,
    acquisition_over,
    acquisition_pixels,
    placement,
    write_scansar,
    write_without_speckle,
)

import sar_drivers
from sar_drivers import SarWarning
from sar_drivers.vrt.map.swaths import swaths_of

LEVEL = acquisition_over(Uniform())


@pytest.fixture(scope="module")
def uniform(tmp_path_factory):
    return write_without_speckle("terrasar", tmp_path_factory.mktemp("uniform"), LEVEL).path


@pytest.mark.slow
@pytest.mark.parametrize("mission", MISSIONS)
def test_every_gdal_reads_the_same_mosaic(mission, tmp_path):
    scene = Marked(hills_m=40, pixels=REFLECTOR_PIXELS[mission])
    options = {"ragged": True} if mission == "terrasar" else {}
    product = write_scansar(mission, tmp_path / "product", acquisition_over(scene), **options).path
    with_dem = {"res": 2, **placement(scene, tmp_path)}
    wanted = [
        {"view": "sigma0", "height": 120},
        {"view": "amplitude", "height": 120},
        {"view": "incidence", "height": 120},
        {"view": "gamma0_terrain_db", **with_dem},
        {"layer": "layover_shadow_mask", **with_dem},
    ]
    maps = [sar_drivers.geocode(product, tmp_path / f"{n}.vrt", **each) for n, each in enumerate(wanted)]
    with pytest.warns(SarWarning, match="interferometry"):
        maps.append(sar_drivers.geocode(product, tmp_path / "complex.vrt", view="complex", height=120))
    for path in maps:
        assert_same_map_on_every_gdal(path, rtol=2e-3, share=0.999)


@pytest.mark.slow
@pytest.mark.parametrize("stored", [False, True], ids=["decimated", "multilooked"])
@pytest.mark.parametrize(("mission", "hills_m"), [("terrasar", 0), ("terrasar", 40), ("cosmo", 40)])
def test_no_gdal_shows_a_seam_or_a_gap_at_any_level(mission, hills_m, stored, tmp_path):
    acquisition = acquisition_over(Uniform(hills_m=hills_m), rows=1100, cols=120, line_interval_s=1e-4)
    options = {"bursts": 2} if mission == "terrasar" else {}
    product = write_without_speckle(mission, tmp_path / "in", acquisition, **options).path
    options = {"view": "sigma0_db", "res": 0.7, "overviews": stored, **placement(acquisition.scene, tmp_path)}
    path = sar_drivers.geocode(product, tmp_path / "map.vrt", **options)
    line, sample = acquisition_pixels(path, acquisition)
    levels = [read(path)]
    for level in range(2):
        with rasterio.open(path, overview_level=level) as overview:
            levels.append(overview.read(1))
    requests = [{"path": path, "shape": level.shape} for level in levels]
    for kind in other_gdals():
        levels += [bands[0] for bands in read_elsewhere(kind, requests)]
    for found in levels:
        rows, cols = (
            ((np.arange(n) + 0.5) * whole / n).astype(int)
            for n, whole in zip(found.shape, line.shape, strict=True)
        )
        down, across = line[np.ix_(rows, cols)], sample[np.ix_(rows, cols)]
        is_inside = (np.abs(down - 550) < 540) & (np.abs(across - 60) < 55)
        assert np.abs(found[is_inside] - decibels(UNIFORM_SIGMA0)).max() < 0.05
        assert np.isnan(found[(np.abs(down - 550) > 555) | (np.abs(across - 60) > 65)]).all()


@pytest.mark.slow
@pytest.mark.parametrize("stored", [False, True], ids=["decimated", "multilooked"])
def test_overviews_keep_reflectors_in_their_places(stored, tmp_path):
    """The bursts have overviews of their own, of sizes that do not divide theirs."""
    scene = Marked(pixels=((-200, 150), (183, 80), (183, 150), (520, 220)))
    acquisition = acquisition_over(scene, rows=1103)
    product = write_scansar("terrasar", tmp_path / "in", acquisition, bursts=2).path
    path = sar_drivers.geocode(product, tmp_path / "map.vrt", res=2.5, overviews=stored)
    with rasterio.open(path, overview_level=0) as overview:
        write_grid(tmp_path / "level.tif", overview.read(1), overview.transform, overview.crs)
    assert_located(tmp_path / "level.tif", scene, within_px=0.25 if stored else 0.5)


@pytest.mark.slow
def test_a_neighbour_fills_in_where_a_swath_has_no_data_before_mid_overlap(tmp_path):
    product = write_without_speckle("cosmo", tmp_path / "product", LEVEL).path
    with h5py.File(product, "r+") as file:
        file["S01/SBI"][:, 90:] = 0  # the second subswath starts at column 75, and the first ends at 150
    path = sar_drivers.geocode(product, tmp_path / "map.vrt", height=120)
    line, sample = acquisition_pixels(path, LEVEL)
    is_inside = (line > 9) & (line < ROWS - 3) & (sample > 3) & (sample < COLS - 3)
    assert np.abs(decibels(read(path)[is_inside] / UNIFORM_SIGMA0)).max() < 0.05


def test_bursts_meet_at_mid_overlap(uniform, tmp_path):
    """Each burst's noise rises towards its ends, so the floor is highest where one gives way to the next."""
    path = sar_drivers.geocode(uniform, tmp_path / "map.vrt", view="nesz")
    line, sample = acquisition_pixels(path, LEVEL)
    noise = np.where((np.abs(sample - 70) < 2) & (np.abs(line - 120) < 40), read(path), -np.inf)
    assert line.flat[noise.argmax()] == pytest.approx(119.5, abs=2)


def test_bursts_are_joined_only_where_their_annotation_puts_them(uniform):
    product = sar_drivers.read_product(uniform)

    def sizes(product):
        return [len(swath.bursts) for swath in swaths_of(planned(product, geocode=True).images)]

    assert sizes(product) == [3, 3]
    *others, last = product.layers
    late = replace(last, grid=replace(last.grid, model=last.grid.model.cropped(0.3, 0, 1, 1)))
    slow = replace(last, grid=replace(last.grid, model=last.grid.model.cropped(0.005, 0, 0.99, 1)))
    assert sizes(replace(product, layers=(*others, late))) == [3, 2, 1]
    assert sizes(replace(product, layers=(*others, slow)))[-1] == 1


@pytest.mark.slow
def test_a_mosaic_moves_checks_and_renews(tmp_path):
    scene = Marked(hills_m=40, pixels=REFLECTOR_PIXELS["terrasar"])
    product = write_scansar("terrasar", tmp_path / "here/product", acquisition_over(scene)).path
    options = {"res": 2, **placement(scene, tmp_path)}
    for view in ("amplitude", "sigma0"):
        sar_drivers.geocode(product, tmp_path / "here/map.vrt", view=view, **options)
    options["dem"].unlink()
    there = shutil.move(tmp_path / "here", tmp_path / "there")
    assert len(in_use((there / "map_support").iterdir())) == 1
    assert sar_drivers.check(there) == []
    assert_located(there / "map.vrt", scene, within_px=0.25)
    (in_use(there.glob("map_support/*"))[0] / "swath3_positions1.tif").unlink()
    (problem,) = sar_drivers.check(there)
    assert "table of positions is missing" in problem


def test_renewal_leaves_nothing_of_a_complex_mosaic(uniform, tmp_path):
    with pytest.warns(SarWarning, match="interferometry"):
        sar_drivers.geocode(uniform, tmp_path / "map.vrt", view="complex")
    (first,) = (tmp_path / "map_support").iterdir()
    for _ in range(2):
        sar_drivers.geocode(uniform, tmp_path / "map.vrt", layer="VV_scan_010_b002")
    assert not first.exists()
    assert tags(tmp_path / "map.vrt")["BURST"] == "2"


@pytest.mark.sweep
@pytest.mark.parametrize("layer", [None, "VV"])
def test_open_gives_the_whole_scene(layer, uniform):
    for _ in range(2):  # the second comes from the cache
        with sar_drivers.open(uniform, "sigma0", layer, res=10) as dataset:
            assert dataset.tags()["MOSAIC_IMAGES"] == "6"
            area_m2 = np.count_nonzero(dataset.read(1)) * 100
    ground_range_m = LEVEL.range_spacing_m / np.sin(np.radians(LEVEL.centre_incidence_deg))
    assert area_m2 == pytest.approx(ROWS * LEVEL.line_spacing_m * COLS * ground_range_m, rel=0.01)
