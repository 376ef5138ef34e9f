"""Small pairs with true phase, of every mission and mode, over hills with a bowl of 5 mm."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from sar_drivers.geometry import to_geodetic
from sar_drivers.simulate import capella, cosmo, iceye, sicd, terrasar
from sar_drivers.simulate.acquisition import Acquisition, Doppler
from sar_drivers.simulate.repeat import range_change_m, repeat
from sar_drivers.simulate.scatterers import Bowl, Scatterers
from sar_drivers.simulate.scene import Scene
from sar_drivers.simulate.terrain import write_dem
from tests.helpers.products import copy_of

DEPTH_M = 0.005
HILLS = Scene(hills_m=40.0)


def _pass(doppler, spacing_m, **grid):
    return Acquisition(
        HILLS, scatterers=Scatterers(HILLS, spacing_m=spacing_m, is_bare=True), doppler=doppler, **grid
    )


# 0.68 cycles a line, and 0.05 more at far range than at near.
STRIPMAP = _pass(Doppler(1700.0, 0.3), 1.7, rows=256, cols=256)
# The centroid falls by 3 cycles a line from the first line to the last.
SLIDING = _pass(Doppler(60.0, 0.02, steering=0.78), 2.4, rows=256, cols=256, line_interval_s=8e-4)
# It rises by as much. The FM rate alone sets its pace, so the lines are 10 m apart.
STARING = _pass(Doppler(10.0, steering=1.0), 3.3, rows=280, cols=256, line_interval_s=1.5e-3)
POLAR = _pass(Doppler(steering=1.0), 1.7, rows=256, cols=256)
_LEFT, _DOWN = {"side": "left"}, {"ascending": False}


@dataclass(frozen=True)
class Kind:
    write: Callable
    acquisition: Acquisition
    options: dict = field(default_factory=dict)
    #: What differs in the second pass's options.
    later: dict = field(default_factory=dict)


def _behind(acquisition):
    """With the beam turned the other way."""
    doppler = acquisition.doppler
    return replace(acquisition, doppler=replace(doppler, centroid_hz=-0.6 * doppler.centroid_hz))


_CSG = {"second_generation": True}
KINDS = {
    "csk-stripmap": Kind(cosmo.write, STRIPMAP),
    "csk-spotlight": Kind(cosmo.write, replace(SLIDING, **_DOWN)),
    "csg-stripmap": Kind(cosmo.write, _behind(replace(STRIPMAP, **_LEFT)), _CSG),
    "csg-spotlight": Kind(cosmo.write, SLIDING, _CSG),
    "terrasar-stripmap": Kind(terrasar.write, replace(STRIPMAP, **_DOWN)),
    "paz-stripmap": Kind(terrasar.write, _behind(replace(STRIPMAP, **_LEFT)), {"satellite": "PAZ-1"}),
    # Each half has its phase centre 1.2 m along the track from the antenna's.
    "terrasar-half-antenna": Kind(
        terrasar.write, replace(STRIPMAP, timing_error_px=(0.42, 0.0)), {"channels": ("DRAFore",)}
    ),
    "terrasar-sliding": Kind(terrasar.write, SLIDING),
    "terrasar-staring": Kind(terrasar.write, replace(STARING, **_DOWN)),
    "iceye-stripmap": Kind(iceye.write, STRIPMAP),
    "iceye-stripmap-shadows-down": Kind(iceye.write, replace(STRIPMAP, **_LEFT), {"shadows_down": True}),
    "iceye-spotlight": Kind(iceye.write, replace(STARING, **_LEFT, **_DOWN)),
    "iceye-cog-stripmap": Kind(iceye.write_cog, replace(STRIPMAP, doppler=Doppler(1700.0))),
    "iceye-cog-spotlight": Kind(iceye.write_cog, replace(STARING, **_LEFT)),
    "capella-stripmap": Kind(capella.write, replace(STRIPMAP, **_LEFT, **_DOWN)),
    "capella-spotlight": Kind(capella.write, STARING),
    "capella-polar": Kind(capella.write_pfa, POLAR, later={"aperture_time_s": 0.004}),
    "capella-polar-squinted": Kind(
        capella.write_pfa, replace(POLAR, **_LEFT), {"aperture_time_s": 2.0}, {"aperture_time_s": 2.004}
    ),
    "sicd-stripmap": Kind(sicd.write, STRIPMAP),
    "sicd-stripmap-conjugate": Kind(sicd.write, replace(STRIPMAP, **_LEFT), {"sign": 1}),
    "sicd-sliding": Kind(sicd.write, replace(SLIDING, **_LEFT, **_DOWN)),
    "sicd-staring": Kind(sicd.write, STARING),
    "sicd-polar": Kind(sicd.write, replace(POLAR, **_DOWN), {"grid": "PFA"}, {"squint_s": 0.004}),
    "sicd-polar-squinted-conjugate": Kind(
        sicd.write,
        replace(POLAR, **_LEFT),
        {"grid": "PFA", "squint_s": 10.0, "sign": 1, "row_band_centre": 0.2},
        {"squint_s": 10.004, "row_band_centre": -0.1},
    ),
}


@dataclass(frozen=True)
class Pair:
    first: Path
    second: Path
    #: Its heights are above the ellipsoid.
    dem: Path
    #: From longitude and latitude to how much longer the second range is, in metres.
    range_change_m: Callable
    #: West, south, east and north of a box around the bowl that both images fill.
    bbox: tuple
    #: The ground, with the bowl at its centre.
    scene: Scene


def bbox_around(scene, reach_m):
    lon, lat, _ = to_geodetic(scene.centre + np.outer([-reach_m, reach_m], scene.axes[0] + scene.axes[1]))
    return float(lon[0]), float(lat[0]), float(lon[1]), float(lat[1])


def passes(kind, *, is_bare=True, **later):
    """The two acquisitions. `later` holds arguments of `repeat`."""
    first = KINDS[kind].acquisition
    first = replace(first, scatterers=replace(first.scatterers, is_bare=is_bare))
    # A hundredth of a cycle a line, once a sliding beam has stretched it.
    turn_hz = 0.01 / first.line_interval_s * (1 - first.doppler.steering % 1)
    usual = {"baseline_m": 120.0, "centroid_change_hz": turn_hz, "bowl": Bowl(DEPTH_M, radius_m=90.0)}
    usual["timing_error_px"] = first.timing_error_px
    return first, repeat(first, **usual | later)


def pair(kind, folder, **options):
    """Options are those of `passes`, such as `timing_error_px`, `patches` or `baseline_m`."""
    made, folder, (first, second) = KINDS[kind], Path(folder), passes(kind, **options)
    folder.mkdir(parents=True, exist_ok=True)
    return Pair(
        copy_of(made.write, folder / "first", first, made.options).path,
        copy_of(made.write, folder / "second", second, made.options | made.later).path,
        write_dem(folder / "dem.tif", HILLS),
        lambda lon, lat: range_change_m(second, lon, lat),
        bbox_around(HILLS, 250.0),
        HILLS,
    )
