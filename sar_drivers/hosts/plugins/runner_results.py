"""Products and outputs as the plain values that the QGIS plugin is sent. Keys are only ever added."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from lxml import etree

from sar_drivers.geometry.arrays import geometry_errors
from sar_drivers.model import MapGrid, Product, RadarGrid
from sar_drivers.model.static_layers import STATIC_LAYERS
from sar_drivers.model.view_tables import TERRAIN_VIEWS
from sar_drivers.planning.bursts import scenes_of
from sar_drivers.planning.catalogue import Catalogue, is_in_radar_geometry
from sar_drivers.planning.choice import pick_scene
from sar_drivers.planning.images import why_no_terrain, why_not_flattened
from sar_drivers.planning.plans import Selection
from sar_drivers.planning.request import Request
from sar_drivers.raster.geobox import GeoBox
from sar_drivers.tasks.summary import acquisition_of


def description(product: Product, address: str) -> dict[str, Any]:
    """Its default layer comes first."""
    catalogue = Catalogue.of(product, Request(is_map=True))
    default = pick_scene(catalogue)
    scenes = [
        catalogue.selection(bursts, name) for name, bursts in scenes_of(catalogue).items() if len(bursts) > 1
    ]
    singles = [catalogue.selection([image]) for image in catalogue.images]
    choices = [default, *(each for each in (*scenes, *singles) if each.name != default.name)]
    layers = list(map(_layer, choices))
    return _acquisition(product) | {"product": address, "bbox": _bbox(product), "layers": layers}


def output_of(path: Path, product: Product) -> dict[str, Any]:
    tags = _tags(path)
    shown = {"path": str(path), "layer": tags["SAR_LAYER"], "view": tags["SAR_VIEW"]}
    return _acquisition(product) | shown | {"takes_terrain": is_in_radar_geometry(product)}


def output_of_dates(path: Path, products: Sequence[Product]) -> dict[str, Any]:
    """A stack's or a pair's. It has no `product`."""
    import rasterio

    acquisitions = sorted(map(_acquisition, products), key=lambda each: each["start"] or "")
    with rasterio.open(path) as raster:
        tags = raster.tags()
        bands = [_band(raster.tags(number), raster.descriptions[number - 1]) for number in raster.indexes]
    of_pair = [tags[key] for key in ("FIRST_TIME", "SECOND_TIME") if key in tags]
    starts = sorted(of_pair) or [each["start"] for each in acquisitions] or [None]
    return {
        "path": str(path),
        "view": tags.get("SAR_VIEW"),
        "mission": "+".join(dict.fromkeys(each["mission"] for each in acquisitions)),
        "start": starts[0],
        "stop": acquisitions[-1]["stop"] if products else starts[-1],
        "last_start": starts[-1],
        # A pair whose first date is the later one has the opposite phase.
        "is_backwards": of_pair != sorted(of_pair),
        "takes_terrain": any(map(is_in_radar_geometry, products)),
        "bands": bands,
    }


def grid_values(geobox: GeoBox) -> dict[str, Any]:
    rows, cols = geobox.shape
    return {"crs": geobox.crs, "geotransform": list(geobox.geotransform), "rows": rows, "cols": cols}


def _acquisition(product: Product) -> dict[str, Any]:
    return {"product": product.main_file.address, "name": product.name, **acquisition_of(product)}


def _bbox(product: Product) -> list[float] | None:
    with geometry_errors(product.main_file):
        ring = product.ring()
    return None if ring is None else [*np.min(ring, axis=0)[:2].tolist(), *np.max(ring, axis=0)[:2].tolist()]


def _layer(selection: Selection) -> dict[str, Any]:
    image = selection.images[0]
    image.warn_of_tables()
    grid = image.grid
    obstacles = dict.fromkeys(TERRAIN_VIEWS, why_not_flattened(image.layers[0]))
    obstacles |= dict.fromkeys(STATIC_LAYERS, why_no_terrain(image.layers[0]))
    missing = {view: reason for view, reason in image.missing.items() if view not in obstacles}
    return {
        "name": selection.name,
        "images": len(selection.images),
        "rows": image.shape[0],
        "cols": image.shape[1],
        "geometry": "radar" if isinstance(grid, RadarGrid) else "map" if isinstance(grid, MapGrid) else None,
        "height_m": grid.height_m if isinstance(grid, RadarGrid) else None,
        "views": selection.views,
        "missing": missing,
        # What a DEM would add.
        "with_dem": [name for name, obstacle in obstacles.items() if not obstacle],
    }


def _band(tags: dict[str, str], text: str | None) -> dict[str, str | None]:
    return {
        "description": text,
        "polarisation": tags.get("POLARIZATION"),
        "start": tags.get("ACQUISITION_START_TIME"),
        "stop": tags.get("ACQUISITION_STOP_TIME"),
    }


def _tags(path: Path) -> dict[str, str]:
    if path.suffix.lower() == ".vrt":
        items = etree.fromstring(path.read_bytes()).findall("Metadata/MDI")
        return {item.get("key", ""): item.text or "" for item in items}

    import rasterio

    with rasterio.open(path) as raster:
        return dict(raster.tags())
