"""The terrain under one image: its flattening factor, its mask and its angles, each made when first read."""

import hashlib
from collections.abc import Callable
from functools import cached_property, partial
from math import nan
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from sar_drivers._version import VERSION
from sar_drivers.errors import SarError, warn
from sar_drivers.geometry import GeometryError, SensorModel
from sar_drivers.model import Channel, Grid, Layer, Product, RadarGrid
from sar_drivers.model.pixels import ComputedRaster
from sar_drivers.model.static_layers import MASK_NODATA, STATIC_LAYERS
from sar_drivers.planning.line_of_sight import with_line_of_sight
from sar_drivers.radiometry.flattening.cells import Cells
from sar_drivers.radiometry.flattening.sweep import LAYOVER, VOID, Measure
from sar_drivers.radiometry.flattening.tiles import CELL_M, Sweep
from sar_drivers.raster.window import Window

if TYPE_CHECKING:  # it imports rasterio, which a plain conversion does without
    from sar_drivers.dem.ground import Terrain

CellReader = Callable[[Sweep, Window], NDArray[Any]]
METHOD = "lit area after Small (2011), by a sweep along each ray over a cubic DEM"
# Over such a cell, the line of sight turns by less than 0.01 degrees.
_SIGHT_CELL_M = 40.0
_ANGLES: dict[str, tuple[Measure, float]] = {
    "local_incidence_angle": ("incidence", CELL_M),
    "los_east": ("east", _SIGHT_CELL_M),
    "los_north": ("north", _SIGHT_CELL_M),
}


class Topography:
    def __init__(self, product: Product, layer: Layer, find_terrain: Callable[[], "Terrain"]) -> None:
        """`layer` is the first on the grid, at its annotated height, so that no DEM moves the cells."""
        assert isinstance(layer.grid, RadarGrid)
        self._product, self._find_terrain = product, find_terrain
        self._image_name = layer.name
        self.grid = layer.grid
        self._cells: dict[str, Cells] = {}

    @cached_property
    def terrain(self) -> "Terrain":
        return self._find_terrain()

    @cached_property
    def model(self) -> SensorModel:
        return with_line_of_sight(self._product, self.grid)

    @cached_property
    def factor(self) -> Cells:
        """From beta0 to flattened gamma0. It runs on smoothly under the mask."""
        return self._made("factor", self._lighting, Sweep.values, "Float32", 0)

    @cached_property
    def validity(self) -> Cells:
        """1 where the factor holds; 0 in layover, in shadow and over voids."""
        return self._made("valid", self._lighting, _is_sound, "Byte", 0)

    def flatten(self, power: NDArray[np.float32], pixels: Window) -> None:
        """In place. Masked pixels become 0."""
        power *= self.factor.bilinear(pixels)
        is_valid = self.validity.read(self.validity.layout.cells_under(pixels))
        if not is_valid.all():
            np.copyto(power, 0, where=self.validity.stretched(is_valid == 0, pixels))

    def prepare(self) -> None:
        """Fail and warn here, rather than in the thread that first reads a pixel."""
        _ = self.factor
        if "assumed" in self.terrain.datum:
            warn(
                f"{self.terrain.shown}: has an unknown vertical datum, which can put the terrain views off "
                "by several decibels and their mask out of place; give --geoid, or --dem copernicus"
            )

    @property
    def metadata(self) -> dict[str, str]:
        return self.terrain.metadata | {"TERRAIN_METHOD": METHOD}

    def layers(self, grid: Grid, suffix: str) -> list[Layer]:
        """The four layers, on the grid that the image is shown on. This reads no DEM."""
        return [
            computed_layer(
                self._product,
                name,
                suffix,
                grid,
                (self.grid.rows, self.grid.cols),
                partial(self._layer, name),
            )
            for name in STATIC_LAYERS
        ]

    def file_name(self, what: str, *further: object) -> str:
        identity = repr([VERSION, self.terrain.dem.identity, *further]).encode()
        return f"{self._image_name}_terrain_{what}_{hashlib.blake2b(identity, digest_size=4).hexdigest()}"

    def _layer(self, name: str) -> Cells:
        if name not in self._cells:
            if name in _ANGLES:
                swept = self._swept(*_ANGLES[name])
                read = _outside_layover if name == "local_incidence_angle" else _outside_voids
                self._cells[name] = self._made(name, swept, read, "Float32", nan)
            else:
                self._cells[name] = self._made("mask", self._lighting, _mask, "Byte", MASK_NODATA)
        return self._cells[name]

    @cached_property
    def _lighting(self) -> Sweep:
        return self._swept("area", CELL_M)

    def _swept(self, measure: Measure, cell_m: float) -> Sweep:
        file, grid, terrain = self._product.main_file, self.grid, self.terrain
        shape = grid.rows, grid.cols
        try:
            return Sweep(
                file, self.model, shape, grid.scene_height_m, terrain.dem, terrain.span_m, measure, cell_m
            )
        except GeometryError as error:
            raise SarError(f"{file}: {error}") from error

    def _made(self, what: str, swept: Sweep, read: CellReader, dtype: str, blank: float) -> Cells:
        return Cells(
            layout=swept.layout,
            read=partial(read, swept),
            dtype=dtype,
            blank=blank,
            name=self.file_name(what),
            origin=swept,
        )


def computed_layer(
    product: Product, name: str, suffix: str, grid: Grid, shape: tuple[int, int], cells: Callable[[], Cells]
) -> Layer:
    meaning = STATIC_LAYERS[name]
    raster = ComputedRaster(product.main_file, "Byte" if meaning.categories else "Float32", cells)
    return Layer(
        name=name + suffix, rows=shape[0], cols=shape[1], pixels=Channel(raster), grid=grid, meaning=meaning
    )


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
