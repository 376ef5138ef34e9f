from sar_drivers.files import Location
from sar_drivers.formats.probe import Probe


def claim(probe: Probe) -> Location | None:
    return None
