"""A source's variables, coordinates and attributes as a dataset. All attributes fit netCDF and Zarr."""

from collections.abc import Mapping
from math import sqrt
from typing import Any

import numpy as np
from xarray import Dataset, Variable

from sar_drivers.errors import recording
from sar_drivers.hosts.xarray_engine.coordinates import (
    Acquisition,
    acquisition_coordinates,
    geobox_of,
    image_coordinates,
    map_coordinates,
)
from sar_drivers.hosts.xarray_engine.pixels import KeyedVariable, ViewPixels
from sar_drivers.hosts.xarray_engine.source import Source
from sar_drivers.model import Quantity
from sar_drivers.outputs.metadata import image_metadata, map_metadata, view_metadata
from sar_drivers.pixels.stored import storage_chunks
from sar_drivers.planning.catalogue import abridged
from sar_drivers.planning.cropping import as_cropped
from sar_drivers.planning.plans import MapPlan, Plan
from sar_drivers.planning.request import Request
from sar_drivers.planning.variables import plan_variables
from sar_drivers.raster.gdal import gdal_errors
from sar_drivers.raster.window import power_of_two
from sar_drivers.tasks.arguments import ProductLike, product_of

# 16 MiB of Float32, or fewer cells where each takes many of the image's pixels.
_CHUNK_CELLS = 1 << 22
_CHUNK_SOURCE_PIXELS = 1 << 26
_LEAST_MAP_CHUNK = 128
_OF_A_VARIABLE = ("SPECKLE_FILTER", "UNVERIFIED", "NOISE_SUBTRACTED_BY_VENDOR")


def open_product(given: ProductLike, request: Request, like: Any) -> Dataset:
    """`like` is the user's own argument."""
    product = product_of(given)
    with recording(), gdal_errors(product.main_file):
        source = Source.of([plan_variables(product, request)])
    main = source.main
    rows, cols = preferred_chunks(main)
    encoding: dict[str, Any] = {"preferred_chunks": {"polarisation": 1, "y": rows, "x": cols}}
    if (geobox := geobox_of(main)) and geobox.is_north_up:
        coordinates = map_coordinates(geobox, like)
        encoding["grid_mapping"] = "spatial_ref"
    else:
        coordinates = image_coordinates(source, encoding)
    coordinates |= acquisition_coordinates([Acquisition.of(main.product)], ())
    if main.view != "data":
        coordinates["polarisation"] = Variable(
            "polarisation", [layer.polarisation or layer.name for layer in main.layers]
        )
    variables = {name: _variable(source, name, encoding) for name in source.variables}
    dataset = Dataset(variables, coordinates, _attributes(source))
    dataset.encoding["source"] = str(main.product.main_file)
    return dataset


def _variable(source: Source, name: str, encoding: dict[str, Any]) -> Variable:
    pixels = ViewPixels(source, name)
    dims = ("polarisation", "y", "x")[-len(pixels.shape) :]
    return KeyedVariable.of(dims, pixels, source.key, variable_attributes(source.variables[name]), encoding)


def variable_attributes(plan: Plan) -> dict[str, Any]:
    recipe, meaning = plan.recipe, plan.layers[0].meaning
    attrs = {"long_name": recipe.description, "units": recipe.unit or "1"} | doubts_among(view_metadata(plan))
    return attrs | _flags(meaning) if isinstance(meaning, Quantity) and meaning.categories else attrs


def doubts_among(items: Mapping[str, str]) -> dict[str, str]:
    return {key.lower(): items[key] for key in _OF_A_VARIABLE if key in items}


def _flags(mask: Quantity) -> dict[str, Any]:
    """A mask's classes, as the CF conventions name them."""
    words = ("_".join(category.name.replace(",", " ").split()) for category in mask.categories.values())
    attrs = {"flag_values": np.array(list(mask.categories), np.uint8), "flag_meanings": " ".join(words)}
    return attrs if mask.nodata is None else attrs | {"nodata": int(mask.nodata)}


def _attributes(source: Source) -> dict[str, str]:
    """The metadata that an export has, in lower case."""
    main = source.main
    if isinstance(main, MapPlan):
        items = map_metadata(image_metadata(main), main)
    else:
        items = image_metadata(as_cropped(main, main.subset))
    shown = {layer for plan in source.variables.values() for image in plan.images for layer in image.layers}
    layers = main.product.layers
    if others := [layer.name for layer in layers if layer not in shown]:
        items["OTHER_LAYERS"] = abridged(others)
    del items["SAR_DRIVERS_FORMAT"]
    return {key.lower(): value for key, value in items.items()}


def preferred_chunks(plan: Plan) -> tuple[int, int]:
    """Squares on a map. In the image's own grid, whole multiples of what is stored together."""
    rows, cols = plan.shape
    if isinstance(plan, MapPlan):
        down, across = plan.placements[0].scales
        side = power_of_two(sqrt(min(_CHUNK_CELLS, _CHUNK_SOURCE_PIXELS * down * across)), _LEAST_MAP_CHUNK)
        return min(side, rows), min(side, cols)
    looks = plan.subset.looks
    cells = max(1, min(_CHUNK_CELLS, _CHUNK_SOURCE_PIXELS / (looks.rows * looks.cols)))
    stored_rows, stored_cols = storage_chunks(plan.layers[0])
    cols = min(_multiple(stored_cols, looks.cols, sqrt(cells)), cols)
    return min(_multiple(stored_rows, looks.rows, cells / cols), rows), cols


def _multiple(stored: int, looks: int, wanted: float) -> int:
    """About so many cells, which end where the stored chunks do if that takes no more."""
    aligned = stored // int(np.gcd(stored, looks))
    if aligned > wanted:
        return max(-(-stored // looks), power_of_two(wanted))
    return aligned * power_of_two(wanted / aligned)
