"""`sar_drivers.open_cube`."""

from collections.abc import Sequence
from dataclasses import replace
from importlib.util import find_spec
from typing import Any

from sar_drivers.errors import SarError, recording
from sar_drivers.planning.map_grid import Extent
from sar_drivers.planning.request import Request
from sar_drivers.planning.stack.dates import warn_of_mixing
from sar_drivers.planning.stack.period import Day, Period, none_in_period
from sar_drivers.planning.stack.plan import lay_stack
from sar_drivers.tasks.arguments import PathLike
from sar_drivers.tasks.stack import Products, read_products


def open_cube(
    products: Products,
    *,
    view: str | None = None,
    layer: str | None = None,
    extent: Extent = "union",
    start: Day | None = None,
    end: Day | None = None,
    despeckle: int | None = None,
    dem: Any = None,
    geoid: PathLike | None = None,
    crs: Any = None,
    res: float | None = None,
    bbox: Sequence[float] | None = None,
    aoi: Any = None,
    like: Any = None,
    height: float | None = None,
    chunks: Any = "preferred",
) -> Any:
    """Open products as one lazy xarray Dataset on one grid, in order of time. It needs the `xarray` extra.

    Its variables lie over `time`, `y` and `x`, and over `polarisation` if there are several. Nothing is
    computed until it is read. The keywords that are not listed here are those of `stack`.

    Args:
        products: As for `stack`, or a file that `stack` wrote.
        view: Only this view. The default is all the real-valued views and layers that the dates share.
        chunks: Dask's chunks, as `Dataset.chunk` takes them. None does without Dask.

    Example:
        >>> cube = sar_drivers.open_cube(["sar-demo/terrasar", "sar-demo/terrasar_later"], res=10)
        >>> cube.sigma0.dims
        ('time', 'y', 'x')
    """
    request = Request.among(locals())
    if not find_spec("xarray"):
        raise SarError("a cube needs xarray: `pip install 'sar-drivers[xarray]'`")
    from sar_drivers.hosts.xarray_engine.cube import cube_of
    from sar_drivers.hosts.xarray_engine.stored_stack import is_stack, open_stack

    period = Period.of(start, end)
    if is_stack(products):
        cube = _within(period, open_stack(products, request))
    else:
        with recording():  # many products have the same to warn of
            stack = lay_stack(period.keep(read_products(products)), replace(request, is_map=True), extent)
            cube = cube_of(stack, view is None, like)
            if "gamma0_terrain" not in cube:
                warn_of_mixing(stack)
    return _chunked(cube, chunks)


def _within(period: Period, cube: Any) -> Any:
    first, last = (instant and instant.to_datetime().replace(tzinfo=None) for instant in period)
    kept = cube.sel(time=slice(first, last))
    if not kept.sizes["time"]:
        raise none_in_period(cube.indexes["time"])
    return kept


def _chunked(cube: Any, chunks: Any) -> Any:
    """Its coordinates stay in memory."""
    if chunks == "preferred" and find_spec("dask"):
        preferred = next(iter(cube.data_vars.values())).encoding["preferred_chunks"]
        chunks = {dim: size for dim, size in preferred.items() if dim in cube.dims}
    return cube if chunks in (None, "preferred") else cube.chunk(chunks).assign_coords(cube.coords)
