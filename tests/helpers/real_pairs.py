"""Pairs on real orbits: full-size products with real annotation, and scatterers in one small window."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from sar_drivers.geometry import to_ecef
from sar_drivers.simulate.focusing import Focusing
from sar_drivers.simulate.scatterers import Bowl, Scatterers
from sar_drivers.simulate.terrain import write_dem
from tests.helpers import beside_samples, real_passes, samples_folder
from tests.helpers.pairs import DEPTH_M, HILLS, Pair, bbox_around

# Exact in the float32 of ICEYE's RPC.
_EAST_DEG = 3 / 2048
_RMS_DN = 150
_MARGIN_PX = 24


@dataclass(frozen=True)
class RealKind:
    radar: type
    #: A pattern in the samples' annotation.
    source: str
    #: Half the side of the box, which holds about 200 pixels each way.
    reach_m: float
    spacing_m: float
    #: A real second pass, beside the samples. Without one the first is repeated, some 130 m further east.
    second: str | None = None


REAL_KINDS = {
    "csk-spotlight": RealKind(real_passes.Cosmo, "csk/*.geom", 70, 0.4),
    "terrasar-stripmap": RealKind(real_passes.TerraSar, "cosar/TSX1*SSC*/TSX1*.xml", 220, 1.3),
    "iceye-spotlight": RealKind(real_passes.Iceye, "iceye/*_SLC_*.h5", 50, 0.26),
    "capella-june-2024": RealKind(
        real_passes.Capella,
        "capella/*_SM_SLC_HH_20240626*",
        120,
        0.6,
        "cases/files/capella/CAPELLA_C14_SM_SLC_HH_20240629134910_extended.json",
    ),
    "capella-spotlight": RealKind(real_passes.Capella, "capella/*_Spot_SLC_*", 50, 0.28),
    "capella-polar": RealKind(real_passes.Capella, "capella/*_SP_SLC_*_extended.json", 12, 0.08),
    "sicd-stripmap": RealKind(real_passes.Sicd, "sicd/example.sicd121.capella.xml", 120, 0.6),
}


def real_pair(kind, folder):
    """The files are sparse, and gigabytes long: do not copy them. Only `bbox` holds samples."""
    made, folder = REAL_KINDS[kind], Path(folder)
    (source,) = (samples_folder() / "annotation").glob(made.source)
    first = made.radar(source)
    second = made.radar(beside_samples(made.second)) if made.second else first
    lon, lat, height_m = map(float, first.centre)
    # Off the image's centre, where a wrong model is still right.
    scene = replace(HILLS, lon=lon + 0.004, lat=lat + 0.003, height_m=height_m)
    before = Scatterers(scene, spacing_m=made.spacing_m, is_bare=True)
    after = replace(before, bowl=Bowl(DEPTH_M, radius_m=0.36 * made.reach_m))
    bbox = bbox_around(scene, made.reach_m)
    return Pair(
        _painted(first, before, bbox, folder / "first", 0.0),
        _painted(second, after, bbox, folder / "second", 0.0 if made.second else _EAST_DEG),
        write_dem(folder / "dem.tif", scene),
        lambda lon, lat: after.bowl.sunk_m(*scene.to_local(lon, lat)),
        bbox,
        scene,
    )


def _painted(radar, scatterers, bbox, folder, east_deg):
    def on_whole(points):
        return radar.locate(real_passes.turned(points, -east_deg))

    scene = scatterers.scene
    lon, lat = (axis.ravel() for axis in np.meshgrid(bbox[::2], bbox[1::2]))
    corners = np.array(on_whole(to_ecef(lon, lat, scene.elevation_m(*scene.to_local(lon, lat))))[:2])
    top, left = corners.min(axis=1).astype(int) - _MARGIN_PX
    rows, cols = np.ptp(corners, axis=1).astype(int) + 2 * _MARGIN_PX

    def locate(points):
        row, col, path_m = on_whole(points)
        return row - top, col - left, path_m

    def carrier(row, col):
        return radar.carrier(row + top, col + left)

    image = Focusing(scatterers, (rows, cols), radar.bands, radar.wavelength_m, locate, carrier).image()
    folder.mkdir(parents=True)
    return radar.write(folder, (top, left, np.round(image * _RMS_DN / image.std())), east_deg)
