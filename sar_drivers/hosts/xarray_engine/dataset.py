"""A source's variables, coordinates and attributes as a dataset. All attributes fit netCDF and Zarr."""

from math import nan, sqrt
from typing import Any

import numpy as np
from xarray import Dataset, Variable

from sar_drivers.hosts.xarray_engine.coordinates import geobox_of, image_coordinates, map_coordinates
from sar_drivers.hosts.xarray_engine.pixels import KeyedVariable, ViewPixels
from sar_drivers.hosts.xarray_engine.source import Source
from sar_drivers.model import Product, Quantity
from sar_drivers.outputs.metadata import image_metadata, map_metadata, view_metadata
from sar_drivers.pixels.stored import storage_chunks
from sar_drivers.planning.catalogue import abridged
from sar_drivers.planning.cropping import as_cropped
from sar_drivers.planning.plans import MapPlan, Plan
from sar_drivers.raster.window import power_of_two

# 16 MiB of Float32, or fewer cells where each takes many of the image's pixels.
_CHUNK_CELLS = 1 << 22
_CHUNK_SOURCE_PIXELS = 1 << 26
_LEAST_MAP_CHUNK = 128
_OF_A_VARIABLE = ("SPECKLE_FILTER", "UNVERIFIED", "NOISE_SUBTRACTED_BY_VENDOR")


def dataset_of(source: Source, like: Any = None) -> Dataset:
    """`like` is the user's own argument."""
    main = source.main
    rows, cols = _preferred_chunks(main)
    encoding: dict[str, Any] = {"preferred_chunks": {"polarisation": 1, "y": rows, "x": cols}}
    if (geobox := geobox_of(main)) and geobox.is_north_up:
        coordinates = map_coordinates(geobox, like)
        encoding["grid_mapping"] = "spatial_ref"
    else:
        coordinates = image_coordinates(source, encoding)
    coordinates |= _acquisition(main.product)
    if main.view != "data":
        coordinates["polarisation"] = Variable(
            "polarisation", [layer.polarisation or layer.name for layer in main.layers]
        )
    variables = {name: _variable(source, name, encoding) for name in source.variables}
    dataset = Dataset(variables, coordinates, _attributes(source))
    dataset.encoding["source"] = str(main.product.main_file)
    return dataset


def _variable(source: Source, name: str, encoding: dict[str, Any]) -> Variable:
    plan = source.variables[name]
    layer, recipe = plan.layers[0], plan.recipe
    pixels = ViewPixels(source, name)
    attrs: dict[str, Any] = {"long_name": recipe.description, "units": recipe.unit or "1"}
    items = view_metadata(plan)
    attrs |= {key.lower(): items[key] for key in _OF_A_VARIABLE if key in items}
    if pixels.dtype.kind == "f":
        encoding = encoding | {"_FillValue": nan}
    elif isinstance(layer.meaning, Quantity) and layer.meaning.categories:
        attrs |= _flags(layer.meaning)
    dims = ("polarisation", "y", "x")[-len(pixels.shape) :]
    return KeyedVariable.of(dims, pixels, source.key, attrs, encoding)


def _flags(mask: Quantity) -> dict[str, Any]:
    """A mask's classes, as the CF conventions name them."""
    words = ("_".join(category.name.replace(",", " ").split()) for category in mask.categories.values())
    attrs = {"flag_values": np.array(list(mask.categories), np.uint8), "flag_meanings": " ".join(words)}
    return attrs if mask.nodata is None else attrs | {"nodata": int(mask.nodata)}


def _acquisition(product: Product) -> dict[str, Variable]:
    """Coordinates rather than attributes, so that a cube keeps them for each date."""
    start = product.start and product.start.to_datetime().replace(tzinfo=None)
    return {
        "time": Variable((), np.datetime64(start or "NaT", "ns"), {"long_name": "start of the acquisition"}),
        "mission": Variable((), product.mission),
        "orbit_direction": Variable((), product.orbit_direction or "unknown"),
    }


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


def _preferred_chunks(plan: Plan) -> tuple[int, int]:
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
