"""The auxiliary rasters of an EEC: the geocoded incidence angle mask (GIM) and the DEM map."""

from collections.abc import Iterator
from dataclasses import replace
from math import nan

from sar_drivers.errors import SarError, warn
from sar_drivers.formats.common.documents import decode
from sar_drivers.formats.common.tiff import Tiff
from sar_drivers.formats.terrasar.detected import Lattice
from sar_drivers.formats.terrasar.scene import Scene
from sar_drivers.model import Category, Layer, MapGrid, Quantity

# A GIM value is the angle in hundredths of a degree, with the flags in place of its last digit.
_TENS = range(0, 18_010, 10)
_ANGLE_TABLE = tuple((ten + digit, ten / 100) for ten in _TENS for digit in (0, 9))
_FLAG_TABLE = tuple((ten + digit, digit) for ten in _TENS for digit in (0, 9))
_MASK = Quantity(
    description="layover and shadow",
    nodata=255,
    categories={
        0: Category("clear", (0, 0, 0, 0)),
        1: Category("layover", (220, 50, 40, 255)),
        2: Category("shadow", (40, 70, 200, 255)),
        3: Category("layover and shadow", (150, 60, 170, 255)),
    },
    unverified="the format specification does not say which digit means layover and which shadow",
)
_ANGLE = Quantity(description="local incidence angle", unit="degree", nodata=nan)
_LONGEST_LEGEND_BYTES = 16 << 10


def ancillary_layers(scene: Scene, lattice: Lattice, grid: MapGrid) -> Iterator[Layer]:
    """The images are right without them, so one that is missing or damaged costs only a warning."""
    for read in (_incidence_mask, _dem_map):
        try:
            yield from read(scene, lattice, grid)
        except SarError as error:
            warn(f"{error}; it is left out")


def _incidence_mask(scene: Scene, lattice: Lattice, grid: MapGrid) -> list[Layer]:
    if (file := scene.auxiliary("GIM", "incidence angle mask")) is None:
        return []
    tiff = Tiff.read(file)
    tiff.require_shape(lattice.rows, lattice.cols, scene.file)
    _require_same_place(scene, tiff, lattice, grid)
    stored = replace(tiff.channel(), nodata=0)
    return [
        Layer(
            name=name,
            rows=tiff.rows,
            cols=tiff.cols,
            pixels=replace(stored, table=table),
            grid=grid,
            meaning=meaning,
            pixel_spacing_m=lattice.across_m,
            line_spacing_m=lattice.down_m,
        )
        for name, table, meaning in (
            ("local_incidence_angle", _ANGLE_TABLE, _ANGLE),
            ("layover_shadow_mask", _FLAG_TABLE, _MASK),
        )
    ]


def _dem_map(scene: Scene, lattice: Lattice, grid: MapGrid) -> list[Layer]:
    if (file := scene.auxiliary("DEM_MAP", "DEM map")) is None:
        return []
    tiff = Tiff.read(file)
    pixels = tiff.channel()
    _require_same_place(scene, tiff, lattice, grid)
    # It has the extent of the image and the resolution of the DEM.
    left, across, _, top, _, down = grid.geotransform
    stretched = (left, across * lattice.cols / tiff.cols, 0.0, top, 0.0, down * lattice.rows / tiff.rows)
    layer = Layer(
        name="dem_map",
        rows=tiff.rows,
        cols=tiff.cols,
        pixels=pixels,
        grid=tiff.map_grid() or MapGrid(grid.crs, tiff.geotransform() or stretched),
        meaning=Quantity(description="index of the elevation models used in geocoding", nodata=tiff.nodata),
        metadata=_dem_legend(scene),
    )
    return [layer]


def _require_same_place(scene: Scene, tiff: Tiff, lattice: Lattice, grid: MapGrid) -> None:
    own = tiff.map_grid()
    if own and own.crs == grid.crs:
        east_m, north_m = (abs(own.geotransform[axis] - grid.geotransform[axis]) for axis in (0, 3))
        if east_m > lattice.cols * lattice.across_m / 10 or north_m > lattice.rows * lattice.down_m / 10:
            raise SarError(f"{tiff.file}: lies elsewhere than {scene.file.name} describes")


def _dem_legend(scene: Scene) -> dict[str, str]:
    """Each line of the legend is an index, and then the names of its elevation models."""
    file = scene.file.parent.find("SUPPORT/DEM_MAP.txt")
    if file is None or not file.is_file():
        return {}
    scene.side_files.append(file)
    lines = [line.split() for line in decode(file.read(0, _LONGEST_LEGEND_BYTES)).splitlines()]
    return {
        f"DEM_{int(words[0])}": " ".join(words[1:]) for words in lines if words[1:] and words[0].isdecimal()
    }
