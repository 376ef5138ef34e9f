"""Areas against shapely and against plain masks."""

import numpy as np
import pytest
import rasterio
import shapely
from hypothesis import assume, given
from hypothesis import strategies as st

from sar_drivers.model import Area
from sar_drivers.raster.window import Window
from sar_drivers.vrt.image.mask_tiff import mask_tiff

SHAPE = 23, 31
POINTS = st.tuples(st.integers(-6, 28), st.integers(-6, 36))
BLOCKS = st.tuples(st.integers(0, 20), st.integers(0, 28), st.integers(1, 15), st.integers(1, 15))


def pixels_of(area, block=None):
    block = block or Window(0, 0, area.rows, area.cols)
    return np.broadcast_to(area.mask(block), block[2:])


@given(st.lists(POINTS, min_size=3, max_size=9, unique=True))
def test_a_polygon_holds_the_pixels_in_it_and_on_its_edge(points):
    offsets = points - np.mean(points, axis=0)
    vertices = np.array(points)[np.argsort(np.arctan2(*offsets.T))]
    polygon = shapely.Polygon(vertices)
    assume(polygon.is_valid)
    expected = shapely.intersects_xy(polygon, *np.indices(SHAPE))
    np.testing.assert_array_equal(pixels_of(Area.of_polygon(SHAPE, vertices)), expected)


@given(st.lists(BLOCKS, max_size=5), st.lists(BLOCKS, max_size=5))
def test_blocks_unite_and_areas_intersect(first, second):
    masks = np.zeros((2, *SHAPE), bool)
    for mask, blocks in zip(masks, (first, second), strict=True):
        for row, col, rows, cols in blocks:
            mask[row : row + rows, col : col + cols] = True
    shared = Area.of_blocks(SHAPE, first) & Area.of_blocks(SHAPE, second)
    np.testing.assert_array_equal(pixels_of(shared, Window(3, 5, 17, 20)), masks.all(axis=0)[3:20, 5:25])
    assert shared.size == masks.all(axis=0).sum()


@pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")
@pytest.mark.parametrize("shape", [(200, 90), (1100, 1300)])
def test_gdal_reads_an_area_from_its_tiff(tmp_path, shape):
    vertices = np.array([(10, 40), (150, 600), (-5, 1290), (1200, 1200), (900, 3)])
    path = tmp_path / "mask.tif"
    path.write_bytes(mask_tiff(Area.of_polygon(shape, vertices)))
    with rasterio.open(path) as tiff:
        expected = shapely.intersects_xy(shapely.Polygon(vertices), *np.indices(shape))
        np.testing.assert_array_equal(tiff.read(1), expected)
