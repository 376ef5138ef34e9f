"""Computed cells as compressed GeoTIFFs, which the VRTs stretch over the image."""

import warnings
from collections import defaultdict
from collections.abc import Hashable, Mapping
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any

import rasterio
from numpy.typing import NDArray

from sar_drivers.model import Grid
from sar_drivers.parallel import in_order
from sar_drivers.progress import tracked
from sar_drivers.radiometry.flattening.cells import Cells
from sar_drivers.raster.window import Window

_TIFF_TILE = 256


def write_cells(targets: Mapping[Path, tuple[Cells, Grid]], windows: Mapping[Grid, Window]) -> None:
    """`windows` holds, for some grids, the only pixels that are needed. Other tiles stay blank."""
    alike: dict[tuple[Hashable, Grid], dict[Path, Cells]] = defaultdict(dict)
    for path, (cells, grid) in targets.items():
        alike[cells.origin, grid][path] = cells
    with warnings.catch_warnings(), rasterio.Env(GDAL_PAM_ENABLED=False, GDAL_CACHEMAX=16 << 20):
        warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
        for (_, grid), files in alike.items():
            _write_together(files, windows.get(grid))


def _write_together(files: Mapping[Path, Cells], window: Window | None) -> None:
    layout = next(iter(files.values())).layout
    tiles = layout.tiles_under(layout.cells_under(window or Window(0, 0, *layout.image_shape)).grown(1))

    def compute(tile: Window) -> list[NDArray[Any]]:
        return [cells.read(tile) for cells in files.values()]

    with ExitStack() as stack:
        tiffs = [stack.enter_context(_created(path, cells)) for path, cells in files.items()]
        results = stack.enter_context(closing(in_order(compute, tiles)))
        steps = stack.enter_context(closing(tracked(zip(tiles, results, strict=True), "Terrain", len(tiles))))
        for tile, arrays in steps:
            for tiff, values in zip(tiffs, arrays, strict=True):
                tiff.write(values, 1, window=tile._replace(row=tile.row + 1, col=tile.col + 1).window)
    for path in files:
        _require_whole(path)


def _created(path: Path, cells: Cells) -> Any:
    rows, cols = cells.layout.shape
    down, across = (min(side, _TIFF_TILE) for side in cells.layout.tile_shape)
    return rasterio.open(
        path,
        "w",
        driver="GTiff",
        height=rows + 2,
        width=cols + 2,
        count=1,
        dtype="uint8" if cells.dtype == "Byte" else "float32",
        nodata=cells.blank or None,
        tiled=True,
        blockysize=down,
        blockxsize=across,
        compress="deflate",
        zlevel=1,
        predictor=1 if cells.dtype == "Byte" else 3,
        sparse_ok=True,
        bigtiff="if_safer",
    )


def _require_whole(path: Path) -> None:
    """GDAL writes its last tiles on closing, where rasterio lets a full disk pass in silence."""
    size = path.stat().st_size
    with path.open("ab") as file:
        file.write(bytes(1 << 13))
        file.flush()
        file.truncate(size)
