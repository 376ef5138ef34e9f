"""Phase models of simulated products: their layouts, their defaults, and what is refused."""

import pickle
from dataclasses import replace

import h5py
import numpy as np
import pytest
from helpers import capella as capella_edits
from helpers import cosmo as cosmo_edits
from helpers.sicd import add, rewrite
from helpers.terrasar import main_xml, set_field

from sar_drivers import read_product
from sar_drivers.geometry import to_ecef
from sar_drivers.simulate import capella, cosmo, iceye, sicd, terrasar
from sar_drivers.simulate.acquisition import Acquisition

SMALL = Acquisition(rows=60, cols=48)
LEFT = replace(SMALL, side="left")
ROW, COL = np.array([[0.0], [20.5], [40]]), np.array([3.25, 40])


def phase_of(path):
    return read_product(path).layers[0].phase


def terms(coefficients):
    """A SICD's polynomial in two variables, from {(power of xrow, power of ycol): coefficient}."""
    listed = [{"@exponent1": i, "@exponent2": j, ".": value} for (i, j), value in coefficients.items()]
    return {"@order1": 1, "@order2": 1, "Coef": listed}


@pytest.mark.sweep
@pytest.mark.parametrize(
    ("write", "options"),
    [
        (cosmo.write, {}),
        (cosmo.write, {"product_type": "SCS_U", "second_generation": True, "container": "geotiff"}),
        (terrasar.write, {"polarisations": ("HH", "VV"), "satellite": "PAZ-1"}),
        (terrasar.write, {"mode": "ST"}),
        (iceye.write, {"shadows_down": True}),
        (iceye.write_cog, {}),
        (capella.write, {}),
        (sicd.write, {"first_pixel": (5, 9)}),
    ],
)
def test_a_zero_doppler_images_range_is_the_true_one(tmp_path, write, options):
    product = pickle.loads(pickle.dumps(read_product(write(tmp_path, LEFT, **options).path)))
    for layer in (layer for layer in product.layers if layer.is_complex):
        phase, height_m = layer.phase, np.array([0.0, 900])[:, None, None]
        expected_m = LEFT.time_and_range(*layer.grid.model.to_ground(ROW, COL, height_m), height_m)[1]
        within_m = 2e-3 if write is iceye.write_cog else 1e-5
        found_m = phase.range_m(ROW, COL, height_m)
        np.testing.assert_allclose(found_m, expected_m, atol=within_m, rtol=0, strict=True)
        assert [each.shape for each in phase.carrier(ROW, COL)] == [(3, 2)] * 2
        assert (phase.sign, phase.wavelength_m) == (-1, pytest.approx(LEFT.wavelength_m))
        assert bool(phase.unverified) == (write is iceye.write_cog)


@pytest.mark.parametrize(("acquisition", "direction"), [(SMALL, 1), (LEFT, -1)])
def test_a_transposed_iceye_image_has_its_carrier_along_the_rows(tmp_path, acquisition, direction):
    path = iceye.write(tmp_path, acquisition, shadows_down=True).path
    with h5py.File(path, "r+") as file:
        file["dc_estimate_coeffs"][:] = [3000, 0, 0, 0]
    phase = phase_of(path)
    assert phase.carrier(5.0, 7.0) == pytest.approx((0, direction * 3000 * SMALL.line_interval_s))
    assert phase.bandwidths == pytest.approx((0.85, 0.7))


def test_cosmo_lines_from_late_to_early_turn_the_carrier(tmp_path):
    path = cosmo.write(tmp_path, SMALL).path
    cosmo_edits.edit(
        path, "/", {f"Centroid vs {axis} Time Polynomial": [500.0] for axis in ("Range", "Azimuth")}
    )
    assert phase_of(path).carrier(0.0, 0.0)[0] == pytest.approx(0.2)
    cosmo_edits.edit(path, "/", {"Lines Order": "LATE-EARLY"})
    cosmo_edits.edit(path, "S01/SBI", {"Top Left Geodetic Coordinates": None})
    assert phase_of(path).carrier(0.0, 0.0)[0] == pytest.approx(-0.2)


def test_a_cosmo_centroid_is_negated_with_the_doppler_rate(tmp_path):
    path = cosmo.write(tmp_path, SMALL).path
    changes = {f"Centroid vs {axis} Time Polynomial": [500.0] for axis in ("Range", "Azimuth")}
    cosmo_edits.edit(path, "/", changes | {"Doppler Rate vs Range Time Polynomial": np.negative})
    assert phase_of(path).carrier(0.0, 0.0)[0] == pytest.approx(-0.2)


def test_each_terrasar_polarisation_has_its_own_centroid(tmp_path):
    folder = terrasar.write(tmp_path, SMALL, polarisations=("HH", "VV")).path
    set_field(main_xml(folder), ".//dopplerCentroid[polLayer='VV']//combinedDoppler/coefficient[1]", 512)
    hh, vv = (layer.phase.carrier(9.0, 9.0)[0] for layer in read_product(folder).layers)
    assert vv - hh == pytest.approx(500 * SMALL.line_interval_s)


@pytest.mark.parametrize(("listed", "followed"), [(0, 1), (1.09, 1), (0.7, 0.7), (-3, -3)])
def test_an_iceye_spotlight_stares_unless_its_estimates_show_another_sweep(tmp_path, listed, followed):
    path = iceye.write(tmp_path, SMALL).path
    with h5py.File(path, "r+") as file:
        del file["acquisition_mode"]
        file["acquisition_mode"] = "spotlight"
        rate_hz_s, estimates = abs(file["doppler_rate_coeffs"][0]), file["dc_estimate_coeffs"]
        times = np.array(file["dc_estimate_time_utc"][:, 0].astype(str), "datetime64[us]")
        estimates[:] = 0
        estimates[:, 0] = listed * rate_hz_s * (times - times[0]).astype(float) / 1e6
    phase = phase_of(path)
    sweep = np.diff(phase.carrier(np.arange(2.0), 24.0)[0]) / SMALL.line_interval_s**2 / rate_hz_s
    assert sweep == pytest.approx(followed, rel=1e-3)
    assert bool(phase.unverified) == (listed < 0)


def test_a_deramped_capella_spotlight_counts_from_its_reference_positions(tmp_path):
    path, antenna = capella.write(tmp_path, SMALL).path, SMALL.state(0.3)[0]
    changes = {
        "collect/mode": "spotlight",
        "collect/image/reference_antenna_position": antenna.tolist(),
        "collect/image/reference_target_position": SMALL.scene.centre.tolist(),
    }
    capella_edits.edit(path, changes)
    point = to_ecef(*SMALL.pixel_ground(ROW, COL, 700.0), 700.0)
    expected_m = np.linalg.norm(antenna - point, axis=-1) - np.linalg.norm(antenna - SMALL.scene.centre)
    phase = phase_of(path)
    np.testing.assert_allclose(phase.range_m(ROW, COL, 700.0), expected_m, atol=1e-5, rtol=0)
    assert not np.any(phase.carrier(ROW, COL))


def test_a_sliding_capella_spotlight_is_refused_since_nothing_tells_its_phase(tmp_path):
    path = capella.write(tmp_path, SMALL).path
    capella_edits.edit(path, {"collect/mode": "sliding_spotlight"})
    assert "whether a sliding spotlight in the slant plane is deramped" in phase_of(path).reason


@pytest.mark.parametrize("sign", [-1, 1])
def test_a_sicd_chips_carrier_counts_from_the_centre_of_the_full_image(tmp_path, sign):
    path = sicd.write(tmp_path, SMALL, first_pixel=(5, 9)).path
    changes = {f"Grid/{axis}/Sgn": f"{sign:+}" for axis in ("Row", "Col")}
    rewrite(path, changes | {"Grid/Col": add({"DeltaKCOAPoly": terms({(0, 0): 0.5, (0, 1): 0.01})})})
    ycol_m = (COL + 9 - SMALL.rows // 2) * SMALL.line_spacing_m
    phase = phase_of(path)
    assert phase.sign == sign
    assert phase.carrier(2.0, COL)[1] == pytest.approx(-sign * (0.5 + 0.01 * ycol_m) * SMALL.line_spacing_m)


def test_a_sicd_on_a_plane_must_annotate_the_turning_of_its_spectrum(tmp_path):
    path = sicd.write(tmp_path, SMALL, grid="XRGYCR").path
    assert "not that of its geometry" in phase_of(path).reason
    turning = terms({(0, 1): 2 / (SMALL.wavelength_m * SMALL.centre_range_m)})
    rewrite(path, {"Grid/Col": add({"DeltaKCOAPoly": turning})})
    assert np.diff(phase_of(path).range_m(np.arange(2.0), 0.0, 0.0)) == pytest.approx(SMALL.range_spacing_m)


@pytest.mark.parametrize("value", [None, [np.nan] * 6, [-999_999.0] * 6])
def test_without_a_centroid_a_stripmap_is_doubted_and_a_spotlight_refused(tmp_path, value):
    paths = [cosmo.write(tmp_path / str(is_spot), SMALL, spotlight=is_spot).path for is_spot in (False, True)]
    for path in paths:
        cosmo_edits.edit(path, "/", {"Centroid vs Range Time Polynomial": value})
    stripmap, spotlight = map(phase_of, paths)
    assert "centroid is taken as zero" in stripmap.unverified
    assert not np.any(stripmap.carrier(ROW, COL))
    assert spotlight.reason.startswith("a spotlight needs its Doppler centroid, but the field")


@pytest.mark.parametrize("value", [None, 0.0, 1e15])
def test_a_bandwidth_that_is_lacking_is_assumed(tmp_path, value):
    path = iceye.write(tmp_path, SMALL).path
    with h5py.File(path, "r+") as file:
        del file["chirp_bandwidth"]
        file.update({} if value is None else {"chirp_bandwidth": value})
    phase = phase_of(path)
    assert phase.bandwidths == pytest.approx((0.7, 0.8))
    assert "bandwidth" in phase.unverified


@pytest.mark.parametrize(
    ("hz", "attribute", "words"), [(3e4, "unverified", "squint"), (1e30, "reason", "range")]
)
def test_a_centroid_far_from_broadside(tmp_path, hz, attribute, words):
    path = cosmo.write(tmp_path, SMALL).path
    cosmo_edits.edit(
        path, "/", {f"Centroid vs {axis} Time Polynomial": [hz] for axis in ("Range", "Azimuth")}
    )
    assert words in getattr(phase_of(path), attribute)


@pytest.mark.sweep
@pytest.mark.filterwarnings("ignore:no real product confirms")
@pytest.mark.parametrize(
    ("write", "options", "reason"),
    [
        (cosmo.write, {"subswaths": 2}, "ScanSAR"),
        (cosmo.write, {"polarisations": ("HH", "VV")}, "PingPong"),
        (cosmo.write, {"product_type": "CRG_A"}, "use the SCS"),
        (cosmo.write_raw, {}, "raw echoes"),
        (cosmo.write_ground_range, {}, "holds no phase"),
        (terrasar.write_scansar, {}, "ScanSAR"),
        (terrasar.write_cossc, {}, "CoSSC"),
        (terrasar.write, {"receiver": "BRX2"}, "CoSSC"),
        (capella.write_surface, {}, "focused onto the ground"),
        (sicd.write, {"grid": "PLANE", "receiver_lag_s": 0.5}, "bistatic"),
    ],
)
def test_what_is_not_modelled_says_why(tmp_path, write, options, reason):
    first, *others = read_product(write(tmp_path, Acquisition(rows=120, cols=100), **options).path).layers
    assert reason in first.phase.reason
    assert all((reason if layer.is_complex else "holds no phase") in layer.phase.reason for layer in others)
