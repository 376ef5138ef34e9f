"""An acquisition's image of its scatterers, in each form that a processor gives it.

Rows are azimuth, columns range, and the mean power is beta0.
"""

from collections.abc import Callable

import numpy as np

from sar_drivers.geometry import Floats, to_geodetic
from sar_drivers.simulate.acquisition import Acquisition
from sar_drivers.simulate.focusing import Complexes, Focusing, Passband
from sar_drivers.simulate.polar_format import PolarFormat


def zero_doppler_image(
    acquisition: Acquisition, bands: tuple[Passband, Passband], *, is_backwards: bool = False
) -> Complexes:
    """A scatterer peaks at closest approach with the phase -4 pi R / wavelength, on the beam's carrier.

    `is_backwards` makes time run up the rows, from the same middle row.
    """
    a = acquisition
    interval_s = -a.line_interval_s if is_backwards else a.line_interval_s

    def locate(points: Floats) -> tuple[Floats, Floats, Floats]:
        time_s, range_m = a.time_and_range(*to_geodetic(points))
        return a.rows // 2 + time_s / interval_s, _column(a, range_m), range_m

    def carrier(row: Floats, col: Floats) -> Floats:
        time_s = (row - a.rows // 2) * interval_s
        # The centroid is linear in time, so its mean is its value half way.
        return time_s * a.centroid_hz(time_s / 2, a.column_range_m(col))

    return _focused(a, bands, locate, carrier)


def deramped_image(
    acquisition: Acquisition, bands: tuple[Passband, Passband], antenna: Floats, target: Floats
) -> Complexes:
    """A staring spotlight on the zero-Doppler grid, with no carrier.

    A scatterer's phase is that of its range from `antenna`, the aperture's middle, less that of `target`.
    """
    a = acquisition

    def locate(points: Floats) -> tuple[Floats, Floats, Floats]:
        time_s, range_m = a.time_and_range(*to_geodetic(points))
        return (
            a.rows // 2 + time_s / a.line_interval_s,
            _column(a, range_m),
            _beyond_m(points, antenna, target),
        )

    return _focused(a, bands, locate)


def polar_image(
    polar: PolarFormat, bands: tuple[Passband, Passband], centre_pixel: tuple[int, int]
) -> Complexes:
    """What the polar format algorithm makes of the phase history, with its spectrum centred on zero.

    A scatterer's history is taken for the plane wave that matches it at the aperture's middle. That keeps
    the algorithm's distortion and phase, and leaves out its defocus, which a small scene does not show.
    """
    a = polar.acquisition
    antenna, spacings_m = a.state(polar.time_s)[0], (a.range_spacing_m, a.line_spacing_m)

    def locate(points: Floats) -> tuple[Floats, Floats, Floats]:
        x, y = (polar.place(points) / spacings_m).T
        return centre_pixel[0] + y, centre_pixel[1] + x, _beyond_m(points, antenna, a.scene.centre)

    return _focused(a, bands, locate)


def _column(acquisition: Acquisition, range_m: Floats) -> Floats:
    return np.asarray((range_m - acquisition.column_range_m(0)) / acquisition.range_spacing_m)


def _beyond_m(points: Floats, antenna: Floats, target: Floats) -> Floats:
    return np.asarray(np.linalg.norm(points - antenna, axis=-1) - np.linalg.norm(target - antenna))


def _focused(
    acquisition: Acquisition,
    bands: tuple[Passband, Passband],
    locate: Callable[[Floats], tuple[Floats, Floats, Floats]],
    carrier: Callable[[Floats, Floats], Floats] = Focusing.carrier,
) -> Complexes:
    a = acquisition
    assert a.scatterers is not None

    def mistimed(points: Floats) -> tuple[Floats, Floats, Floats]:
        row, col, path_m = locate(points)
        return row + a.timing_error_px[0], col + a.timing_error_px[1], path_m

    return Focusing(a.scatterers, (a.rows, a.cols), bands, a.wavelength_m, mistimed, carrier).image()
