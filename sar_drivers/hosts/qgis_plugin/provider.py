"""The group *SAR products* in the Processing Toolbox."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from qgis.core import QgsProcessingProvider
from qgis.PyQt.QtGui import QIcon

from . import bundle, wording
from .algorithms import Coregister, Export, Geocode, Interferogram, SetUp, Stack, WriteVrts
from .parameters import FORMATS


class Provider(QgsProcessingProvider):  # type: ignore[misc]
    def __init__(self, ask_to_set_up: Callable[[], bool] | None) -> None:
        super().__init__()
        #: None where there is no window.
        self.ask_to_set_up = ask_to_set_up

    def id(self) -> str:
        return "sar"

    def name(self) -> str:
        return wording.TITLE

    def icon(self) -> Any:
        return QIcon(str(bundle.ICON))

    def supportedOutputRasterLayerExtensions(self) -> list[str]:
        return list(FORMATS)

    def supportedOutputRasterLayerFormatAndExtensions(self) -> list[tuple[str, str]]:
        """What QGIS 4 asks for instead."""
        return [(driver, extension) for extension, driver in FORMATS.items()]

    def loadAlgorithms(self) -> None:
        for algorithm in (Geocode, Export, Stack, Coregister, Interferogram, WriteVrts, SetUp):
            self.addAlgorithm(algorithm())
