"""A product in plain values: what `info` shows."""

from typing import Any

from sar_drivers.errors import recording
from sar_drivers.geometry.arrays import geometry_errors
from sar_drivers.geometry.footprints import geojson_polygon
from sar_drivers.model import MapGrid, Product, RadarGrid
from sar_drivers.model.pixels import sample_dtype
from sar_drivers.outputs.gcps import georeference
from sar_drivers.outputs.metadata import json_values
from sar_drivers.planning.catalogue import Catalogue
from sar_drivers.planning.images import Image


def summarise(product: Product) -> dict[str, Any]:
    with geometry_errors(product.main_file), recording() as heard:
        layers = [_layer(image) for image in Catalogue.of(product).images]
        ring = product.ring()
    summary = {
        "product": product.name,
        "path": str(product.main_file),
        **acquisition_of(product),
        "orbit_number": product.orbit_number,
        "wavelength_m": product.wavelength_m,
        "footprint": None if ring is None else geojson_polygon(ring),
        "layers": layers,
        "warnings": [*product.warnings, *heard],
    }
    return dict(json_values(summary))


def acquisition_of(product: Product) -> dict[str, Any]:
    names = "mission", "satellite", "product_type", "mode", "start", "stop", "orbit_direction", "look_side"
    return dict(json_values({name: getattr(product, name) for name in names}))


def _layer(image: Image) -> dict[str, Any]:
    image.warn_of_tables()
    grid, place = image.grid, dict[str, Any]()
    if isinstance(grid, RadarGrid):
        fit, _ = georeference(grid, image.file)
        place["geometry"] = "radar"
        place["height_m"] = grid.height_m
        place["rpc"] = fit and ("vendor" if grid.has_vendor_rpc else "fitted")
        place["rpc_fit_error_px"] = fit.worst_error_px if fit and not grid.has_vendor_rpc else None
    elif isinstance(grid, MapGrid):
        place = {"geometry": "map", "crs": grid.crs, "geotransform": list(grid.geotransform)}
    else:
        place = {"geometry": None, "no_geometry_because": grid.reason}
    return {
        "name": image.name,
        "polarisation": image.polarisation,
        "rows": image.shape[0],
        "cols": image.shape[1],
        "data_type": sample_dtype(image.layers[0].pixels),
        **place,
        "views": image.views,
        "missing_views": image.missing,
        "unverified_views": image.unverified,
    }
