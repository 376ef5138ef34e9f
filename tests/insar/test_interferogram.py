"""Pairs with what users' pairs have: timing errors, water, other conventions, and nothing in common."""

from dataclasses import replace

import h5py
import numpy as np
import pytest
import shapely
from helpers.checks import read, tags
from helpers.pairs import DEPTH_M, STRIPMAP, pair, passes
from helpers.phases import lon_lat, measured_bowl_m, read_bands
from helpers.products import SMALL

from sar_drivers import SarError, SarWarning, export, interferogram, quicklook
from sar_drivers.simulate import iceye, opera
from sar_drivers.simulate.repeat import DEMO_TRACK, repeat


def interfered(made, folder, **options):
    return interferogram(made.first, made.second, folder / "out.tif", dem=made.dem, bbox=made.bbox, **options)


def assert_sound(made, path):
    assert np.nanmedian(read_bands(path)[0]) > 0.85
    assert measured_bowl_m(path, made.range_change_m)[0] == pytest.approx(DEPTH_M, abs=2e-4)


def test_the_metadata_is_that_of_the_geometry(tmp_path):
    made = pair("iceye-stripmap", tmp_path)
    about = tags(interfered(made, tmp_path))
    range_m, wavelength_m = STRIPMAP.centre_range_m, STRIPMAP.wavelength_m
    assert float(about["PERPENDICULAR_BASELINE"]) == pytest.approx(-120, abs=5)
    ambiguity_m = wavelength_m * range_m * np.sin(np.radians(35)) / (2 * 120)
    assert float(about["HEIGHT_OF_AMBIGUITY"]) == pytest.approx(ambiguity_m, rel=0.05)
    assert (float(about["TEMPORAL_BASELINE_DAYS"]), float(about["WAVELENGTH"])) == pytest.approx(
        (11, wavelength_m)
    )
    assert (about["SHIFT"], about["AZIMUTH_SHIFT_PX"], about["RANGE_SHIFT_PX"]) == ("found", "0.000", "0.000")
    with pytest.raises(SarError, match="not ours to replace"):
        export(made.first, tmp_path / "out.tif")


@pytest.mark.sweep
@pytest.mark.parametrize(
    ("kind", "error_px"), [("csk-stripmap", (2.3, -0.6)), ("terrasar-stripmap", (-14.4, 21.2))]
)
def test_a_timing_error_is_found(kind, error_px, tmp_path):
    made = pair(kind, tmp_path, timing_error_px=error_px)
    about = tags(path := interfered(made, tmp_path))
    found = float(about["AZIMUTH_SHIFT_PX"]), float(about["RANGE_SHIFT_PX"])
    np.testing.assert_allclose(np.abs(found), np.abs(error_px), atol=0.02)
    assert np.nanmedian(read_bands(path)[0]) > 0.85
    assert np.nanmedian(read_bands(interfered(made, tmp_path, refine=False))[0]) < 0.3


def test_unrelated_dates_get_no_shift_and_the_coherence_of_their_looks(tmp_path):
    made = pair("iceye-stripmap", tmp_path, coherence=0.0)
    with pytest.warns(SarWarning, match="placed by its orbit alone"):
        path = interfered(made, tmp_path)
    about = tags(path)
    assert (about["SHIFT"], about["RANGE_SHIFT_PX"]) == ("not found", "0.000")
    # The mean square of the coherence of noise is one over its looks.
    true_looks = 1 / np.nanmean(read_bands(path)[0] ** 2)
    assert true_looks >= 25
    assert float(about["INDEPENDENT_LOOKS"]) == pytest.approx(true_looks, rel=0.15)
    with pytest.warns(SarWarning, match="holds only ... independent looks"):
        interfered(made, tmp_path, res=6, refine=False)


def changed(path, change):
    with h5py.File(path, "r+") as file:
        samples = change(file["s_i"][()] + 1j * file["s_q"][()])
        file["s_i"][()], file["s_q"][()] = np.round(samples.real), np.round(samples.imag)


@pytest.mark.parametrize("conjugated", [("first", "second"), ("first",), ("second",)])
def test_the_other_sign_is_told_by_the_pixels_and_followed(conjugated, tmp_path):
    made = pair("iceye-stripmap", tmp_path)
    for name in conjugated:
        changed(getattr(made, name), np.conj)
    with pytest.warns(SarWarning) as told:
        assert_sound(made, interfered(made, tmp_path))
    messages = [str(each.message) for each in told]
    for phrase in ("is the annotated one mirrored", "has a phase of the other sign"):
        named = [text for text in messages if phrase in text]
        assert len(named) == len(conjugated)
        assert all(any(getattr(made, name).name in text for text in named) for name in conjugated)


def test_a_wrong_centroid_gives_way_to_the_pixels(tmp_path):
    made = pair("iceye-stripmap", tmp_path)
    with h5py.File(made.second, "r+") as file:
        file["dc_estimate_coeffs"][:, 0] -= 0.22 / STRIPMAP.line_interval_s
    with pytest.warns(SarWarning, match=r"lies \+0.2. cycles a sample from the annotated one"):
        assert_sound(made, interfered(made, tmp_path))


NO_PAIRS = {
    "its wavelength is 3.131 cm": lambda first: replace(repeat(first), wavelength_m=0.03131),
    "its look side is left": lambda first: replace(repeat(first), side="left"),
    "its pass direction is descending": lambda first: replace(repeat(first), ascending=False),
    "line of sight differs by 8.0 degrees": lambda first: replace(repeat(first), centre_incidence_deg=43),
    r"baseline is 9... m, and the critical one \d{4} m": lambda first: repeat(first, baseline_m=9500),
    "Doppler centroids differ by 1..%": lambda first: repeat(first, centroid_change_hz=-2600),
    "different ground": lambda first: replace(SMALL, scene=replace(SMALL.scene, lat=44)),
}


@pytest.mark.parametrize("cause", NO_PAIRS)
def test_a_pair_that_cannot_interfere_is_refused_with_the_cause(cause, tmp_path):
    made = pair("iceye-stripmap", tmp_path)
    (tmp_path / "other").mkdir()
    other = iceye.write(tmp_path / "other", NO_PAIRS[cause](passes("iceye-stripmap")[0])).path
    with pytest.raises(SarError, match=f"{other.name}: cannot interfere with {made.first.name}: .*{cause}"):
        interferogram(made.first, other, tmp_path / "out.tif", dem=made.dem)
    assert not (tmp_path / "out.tif").exists()


@pytest.mark.slow
def test_the_demo_has_a_track_a_sea_and_masked_layover_in_its_pictures(demo, tmp_path):
    dates, dem = [demo / "sar-demo/pair" / name for name in ("first", "second")], demo / "sar-demo/dem.tif"
    path = interferogram(*dates, tmp_path / "pair.tif", dem=dem, res=20)
    coherence, phase = read_bands(path)
    east, north = SMALL.scene.to_local(*lon_lat(path))
    from_track_m = shapely.distance(shapely.LineString(DEMO_TRACK.points_m), shapely.points(east, north))
    assert (
        np.nanmedian(coherence[from_track_m < 5])
        < 0.55
        < 0.8
        < np.nanmedian(coherence[abs(from_track_m - 45) < 10])
    )
    assert np.nanmedian(coherence[north < -560]) < 0.3
    codes = read(export(dates[0], tmp_path / "mask.tif", layer="layover_shadow_mask", dem=dem, like=path))
    assert (codes == 2).sum() > 10
    assert np.isnan(coherence[codes == 2]).mean() > 0.8
    grey, ring, both = (
        read_bands(quicklook(path, tmp_path / "a.png", layer=name))
        for name in ("coherence", "HH phase", None)
    )
    is_valid = np.isfinite(phase)
    np.testing.assert_allclose(grey[0][is_valid], 255 * coherence[is_valid], atol=1)
    assert (ring[1] > ring[[0, 2]])[:, abs(phase) < 0.2].all()
    assert both[:3, coherence < 0.15].max() == 0
    assert 'band="2"' in path.with_suffix(".qml").read_text()


def test_opera_granules_pair_burst_by_burst(tmp_path):
    """Each burst has speckle of its own, so that any other pairing is incoherent."""
    for number, name in enumerate(("iw1", "iw2")):
        burst = replace(
            SMALL,
            scene=replace(SMALL.scene, lon=11.25 + 0.006 * number),
            centre_time=SMALL.centre_time + number,
        )
        for date, days in (("first", 0), ("second", 12)):
            (tmp_path / date).mkdir(exist_ok=True)
            later = replace(burst, centre_time=burst.centre_time + days * 86400)
            granule = opera.write(tmp_path / date, later, seed=number, spacing_m=(2.5, 5)).path
            with h5py.File(granule, "r+") as file:
                file["data/VV"][()] = file["data/VV"][()] * np.exp(-0.1j * days)
                del file["identification/burst_id"]
                file["identification/burst_id"] = np.bytes_(f"t117_249422_{name}")
    path = interferogram(tmp_path / "first", tmp_path / "second", tmp_path / "out.tif", res=22)
    coherence, phase = read_bands(path)
    one = read_bands(
        interferogram(
            min((tmp_path / "first").iterdir()),
            min((tmp_path / "second").iterdir()),
            tmp_path / "one.tif",
            res=22,
        )
    )
    assert np.isfinite(phase).sum() > 1.5 * np.isfinite(one[1]).sum()
    np.testing.assert_allclose(coherence[np.isfinite(phase)], 1, atol=1e-4)
    np.testing.assert_allclose(phase[np.isfinite(phase)], 1.2, atol=1e-4)
    assert abs(float(tags(path)["PERPENDICULAR_BASELINE"])) < 0.1
    with pytest.raises(SarError, match="it is of burst t117_249422_iw2, not t117_249422_iw1"):
        interferogram(
            min((tmp_path / "first").iterdir()), max((tmp_path / "second").iterdir()), tmp_path / "no.tif"
        )
