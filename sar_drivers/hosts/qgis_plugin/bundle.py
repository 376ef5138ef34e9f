"""What was put into the plugin's folder when it was built."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any

FOLDER = Path(__file__).resolve().parent
#: Holds the sar_drivers package, which only the plugin's private Python imports.
PACKAGE = FOLDER / "package"
ICON = FOLDER / "icon.svg"
HELP = FOLDER / "help.html"
REQUIREMENTS = FOLDER / "requirements.txt"


def _read_settings() -> dict[str, Any]:
    try:
        return dict(json.loads((FOLDER / "settings.json").read_bytes()))
    except (OSError, ValueError):
        # A copy of the source folder has none. It still loads, so that it can say what it lacks.
        return {}


SETTINGS = _read_settings()
VERSION: str = SETTINGS.get("version", "")


def is_complete() -> bool:
    return bool(SETTINGS) and REQUIREMENTS.is_file() and PACKAGE.is_dir()
