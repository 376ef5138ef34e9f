"""The area of a resolution cell, which turns the calibration of points into that of surfaces."""

import numpy as np

from sar_drivers.formats.common.documents import Xml

# Of raised-cosine windows, from the uniform to Hann's and on to Blackman and Harris's: the half-power width
# times the bandwidth, and the equivalent noise bandwidth. Other windows lie close to this curve.
_WIDTHS = (0.886, 0.920, 0.968, 1.042, 1.170, 1.303, 1.441, 1.90)
_BROADENINGS = (1.0, 1.006, 1.031, 1.092, 1.222, 1.363, 1.5, 2.0)


def cell_area_m2(sicd: Xml) -> float:
    """In the image's plane: a point's energy over its peak power."""
    axes = sicd.node("Grid/Row"), sicd.node("Grid/Col")
    return float(np.prod([_broadening(axis) / axis.positive("ImpRespBW") for axis in axes]))


def _broadening(axis: Xml) -> float:
    """Many files list no weights, and some name no window, but the response's width tells how they taper."""
    weights = np.array([weight.number(".") for weight in axis.each("WgtFunct/Wgt")])
    if weights.sum() > 0:
        return float((weights**2).mean() / weights.mean() ** 2)
    width = axis.positive("ImpRespWid") * axis.positive("ImpRespBW")
    if not 0.95 * _WIDTHS[0] <= width <= _WIDTHS[-1]:
        raise axis.error("ImpRespWid", f"is {width:.2f} over the bandwidth, which fits no known window")
    return float(np.interp(width, _WIDTHS, _BROADENINGS))
