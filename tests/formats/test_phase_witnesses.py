"""Phase models against real pixels, real annotation and sarpy's conversion to SICD."""

import json
import warnings

import h5py
import numpy as np
import pytest
from helpers import cosmo as cosmo_edits
from helpers.checks import convert, read
from helpers.sicd import grown
from helpers.terrasar import main_xml, real_staring_spotlight
from lxml import etree
from numpy.polynomial import polynomial
from sarkit.sicd import XmlHelper, scene_to_image

from sar_drivers import SarWarning, read_product
from sar_drivers.geometry import SPEED_OF_LIGHT, to_ecef, to_geodetic
from sar_drivers.simulate import cosmo, iceye
from sar_drivers.simulate.acquisition import Acquisition

pytestmark = pytest.mark.slow


def layer_of(path):
    """Real files are warned of for other reasons."""
    with warnings.catch_warnings(action="ignore", category=SarWarning):
        return read_product(path).layers[0]


def nine_pixels(layer):
    return np.meshgrid(*(np.linspace(0, size - 1, 3) for size in layer.shape), indexing="ij")


@pytest.mark.parametrize("vendor", ["cosmo", "terrasar", "iceye"])
@pytest.mark.parametrize(("scene", "sweep_cycles"), [("envisat", 0), ("terceira", 3.9)])
def test_the_spectrum_of_real_pixels_lies_where_the_model_says(
    real_products, scene, sweep_cycles, vendor, tmp_path
):
    layer = layer_of(real_products / scene / vendor)
    (vrt,) = convert(real_products / scene / vendor, tmp_path, views="complex").values()
    samples, phase = read(vrt), layer.phase
    down, across = phase.carrier(np.arange(layer.rows)[:, None] + 0.5, np.arange(layer.cols))
    assert np.ptp(down) == pytest.approx(sweep_cycles, abs=0.1)
    assert phase.unverified == ""
    centred = samples * np.exp(-2j * np.pi * (np.cumsum(down, axis=0) - down))
    for strip in np.array_split(centred, 8):
        # Terceira's sea is 20 dB darker than its land, and its spectrum lies up to 0.1 cycles aside.
        within_cycles = 0.01 if strip.var() > centred.var() / 2 else 0.11
        assert abs(np.angle(np.vdot(strip[:-1], strip[1:]))) < 2 * np.pi * within_cycles
    assert abs(np.angle(np.vdot(centred[:, :-1], centred[:, 1:])) - across.mean()) < 2 * np.pi * 0.03
    for axis, bandwidth in enumerate(phase.bandwidths):
        power = (np.abs(np.fft.fft(centred, axis=axis)) ** 2).sum(axis=1 - axis)
        share_of_band = np.abs(np.fft.fftfreq(len(power))) / (bandwidth / 2)
        assert power[share_of_band < 1].sum() > 0.98 * power.sum()
        assert power[share_of_band < 0.7].sum() < 0.96 * power.sum()


def assert_as_sarpy(path, within_cycles):
    from sarpy.io.complex.converter import open_complex

    layer, (theirs,) = layer_of(path), open_complex(str(path)).get_sicds_as_tuple()
    grid, centre, phase = theirs.Grid, theirs.ImageData.SCPPixel, layer.phase
    row, col = nine_pixels(layer)
    # A SICD is transposed, and when it looks left its columns run back in time.
    is_left = theirs.RMA.INCA.TimeCAPoly[1] < 0
    line = layer.rows - 1 - row if is_left else row
    offset = grid.Col.DeltaKCOAPoly((col - centre.Row) * grid.Row.SS, (line - centre.Col) * grid.Col.SS)
    expected = -grid.Col.Sgn * offset * grid.Col.SS * (-1 if is_left else 1)
    assert np.abs(expected).max() > 10 * within_cycles
    np.testing.assert_allclose(phase.carrier(row, col)[0], expected, atol=within_cycles, rtol=0)
    assert (phase.sign, phase.unverified) == (grid.Row.Sgn, "")
    assert phase.wavelength_m == pytest.approx(2 / grid.Row.KCtr, rel=1e-12)
    assert phase.bandwidths == pytest.approx([axis.ImpRespBW * axis.SS for axis in (grid.Col, grid.Row)])


as_sarpy = pytest.mark.filterwarnings("ignore:::sarpy", "ignore::DeprecationWarning")


@as_sarpy
@pytest.mark.parametrize("name", ["terrasar-ssc-1", "terrasar-ssc-2"])
def test_real_terrasar_stripmaps_as_sarpy(samples, name):
    assert_as_sarpy(next((samples / name / "delivery").iterdir()), 1e-4)


@as_sarpy
@pytest.mark.parametrize("is_second", [False, True])
def test_a_sliding_cosmo_spotlight_as_sarpy(tmp_path, is_second):
    # Looking left, sarpy turns this mission's columns and not their carrier. sarkit-convert turns both.
    acquisition = Acquisition(rows=60, cols=50)
    path = cosmo.write(tmp_path, acquisition, spotlight=True, second_generation=is_second).path
    node, prefix, suffix = ("S01", "Doppler ", " - RAW") if is_second else ("/", "", "")
    changes = {
        f"{prefix}Centroid vs Range Time Polynomial": [-700.0, 5e7, 0],
        f"{prefix}Centroid vs Azimuth Time Polynomial{suffix}": [-720.0, -3500, 4],
    }
    cosmo_edits.edit(path, node, changes)
    assert_as_sarpy(path, 1e-4)


@as_sarpy
@pytest.mark.parametrize("side", ["right", "left"])
def test_an_iceye_stripmap_as_sarpy(tmp_path, side):
    path = iceye.write(tmp_path, Acquisition(rows=60, cols=50, side=side)).path
    with h5py.File(path, "r+") as file:
        terms = file["dc_estimate_coeffs"]
        terms[:, 0], terms[:, 1] = np.linspace(300, 380, len(terms)), 5e7
    assert_as_sarpy(path, 1e-3)


@as_sarpy
def test_a_real_iceye_spotlight_as_sarpy(samples, tmp_path):
    # The published header ends its acquisition a day late, which we survive and sarpy does not.
    published = next((samples / "iceye-slc-1/delivery").iterdir())
    with h5py.File(published) as source, h5py.File(mended := tmp_path / published.name, "w") as file:
        for name in source:
            if name in ("s_i", "s_q"):
                file.create_dataset(name, source[name].shape, "<i2", chunks=True)
            else:
                source.copy(name, file)
        file["acquisition_end_utc"][()] = source["acquisition_end_utc"][()].replace(b"-28T", b"-27T")
    assert_as_sarpy(mended, 1e-3)
    ours, unmended = (layer_of(path).phase.carrier(0.0, 0.0)[0] for path in (mended, published))
    assert unmended == pytest.approx(ours, abs=1e-3)


def test_a_real_staring_spotlight_has_the_centroids_that_dlr_lists(field_files, tmp_path):
    folder = real_staring_spotlight(field_files, tmp_path)
    listing = next(folder.glob("ANNOTATION/DOPPLER_CENTROID*"))
    listed_hz = np.reshape([float(value.text) for value in etree.parse(listing).iter("value")], (3, 3))
    line_interval_s = float(etree.parse(main_xml(folder)).findtext(".//columnSpacing"))
    listed = layer_of(folder)
    listing.parent.chmod(0o755)
    listing.unlink()
    for layer, within_hz in ((listed, 1), (layer_of(folder), 7)):
        found_hz = layer.phase.carrier(*nine_pixels(layer))[0] / line_interval_s
        np.testing.assert_allclose(found_hz, listed_hz, atol=within_hz, rtol=0)
        assert layer.phase.bandwidths == pytest.approx((0.904, 0.910), abs=1e-3)


def test_a_capella_tiff_and_its_sicd_twin_agree(samples, annotation, tmp_path):
    tiff = layer_of(samples / "capella-strip-2/delivery")
    twin = layer_of(grown(next(annotation.glob("sicd/*20240626*")), tmp_path))
    row, col = nine_pixels(tiff)
    ranges_m = twin.phase.range_m(col, tiff.rows - 1 - row, 0.0)
    np.testing.assert_allclose(ranges_m, tiff.phase.range_m(row, col, 0.0), atol=1e-5, rtol=0)
    assert twin.phase.wavelength_m == pytest.approx(tiff.phase.wavelength_m, rel=1e-12)
    assert twin.phase.bandwidths[::-1] == pytest.approx(tiff.phase.bandwidths, abs=5e-5)
    assert (tiff.phase.sign, twin.phase.sign) == (-1, 1)
    assert "left-looking" in twin.phase.unverified


def test_a_real_sicd_without_the_spectrums_polynomial_takes_its_centroid(case_files, tmp_path):
    for xml in case_files.glob("sicd/CAPELLA*_SM_*"):
        phase, col = layer_of(grown(xml, tmp_path)).phase, etree.parse(xml).find("{*}Grid/{*}Col")
        low, high, spacing_m, sign = (
            float(col.findtext("{*}" + k)) for k in ("DeltaK1", "DeltaK2", "SS", "Sgn")
        )
        assert phase.carrier(0.0, 0.0)[1] == pytest.approx(-sign * (low + high) / 2 * spacing_m, rel=0.03)


def test_capellas_polar_spectrum_lies_as_in_its_sicds(samples, case_files, tmp_path):
    # A SICD of a 500 MHz pulse at 9.65 GHz: its band starts at the pulse's lowest frequency.
    sicd = layer_of(grown(next(case_files.glob("sicd/*_SP_*")), tmp_path))
    assert band_hz(sicd, 0)[0] == pytest.approx(9_649_999_872 - 250e6, abs=5)
    # In a TIFF, a rectangle that starts there must end with its corners on the pulse's highest frequency.
    tiff = layer_of(samples / "capella-pfa-1/delivery")
    across_hz = tiff.phase.bandwidths[0] / tiff.line_spacing_m * SPEED_OF_LIGHT / 4
    assert np.hypot(band_hz(tiff, 1)[1], across_hz) == pytest.approx(9.6e9 + 300e6, abs=10e6)


def band_hz(layer, range_axis):
    """The radio frequencies at the ends of the spectrum."""
    phase, spacing_m = layer.phase, (layer.line_spacing_m, layer.pixel_spacing_m)[range_axis]
    step_m = phase.range_m(*np.eye(2)[range_axis], 0.0) - phase.range_m(0.0, 0.0, 0.0)
    cycles = 2 * step_m / phase.wavelength_m + np.array([-0.5, 0.5]) * phase.bandwidths[range_axis]
    return cycles / spacing_m * SPEED_OF_LIGHT / 2


@pytest.mark.parametrize("name", ["umbra_2023", "CAPELLA_C03"])
def test_a_target_focused_from_phase_history_has_the_polar_formats_phase(case_files, tmp_path, name):
    xml = next(case_files.glob(f"sicd/{name}*"))
    layer, tree = layer_of(grown(xml, tmp_path)), etree.parse(xml)

    def field(key):
        return XmlHelper(tree).load("/".join(f"{{*}}{step}" for step in key.split("/")))

    centre = field("GeoData/SCP/ECF")
    lon, lat, height_m = to_geodetic(centre)
    target = to_ecef(lon + 1e-3, lat - 5e-4, height_m + 20)
    place_m = scene_to_image(tree, target, delta_gp_s2i=1e-7)[0]
    # Echoes on the true ranges, laid in the spectrum by the polar angle, and summed at the target's place.
    time_s = field("Grid/TimeCOAPoly")[0, 0] + np.linspace(-1, 1, 41)
    antenna = polynomial.polyval(time_s, field("Position/ARPPoly")).T
    delay_m = np.linalg.norm(antenna - target, axis=1) - np.linalg.norm(antenna - centre, axis=1)
    angle = polynomial.polyval(time_s, field("PFA/PolarAngPoly"))
    scale = polynomial.polyval(angle, field("PFA/SpatialFreqSFPoly"))
    origin = np.array([field(f"Grid/{axis}/KCtr") for axis in ("Row", "Col")])
    cycles_a_metre = origin[0] + np.linspace(-1, 1, 21)[:, None]
    spectrum = (cycles_a_metre * scale)[..., None] * np.column_stack([np.cos(angle), np.sin(angle)]) - origin
    peak = np.mean(np.exp(-2j * np.pi * cycles_a_metre * delay_m) * np.exp(2j * np.pi * spectrum @ place_m))
    pixel = place_m / (layer.line_spacing_m, layer.pixel_spacing_m) + field("ImageData/SCPPixel")
    phase = layer.phase
    flattened = peak * np.exp(-phase.sign * 4j * np.pi * phase.range_m(*pixel, 0.0) / phase.wavelength_m)
    assert abs(flattened - 1) < 0.02


def test_real_spotlights_whose_phase_is_not_told_are_refused(samples, field_files, tmp_path):
    for path, reason in (
        (samples / "capella-early-1/delivery", "lacks the reference positions"),
        (samples / "cosmo-scs-1/delivery", "a spotlight needs its Doppler centroid"),
        (samples / "iceye-cog-3/delivery", "spotlight in its COG format"),
        (grown(next(field_files.glob("sicd/ICEYE*")), tmp_path), "not that of its geometry"),
    ):
        assert reason in layer_of(path).phase.reason


def test_a_real_capella_stripmap_has_the_centroid_of_its_polynomial(samples):
    layer = layer_of(samples / "capella-strip-1/delivery")
    image = json.loads(next(samples.glob("capella-strip-1/delivery/*.json")).read_text())["collect"]["image"]
    geometry, (row, col) = image["image_geometry"], nine_pixels(layer)
    hz = polynomial.polyval2d(
        row * geometry["delta_line_time"],
        geometry["range_to_first_sample"] + col * geometry["delta_range_sample"],
        image["frequency_doppler_centroid_polynomial"]["coefficients"],
    )
    np.testing.assert_allclose(layer.phase.carrier(row, col)[0], hz * geometry["delta_line_time"])
    resolved = image["azimuth_window"]["broadening_factor"] / image["azimuth_resolution"]
    assert layer.phase.bandwidths[0] == pytest.approx(resolved * image["pixel_spacing_row"], rel=0.01)
