"""OPERA's geocoded Sentinel-1 bursts: CSLC-S1 and CSLC-S1-STATIC, each one HDF5 file."""

from sar_drivers.files import Location
from sar_drivers.formats.probe import Probe
from sar_drivers.model import Product


def claim(probe: Probe) -> Location | None:
    if not probe.hdf5_names & {"identification", "science"}:
        return None
    from sar_drivers.formats.common.hdf5 import open_hdf5
    from sar_drivers.formats.opera.identity import product_type

    with open_hdf5(probe.file) as root:
        return probe.file if product_type(probe.file, root) else None


def read(main_file: Location) -> Product:
    from sar_drivers.formats.opera.reader import read_granule

    return read_granule(main_file)
