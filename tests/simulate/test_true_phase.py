"""Images with true phase against closed forms, since interferometry is tried against them."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.interpolate import CubicSpline

from sar_drivers.geometry import to_ecef, to_geodetic
from sar_drivers.simulate import capella, cosmo, iceye, sicd, terrasar
from sar_drivers.simulate.acquisition import Acquisition, Doppler
from sar_drivers.simulate.focusing import Passband
from sar_drivers.simulate.landscape import Landscape
from sar_drivers.simulate.polar_format import PolarFormat
from sar_drivers.simulate.repeat import range_change_m, repeat
from sar_drivers.simulate.scatterers import REFLECTOR_CROSS_SECTION_M2, Bowl, Patch, Scatterers
from sar_drivers.simulate.scene import MEADOW_SIGMA0, Scene
from sar_drivers.simulate.true_phase import deramped_image, polar_image, zero_doppler_image

PLAIN = Scene()
FLAT_BANDS = Passband(0.7), Passband(0.8)
TAPERED = Passband(0.7, 0.54), Passband(0.8, 0.54)
MEADOW = Acquisition(PLAIN, rows=128, cols=128, scatterers=Scatterers(PLAIN, is_bare=True))


class Dark(Scene):
    """Only its reflectors show."""

    def sigma0(self, east, north):
        return np.zeros(east.shape)


DARK = Dark(hills_m=40.0)
REFLECTORS = Acquisition(DARK, rows=340, cols=340, scatterers=Scatterers(DARK, spacing_m=20.0))
POINTS = to_ecef(*DARK.reflectors.T)


def range_m(acquisition, time_s, points):
    return np.linalg.norm(acquisition.state(time_s)[0] - points, axis=-1)


def doppler_hz(acquisition, time_s, points):
    before, after = (range_m(acquisition, time_s + step, points) for step in (-0.005, 0.005))
    return -2 * (after - before) / 0.01 / acquisition.wavelength_m


def response(band, offset_px):
    """The transform of a Hamming window, with an energy of 1."""
    x, side = band.share * offset_px, (1 - band.hamming) / 2
    shape = band.hamming * np.sinc(x) + side * (np.sinc(x - 1) + np.sinc(x + 1))
    return shape * np.sqrt(band.share / (band.hamming**2 + 2 * side**2))


def assert_peak(image, acquisition, row, col, path_m, cycles_a_line=0.0):
    """The nine samples around a reflector, in magnitude and phase, to a hundredth of its peak."""
    rows, cols = round(row) + np.arange(-1, 2), round(col) + np.arange(-1, 2)
    down = response(TAPERED[0], rows - row) * np.exp(2j * np.pi * cycles_a_line * (rows - row))
    size = np.sqrt(REFLECTOR_CROSS_SECTION_M2 / acquisition.line_spacing_m / acquisition.range_spacing_m)
    expected = size * np.outer(down, response(TAPERED[1], cols - col))
    expected *= np.exp(-4j * np.pi * path_m / acquisition.wavelength_m)
    assert np.abs(image[np.ix_(rows, cols)] - expected).max() < 0.01 * np.abs(expected).max()


def pixels(acquisition, lon, lat, height):
    time_s, distance_m = acquisition.time_and_range(lon, lat, height)
    col = (distance_m - acquisition.centre_range_m) / acquisition.range_spacing_m
    return acquisition.rows // 2 + time_s / acquisition.line_interval_s, acquisition.cols // 2 + col


@pytest.mark.parametrize(
    "doppler", [Doppler(1700.0, 0.3), Doppler(60.0, 0.02, 0.8), Doppler(300.0, 0.0, 1.0)]
)
@pytest.mark.parametrize("side", ["left", "right"])
def test_a_reflector_has_its_place_its_range_phase_and_its_own_doppler(doppler, side):
    a = replace(REFLECTORS, doppler=doppler, side=side, timing_error_px=(1.3, -0.4))
    image = zero_doppler_image(a, TAPERED)
    time_s, distance_m = a.time_and_range(*DARK.reflectors.T)
    pulse_s = a.aperture_middle_s(time_s, distance_m)
    seen_hz = doppler_hz(a, pulse_s, POINTS)
    if doppler.is_staring:  # all are seen at once, when the centre has the stated Doppler
        np.testing.assert_allclose(doppler_hz(a, pulse_s, DARK.centre), doppler.centroid_hz, atol=0.5)
    else:
        np.testing.assert_allclose(a.beam_doppler_hz(pulse_s, distance_m), seen_hz, atol=0.5)
    for row, col, path_m, hz in zip(*pixels(a, *DARK.reflectors.T), distance_m, seen_hz, strict=True):
        # A timing error moves the echo along the carrier too.
        drift_hz = 1.3 * np.diff(a.centroid_hz([0, a.line_interval_s], path_m))[0]
        assert_peak(image, a, row + 1.3, col - 0.4, path_m, (hz + drift_hz) * a.line_interval_s)


def test_a_deramped_reflector_has_the_phase_of_its_range_from_the_apertures_middle():
    a, antenna = REFLECTORS, REFLECTORS.state(0.02)[0]
    image = deramped_image(a, TAPERED, antenna, DARK.centre)
    paths_m = range_m(a, 0.02, POINTS) - range_m(a, 0.02, DARK.centre)
    for row, col, path_m in zip(*pixels(a, *DARK.reflectors.T), paths_m, strict=True):
        assert_peak(image, a, row, col, path_m)


@pytest.mark.slow
@pytest.mark.parametrize(("side", "squint_s"), [("right", 0.0), ("left", 10.0)])
def test_a_polar_image_is_what_the_algorithm_makes_of_phase_history(side, squint_s):
    a = replace(REFLECTORS, side=side, rows=384, cols=384)
    polar = PolarFormat(a, squint_s, lead_s=0.0)
    # Dechirped pulses, referred to the scene's centre. Wavenumbers are two-way, in cycles a metre.
    pulses_s = squint_s + np.linspace(-0.22, 0.22, 1100)
    wavenumbers = 2 / a.wavelength_m + np.linspace(-0.27, 0.27, 1100)
    delays_m = range_m(a, pulses_s[:, None], POINTS) - range_m(a, pulses_s, DARK.centre)[:, None]
    history = sum(np.exp(-2j * np.pi * np.outer(delay_m, wavenumbers)) for delay_m in delays_m.T)

    # From the polar raster to a rectangle: along each pulse, and then across the pulses.
    along, across = polar.spatial_frequency(pulses_s).T
    cycles_px = np.fft.fftfreq(384)
    weights = [band.weights(cycles_px) / np.sqrt(np.mean(band.weights(cycles_px) ** 2)) for band in TAPERED]
    k_y, k_x = cycles_px / a.line_spacing_m, 2 / a.wavelength_m + cycles_px / a.range_spacing_m
    keystone = np.array(
        [CubicSpline(wavenumbers * x, pulse)(k_x) for x, pulse in zip(along, history, strict=True)]
    )
    order = np.argsort(across)
    tangent = (across / along)[order]
    spectrum = np.transpose(
        [CubicSpline(k * tangent, line)(k_y) for k, line in zip(k_x, keystone[order].T, strict=True)]
    )
    formed = np.fft.fftshift(np.fft.ifft2(spectrum * np.outer(*weights)))
    formed *= np.sqrt(REFLECTOR_CROSS_SECTION_M2 / a.line_spacing_m / a.range_spacing_m)

    image = polar_image(polar, TAPERED, (192, 192))
    assert np.abs(image - formed).max() < 0.01 * np.abs(formed).max()


@pytest.mark.parametrize("bands", [FLAT_BANDS, TAPERED])
def test_the_mean_power_is_beta0(bands):
    power = np.abs(zero_doppler_image(MEADOW, bands)) ** 2
    assert power.mean() == pytest.approx(MEADOW_SIGMA0 / np.sin(np.radians(35)), rel=0.04)
    assert power.std() == pytest.approx(power.mean(), rel=0.06)  # fully developed speckle


def test_a_wooded_slope_returns_its_gamma0_times_the_area_that_it_shows():
    class Slope(Landscape):
        def elevation_m(self, east, north):
            return self.height_m + np.tan(np.radians(15)) * (east * np.cos(0.192) + north * np.sin(0.192))

        def level_sigma0(self, east, north, cos_incidence):
            return np.full(east.shape, 0.2 * cos_incidence)

    image = zero_doppler_image(replace(MEADOW, cols=64, scatterers=Scatterers(Slope())), FLAT_BANDS)
    assert np.mean(np.abs(image) ** 2) == pytest.approx(0.2 / np.tan(np.radians(35 - 15)), rel=0.05)


def test_the_spectrum_fills_the_band_around_the_centroid():
    image = zero_doppler_image(replace(MEADOW, doppler=Doppler(1700.0)), FLAT_BANDS)
    spectrum = np.abs(np.fft.fft2(image * np.outer(np.hanning(128), np.hanning(128)))) ** 2
    for axis, band, centre in zip((1, 0), FLAT_BANDS, (1700 * 4e-4, 0), strict=True):
        power, offset = spectrum.mean(axis), np.abs((np.fft.fftfreq(128) - centre + 0.5) % 1 - 0.5)
        assert power[offset < band.share / 2 - 0.02].min() > 0.4 * np.median(power)
        assert power[offset > band.share / 2 + 0.03].max() < 0.002 * np.median(power)


def interfered(first, second, bands=TAPERED):
    """Both images of a pair that shares its grid, and each pixel's metres east and north."""
    place = first.scene.to_local(
        *first.pixel_ground(*np.indices((first.rows, first.cols)), first.scene.height_m)
    )
    return zero_doppler_image(first, bands), zero_doppler_image(second, bands), place


def coherence(first, second):
    return np.vdot(second, first) / np.linalg.norm(first) / np.linalg.norm(second)


def test_a_baseline_and_another_centroid_give_fringes_and_cost_their_share_of_the_bands():
    second = repeat(MEADOW, baseline_m=600.0, aim_m=(0, 0), centroid_change_hz=175.0)
    one, other, _ = interfered(MEADOW, second, FLAT_BANDS)
    cycles_m = 2 * 600 / (MEADOW.wavelength_m * MEADOW.centre_range_m * np.tan(np.radians(35)))
    cycles_px = cycles_m * MEADOW.range_spacing_m
    spectrum = np.abs(np.fft.fft((one * other.conj()).sum(axis=0), 4096))
    assert np.fft.fftfreq(4096)[spectrum.argmax()] == pytest.approx(cycles_px, rel=0.01)
    expected = (1 - cycles_px / 0.8) * (1 - 175 * 4e-4 / 0.7)
    assert spectrum.max() / np.linalg.norm(one) / np.linalg.norm(other) == pytest.approx(expected, abs=0.02)


@pytest.mark.parametrize(("is_vertical", "share"), [(False, 1.0), (True, np.cos(np.radians(35)))])
def test_a_bowl_lengthens_the_second_range(is_vertical, share):
    second = repeat(MEADOW, baseline_m=0.0, aim_m=(0, 0), bowl=Bowl(0.005, 60.0, 20.0, -30.0, is_vertical))
    one, other, (east, north) = interfered(MEADOW, second)
    longer_m = share * 0.005 * np.exp(-((east - 20) ** 2 + (north + 30) ** 2) / 7200)
    assert coherence(one, other * np.exp(4j * np.pi * longer_m / 0.031)) == pytest.approx(1, abs=0.005)
    lon, lat, _ = to_geodetic(PLAIN.centre + np.array([20, -30]) @ PLAIN.axes[:2])
    assert range_change_m(second, lon, lat) == pytest.approx(share * 0.005, abs=1e-5)


def test_a_track_and_the_sea_lose_their_coherence_and_the_land_keeps_its_own():
    first = replace(MEADOW, rows=420, cols=96, scatterers=Scatterers(PLAIN, coherence=0.8))
    track = Patch(((-100, 0), (0, 0), (100, 0)), 80.0)
    one, other, (east, north) = interfered(
        first, repeat(first, baseline_m=0.0, aim_m=(0, 0), patches=(track,))
    )
    on_track, at_sea = (np.abs(north) < 70) & (np.abs(east) < 100), north < -500
    on_land = (np.abs(north) > 90) & (np.abs(north) < 150)
    found = [abs(coherence(one[where], other[where])) for where in (on_track, at_sea, on_land)]
    assert found == pytest.approx([0, 0, 0.8], abs=0.1)
    assert np.mean(np.abs(other[on_track]) ** 2) == pytest.approx(
        np.mean(np.abs(one[on_land]) ** 2), rel=0.15
    )


@pytest.mark.parametrize(
    ("write", "steering", "options"),
    [
        (cosmo.write, 0.0, {"subswaths": 2}),
        (cosmo.write, 1.0, {}),
        (terrasar.write_scansar, 0.0, {}),
        (iceye.write_cog, 1.0, {"aperture_time_s": 1.0}),
        (capella.write, 0.5, {}),
        (capella.write_surface, 1.0, {}),
        (sicd.write, 0.0, {"grid": "PLANE"}),
    ],
)
def test_a_complex_kind_without_true_phase_is_refused(tmp_path, write, steering, options):
    with pytest.raises(ValueError, match="true phase"):
        write(tmp_path, replace(MEADOW, doppler=Doppler(steering=steering)), **options)
