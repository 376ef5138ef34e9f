"""The height of the scene above the ellipsoid."""

import re
from typing import NamedTuple

import numpy as np

from sar_drivers.formats.common.documents import Json
from sar_drivers.geometry import Floats, to_geodetic

_INFLATED = re.compile(r"WGS84\s*\[\s*([-+]?\d+\.?\d*(?:e[-+]?\d+)?)\s*\]", re.IGNORECASE)
_TERRAIN_MODELS = ("terrain_models/reprojection", "image_geometry/z", "terrain_models/focusing")
_POINTS = ("image_geometry/scene_reference_point_ecef", "reference_target_position")


class Height(NamedTuple):
    typical_m: float | None
    relief_m: float = 0.0


def scene_height(image: Json, gcps: Floats) -> Height:
    """From the TIFF's GCPs, which follow the terrain; else from the surface that the processor used."""
    if (heights := gcps[:, 4]).any():
        typical = float(np.median(heights))
        return Height(typical, float(np.abs(heights - typical).max()))
    for key in _TERRAIN_MODELS:
        if (level := level_of(image, key)) is not None:
            return Height(level)
    for key in _POINTS:
        if image.has(key):
            return Height(float(to_geodetic(image.array(key, 3))[2]))
    # The centre target of a slant-plane image lies on the ellipsoid, wherever the ground is. Only a
    # target that does not can tell a height.
    key = "center_pixel/target_position"
    if image.has(key) and abs(height := float(to_geodetic(image.array(key, 3))[2])) > 0.1:
        return Height(height)
    return Height(None)


def level_of(image: Json, key: str) -> float | None:
    """The height of a terrain model that is an inflated ellipsoid; None for a DEM."""
    found = _INFLATED.search(str(image.raw(key)))
    return float(found[1]) if found else None
