"""The HDF5 delivery."""

from functools import cache

import h5py

from sar_drivers import limits
from sar_drivers.errors import SarError, UnsupportedProductError
from sar_drivers.files import Location
from sar_drivers.formats.common.annotation import Annotation
from sar_drivers.formats.common.hdf5 import Attributes, member, open_hdf5
from sar_drivers.formats.common.hdf5_pixels import hdf5_pixels
from sar_drivers.formats.cosmo.delivery import Delivery, Stored
from sar_drivers.formats.cosmo.kinds import identify
from sar_drivers.formats.probe import Probe


class Hdf5Delivery(Delivery):
    def __init__(self, file: Location, root: h5py.File) -> None:
        super().__init__(file)
        self._node = cache(lambda path: member(file, root, path))

    def names(self, group: str) -> list[str]:
        if not isinstance(node := self._node(group), h5py.Group):
            return []
        limits.LAYERS.check(len(node), self.file)
        return sorted(name for name in node if isinstance(name, str))

    def fields(self, *paths: str) -> Annotation:
        nodes = map(self._node, dict.fromkeys([*paths, ""]))
        return Attributes(self.file, *(node for node in nodes if node is not None))

    def stored(self, path: str) -> Stored:
        if not isinstance(dataset := self._node(path), h5py.Dataset):
            raise SarError(f"{self.file}: the image '{path}' is missing")
        pixels = hdf5_pixels(self.file, dataset)
        return Stored(file=self.file, rows=dataset.shape[0], cols=dataset.shape[1], pixels=pixels)


def refuse_lookalikes(probe: Probe) -> None:
    """Raise UnsupportedProductError for a file that has the layout and is no product that we read."""
    if "QLF" in probe.hdf5_names:
        raise UnsupportedProductError(
            f"{probe.file}: is a COSMO-SkyMed catalogue quick look (QLF), which is not supported"
        )
    with open_hdf5(probe.file) as root:
        identify(Attributes(probe.file, root))
