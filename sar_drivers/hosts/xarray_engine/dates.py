"""The bands of several dates as a dataset with a time axis."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from xarray import Dataset, Variable

from sar_drivers.hosts.xarray_engine.coordinates import Acquisition, acquisition_coordinates, map_coordinates
from sar_drivers.hosts.xarray_engine.pixels import KeyedVariable, LazyPixels
from sar_drivers.raster.geobox import GeoBox
from sar_drivers.raster.raster import Array
from sar_drivers.raster.window import Shape


class DateBand(NamedTuple):
    pixels: LazyPixels
    #: Along their first axis, if they have bands.
    number: int | None

    def indices(self, count: int) -> list[Array]:
        return [] if self.number is None else [np.full(count, self.number)]


class DatedVariable(NamedTuple):
    #: For each date, the band of each polarisation. An ancillary layer has one, under None.
    bands: Sequence[Mapping[str | None, DateBand]]
    attrs: Mapping[str, Any]


class DatedPixels(LazyPixels):
    """Over time, polarisation if there are several, `y` and `x`. What a date lacks is NaN."""

    def __init__(self, bands: Sequence[Sequence[DateBand | None]]) -> None:
        self._bands = bands
        present = [band.pixels for date in bands for band in date if band]
        polarisations = (len(bands[0]),) if len(bands[0]) > 1 else ()
        self.shape = (len(bands), *polarisations, *present[0].shape[-2:])
        self.dtype = np.result_type(*(pixels.dtype for pixels in present))

    def crossings(self, *indices: Array) -> Array:
        times, *polarisations, rows, cols = indices
        wanted = polarisations[0] if polarisations else [0]
        values = np.empty((len(times), len(wanted), len(rows), len(cols)), self.dtype)
        for time, planes in zip(times, values, strict=True):
            for polarisation, plane in zip(wanted, planes, strict=True):
                band = self._bands[time][polarisation]
                plane[:] = band.pixels.crossings(*band.indices(1), rows, cols)[0] if band else np.nan
        return values

    def points(self, *indices: Array) -> Array:
        times, *polarisations, rows, cols = indices
        pairs = np.array([times, polarisations[0] if polarisations else np.zeros_like(times)])
        values = np.empty(len(rows), self.dtype)
        for time, polarisation in np.unique(pairs, axis=1).T:
            ours = np.flatnonzero((pairs[0] == time) & (pairs[1] == polarisation))
            band = self._bands[time][polarisation]
            values[ours] = (
                band.pixels.points(*band.indices(len(ours)), rows[ours], cols[ours]) if band else np.nan
            )
        return values


def dated_dataset(
    variables: Mapping[str, DatedVariable],
    acquisitions: Sequence[Acquisition],
    geobox: GeoBox,
    chunks: Shape,
    key: str,
    like: Any = None,
) -> Dataset:
    """One polarisation gets no axis, so that a date is an image that can be plotted."""
    found = (name for variable in variables.values() for date in variable.bands for name in date)
    polarisations = sorted(filter(None, set(found)))
    coordinates = acquisition_coordinates(acquisitions, ("time",))
    coordinates |= map_coordinates(geobox, like) if geobox.is_north_up else {}
    if len(polarisations) == 1:
        coordinates["polarisation"] = Variable("time", polarisations * len(acquisitions))
    elif polarisations:
        coordinates["polarisation"] = Variable("polarisation", polarisations)
    encoding: dict[str, Any] = {
        "preferred_chunks": {"time": 1, "polarisation": 1, "y": chunks[0], "x": chunks[1]}
    }
    encoding |= {"grid_mapping": "spatial_ref"} if geobox.is_north_up else {}

    def lazy(variable: DatedVariable) -> Variable:
        names = [None] if None in variable.bands[0] else polarisations
        pixels = DatedPixels([[date.get(name) for name in names] for date in variable.bands])
        dims = ("time", "polarisation", "y", "x") if len(names) > 1 else ("time", "y", "x")
        return KeyedVariable.of(dims, pixels, key, variable.attrs, encoding)

    return Dataset({name: lazy(variable) for name, variable in variables.items()}, coordinates)
