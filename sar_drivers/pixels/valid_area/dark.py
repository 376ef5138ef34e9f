"""What a zero inside an image reads as, so that it is not taken for nodata."""

from math import sqrt

from sar_drivers.model import Layer
from sar_drivers.model.pixels import channels_of
from sar_drivers.model.view_tables import GAINS

# A dark sample lies at -70 dB, far below any radar's noise, and also 20 dB or more below a count of 1.
_DARK_BACKSCATTER = 1e-7
_DARK_COUNTS_SQUARED = 0.01
_DARK_UNSCALED = 1e-12


def dark_power(layer: Layer) -> float:
    """The |DN|^2 of a zero inside the image: not 0, which is nodata, and too little to move a mean."""
    is_counted = "Float" not in channels_of(layer.pixels)[0].dtype
    luts = layer.tables.luts
    gain = next((luts[name].values.mean() for name in GAINS if name in luts), None)
    if gain is None:
        return _DARK_COUNTS_SQUARED if is_counted else _DARK_UNSCALED
    power = float(f"{_DARK_BACKSCATTER / gain:.2g}")
    return min(power, _DARK_COUNTS_SQUARED) if is_counted else power


def dark_amplitude(layer: Layer, dtype: str) -> float:
    """An integer type has nothing between nodata and 1."""
    return sqrt(dark_power(layer)) if "Float" in dtype else 1
