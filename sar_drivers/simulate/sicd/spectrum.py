"""A SICD's pixels with true phase, and the elements that say where their spectrum lies."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import polynomial

from sar_drivers.geometry import Floats
from sar_drivers.simulate.focusing import Complexes, Passband
from sar_drivers.simulate.sicd.elements import Node, poly
from sar_drivers.simulate.sicd.grids import ImageGrid
from sar_drivers.simulate.true_phase import polar_image, zero_doppler_image

#: In both axes.
BAND = Passband(0.8)


@dataclass(frozen=True)
class Spectrum:
    """Pairs are along the rows' index and the columns', which is range and then azimuth."""

    layout: ImageGrid
    sign: int
    row_band_centre: float

    def __post_init__(self) -> None:
        if self.layout.kind not in ("RGZERO", "PFA"):
            raise ValueError(f"true phase is not simulated on a {self.layout.kind} grid")

    @property
    def _metres(self) -> tuple[Floats, Floats]:
        a = self.layout.acquisition
        x = (np.arange(a.cols, dtype=np.float64) - a.cols // 2) * a.range_spacing_m
        return x, (np.arange(a.rows, dtype=np.float64) - a.rows // 2) * a.line_spacing_m

    @property
    def _polar_centre(self) -> Floats:
        """The middle of the phase history, in cycles a metre."""
        polar = self.layout.polar
        return 2 / polar.acquisition.wavelength_m * polar.spatial_frequency(polar.time_s)

    @property
    def _polar_carrier(self) -> Floats:
        """KCtr: the spatial frequency that the image's DFT has at zero."""
        return np.array(
            [self._polar_centre[0] - self.row_band_centre / self.layout.acquisition.range_spacing_m, 0]
        )

    def image(self) -> Complexes:
        """The full image, scaled to beta0."""
        layout, a = self.layout, self.layout.acquisition
        if layout.kind == "RGZERO":
            image = zero_doppler_image(a, (BAND, BAND), is_backwards=layout.forward < 0).T
        else:
            (x, y), (along_x, along_y) = self._metres, self._polar_centre - self._polar_carrier
            image = polar_image(layout.polar, (BAND, BAND), (a.rows // 2, a.cols // 2)).T
            image *= np.exp(2j * np.pi * np.add.outer(along_x * x, along_y * y))
        return np.ascontiguousarray(image if self.sign < 0 else image.conj())

    def annotate(self, content: Node, start_s: float) -> None:
        """Mend the blocks of a SICD whose collection starts at `start_s`."""
        offsets = (
            self._annotate_polar(content)
            if self.layout.kind == "PFA"
            else self._annotate_inca(content, start_s)
        )
        for name, offset in zip(("Row", "Col"), offsets, strict=True):
            axis = content["Grid"][name]
            centres = polynomial.polygrid2d(*self._metres, offset)
            low, high = centres.min() - axis["ImpRespBW"] / 2, centres.max() + axis["ImpRespBW"] / 2
            if max(-low, high) > 0.5 / axis["SS"]:  # the band wraps, and so fills the DFT
                low, high = -0.5 / axis["SS"], 0.5 / axis["SS"]
            axis |= {"Sgn": f"{self.sign:+}", "DeltaK1": low, "DeltaK2": high, "DeltaKCOAPoly": poly(offset)}
            axis["WgtType"] = {"WindowName": "UNIFORM"}

    def _annotate_polar(self, content: Node) -> tuple[Floats, Floats]:
        grid = content["Grid"]
        for name, limit, centre, carrier in zip(
            ("Row", "Col"), ("Krg", "Kaz"), self._polar_centre, self._polar_carrier, strict=True
        ):
            half = grid[name]["ImpRespBW"] / 2
            grid[name]["KCtr"] = carrier
            content["PFA"] |= {f"{limit}1": centre - half, f"{limit}2": centre + half}
        along_x, along_y = self._polar_centre - self._polar_carrier
        return np.array([[along_x]]), np.array([[along_y]])

    def _annotate_inca(self, content: Node, start_s: float) -> tuple[Floats, Floats]:
        a = self.layout.acquisition
        centroid = self._fitted(a.centroid_hz)
        content["Grid"]["TimeCOAPoly"] = poly(self._fitted(lambda t, r: a.aperture_middle_s(t, r) - start_s))
        if a.doppler.is_staring:
            content["Grid"]["TimeCOAPoly"] = poly([[a.aperture_middle_s(0.0, a.centre_range_m) - start_s]])
            content["CollectionInfo"]["RadarMode"]["ModeType"] = "SPOTLIGHT"
        else:
            content["RMA"]["INCA"] |= {"DopCentroidPoly": poly(centroid), "DopCentroidCOA": "true"}
        if 0 < a.doppler.steering < 1:
            content["CollectionInfo"]["RadarMode"]["ModeType"] = "DYNAMIC STRIPMAP"
        return np.zeros((1, 1)), centroid * self.layout.seconds_per_metre

    def _fitted(self, smooth: Callable[[Floats, Floats], Floats]) -> Floats:
        """A function of zero-Doppler time and range, by powers of x and y."""
        x, y = (np.linspace(axis[0], axis[-1], 5) for axis in self._metres)
        values = smooth(
            y * self.layout.seconds_per_metre, self.layout.acquisition.centre_range_m + x[:, None]
        )
        return np.asarray(polynomial.polyfit(y, polynomial.polyfit(x, values, 2).T, 1).T)
