"""The files of a map that holds no pixels: its VRT, and what that stands on besides the radar images."""

import json
import re
from collections.abc import Mapping
from pathlib import Path

from sar_drivers.files.staging import mark
from sar_drivers.outputs import metadata
from sar_drivers.outputs.manifest import NEEDS_NAME
from sar_drivers.planning.plan import Part, Resolved
from sar_drivers.vrt.document import Header, Name, as_given, render_vrt
from sar_drivers.vrt.image.compose import overview_factors
from sar_drivers.vrt.map.dem_files import dem_files
from sar_drivers.vrt.map.levels import ImageLevels, Levels
from sar_drivers.vrt.map.mosaic import MosaicLevels
from sar_drivers.vrt.map.warp import map_metadata

#: The names of the files in a map's folder, besides those of the radar images.
MAP_FILE = re.compile(
    r"(dem|sum|stored)\.vrt|(dem|geoid)\.tif|(needs|terrain)\.json"
    r"|(swath\d+_)?(radar|source|warp|linear|view|positions|sheet|mod|valid|real|imag)\d+(-\d+)?\.vrt"
    r"|(swath\d+_)?positions\d+\.tif"
)


def map_files(resolved: Resolved, path: Path, folder: Path, radars: Mapping[Part, str]) -> dict[Path, bytes]:
    """The files for `folder`, then the map itself. `radars` are the VRTs of the linear view, in `folder`."""
    group, view, plan = resolved.group, resolved.view, resolved.plan
    assert plan
    levels: Levels
    if len(resolved.parts) > 1:
        levels = MosaicLevels(resolved, folder, radars)
    else:
        levels = ImageLevels(resolved, folder, radars[resolved.parts[0]])
    factors = [] if levels.dtype.startswith("C") else overview_factors(plan.rows, plan.cols)
    overviews = [
        levels.add(f"view{factor}.vrt", *levels.shape(factor), levels.bands(factor)) for factor in factors
    ]

    def outside(name: object) -> Name:
        given = as_given(name)
        return Name(f"{folder.parent.name}/{folder.name}/{name}", True) if given.is_relative else given

    items = metadata.image_metadata(group) | metadata.view_metadata(group, view)
    items |= mark("map", path)
    header = Header({"": map_metadata(items, plan)}, plan.grid, overviews=overviews)
    labels = [metadata.band_label(views, view, {}) for views in group.bands]
    top = render_vrt(plan.rows, plan.cols, levels.bands(1), outside, header, labels)

    files = dict(levels.files)
    for warps in levels.warps:
        files |= warps.files
    if plan.terrain and (plan.terrain.fetched or any(warps.names_the_dem for warps in levels.warps)):
        files |= dem_files(plan.terrain)
    needs = dict.fromkeys(name for warps in levels.warps for name in warps.needs)
    files[NEEDS_NAME] = json.dumps(list(needs)).encode()
    return {folder / name: content for name, content in files.items()} | {path: top}
