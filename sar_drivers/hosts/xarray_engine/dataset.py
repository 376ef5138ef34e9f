"""A source's variables, coordinates and attributes as a dataset. All attributes fit netCDF and Zarr."""

from math import floor, log2, nan, sqrt
from typing import Any

import numpy as np
from xarray import Dataset, Variable
from xarray.core.indexing import LazilyIndexedArray

from sar_drivers.hosts.xarray_engine.coordinates import image_coordinates, map_coordinates, north_up_frame
from sar_drivers.hosts.xarray_engine.pixels import ViewPixels
from sar_drivers.hosts.xarray_engine.source import Source
from sar_drivers.model import Product, Quantity
from sar_drivers.outputs.metadata import image_metadata
from sar_drivers.pixels.stored import storage_chunks
from sar_drivers.planning.catalogue import abridged
from sar_drivers.planning.cropping import subset_group
from sar_drivers.planning.plan import Resolved
from sar_drivers.planning.recipes import recipe_of
from sar_drivers.radiometry.despeckle import filter_metadata
from sar_drivers.vrt.map.warp import map_metadata

# 16 MiB of Float32, or fewer cells where each takes many of the image's pixels.
_CHUNK_CELLS = 1 << 22
_CHUNK_SOURCE_PIXELS = 1 << 26
_LEAST_MAP_CHUNK = 128


def dataset_of(source: Source, like: Any = None) -> Dataset:
    """`like` is the user's own argument."""
    main = source.main
    rows, cols = _preferred_chunks(main)
    encoding: dict[str, Any] = {"preferred_chunks": {"polarisation": 1, "y": rows, "x": cols}}
    if frame := north_up_frame(main):
        coordinates = map_coordinates(frame, like)
        encoding["grid_mapping"] = "spatial_ref"
    else:
        coordinates = image_coordinates(source, encoding)
    coordinates |= _acquisition(source.product)
    if main.view != "data":
        coordinates["polarisation"] = Variable("polarisation", _polarisations(main))
    variables = {name: _variable(source, name, encoding) for name in source.variables}
    dataset = Dataset(variables, coordinates, _attributes(source))
    dataset.encoding["source"] = str(source.product.main_file)
    return dataset


def _variable(source: Source, name: str, encoding: dict[str, Any]) -> Variable:
    resolved = source.variables[name]
    layer = resolved.group.layers[0]
    recipe = recipe_of(layer, resolved.view)
    pixels = ViewPixels(source, name)
    attrs: dict[str, Any] = {"long_name": recipe.description, "units": recipe.unit or "1"}
    attrs |= {key.lower(): value for key, value in filter_metadata(resolved.parts[0]).items()}
    if doubt := resolved.group.unverified.get(resolved.view):
        attrs["unverified"] = doubt
    if recipe.is_calibrated and any(band.noise_is_subtracted for band in resolved.group.bands):
        attrs["noise_subtracted_by_vendor"] = "YES"
    if pixels.dtype.kind == "f":
        encoding = encoding | {"_FillValue": nan}
    elif isinstance(layer.meaning, Quantity) and layer.meaning.categories:
        attrs |= _flags(layer.meaning)
    dims = ("polarisation", "y", "x")[-len(pixels.shape) :]
    return Variable(dims, LazilyIndexedArray(pixels), attrs, encoding)


def _flags(mask: Quantity) -> dict[str, Any]:
    """A mask's classes, as the CF conventions name them."""
    words = ("_".join(category.name.replace(",", " ").split()) for category in mask.categories.values())
    attrs = {"flag_values": np.array(list(mask.categories), np.uint8), "flag_meanings": " ".join(words)}
    return attrs if mask.nodata is None else attrs | {"nodata": int(mask.nodata)}


def _polarisations(resolved: Resolved) -> list[str]:
    return [layer.polarisation or layer.name for layer in resolved.group.layers]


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
    if main.plan:
        items = map_metadata(image_metadata(main.group), main.plan)
    else:
        items = image_metadata(subset_group(main.group, main.parts[0].subset))
    shown = {
        layer
        for resolved in source.variables.values()
        for part in resolved.parts
        for layer in part.group.layers
    }
    layers = main.group.product_views.product.layers
    if others := [layer.name for layer in layers if layer not in shown]:
        items["OTHER_LAYERS"] = abridged(others)
    del items["SAR_DRIVERS_FORMAT"]
    return {key.lower(): value for key, value in items.items()}


def _preferred_chunks(resolved: Resolved) -> tuple[int, int]:
    """Squares on a map. In the image's own grid, whole multiples of what is stored together."""
    part = resolved.parts[0]
    looks = part.subset.looks
    pixels_a_cell = 1 / (part.plan.scales[0] * part.plan.scales[1]) if part.plan else looks.rows * looks.cols
    cells = max(1, min(_CHUNK_CELLS, _CHUNK_SOURCE_PIXELS / pixels_a_cell))
    if part.plan:
        side = max(_LEAST_MAP_CHUNK, _power_of_two(sqrt(cells)))
        return min(side, resolved.rows), min(side, resolved.cols)
    stored_rows, stored_cols = storage_chunks(part.group.layers[0])
    cols = min(_multiple(stored_cols, looks.cols, sqrt(cells)), resolved.cols)
    return min(_multiple(stored_rows, looks.rows, cells / cols), resolved.rows), cols


def _multiple(stored: int, looks: int, wanted: float) -> int:
    """About so many cells, which end where the stored chunks do if that takes no more."""
    aligned = stored // int(np.gcd(stored, looks))
    if aligned > wanted:
        return max(-(-stored // looks), _power_of_two(wanted))
    return aligned * _power_of_two(wanted / aligned)


def _power_of_two(most: float) -> int:
    return 1 << max(0, floor(log2(most)))
