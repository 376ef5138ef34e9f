"""The record of what was written for a product, and from what."""

import hashlib
import json
import os
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from sar_drivers.errors import SarError, cause
from sar_drivers.files import Location, is_virtual, locate
from sar_drivers.files.relative import relative_address
from sar_drivers.model.product import product_name

MANIFEST_NAME = "sar-drivers.json"
#: The manifest of a run that is moving its files into place, or was killed while it did.
UNFINISHED_NAME = "unfinished.json"
#: In a map's folder, it lists the terrain's files that the map needs: absolute, or else in that folder.
NEEDS_NAME = "needs.json"
#: Beside the manifest of a product of many layers, a map of them.
INDEX_NAME = "layers.geojson"


def digest(content: bytes) -> str:
    return hashlib.blake2b(content, digest_size=8).hexdigest()


def support_folder(directory: Path, product: str) -> Path:
    """Where a product's manifest and support files lie in a folder of VRTs.

    It is named by a digest, because Windows allows a path 259 characters and a product's name may have 80.
    A folder that format 1 named after the product itself stays in use, as does one of `stored_name`.
    """
    folders = [
        directory / "support" / folder
        for name in (product, f"{product}.attribs")
        for folder in (name, hashlib.blake2b(os.fsencode(name), digest_size=6).hexdigest())
    ]
    return next(filter(os.path.isdir, folders), folders[1])


def stored_name(directory: Path, main_file: Location) -> str:
    """The name that a product's files have in a folder.

    Versions 0.1 and 0.2 left `.attribs` in it. Their folders keep that, since users' projects name the VRTs.
    """
    is_stored = os.path.isdir(support_folder(directory, main_file.stem))
    return main_file.stem if is_stored else product_name(main_file)


def source_location(name: str, directory: Path) -> Location:
    """The inverse of `relative_address`."""
    return locate(name if is_virtual(name) else os.path.normpath(directory / name))


@dataclass(frozen=True)
class SourceRecord:
    #: Relative to the VRTs, wherever it can be.
    path: str
    size: int
    fingerprint: str
    version: str

    @classmethod
    def of(cls, file: Location, directory: Path) -> "SourceRecord":
        return cls(relative_address(file, directory), file.size(), file.fingerprint(), file.version())


@dataclass(frozen=True)
class ViewFile:
    layer: str
    polarisation: str | None
    view: str
    file: str


@dataclass(frozen=True, kw_only=True)
class Manifest:
    format: int
    #: The release that wrote it.
    writer: str
    product: str
    options: dict[str, Any]
    #: Each choice of views and layers that was asked for, with the files that answer it.
    requests: dict[str, list[str]]
    outputs: list[ViewFile]
    #: The folder beside the manifest that holds the support files, and the size of each.
    generation: str
    support_files: dict[str, int]
    #: The name and a digest of each style.
    styles: dict[str, str]
    #: The main file comes first.
    sources: list[SourceRecord]
    absent_files: list[str]
    #: A digest of the byte offsets, calibration and timing that were read from the sources.
    reading: str
    warnings: list[str]
    #: The DEM and the geoid that the terrain views were made with, as far as they are files.
    terrain_sources: list[SourceRecord] = field(default_factory=list)

    @staticmethod
    def path(directory: Path, product: str, name: str = MANIFEST_NAME) -> Path:
        return support_folder(directory, product) / name

    @classmethod
    def load(cls, path: Path) -> "Manifest":
        try:
            values = json.loads(path.read_bytes())
            values["outputs"] = [ViewFile(**output) for output in values["outputs"]]
            values["sources"] = [SourceRecord(**source) for source in values["sources"]]
            values["terrain_sources"] = [SourceRecord(**file) for file in values.get("terrain_sources", ())]
            manifest = cls(**{name: values[name] for name in cls.__dataclass_fields__})
            # Files are deleted by these names.
            for name in (manifest.generation, *manifest.support_files, *manifest.top_files):
                if Path(name).name != name or name == "..":
                    raise ValueError(f"{name!r} is no file name")
            if not manifest.sources:
                raise ValueError("it lists no source")
        except (OSError, ValueError, KeyError, TypeError) as error:
            raise SarError(f"{path}: damaged record of a conversion: {cause(error)}") from error
        return manifest

    @classmethod
    def find(cls, directory: Path, product: str, name: str = MANIFEST_NAME) -> "Manifest | None":
        try:
            return cls.load(cls.path(directory, product, name))
        except SarError:
            return None

    @property
    def top_files(self) -> list[str]:
        return [*(output.file for output in self.outputs), *self.styles]

    def answer_to(self, selection: str) -> list[ViewFile]:
        outputs = {output.file: output for output in self.outputs}
        return [outputs[file] for file in self.requests[selection] if file in outputs]

    def dump(self) -> bytes:
        return json.dumps(asdict(self), indent=1).encode()
