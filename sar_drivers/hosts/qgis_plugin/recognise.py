"""Cheap signs that a dropped file may be a product, so that other files reach QGIS without delay."""

from __future__ import annotations

import zipfile
from pathlib import Path, PurePosixPath

from osgeo import gdal

from .bundle import SETTINGS

_TIFFS = (".tif", ".tiff")
_IMAGES = (".h5", ".hdf5", ".cos", ".ntf", ".nitf")
_DOCUMENTS = (".xml", ".json")
_ARCHIVES = (".zip", ".tar", ".tgz", ".gz")
_SUFFIXES = (*_TIFFS, *_IMAGES, *_DOCUMENTS, *_ARCHIVES)
_HEAD_BYTES = 65536
FILE_FILTER = f"SAR products ({' '.join(f'*{suffix}' for suffix in _SUFFIXES)});;All files (*)"


def may_be_product(path: Path) -> bool:
    """Whether it is worth a moment of sar-drivers's time."""
    suffix = path.suffix.lower()
    if suffix in (*_IMAGES, *_ARCHIVES) or path.is_dir():
        return True
    return suffix in _SUFFIXES and looks_like_product(path)


def looks_like_product(path: Path) -> bool:
    """Whether it is worth asking the user to set the plugin up."""
    suffix = path.suffix.lower()
    if _has_telling_name(path.name):
        return True
    try:
        if path.is_dir():
            return any(_has_telling_name(entry.name) for entry in path.iterdir())
        if suffix == ".zip":
            with zipfile.ZipFile(path) as archive:
                return any(_has_telling_name(PurePosixPath(name).name) for name in archive.namelist())
        if suffix in _DOCUMENTS:
            with path.open("rb") as file:
                head = file.read(_HEAD_BYTES)
            return any(text.encode() in head for text in SETTINGS.get("texts", ()))
    except (OSError, zipfile.BadZipFile):
        return False
    return suffix in _TIFFS and _has_vendors_tags(path)


def _has_telling_name(name: str) -> bool:
    return name.upper().startswith(tuple(SETTINGS.get("name_prefixes", ()))) or name.lower().endswith(_IMAGES)


def _has_vendors_tags(tiff: Path) -> bool:
    try:
        items = gdal.OpenEx(str(tiff), gdal.OF_RASTER).GetMetadata()
    except (RuntimeError, AttributeError):
        return False
    return any(key in items and text in items[key] for key, text in SETTINGS.get("tiff_items", ()))
