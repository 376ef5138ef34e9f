"""A target stays in its place, and keeps its power, at every level of every pyramid."""

import numpy as np
import pytest
import rasterio
import tifffile
from helpers.checks import convert, decibels, read
from helpers.gdals import OTHER_PYTHONS, other_gdals, read_elsewhere
from helpers.maps import as_power
from helpers.plain import plain_product
from hypothesis import given
from hypothesis import strategies as st

from sar_drivers import export, geocode, read_product
from sar_drivers.raster.overviews import halved
from sar_drivers.raster.raster import Raster
from sar_drivers.raster.window import Window
from sar_drivers.simulate import opera, terrasar
from sar_drivers.simulate.acquisition import Acquisition
from sar_drivers.simulate.scene import Scene
from sar_drivers.simulate.terrain import write_dem

# One more than a multiple of every factor, which is the worst case.
ROWS, COLS = 1025, 1033
SCENE = Scene(height_m=0)


@pytest.fixture(scope="module")
def targets(tmp_path_factory):
    """Three wide targets, which survive being sampled."""
    row, col = np.indices((ROWS, COLS))
    power = 1 + sum(1e6 * np.exp(-((row - at) ** 2 + (col - at) ** 2) / 200) for at in (150, 500, 880))
    path = tmp_path_factory.mktemp("targets") / "p.h5"
    return plain_product(path, Acquisition(SCENE, rows=ROWS, cols=COLS), np.sqrt(power).astype("c8"))


def peaks(power):
    power, found = power.copy(), []
    for _ in range(3):
        found.append(np.unravel_index(power.argmax(), power.shape))
        power[tuple(slice(max(0, at - 90), at + 90) for at in found[-1])] = 0
    return found


def centroids(power, shape, near):
    """In pixels of an image of `shape`, over which GDAL stretches this one."""
    places = (np.indices(power.shape) + 0.5) * np.divide(shape, power.shape)[:, None, None]
    weights = [power * (np.abs(places - np.reshape(at, (2, 1, 1))) < 60).all(axis=0) for at in near]
    return np.array([(places * weight).sum(axis=(1, 2)) / weight.sum() for weight in weights])


def assert_levels_agree(path, view, within_px, gdals=()):
    with rasterio.open(path) as dataset:
        shapes = [tuple(-(-side // factor) for side in dataset.shape) for factor in dataset.overviews(1)]
    assert len(shapes) >= 2
    full = as_power(read(path), view)
    levels = [read(path, out_shape=shape) for shape in shapes]
    for gdal in gdals:
        levels += [bands[0] for bands in read_elsewhere(gdal, [{"path": path, "shape": s} for s in shapes])]
    for level in (as_power(values, view) for values in levels):
        found, wanted = (centroids(power, full.shape, peaks(full)) for power in (level, full))
        np.testing.assert_allclose(found, wanted, atol=within_px, rtol=0)
        assert abs(decibels(level.mean(dtype="f8") / full.mean(dtype="f8"))) < 0.1


@pytest.mark.parametrize(("side", "levels"), [(256, 0), (257, 1), (512, 1), (513, 2)])
def test_the_last_level_of_a_cog_is_the_first_that_fits_one_tile(targets, tmp_path, side, levels):
    export(targets, tmp_path / "out.tif", view="sigma0", window=(0, 0, side, side))
    with tifffile.TiffFile(tmp_path / "out.tif") as tiff:
        assert [len(page.dataoffsets) == 1 for page in tiff.pages] == [False] * levels + [True]


@pytest.mark.parametrize("on_map", [False, True], ids=["radar", "map"])
def test_an_export(targets, tmp_path, on_map):
    export(targets, tmp_path / "out.tif", view="sigma0_db", geocode=on_map)
    assert_levels_agree(tmp_path / "out.tif", "sigma0_db", 0.02)


# A level that picks samples is off by as much as the sample is from the middle of its cell.
@pytest.mark.parametrize(("stored", "within_px"), [(True, 0.02), (False, 0.51)])
def test_a_view(targets, tmp_path, stored, within_px):
    (vrt,) = convert(targets, tmp_path, views=["sigma0"], overviews=stored).values()
    assert_levels_agree(vrt, "sigma0", within_px, other_gdals())


@pytest.mark.parametrize(
    ("view", "stored", "with_dem", "res", "within_px"),
    [
        ("sigma0", True, False, None, 0.05),
        ("sigma0_db", True, True, 3.3, 0.05),
        ("amplitude", True, False, 1.5, 0.1),
        ("sigma0_db", False, False, None, 0.6),
    ],
)
@pytest.mark.slow
def test_a_map(targets, tmp_path, view, stored, with_dem, res, within_px):
    options = {"dem": str(write_dem(tmp_path / "dem.tif", SCENE)) if with_dem else None, "res": res}
    geocode(targets, tmp_path / "map.vrt", **options, view=view, overviews=stored)
    assert_levels_agree(tmp_path / "map.vrt", view, within_px, other_gdals())


@pytest.mark.sweep
@pytest.mark.parametrize(
    ("write", "options"),
    [(terrasar.write, {"polarisations": ("HH", "HV")}), (opera.write, {})],
    ids=["stack", "map"],
)
def test_each_band_of_a_map_has_its_own_overview(tmp_path, write, options):
    product = read_product(write(tmp_path, Acquisition(rows=521, cols=523), **options).path)
    geocode(product, path := tmp_path / "map.vrt", overviews=True)
    with rasterio.open(path) as full, rasterio.open(path, overview_level=0) as half:
        levels = [
            half.read(),
            *(read_elsewhere(g, [{"path": path, "shape": half.shape}])[0] for g in other_gdals()),
        ]
        for level in levels:
            np.testing.assert_allclose(level.mean(axis=(1, 2)), full.read().mean(axis=(1, 2)), rtol=0.02)


@pytest.mark.parametrize("gdal", OTHER_PYTHONS)
def test_a_linear_map_is_averaged_when_that_is_asked_for(targets, tmp_path, gdal):
    geocode(targets, tmp_path / "map.vrt", res=12)
    request = {"path": tmp_path / "map.vrt", "shape": (1, 1), "resampling": "average"}
    here = read(request["path"], out_shape=(1, 1), resampling=rasterio.enums.Resampling.average)
    for found in (here, *read_elsewhere(gdal, [request])):
        assert found.item() == pytest.approx(read(request["path"], masked=True).mean(), rel=0.01)


@given(st.integers(1, 13), st.integers(1, 13), st.integers(1, 7), st.integers(1, 7), st.booleans())
def test_cells_are_means_by_area_however_they_are_read(rows, cols, step_rows, step_cols, has_gaps):
    random = np.random.default_rng(rows * cols)
    values = random.uniform(1, 2, (rows, cols)).astype("f4") * (random.random((rows, cols)) > 0.4 * has_gaps)
    down, across = (rows + 1) // 2, (cols + 1) // 2
    # On a grid fine enough for both, each cell is a whole number of pixels.
    fine = np.ma.masked_equal(np.kron(values, np.ones((down, across))), 0)
    expected = fine.reshape(down, rows, across, cols).mean(axis=(1, 3)).filled(0)

    def part(array, block):
        return array[tuple(slice(*span) for span in block.spans)]

    cells = halved(Raster((rows, cols), lambda block: part(values, block)[None], nodata=0))
    for block in Window(0, 0, down, across).split(step_rows, step_cols):
        np.testing.assert_allclose(cells.read(block)[0], part(expected, block), rtol=1e-5)
