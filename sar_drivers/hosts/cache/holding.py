"""The cache of generated VRTs that all the hosts share."""

import os
from typing import TYPE_CHECKING, NamedTuple

from sar_drivers.hosts.cache.entry import Entry
from sar_drivers.hosts.cache.leases import Lease, lease, lend
from sar_drivers.hosts.names import DatasetName

if TYPE_CHECKING:
    from sar_drivers.planning.request import Request


class HeldVrt(NamedTuple):
    path: str
    #: The VRT's files stay for as long as this is referred to.
    lease: Lease | None
    entry: Entry
    #: Of the files that it was made from, as they were then.
    stamps: dict[str, str]


def cached_vrt(name: DatasetName, *, listing: bool = False, grid: "Request | None" = None) -> str:
    """The path of a view's VRT, for another program. `grid` asks for a map, or for another height."""
    return lent_vrt(Entry.of(name, listing, grid))


def lent_vrt(entry: Entry) -> str:
    """For a program that takes no lease."""
    held = hold(entry)
    lend(entry.folder)
    return held.path


def hold(entry: Entry) -> HeldVrt:
    """The entry's VRT, which is made if need be."""
    if held := hold_if_made(entry):
        return held
    from sar_drivers.hosts.cache.fill import fill

    return HeldVrt(*fill(entry), entry, entry.stamps())


def hold_if_made(entry: Entry) -> HeldVrt | None:
    if not os.path.isdir(entry.folder):
        return None
    taken = lease(entry.folder)  # first, so that what is found cannot go
    path = entry.lookup()
    return HeldVrt(path, taken, entry, entry.stamps()) if path else None
