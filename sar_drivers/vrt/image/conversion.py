"""From a product to its share of a folder of views."""

import os
from contextlib import suppress
from functools import partial
from pathlib import Path

from sar_drivers._version import VERSION
from sar_drivers.errors import SarError, recording, warn
from sar_drivers.files import Location
from sar_drivers.files.closing import closing_files
from sar_drivers.files.relative import relative_address
from sar_drivers.files.system import file_name
from sar_drivers.model import Product
from sar_drivers.outputs.folder import OutputFolder, OvertakenError
from sar_drivers.outputs.manifest import INDEX_NAME, Manifest, SourceRecord, ViewFile, stored_name
from sar_drivers.outputs.status import is_stale
from sar_drivers.outputs.styles import is_our_style, style_of
from sar_drivers.planning.catalogue import Catalogue
from sar_drivers.planning.doubts import warn_of_images, warn_of_view
from sar_drivers.planning.plan import plan_views
from sar_drivers.planning.plans import ImagePlan
from sar_drivers.planning.recipes import is_in_decibels
from sar_drivers.vrt.image.generation import Generation
from sar_drivers.vrt.image.layer_index import layer_index
from sar_drivers.vrt.image.options import Conversion

_INDEXED_FROM_LAYERS = 9


def current_outputs(main_file: Location, directory: Path, conversion: Conversion) -> list[ViewFile] | None:
    """What an earlier run wrote for this request, if it is whole and nothing has changed since."""
    directory = Path(os.path.realpath(directory))
    manifest = Manifest.find(directory, stored_name(directory, main_file))
    if manifest is None or manifest.writer != VERSION or conversion.selection not in manifest.requests:
        return None
    # Stored overviews took a pass over the pixels, and serve a request that does not ask for them too.
    options = conversion.options(directory)
    # So do terrain views, if it names no other DEM.
    if not conversion.request.dem:
        options |= {
            key: manifest.options[key] for key in ("dem", "dem_tiles", "geoid") if key in manifest.options
        }
    if manifest.options not in (options, options | {"overviews": True}):
        return None
    if manifest.sources[0].path != relative_address(main_file, directory) or is_stale(manifest, directory):
        return None
    for warning in manifest.warnings:
        warn(warning)
    return manifest.answer_to(conversion.selection)


@closing_files()
def write_product(product: Product, directory: Path, conversion: Conversion) -> Manifest:
    """Write what is asked for, and renew the views that earlier runs left in the folder."""
    if conversion.georef not in ("both", "rpc", "gcp"):
        raise SarError(f"{product.main_file}: georef must be both, rpc or gcp, not {conversion.georef!r}")
    while True:
        with suppress(OvertakenError):  # start again, from what the other run has left
            return _write(product, Path(os.path.realpath(directory)), conversion)


def _write(product: Product, directory: Path, conversion: Conversion) -> Manifest:
    sources = {file: SourceRecord.of(file, directory) for file in product.files}
    folder = OutputFolder(directory, product.main_file, sources[product.main_file])
    earlier, kept = folder.earlier, folder.surviving_outputs()
    if earlier and kept:
        conversion = conversion.inheriting(
            Conversion.of_options(earlier.options, directory), product.main_file
        )
    with recording() as heard:
        asked, renewed = _plans(product, conversion, kept)
        plans = {file_name(f"{folder.name}_{plan.name}_{plan.view}.vrt"): plan for plan in (*asked, *renewed)}
        dem_files = next((plan.dem.files for plan in plans.values() if plan.dem), ())
        generation = Generation(
            plans, directory, folder.name, conversion.options(directory), sources, dem_files
        )
    folder.require_replaceable(plans)
    styles = {
        f"{file[:-4]}.qml": style.sealed
        for file, plan in plans.items()
        if is_in_decibels(plan.view) and (style := style_of(plan.view, plan.rgb))
        if is_our_style(directory / f"{file[:-4]}.qml")
    }
    files = {directory / name: content for name, content in (generation.vrts | styles).items()}
    if sum(not layer.is_preview for layer in product.layers) >= _INDEXED_FROM_LAYERS:
        files[folder.support / INDEX_NAME] = layer_index(plans)
    answered = earlier.requests if earlier and earlier.generation == generation.key else {}
    requests = {selection: names for selection, names in answered.items() if set(names) <= set(plans)}
    requests[conversion.selection] = list(plans)[: len(asked)]
    with folder.staged() as inside:
        generation.write_support(inside, partial(folder.reuse, sources=list(sources.values())))
        manifest = generation.manifest(inside, requests, styles, heard)
        folder.publish(inside, manifest, files, is_private=generation.is_private)
    return manifest


def _plans(
    product: Product, conversion: Conversion, kept: list[ViewFile]
) -> tuple[list[ImagePlan], list[ImagePlan]]:
    """Of the views that are asked for, and of the others that the folder holds."""
    catalogue = Catalogue.of(product, conversion.request)
    asked = catalogue.select(conversion.views, conversion.layers)
    images = catalogue.by_name
    there = [(images[each.layer], each.view) for each in kept if each.layer in images]
    pairs = dict.fromkeys([*asked, *((image, view) for image, view in there if view in image.views)])
    plans = plan_views(catalogue, list(pairs))
    for number, plan in enumerate(plans):
        warn_of_images(plan)
        # A preview comes unasked with most products, and is marked in its metadata.
        if not plan.image.is_preview or (conversion.layers and number < len(asked)):
            warn_of_view(plan)
    return plans[: len(asked)], plans[len(asked) :]
