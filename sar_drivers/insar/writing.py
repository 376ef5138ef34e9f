"""Writing a raster that no plan of a product describes."""

from collections.abc import Sequence

from sar_drivers.outputs.cog import require_room_for_cog, write_cog
from sar_drivers.outputs.header import Header, Label
from sar_drivers.outputs.output import Draft
from sar_drivers.raster.pyramid import overviews_to_one_tile, pyramids
from sar_drivers.raster.raster import Domain, Raster


def write_raster(
    draft: Draft,
    raster: Raster,
    header: Header,
    labels: Sequence[Label],
    activity: str,
    domains: Sequence[Domain] = (),
) -> bool:
    """Whether it holds any data. `activity` is for the progress bar."""
    require_room_for_cog(draft.file, raster.shape, raster.bands, raster.dtype)
    bands = pyramids(raster, overviews_to_one_tile(raster.shape), draft.scratch / "bands", activity, domains)
    write_cog(draft.file, bands, header.with_items(draft.mark), labels)
    return bands[0][0].may_have_data(raster.window)
