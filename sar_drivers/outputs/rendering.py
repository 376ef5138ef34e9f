"""A view computed into a plain GeoTIFF, in its own geometry or on a map."""

from dataclasses import replace
from math import nan
from pathlib import Path

import numpy as np

from sar_drivers.outputs.choice import before_resampling
from sar_drivers.outputs.compute import Cut, layout_of, write_view
from sar_drivers.outputs.looks import domain_of
from sar_drivers.outputs.map_plan import MapPlan
from sar_drivers.outputs.rasters import TILE, Array, Block, Layout, shared_reader, write_blocks
from sar_drivers.outputs.warping import warped_vrt
from sar_drivers.vrt.document import Label
from sar_drivers.vrt.images import Image


def render_view(image: Image, view: str, cut: Cut, plan: MapPlan | None, folder: Path) -> tuple[Path, Layout]:
    """`plan` is that of the cut image. `folder` is scratch space."""
    computed = before_resampling(view) if plan else view
    layout, path = layout_of(image, computed, cut, folder), folder / "view.tif"
    write_view(image.bands, computed, cut, layout, path)
    if plan is None:
        return path, layout
    for name, content in plan.terrain.support_files().items() if plan.terrain else ():
        (folder / name).write_bytes(content)
    domain = domain_of(image.layers[0], computed)
    dtype = "Float32" if domain == "amplitude" else layout.dtype
    warped = warped_vrt(plan, path.name, folder, dtype, layout.nodata, domain, [Label()] * layout.bands, {})
    (folder / "map.vrt").write_bytes(warped)
    layout = replace(
        layout, rows=plan.rows, cols=plan.cols, dtype=dtype, nodata=layout.nodata if view == computed else nan
    )
    with shared_reader(folder / "map.vrt") as read:

        def compute(block: Block) -> Array:
            values = read(block)
            return values if view == computed else 10 * np.log10(np.where(values > 0, values, nan))

        write_blocks(
            folder / "map.tif",
            layout,
            compute,
            "Geocoding",
            (plan.block, 2 * plan.block if plan.block == TILE else plan.block),
        )
    path.unlink()
    return folder / "map.tif", layout
