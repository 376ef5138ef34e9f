"""The files of a map that holds no pixels: its VRT, and the folder that this stands on."""

import json
from dataclasses import replace

from sar_drivers.files.system import file_name
from sar_drivers.outputs import metadata
from sar_drivers.outputs.dem_record import DEM_RECORD_NAME, dem_record
from sar_drivers.outputs.header import Header, band_labels
from sar_drivers.outputs.manifest import MANIFEST_NAME, NEEDS_NAME, SourceRecord
from sar_drivers.outputs.output import Draft
from sar_drivers.outputs.styles import style_of
from sar_drivers.planning.plans import ImagePlan, MapPlan
from sar_drivers.planning.recipes import linear_view_of
from sar_drivers.raster.window import overview_factors
from sar_drivers.vrt.document import beside, render_vrt
from sar_drivers.vrt.image.generation import Generation
from sar_drivers.vrt.image.options import folder_options
from sar_drivers.vrt.map.dem_files import DEM_NAME, write_dem
from sar_drivers.vrt.map.levels import ImageLevels, Levels, Radars, radar_view_of
from sar_drivers.vrt.map.mosaic import MosaicLevels
from sar_drivers.vrt.map.reduction import map_cells


def write_map(plan: MapPlan, draft: Draft, *, overviews: bool = False) -> None:
    # The folder holds one product and lies deep already, so its images do without that long name.
    view = radar_view_of(plan.view)
    vrts = {image: file_name(f"image_{image.name}_{view}.vrt") for image in plan.images}
    generation = _generation(plan, list(vrts.values()), draft, overviews)
    radars = Radars(vrts, generation.folder, overviews)
    levels: Levels
    if len(plan.images) > 1:
        levels = MosaicLevels(plan, draft.support, radars)
    else:
        (image,), cells = plan.images, map_cells(plan)
        averaged = generation.averaged(image, linear_view_of(plan.view), cells) if cells else None
        levels = ImageLevels(plan, draft.support, radars, averaged)
    _write_images(generation, draft)
    factors = overview_factors(plan.shape) if plan.recipe.has_overviews else []
    reduced = [
        levels.add(f"view{factor}.vrt", levels.shape(factor), levels.shown(factor)) for factor in factors
    ]
    items = metadata.image_metadata(plan) | metadata.view_metadata(plan) | draft.mark
    header = Header({"": metadata.map_metadata(items, plan)}, plan.geobox)
    top = render_vrt(plan.shape, levels.shown(1), beside(draft.support), header, band_labels(plan), reduced)
    draft.file.write_bytes(top)
    draft.style = style_of(plan.view, plan.rgb)
    draft.is_private = generation.is_private
    for name, content in (levels.files | _terrain_files(plan, levels, draft)).items():
        (draft.staged_support / name).write_bytes(content)


def _generation(plan: MapPlan, names: list[str], draft: Draft, overviews: bool) -> Generation:
    """The terrain is stored only under the pixels that the map needs."""
    request = replace(plan.request, view=radar_view_of(plan.view))
    images = {
        name: ImagePlan(
            product=plan.product,
            name=each.image.name,
            images=(each.image,),
            request=request,
            subset=each.subset,
        )
        for name, each in zip(names, plan.placements, strict=True)
    }
    sources = {file: SourceRecord.of(file, draft.support) for file in plan.product.files}
    options = folder_options(request.height_m, overviews)
    return Generation(images, draft.support, plan.product.name, options, sources)


def _write_images(generation: Generation, draft: Draft) -> None:
    support = draft.staged_support / generation.folder
    support.mkdir(parents=True)
    generation.write_support(support)
    support.with_name(MANIFEST_NAME).write_bytes(generation.manifest(support).dump())
    for name, content in generation.vrts.items():
        (draft.staged_support / name).write_bytes(content)


def _terrain_files(plan: MapPlan, levels: Levels, draft: Draft) -> dict[str, bytes]:
    """The warped VRTs, with what they need of the DEM and the record of that."""
    files = {name: content for warps in levels.warps for name, content in warps.files.items()}
    needs = list(dict.fromkeys(name for warps in levels.warps for name in warps.needs))
    files[NEEDS_NAME] = json.dumps(needs).encode()
    if (dem := plan.dem) is None:
        return files
    if dem.attribution or any(warps.names_the_dem for warps in levels.warps):
        write_dem(dem, draft.staged_support / DEM_NAME)
    if any(file.local_path for file in dem.files):
        files[DEM_RECORD_NAME] = dem_record(dem.files, draft.support)
    return files
