"""Stand-ins with no pixels, for layers whose own files may be wrong. A saved project never names one."""

from __future__ import annotations

import re
from pathlib import Path

from . import user_data

_NAME = re.compile(r"[/\\]blanks[/\\]([0-9a-f]{10})\.vrt$")
_SIZE = re.compile(rb'rasterXSize="\d+" rasterYSize="\d+"')
_PLACE = re.compile(rb"<(SRS|GeoTransform)\b[^<]*</\1>")
_NOWHERE = b"<GeoTransform>0, 1, 0, 1, 0, -1</GeoTransform>"
_BAND = b'<VRTRasterBand dataType="Float32"><NoDataValue>nan</NoDataValue></VRTRasterBand>'
# A style that names a band which is not there would be lost.
_LEAST_BANDS = 4


def blank_for(file: Path, bands: int = 0) -> Path:
    """It lies on the file's grid, if that is a VRT that is still there."""
    try:
        model = file.read_bytes() if file.suffix.lower() == ".vrt" else b""
    except OSError:
        model = b""
    size = _SIZE.search(model)
    place = b"".join(part[0] for part in _PLACE.finditer(model))
    count = max(bands, model.count(b"<VRTRasterBand")) or _LEAST_BANDS
    path = _path(user_data.short_name(str(file)))
    user_data.write_json(path.with_suffix(".json"), {"file": str(file)})
    shape = size[0] if size else b'rasterXSize="1" rasterYSize="1"'
    path.write_bytes(b"<VRTDataset %b>%b%b</VRTDataset>" % (shape, place or _NOWHERE, _BAND * count))
    return path


def is_blank(source: str) -> bool:
    return bool(_NAME.search(source))


def behind(source: str) -> str:
    """The file that a blank stands in for. Any other source is returned as it is."""
    if name := _NAME.search(source):
        return str(user_data.read_json(_path(name[1]).with_suffix(".json")).get("file", source))
    return source


def _path(name: str) -> Path:
    return user_data.root() / "blanks" / f"{name}.vrt"
