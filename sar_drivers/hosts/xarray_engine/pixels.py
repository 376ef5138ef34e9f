"""A variable's pixels, for any index, from the blocks that hold them."""

from abc import abstractmethod
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, closing, contextmanager
from dataclasses import replace
from itertools import pairwise, product
from math import isnan, nan
from typing import Any, NamedTuple

import numpy as np
from xarray import Variable
from xarray.backends import BackendArray
from xarray.core import indexing

from sar_drivers.hosts.xarray_engine.source import Source
from sar_drivers.model import Quantity
from sar_drivers.parallel import for_each_here
from sar_drivers.pixels.stored import OpenFiles, storage_chunks
from sar_drivers.planning.plans import MapPlan, Plan
from sar_drivers.raster.raster import Array, Raster, numpy_dtype
from sar_drivers.raster.window import Shape, Window
from sar_drivers.rendering import read_shape, render_joined, result_dtype

# Within so many pixels of a map, a second read costs more than the pixels between.
_MAP_GRAIN = 64
_KEY_ITEM = "source_key"


class KeyedVariable(Variable):
    """xarray names a Dask array after the arguments that opened it, and Dask goes by names.

    Those arguments do not show that a DEM or a file of the product has changed. The source's key does.
    """

    __slots__ = ()

    @classmethod
    def of(cls, dims: Sequence[str], pixels: "LazyPixels", key: str, attrs: Any, encoding: Any) -> Variable:
        blank = {"_FillValue": nan} if pixels.dtype.kind == "f" else {}
        return cls(dims, indexing.LazilyIndexedArray(pixels), attrs, {**encoding, **blank, _KEY_ITEM: key})

    def chunk(self, *args: Any, **options: Any) -> Any:
        given = options.get("from_array_kwargs") or {}
        if "name" in given:
            options["from_array_kwargs"] = given | {"name": f"{given['name']}-{self.encoding.get(_KEY_ITEM)}"}
        return self.to_base_variable().chunk(*args, **options)


class LazyPixels(BackendArray):
    """Its last two axes are `y` and `x`."""

    shape: tuple[int, ...]
    dtype: np.dtype[Any]

    @abstractmethod
    def crossings(self, *indices: Array) -> Array:
        """Each combination of the indices. They are given for each axis, ascending and not empty."""

    @abstractmethod
    def points(self, *indices: Array) -> Array:
        """The values at points. The indices are flat, and equally long."""

    def __getitem__(self, key: indexing.ExplicitIndexer) -> Array:
        if isinstance(key, indexing.VectorizedIndexer) and _is_scattered(key.tuple):
            indices = np.broadcast_arrays(
                *(index % n for index, n in zip(key.tuple, self.shape, strict=True))
            )
            return self.points(*(index.ravel() for index in indices)).reshape(indices[0].shape)
        support = indexing.IndexingSupport.OUTER
        return np.asarray(indexing.explicit_indexing_adapter(key, self.shape, support, self._outer))

    def _outer(self, key: tuple[Any, ...]) -> Array:
        chosen = [np.arange(size)[index] for index, size in zip(key, self.shape, strict=True)]
        shape = [len(indices) for indices in chosen if indices.ndim]
        if 0 in shape:
            return np.empty(shape, self.dtype)
        return self.crossings(*map(np.atleast_1d, chosen)).reshape(shape)


def _is_scattered(key: tuple[Any, ...]) -> bool:
    """Whether rows and columns go in pairs, so that the points are far fewer than their crossings."""
    if not all(isinstance(index, np.ndarray) and index.size for index in key):
        return False
    rows, cols = key[-2:]
    return bool(np.broadcast(rows, cols).size * 4 <= len(np.unique(rows)) * len(np.unique(cols)))


class _Run(NamedTuple):
    """Indices along one axis that are read together."""

    first: int
    length: int
    #: Where they lie in what is read, and where they go in the result.
    taken: slice | Array
    placed: slice


class RasterPixels(LazyPixels):
    """Those of a `Raster`. No file stays open between reads, so a cube may be of any length."""

    #: What stands for no data in the raster.
    nodata: float | None
    #: The rows and columns of which reading a part costs about as much as reading all.
    grain: Shape

    @abstractmethod
    def opened(self, bands: list[int]) -> AbstractContextManager[Raster]:
        """`bands` count from 0."""

    def crossings(self, *indices: Array) -> Array:
        *bands, rows, cols = indices
        wanted = bands[0].tolist() if bands else [0]
        values = np.empty((len(wanted), len(rows), len(cols)), self.dtype)

        def fill(runs: tuple[_Run, _Run]) -> None:
            down, across = runs
            block = raster.read(Window(down.first, across.first, down.length, across.length))
            values[:, down.placed, across.placed] = self._with_nan(block[:, down.taken][:, :, across.taken])

        with self.opened(wanted) as raster:
            axes = zip((rows, cols), raster.block_shape, self.grain, strict=True)
            down, across = (list(_runs(*axis)) for axis in axes)
            for_each_here(fill, list(product(down, across)))
        return values

    def points(self, *indices: Array) -> Array:
        *bands, rows, cols = indices
        wanted, band_numbers = np.unique(bands[0] if bands else np.zeros_like(rows), return_inverse=True)
        values = np.empty(len(rows), self.dtype)

        def fill(members: Array) -> None:
            window = Window.around(rows[members], cols[members])
            down, across = rows[members] - window.row, cols[members] - window.col
            values[members] = self._with_nan(raster.read(window)[band_numbers[members], down, across])

        height, width = self.grain
        places = rows // height * self.shape[-1] + cols // width
        order = np.argsort(places, kind="stable")
        with self.opened(wanted.tolist()) as raster:
            for_each_here(fill, np.split(order, np.flatnonzero(np.diff(places[order])) + 1))
        return values

    def _with_nan(self, rendered: Array) -> Array:
        values = rendered.astype(self.dtype, copy=False)
        is_marked = self.dtype.kind == "f" and self.nodata is not None and not isnan(self.nodata)
        if is_marked and (is_blank := rendered == self.nodata).any():
            values[is_blank] = nan
        return values


class ViewPixels(RasterPixels):
    """A view or an ancillary layer."""

    def __init__(self, source: Source, name: str) -> None:
        self._source = source
        self._name = name
        plan = source.variables[name]
        meaning = plan.layers[0].meaning
        self.nodata = plan.recipe.nodata
        self.grain = _grain(plan)
        self.shape = plan.shape if isinstance(meaning, Quantity) else (len(plan.layers), *plan.shape)
        self.dtype = numpy_dtype(result_dtype(plan))
        if not (isinstance(meaning, Quantity) and meaning.categories):
            self.dtype = np.result_type(self.dtype, np.float32)

    @contextmanager
    def opened(self, bands: list[int]) -> Iterator[Raster]:
        plans = self._source.about_to_read(self._name)
        with closing(OpenFiles()) as files:
            raster = render_joined(plans, files, bands)
            yield replace(raster, block_shape=read_shape(plans[0], raster))


def _grain(plan: Plan) -> Shape:
    if isinstance(plan, MapPlan):
        return _MAP_GRAIN, _MAP_GRAIN
    rows, cols = storage_chunks(plan.layers[0])
    least = max(_MAP_GRAIN, 2 * size) if (size := plan.request.despeckle) else 1
    return max(least, rows // plan.subset.looks.rows), max(least, cols // plan.subset.looks.cols)


def _runs(indices: Array, block: int, grain: int) -> Iterator[_Run]:
    """A run ends with its block, and before a grain in which no index lies."""
    is_last = (np.diff(indices // block) > 0) | (np.diff(indices // grain) > 1)
    for start, stop in pairwise([0, *(np.flatnonzero(is_last) + 1).tolist(), len(indices)]):
        offsets = indices[start:stop] - indices[start]
        is_whole = (np.diff(offsets) == 1).all()
        taken = slice(None) if is_whole else offsets
        yield _Run(int(indices[start]), int(offsets[-1]) + 1, taken, slice(start, stop))
