"""The scenes of the terrain benchmarks, and the factor timed inside a process.

terrain.py PRODUCT DEM ROW COL ROWS COLS CELL_M     prints the factor's seconds
"""

import sys
import time
import warnings
from pathlib import Path

from sar_drivers.raster.geobox import RpcBox

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from helpers import relief

from sar_drivers import SarWarning, read_product
from sar_drivers.dem.read import read_dem
from sar_drivers.parallel import in_order
from sar_drivers.radiometry.flattening.tiles import Sweep
from sar_drivers.raster.window import Window

EOS_SCRIPT = Path(relief.__file__).with_name("with_eos.py")
_WINDOW_SIDE = 2000


def described(path):
    with warnings.catch_warnings(action="ignore", category=SarWarning):
        return read_product(path)


def mountains(product, path):
    """A 30 m DEM with 1,100 m of relief, and with layover and shadow, under a scene and 10 km around it."""
    grid = described(product).layers[0].grid
    return relief.Surface.under(grid, relief.hills(420, 2600)).write(path, reach_m=25_000)


def real_hills(product, source, path):
    """The product's main file, a real DEM moved under it, and a window in the middle of both."""
    read = described(product)
    grid = read.layers[0].grid
    dem = relief.moved_under(grid, source, path)
    row, col = ((size - _WINDOW_SIDE) // 2 for size in (grid.rows, grid.cols))
    return read.main_file.local_path, dem, Window(row, col, _WINDOW_SIDE, _WINDOW_SIDE)


def factor_seconds(product, dem, window, cell_m):
    """From opening the DEM to the last cell, as eos-sar is timed."""
    grid = described(product).layers[0].grid
    start = time.perf_counter()
    heights = read_dem((dem,), None, [RpcBox(grid.fit.rpc, grid.rows, grid.cols).cropped(window)]).dem
    shape = grid.rows, grid.cols
    cells = Sweep(product, grid.model, shape, grid.scene_height_m, heights, heights.span_m, "area", cell_m)
    wanted = window.in_cells(cells.layout.looks)
    for _ in in_order(cells.read, [tile.overlap(wanted) for tile in cells.layout.tiles_under(wanted)]):
        pass
    return time.perf_counter() - start


if __name__ == "__main__":
    print(factor_seconds(*sys.argv[1:3], Window(*map(int, sys.argv[3:7])), float(sys.argv[7])))
