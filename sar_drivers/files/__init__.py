"""Where a product's files are: on a disk, in an archive or behind a URL."""

from sar_drivers.files.local import LocalPath
from sar_drivers.files.locate import ARCHIVE_SUFFIXES, Address, enter, is_virtual, locate
from sar_drivers.files.location import Location

__all__ = ["ARCHIVE_SUFFIXES", "Address", "LocalPath", "Location", "enter", "is_virtual", "locate"]
