"""The GeoJSON file that shows where each layer of a conversion lies."""

import json
from collections.abc import Mapping
from typing import Any

from sar_drivers.model.footprints import geojson_polygon, outline
from sar_drivers.outputs.manifest import ViewFile
from sar_drivers.planning.catalogue import LayerGroup

INDEX_NAME = "layers.geojson"


def layer_index(outputs: Mapping[tuple[LayerGroup, str], ViewFile]) -> bytes:
    """A map of the layers, each with its files: it shows which of many bursts covers a place."""
    features: dict[LayerGroup, dict[str, Any]] = {}
    for (group, view), output in outputs.items():
        if group not in features:
            ring = outline(group.grid, group.rows, group.cols)
            geometry = None if ring is None else geojson_polygon(ring)
            features[group] = {"type": "Feature", "geometry": geometry, "properties": {"layer": group.name}}
        features[group]["properties"][view] = output.file
    return json.dumps({"type": "FeatureCollection", "features": list(features.values())}).encode()
