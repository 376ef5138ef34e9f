"""Where a product's files are: on a disk, in an archive or behind a URL."""

from sar_drivers.files.local import LocalPath
from sar_drivers.files.locate import Address, locate
from sar_drivers.files.location import Location

__all__ = ["Address", "LocalPath", "Location", "locate"]
