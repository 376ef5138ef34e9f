"""The support files that take a pass over the terrain or the pixels."""

from collections import defaultdict
from collections.abc import Hashable, Mapping
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

from sar_drivers.pixels.power import verify_pixels
from sar_drivers.pixels.stored import OpenFiles
from sar_drivers.planning.images import Band
from sar_drivers.planning.recipes import FLATTENED_POWER, POWER
from sar_drivers.radiometry.flattening.cells import TerrainCells
from sar_drivers.radiometry.views import view_raster
from sar_drivers.raster.gdal import gdal_session
from sar_drivers.raster.geotiff import DEFLATED, require_room, tiled_bytes, write_geotiffs
from sar_drivers.raster.overviews import halved
from sar_drivers.raster.pyramid import pyramids
from sar_drivers.raster.raster import TILE, Raster
from sar_drivers.raster.subset import Subset
from sar_drivers.raster.window import Window


def write_cells(targets: Mapping[Path, tuple[TerrainCells, Window]]) -> None:
    """Each with its rim, and with the only pixels of the image that are needed. Other tiles stay blank."""
    alike: dict[tuple[Hashable, Window], dict[Path, TerrainCells]] = defaultdict(dict)
    for path, (cells, window) in targets.items():
        alike[cells.origin, window][path] = cells
    for (_, window), files in alike.items():
        layout = next(iter(files.values())).layout
        tiles = [tile.shifted(1, 1) for tile in layout.tiles_under(window.in_cells(layout.looks).grown(1))]
        down, across = (min(side, TILE) for side in layout.tile_shape)
        rasters = {path: _with_rim(cells) for path, cells in files.items()}
        write_geotiffs(rasters, "Terrain", tiles, blockysize=down, blockxsize=across, **DEFLATED)


def _with_rim(cells: TerrainCells) -> Raster:
    shape = Window(0, 0, *cells.layout.shape).grown(1).shape
    return Raster(
        shape, lambda window: cells.read(window.shifted(-1, -1))[None], cells.dtype, cells.blank or None
    )


def write_multilooks(band: Band, targets: list[Path]) -> None:
    """The mean of a band's power for factors of 2, 4, 8 and so on, in one pass over the pixels."""
    layer = band.layer
    verify_pixels([layer])
    power = replace(band, view=FLATTENED_POWER if band.recipe.is_flattened else POWER)
    with (
        gdal_session(layer.files[0]),
        closing(OpenFiles()) as files,
        TemporaryDirectory(dir=targets[0].parent) as scratch,
    ):
        finest = halved(view_raster(power, Subset(Window(0, 0, *layer.shape)), files))
        require_room(targets[0], 2 * tiled_bytes(finest.shape, 1, finest.dtype))
        finest = replace(finest, block_shape=(TILE // 4, 16 * TILE))
        (levels,) = pyramids(finest, len(targets) - 1, Path(scratch, "levels"), "Computing power")
        for target, level in zip(targets, levels, strict=True):
            write_geotiffs({target: replace(level, block_shape=(TILE, 8 * TILE))}, "Overviews")
