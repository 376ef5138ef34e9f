"""Whether what was written still fits its sources."""

import hashlib
import json
from pathlib import Path

from sar_drivers.errors import SarError
from sar_drivers.files import Location
from sar_drivers.files.remote.vsicurl import without_signature
from sar_drivers.files.side_files import unlisted_side_files
from sar_drivers.model import Backscatter, Calibration, PagedRaster, Product
from sar_drivers.model.pixels import channels_of
from sar_drivers.outputs.manifest import (
    UNFINISHED_NAME,
    Manifest,
    SourceRecord,
    source_location,
    support_folder,
)

_COMPARED_BYTES = 16 << 10


def reading_digest(product: Product) -> str:
    """Covers what VRTs repeat from their sources as it stands there, so that no arithmetic can change it."""
    summary = hashlib.blake2b(digest_size=8)
    if product.orbit:
        summary.update(product.orbit.positions_m.astype("<f8").tobytes())
    for layer in product.layers:
        if layer.is_preview:  # folders that earlier releases wrote know none, and are not stale for that
            continue
        calibration = layer.meaning.calibration if isinstance(layer.meaning, Backscatter) else None
        constants = calibration.constants.values() if isinstance(calibration, Calibration) else ()
        summary.update(
            json.dumps([layer.name, layer.rows, layer.cols, [f"{c:.9g}" for c in constants]]).encode()
        )
        for channel in channels_of(layer.pixels):
            summary.update(json.dumps(channel.regions, default=int).encode())
            if isinstance(channel.raster, PagedRaster):
                summary.update(channel.raster.index.astype("<u8").tobytes())
    return summary.hexdigest()


def lost_files(manifest: Manifest, directory: Path) -> list[Path]:
    """The VRTs that are gone, and the support files that are gone or cut."""
    lost = [directory / output.file for output in manifest.outputs if not (directory / output.file).is_file()]
    folder = support_folder(directory, manifest.product) / manifest.generation
    for name, size in manifest.support_files.items():
        try:
            found = (folder / name).stat().st_size
        except OSError:
            found = 0
        # GDAL rewrites a VRT to store statistics in it.
        if found != size and not (found and name.endswith(".vrt")):
            lost.append(folder / name)
    return lost


def is_unfinished(manifest: Manifest, directory: Path) -> bool:
    return Manifest.path(directory, manifest.product, UNFINISHED_NAME).exists()


def is_stale(manifest: Manifest, directory: Path) -> bool:
    """Whether a source was touched, a side file has arrived, or a file of ours is lost."""
    try:
        for record in (*manifest.sources, *manifest.terrain_sources):
            file = source_location(record.path, directory)
            if file.version() != record.version:
                return True
            if file.local_path and file.fingerprint() != record.fingerprint:
                return True
    except SarError:
        return True
    if any(_has_arrived(source_location(name, directory)) for name in manifest.absent_files):
        return True
    return is_unfinished(manifest, directory) or bool(
        lost_files(manifest, directory) or arrived_at_dem(manifest, directory)
    )


def arrived_at_dem(manifest: Manifest, directory: Path) -> list[Location]:
    return unlisted_side_files(
        [source_location(record.path, directory) for record in manifest.terrain_sources]
    )


def _has_arrived(file: Location) -> bool:
    try:
        return file.is_file()
    except SarError:  # a server may refuse to speak of a file that it does not have
        return False


def is_another_product(file: Location, record: SourceRecord, other: Location, before: SourceRecord) -> bool:
    """Whether the VRTs of `other` would be lost to those of `file`, which has the same name elsewhere."""
    if other.container.local_path:
        return before.fingerprint != record.fingerprint and other.is_file()
    is_same_path = str(file) == str(other)
    if is_same_path and without_signature(file.container.address) == without_signature(
        other.container.address
    ):
        return False
    if file.seeks_cheaply:  # it has been downloaded, and a local file's fingerprint covers other bytes
        is_alike = before.size == record.size
    else:
        is_alike = (before.size, before.fingerprint) == (record.size, record.fingerprint)
    try:
        return other.is_file() and not (is_alike and _have_same_middle(file, other))
    except SarError:  # its link has expired, or its host is gone
        return not is_alike or (is_same_path and before.version != record.version)


def _have_same_middle(file: Location, other: Location) -> bool:
    """A remote file's fingerprint covers only its start, which two scenes may share."""
    if file.is_compressed or other.is_compressed:
        return True  # reaching it would take a download
    middle = file.size() // 2
    return file.read(middle, _COMPARED_BYTES) == other.read(middle, _COMPARED_BYTES)
