"""COSMO-SkyMed, both generations: one HDF5 file, or GeoTIFFs with that file's attributes as XML."""

import re

from sar_drivers.errors import UnsupportedProductError
from sar_drivers.files import Location
from sar_drivers.formats.probe import Probe
from sar_drivers.model import Product

# Any two mark the layout, so that a product which lacks one is told so.
_MARKS = {"Mission ID", "Satellite ID", "Product Type", "S01", "QLF", "RawKey"}
# Its GeoTIFFs bear no mark but their name: K5_20170125111222_000000_18823_A_UH28_HH_GTC_B_L1D.tif.
_KOMPSAT_NAME = re.compile(r"K5_\d{14}_\d+_\d+_[AD]_", re.IGNORECASE)


def claim(probe: Probe) -> Location | None:
    if len(_MARKS & probe.hdf5_names) >= 2:
        from sar_drivers.formats.cosmo.hdf5_delivery import refuse_lookalikes

        refuse_lookalikes(probe)
        return probe.file
    if probe.xml_root == "HDF5Attributes":
        return probe.file
    if _is_of_kompsat(probe):
        raise UnsupportedProductError(f"{probe.file}: is part of a KOMPSAT-5 product, which is not supported")
    if probe.container == "tiff":
        from sar_drivers.formats.cosmo.tiff_names import annotation_of

        return annotation_of(probe.file)
    return None


def _is_of_kompsat(probe: Probe) -> bool:
    """A GeoTIFF, or the `_Aux.xml` that has the attributes."""
    if probe.container in ("tiff", "xml") and _KOMPSAT_NAME.match(probe.file.name):
        return True
    return probe.xml_root == "Auxiliary" and "<Root>" in probe.head_text and "KMPS" in probe.head_text


def read(main_file: Location) -> Product:
    from sar_drivers.formats.cosmo.reader import read_delivery

    if Probe(main_file).container == "xml":
        from sar_drivers.formats.cosmo.tiff_delivery import TiffDelivery

        return read_delivery(TiffDelivery(main_file))

    from sar_drivers.formats.common.hdf5 import open_hdf5
    from sar_drivers.formats.cosmo.hdf5_delivery import Hdf5Delivery

    with open_hdf5(main_file) as root:
        return read_delivery(Hdf5Delivery(main_file, root))
