"""COSMO-SkyMed, both generations: one HDF5 file, or GeoTIFFs with that file's attributes as XML."""

from sar_drivers.files import Location
from sar_drivers.formats.probe import Probe
from sar_drivers.model import Product

# Any two mark the layout, so that a product which lacks one is told so.
_MARKS = {"Mission ID", "Satellite ID", "Product Type", "S01", "QLF", "RawKey"}


def claim(probe: Probe) -> Location | None:
    if len(_MARKS & probe.hdf5_names) >= 2:
        from sar_drivers.formats.cosmo.hdf5_delivery import refuse_lookalikes

        refuse_lookalikes(probe)
        return probe.file
    if probe.xml_root == "HDF5Attributes":
        return probe.file
    if probe.container == "tiff":
        from sar_drivers.formats.cosmo.tiff_names import annotation_of

        return annotation_of(probe.file)
    return None


def read(main_file: Location) -> Product:
    from sar_drivers.formats.cosmo.reader import read_delivery

    if Probe(main_file).container == "xml":
        from sar_drivers.formats.cosmo.tiff_delivery import TiffDelivery

        return read_delivery(TiffDelivery(main_file))

    from sar_drivers.formats.common.hdf5 import open_hdf5
    from sar_drivers.formats.cosmo.hdf5_delivery import Hdf5Delivery

    with open_hdf5(main_file) as root:
        return read_delivery(Hdf5Delivery(main_file, root))
