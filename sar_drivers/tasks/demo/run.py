"""The demo: the same simulated scene through each mission's reader, measured through GDAL."""

import os
from collections.abc import Callable
from dataclasses import replace
from math import log10
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from sar_drivers.errors import SarError
from sar_drivers.files.staging import merge, put_in_place, staging
from sar_drivers.formats import read_product
from sar_drivers.outputs.ownership import mark
from sar_drivers.outputs.pictures import png
from sar_drivers.raster.gdal import gdal_session
from sar_drivers.raster.raster import Array
from sar_drivers.simulate import capella, cosmo, iceye, terrasar
from sar_drivers.simulate.acquisition import Acquisition
from sar_drivers.simulate.landscape import Landscape
from sar_drivers.simulate.measure import forest_means, meadow_mean, reflector_misses_px
from sar_drivers.simulate.repeat import demo_pass
from sar_drivers.simulate.terrain import write_dem
from sar_drivers.tasks.convert import write_vrts
from sar_drivers.tasks.demo.picture import drawn_panel, panel
from sar_drivers.tasks.export import export
from sar_drivers.tasks.geocode import geocode
from sar_drivers.tasks.interferogram import interferogram
from sar_drivers.tasks.stack import stack

PICTURE_NAME = "demo.png"
LATER_FOLDER = "terrasar_later"
#: These two have true phase.
PAIR_FOLDERS = ("pair/first", "pair/second")
_PAIR_NAME = "pair.tif"
_PAIR_PIXEL_M = 20.0
_CHANGE_NAME = "change.tif"
_NOTE_NAME = "SIMULATED.txt"
_NOTE = "Everything here was simulated by `sar-drivers demo`, which may rewrite it.\n"
_SCENE = Landscape()
_MAP_PIXEL_M = 4.0
# Enough looks that speckle does not pass for change.
_CHANGE_PIXEL_M = 12.0
_REPEAT_DAYS = 11


class _Pass(NamedTuple):
    folder: str
    write: Callable[..., object]
    acquisition: Acquisition


_ASCENDING = _Pass("cosmo", cosmo.write, Acquisition(_SCENE, True, "right", 35))
_DESCENDING = _Pass("terrasar", terrasar.write, Acquisition(_SCENE, False, "right", 39))
_FIRST_DATE = (
    _ASCENDING,
    _DESCENDING,
    _Pass("iceye", iceye.write, Acquisition(_SCENE, True, "left", 31)),
    _Pass("capella", capella.write, Acquisition(_SCENE, False, "left", 37)),
)
_SECOND_DATE = _Pass(
    LATER_FOLDER,
    terrasar.write,
    replace(
        _DESCENDING.acquisition,
        scene=Landscape(is_later=True),
        centre_time=_DESCENDING.acquisition.centre_time + _REPEAT_DAYS * 86400,
    ),
)


PICTURE_LEGEND = (
    f"top: the descending pass, the same flattened, and that {_REPEAT_DAYS} days later",
    "bottom: the ascending pass, the same flattened, and the change between the dates",
    "right: the coherence of another pair, which shows a track, and its phase, a sinking bowl",
    "yellow is layover or shadow; red has become darker, and cyan brighter",
)


class SlopeLevels(NamedTuple):
    """The forest's decibels on slopes that face the radar, and on those that face away."""

    facing: float
    away: float


class DemoResult(NamedTuple):
    mission: str
    geometry: str
    folder: str
    map_file: str
    image_miss_px: float
    map_miss_m: float
    sigma0_db: float
    unflattened: SlopeLevels
    flattened: SlopeLevels


def run_demo(directory: Path) -> list[DemoResult]:
    directory = Path(os.path.realpath(directory))
    if directory.is_dir() and any(directory.iterdir()) and not (directory / _NOTE_NAME).is_file():
        raise SarError(f"{directory}: holds other files; name a new or empty folder for the demo")
    with staging(directory.parent, directory) as stage:
        (tree := stage / "tree").mkdir()
        (tree / _NOTE_NAME).write_text(_NOTE)
        write_dem(tree / "dem.tif", _SCENE)
        for seed, (folder, write, acquisition) in enumerate((*_FIRST_DATE, _SECOND_DATE)):
            (tree / folder).mkdir()
            write(tree / folder, acquisition, seed=seed)
        for number, name in enumerate(PAIR_FOLDERS):
            (tree / name).mkdir(parents=True)
            terrasar.write(tree / name, demo_pass(number))
        merge(tree, directory, [])
    with staging(directory, directory) as stage, gdal_session(directory):
        results = [_measure(directory, each, stage) for each in _FIRST_DATE]
        _stack_the_dates(directory, stage)
        first, second = (directory / name for name in PAIR_FOLDERS)
        interferogram(first, second, stage / _PAIR_NAME, dem=directory / "dem.tif", res=_PAIR_PIXEL_M)
        (stage / PICTURE_NAME).write_bytes(png(_picture(stage), mark("picture", directory / PICTURE_NAME)))
        put_in_place(stage / PICTURE_NAME, directory / PICTURE_NAME)
    return results


def _measure(directory: Path, each: _Pass, scratch: Path) -> DemoResult:
    folder = each.folder
    product = read_product(directory / folder)
    vrts = write_vrts(product, directory / f"{folder}_vrt", height=_SCENE.height_m)
    sigma0 = next(path for path in vrts if path.name.endswith("_sigma0.vrt"))
    on_a_map: dict[str, Any] = {"dem": directory / "dem.tif", "res": _MAP_PIXEL_M, "height": _SCENE.height_m}
    geocode(product, directory / f"{folder}_map.vrt", view="sigma0_db", **on_a_map)
    before = export(product, _scratch_map(scratch, each, "gamma0"), view="gamma0", **on_a_map)
    after = export(product, _scratch_map(scratch, each, "gamma0_terrain"), view="gamma0_terrain", **on_a_map)
    return DemoResult(
        mission=product.mission,
        geometry=f"{product.orbit_direction}, looking {each.acquisition.side}",
        folder=folder,
        map_file=f"{folder}_map.vrt",
        image_miss_px=float(reflector_misses_px(sigma0, _SCENE).max()),
        map_miss_m=float(reflector_misses_px(before, _SCENE).max()) * _MAP_PIXEL_M,
        sigma0_db=10 * log10(meadow_mean(sigma0, _SCENE)),
        unflattened=_slope_levels(before, each.acquisition),
        flattened=_slope_levels(after, each.acquisition),
    )


def _scratch_map(scratch: Path, each: _Pass, view: str) -> Path:
    return scratch / f"{each.folder}_{view}.tif"


def _slope_levels(raster: Path, acquisition: Acquisition) -> SlopeLevels:
    facing_west, facing_east = (10 * log10(mean) for mean in forest_means(raster, _SCENE))
    is_in_the_west = acquisition.ascending == (acquisition.side == "right")
    return SlopeLevels(facing_west, facing_east) if is_in_the_west else SlopeLevels(facing_east, facing_west)


def _stack_the_dates(directory: Path, scratch: Path) -> None:
    dates = [directory / _DESCENDING.folder, directory / _SECOND_DATE.folder]
    dem = directory / "dem.tif"
    stack(dates, scratch / _CHANGE_NAME, view="gamma0_terrain", dem=dem, res=_CHANGE_PIXEL_M)
    later = _scratch_map(scratch, _SECOND_DATE, "gamma0_terrain")
    export(dates[1], later, view="gamma0_terrain", dem=dem, res=_MAP_PIXEL_M)


def _picture(scratch: Path) -> Array:
    def grey(each: _Pass, view: str) -> Array:
        return panel(_scratch_map(scratch, each, view), _SCENE, [1, 1, 1])

    descending, ascending = (
        [grey(each, "gamma0"), grey(each, "gamma0_terrain")] for each in (_DESCENDING, _ASCENDING)
    )
    change = panel(scratch / _CHANGE_NAME, _SCENE, [1, 2, 2])
    coherence, phase = (drawn_panel(scratch / _PAIR_NAME, _SCENE, layer) for layer in ("coherence", ""))
    return np.block(
        [[*descending, grey(_SECOND_DATE, "gamma0_terrain"), coherence], [*ascending, change, phase]]
    )
