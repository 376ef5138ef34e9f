"""The QGIS plugin. It runs in QGIS's own Python, so it imports nothing from sar_drivers."""

from typing import Any


def classFactory(iface: Any) -> Any:
    from .plugin import SarPlugin

    return SarPlugin(iface)
