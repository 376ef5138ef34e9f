"""Open SAR products in GDAL, rasterio and QGIS: calibrated, located, and with no pixel copied."""

from importlib import import_module
from typing import TYPE_CHECKING

from sar_drivers._version import VERSION
from sar_drivers.errors import SarError, SarWarning

if TYPE_CHECKING:
    from sar_drivers.formats import read_product
    from sar_drivers.hosts.cube import open_cube
    from sar_drivers.hosts.opening import open
    from sar_drivers.hosts.registration import register, unregister
    from sar_drivers.model import Product
    from sar_drivers.tasks.check import check
    from sar_drivers.tasks.convert import write_vrts
    from sar_drivers.tasks.coregister import coregister
    from sar_drivers.tasks.export import export
    from sar_drivers.tasks.geocode import geocode
    from sar_drivers.tasks.interferogram import interferogram
    from sar_drivers.tasks.quicklook import quicklook
    from sar_drivers.tasks.stac import stac
    from sar_drivers.tasks.stack import stack

__version__ = VERSION
__all__ = [
    "Product",
    "SarError",
    "SarWarning",
    "__version__",
    "check",
    "coregister",
    "export",
    "geocode",
    "interferogram",
    "open",
    "open_cube",
    "quicklook",
    "read_product",
    "register",
    "stac",
    "stack",
    "unregister",
    "write_vrts",
]

# Imported on first use, so that a command pays only for what it runs.
_HOMES = {
    "Product": "model",
    "check": "tasks.check",
    "coregister": "tasks.coregister",
    "export": "tasks.export",
    "geocode": "tasks.geocode",
    "interferogram": "tasks.interferogram",
    "open": "hosts.opening",
    "open_cube": "hosts.cube",
    "quicklook": "tasks.quicklook",
    "read_product": "formats",
    "register": "hosts.registration",
    "stac": "tasks.stac",
    "stack": "tasks.stack",
    "unregister": "hosts.registration",
    "write_vrts": "tasks.convert",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)

    def __dir__() -> list[str]:
        return __all__
