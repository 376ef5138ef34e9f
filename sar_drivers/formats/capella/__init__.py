"""Capella's TIFF + JSON products: SLC, GEC and GEO. The main file is the TIFF."""

from sar_drivers.files import Location
from sar_drivers.formats.capella.delivery import claim
from sar_drivers.model import Product

__all__ = ["claim", "read"]


def read(main_file: Location) -> Product:
    from sar_drivers.formats.capella.product import read_product

    return read_product(main_file)
