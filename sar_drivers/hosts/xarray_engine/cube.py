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
from sar_drivers.planning.variables import variables_beside


def cube_of(stack: StackPlan, has_all_views: bool, like: Any) -> Dataset:
    """`like` is the user's own argument."""
    sources = [Source.of([_variables(frame, has_all_views) for frame in frames]) for frames in stack.passes]
    names = [name for name in sources[0].variables if all(name in each for s in sources for each in s.frames)]
    # The source and the place in it of each of the stack's bands.
    homes = [(source, index) for source in sources for index in range(len(source.main.layers))]
    dates = [{name: homes[number - 1] for name, number in date.items()} for date in stack.dates()]

    def variable(name: str) -> DatedVariable:
        pixels = {source: ViewPixels(source, name) for source in sources}
        attrs: dict[str, Any] = {}
        for source in sources:
            attrs |= variable_attributes(source.variables[name])
        if len(pixels[sources[0]].shape) == 2:
            return DatedVariable(
                [{None: DateBand(pixels[next(iter(d.values()))[0]], None)} for d in dates], attrs
            )
        return DatedVariable(
            [{key: DateBand(pixels[source], index) for key, (source, index) in d.items()} for d in dates],
            attrs,
        )

    first = stack.first
    acquisitions = [Acquisition.of(next(iter(date.values()))[0].main.product) for date in dates]
    key = digest("".join(source.key for source in sources).encode())
    variables = {name: variable(name) for name in names}
    cube = dated_dataset(variables, acquisitions, first.geobox, preferred_chunks(first), key, like)
    heights = next((height_metadata(frame) for frame in stack.frames if frame.dem), {})
    return cube.assign_attrs({name.lower(): text for name, text in heights.items()})


def _variables(frame: MapPlan, has_all_views: bool) -> dict[str, Plan]:
    """Complex numbers come only on request, since not every netCDF library can store them."""
    if frame.view == "data":
        return {frame.images[0].quantity or frame.name: frame}
    if not has_all_views:
        return {frame.view: frame}
    return {
        name: plan for name, plan in variables_beside(frame).items() if not plan.recipe.dtype.startswith("C")
    }
