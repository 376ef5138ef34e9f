"""Writing a product's VRTs into a folder, which may hold other products and the user's own files."""

import json
import os
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from sar_drivers._version import VERSION
from sar_drivers.errors import SarError, recording, warn
from sar_drivers.files import Location
from sar_drivers.model import Backscatter, Layer, Product
from sar_drivers.model.pixels import channels_of
from sar_drivers.vrt.chain import multilook_file
from sar_drivers.vrt.compose import Composer, is_made_from_power, overview_factors, style
from sar_drivers.vrt.footprints import INDEX_NAME, layer_index
from sar_drivers.vrt.georeference import Georef
from sar_drivers.vrt.images import Catalogue, Image
from sar_drivers.vrt.manifest import Manifest, Output, SourceRecord, digest, source_location
from sar_drivers.vrt.metadata import FORMAT_VERSION
from sar_drivers.vrt.publish import merge, remove, staging
from sar_drivers.vrt.status import is_stale, reading_digest
from sar_drivers.vrt.support import Support, relative_name

#: Writes the multilooked power of a layer, for each factor, to the path given for it.
Multilooker = Callable[[Product, Layer, Mapping[int, Path]], None]
_INDEXED_FROM_LAYERS = 9


@dataclass(frozen=True, kw_only=True)
class Request:
    views: tuple[str, ...] = ()
    layers: tuple[str, ...] = ()
    georef: Georef = "both"
    height_m: float | None = None
    overviews: bool = False

    @property
    def selection(self) -> str:
        return json.dumps({"views": sorted(self.views), "layers": sorted(self.layers)})

    @property
    def options(self) -> dict[str, Any]:
        return {"georef": self.georef, "height_m": self.height_m, "overviews": self.overviews}


def current_outputs(main_file: Location, directory: Path, request: Request) -> list[Output] | None:
    """What an earlier run wrote for this request, if it is whole and nothing has changed since."""
    directory = Path(os.path.realpath(directory))
    manifest = Manifest.find(directory, main_file.stem)
    if manifest is None or manifest.writer != VERSION or request.selection not in manifest.requests:
        return None
    # Stored overviews took a pass over the pixels, and serve a request that does not ask for them too.
    if manifest.options not in (request.options, request.options | {"overviews": True}):
        return None
    if manifest.sources[0].path != relative_name(main_file, directory).text or is_stale(manifest, directory):
        return None
    for warning in manifest.warnings:
        warn(warning)
    wanted = set(manifest.requests[request.selection])
    return [output for output in manifest.outputs if output.file in wanted]


def write_product(
    product: Product, directory: Path, request: Request, multilook: Multilooker
) -> list[Output]:
    """Write what is asked for, and renew the views that earlier runs left in the folder."""
    directory = Path(os.path.realpath(directory))
    if request.georef not in ("both", "rpc", "gcp"):
        raise SarError(f"{product.main_file}: georef must be both, rpc or gcp, not {request.georef!r}")
    rasters = [channel.raster.file for layer in product.layers for channel in channels_of(layer.pixels)]
    files = dict.fromkeys([product.main_file, *product.side_files, *rasters])
    sources = {file: SourceRecord.of(file, directory) for file in files}
    earlier = _earlier_run(product, directory, sources[product.main_file])
    kept = [o for o in earlier.outputs if _is_ours(directory / o.file)] if earlier else []
    options = request.options | {
        "overviews": request.overviews or bool(kept and earlier and earlier.options["overviews"])
    }
    # A new generation of support files stands beside the old one until no VRT names the old one.
    identity = [VERSION, options, [(s.path, s.size, s.fingerprint) for s in sources.values()]]
    generation = digest(json.dumps(identity).encode())[:8]
    support = Support(directory, f"support/{product.name}/{generation}")

    with recording() as heard:
        catalogue = Catalogue(product, request.height_m)
        asked = catalogue.select(request.views, request.layers)
        images = {image.name: image for image in catalogue.images}
        renewed = [
            (images[o.layer], o.view) for o in kept if o.layer in images and o.view in images[o.layer].views
        ]
        outputs = {
            (image, view): Output(
                image.name, image.polarisation, view, f"{product.name}_{image.name}_{view}.vrt"
            )
            for image, view in [*asked, *renewed]
        }
        composer = Composer(catalogue, support, sources, request.georef, options["overviews"])
        top = {output.file: composer.vrt(*pair) for pair, output in outputs.items()}
        if secret := next((file for file in sources if file.holds_secret), None):
            warn(
                f"{secret}: its signed address is written into {directory}, "
                "which only you can read; do not share those files"
            )
    for name in top:
        if os.path.lexists(directory / name) and not _is_ours(directory / name):
            raise SarError(
                f"{directory / name}: exists, and is not ours to replace; move it or choose another folder"
            )
    styles = _styles(outputs, directory, earlier)

    with staging(directory if directory.exists() else directory.parent, directory) as stage:
        tree = stage / "tree"
        (folder := tree / support.folder).mkdir(parents=True)
        for name, content in support.files.items():
            (folder / name).write_bytes(content)
        if options["overviews"]:
            _multilook(catalogue.product, list(outputs), folder, multilook)
        for name, content in (top | styles).items():
            (tree / name).write_bytes(content)
        if len(product.layers) >= _INDEXED_FROM_LAYERS:
            (folder.parent / INDEX_NAME).write_bytes(layer_index(outputs))
        requests = {k: v for k, v in earlier.requests.items() if set(v) <= set(top)} if earlier else {}
        manifest = Manifest(
            format=FORMAT_VERSION,
            writer=VERSION,
            product=product.name,
            options=options,
            requests=(requests if earlier and earlier.generation == generation else {})
            | {request.selection: [outputs[pair].file for pair in asked]},
            outputs=list(outputs.values()),
            generation=generation,
            support_files={path.name: path.stat().st_size for path in sorted(folder.iterdir())},
            styles={name: digest(content) for name, content in styles.items()},
            sources=list(sources.values()),
            absent_files=[relative_name(file, directory).text for file in product.absent_files],
            reading=reading_digest(product),
            warnings=list(dict.fromkeys([*product.warnings, *heard])),
        )
        (record := stage / "manifest").write_bytes(manifest.dump())
        if secret:
            for path in (record, *tree.rglob("*")):
                path.chmod(0o700 if path.is_dir() else 0o600)
        _publish(tree, record, directory, manifest)
    if earlier:
        _retire(earlier, manifest, directory)
    return [outputs[pair] for pair in asked]


def _is_ours(vrt: Path) -> bool:
    """By its mark, not by a digest: GDAL rewrites a VRT to store statistics in it."""
    try:
        return not vrt.is_symlink() and b'key="SAR_DRIVERS_FORMAT"' in vrt.read_bytes()
    except OSError:
        return False


def _earlier_run(product: Product, directory: Path, main: SourceRecord) -> Manifest | None:
    if (earlier := Manifest.find(directory, product.name)) is None:
        return None
    if earlier.format > FORMAT_VERSION:
        raise SarError(f"{directory}: was written by a later sar-drivers; upgrade, or choose another folder")
    before = earlier.sources[0]
    if before.path != main.path and before.fingerprint != main.fingerprint:
        with suppress(SarError):
            if not (other := source_location(before.path, directory)).is_file():
                return earlier
        raise SarError(
            f"{product.main_file}: {directory} already holds the VRTs of another product of this name, "
            f"{other}; choose another folder"
        )
    return earlier


def _styles(
    outputs: Mapping[tuple[Image, str], Output], directory: Path, earlier: Manifest | None
) -> dict[str, bytes]:
    """The styles to write: none where the user has saved one."""
    styles = {}
    for (image, view), output in outputs.items():
        name = f"{output.file.removesuffix('.vrt')}.qml"
        if view == "sigma0_db":
            content = style(image)
            ours = (digest(content), earlier and earlier.styles.get(name))
            if not os.path.lexists(directory / name) or _file_digest(directory / name) in ours:
                styles[name] = content
    return styles


def _file_digest(path: Path) -> str:
    try:
        return digest(path.read_bytes())
    except OSError:
        return ""


def _multilook(
    product: Product, pairs: Sequence[tuple[Image, str]], folder: Path, multilook: Multilooker
) -> None:
    layers = dict.fromkeys(
        layer for image, view in pairs if is_made_from_power(view) for layer in image.layers
    )
    for layer in layers:
        if isinstance(layer.meaning, Backscatter) and (factors := overview_factors(layer.rows, layer.cols)):
            multilook(
                product, layer, {factor: folder / multilook_file(layer.name, factor) for factor in factors}
            )


def _publish(tree: Path, record: Path, directory: Path, manifest: Manifest) -> None:
    """One rename for a new folder. Into an existing one: support files, then VRTs, then the manifest."""
    added: list[Path] = []
    try:
        if not directory.exists():
            record.replace(Manifest.path(tree, manifest.product))
            merge(tree, directory, added)
            return
        (directory / "support").mkdir(exist_ok=True)
        merge(tree / "support" / manifest.product, directory / "support" / manifest.product, added)
        for name in manifest.top_files:
            merge(tree / name, directory / name, added)
        record.replace(Manifest.path(directory, manifest.product))
    except BaseException:
        # A VRT that was already replaced needs the new support files.
        is_needed = any(not (tree / n).exists() and directory / n not in added for n in manifest.top_files)
        for path in added:
            if not is_needed and path != directory:
                remove(path)
        raise


def _retire(earlier: Manifest, now: Manifest, directory: Path) -> None:
    """Delete what the earlier run wrote and nothing now needs, file by file: a user's own may be there."""
    for name in set(earlier.top_files) - set(now.top_files):
        if _is_ours(directory / name) or _file_digest(directory / name) == earlier.styles.get(name):
            remove(directory / name)
    if earlier.generation != now.generation:
        folder = directory / "support" / now.product / earlier.generation
        for name in earlier.support_files:
            with suppress(OSError):
                (folder / name).unlink()
        with suppress(OSError):
            folder.rmdir()
