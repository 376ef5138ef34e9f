"""A stack's plan as a dataset, in all the views that its dates share."""

from typing import Any

from xarray import Dataset

from sar_drivers.hosts.xarray_engine.coordinates import Acquisition
from sar_drivers.hosts.xarray_engine.dataset import preferred_chunks, variable_attributes
from sar_drivers.hosts.xarray_engine.dates import DateBand, DatedVariable, dated_dataset
from sar_drivers.hosts.xarray_engine.pixels import ViewPixels
from sar_drivers.hosts.xarray_engine.source import Source
from sar_drivers.outputs.manifest import digest
from sar_drivers.outputs.metadata import height_metadata
from sar_drivers.planning.plans import MapPlan, Plan
from sar_drivers.planning.stack.dates import StackPlan
from sar_drivers.planning.stack.plan import coding_of
from sar_drivers.planning.variables import variables_beside


def cube_of(stack: StackPlan, has_all_views: bool, like: Any) -> Dataset:
    """`like` is the user's own argument."""
    sources = [Source.of([_variables(frame, has_all_views) for frame in frames]) for frames in stack.passes]
    names = _shared_names([variables for source in sources for variables in source.frames])
    # The source and the place in it of each of the stack's bands.
    homes = [(source, index) for source in sources for index in range(len(source.main.layers))]
    dates = [{name: homes[number - 1] for name, number in date.items()} for date in stack.dates()]
    # The source of each date's first band.
    leaders = [homes[min(date.values()) - 1][0] for date in stack.dates()]

    def variable(name: str) -> DatedVariable:
        pixels = {source: ViewPixels(source, name) for source in sources}
        attrs: dict[str, Any] = {}
        for source in sources:
            attrs |= variable_attributes(source.variables[name])
        if len(pixels[sources[0]].shape) == 2:  # an ancillary layer
            return DatedVariable([{None: DateBand(pixels[source], None)} for source in leaders], attrs)
        bands = [
            {polarisation: DateBand(pixels[source], index) for polarisation, (source, index) in date.items()}
            for date in dates
        ]
        return DatedVariable(bands, attrs)

    first = stack.first
    acquisitions = [Acquisition.of(source.main.product) for source in leaders]
    key = digest("".join(source.key for source in sources).encode())
    variables = {name: variable(name) for name in names}
    cube = dated_dataset(variables, acquisitions, first.geobox, preferred_chunks(first), key, like)
    heights = next((height_metadata(frame) for frame in stack.frames if frame.dem), {})
    return cube.assign_attrs({name.lower(): text for name, text in heights.items()})


def _shared_names(frames: list[dict[str, Plan]]) -> list[str]:
    """Those that mean the same on every date. Vendors code their masks differently under one name."""
    codings = [{name: coding_of(plan) for name, plan in variables.items()} for variables in frames]
    return [name for name, coding in codings[0].items() if all(each.get(name) == coding for each in codings)]


def _variables(frame: MapPlan, has_all_views: bool) -> dict[str, Plan]:
    """Complex numbers come only on request, since not every netCDF library can store them."""
    if frame.view == "data":
        return {frame.images[0].quantity or frame.name: frame}
    if not has_all_views:
        return {frame.view: frame}
    return {
        name: plan for name, plan in variables_beside(frame).items() if not plan.recipe.dtype.startswith("C")
    }
