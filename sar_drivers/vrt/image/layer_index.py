"""The GeoJSON file that shows where each layer of a conversion lies."""

import json
from collections.abc import Mapping
from typing import Any

from sar_drivers.geometry.footprints import geojson_polygon
from sar_drivers.model.footprints import outline
from sar_drivers.planning.plans import ImagePlan


def layer_index(plans: Mapping[str, ImagePlan]) -> bytes:
    """A map of the layers, each with its files: it shows which of many bursts covers a place."""
    features: dict[str, dict[str, Any]] = {}
    for file, plan in plans.items():
        if plan.name not in features:
            ring = outline(plan.image.grid, *plan.image.shape)
            geometry = None if ring is None else geojson_polygon(ring)
            features[plan.name] = {
                "type": "Feature",
                "geometry": geometry,
                "properties": {"layer": plan.name},
            }
        features[plan.name]["properties"][plan.view] = file
    return json.dumps({"type": "FeatureCollection", "features": list(features.values())}).encode()
