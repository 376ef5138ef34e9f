"""Where the plugin keeps what must last. Names are short, since Windows limits paths to 259 characters."""

from __future__ import annotations

import hashlib
import json
import os
import sys
import uuid
from pathlib import Path
from typing import Any


def root() -> Path:
    """In the user's data folder: cleaners leave it alone, and a roaming profile does not carry it."""
    if sys.platform == "win32":
        base = Path(os.environ.get("LOCALAPPDATA") or Path.home() / "AppData" / "Local")
    elif sys.platform == "darwin":
        base = Path.home() / "Library" / "Application Support"
    else:
        base = Path(os.environ.get("XDG_DATA_HOME") or Path.home() / ".local" / "share")
    # GDAL 3.12 misreads ".." in a VRT that it has reached through a link.
    return Path(os.path.realpath(base / "sar-drivers"))


def short_name(value: Any) -> str:
    """Ten hexadecimal digits that stand for a JSON value."""
    return hashlib.blake2b(json.dumps(value, sort_keys=True).encode(), digest_size=5).hexdigest()


def read_json(path: Path) -> dict[str, Any]:
    """Empty if the file is absent or damaged."""
    try:
        return dict(json.loads(path.read_bytes()))
    except (OSError, ValueError, TypeError):
        return {}


def write_json(path: Path, values: dict[str, Any]) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{uuid.uuid4().hex[:8]}")
    partial.write_text(json.dumps(values, indent=1), encoding="ascii")
    partial.replace(path)
