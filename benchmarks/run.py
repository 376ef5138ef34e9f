"""Prints one Markdown table: each task beside its peer, measured in the same run.

    run.py FOLDER [GROUP...] [MISSION...]

FOLDER keeps the scenes, about 30 GB. A row whose peer is not installed is left out, with a note.
"""

import shutil
import sys

from groups import images, maps, opening, pairs, peer, vrts
from measuring import SCRATCH, clear

GROUPS = (
    opening.convert,
    opening.real_annotation,
    images.read,
    vrts.stock,
    vrts.other_gdals,
    vrts.memory,
    vrts.opened,
    vrts.lazy_maps,
    vrts.zooming,
    peer.isce3,
    peer.cslc,
    pairs.interferogram,
    pairs.interferogram_tenfold,
    images.xarray,
    images.export,
    maps.maps,
    maps.flatten,
    maps.surface,
    images.qgis,
    opening.native,
    opening.scale,
    maps.stack,
    maps.mosaic,
)

if __name__ == "__main__":
    print("| Task | Product | sar-drivers | Peer | Its figure | Ratio |\n|---|---|---|---|---|---|")
    for group in GROUPS:
        if group.__name__ in sys.argv[2:] or not sys.argv[2:]:
            clear()
            group()
    shutil.rmtree(SCRATCH)
