"""Windows, map grids and tables, against numpy's slices, rasterio's affine arithmetic and scipy."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from rasterio.transform import Affine, xy
from rasterio.warp import transform
from scipy.interpolate import RegularGridInterpolator

from sar_drivers.raster.geobox import GeoBox
from sar_drivers.raster.table import Table, from_lattice, upsampled
from sar_drivers.raster.window import Window

WHOLE = Window(0, 0, 40, 40)
starts = st.integers(0, 20)
sizes = st.integers(1, 20)
windows = st.builds(Window, starts, starts, sizes, sizes)
ASKEW = Affine(2.4, 1.2, 681_000, 1.8, -1.6, 4_819_000)  # pixels of 3 m by 2 m


def painted(window):
    pixels = np.zeros(WHOLE.shape, int)
    pixels[window.row : window.row + window.rows, window.col : window.col + window.cols] = 1
    return pixels


@given(windows, windows)
def test_windows_meet_and_join_as_their_pixels_do(first, second):
    shared = first.intersection(second)
    np.testing.assert_array_equal(painted(shared) if shared else 0, painted(first) & painted(second))
    rows, cols = np.nonzero(painted(first) | painted(second))
    assert Window.union([first, second]).spans == ((min(rows), max(rows) + 1), (min(cols), max(cols) + 1))


@given(windows, sizes, sizes)
def test_tiles_hold_each_pixel_once(window, rows, cols):
    np.testing.assert_array_equal(sum(map(painted, window.split(rows, cols))), painted(window))


@given(windows, st.sampled_from([1, 2, 4, 5]), st.sampled_from([1, 2, 4, 5]))
def test_a_window_lies_in_the_cells_that_its_pixels_touch(window, down, across):
    touched = painted(window).reshape(-1, down, 40 // across, across).max(axis=(1, 3))
    found = painted(window.in_cells((down, across)))[: 40 // down, : 40 // across]
    np.testing.assert_array_equal(found, touched)


def test_a_point_on_an_edge_adds_no_pixel():
    assert Window.holding([1.5, 3.5], [-0.5 - 1e-9, 0.6]) == Window(2, 0, 2, 2)


def test_a_grid_that_lies_askew_has_the_pixels_of_rasterio():
    geobox = GeoBox("EPSG:32632", ASKEW.to_gdal(), 30, 50)
    rows, cols = [0, 29, 7], [0, 49, 11]
    lon, lat = np.array(transform("EPSG:32632", "EPSG:4326", *xy(ASKEW, rows, cols)))
    np.testing.assert_allclose(geobox.to_lon_lat(rows, cols), (lon, lat), atol=1e-10, rtol=0)
    np.testing.assert_allclose(geobox.to_pixels(lon, lat), (rows, cols), atol=1e-5)
    assert geobox.pixel_m == pytest.approx((2, 3))
    cropped = geobox.cropped(Window(4, 6, 20, 30), (10, 10))
    assert cropped.geotransform == pytest.approx((681_019.2, 7.2, 2.4, 4_819_004.4, 5.4, -3.2), rel=1e-12)


def test_a_covering_grid_snaps_outwards_to_whole_steps():
    geobox = GeoBox.covering("EPSG:32632", np.array([101, -39]), np.array([130 + 1e-9, 5]), 10)
    assert geobox == GeoBox("EPSG:32632", (100, 10, 0, 10, 0, -10), 5, 3)


@pytest.mark.parametrize(("shift_px", "is_shared"), [(7, True), (7.5, False), (0.01, False)])
def test_grids_share_pixels_only_whole_steps_apart(shift_px, is_shared):
    first = GeoBox("EPSG:32632", ASKEW.to_gdal(), 9, 9)
    west, north = xy(ASKEW, 0, shift_px, offset="ul")
    second = GeoBox("EPSG:32632", (west, 2.4, 1.2, north, 1.8, -1.6), 9, 9)
    assert first.shares_pixels_with(second) == is_shared


def test_a_table_is_bilinear_between_its_nodes_and_linear_beyond():
    nodes = np.array([0.0, 3, 10, 11]), np.array([-2.0, 5, 20])
    table = Table(*nodes, np.random.default_rng(1).uniform(1, 2, (4, 3)))
    rows, cols = np.linspace(-2, 13, 31), np.linspace(-2, 20, 23)
    by_scipy = RegularGridInterpolator(nodes, table.values, bounds_error=False, fill_value=None)
    expected = by_scipy(tuple(np.meshgrid(rows, cols, indexing="ij")))
    np.testing.assert_allclose(table(rows, cols), expected, atol=1e-12)
    np.testing.assert_allclose(table.float32(rows, cols), expected, atol=1e-6)


def test_no_value_of_a_lattice_depends_on_which_others_are_asked_for():
    def field(row, col):
        return np.sin(row / 9) * np.cos(col / 7)

    whole = from_lattice(field, *WHOLE.centres(), (8, 4))
    np.testing.assert_allclose(whole[::8, ::4], field(*np.mgrid[:40:8, :40:4]))
    part = from_lattice(field, *Window(5, 13, 9, 6).centres(), (8, 4))
    np.testing.assert_array_equal(part, whole[5:14, 13:19])


@given(windows, st.integers(1, 5), st.integers(1, 5))
def test_upsampled_cells_give_a_plane_back(pixels, down, across):
    cells = pixels.in_cells((down, across)).grown(1)
    row, col = cells.centres()
    values = 2 * ((row[:, None] + 0.5) * down - 0.5) + 3 * ((col + 0.5) * across - 0.5)
    row, col = pixels.centres()
    found = upsampled(values.astype(np.float32), cells, (down, across), pixels)
    np.testing.assert_allclose(found, 2 * row[:, None] + 3 * col, atol=1e-4)
