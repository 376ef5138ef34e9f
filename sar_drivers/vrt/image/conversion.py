"""From a product and a request to the files of a conversion."""

import json
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

from sar_drivers._version import VERSION
from sar_drivers.errors import SarError, recording, warn
from sar_drivers.files import Location
from sar_drivers.files.closing import closing_files
from sar_drivers.files.system import IS_WINDOWS, file_name
from sar_drivers.model import Product, RadarGrid
from sar_drivers.outputs.folder import OutputFolder, OvertakenError
from sar_drivers.outputs.gcps import warn_if_at_no_height
from sar_drivers.outputs.manifest import Manifest, SourceRecord, ViewFile, digest, stored_name
from sar_drivers.outputs.metadata import FORMAT_VERSION
from sar_drivers.outputs.status import is_stale, reading_digest
from sar_drivers.planning.catalogue import LayerGroup, ProductViews
from sar_drivers.planning.images import LayerViews, why_no_terrain
from sar_drivers.planning.recipes import FLATTENED_POWER, POWER, RECIPES, is_in_decibels, is_made_from_power
from sar_drivers.vrt.image.bands import multilook_file
from sar_drivers.vrt.image.compose import Composer, overview_factors, style
from sar_drivers.vrt.image.layer_index import INDEX_NAME, layer_index
from sar_drivers.vrt.image.options import VrtRequest
from sar_drivers.vrt.support import SupportFiles, relative_address

if TYPE_CHECKING:
    from sar_drivers.planning.plan import Part

#: Writes a layer's POWER or FLATTENED_POWER, multilooked by each factor, to the path given for it.
Multilooker = Callable[[Product, LayerViews, str, Mapping[int, Path]], None]
Pair = tuple[LayerGroup, str]
_INDEXED_FROM_LAYERS = 9


def current_outputs(main_file: Location, directory: Path, request: VrtRequest) -> list[ViewFile] | None:
    """What an earlier run wrote for this request, if it is whole and nothing has changed since."""
    directory = Path(os.path.realpath(directory))
    manifest = Manifest.find(directory, stored_name(directory, main_file))
    if manifest is None or manifest.writer != VERSION or request.selection not in manifest.requests:
        return None
    # Stored overviews took a pass over the pixels, and serve a request that does not ask for them too.
    options = request.options(directory)
    # So do terrain views, if it names no other DEM.
    if not request.dem:
        options |= {key: manifest.options[key] for key in ("dem", "geoid") if key in manifest.options}
    if manifest.options not in (options, options | {"overviews": True}):
        return None
    if manifest.sources[0].path != relative_address(main_file, directory) or is_stale(manifest, directory):
        return None
    for warning in manifest.warnings:
        warn(warning)
    wanted = set(manifest.requests[request.selection])
    return [output for output in manifest.outputs if output.file in wanted]


@closing_files()
def write_product(
    product: Product,
    directory: Path,
    request: VrtRequest,
    multilook: Multilooker | None = None,
    parts: Sequence["Part"] = (),
) -> list[ViewFile]:
    """Write what is asked for, and renew the views that earlier runs left in the folder.

    `multilook` is needed for stored overviews. `parts` are those of a map: their layers, with their terrain,
    stand in for the product's, and the terrain is stored only under their pixels.
    """
    if request.georef not in ("both", "rpc", "gcp"):
        raise SarError(f"{product.main_file}: georef must be both, rpc or gcp, not {request.georef!r}")
    while True:
        with suppress(OvertakenError):  # start again, from what the other run has left
            return _write(product, Path(os.path.realpath(directory)), request, multilook, parts)


def _write(
    product: Product,
    directory: Path,
    request: VrtRequest,
    multilook: Multilooker | None,
    parts: Sequence["Part"],
) -> list[ViewFile]:
    sources = {file: SourceRecord.of(file, directory) for file in product.files}
    folder = OutputFolder(directory, product.main_file, sources[product.main_file])
    earlier, kept = folder.earlier, folder.surviving_outputs()
    if earlier and kept:
        request = request.inheriting(VrtRequest.of_options(earlier.options, directory), product.main_file)
    terrain_sources = [SourceRecord.of(file, directory) for file in request.terrain_files()]
    # Stored overviews took a pass over the pixels, so a later run keeps them.
    stores = bool(multilook and (request.overviews or (kept and earlier and earlier.options["overviews"])))
    options = request.options(directory) | {"overviews": stores}
    # A new generation of support files stands beside the old one until no VRT names the old one.
    records = [*sources.values(), *terrain_sources]
    identity = [VERSION, options, [(s.path, s.size, s.fingerprint) for s in records]]
    generation = digest(json.dumps(identity).encode())[:8]
    support = SupportFiles(directory, f"support/{folder.support.name}/{generation}")

    with recording() as heard:
        product_views = parts[0].group.product_views if parts else _product_views(product, request)
        asked = product_views.select(request.views, request.layers)
        # A map's folder holds one product and lies deep already, so its images do without that long name.
        outputs = _outputs(product_views, asked, kept, "image" if parts else folder.name)
        composer = Composer(product_views, support, sources, request.georef, stores)
        vrts = {output.file: composer.vrt(*pair, output.file) for pair, output in outputs.items()}
        for group, view in asked:
            if group.is_preview and request.layers:
                group.warn_if_unverified(view)
        _warn_about_access(product, directory)
        warn_if_at_no_height(product.main_file, (group.grid for group, _ in outputs))
    folder.require_replaceable(vrts)
    styles = {f"{o.file[:-4]}.qml": style(*pair) for pair, o in outputs.items() if is_in_decibels(o.view)}
    styles = {name: content for name, content in styles.items() if not folder.has_users_style(name, content)}

    with folder.staged() as inside:
        support.write(inside)
        _store_cells(support, inside, folder, list(sources.values()), parts)
        for (views, power), targets in _multilook_targets(outputs, inside).items() if stores else ():
            if multilook and not folder.reuse(targets.values(), list(sources.values())):
                multilook(product_views.product, views, power, targets)
        files = {directory / name: content for name, content in (vrts | styles).items()}
        if sum(not layer.is_preview for layer in product.layers) >= _INDEXED_FROM_LAYERS:
            files[folder.support / INDEX_NAME] = layer_index(outputs)
        requests = earlier.requests if earlier and earlier.generation == generation else {}
        manifest = Manifest(
            format=FORMAT_VERSION,
            writer=VERSION,
            product=folder.name,
            options=options,
            requests={selection: files for selection, files in requests.items() if set(files) <= set(vrts)}
            | {request.selection: [outputs[pair].file for pair in asked]},
            outputs=list(outputs.values()),
            generation=generation,
            support_files={path.name: path.stat().st_size for path in sorted(inside.iterdir())},
            styles={name: digest(content) for name, content in styles.items()},
            sources=list(sources.values()),
            absent_files=[relative_address(file, directory) for file in product.absent_files],
            reading=reading_digest(product),
            warnings=list(dict.fromkeys([*product.warnings, *heard])),
            terrain_sources=terrain_sources,
        )
        folder.publish(inside, manifest, files, is_private=any(file.holds_secret for file in sources))
    return [outputs[pair] for pair in asked]


def _product_views(product: Product, request: VrtRequest) -> ProductViews:
    if not request.dem:
        return ProductViews(product, request.height_m)
    # Imported here, as in `_store_cells`, since a plain conversion does without rasterio.
    from sar_drivers.planning.plan import views_under
    from sar_drivers.planning.request import Request

    if not any(isinstance(layer.grid, RadarGrid) for layer in product.layers):
        warn(f"{product.main_file}: gets no terrain views: {why_no_terrain(product.layers[0])}")
    return views_under(product, Request(dem=request.dem, geoid=request.geoid, height_m=request.height_m))


def _store_cells(
    support: SupportFiles,
    inside: Path,
    folder: OutputFolder,
    sources: list[SourceRecord],
    parts: Sequence["Part"],
) -> None:
    """Their names tell the DEM, so those of an earlier run serve if the product is untouched."""
    targets = {inside / name: cells for name, cells in support.cells.items()}
    if missing := {path: cells for path, cells in targets.items() if not folder.reuse([path], sources)}:
        from sar_drivers.vrt.image.cell_files import write_cells

        write_cells(missing, {part.group.grid: part.subset.window for part in parts})


def _outputs(
    product_views: ProductViews, asked: Iterable[Pair], kept: Iterable[ViewFile], prefix: str
) -> dict[Pair, ViewFile]:
    groups = {group.name: group for group in product_views.groups}
    renewed = [
        (groups[o.layer], o.view) for o in kept if o.layer in groups and o.view in groups[o.layer].views
    ]
    return {
        (group, view): ViewFile(
            group.name, group.polarisation, view, file_name(f"{prefix}_{group.name}_{view}.vrt")
        )
        for group, view in [*asked, *renewed]
    }


def _warn_about_access(product: Product, directory: Path) -> None:
    if packed := next((file for layer in product.layers for file in layer.files if file.is_compressed), None):
        warn(f"{packed.container}: is compressed, which makes reading pixels slow; unpack it for speed")
    if secret := next((file for file in product.files if file.holds_secret), None):
        # On Windows, files take their rights from their folder.
        readers = "for anyone who can open that folder to read" if IS_WINDOWS else "which only you can read"
        warn(f"{secret}: its signed address is written into {directory}, {readers}; do not share those files")
    if missing := product.main_file.missing_gdal_settings:
        settings = " ".join(f"{name}={value}" for name, value in missing.items())
        warn(f"{product.main_file}: GDAL will not reach these pixels until you set {settings}")


def _multilook_targets(pairs: Iterable[Pair], folder: Path) -> dict[tuple[LayerViews, str], dict[int, Path]]:
    targets = {}
    for group, view in pairs:
        factors = overview_factors(group.rows, group.cols) if is_made_from_power(view) else []
        is_flattened = RECIPES[view].is_flattened
        for views in group.bands if factors else ():
            paths = {factor: folder / multilook_file(views, factor, is_flattened) for factor in factors}
            targets[views, FLATTENED_POWER if is_flattened else POWER] = paths
    return targets
