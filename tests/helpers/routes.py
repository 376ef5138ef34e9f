"""One request through each route that makes a map."""

import warnings
from typing import NamedTuple

import numpy as np
import rasterio
import rioxarray  # noqa: F401
import xarray as xr
from scipy.ndimage import maximum_filter, minimum_filter

import sar_drivers
from sar_drivers import SarError


class Map(NamedTuple):
    crs: rasterio.CRS
    transform: rasterio.Affine
    has_data: np.ndarray


def _of_dataset(dataset):
    with dataset:
        return Map(dataset.crs, dataset.transform, dataset.read(1) > 0)


def _of_xarray(product, _folder, **request):
    with xr.open_dataset(product, engine="sar", **request) as dataset:
        image = dataset.sigma0
        return Map(image.rio.crs, image.rio.transform(), image.values.reshape(dataset.y.size, -1) > 0)


def _written_by(task, name):
    def route(product, folder, **request):
        given = [product] if task is sar_drivers.stack else product
        return _of_dataset(rasterio.open(task(given, folder / name, view="sigma0", **request)))

    return route


ROUTES = {
    "export": _written_by(sar_drivers.export, "export.tif"),
    "geocode": _written_by(sar_drivers.geocode, "geocode.vrt"),
    "open": lambda product, _folder, **request: _of_dataset(
        sar_drivers.open(product, view="sigma0", **request)
    ),
    "xarray": _of_xarray,
    "stack.tif": _written_by(sar_drivers.stack, "stored.tif"),
    "stack.vrt": _written_by(sar_drivers.stack, "lazy.vrt"),
}


def _outcome(route, *arguments, **request):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sar_drivers.SarWarning)
        try:
            return route(*arguments, **request)
        except SarError as error:
            return str(error)


def agreed(product, folder, **request):
    """The map or the refusal that every route gives. The edge of the data may differ by a pixel."""

    outcomes = {name: _outcome(route, product, folder, **request) for name, route in ROUTES.items()}
    first = outcomes["export"]
    if any(isinstance(outcome, str) for outcome in outcomes.values()):
        assert (
            len({outcome if isinstance(outcome, str) else "a map" for outcome in outcomes.values()}) == 1
        ), outcomes
        return first
    is_edge = maximum_filter(first.has_data, 3) != minimum_filter(first.has_data, 3)
    for name, found in outcomes.items():
        assert (found.crs, found.has_data.shape) == (first.crs, first.has_data.shape), name
        np.testing.assert_allclose(found.transform, first.transform, rtol=1e-9, err_msg=name)
        np.testing.assert_array_equal(found.has_data[~is_edge], first.has_data[~is_edge], err_msg=name)
    return first
