"""Checking a folder of VRTs against its products."""

import html
import json
import os
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from sar_drivers.errors import ArgumentError, SarError, SarWarning, cause
from sar_drivers.files import Location, is_virtual
from sar_drivers.files.system import command_line
from sar_drivers.formats import read_product
from sar_drivers.outputs.dem_record import changed_dems
from sar_drivers.outputs.manifest import MANIFEST_NAME, NEEDS_NAME, Manifest, SourceRecord, source_location
from sar_drivers.outputs.ownership import MARK_ITEM, support_named_in
from sar_drivers.outputs.status import arrived_at_dem, is_unfinished, lost_files, reading_digest
from sar_drivers.outputs.superseded import is_superseded
from sar_drivers.outputs.support import RECORD_NAME, STACK_FOLDERS, recorded_files
from sar_drivers.tasks.arguments import PathLike
from sar_drivers.vrt.image.options import Conversion

_SEARCHED_FOLDERS = 2000
_LARGEST_VRT_BYTES = 16 << 20


class Report(NamedTuple):
    product: str
    #: Each names a file, what is wrong with it, and the remedy.
    problems: list[str]


def check(directory: PathLike) -> list[str]:
    """Check that a VRT, map or stack, or all those in a tree of folders, still fit their products.

    Returns the problems, each with its file and its remedy. The list is empty if all is well.

    Example:
        >>> sar_drivers.check("sar-demo")
        []
    """
    if not isinstance(directory, str | os.PathLike):
        raise ArgumentError(
            f"directory takes the path of a VRT or of a folder of VRTs, not {directory!r:.80}"
        )
    return [problem for report in check_tree(Path(directory)) for problem in report.problems]


def check_tree(top: Path) -> Iterator[Report]:
    """`top` is a folder, or one VRT."""
    real = Path(os.path.realpath(top))
    paths, stacks = _records_of(real) if real.is_file() else _records_below(real)
    if not (paths or stacks):
        if not real.exists():
            raise SarError(f"{top}: no such file or folder")
        if real.suffix.lower() in (".tif", ".tiff"):
            raise SarError(f"{top}: holds its own pixels and depends on no product; `check` is for VRTs")
        if real.is_file():
            raise SarError(f"{top}: is no VRT from sar-drivers, or its 'support' folder is gone")
        raise SarError(f"{top}: holds no VRTs from sar-drivers, or their 'support' folder is gone")
    for path in paths:
        try:
            yield Report(_product_of(path), _problems(Manifest.load(path), path.parents[2]))
        except (SarError, OSError, ValueError) as error:
            yield Report(_product_of(path), [f"{error}; run `sar-drivers vrt` on the product again"])
    for folder in stacks:
        yield Report(folder.parent.name.removesuffix("_support"), _stack_problems(folder))


def _product_of(manifest: Path) -> str:
    """Its name, or the name of its folder if the manifest is damaged."""
    try:
        return Manifest.load(manifest).product
    except SarError:
        return manifest.parent.name


def _records_below(top: Path) -> tuple[list[Path], list[Path]]:
    """The manifests and the folders of stacks, but for those that a renewal has replaced."""

    def current(pattern: str) -> list[Path]:
        return [
            path
            for path in sorted(top.glob(pattern))
            if not any(is_superseded(folder) for folder in (path, *path.parents) if top in folder.parents)
        ]

    return current(f"**/support/*/{MANIFEST_NAME}"), current(f"**/*_support/{STACK_FOLDERS}")


def _records_of(vrt: Path) -> tuple[list[Path], list[Path]]:
    """The same for one view, map or stack, which may have been renamed."""
    try:
        with vrt.open("rb") as file:
            content = file.read(_LARGEST_VRT_BYTES)
    except OSError as error:
        raise SarError(f"{vrt}: cannot be read: {cause(error)}") from error
    if named := support_named_in(content):
        folder = vrt.parent / named
        return _records_below(folder)[0], [folder] if folder.is_dir() and folder.match(STACK_FOLDERS) else []
    text = html.unescape(content.decode(errors="surrogateescape"))
    if MARK_ITEM not in text:
        return [], []
    manifests = sorted(vrt.parent.glob(f"support/*/{MANIFEST_NAME}"))
    return [
        path
        for path in manifests
        if f"support/{path.parent.name}/" in text or vrt.name.startswith(f"{_product_of(path)}_")
    ], []


def _stack_problems(folder: Path) -> list[str]:
    """A product whose whole map is gone has left no manifest to tell of it."""
    try:
        lost = [file for file in recorded_files(folder) if not file.is_file()]
    except (OSError, ValueError):
        lost = [folder / RECORD_NAME]
    others = f", as are {len(lost) - 1} more files" if len(lost) > 1 else ""
    return [f"{file}: is missing or damaged{others}; run `sar-drivers stack` again" for file in lost[:1]]


def _problems(manifest: Manifest, directory: Path) -> list[str]:
    files = [source_location(record.path, directory) for record in manifest.sources]
    needs = directory / NEEDS_NAME

    def remedy(main: object = files[0]) -> str:
        if needs.exists():
            command = "stack" if directory.parents[1].match(STACK_FOLDERS) else "geocode"
            return f"run `sar-drivers {command}` again"
        words = ["sar-drivers", "vrt", str(main), "-o", str(directory)]
        if (height := manifest.options["height_m"]) is not None:
            words.append(f"--height={height:g}")
        if (georef := manifest.options["georef"]) != "both":
            words.append(f"--georef={georef}")
        request = Conversion.of_options(manifest.options, directory).request
        words += [f"--dem={name}" for name in request.dem]
        words += [f"--geoid={request.geoid}"] if request.geoid else []
        return f"run `{command_line(words)}`"

    if not files[0].is_file():
        if moved := _seek(files[0], manifest.sources[0], directory):
            return [f"{files[0]}: has moved to {moved}; put it back, or {remedy(moved)}"]
        return [f"{files[0]}: is missing or has moved; put it back, or {remedy('PRODUCT')}"]
    problems, was_touched = [], False
    for file, record in zip(files, manifest.sources, strict=True):
        if not file.is_file():
            problems.append(f"{file}: is missing or has moved; put it back")
        elif (file.size(), file.fingerprint()) != (record.size, record.fingerprint):
            problems.append(f"{file}: has changed, so the VRTs may show wrong pixels; {remedy()}")
        else:
            was_touched |= file.version() != record.version
    # A fingerprint samples a large file. A mere copy and an edit between the samples need telling apart.
    if was_touched and not problems:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", SarWarning)
            if reading_digest(read_product(files[0])) != manifest.reading:
                problems.append(f"{files[0]}: has changed, so the VRTs may show wrong pixels; {remedy()}")
    for record in manifest.terrain_sources:
        file = source_location(record.path, directory)
        if not file.is_file():
            problems.append(f"{file}: the terrain views were made with it, and it is missing or has moved")
        elif (file.size(), file.fingerprint()) != (record.size, record.fingerprint):
            problems.append(f"{file}: has changed, so the terrain views are out of date; {remedy()}")
    for file in arrived_at_dem(manifest, directory):
        problems.append(f"{file}: is new, so the terrain views are out of date; {remedy()}")
    for name in json.loads(needs.read_bytes()) if needs.exists() else ():
        if not is_virtual(name) and not (directory / name).exists():
            what = "DEM is missing or has moved" if os.path.isabs(name) else "table of positions is missing"
            problems.append(f"{directory / name}: the map's {what}; {remedy()}")
    for file in changed_dems(directory):
        problems.append(f"{file}: has changed since the map was made with it; {remedy()}")
    if is_unfinished(manifest, directory):
        problems.append(f"{directory}: a run was cut short, so some VRTs have older options; {remedy()}")
    if lost := lost_files(manifest, directory):
        others = f", as are {len(lost) - 1} more files" if len(lost) > 1 else ""
        problems.append(f"{lost[0]}: is missing or damaged{others}; {remedy()}")
    return problems


def _seek(file: Location, record: SourceRecord, directory: Path) -> Location | None:
    """The same content under any name, around the VRTs."""
    if file.local_path is None:
        return None
    for _, (folder, _, names) in zip(range(_SEARCHED_FOLDERS), os.walk(directory.parent), strict=False):
        for name in names:
            other = source_location(name, Path(folder))
            if other.is_file() and other.size() == record.size and other.fingerprint() == record.fingerprint:
                return other
    return None
