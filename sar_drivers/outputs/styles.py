"""The QGIS style beside an output, which is replaced only while it is as we wrote it."""

import os
import re
import zlib
from pathlib import Path

from sar_drivers.files.staging import put_in_place

_SEAL = re.compile(rb"(?s)(.*)<!-- sar-drivers ([0-9a-f]{8}) -->\n")


def sealed(style: bytes) -> bytes:
    return b"%s<!-- sar-drivers %08x -->\n" % (style, zlib.crc32(style))


def is_sealed(path: Path) -> bool:
    parts = path.is_file() and not path.is_symlink() and _SEAL.fullmatch(path.read_bytes())
    return bool(parts and zlib.crc32(parts[1]) == int(parts[2], 16))


def put_style(output: Path, style: bytes | None, stage: Path) -> None:
    """Put `style` beside `output`, by way of the folder `stage`. None removes ours."""
    path = output.with_suffix(".qml")
    if os.path.lexists(path) and not is_sealed(path):
        return
    if style is None:
        path.unlink(missing_ok=True)
        return
    staged = stage / "style.qml"
    staged.write_bytes(sealed(style))
    put_in_place(staged, path)
