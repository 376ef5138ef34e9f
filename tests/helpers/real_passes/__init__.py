"""Real annotation as a radar that scatterers can be shown to. It is parsed here, and not by our readers.

Each class can also write its product some days later and turned about the Earth's axis. Like a real repeat
track, that gives a baseline and another pixel grid, and the annotation stays consistent.
"""

from tests.helpers.real_passes.capella import Capella
from tests.helpers.real_passes.common import turned
from tests.helpers.real_passes.cosmo import Cosmo
from tests.helpers.real_passes.iceye import Iceye
from tests.helpers.real_passes.sicd import Sicd
from tests.helpers.real_passes.terrasar import TerraSar

__all__ = ["Capella", "Cosmo", "Iceye", "Sicd", "TerraSar", "turned"]
