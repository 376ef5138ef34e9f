"""What follows from the terrain under an image: its flattening factor, its mask and its angles."""

import hashlib
from collections.abc import Callable
from functools import partial
from math import nan
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from sar_drivers._version import VERSION
from sar_drivers.geometry.arrays import geometry_errors
from sar_drivers.model import MapGrid
from sar_drivers.model.static_layers import MASK_NODATA
from sar_drivers.planning.images import CELL_M, Band, Terrain
from sar_drivers.radiometry.flattening.cells import CellLayout, TerrainCells
from sar_drivers.radiometry.flattening.map_incidence import incidence_on_map
from sar_drivers.radiometry.flattening.sweep import LAYOVER, VOID, Measure
from sar_drivers.radiometry.flattening.tiles import Sweep
from sar_drivers.raster.raster import Array, Raster
from sar_drivers.raster.window import Window

# Over such a cell, the line of sight turns by less than 0.01 degrees.
_SIGHT_CELL_M = 40.0
_sweeps = WeakKeyDictionary[Terrain, dict[Measure, Sweep]]()


def flatten(power: Raster, terrain: Terrain) -> Raster:
    """The power of a whole image, times the terrain's factor. Masked pixels become 0."""
    factor, validity = terrain_cells(terrain, "factor"), terrain_cells(terrain, "valid")

    def multiply(values: Array, pixels: Window) -> Array:
        values *= factor.bilinear(pixels)
        is_valid = validity.read(pixels.in_cells(validity.layout.looks))
        if not is_valid.all():
            np.copyto(values, 0, where=validity.stretched(is_valid == 0, pixels))
        return values

    return power.then(multiply)


def terrain_layer(band: Band) -> Raster:
    cells = layer_cells(band)
    return Raster(band.layer.shape, lambda pixels: cells.nearest(pixels)[None], cells.dtype)


def layer_cells(band: Band) -> TerrainCells:
    """Of one of the layers that a DEM adds."""
    layer = band.layer
    if not isinstance(layer.grid, MapGrid):
        return terrain_cells(band.terrain, str(band.quantity))
    geobox = layer.grid.box(*layer.shape)
    images = [terrain.image_name for terrain in band.terrains]
    return TerrainCells(
        layout=CellLayout(layer.shape, (1, 1), (256, 256)),
        read=incidence_on_map(band.terrains, geobox),
        dtype="Float32",
        blank=nan,
        name=_file_name(band.terrain, "incidence_on_map", geobox, images),
        origin=geobox,
    )


def terrain_cells(terrain: Terrain, quantity: str) -> TerrainCells:
    """One of the terrain's layers, or one of these two.

    `factor` leads from beta0 to flattened gamma0, and runs on smoothly under the mask. `valid` is 1 where it
    holds, and 0 in layover, in shadow and over voids.
    """
    measure, read, dtype, blank = _QUANTITIES[quantity]
    swept = _sweep(terrain, measure)
    return TerrainCells(
        layout=swept.layout,
        read=partial(read, swept),
        dtype=dtype,
        blank=blank,
        name=_file_name(terrain, quantity.removeprefix("layover_shadow_")),
        origin=swept,
    )


def _sweep(terrain: Terrain, measure: Measure) -> Sweep:
    """All the polarisations and views of an image share it, and so its tiles."""
    known = _sweeps.setdefault(terrain, {})
    if measure not in known:
        cell_m = _SIGHT_CELL_M if measure in ("east", "north") else CELL_M
        file, posts, shape = terrain.file, terrain.slopes.posts, terrain.image.shape
        with geometry_errors(file):
            swept = Sweep(
                file, terrain.sensor, shape, terrain.height_m, posts, terrain.dem.span_m, measure, cell_m
            )
        known.setdefault(measure, swept)
    return known[measure]


def _file_name(terrain: Terrain, what: str, *further: object) -> str:
    identity = repr([VERSION, terrain.dem.identity, *further]).encode()
    return f"{terrain.image_name}_terrain_{what}_{hashlib.blake2b(identity, digest_size=4).hexdigest()}"


def _is_sound(swept: Sweep, cells: Window) -> NDArray[np.uint8]:
    return np.equal(swept.codes(cells), 0).view(np.uint8)


def _mask(swept: Sweep, cells: Window) -> NDArray[np.uint8]:
    codes = swept.codes(cells)
    return np.where(codes & VOID, np.uint8(MASK_NODATA), codes)


def _outside_voids(swept: Sweep, cells: Window) -> NDArray[np.float32]:
    values, codes = swept.read(cells)
    return np.where(codes & VOID, np.float32(nan), values)


def _outside_layover(swept: Sweep, cells: Window) -> NDArray[np.float32]:
    """There a pixel has several angles. Steps of 1/64 degree halve the file."""
    degrees, codes = swept.read(cells)
    return np.where(codes & (VOID | LAYOVER), np.float32(nan), np.round(degrees * 64) / 64)


#: What is swept for each, how its cells are read from that, their type, and their blank.
_QUANTITIES: dict[str, tuple[Measure, Callable[[Sweep, Window], Array], str, float]] = {
    "factor": ("area", Sweep.values, "Float32", 0),
    "valid": ("area", _is_sound, "Byte", 0),
    "layover_shadow_mask": ("area", _mask, "Byte", MASK_NODATA),
    "local_incidence_angle": ("incidence", _outside_layover, "Float32", nan),
    "los_east": ("east", _outside_voids, "Float32", nan),
    "los_north": ("north", _outside_voids, "Float32", nan),
}
