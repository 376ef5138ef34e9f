"""The sweep under real geometries, against closed forms, ray marching and eos-sar."""

import tracemalloc
import warnings
from dataclasses import dataclass, replace
from pathlib import Path

import helpers
import numpy as np
import pytest
from helpers import run
from helpers.checks import decibels
from helpers.gdals import other_python
from helpers.plans import dem_under
from helpers.relief import Surface, closed_form, hills, marched_codes, moved_under, plane, steepest_window

from sar_drivers import SarWarning, read_product
from sar_drivers.geometry import RangeDopplerModel
from sar_drivers.model import RadarGrid
from sar_drivers.planning.line_of_sight import with_line_of_sight
from sar_drivers.radiometry.flattening.cells import TerrainCells
from sar_drivers.radiometry.flattening.tiles import Sweep
from sar_drivers.raster.geobox import RpcBox
from sar_drivers.raster.window import Window

RADAR_SAMPLES = (
    "capella-early-1",
    "capella-pfa-1",
    "capella-strip-1",
    "capella-strip-2",
    "cosmo-scs-1",
    "iceye-cog-1",
    "iceye-cog-2",
    "iceye-cog-3",
    "iceye-grd-1",
    "iceye-grdxml-1",
    "iceye-slc-1",
    "sicd-1",
    "terrasar-mgd-1",
    "terrasar-ssc-1",
    "terrasar-ssc-2",
)


def sample(samples, name):
    with warnings.catch_warnings(action="ignore", category=SarWarning):
        product = read_product(samples / name / "delivery")
    return product, product.layers[0].grid


def swept(product, grid, dem, *options, span_m=(-500, 9000)):
    model, _ = with_line_of_sight(product, grid)
    return Sweep("scene", model, (grid.rows, grid.cols), grid.scene_height_m, dem, span_m, *options)


def cells_around(cells, row, col, side):
    """A square of cells around a pixel, and the pixels at their centres."""
    down, across = cells.layout.looks
    block = Window(int(row // down) - side // 2, int(col // across) - side // 2, side, side)
    block = block.overlap(Window(0, 0, *cells.layout.shape))
    rows, cols = np.meshgrid(*(np.arange(*span) for span in block.spans), indexing="ij")
    return block, (rows + 0.5) * down - 0.5, (cols + 0.5) * across - 0.5


def error_db(product, grid, formula, row, col, **options):
    surface = Surface.under(grid, formula, row, col, **options)
    cells = swept(product, grid, surface, span_m=(surface.height_m - 450, surface.height_m + 450))
    block, rows, cols = cells_around(cells, row, col, 30)
    factor, codes = cells.read(block)
    assert not codes.any()
    expected = closed_form(product, grid, surface, rows[::3, ::3], cols[::3, ::3])["factor"]
    return np.abs(decibels(factor[::3, ::3] / expected))


@pytest.mark.slow
def test_every_sample_in_radar_geometry_is_listed(samples):
    names = [path.parent.name for path in samples.glob("*/delivery")]
    found = [name for name in names if isinstance(sample(samples, name)[1], RadarGrid)]
    assert sorted(found) == sorted(RADAR_SAMPLES)


@pytest.mark.slow
@pytest.mark.parametrize("name", RADAR_SAMPLES)
def test_tilted_planes_give_the_closed_form(samples, name):
    product, grid = sample(samples, name)
    # In two corners and the middle, and tilted along both range and azimuth whatever the heading.
    for share, formula in ((0, plane(12, 70)), (0.5, plane(12, 190)), (1, plane(12, 310))):
        assert error_db(product, grid, formula, share * grid.rows, share * grid.cols).max() < 0.004


@pytest.mark.slow
@pytest.mark.parametrize("name", ["capella-pfa-1", "cosmo-scs-1", "iceye-cog-3", "sicd-1", "terrasar-mgd-1"])
def test_hills_give_the_closed_form_pixel_by_pixel(samples, name):
    """As the views have it: interpolated between cells of 5 m."""
    product, grid = sample(samples, name)
    surface = Surface.under(grid, hills(25))
    cells = swept(product, grid, surface)
    block, _, _ = cells_around(cells, grid.rows / 2, grid.cols / 2, 150)
    factor = cells.read(block)[0]
    down, across = np.random.default_rng(0).uniform(0, np.array(factor.shape)[:, None] - 1, (2, 500))
    above, left = down.astype(int), across.astype(int)
    found = sum(
        factor[above + i, left + j] * (1 - np.abs(down - above - i)) * (1 - np.abs(across - left - j))
        for i, j in np.ndindex(2, 2)
    )
    row = (block.row + down + 0.5) * cells.layout.looks[0] - 0.5
    col = (block.col + across + 0.5) * cells.layout.looks[1] - 0.5
    expected = closed_form(product, grid, surface, row, col)["factor"]
    assert np.percentile(np.abs(decibels(found / expected)), 95) < 0.02


@pytest.mark.parametrize("name", ["iceye-cog-3", "iceye-grd-1", "sicd-1", "terrasar-mgd-1"])
def test_on_level_ground_the_factor_gives_the_gamma0_of_the_vendors_angles(samples, name):
    product, grid = sample(samples, name)
    cells = swept(product, grid, Surface.under(grid, plane(0, 0)), "area", 40)
    block, row, col = cells_around(cells, grid.rows / 2, grid.cols / 2, 1)
    beta0, gamma0 = (product.layers[0].tables.luts[view](row, col) for view in ("beta0", "gamma0"))
    assert abs(decibels(cells.read(block)[0] * beta0 / gamma0).item()) < 0.03


@dataclass(frozen=True, eq=False)
class Reordered(RangeDopplerModel):
    """The same image stored in another order, and in coarser pixels."""

    grid: RadarGrid
    side: str
    is_transposed: bool
    steps: tuple[int, int]

    def look(self, row, col):
        row, col = (col, row) if self.is_transposed else (row, col)
        (down, across), grid = self.steps, self.grid
        return grid.model.look(row * down + grid.rows * (down < 0), col * across + grid.cols * (across < 0))


@pytest.mark.sweep
@pytest.mark.parametrize("is_transposed", [False, True])
@pytest.mark.parametrize("steps", [(1, -1), (-1, 1), (-1, -1), (20, 25)])
def test_any_storage_order_and_coarse_pixels(products, is_transposed, steps):
    product = read_product(products["capella"].path)
    grid = product.layers[0].grid
    rows, cols = (size // abs(step) for size, step in zip((grid.rows, grid.cols), steps, strict=True))
    grid = replace(
        grid,
        model=Reordered(grid, grid.model.side, is_transposed, steps),
        rows=cols if is_transposed else rows,
        cols=rows if is_transposed else cols,
    )
    assert error_db(product, grid, plane(10, 50), grid.rows / 2, grid.cols / 2).max() < 0.01


@pytest.mark.parametrize("post_m", [2, 10, 90])
def test_any_spacing_of_the_dem(products, post_m):
    product = read_product(products["capella"].path)
    grid = product.layers[0].grid
    assert error_db(product, grid, plane(5, 250), 200, 200, post_m=post_m).max() < 0.01


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "height_m"),
    [("capella-pfa-1", 420), ("sicd-1", 420), ("iceye-cog-3", 700), ("terrasar-ssc-1", 800)],
)
def test_the_mask_is_that_of_ray_marching(samples, name, height_m):
    product, grid = sample(samples, name)
    surface = Surface.under(grid, hills(height_m, 2200))
    cells = swept(product, grid, surface)
    block, rows, cols = cells_around(cells, grid.rows / 2, grid.cols / 2, 700)
    chosen = np.random.default_rng(0).choice(rows.size, 4000, replace=False)
    marched = marched_codes(
        product, grid, surface, rows.ravel()[chosen], cols.ravel()[chosen], 1.4 * height_m
    )
    codes = cells.read(block)[1].ravel()[chosen]
    assert min((marched & 1 > 0).mean(), (marched & 2 > 0).mean(), (marched == 0).mean()) > 0.01
    assert (codes == marched).mean() >= 0.993
    # A cell is masked if any of it is, and marching looks at its centre only.
    assert ((codes == 0) & (marched > 0)).mean() < 0.001


@pytest.mark.slow
def test_a_mountain_outside_the_image_shades_it(products):
    product = read_product(products["capella"].path)
    grid = product.layers[0].grid

    def wall(east, north):
        """3 km high, to the west of an image that reaches 750 m each way. Its shadow is 2.1 km long."""
        return 3000 * np.exp(-(((east + 2100) / 250) ** 2))

    surface = Surface.under(grid, wall)
    cells = swept(product, grid, surface)
    block, rows, cols = cells_around(cells, grid.rows / 2, grid.cols / 2, 280)
    marched = marched_codes(product, grid, surface, rows[140], cols[140], 3100)
    assert 0.3 < (marched & 1).mean() < 0.7
    assert (cells.read(block)[1][140] == marched).mean() > 0.98


@pytest.mark.slow
def test_tiles_meet_without_a_seam_and_only_those_that_are_read_are_made(samples):
    product, grid = sample(samples, "terrasar-ssc-2")
    layout = swept(product, grid, Surface.under(grid, hills(25))).layout
    row, col = (2 * tile * looks for tile, looks in zip(layout.tile_shape, layout.looks, strict=True))
    tracemalloc.start()
    try:
        assert error_db(product, grid, hills(25), row, col).max() < 0.06
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < np.prod(layout.shape) / 2


@pytest.mark.slow
def test_the_factor_at_full_size_is_that_of_eos_sar_over_a_real_dem(samples, field_files, tmp_path):
    """The hills of Los Angeles, moved under the TanDEM-X scene."""
    python = other_python("eos", "eos.sar.rtc")
    product, grid = sample(samples, "terrasar-ssc-1")
    dem = moved_under(grid, field_files / "dem/los_angeles_dem_ellipsoid.tif", tmp_path / "dem.tif")
    window = steepest_window(grid, dem, 500)
    script = Path(helpers.__file__).with_name("with_eos.py")
    done = run(python, script, product.main_file.local_path, dem, *window, tmp_path / "area.npy")
    assert done.returncode == 0, done.stderr

    heights = dem_under(RpcBox(grid.fit.rpc, grid.rows, grid.cols).cropped(window), dem)
    factor, codes = swept(product, grid, heights, "area", 1.0).read(window)
    # eos-sar warns that its last line is not accurate.
    theirs, is_sound = np.load(tmp_path / "area.npy")[:-1], codes[:-1] == 0
    assert is_sound.mean() > 0.8
    assert np.ptp(np.percentile(decibels(theirs[is_sound]), [5, 95])) > 4
    assert np.percentile(np.abs(decibels(factor[:-1] * theirs)[is_sound]), 95) < 0.085

    coarse = swept(product, grid, heights)
    stored = TerrainCells(
        layout=coarse.layout, read=coarse.values, dtype="Float32", blank=0, name="", origin=None
    )
    is_sound &= stored.stretched(coarse.codes(window.in_cells(coarse.layout.looks)), window)[:-1] == 0
    assert np.percentile(np.abs(decibels(stored.bilinear(window)[:-1] * theirs)[is_sound]), 95) < 0.16
