"""ICEYE: the legacy SLC (HDF5) and GRD (GeoTIFF), and the current Cloud Optimized GeoTIFFs of both.

The image is the main file. Its XML or JSON sidecar repeats what the image's own header says.
"""

from sar_drivers.files import Location
from sar_drivers.formats.iceye.recognise import claim, tiff_kind
from sar_drivers.formats.probe import Probe
from sar_drivers.model import Product

__all__ = ["claim", "read"]


def read(main_file: Location) -> Product:
    probe = Probe(main_file)
    if probe.container == "hdf5":
        from sar_drivers.formats.iceye.slc import read_slc

        return read_slc(main_file)
    if tiff_kind(probe) == "cog":
        from sar_drivers.formats.iceye.cog import read_cog

        return read_cog(probe.tiff)
    from sar_drivers.formats.iceye.grd import read_grd

    return read_grd(probe.tiff)
