"""TerraSAR-X, TanDEM-X and PAZ Level 1b products: SSC, MGD, GEC, EEC, CoSSC, and COSAR files on their own."""

from sar_drivers.files import Location
from sar_drivers.formats.probe import Probe
from sar_drivers.formats.terrasar.delivery import claim, root
from sar_drivers.model import Product

__all__ = ["claim", "read", "root"]


def read(main_file: Location) -> Product:
    from sar_drivers.formats.terrasar import products

    probe = Probe(main_file)
    if probe.container == "cosar":
        return products.read_bare_cosar(main_file)
    if probe.xml_root == "cossc_product":
        return products.read_pair(main_file)
    return products.read_level1b(main_file)
