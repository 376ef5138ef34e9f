"""What the phase of a complex radar image means."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

from sar_drivers.geometry import Floats


@dataclass(frozen=True, eq=False, kw_only=True)
class Phase:
    """Around a point target, the stored samples are a real response times exp(2 pi j cycles), where

        cycles = sign * 2 * range_m / wavelength_m + carrier[0] * rows_from_it + carrier[1] * cols_from_it

    Rows and columns are those of the file, and count pixel centres from 0. Arguments broadcast.
    """

    wavelength_m: float
    sign: Literal[-1, 1]
    #: For the target at a row, a column and a height. In a zero-Doppler image it is the geometric slant
    #: range. Other images count it from a reference, so that it may be negative.
    range_m: Callable[[Floats, Floats, Floats], Floats]
    #: The middle of the spectrum at a row and a column, in cycles a row and cycles a column. Whole cycles
    #: count: they are the same at the samples, and not between them.
    carrier: Callable[[Floats, Floats], tuple[Floats, Floats]]
    #: The width of the spectrum in the same units, so at most 1.
    bandwidths: tuple[float, float]
    #: What is disputed about these, if anything.
    unverified: str = ""


@dataclass(frozen=True)
class NoPhase:
    reason: str
